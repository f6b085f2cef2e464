"""The standard's sites and sectors, and users dropped among them (TR 38.901, Table 7.2-1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pipeline.radio import sites
from pipeline.settings import Network

GRIDS = {21: (7, 3), 57: (19, 3), 7: (7, 1), 19: (19, 1)}
"""Sites, and sectors a site, by the number of cells."""
WALL_MODELS_FROM_HZ = 6e9
"""Below this, every wall loses 20 dB, and a user's depth indoors differs by site (7.4.3.1)."""
_DEEPEST_M = 25.0
_HAND_M, _STOREY_M = 1.5, 3.0


@dataclass(frozen=True)
class Scenario:
    name: str
    site_distance_m: float
    bs_height_m: float
    min_distance_m: float
    indoor_share: float = 0.8


@dataclass(frozen=True)
class Users:
    """Each array leads with [user]."""

    positions_m: np.ndarray
    """[user, xyz]."""
    indoor: np.ndarray
    depth_m: np.ndarray
    """How far indoors: [user], or [user, site] below `WALL_MODELS_FROM_HZ`."""
    high_loss: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Users":
        return Users(*(getattr(self, each.name)[index] for each in fields(self)))

    @staticmethod
    def joined(groups: Sequence["Users"]) -> "Users":
        """The users of each group in turn."""
        names = [each.name for each in fields(Users)]
        return Users(*(np.concatenate([getattr(g, name) for g in groups]) for name in names))


class Layout:
    """A hexagonal grid with wrap-around."""

    def __init__(self, scenario: Scenario, n_cells: int) -> None:
        self.scenario, self.n_cells = scenario, n_cells
        self.n_sites, self.n_sectors = GRIDS[n_cells]
        self._grid = Network(
            n_cells=self.n_sites,
            wrap_around=True,
            cell_radius_m=scenario.site_distance_m / math.sqrt(3),
            min_distance_m=scenario.min_distance_m,
        )
        self.sites_m = sites.site_positions_m(self._grid)
        self.sectors = np.radians([[30, 0, 0], [150, 0, 0], [270, 0, 0]])[: self.n_sectors]
        """[sector, (bearing, downtilt, slant)]."""

    def offsets_m(self, points_m: np.ndarray) -> np.ndarray:
        """[site, point, xy] from the nearest image of each site."""
        return sites.offsets_m(self._grid, points_m[:, :2])

    def users(
        self, rng: np.random.Generator, per_site: int, carrier_hz: float, high_loss_share: float
    ) -> Users:
        """So many users in the hexagon of each site, indoors on the floors of TR 36.873."""
        count = per_site * self.n_sites
        indoor = rng.random(count) < self.scenario.indoor_share
        height_m = _HAND_M + _STOREY_M * indoor * rng.integers(rng.integers(4, 9, count))
        home = np.arange(count) % self.n_sites
        if carrier_hz < WALL_MODELS_FROM_HZ:
            depth_m = _DEEPEST_M * indoor[:, None] * rng.random((count, self.n_sites))
            home_depth_m = depth_m[np.arange(count), home]
        else:
            depth_m = home_depth_m = _DEEPEST_M * indoor * rng.random((2, count)).min(0)
        # The least distance holds for the part of the way that is outdoors.
        at_m, too_near = np.empty((count, 2)), np.ones(count, bool)
        while too_near.any():
            placed_m = sites.place_users_m(self._grid, rng.random((per_site, self.n_sites, 3)))
            at_m[too_near] = placed_m.reshape(count, 2)[too_near]
            outdoors_m = np.linalg.norm(at_m - self.sites_m[home], axis=-1) - home_depth_m
            too_near = outdoors_m < self.scenario.min_distance_m
        high_loss = indoor & (rng.random(count) < high_loss_share)
        return Users(np.column_stack([at_m, height_m]), indoor, depth_m, high_loss)

    def planned_loss_db(self) -> np.ndarray:
        """[bs, cell]: `mean_loss_db` over a regular mesh in each cell."""
        turn = 2 * math.pi / self.n_sectors
        angles = turn * (np.arange(12) - 5.5) / 12 + self.sectors[:, :1]
        radii_m = self.scenario.site_distance_m / 2 * np.sqrt((np.arange(8) + 0.5) / 8)
        around = (np.exp(1j * angles)[..., None] * radii_m).ravel()
        points = ((self.sites_m @ (1, 1j))[:, None] + around).ravel()
        offsets = self.offsets_m(np.column_stack([points.real, points.imag])) @ (1, 1j)
        bearings = np.tile(self.sectors[:, :1], (self.n_sites, 1))
        # Rounding lets the cell index, not floating-point noise, order cells that are alike.
        return self.mean_loss_db(offsets.repeat(self.n_sectors, 0), bearings).round(6)

    def mean_loss_db(self, offsets_m: np.ndarray, bearings: np.ndarray) -> np.ndarray:
        """[bs, cell] by distance and pattern alone, from x + jy [bs, point] in cell order."""
        off_axis_deg = np.angle(offsets_m * np.exp(-1j * bearings), deg=True)
        # The slope of UMi without a line of sight, and the horizontal pattern of Table 7.3-1.
        pattern_db = (self.n_sectors == 3) * np.minimum(12 * (off_axis_deg / 65) ** 2, 30)
        loss_db = 35.3 * np.log10(np.abs(offsets_m)) + pattern_db
        return loss_db.reshape(self.n_cells, self.n_cells, -1).mean(-1)
