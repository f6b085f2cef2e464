"""The rays of a drop, ordered so that one user's can be summed quickly by themselves.

Rays with the same delay form a tap. Summing each tap once for each time, and then the taps for
each frequency, takes several times fewer products than summing every ray for both.
"""

import math
from dataclasses import dataclass, fields

import numpy as np

from pipeline.radio.models import Drops
from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of, handset, phasor
from pipeline.radio.models.tr38901.kernels import sum_taps
from pipeline.radio.models.tr38901.rays import Drop, Rays, spatial_factors, turned

_RAY_FIELDS = [each.name for each in fields(Rays) if each.name != "direct_phase"]
_MOST_RAYS = 401
"""A link has at most this many rays: the line of sight, and 20 clusters of 20 rays."""


def stored_bytes(sites: int, sectors: int, users: int) -> int:
    """The most that `Taps.of` can take, for so many sectors at each site."""
    return 4 * (len(_RAY_FIELDS) + 4 * sectors) * _MOST_RAYS * sites * users


@dataclass(frozen=True)
class Taps:
    """The rays that carry power, by user, then by site, then by delay."""

    rays: np.ndarray
    """float32 [value, ray]: the fields of `Rays`, then the phases [sector, (θθ, θφ, φθ, φφ)]."""
    first_ray: np.ndarray
    """[user + 1]: where each user's rays begin."""
    sizes: np.ndarray
    """[user, site, tap]: the number of rays in each tap, and 0 past a link's last."""
    sectors: np.ndarray
    orientations: np.ndarray
    velocities: np.ndarray
    """These three are as in `Drop`."""

    @classmethod
    def of(cls, drop: Drop) -> "Taps":
        sites, users, most = drop.rays.power.shape
        counts = np.count_nonzero(drop.rays.power, axis=(0, 2))
        first_ray = np.concatenate([[0], counts.cumsum()])
        rays = np.empty((len(_RAY_FIELDS) + 4 * len(drop.sectors), first_ray[-1]), np.float32)
        sizes, start = np.zeros((users, sites, most), np.int16), 0
        for user, site in np.ndindex(users, sites):
            link = drop.rays[site, user]
            live = np.flatnonzero(link.power)
            live = live[link.delay_s[live].argsort(kind="stable")]
            _, size = np.unique(link.delay_s[live], return_counts=True)
            values = [getattr(link, name) for name in _RAY_FIELDS]
            every = np.vstack([values, _phases(link, drop.phases[site, user])])
            rays[:, start : start + len(live)] = every[:, live]
            sizes[user, site, : len(size)] = size
            start += len(live)
        sizes = sizes[..., sizes.any(axis=(0, 1))]
        return cls(rays, first_ray, sizes, drop.sectors, drop.orientations, drop.velocities)

    def stored(self) -> Drops:
        return {each.name: getattr(self, each.name)[None] for each in fields(self)}

    @classmethod
    def from_stored(cls, stored: Drops) -> "Taps":
        return cls(*(np.asarray(stored[each.name][0]) for each in fields(cls)))

    def factors(
        self, user: int, panel: Panel, user_antennas: int, offsets_hz: np.ndarray
    ) -> "Factors":
        """What one user's channels at these frequencies are made of, at any time."""
        values = self.rays[:, self.first_ray[user] : self.first_ray[user + 1]]
        *named, phases = *values[: len(_RAY_FIELDS)], values[len(_RAY_FIELDS) :]
        rays = Rays(**dict(zip(_RAY_FIELDS, named, strict=True)), direct_phase=np.empty(0))
        arriving = Directions(rays.arrival_zenith, rays.arrival_azimuth)
        received = handset(user_antennas, arriving, axes_of(self.orientations[user]))
        turn = phasor(phases).reshape(len(self.sectors), 4, -1)
        pair, steering = spatial_factors(rays, turn, received, panel, self.sectors)

        sizes = self.sizes[user]
        last_rays = sizes[sizes > 0].cumsum() - 1
        by_sector = len(self.sectors), -1, len(rays.power)
        return Factors(
            pair=np.ascontiguousarray(pair.reshape(by_sector)),
            steering=np.ascontiguousarray(steering.reshape(by_sector)),
            doppler_hz=arriving.along(self.velocities[user]),
            in_frequency=turned(-offsets_hz, rays.delay_s[last_rays]),
            sizes=np.ascontiguousarray(sizes),
        )

    def factor_bytes(self, panel: Panel, user_antennas: int) -> int:
        """About the memory that the `factors` of all users take."""
        return 8 * self.rays.shape[1] * len(self.sectors) * (2 * user_antennas + panel.ports // 2)


@dataclass(frozen=True)
class Factors:
    """The factors of one user's rays in (7.5-22) that time does not change, for `sum_taps`."""

    pair: np.ndarray
    steering: np.ndarray
    doppler_hz: np.ndarray
    """[ray]."""
    in_frequency: np.ndarray
    sizes: np.ndarray

    def sum(self, times_s: np.ndarray, mixing: np.ndarray, out: np.ndarray) -> None:
        """Write the channels to out[term, frequency, bs, user antenna, port].

        A term is a weighted sum of the channels at `times_s`, by float32 mixing[term, time].
        `out` must be C-contiguous.
        """
        at_times = turned(times_s, self.doppler_hz)
        in_time = (mixing @ at_times.view(np.float32)).view(np.complex64)
        by_bs = out.reshape(*out.shape[:3], -1, copy=False)
        sum_taps(self.pair, self.steering, in_time, self.in_frequency, self.sizes, by_bs)


def _phases(link: Rays, scattered: np.ndarray) -> np.ndarray:
    """[sector × (θθ, θφ, φθ, φφ), ray]. The line of sight is mirrored in φ (7.5-29)."""
    direct = float(link.direct_phase[0]) % (2 * math.pi) + np.array([0, 0, 0, math.pi])
    flat = scattered.reshape(4 * len(scattered), -1)
    return np.column_stack([np.tile(direct, len(scattered)).astype(np.float32), flat])
