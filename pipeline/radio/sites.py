"""Hexagonal sites, and users dropped in their cells."""

import numpy as np

from pipeline.radio.topology import Topology
from pipeline.settings import Network

# Steps to the six adjacent sites, anticlockwise from the x axis, in lattice coordinates.
_STEPS = np.array([(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)])
_AXES = np.array([(1, 0), (0.5, np.sqrt(3) / 2)])


def _lattice(n_cells: int) -> np.ndarray:
    sites = [np.zeros(2, dtype=int)]
    ring = 0
    while len(sites) < n_cells:
        ring += 1
        for side in range(6):
            sites += [ring * _STEPS[side] + k * _STEPS[(side + 2) % 6] for k in range(ring)]
    return np.array(sites[:n_cells])


def site_positions_m(network: Network) -> np.ndarray:
    """[bs, xy]: the centre site, then each ring anticlockwise, √3 radii apart."""
    return _lattice(network.n_cells) @ _AXES * np.sqrt(3) * network.cell_radius_m


def offsets_m(network: Network, points_m: np.ndarray) -> np.ndarray:
    """[..., bs, point, xy]: from each site's nearest image to points[..., point, xy]."""
    direct = points_m[..., None, :, :] - site_positions_m(network)[:, None, :]
    if not network.wrap_around:
        return direct
    rings = np.abs(_lattice(network.n_cells)).max()
    shifts = ((rings + 1) * _STEPS + rings * np.roll(_STEPS, -1, axis=0)) @ _AXES
    nearest = direct
    for shift in shifts * np.sqrt(3) * network.cell_radius_m:
        image = direct - shift
        closer = (image**2).sum(-1, keepdims=True) < (nearest**2).sum(-1, keepdims=True)
        nearest = np.where(closer, image, nearest)
    return nearest


def hexagonal_topology(network: Network) -> Topology:
    """Neighbourhoods of the nearest sites, taking turns by a reuse-7 colouring."""
    distance_m = np.linalg.norm(offsets_m(network, site_positions_m(network)), axis=-1)
    colour = _lattice(max(network.n_cells, 7)) @ (1, 3) % 7
    turn = np.argsort(colour[:7])[colour[: network.n_cells]]
    # Rounding lets the cell index, not floating-point noise, order sites equally far away.
    return Topology.plan(distance_m.round(6), network.group, turn)


def place_users_m(network: Network, uniform: np.ndarray) -> np.ndarray:
    """Positions [..., user, xy], uniform in each hexagon outside the keep-out disc.

    `uniform[..., user, 3]` picks the side, the angle and the radius by inverting their
    distributions, so every user takes the same number of draws.
    """
    apothem, keep_out = network.cell_radius_m * np.sqrt(3) / 2, network.min_distance_m
    grid = np.linspace(-np.pi / 6, np.pi / 6, 2049)
    area = apothem**2 * np.tan(grid) - keep_out**2 * grid
    angle = np.interp(area[-1] * (2 * uniform[..., 1] - 1), area, grid)
    edge = apothem / np.cos(angle)
    radius = np.sqrt(keep_out**2 + uniform[..., 2] * (edge**2 - keep_out**2))
    angle += np.floor(6 * uniform[..., 0]) * np.pi / 3
    sites = np.repeat(site_positions_m(network), network.users_per_cell, axis=0)
    return sites + radius[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
