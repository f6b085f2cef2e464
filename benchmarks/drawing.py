"""Drawing a drop beside Sionna, and reading the channels of all its users or of a few."""

import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from benchmarks.measure import Figure, apart, peak_mb
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.config.composition import compose
from pipeline.radio.channels import Channels
from pipeline.radio.drawing import draw_channels
from pipeline.radio.models import model_of
from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.settings import Channel, Network

_QUICK = ("network.n_cells=7", "network.n_antennas=2", "network.users_per_cell=1")


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _import_sionna() -> None:
    draw_channels(Network(2, 7), Channel("umi", slots=1, assign="sector"), 1).read()


def _bursts(slots: int, users: int) -> np.ndarray:
    """bool [slot, user]: about a seventh of the users have data, for 50 to 200 slots at a time."""
    rng, lead = np.random.default_rng(0), 200
    active = np.zeros((lead + slots, users), bool)
    for start in rng.integers(len(active), size=active.size // (7 * 125)):
        active[start : start + rng.integers(50, 201), rng.integers(users)] = True
    return active[lead:]


def _replay_ms(channels: Channels, active: np.ndarray) -> float:
    """The time of a slot. Pilots that have a subcarrier of their own are read in every fifth."""

    def replay() -> None:
        fading = channels.fading()
        for slot, listed in enumerate(map(np.flatnonzero, active)):
            if channels.precoding_hz and slot % 5 == 0:
                fading.of_users(slot, listed, sounded=True)
            fading.of_users(slot, listed)

    return 1e3 * _cpu_seconds(replay) / len(active)


def _ours(overrides: Sequence[str]) -> tuple[float, float, float, float]:
    """Seconds to draw and store a drop, ms a slot for all users and for bursts, and the peak MB."""
    _import_sionna()
    with tempfile.TemporaryDirectory() as folder:
        data = Dataset(compose([*overrides, f"cache_dir={folder}"]))
        draw_s = _cpu_seconds(data.missing([("test", 1)])[0])
        channels = data.episodes("test", 1)
        channels.fading().of_users(0, np.arange(1))  # This compiles the kernels.
        bursts = _bursts(channels.slots, channels.n_cells * channels.users_per_cell)
        all_ms, bursts_ms = (_replay_ms(channels, each) for each in (np.ones_like(bursts), bursts))
        return draw_s, all_ms, bursts_ms, peak_mb()


def _sionna(overrides: Sequence[str]) -> float:
    """Seconds for Sionna's own coefficients, at as many times and frequencies.

    It has less to do: one element behind each port, and no users who are turned away. It takes
    one user a sector at a time, as it holds every ray at every antenna and time.
    """
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel, tr38901
    from sionna.sys import gen_hexgrid_topology

    _import_sionna()
    config = compose(overrides)
    network, channel = config.network, config.channel
    ours = cast(StandardModel, model_of(network, channel))
    panel = tr38901.PanelArray(*ours.panel.shape, "dual", "cross", "38.901", channel.carrier_hz)
    handset = tr38901.PanelArray(1, 1, "dual", "VH", "omni", channel.carrier_hz)
    model = tr38901.UMi(channel.carrier_hz, "low", handset, panel, "downlink")
    offsets_hz = torch.from_numpy(ours.offsets_hz.astype(np.float32))
    samples = ours.parts * len(ours.sampling.times)

    def drop() -> None:
        for _ in range(network.users_per_cell):
            model.set_topology(*gen_hexgrid_topology(1, 1, 1, "umi-calibration"))
            cir_to_ofdm_channel(offsets_hz, *model(samples, 1 / channel.slot_s))

    return _cpu_seconds(drop)


def measure(quick: bool) -> Iterator[Figure]:
    case = ["+case=multiuser", *(_QUICK if quick else ())]
    draw_s, slot_ms, _, short_mb = apart(quick)(_ours, [*case, "channel.slots=200"])
    sionna_s = apart(quick)(_sionna, [*case, "channel.slots=200"])
    *_, long_mb = apart(quick)(_ours, [*case, "channel.slots=1000"])
    yield Figure("A drop of 200 slots, with attachment and storing", draw_s, "s")
    yield Figure("The same links from Sionna's own coefficients", sionna_s, "s")
    yield Figure("Speed over Sionna's", sionna_s / draw_s, "×")
    yield Figure("Replaying a stored drop", slot_ms, "ms per slot")
    yield Figure("Peak memory, 200 slots", short_mb / 1e3, "GB")
    yield Figure("Peak memory, 1,000 slots", long_mb / 1e3, "GB")
    toy = (*_QUICK, "channel.panel=null", "channel.slots=100") if quick else ()
    draw_s, all_ms, bursts_ms, dense_mb = apart(quick)(_ours, ["+case=dense_urban", *toy])
    yield Figure("Dense Urban: the rays of a drop, with attachment and storing", draw_s, "s")
    yield Figure("Dense Urban: summing them for all users", all_ms, "ms per slot")
    yield Figure("Dense Urban: for a seventh of the users, in bursts", bursts_ms, "ms per slot")
    yield Figure("Dense Urban: peak memory", dense_mb / 1e3, "GB")
