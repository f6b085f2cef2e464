"""The open office of TR 38.901 (Table 7.2-2), or one half of it."""

import numpy as np

from pipeline.errors import require
from pipeline.radio.models.tr38901.layouts.unwrapped import Unwrapped
from pipeline.radio.models.tr38901.scenario import Scenario

_LENGTH_M, _WIDTH_M = 120.0, 50.0
_MESH_M = 2.0


class Office(Unwrapped):
    """Two rows of BSs on the ceiling. Six cells are the half of the room in which x is negative."""

    def __init__(self, scenario: Scenario, n_cells: int) -> None:
        require(
            n_cells in (6, 12),
            f"channel={scenario.name} has 12 cells, or 6 in one half of the office: use "
            "network=nt4_nc12 or nt4_nc6, or list your own in channel.sites.",
        )
        step_m, start_m = scenario.site_distance_m, -_LENGTH_M / 2
        cells = [
            [start_m + step_m * (column + 0.5), y_m, scenario.bs_height_m, 0]
            for column in range(n_cells // 2)
            for y_m in (-step_m / 2, step_m / 2)
        ]
        super().__init__(scenario, cells)
        end_m = start_m + step_m * n_cells / 2
        self._corners_m = np.array([[start_m, -_WIDTH_M / 2], [end_m, _WIDTH_M / 2]])

    def ground(self) -> dict[str, object]:
        return {"room_m": self._corners_m.tolist()}

    def _scattered_m(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        low_m, high_m = self._corners_m
        return rng.uniform(low_m, high_m, (count, 2)), np.ones(count, bool)

    def _mesh_m(self) -> np.ndarray:
        x_m, y_m = (np.arange(low + _MESH_M / 2, high, _MESH_M) for low, high in self._corners_m.T)
        return np.stack(np.meshgrid(x_m, y_m), -1).reshape(-1, 2)
