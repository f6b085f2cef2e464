"""The singular values of TR 38.901's full calibration (Table 7.8-2, configuration 2)."""

import math
from dataclasses import replace

import numpy as np

from pipeline.radio.models.tr38901.antennas import Panel
from pipeline.radio.models.tr38901.layouts import Layout
from pipeline.radio.models.tr38901.rays import Drop
from pipeline.settings import Channel

_PANEL = Panel(8, rows_per_port=1, tilt_deg=90, directional=True, grid=(2, 2))
_USER_TILT_DEG = 90
_BLOCK_HZ = 15e3 * (np.arange(12) - 5.5)
"""The subcarriers of a resource block, from its centre."""
_CENTRES_HZ = 2e6 * (np.arange(10) - 4.5)
"""Those of the resource blocks that are measured, which are spread over 20 MHz."""


def singular_values_db(
    layout: Layout, channel: Channel, users_per_cell: int, seed: int
) -> dict[str, np.ndarray]:
    """The samples of one drop: the larger value, the smaller one, and their ratio.

    The table calls the eigenvalues of the mean of H Hᴴ over a resource block its singular values.
    H is the channel from a user's own cell without path loss and shadowing. The BS has 2 × 2
    vertical elements, and the user has a crossed pair that is tilted by 90°. That tilt mixes the
    polarisations, which raises the smaller value.
    """
    from pipeline.radio.models.tr38901.strongest import draw  # torch is slow to import

    drop = draw(layout, _PANEL, channel, users_per_cell, seed)
    offsets_hz = np.add.outer(_CENTRES_HZ, _BLOCK_HZ)
    values = []
    for cell in range(layout.n_cells):
        users = slice(cell * users_per_cell, (cell + 1) * users_per_cell)
        own = _own_links(drop, *divmod(cell, layout.n_sectors), users)
        crossed = own.channels(_PANEL, 2, np.zeros(1), offsets_hz.ravel())
        # A vertical element is the sum of the two at ±45°, over √2.
        h = crossed.reshape(*offsets_hz.shape, users_per_cell, 2, 2, 4).sum(-2) / math.sqrt(2)
        h = h.astype(complex)
        values.append(np.linalg.eigvalsh((h @ h.conj().mT).mean(1)))
    smaller, larger = 10 * np.log10(np.reshape(values, (-1, 2)).T)
    return {"first_value": larger, "second_value": smaller, "value_ratio": larger - smaller}


def _own_links(drop: Drop, site: int, sector: int, users: slice) -> Drop:
    """The part of a drop that joins one cell to its users, with a power of 1 on each link."""
    rays = drop.rays[site : site + 1, users]
    return Drop(
        replace(rays, power=rays.power / rays.power.sum(-1, keepdims=True)),
        drop.phases[site : site + 1, users, sector : sector + 1],
        drop.sectors[sector : sector + 1],
        drop.positions_m[users],
        drop.orientations[users] + np.radians([0, _USER_TILT_DEG, 0]),
        drop.velocities[users],
    )
