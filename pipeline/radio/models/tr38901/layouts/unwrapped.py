"""What the layouts without wrap-around share: each cell has its own place and bearing."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.radio.models.tr38901.layouts.base import Layout, rough_loss_db
from pipeline.radio.models.tr38901.rays import Rays
from pipeline.radio.models.tr38901.scenario import Scenario


class Unwrapped(Layout):
    """Each cell is a site of one sector, which faces the floor indoors and the horizon outdoors.

    Cells at the same place and height share a mast, and so have the same shadowing and clusters.
    """

    def __init__(self, scenario: Scenario, cells: Sequence[Sequence[float]]) -> None:
        """Each of the cells is [x_m, y_m, height_m, bearing_deg]."""
        table = np.array(cells, float)
        self.scenario, self.cells_m = scenario, table[:, :2]
        self.masts_m, self._mast_of_cell = np.unique(table[:, :3], axis=0, return_inverse=True)
        self._bearings = np.radians(table[:, 3])
        self.sectors = np.array([[0, math.pi / 2 if scenario.indoors else 0.0, 0]])

    def at_sites(self, rays: Rays) -> Rays:
        """Turning a site's rays against its bearing is the same as turning its panel."""
        own = rays[self._mast_of_cell]
        bearings = self._bearings.astype(np.float32)[:, None, None]
        return replace(own, departure_azimuth=own.departure_azimuth - bearings)

    def _mesh_m(self) -> np.ndarray:
        """[point, xy], spread evenly over the ground."""
        raise NotImplementedError

    def planned_loss_db(self) -> np.ndarray:
        """A point counts towards each cell by that cell's share of its power, so none is empty."""
        offsets_m = self.offsets_m(self._mesh_m())[self._mast_of_cell] @ (1, 1j)
        distance_m = np.hypot(abs(offsets_m), self.masts_m[self._mast_of_cell, 2:])
        off_axis_deg = np.angle(offsets_m * np.exp(-1j * self._bearings[:, None]), deg=True)
        loss_db = rough_loss_db(distance_m, off_axis_deg * (not self.scenario.indoors))
        gain = 10 ** (-loss_db / 10)
        share = gain / gain.sum(0)
        # Rounding lets the cell index, not floating-point noise, order cells that are alike.
        return (loss_db @ share.T / share.sum(1)).round(6)
