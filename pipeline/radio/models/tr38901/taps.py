"""The rays of a drop, ordered so that one user's can be summed quickly by themselves.

Rays with the same delay form a tap. Summing each tap once for each time, and then the taps for
each frequency, takes several times fewer products than summing every ray for both.
"""

import math
from dataclasses import dataclass, fields
from itertools import groupby

import numpy as np

from pipeline.radio.models import Drops
from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of, handset, phasor
from pipeline.radio.models.tr38901.rays import Drop, Rays, spatial_factors, turned

_RAY_FIELDS = [each.name for each in fields(Rays) if each.name != "direct_phase"]
_MOST_RAYS = 401
"""Of a link: the line of sight, and 20 clusters of 20 rays."""


def stored_bytes(sites: int, sectors: int, users: int) -> int:
    """The most that `Taps.of` can take, for so many sectors at each site."""
    return 4 * (len(_RAY_FIELDS) + 4 * sectors) * _MOST_RAYS * sites * users


@dataclass(frozen=True)
class Taps:
    """The rays that carry power, by user, then by site, then by tap from the smallest."""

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
            _, tap, size = np.unique(link.delay_s[live], return_inverse=True, return_counts=True)
            values = [getattr(link, name) for name in _RAY_FIELDS]
            every = np.vstack([values, _phases(link, drop.phases[site, user])])
            rays[:, start : start + len(live)] = every[:, live[np.lexsort((tap, size[tap]))]]
            sizes[user, site, : len(size)] = np.sort(size)
            start += len(live)
        sizes = sizes[..., sizes.any(axis=(0, 1))]
        return cls(rays, first_ray, sizes, drop.sectors, drop.orientations, drop.velocities)

    def stored(self) -> Drops:
        return {each.name: getattr(self, each.name)[None] for each in fields(self)}

    @classmethod
    def from_stored(cls, stored: Drops) -> "Taps":
        return cls(*(np.asarray(stored[each.name][0]) for each in fields(cls)))

    def sum(
        self,
        user: int,
        panel: Panel,
        times_s: np.ndarray,
        mixing: np.ndarray,
        offsets_hz: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Write one user's channels by (7.5-22) to out[term, frequency, bs, user antenna, port].

        A term is a weighted sum of the channels at `times_s`, by float32 mixing[term, time].
        """
        terms, frequencies, _, user_antennas, ports = out.shape
        values = self.rays[:, self.first_ray[user] : self.first_ray[user + 1]]
        *named, phases = *values[: len(_RAY_FIELDS)], values[len(_RAY_FIELDS) :]
        rays = Rays(**dict(zip(_RAY_FIELDS, named, strict=True)), direct_phase=np.empty(0))
        arriving = Directions(rays.arrival_zenith, rays.arrival_azimuth)
        received = handset(user_antennas, arriving, axes_of(self.orientations[user]))
        turn = phasor(phases).reshape(len(self.sectors), 4, -1)
        pair, steering = spatial_factors(rays, turn, received, panel, self.sectors)
        at_times = turned(times_s, arriving.along(self.velocities[user]))
        in_time = (mixing @ at_times.view(np.float32)).view(np.complex64)

        sizes = self.sizes[user]
        last_rays = sizes[sizes > 0].cumsum() - 1
        in_frequency = turned(-offsets_hz, rays.delay_s[last_rays])
        columns = len(self.sectors) * user_antennas * ports
        by_site = out.reshape(terms, frequencies, len(sizes), columns, copy=False)
        summed = np.empty((sizes.shape[1], terms, columns), np.complex64)
        ray = tap = 0
        for site, of_site in enumerate(sizes.tolist()):
            own = slice(ray, ray + sum(of_site))
            space = np.multiply(pair[..., own], steering[..., own], order="C")
            taps = _sum_taps(in_time[:, own], space.reshape(columns, -1), of_site, summed)
            delays = in_frequency[:, tap : tap + len(taps)]
            np.matmul(delays, taps.swapaxes(0, 1), out=by_site[:, :, site])
            ray, tap = own.stop, tap + len(taps)


def _phases(link: Rays, scattered: np.ndarray) -> np.ndarray:
    """[sector × (θθ, θφ, φθ, φφ), ray]. The line of sight is mirrored in φ (7.5-29)."""
    direct = float(link.direct_phase[0]) % (2 * math.pi) + np.array([0, 0, 0, math.pi])
    flat = scattered.reshape(4 * len(scattered), -1)
    return np.column_stack([np.tile(direct, len(scattered)).astype(np.float32), flat])


def _sum_taps(
    in_time: np.ndarray, space: np.ndarray, sizes: list[int], room: np.ndarray
) -> np.ndarray:
    """[tap, term, column] of one link, from in_time[term, ray] and space[column, ray].

    All the taps of one size are one call of `matmul`. The result is the start of `room`.
    """
    ray = tap = 0
    for size, alike in groupby(filter(None, sizes)):
        count = len(list(alike))
        own = slice(ray, ray + count * size)
        left = in_time[:, own].reshape(-1, count, size).swapaxes(0, 1)
        right = space[:, own].reshape(-1, count, size).transpose(1, 2, 0)
        np.matmul(left, right, out=room[tap : tap + count])
        ray, tap = own.stop, tap + count
    return room[:tap]
