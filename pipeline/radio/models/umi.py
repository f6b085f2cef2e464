"""TR 38.901's urban micro-cell (UMi), drawn by Sionna on a hexagonal grid with wrap-around."""

import importlib.util
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.special import j0

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.models import ChannelModel, Drops, over_slots
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network

_GRIDS = {21: (1, 3), 57: (2, 3), 7: (1, 1), 19: (2, 1)}
"""Rings of sites and sectors a site, by the number of cells."""
_SET_BY_THE_STANDARD = {
    "network": ("cell_radius_m", "min_distance_m"),
    "channel": ("path_loss_at_1m_db", "path_loss_per_decade_db", "shadowing_db", "rician_k_db"),
}
_MARGIN_SAMPLES = 3
_MAX_VALUES = 2**20
"""Links times antennas times samples of one drop. Sionna holds some hundreds of rays for each."""
_MAX_BYTES = 2**36


class Model(ChannelModel):
    """Stores one subcarrier, at the carrier, as h[episode, sample, bs, user, antenna].

    Every ray is a sinusoid within the Doppler limit. So Sionna is asked for about one sample per
    radian of that, and the slots between are interpolated, with an error below −70 dB.
    """

    scenario = "umi"

    def __init__(self, network: Network, channel: Channel) -> None:
        super().__init__(network, channel)
        name = f"channel={self.scenario}"
        require(
            importlib.util.find_spec("sionna") is not None,
            f"{name} needs Sionna: run `pip install sionna-no-rt`, or install the extra `sionna`.",
        )
        require(
            network.n_cells in _GRIDS and network.n_antennas % 2 == 0,
            f"{name} has 21 or 57 sectors (or 7 or 19 whole sites), and pairs of cross-polarised "
            "antennas: use network=nt4_nc21, or another such size.",
        )
        for group, own in ("network", network), ("channel", channel):
            for key in _SET_BY_THE_STANDARD[group]:
                unset = getattr(own, key) == getattr(type(own), key)
                require(unset, f"{group}.{key} is set by the standard with {name}: leave it out.")
        require(
            5e8 <= channel.carrier_hz <= 1e11, f"{name} takes channel.carrier_hz of 5e8 to 1e11."
        )
        self._rings, self._sectors = _GRIDS[network.n_cells]
        self._spacing = max(1, int(1 / max(channel.doppler_rad_per_slot, 1 / channel.slots)))
        self._samples = math.ceil((channel.slots - 1) / self._spacing) + 1 + 2 * _MARGIN_SAMPLES
        if self._samples >= channel.slots or self._spacing == 1:
            self._spacing, self._samples = 1, channel.slots
        values = network.n_cells**2 * network.users_per_cell * network.n_antennas * self._samples
        require(
            values <= _MAX_VALUES,
            f"One drop of {name} would take {values / _MAX_VALUES:.1f} times the memory allowed: "
            "use fewer users, antennas or slots, or a lower speed.",
        )
        self.block, self.max_episodes = 1, _MAX_BYTES // (8 * values)

    def identity(self) -> list[object]:
        network, channel = self.network, self.channel
        sizes = network.n_antennas, network.n_cells, network.users_per_cell, channel.slots
        return [
            self.scenario,
            *sizes,
            *map(float, (channel.slot_s, channel.speed_kmh, channel.carrier_hz)),
        ]

    def topology(self) -> Topology:
        return Topology.plan(_map(self.scenario, self._rings, self._sectors)[0], self.network.group)

    def sites_m(self) -> np.ndarray:
        return _map(self.scenario, self._rings, self._sectors)[1]

    def drop(self, draws: Draws) -> Drops:
        seeds = (draws.uniform("sionna", ()) * 2**32).astype(np.int64)
        drops = [self.sampled(int(seed), self._samples, self._spacing) for seed in seeds]
        return {
            "positions_m": np.stack([at for at, _ in drops]),
            "h": np.stack([h for _, h in drops]),
        }

    def sampled(self, seed: int, samples: int, spacing_slots: int) -> tuple[np.ndarray, np.ndarray]:
        """Sionna's positions_m[user, xy] and h[sample, bs, user, antenna] for one drop."""
        from sionna.phy.channel import tr38901

        network, carrier_hz = self.network, self.channel.carrier_hz
        pairs = network.n_antennas // 2
        columns = max(n for n in range(1, 5 if pairs <= 16 else 9) if pairs % n == 0)
        pattern = "38.901" if self._sectors == 3 else "omni"
        with _seeded(seed):
            panel = tr38901.PanelArray(
                pairs // columns, columns, "dual", "cross", pattern, carrier_hz
            )
            handset = tr38901.Antenna("single", "V", "omni", carrier_hz)
            make = {"umi": tr38901.UMi, "uma": tr38901.UMa}[self.scenario]
            model = make(
                carrier_hz, "low", handset, panel, "downlink", precision="single", device="cpu"
            )
            placed = _placed(
                self.scenario,
                self._rings,
                self._sectors,
                network.users_per_cell,
                self.channel.speed_kmh / 3.6,
            )
            model.set_topology(*placed)
            paths, _ = model(samples, 1 / (spacing_slots * self.channel.slot_s))
        h = paths[0, :, 0].sum(-2).numpy()
        return placed[0][0, :, :2].numpy(), np.ascontiguousarray(h.transpose(3, 1, 0, 2))

    def fade(self, drops: Drops, draws: Draws) -> np.ndarray:
        h = drops["h"]
        if self._spacing == 1:
            return h
        sampled = (np.arange(self._samples) - _MARGIN_SAMPLES) * self._spacing
        band = 1.05 * max(self.channel.doppler_rad_per_slot, 1 / self.channel.slots)
        among, towards = (
            j0(band * (at[:, None] - sampled)) for at in (sampled, np.arange(self.channel.slots))
        )
        weights = np.linalg.solve(among + 1e-12 * np.eye(len(among)), towards.T).T
        return over_slots(weights, h)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed Sionna and torch, on one thread so that sums do not depend on the machine's cores."""
    import torch
    from sionna.phy import config

    threads = torch.get_num_threads()
    with torch.random.fork_rng(devices=[]):
        torch.set_num_threads(1)
        config.seed = seed
        torch.manual_seed(seed)
        try:
            yield
        finally:
            torch.set_num_threads(threads)


def _placed(scenario: str, rings: int, sectors: int, users: int, speed_m_per_s: float) -> list[Any]:
    """The arguments of Sionna's `set_topology`, with the users in cell order."""
    import torch
    from sionna.sys import gen_hexgrid_topology

    speeds = {"min_ut_velocity": speed_m_per_s, "max_ut_velocity": speed_m_per_s}
    placed = gen_hexgrid_topology(
        1,
        rings,
        users,
        scenario,
        **speeds,
        downtilt_to_sector_center=sectors == 3,
        precision="single",
        device="cpu",
    )
    if sectors == 3:
        return list(placed)
    at, bs_at, facing, bs_facing, velocity, indoor, los, images = placed
    sites = bs_at.shape[1] // 3
    kept = (
        torch.rand(sites, 3 * users).argsort()[:, :users] + 3 * users * torch.arange(sites)[:, None]
    ).ravel()
    own = [each[:, kept] for each in (at, facing, velocity, indoor)]
    return [
        own[0],
        bs_at[:, ::3],
        own[1],
        bs_facing[:, ::3],
        *own[2:],
        los,
        images[:, ::3][:, :, kept],
    ]


@cache
def _map(scenario: str, rings: int, sectors: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean loss in dB [bs, cell] by distance and antenna pattern alone, and sites_m[bs, xy]."""
    with _seeded(0):
        at, bs_at, _, bs_facing, *_, images = _placed(scenario, rings, sectors, 100, 0.0)
    offset = (at[0, :, :2] - images[0, :, :, :2]).numpy() @ np.array([1, 1j])
    off_axis_deg = np.angle(offset * np.exp(-1j * bs_facing[0, :, :1].numpy()), deg=True)
    # The slope of UMi without a line of sight, and the horizontal pattern of Table 7.3-1.
    loss_db = 35.3 * np.log10(np.abs(offset)) + (sectors == 3) * np.minimum(
        12 * (off_axis_deg / 65) ** 2, 30
    )
    return loss_db.reshape(len(offset), len(offset), -1).mean(-1), bs_at[0, :, :2].numpy()
