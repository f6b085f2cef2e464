"""The arrays of a BS and of a user (TR 38.901, 7.1 and 7.3). Angles are in radians."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Element:
    """A pattern of the form of Table 7.3-1, with the same beamwidth in both cuts."""

    peak_db: float
    beamwidth_deg: float
    floor_db: float


SECTOR_ELEMENT = Element(peak_db=8.0, beamwidth_deg=65, floor_db=30.0)
CEILING_ELEMENT = Element(peak_db=5.0, beamwidth_deg=90, floor_db=25.0)
"""That of Indoor Hotspot in ITU-R M.2412."""


def phasor(angle: np.ndarray) -> np.ndarray:
    """complex64 exp(j angle). NumPy's real sine and cosine are vectorised, and its `exp` is not."""
    angle = angle.astype(np.float32, copy=False)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def axes_of(orientation: np.ndarray) -> np.ndarray:
    """[axis, xyz, ...]: an array's own axes, from [..., (bearing, downtilt, slant)] by (7.1-4)."""
    angles = np.moveaxis(orientation, -1, 0)
    (ca, cb, cc), (sa, sb, sc) = np.cos(angles), np.sin(angles)
    return np.array(
        [
            [ca * cb, sa * cb, -sb],
            [ca * sb * sc - sa * cc, sa * sb * sc + ca * cc, cb * sc],
            [ca * sb * cc + sa * sc, sa * sb * cc - ca * sc, cb * cc],
        ],
        np.float32,
    )


class Directions:
    """The directions of some rays. A vector leads with [xyz], and broadcasts against them."""

    def __init__(self, zenith: np.ndarray, azimuth: np.ndarray) -> None:
        self._sin_zenith, self._cos_zenith = np.sin(zenith), np.cos(zenith)
        self._sin, self._cos = np.sin(azimuth), np.cos(azimuth)

    def along(self, vector: np.ndarray) -> np.ndarray:
        """The vector's component along each ray."""
        x, y, z = vector
        return (x * self._cos + y * self._sin) * self._sin_zenith + z * self._cos_zenith

    def polarisation(self, axes: np.ndarray) -> np.ndarray:
        """F_θ + j F_φ of a vertical element of unit gain on these axes: exp(jψ) of (7.1-15)."""
        x, y, z = axes[2]
        theta = z * self._sin_zenith - (x * self._cos + y * self._sin) * self._cos_zenith
        return phasor(np.arctan2(x * self._sin - y * self._cos, theta))


@dataclass(frozen=True)
class Panel:
    """Ports in ±45° pairs, numbered as Sionna does: by polarisation, then column, then row.

    A port feeds `rows_per_port` elements, one above the other, phased towards `tilt_deg` from the
    zenith (7.3-1). Columns are half a wavelength apart.
    """

    ports: int
    rows_per_port: int
    tilt_deg: float
    directional: bool
    row_spacing: float = 0.5
    """From one row of elements to the next, in wavelengths."""
    grid: tuple[int, ...] | None = None
    """Rows and columns of pairs, where the number of ports is not to decide them."""
    element: Element = SECTOR_ELEMENT
    """The pattern of each element, if it is `directional`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows and columns of pairs."""
        if self.grid:
            return self.grid
        pairs = self.ports // 2
        columns = max(n for n in range(1, 5 if pairs <= 16 else 9) if pairs % n == 0)
        return pairs // columns, columns

    def amplitude(self, rays: Directions, axes: np.ndarray) -> np.ndarray:
        """The field of one port along each ray. Its square is the gain."""
        up = rays.along(axes[2]).clip(-1, 1)
        # The sum of the rows' phasors is a Chebyshev polynomial of the second kind.
        off_tilt = up - math.cos(math.radians(self.tilt_deg))
        twice_cos = 2 * np.cos(math.pi * self.row_spacing * off_tilt)
        before, rows = np.zeros_like(up), np.ones_like(up)
        for _ in range(self.rows_per_port - 1):
            before, rows = rows, twice_cos * rows - before
        rows /= math.sqrt(self.rows_per_port)
        if not self.directional:
            return rows
        # Table 7.3-1. The floor of each cut is that of their sum, so one floor does.
        azimuth = np.arctan2(rays.along(axes[1]), rays.along(axes[0]))
        slope = 12 / math.radians(self.element.beamwidth_deg) ** 2
        loss_db = np.minimum(slope * (np.arcsin(up) ** 2 + azimuth**2), self.element.floor_db)
        return rows * np.exp(math.log(10) / 20 * (self.element.peak_db - loss_db))

    def fields(self, rays: Directions, axes: np.ndarray) -> np.ndarray:
        """F_θ + j F_φ [polarisation, ...] of a pair of ports."""
        vertical = rays.polarisation(axes) * self.amplitude(rays, axes)
        return np.multiply.outer(phasor(np.radians([-45, 45])), vertical)

    def steering(self, rays: Directions, axes: np.ndarray) -> np.ndarray:
        """[pair, ...]: the phase of each pair against the panel's centre."""
        rows, columns = self.shape
        across = _line(columns, rays.along(axes[1]))
        down = _line(rows, -2 * self.row_spacing * self.rows_per_port * rays.along(axes[2]))
        return (across[:, None] * down).reshape(rows * columns, *down.shape[1:])


def handset(antennas: int, rays: Directions, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """F_θ and F_φ [antenna, ...] of a user's isotropic antennas, with their phases.

    The first is vertical and the second horizontal. The next two are half a wavelength beside them.
    """
    number = np.arange(antennas)
    fields = np.multiply.outer(phasor(math.pi / 2 * (number % 2)), rays.polarisation(axes))
    steering = _line((antennas + 1) // 2, rays.along(axes[1]))[number // 2]
    return fields.real * steering, fields.imag * steering


def _line(count: int, cosine: np.ndarray) -> np.ndarray:
    """[element, ...]: the phases along a line of elements half a wavelength apart."""
    from_centre = np.arange(count, dtype=np.float32) - (count - 1) / 2
    return phasor(np.multiply.outer(math.pi * from_centre, cosine))
