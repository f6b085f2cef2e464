"""Scoring: episodes run through a simulator, and recorders keep what is needed of each slot."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.engine import Simulator
from pipeline.simulator.interface import BaseScheme, MultiUserScheme, Scheme
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.results import SlotResult
from pipeline.simulator.running import play_multi_user, single_beam_simulator
from pipeline.simulator.scores import Scores, settled_slots

MAX_KEPT_BYTES = 2**32


class Recorder(Protocol):
    """Is shown each slot of a multi-user scheme."""

    def add(self, result: SlotResult, episodes: range) -> None:
        """`episodes` numbers the result's episodes among all that are scored."""


@contextmanager
def trace_recorders(
    folder: Path | str | None, scheme: str, channels: Channels
) -> Iterator[list[Recorder]]:
    """Give the recorders for `score` that write a scheme's trace, or none if there is no folder."""
    if folder is None:
        yield []
        return
    from pipeline.simulator.trace import tracing  # pyarrow is slow to import.

    with tracing(Path(folder), scheme, channels) as recorder:
        yield [recorder]


def check_kept_size(channels: Channels, multi_user: bool, layers: int = 1) -> None:
    """Refuse to keep more beams than fit in memory."""
    users = channels.n_cells * channels.users_per_cell
    beams = (users * layers if multi_user else channels.n_cells) * channels.n_antennas
    require(
        len(channels.rows) * channels.slots * (8 * beams + 4 * users) <= MAX_KEPT_BYTES,
        "The beams would take over 4 GiB: keep fewer episodes, or fewer slots.",
    )


def score(
    scheme: BaseScheme[Any],
    channels: Channels,
    system: System,
    seed: int = 0,
    keep_beams: bool = False,
    progress: Callable[[int], object] | None = None,
    recorders: Sequence[Recorder] = (),
) -> Scores:
    """Score a fitted scheme. `progress(n)` is told of each n episodes that are done."""
    require(len(channels) > 0, "There are no episodes to score.")
    multi_user = isinstance(scheme, MultiUserScheme)
    check_conditions(channels, system, multi_user, type(scheme).__name__)
    if keep_beams:
        check_kept_size(channels, multi_user, system.link.layers)
    if multi_user:
        channels = channels.side_by_side()
    parts = []
    for batch in channels.batches():
        if isinstance(scheme, MultiUserScheme):
            simulator = Simulator(batch, system, seed)
            rates = _RateRecorder(batch, simulator)
            beams = _BeamRecorder(batch, simulator) if keep_beams else None
            episodes = range(
                *(end - channels.span.start for end in (batch.span.start, batch.span.stop))
            )
            watching: list[Recorder] = [rates, *recorders, *([beams] if beams else [])]
            for result in play_multi_user(scheme, simulator):
                for recorder in watching:
                    recorder.add(result, episodes)
            parts.append(rates.scores(beams))
        else:
            assert isinstance(scheme, Scheme)
            parts.append(_score_single_beam(scheme, batch, system, seed, keep_beams))
        if progress is not None:
            progress(len(batch))
    return Scores.joined(parts)


def score_side_by_side(
    schemes: Sequence[MultiUserScheme], batch: Channels, system: System, seed: int = 0
) -> list[Scores]:
    """Give what `score` would for each scheme on one batch, but compute its channels only once.

    The schemes take each slot in turn, since a `Fading` cannot go back.
    """
    fading = batch.fading()
    shared = replace(batch, reader=lambda start, stop: fading)
    simulators = [Simulator(shared, system, seed) for _ in schemes]
    recorders = [_RateRecorder(batch, simulator) for simulator in simulators]
    for results in zip(*map(play_multi_user, schemes, simulators), strict=True):
        for recorder, result in zip(recorders, results, strict=True):
            recorder.add(result, range(len(batch)))
    return [recorder.scores(None) for recorder in recorders]


def _windows(channels: Channels, system: System) -> tuple[range, range]:
    """The slots over which a cell's rate is measured, and those for a user's."""
    slots = range(channels.slots)
    settled = slots[settled_slots(channels.slots)]
    if system.traffic.bursty:
        measured = slots[system.traffic.warm_up(channels.slots) :]
        return measured, measured
    # A scheduler serves each user seldom, so a user's rate needs a longer window than a cell's.
    return settled, settled if channels.users_per_cell == 1 else slots[channels.slots // 2 :]


class _BeamRecorder:
    """Keeps every slot's beams and rates, for an export."""

    def __init__(self, channels: Channels, simulator: Simulator) -> None:
        each, setup = (len(channels), channels.slots), simulator.setup
        streams = channels.n_cells * setup.users_per_cell
        self.beams = np.empty((*each, streams, setup.n_antennas, setup.subbands), np.complex64)
        self.rates = np.empty((*each, simulator.present[0].size), np.float32)

    def add(self, result: SlotResult, episodes: range) -> None:
        beams = self.beams[:, result.slot]
        beams[:] = np.moveaxis(result.beams, 2, -1).reshape(beams.shape)
        self.rates[:, result.slot] = result.rate.reshape(len(episodes), -1)


class _RateRecorder:
    """Keeps what the metrics need of a multi-user scheme."""

    def __init__(self, channels: Channels, simulator: Simulator) -> None:
        self._channels, self._simulator = channels, simulator
        self._settled, self._window = _windows(channels, simulator.setup.system)
        self._has_blocks, episodes = simulator.setup.system.link.kind == "nr", len(channels)
        self._slot_rate = np.empty((episodes, channels.slots), np.float32)
        self._user_rate = np.where(simulator.present, 0.0, np.nan)
        self._bits, self._blocks = np.zeros((2, channels.slots)), np.zeros((episodes, 2))
        self._streams, self._busy, self._power, self._air_bits = np.zeros((4, episodes))
        self._feedback_bits, self._fdd = np.zeros(episodes), simulator.setup.system.feedback.fdd

    def add(self, result: SlotResult, episodes: range) -> None:
        self._slot_rate[:, result.slot] = result.rate.sum(-1).mean(-1)
        self._bits[:, result.slot] = result.bits, result.bits_unicast
        if result.slot not in self._window:
            return
        streams = (result.power > 0).sum(-1)
        self._user_rate += result.rate
        self._busy += (streams > 0).mean((1, 2))
        self._power += result.power.sum(-1).mean((1, 2))
        self._air_bits += result.air_bits.mean(1)
        if result.feedback_bits is not None:
            self._feedback_bits += result.feedback_bits.mean(1)
        if result.blocks is not None:
            self._blocks += result.blocks.first_transmissions(len(episodes))
        if result.slot in self._settled:
            self._streams += streams.mean((1, 2))

    def scores(self, kept: _BeamRecorder | None) -> Scores:
        channels, simulator, measured = self._channels, self._simulator, len(self._window)
        beams = None
        if kept is not None:
            beams = kept.beams[..., 0] if channels.subcarriers == 1 else kept.beams
        return Scores(
            self._slot_rate,
            (self._user_rate / measured).reshape(len(channels), -1).astype(np.float32),
            self._bits[0],
            self._bits[1],
            channels.n_cells,
            channels.topology.round_slots,
            beams,
            None if kept is None else kept.rates,
            self._streams / len(self._settled),
            self._blocks if self._has_blocks else None,
            traffic=simulator.traffic_results(),
            utilisation=self._busy / measured,
            radiated_power=self._power / measured,
            air_bits=self._air_bits / measured,
            efficiency=simulator.efficiency,
            feedback_bits=self._feedback_bits / measured if self._fdd else None,
        )


def _score_single_beam(
    scheme: Scheme, channels: Channels, system: System, seed: int, keep_beams: bool
) -> Scores:
    episodes, rows, slots = len(channels), len(channels.rows), channels.slots
    n_cells, round_slots = channels.n_cells, channels.topology.round_slots
    window = _windows(channels, system)[1]
    scored = None if keep_beams else {min(round_slots, slots) - 1, *window}
    simulator, row = single_beam_simulator(scheme, channels, system, seed), np.arange(rows)[:, None]

    slot_rate = np.empty((rows, slots), dtype=np.float32)
    user_rate = np.where(simulator.present, np.float32(0), np.float32(np.nan))
    bits, blocks = np.zeros((2, slots)), np.zeros((episodes, 2))
    busy, power = np.zeros((2, rows))
    beams = slot_user_rate = None
    if keep_beams:
        beams = np.empty((rows, slots, n_cells, channels.n_antennas), dtype=np.complex64)
        slot_user_rate = np.zeros((rows, slots, user_rate.shape[1]), dtype=np.float32)
    for slot in simulator.play(scheme, scored):
        slot_rate[:, slot.index] = slot.rates.sum(-1) / n_cells
        bits[:, slot.index] = slot.bits, slot.bits_unicast
        if slot.index in window:
            user_rate[row, slot.served] += slot.rates / len(window)
            blocks += 0 if slot.blocks is None else slot.blocks.first_transmissions(episodes)
        if slot.index in window and system.traffic.bursty:
            busy += slot.beams.any(-1).mean(-1) / len(window)
            power += np.vecdot(slot.beams, slot.beams).real.mean(-1) / len(window)
        if beams is not None and slot_user_rate is not None:
            beams[:, slot.index] = slot.beams
            slot_user_rate[row, slot.index, slot.served] = slot.rates

    def by_episode(values: np.ndarray) -> np.ndarray:
        """[episode, ..., subband]. The subbands of one drop are not independent samples."""
        return np.moveaxis(values.reshape(episodes, -1, *values.shape[1:]), 1, -1)

    bits *= channels.subcarriers  # Each subband has had its own messages.
    scores = Scores(
        by_episode(slot_rate).mean(-1),
        by_episode(user_rate).mean(-1),
        bits[0],
        bits[1],
        n_cells,
        round_slots,
        beams if beams is None or rows == episodes else by_episode(beams),
        None if slot_user_rate is None else by_episode(slot_user_rate).mean(-1),
        blocks=blocks if system.link.kind == "nr" else None,
    )
    if not system.traffic.bursty:
        return scores
    return replace(
        scores,
        traffic=simulator.traffic_results(),
        utilisation=by_episode(busy).mean(-1),
        radiated_power=by_episode(power).mean(-1),
        air_bits=np.zeros(episodes),
        efficiency=simulator.efficiency,
    )
