"""Stream episodes through the slot loop and keep their results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.interface import BaseScheme, MultiUserScheme
from pipeline.simulator.playing import play
from pipeline.simulator.traffic import TrafficResults

MAX_KEPT_BYTES = 2**32


def settled_slots(slots: int) -> slice:
    """The last max(1, T // 5) slots."""
    return slice(slots - max(1, slots // 5), slots)


def over_users(values: np.ndarray) -> np.ndarray:
    """[episode]: the mean of values[episode, user] without the empty places, which are NaN."""
    return np.nansum(values, axis=1) / np.maximum(1, (~np.isnan(values)).sum(axis=1))


@dataclass(frozen=True)
class Scores:
    """What is kept of a scheme's episodes. Rates are in bit/s/Hz."""

    slot_rate: np.ndarray
    """float32 [episode, slot]: rate per cell. NaN in slots that a centralised scheme skipped."""
    user_rate: np.ndarray
    """float32 [episode, user]: mean over the settled slots (the last half, with a scheduler).

    NaN for an empty place, where cells differ in size.
    """
    bits: np.ndarray
    """[slot]: bits sent in the whole network, a broadcast counted once; mean over episodes."""
    bits_unicast: np.ndarray
    """[slot]: the same, with a broadcast counted once for each receiver."""
    n_cells: int
    round_slots: int
    beams: np.ndarray | None = None
    """On request: complex64 [episode, slot, bs or user, antenna], then any subbands."""
    slot_user_rate: np.ndarray | None = None
    """float32 [episode, slot, user], with the beams."""
    streams: np.ndarray | None = None
    """[episode]: users that a cell serves at once when settled. Multi-user schemes only."""
    blocks: np.ndarray | None = None
    """[episode, 2]: transport blocks sent, and lost, in the slots of `user_rate`. NR links only."""
    traffic: TrafficResults | None = None
    """Under bursty traffic only: what `Queues.results` gives.

    The next three are then means over the slots from `Traffic.warm_up` on. With full buffers they
    are means over the slots of `user_rate`. Only multi-user schemes have them.
    """
    utilisation: np.ndarray | None = None
    """[episode]: the share of a BS's slots and subbands in which it sends anything."""
    radiated_power: np.ndarray | None = None
    """[episode]: the mean share of a BS's power that it sends."""
    air_bits: np.ndarray | None = None
    """[episode]: the bits with which a BS commands its users' pilots, for each BS and slot."""
    efficiency: float | None = None
    """Turns `user_rate` into bit/s/Hz over the channel's bandwidth, with overhead counted.

    An NR link's rates are bits for each data resource element. For Shannon's link this is 1.
    """

    @property
    def settled(self) -> np.ndarray:
        """[episode]: the settled rate per cell."""
        window = settled_slots(self.slot_rate.shape[1])
        return self.slot_rate[:, window].mean(axis=1, dtype=np.float64)

    @property
    def first_round(self) -> np.ndarray:
        """[episode]: the rate once every BS has had a turn, or at the end of a shorter episode."""
        slot = min(self.round_slots, self.slot_rate.shape[1]) - 1
        return self.slot_rate[:, slot].astype(np.float64)

    @property
    def first_round_mean(self) -> np.ndarray:
        """[episode]: the mean rate over all slots of the first round."""
        return self.slot_rate[:, : self.round_slots].mean(axis=1, dtype=np.float64)

    @property
    def merit(self) -> np.ndarray:
        """[episode]: the settled rate; with several users per cell, their geometric mean.

        Under bursty traffic it is the geometric mean over files of 1 + the throughput in Mbit/s.
        The 1 keeps a file that has only just arrived from deciding the result.
        """
        if self.traffic is not None:
            return np.exp(over_users(np.log1p(self.traffic.file_mbps, dtype=np.float64)))
        if self.user_rate.shape[1] == self.n_cells:
            return self.settled
        return np.exp(over_users(np.log(self.user_rate + 1e-9, dtype=np.float64)))

    def first(self, count: int) -> "Scores":
        """The first `count` episodes."""
        cut = {key: value[:count] for key, value in self._by_episode().items()}
        return replace(self, traffic=self.traffic and self.traffic.first(count), **cut)

    def _by_episode(self) -> dict[str, Any]:
        """The fields that are arrays whose first axis is the episode."""
        arrays = {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return {key: value for key, value in arrays.items() if key not in ("bits", "bits_unicast")}

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        """Of all the parts' episodes, in order."""
        if len(parts) == 1:
            return parts[0]
        counts = [len(part.slot_rate) for part in parts]
        joined: dict[str, Any] = {}
        for key in parts[0]._by_episode():
            joined[key] = np.concatenate([getattr(part, key) for part in parts])
        for key in "bits", "bits_unicast":
            joined[key] = np.average([getattr(part, key) for part in parts], 0, counts)
        if traffic := [part.traffic for part in parts if part.traffic is not None]:
            joined["traffic"] = TrafficResults.joined(traffic)
        return replace(parts[0], **joined)


def check_kept_size(channels: Channels, multi_user: bool) -> None:
    """Refuse to keep more beams than fit in memory."""
    users = channels.n_cells * channels.users_per_cell
    beams = (users if multi_user else channels.n_cells) * channels.n_antennas
    require(
        len(channels.rows) * channels.slots * (8 * beams + 4 * users) <= MAX_KEPT_BYTES,
        "The beams would take over 4 GiB: keep fewer episodes.",
    )


def score(
    scheme: BaseScheme[Any],
    channels: Channels,
    system: System,
    seed: int = 0,
    keep_beams: bool = False,
    progress: Callable[[int], object] | None = None,
) -> Scores:
    """Score a fitted scheme. `progress(n)` is told of each n episodes done."""
    require(len(channels) > 0, "There are no episodes to score.")
    if keep_beams:
        check_kept_size(channels, isinstance(scheme, MultiUserScheme))
    parts = []
    for batch in channels.batches():
        parts.append(_score_batch(scheme, batch, system, seed, keep_beams))
        if progress is not None:
            progress(len(batch))
    return Scores.joined(parts)


def _score_batch(
    scheme: BaseScheme[Any], channels: Channels, system: System, seed: int, keep_beams: bool
) -> Scores:
    episodes, rows, slots = len(channels), len(channels.rows), channels.slots
    n_cells, round_slots = channels.n_cells, channels.topology.round_slots
    n_users, settled = n_cells * channels.users_per_cell, range(slots)[settled_slots(slots)]
    # A scheduler serves each user seldom, so a user's rate needs a longer window than a cell's.
    window = settled if n_users == n_cells else range(slots // 2, slots)
    scored = None if keep_beams else {min(round_slots, slots) - 1, *window}
    loop, row = play(scheme, channels, system, seed, scored), np.arange(rows)[:, None]
    multi_user = isinstance(scheme, MultiUserScheme)

    slot_rate = np.empty((rows, slots), dtype=np.float32)
    user_rate = np.where(loop.present, np.float32(0), np.float32(np.nan))
    bits, streams, blocks = np.zeros((2, slots)), np.zeros(rows), np.zeros((episodes, 2))
    beams = slot_user_rate = None
    if keep_beams:
        shape = (rows, slots, n_users if multi_user else n_cells, channels.n_antennas)
        beams = np.empty(shape, dtype=np.complex64)
        slot_user_rate = np.zeros((rows, slots, n_users), dtype=np.float32)
    for slot in loop:
        slot_rate[:, slot.index] = slot.rates.sum(-1) / n_cells
        bits[:, slot.index] = slot.bits, slot.bits_unicast
        if slot.index in window:
            user_rate[row, slot.served] += slot.rates / len(window)
            blocks += 0 if slot.blocks is None else slot.blocks
        if multi_user and slot.index in settled:
            streams += slot.beams.any(-1).sum(-1) / (n_cells * len(settled))
        if beams is not None and slot_user_rate is not None:
            beams[:, slot.index] = slot.beams
            slot_user_rate[row, slot.index, slot.served] = slot.rates

    def by_episode(values: np.ndarray) -> np.ndarray:
        """[episode, ..., subband]. The subbands of one drop are not independent samples."""
        return np.moveaxis(values.reshape(episodes, -1, *values.shape[1:]), 1, -1)

    if not multi_user:  # Each subband has had its own messages.
        bits *= channels.subcarriers
    return Scores(
        by_episode(slot_rate).mean(-1),
        by_episode(user_rate).mean(-1),
        bits[0],
        bits[1],
        n_cells,
        round_slots,
        beams if beams is None or rows == episodes else by_episode(beams),
        None if slot_user_rate is None else by_episode(slot_user_rate).mean(-1),
        by_episode(streams).mean(-1) if multi_user else None,
        blocks if system.link.kind == "nr" else None,
    )
