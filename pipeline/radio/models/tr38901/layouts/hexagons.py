"""The standard's hexagonal grid, with wrap-around (TR 38.901, Tables 7.2-1 and 7.2-3)."""

import math

import numpy as np

from pipeline.errors import require
from pipeline.radio import sites
from pipeline.radio.models.tr38901.layouts.base import Layout, rough_loss_db
from pipeline.radio.models.tr38901.scenario import Scenario
from pipeline.settings import Network

_GRIDS = {21: (7, 3), 57: (19, 3), 7: (7, 1), 19: (19, 1)}
"""Sites, and sectors a site, by the number of cells."""


class Hexagons(Layout):
    """One or two rings of sites around a centre. Each site has three sectors, or is one cell."""

    def __init__(self, scenario: Scenario, n_cells: int) -> None:
        require(
            n_cells in _GRIDS,
            f"channel={scenario.name} has 21 or 57 sectors, or 7 or 19 whole sites: use "
            "network=nt4_nc21 or another such size, or list your own in channel.sites.",
        )
        scenario.check_room(scenario.site_distance_m)
        n_sites, n_sectors = _GRIDS[n_cells]
        self._grid = Network(
            n_cells=n_sites,
            wrap_around=True,
            cell_radius_m=scenario.site_distance_m / math.sqrt(3),
            min_distance_m=scenario.min_distance_m,
        )
        self._sites_m = sites.site_positions_m(self._grid)
        self.scenario = scenario
        self.masts_m = np.insert(self._sites_m, 2, scenario.bs_height_m, -1)
        self.cells_m = self._sites_m.repeat(n_sectors, 0)
        self.sectors = np.radians([[30, 0, 0], [150, 0, 0], [270, 0, 0]])[:n_sectors]
        self.directional = n_sectors == 3

    def offsets_m(self, points_m: np.ndarray) -> np.ndarray:
        return sites.offsets_m(self._grid, points_m[:, :2])

    def crowd(self, per_site: int) -> int:
        """A town's crowd is not limited, as it is split by floor, and released drops rest on it."""
        return per_site if self.scenario.urban else super().crowd(per_site)

    def _scattered_m(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        uniform = rng.random((count // self.n_sites, self.n_sites, 3))
        return sites.place_users_m(self._grid, uniform).reshape(count, 2), np.ones(count, bool)

    def planned_loss_db(self) -> np.ndarray:
        turn = 2 * math.pi / self.n_sectors
        angles = turn * (np.arange(12) - 5.5) / 12 + self.sectors[:, :1]
        radii_m = self.scenario.site_distance_m / 2 * np.sqrt((np.arange(8) + 0.5) / 8)
        around = (np.exp(1j * angles)[..., None] * radii_m).ravel()
        points = ((self._sites_m @ (1, 1j))[:, None] + around).ravel()
        offsets = self.offsets_m(np.column_stack([points.real, points.imag])) @ (1, 1j)
        bearings = np.tile(self.sectors[:, :1], (self.n_sites, 1))
        # Rounding lets the cell index, not floating-point noise, order cells that are alike.
        return self.mean_loss_db(offsets.repeat(self.n_sectors, 0), bearings).round(6)

    def mean_loss_db(self, offsets_m: np.ndarray, bearings: np.ndarray) -> np.ndarray:
        """[bs, cell] by distance and pattern alone, from x + jy [bs, point] in cell order."""
        off_axis_deg = np.angle(offsets_m * np.exp(-1j * bearings), deg=True)
        loss_db = rough_loss_db(np.abs(offsets_m), self.directional * off_axis_deg)
        return loss_db.reshape(self.n_cells, self.n_cells, -1).mean(-1)
