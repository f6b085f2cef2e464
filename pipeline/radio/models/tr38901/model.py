"""The channel model that the scenarios of TR 38.901 share."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.fading import Fading
from pipeline.radio.models import ChannelModel, Drops, Parts, setting_keys
from pipeline.radio.models.tr38901.antennas import CEILING_ELEMENT, SECTOR_ELEMENT, Panel
from pipeline.radio.models.tr38901.installed import check_sionna, untested_sionna
from pipeline.radio.models.tr38901.layouts import layout_of
from pipeline.radio.models.tr38901.on_demand import SummedRays
from pipeline.radio.models.tr38901.rays import Drop
from pipeline.radio.models.tr38901.scenario import WALL_MODELS_FROM_HZ, Scenario
from pipeline.radio.models.tr38901.taps import Taps, stored_bytes
from pipeline.radio.models.tr38901.windows import (
    MAX_SAMPLES,
    Sampling,
    StoredWindows,
    interpolate,
    window,
)
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network
from pipeline.settings.radio import LAYOUT_KEYS, MAX_SLOTS, SCENARIO_KEYS

_SET_BY_THE_STANDARD = {
    "network": ("cell_radius_m", "min_distance_m"),
    "channel": ("path_loss_at_1m_db", "path_loss_per_decade_db", "shadowing_db", "rician_k_db"),
}
_INSTEAD = {
    "cell_radius_m": "use channel.site_distance_m",
    "min_distance_m": "use channel.min_distance_m",
}
_MAX_SLOT_BYTES = 2**27
_WINDOW_BYTES = 2**29
_ENOUGH_SAMPLES = 12
"""A window may have so many even past `_WINDOW_BYTES`: with fewer it spans too few slots."""
_HELD_EPISODE_BYTES = 2**26
_MAX_SPLIT_BYTES = 2**36
_RELEASED_BYTES = 2**23
"""The samples of the largest drop that 0.2.0 allowed."""


class StandardModel(ChannelModel):
    """Stores a drop as windows of time samples, or as rays. A large one is read as a stream."""

    scenario: Scenario

    def __init__(self, network: Network, channel: Channel) -> None:
        super().__init__(network, channel)
        self._by_sector = channel.assign == "sector"
        given = {key: getattr(channel, key) for key in LAYOUT_KEYS if not self.scenario.indoors}
        scenario = replace(self.scenario, **{k: v for k, v in given.items() if v is not None})
        self._check()
        self.layout = layout_of(scenario, network, channel)
        self.panel = Panel(
            network.n_antennas,
            channel.rows_per_port,
            channel.tilt_deg,
            self.layout.directional,
            channel.row_spacing,
            channel.panel_of(network.n_antennas),
            CEILING_ELEMENT if scenario.indoors else SECTOR_ELEMENT,
        )
        self.panel_shape = self.panel.shape
        large = channel.slots * self._slot_bytes > _HELD_EPISODE_BYTES
        changed = any(self.settings()[f"channel.{k}"] != getattr(Channel, k) for k in SCENARIO_KEYS)
        # Drops that a release could draw stay in windows, so that they keep their values.
        new = changed or not scenario.urban
        self.on_demand = channel.precoding_hz > 0 or channel.slots > MAX_SLOTS or (large and new)
        """Whether a drop is stored as rays, which are summed when a user is asked for."""
        self.block, self.streams = 1, large or self.on_demand
        if self.on_demand:
            self.batch_episodes = 1
            users = network.n_cells * network.users_per_cell
            self.block_bytes = stored_bytes(self.layout.n_sites, self.layout.n_sectors, users)
        else:
            self.parts = math.ceil(channel.slots / len(self.sampling.weights))
            self.block_bytes = self.parts * len(self.sampling.times) * self._slot_bytes
        self.max_episodes = max(1, _MAX_SPLIT_BYTES // self.block_bytes)
        self._last: dict[int, Drop] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": {}}

    def _check(self) -> None:
        network, channel, name = self.network, self.channel, f"channel={self.scenario.name}"
        check_sionna(name)
        require(
            network.n_antennas % 2 == 0,
            f"{name} has pairs of cross-polarised antennas: use network="
            f"{'nt4_nc12' if self.scenario.indoors else 'nt4_nc21'}, or another such size.",
        )
        for group, own in ("network", network), ("channel", channel):
            for key in _SET_BY_THE_STANDARD[group]:
                unset = getattr(own, key) == getattr(type(own), key)
                mend = _INSTEAD.get(key, "leave it out")
                require(unset, f"{group}.{key} is set by the standard with {name}: {mend}.")
        highest_hz = self.scenario.highest_carrier_hz
        require(
            5e8 <= channel.carrier_hz <= highest_hz,
            f"{name} takes a channel.carrier_hz of 0.5e9 to {highest_hz / 1e9:g}e9.",
        )
        require(
            channel.bandwidth_hz <= channel.carrier_hz / 10,
            f"{name} takes a channel.bandwidth_hz of up to a tenth of channel.carrier_hz.",
        )
        require(
            channel.high_loss_share == 0
            or (channel.carrier_hz >= WALL_MODELS_FROM_HZ and not self._by_sector),
            "channel.high_loss_share needs a carrier of 6 GHz or more, and channel.assign="
            "strongest: leave it out.",
        )
        require(
            self._slot_bytes <= _MAX_SLOT_BYTES,
            f"One slot of {name} would take {self._slot_bytes / 2**20:.0f} MiB and the limit is "
            f"{_MAX_SLOT_BYTES // 2**20}: use fewer users, antennas or subbands.",
        )
        for key in (*LAYOUT_KEYS, "outdoor_speed_kmh", "sites") if self._by_sector else ():
            require(
                getattr(self.channel, key) == getattr(Channel, key),
                f"channel.{key} needs channel.assign=strongest: leave out one of them.",
            )

    def settings(self) -> dict[str, object]:
        """A key that only repeats the scenario's own value counts as unset."""
        usual = {
            "channel.panel": repr(list(replace(self.panel, grid=None).shape)),
            "channel.min_distance_m": self.scenario.min_distance_m,
        }
        if self.channel.sites is None:
            usual["channel.site_distance_m"] = self.scenario.site_distance_m
        every = super().settings()
        return every | {key: None for key, value in usual.items() if every[key] == value}

    @property
    def _slot_shape(self) -> tuple[int, ...]:
        network = self.network
        links = network.n_cells, network.n_cells * network.users_per_cell
        return self.channel.subbands, *links, network.user_antennas, network.n_antennas

    @property
    def _slot_bytes(self) -> int:
        return 8 * math.prod(self._slot_shape)

    @cached_property
    def sampling(self) -> Sampling:
        """That of the stored windows, which must follow the fastest user."""
        fastest_kmh = max(self.channel.speed_kmh, self.channel.outdoor_speed_kmh or 0)
        doppler = replace(self.channel, speed_kmh=fastest_kmh).doppler_rad_per_slot
        slots = self.channel.slots
        most = _RELEASED_BYTES // self._slot_bytes
        if self._by_sector and (released := Sampling.released(slots, doppler, most)):
            return released
        most = max(_WINDOW_BYTES // self._slot_bytes, _ENOUGH_SAMPLES)
        return Sampling.fewest(slots, doppler, min(most, MAX_SAMPLES))

    def released_identity(self) -> tuple[list[object], set[str]]:
        network, channel = self.network, self.channel
        sizes = network.n_antennas, network.n_cells, network.users_per_cell, channel.slots
        timing = map(float, (channel.slot_s, channel.speed_kmh, channel.carrier_hz))
        keys = setting_keys(
            network="n_antennas n_cells users_per_cell wrap_around",
            channel="model slots slot_s speed_kmh carrier_hz assign",
        )
        attachment = [] if self._by_sector else ["strongest"]
        return [self.scenario.name, *sizes, *timing, *attachment, *untested_sionna().items()], keys

    @cached_property
    def _plan(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean loss in dB [bs, cell], and sites_m[bs, xy]."""
        if self._by_sector:
            from pipeline.radio.models.tr38901 import sector

            return sector.plan(self.scenario, self.network.n_cells)
        return self.layout.planned_loss_db(), self.layout.cells_m

    def topology(self) -> Topology:
        return Topology.plan(self._plan[0], self.network.group)

    def sites_m(self) -> np.ndarray:
        return self._plan[1]

    def ground(self) -> dict[str, object]:
        return self.layout.ground()

    def rays(self, seed: int) -> Drop:
        """The users and rays of one drop."""
        from pipeline.radio.models.tr38901 import sector, strongest  # torch is slow to import

        if self._by_sector:
            return sector.draw(self.layout, self.channel, self.network.users_per_cell, seed)
        return strongest.draw(
            self.layout, self.panel, self.channel, self.network.users_per_cell, seed
        )

    @property
    def offsets_hz(self) -> np.ndarray:
        """From the carrier to the centre of each subband."""
        subbands = self.channel.subbands
        return self.channel.bandwidth_hz * ((np.arange(subbands) + 0.5) / subbands - 0.5)

    def summed(self, drop: Drop, slots: np.ndarray) -> np.ndarray:
        """h[slot, subband, bs, user, user antenna, antenna]."""
        times_s = slots * self.channel.slot_s
        return drop.channels(self.panel, self.network.user_antennas, times_s, self.offsets_hz)

    def part(self, draws: Draws, number: int) -> Drops:
        seed = int(draws.uniform("sionna", ()).item() * 2**32)
        if self.on_demand:
            return self._as_rays(self.rays(seed))
        # The rays are kept from one window of a drop to the next.
        drop = self._last.get(seed) or self.rays(seed)
        self._last = {seed: drop} if number + 1 < self.parts else {}
        first = number * len(self.sampling.weights)
        samples = self.summed(drop, first + self.sampling.times)
        stored = window(samples, self.sampling.weights[: self.channel.slots - first])
        return stored | {"positions_m": drop.positions_m[None].astype(np.float32)}

    def _as_rays(self, drop: Drop) -> Drops:
        return Taps.of(drop).stored() | {
            "mean_gain": drop.rays.coupling(self.panel, drop.sectors)[None] / 2,
            "positions_m": drop.positions_m[None].astype(np.float32),
        }

    def _summed_on_demand(self, parts: Parts, episodes: range) -> Fading:
        channel = self.channel
        # Data lies at the RMS distance from the middle of a precoder's band, where the pilot is.
        shifts_hz = [channel.precoding_hz / math.sqrt(12), 0] if channel.precoding_hz else [0]
        offsets_hz = np.add.outer(shifts_hz, self.offsets_hz)
        drops = [parts(episode, 0) for episode in episodes]
        shape = self._slot_shape
        return SummedRays(drops, shape, channel.slots, channel.slot_s, self.panel, offsets_hz)

    def read(self, parts: Parts, draws: Draws) -> np.ndarray | Fading:
        if self.on_demand:
            return self._summed_on_demand(parts, draws.episodes)
        slots, length = self.channel.slots, len(self.sampling.weights)
        if self.streams:
            episodes = [partial(parts, episode) for episode in draws.episodes]
            return StoredWindows(episodes, self._slot_shape, slots, length)
        h = np.empty((len(draws.episodes), slots, *self._slot_shape), np.complex64)
        for out, episode in zip(h, draws.episodes, strict=True):
            for number in range(self.parts):
                interpolate(parts(episode, number), out[number * length :][:length])
        return h.swapaxes(1, 2).reshape(-1, slots, *self._slot_shape[1:])
