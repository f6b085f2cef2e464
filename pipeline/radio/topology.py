"""Who coordinates with whom, and whose turn it is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

MINDED_CELLS = 19
"""A BS allows for its leakage to this many nearest cells, so its work does not grow with size."""


@dataclass(frozen=True)
class Topology:
    """Neighbourhoods and turns, fixed when the network is planned.

    order[bs] lists every cell: the BS's own first, then its neighbours, then the rest from near to
    far. Its first `group` entries are the neighbourhood. BS i acts when `slot % round_slots` is
    `turn[i]`.
    """

    order: np.ndarray
    group: int
    turn: np.ndarray
    uneven: bool = False
    """Whether cells differ in size, so that a user whom no BS reaches is only an empty place."""

    @classmethod
    def plan(cls, distance: np.ndarray, group: int, turn: np.ndarray | None = None) -> "Topology":
        """Plan from any measure `distance[bs, cell]` that grows as coupling falls.

        If the group holds every cell, BSs act one at a time in index order. Otherwise they follow
        `turn`, or a greedy colouring in which no two neighbours act together.
        """
        n_cells = len(distance)
        cells = np.arange(n_cells)
        if group >= n_cells:
            return cls((cells[:, None] + cells) % n_cells, n_cells, cells)
        ranked = np.where(np.eye(n_cells, dtype=bool), -np.inf, distance)
        order = np.argsort(ranked, axis=1, kind="stable")
        if turn is None:
            linked = np.zeros((n_cells, n_cells), dtype=bool)
            np.put_along_axis(linked, order[:, :group], True, axis=1)
            turn = np.full(n_cells, -1)
            for bs in cells:
                turn[bs] = np.setdiff1d(cells, turn[linked[bs] | linked[:, bs]])[0]
        return cls(order, group, turn)

    @property
    def n_cells(self) -> int:
        return len(self.order)

    @property
    def neighbours(self) -> np.ndarray:
        """[bs, member]: the cell of each member of each neighbourhood; member 0 is the own."""
        return self.order[:, : self.group]

    @property
    def position(self) -> np.ndarray:
        """[bs, cell]: where that cell stands in the BS's `order`."""
        return np.argsort(self.order, axis=1)

    def in_own_order(self, links: np.ndarray) -> np.ndarray:
        """links[row, bs, cell, ...], with each BS's cells as its `order` lists them."""
        return links[:, np.arange(self.n_cells)[:, None], self.order]

    def present(self, h: np.ndarray) -> np.ndarray:
        """bool [episode, user]: the places of h[episode, slot, bs, user, antenna] with a user."""
        if self.uneven:
            return np.asarray(h.any(axis=(1, 2, 4)))
        return np.ones((len(h), h.shape[3]), dtype=bool)

    @cached_property
    def place_at_member(self) -> np.ndarray:
        """[bs, member]: where the BS stands in that member's `order`."""
        return self.position[self.neighbours, np.arange(self.n_cells)[:, None]]

    @property
    def minded(self) -> int:
        """The first cells of `order`, whose leakage a BS takes into account."""
        return min(self.n_cells, max(MINDED_CELLS, self.group))

    @property
    def round_slots(self) -> int:
        """Slots until every BS has had a turn."""
        return int(self.turn.max()) + 1

    def acting(self, slot: int) -> np.ndarray:
        """The BSs whose turn it is."""
        return np.flatnonzero(self.turn == slot % self.round_slots)
