"""What every layout offers, and the buildings that its users are in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from pipeline.radio.models.tr38901.rays import Rays
from pipeline.radio.models.tr38901.scenario import WALL_MODELS_FROM_HZ, Scenario

_HAND_M, _STOREY_M = 1.5, 3.0
_CORRELATED_PAIRS = 2**23
"""Sionna holds several matrices for each mast, each with an entry for every pair of users."""


@dataclass(frozen=True)
class Users:
    """Each array leads with [user]."""

    positions_m: np.ndarray
    """[user, xyz]."""
    indoor: np.ndarray
    depth_m: np.ndarray
    """How far indoors: [user], or [user, mast] in a town below `WALL_MODELS_FROM_HZ`."""
    high_loss: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "Users":
        return Users(*(getattr(self, each.name)[index] for each in fields(self)))

    @staticmethod
    def joined(groups: Sequence["Users"]) -> "Users":
        """The users of each group in turn."""
        names = [each.name for each in fields(Users)]
        return Users(*(np.concatenate([getattr(g, name) for g in groups]) for name in names))


class Layout:
    """The cells of a network, and the ground on which its users stand.

    Rays are drawn once for each mast, and stored for each site. Every site has the same sectors,
    and cell c is sector `c % n_sectors` of site `c // n_sectors`.
    """

    scenario: Scenario
    masts_m: np.ndarray
    """[mast, xyz]: the distinct places of the antennas."""
    cells_m: np.ndarray
    """[cell, xy]."""
    sectors: np.ndarray
    """[sector, (bearing, downtilt, slant)] in radians."""
    directional = True
    """Whether the elements of a BS have a pattern."""

    @property
    def n_cells(self) -> int:
        return len(self.cells_m)

    @property
    def n_sectors(self) -> int:
        return len(self.sectors)

    @property
    def n_sites(self) -> int:
        return self.n_cells // self.n_sectors

    def offsets_m(self, points_m: np.ndarray) -> np.ndarray:
        """[mast, point, xy] from each mast or, with wrap-around, from its nearest image."""
        return points_m[:, :2] - self.masts_m[:, None, :2]

    def at_sites(self, rays: Rays) -> Rays:
        """The rays of each site, from those of each mast."""
        return rays

    def crowd(self, per_site: int) -> int:
        """How many of so many users for each site can be drawn together in modest memory."""
        most_users = math.isqrt(_CORRELATED_PAIRS // len(self.masts_m))
        return min(per_site, most_users // self.n_sites)

    def users(
        self, rng: np.random.Generator, per_site: int, carrier_hz: float, high_loss_share: float
    ) -> Users:
        """So many users for each site. In a town, those indoors are on the floors of TR 36.873."""
        scenario, count = self.scenario, per_site * self.n_sites
        indoor = rng.random(count) < scenario.indoor_share
        floor = rng.integers(rng.integers(4, 9, count)) if scenario.urban else 0
        height_m = _HAND_M + _STOREY_M * indoor * floor
        if scenario.urban and carrier_hz < WALL_MODELS_FROM_HZ:
            depth_m = scenario.deepest_m * indoor[:, None] * rng.random((count, len(self.masts_m)))
        else:
            depth_m = scenario.deepest_m * indoor * rng.random((2, count)).min(0)
        # The least distance holds for the part of the way that is outdoors. Each layout leaves room
        # beyond it for the deepest user, so this ends.
        at_m, misplaced = np.empty((count, 2)), np.ones(count, bool)
        while misplaced.any():
            placed_m, on_ground = self._scattered_m(rng, count)
            outdoors_m = np.linalg.norm(self.offsets_m(placed_m), axis=-1) - depth_m.T
            at_m[misplaced] = placed_m[misplaced]
            misplaced &= ~on_ground | (outdoors_m < scenario.min_distance_m).any(0)
        high_loss = indoor & (rng.random(count) < high_loss_share)
        return Users(np.column_stack([at_m, height_m]), indoor, depth_m, high_loss)

    def _scattered_m(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Random points [point, xy], and which to keep so that they cover the ground evenly."""
        raise NotImplementedError

    def ground(self) -> dict[str, object]:
        """What `ChannelModel.ground` gives. A map knows the hexagonal grid by its sites alone."""
        return {}

    def planned_loss_db(self) -> np.ndarray:
        """[bs, cell]: the mean of `rough_loss_db` over each cell, which orders the neighbours."""
        raise NotImplementedError


def rough_loss_db(distance_m: np.ndarray, off_axis_deg: np.ndarray) -> np.ndarray:
    """The slope of UMi without a line of sight, and the horizontal pattern of Table 7.3-1."""
    return 35.3 * np.log10(distance_m) + np.minimum(12 * (off_axis_deg / 65) ** 2, 30)
