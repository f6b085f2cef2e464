"""The rays of a drop, and their sum at every antenna (TR 38.901, 7.5, steps 11 and 12)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of, handset, phasor

_CHUNK_VALUES = 2**18
"""Links are summed a few at a time, so that the factors stay in the processor's cache."""


@dataclass(frozen=True)
class Rays:
    """float32 [site, user, ray], which a site's sectors share. Ray 0 is the line of sight."""

    power: np.ndarray
    """With path loss and shadowing. Zero for a ray that the link does not have."""
    cross_power: np.ndarray
    """What leaks into the other polarisation, over `power`: 1/κ."""
    delay_s: np.ndarray
    departure_zenith: np.ndarray
    departure_azimuth: np.ndarray
    arrival_zenith: np.ndarray
    arrival_azimuth: np.ndarray
    direct_phase: np.ndarray
    """[site, user, 1]: that of the line of sight, from its length."""

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Rays":
        return Rays(*(function(getattr(self, each.name)) for each in fields(self)))

    def __getitem__(self, index: object) -> "Rays":
        return self.map(lambda values: values[index])  # type: ignore[call-overload]

    @staticmethod
    def of_users(groups: Sequence["Rays"]) -> "Rays":
        """The users of each group in turn."""
        names = [each.name for each in fields(Rays)]
        return Rays(*(np.concatenate([getattr(g, name) for g in groups], 1) for name in names))

    def coupling(self, panel: Panel, sectors: np.ndarray) -> np.ndarray:
        """[bs, user]: the mean gain from a pair of ports, which is free of fast fading."""
        gains = []
        for site in range(len(self.power)):
            leaving = Directions(self.departure_zenith[site], self.departure_azimuth[site])
            field = panel.amplitude(leaving, axes_of(sectors[:, None, None]))
            gains.append(np.vecdot(field**2, self.power[site] * (1 + self.cross_power[site])))
        return np.concatenate(gains)


@dataclass(frozen=True)
class Drop:
    """All that is random in an episode. An orientation is a bearing, a downtilt and a slant."""

    rays: Rays
    phases: np.ndarray
    """[site, user, sector, (θθ, θφ, φθ, φφ), ray] of the scattered rays: all but ray 0."""
    sectors: np.ndarray
    """[sector, orientation], the same at each site."""
    positions_m: np.ndarray
    """[user, xy]."""
    orientations: np.ndarray
    """[user, orientation]."""
    velocities: np.ndarray
    """[user, xyz] in wavelengths a second."""

    def channels(
        self, panel: Panel, user_antennas: int, times_s: np.ndarray, offsets_hz: np.ndarray
    ) -> np.ndarray:
        """complex64 [time, frequency, bs, user, user antenna, port].

        A ray's term in (7.5-22) is a factor in space times a factor in time and frequency. So the
        sum is one matrix product for each site and user.
        """
        sites, users, most = self.rays.power.shape
        grid = len(times_s), len(offsets_hz)
        ends = len(self.sectors), user_antennas, panel.ports
        h = np.empty((*grid, sites, ends[0], users, *ends[1:]), np.complex64)
        # Most links lack the last clusters, so those of like length go together.
        lengths = (most - (self.rays.power[..., ::-1] > 0).argmax(-1)).ravel()
        order = np.argsort(lengths, kind="stable")
        size = max(1, _CHUNK_VALUES // (most * max(math.prod(ends), math.prod(grid))))
        for links in np.split(order, range(size, len(order), size)):
            (site, user), length = np.divmod(links, users), lengths[links[-1]]
            rays = self.rays[site, user, :length]
            arriving = Directions(rays.arrival_zenith, rays.arrival_azimuth)
            fields = handset(user_antennas, arriving, axes_of(self.orientations[user, None]))
            space = self._in_space(rays, self.phases[site, user, ..., : length - 1], fields, panel)
            doppler_hz = arriving.along(self.velocities[user].T[..., None])
            turning = turned(times_s, doppler_hz)[:, None] * turned(-offsets_hz, rays.delay_s)
            left = turning.reshape(-1, len(links), length).transpose(1, 0, 2)
            summed = left @ space.reshape(-1, len(links), length).transpose(1, 2, 0)
            h[:, :, site, :, user] = summed.reshape(len(links), *grid, *ends)
        return h.reshape(*grid, -1, users, *ends[1:])

    def _in_space(
        self, rays: Rays, phases: np.ndarray, user: tuple[np.ndarray, np.ndarray], panel: Panel
    ) -> np.ndarray:
        """[sector, user antenna, polarisation, pair, link, ray]: each ray's term at time zero."""
        # The line of sight keeps its polarisation, and is mirrored in φ (7.5-29).
        direct = rays.direct_phase + np.zeros((len(self.sectors), 4, 1, 1), np.float32)
        turn = phasor(np.concatenate([direct, phases.transpose(1, 2, 0, 3)], -1))
        turn[:, 3, :, 0] *= -1
        return np.multiply(*spatial_factors(rays, turn, user, panel, self.sectors), order="C")


def spatial_factors(
    rays: Rays,
    turn: np.ndarray,
    user: tuple[np.ndarray, np.ndarray],
    panel: Panel,
    sectors: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Two factors of [sector, user antenna, polarisation, pair, ...]: each ray's term at time zero.

    The first is the same for all pairs of ports, and the second is each pair's phase.
    `turn[sector, (θθ, θφ, φθ, φφ), ...]` holds the phasors of the rays' phases, and is overwritten.
    `user` is what `handset` gives.
    """
    turn[:, 1:3] *= np.sqrt(rays.cross_power)
    theta, phi = (np.sqrt(rays.power) * field for field in user)
    from_theta = theta * turn[:, None, 0] + phi * turn[:, None, 2]
    from_phi = theta * turn[:, None, 1] + phi * turn[:, None, 3]
    leaving = Directions(rays.departure_zenith, rays.departure_azimuth)
    axes = axes_of(sectors.reshape(len(sectors), *[1] * rays.power.ndim, 3))
    sent = panel.fields(leaving, axes).swapaxes(0, 1)[:, None]
    pair = from_theta[:, :, None] * sent.real + from_phi[:, :, None] * sent.imag
    return pair[:, :, :, None], panel.steering(leaving, axes).swapaxes(0, 1)[:, None, None]


def turned(steps: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """exp(2πj step × rate) as [step, ...]. Whole turns go first, to keep the digits."""
    turns = np.multiply.outer(steps.astype(float), rates.astype(float))
    return phasor(2 * math.pi * (turns - np.rint(turns)))
