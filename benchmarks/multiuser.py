"""A slot of `+case=multiuser` beside batched NumPy and Sionna's own chain, and how it grows."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Figure
from pipeline.api import Channel, Channels, Link, Network, System, draw_channels, make_scheme
from pipeline.experiment.config.composition import compose
from pipeline.radio import nr
from pipeline.schemes.multiuser import local, priced
from pipeline.simulator import receiver
from pipeline.simulator.running import play
from tests.references import multiuser as multiuser_reference

_SLOTS, _WARM_SLOTS = 28, 8
_QUICK = ("network=nt2_nc7", "network.users_per_cell=2")
_KERNELS = (
    *(
        (receiver, name)
        for name in ("receive", "combine", "track_combiners", "measure_interference")
    ),
    *((priced, name) for name in ("stream_beams", "leakage_matrix")),
    (local, "leaked_power"),
)


class _Replay:
    """A stream that costs nothing to read."""

    def __init__(self, channels: Channels) -> None:
        source = channels.fading()
        users = np.arange(channels.n_cells * channels.users_per_cell)
        self._slots = [source.of_users(slot, users).copy() for slot in range(channels.slots)]
        self.mean_gain = source.mean_gain

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        return self._slots[slot]


def _in_memory(network: Network, channel: Channel) -> Channels:
    channels = draw_channels(network, replace(channel, slots=_SLOTS), 1)
    replay: Any = _Replay(channels)
    return replace(channels, reader=lambda start, stop: replay, streams=True)


def _started(name: str, channels: Channels, system: System) -> Any:
    scheme: Any = make_scheme(name)
    scheme.survey(scheme.Constants(), channels.cut(_WARM_SLOTS), system)
    return scheme


def _median_ms(step: Callable[[], object]) -> float:
    """The CPU time of a slot, once the start-up is over."""
    times = []
    for _ in range(_SLOTS):
        start = time.process_time()
        step()
        times.append(time.process_time() - start)
    return 1e3 * float(np.median(times[_WARM_SLOTS:]))


def _best_ms(runs: int, *peers: Callable[[], float]) -> list[float]:
    """The best time of each peer. They take turns, since the machine's speed drifts."""
    return np.min([[peer() for peer in peers] for _ in range(runs)], axis=0).tolist()


def _slot_ms(scheme: Any, channels: Channels, system: System) -> float:
    return _median_ms(play(scheme, channels, system).__next__)


def _numpy_slot_ms(scheme: Any, channels: Channels, system: System) -> float:
    """The same loop, with each kernel replaced by its NumPy reference."""
    with ExitStack() as stack:
        for module, name in _KERNELS:
            stack.enter_context(patch.object(module, name, getattr(multiuser_reference, name)))
        return _slot_ms(scheme, channels, system)


def _slot_flop(scheme: Any, channels: Channels, system: System) -> float:
    """The real operations of a slot's products with the channels, counted as dense ones.

    These are the sounding and the receivers and, for a scheme with prices, its leakage and the
    matrix of that. The solver's own work, in double precision, is not counted.
    """
    streams = float(np.mean([(slot.power > 0).sum(-1) for slot in play(scheme, channels, system)]))
    links = channels.subcarriers * channels.n_cells**2 * channels.users_per_cell
    columns = channels.user_antennas * (1 + streams)
    if isinstance(scheme, local.MuLocal):
        columns += streams + channels.n_antennas
    return 8 * links * channels.n_antennas * columns


def _sgemm_flop_per_s() -> float:
    matrix = np.ones((1024, 1024), np.float32)
    return 2 * len(matrix) ** 3 / (1e-3 * _median_ms(lambda: matrix @ matrix))


def _decision_us(scheme: Any, channels: Channels, system: System) -> float:
    """The time in the scheme's own methods, for each BS and slot, over all subbands."""
    spent_s = [0.0]

    def clocked(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.process_time()
            result = method(*arguments)
            spent_s[0] += time.process_time() - start
            return result

        return call

    methods: dict[str, Any] = {
        name: clocked(getattr(scheme, name)) for name in ("send", "receive", "beams")
    }
    with patch.multiple(scheme, **methods):
        for _ in play(scheme, channels, system):
            pass
    return 1e6 * spent_s[0] / (_SLOTS * channels.n_cells)


def _sionna_slot_ms(channels: Channels, system: System) -> float:
    """RZF, LMMSE SINR, outer-loop link adaptation and PHY abstraction.

    It has less to do than `mu_rzf`: it chooses no users and no powers, and serves each user of a
    cell on its first antenna.
    """
    import torch
    from sionna.phy import mimo, ofdm
    from sionna.sys import OuterLoopLinkAdaptation, PHYAbstraction

    cells, each = channels.n_cells, channels.users_per_cell
    grid = ofdm.ResourceGrid(1, channels.subcarriers, 15e3, cells, each)
    streams = mimo.StreamManagement(np.eye(cells, dtype=int).repeat(each, axis=0), each)
    precode, equalise = (
        ofdm.RZFPrecodedChannel(grid, streams),
        ofdm.LMMSEPostEqualizationSINR(grid, streams),
    )
    phy = PHYAbstraction()
    adapt = OuterLoopLinkAdaptation(phy, cells * each, batch_size=[1])
    # For each slot, [batch, user, user antenna, bs, antenna, symbol, subcarrier].
    h = channels.read().transpose(1, 3, 2, 4, 0) * np.float32(system.amplitude)
    slots = iter(torch.tensor(np.ascontiguousarray(h.conj()))[:, None, :, None, :, :, None])
    power = torch.full((1, cells, each, 1, channels.subcarriers), 1 / each)
    elements = torch.full((1, cells * each), nr.RESOURCE_ELEMENTS)
    table = {"mcs_table_index": 2, "mcs_category": 1}
    feedback = {"harq_feedback": -torch.ones_like(elements), "sinr_eff": torch.ones(elements.shape)}

    def step() -> None:
        sinr = equalise(precode(next(slots), tx_power=power, alpha=float(each)), no=1.0)
        mcs = adapt(num_allocated_re=elements, **table, **feedback)
        _, feedback["harq_feedback"], feedback["sinr_eff"], *_ = phy(mcs, sinr=sinr, **table)

    return _median_ms(step)


def measure(quick: bool) -> Iterator[Figure]:
    config = compose(["+case=multiuser", *(_QUICK if quick else ())])
    system, channels = config.system, _in_memory(config.network, config.channel)
    runs = 1 if quick else 5
    sgemm = _sgemm_flop_per_s()
    yield Figure("The rate of `sgemm` on one core", sgemm / 1e9, "GFLOP/s")
    for name in "mu_rzf", "mu_pricing":
        scheme = _started(name, channels, system)
        peers = (partial(each, scheme, channels, system) for each in (_slot_ms, _numpy_slot_ms))
        ours, numpy = _best_ms(runs, *peers)
        yield Figure(f"A slot of `{name}`", ours, "ms")
        yield Figure(f"Speed of `{name}` over batched NumPy", numpy / ours, "×")
        share = _slot_flop(scheme, channels, system) / (1e-3 * ours) / sgemm
        yield Figure(f"Share of the rate of `sgemm` that `{name}` reaches", 100 * share, "%")
    yield Figure("One BS's decision in `mu_pricing`", _decision_us(scheme, channels, system), "µs")

    real = replace(system, link=Link("nr"))
    drawn = draw_channels(config.network, replace(config.channel, slots=_SLOTS), 1)
    ours, sionna = _best_ms(
        runs,
        partial(_slot_ms, _started("mu_rzf", channels, real), channels, real),
        partial(_sionna_slot_ms, drawn, real),
    )
    yield Figure("A slot of `mu_rzf` on an NR link", ours, "ms")
    yield Figure("Its speed over Sionna's chain", sionna / ours, "×")

    # The arithmetic does not depend on the model, and this one is quick to draw.
    channel = Channel(subbands=config.channel.subbands, shadowing_db=8)
    sizes = {"n_antennas": (8, 16, 32, 64), "users_per_cell": (5, 20), "n_cells": (7, 57)}
    for key, values in sizes.items():
        for value in values[: 1 if quick else None]:
            changes: dict[str, Any] = {key: value}
            grown = _in_memory(replace(config.network, **changes), channel)
            scheme = _started("mu_pricing", grown, system)
            name = f"`mu_pricing` on Jakes fading with `{key}={value}`"
            yield Figure(f"A slot of {name}", _slot_ms(scheme, grown, system), "ms")
            yield Figure(f"One BS's decision in {name}", _decision_us(scheme, grown, system), "µs")
