"""A user's own list of sites, as `channel.sites` gives it."""

import math
from collections.abc import Sequence

import numpy as np

from pipeline.errors import require
from pipeline.radio.models.tr38901.layouts.unwrapped import Unwrapped
from pipeline.radio.models.tr38901.scenario import Scenario
from pipeline.settings.radio import SITE_DISTANCES_M

_INDOOR_DISTANCES_M = (5.0, 50.0)


class SiteList(Unwrapped):
    """Users stand anywhere within `reach_m` of a site, which leaves no gap in a square grid."""

    def __init__(
        self, scenario: Scenario, cells: Sequence[Sequence[float]], site_distance_m: float | None
    ) -> None:
        """Without a site distance, the reach follows from the usual distance in the list."""
        super().__init__(scenario, cells)
        self._places_m = np.unique(self.cells_m, axis=0)
        apart_m = self._distances_m(self._places_m)
        self._check(apart_m.max())
        if site_distance_m is None:
            site_distance_m = self._usual_distance_m(apart_m)
        scenario.check_room(site_distance_m)
        self.reach_m = site_distance_m / math.sqrt(2)

    def ground(self) -> dict[str, object]:
        facing = [] if self.scenario.indoors else np.degrees(self._bearings).round(3).tolist()
        return {"reach_m": round(self.reach_m, 3), "bearings_deg": facing}

    def _check(self, width_m: float) -> None:
        scenario, (low_m, high_m) = self.scenario, self.scenario.heights_m
        for cell, height_m in enumerate(self.masts_m[self._mast_of_cell, 2]):
            require(
                low_m <= height_m <= high_m,
                f"channel.sites puts cell {cell} at a height of {height_m:g} m: use {low_m:g} to "
                f"{high_m:g} with channel={scenario.name}.",
            )
        require(
            width_m <= scenario.widest_m,
            f"channel.sites has sites {width_m:.0f} m apart, and the path loss of channel="
            f"{scenario.name} ends at {scenario.widest_m:g} m: list fewer, in metres.",
        )

    def _distances_m(self, points_m: np.ndarray) -> np.ndarray:
        """[place, point]."""
        return np.linalg.norm(points_m - self._places_m[:, None], axis=-1)

    def _usual_distance_m(self, apart_m: np.ndarray) -> float:
        """The median distance to the next site. One with no room for a user between is not next."""
        scenario = self.scenario
        next_m = np.where(apart_m > 2 * scenario.min_distance_m, apart_m, np.inf).min(1)
        next_m = next_m[np.isfinite(next_m)]
        usual_m = np.median(next_m) if len(next_m) else scenario.site_distance_m
        low_m, high_m = _INDOOR_DISTANCES_M if scenario.indoors else SITE_DISTANCES_M
        return float(np.clip(usual_m, max(low_m, 4 * scenario.min_distance_m), high_m))

    def _around_m(
        self, place: np.ndarray, area: np.ndarray, turns: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Points in the discs of these places, and whether each is nearest to its own.

        Keeping only those counts the ground once where discs overlap.
        """
        offsets_m = self.reach_m * np.sqrt(area) * np.exp(2j * math.pi * turns)
        points_m = self._places_m[place] + np.column_stack([offsets_m.real, offsets_m.imag])
        return points_m, self._distances_m(points_m).argmin(0) == place

    def _scattered_m(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self._around_m(
            rng.integers(len(self._places_m), size=count), *rng.random((2, count))
        )

    def _mesh_m(self) -> np.ndarray:
        place, ring, spoke = np.indices((len(self._places_m), 8, 36)).reshape(3, -1)
        points_m, kept = self._around_m(place, (ring + 0.5) / 8, (spoke + 0.5) / 36)
        return points_m[kept]
