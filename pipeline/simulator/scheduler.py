"""Which of its users each BS serves, and what its neighbours know of that."""

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.topology import Topology
from pipeline.settings import Scheduler
from pipeline.simulator.backhaul import BackhaulLinks
from pipeline.simulator.interface import Message

_START_RATE = 5.0
"""The cell rate, in bit/s/Hz, that throughput averages start from. It also has weight 1."""


class Throughput:
    """Each user's average rate [episode, cell, own user], on which proportional fairness rests."""

    def __init__(self, window_slots: float, shape: tuple[int, int, int]) -> None:
        self._window_slots, self._users = window_slots, shape[-1]
        self.mean = np.full(shape, _START_RATE / self._users)
        self._slots: np.ndarray | int = 0

    @property
    def weight(self) -> np.ndarray:
        """The slope of each user's log throughput, up to a constant."""
        return (_START_RATE / (self._users * self.mean + 0.01)).astype(np.float32)

    def add(self, rates: np.ndarray, has_data: np.ndarray | None = None) -> None:
        """Add one slot. The average of a user with no data stands still."""
        # It is a plain mean at first, so that the guess that it starts from is soon forgotten.
        counted = 1 if has_data is None else has_data
        step = counted / np.minimum(self._slots + 2 * self._users, self._window_slots)
        step = step if has_data is not None else float(step)
        self.mean, self._slots = self.mean * (1 - step) + step * rates, self._slots + counted


class Schedule:
    """The served users of one batch of episodes. A cell of one user has no choice to make."""

    def __init__(self, settings: Scheduler, topology: Topology, present: np.ndarray) -> None:
        episodes, users_per_cell = len(present), present.shape[1] // topology.n_cells
        self._sizes = present.reshape(episodes, topology.n_cells, -1).sum(-1).clip(1)
        self._settings, self._topology, self._users = settings, topology, users_per_cell
        shape = (episodes, topology.n_cells)
        self.choice = np.zeros(shape, dtype=int)
        self.busy = np.ones(shape, dtype=bool)
        """[episode, cell]: whether the chosen user can be served, as all can with full buffers."""
        self._heard = np.zeros((*shape, topology.group), dtype=int)
        self._throughput = Throughput(settings.window_slots, (*shape, users_per_cell))
        self._episode = np.arange(episodes)[:, None]
        self._cell = np.arange(topology.n_cells)

    @property
    def served(self) -> np.ndarray:
        """[episode, cell]: the index of the served user among all users."""
        return self._cell * self._users + self.choice

    @property
    def weight(self) -> np.ndarray:
        """[episode, cell]: the fairness weight of the served user."""
        if self._users == 1:
            return np.ones(self.choice.shape, dtype=np.float32)
        return self._throughput.weight[self._episode, self._cell, self.choice]

    def pick(
        self,
        slot: int,
        h: np.ndarray,
        reports: np.ndarray | None,
        links: BackhaulLinks,
        ready: np.ndarray | None = None,
    ) -> None:
        """Let BSs pick a user, and tell their neighbours which.

        Takes the estimates h[episode, bs, user, antenna] and the reports[episode, user]. Under
        bursty traffic, only the users of ready[episode, user] can be served.
        """
        if self._users > 1:
            bs = self._cell if self._settings.every_slot else self._topology.acting(slot)
            if ready is None:
                self.choice[:, bs] = self._priority(bs, h, reports).argmax(-1)
                message = Message(bs, self._bits_of_choice[:, bs])
            else:
                message = self._pick_among(ready, bs, h, reports)
            for inbox in links.carry(message, "served", slot):
                self._heard = np.where(inbox.arrived, from_bits(inbox.bits), self._heard)
        if ready is not None:
            self.busy = self.of_served(ready)

    def _pick_among(
        self, ready: np.ndarray, in_turn: np.ndarray, h: np.ndarray, reports: np.ndarray | None
    ) -> Message:
        """A BS also picks out of turn if its user cannot be served. An idle BS says nothing."""
        by_cell = ready.reshape(self._throughput.mean.shape)
        picks = by_cell.any(-1) & (np.isin(self._cell, in_turn) | ~self.of_served(ready))
        priority = np.where(by_cell, self._priority(self._cell, h, reports), -np.inf)
        self.choice = np.where(picks, priority.argmax(-1), self.choice)
        to = picks[..., None].repeat(len(self._cell), axis=-1)
        return Message(self._cell, self._bits_of_choice, to)

    def _priority(self, bs: np.ndarray, h: np.ndarray, reports: np.ndarray | None) -> np.ndarray:
        """[episode, listed BS, own user]: the user with the highest is served."""
        if self._settings.kind == "round_robin":
            places_ahead = np.arange(self._users) - self.choice[:, bs, None] - 1
            return -(places_ahead % self._sizes[:, bs, None])
        own = bs[:, None] * self._users + np.arange(self._users)
        gain = (np.abs(h[:, bs[:, None], own]) ** 2).sum(-1)
        rate = np.log2(1 + gain / (1 if reports is None else reports[:, own]))
        return rate / (self._throughput.mean[:, bs] + 1e-9)

    @property
    def _bits_of_choice(self) -> np.ndarray:
        return to_bits(self.choice, (self._users - 1).bit_length())

    def record(self, rates: np.ndarray, has_data: np.ndarray | None = None) -> None:
        """Add a slot's rates[episode, cell] to the averages of the users who have data."""
        if self._users > 1:
            shape = self._throughput.mean.shape
            counted = None if has_data is None else has_data.reshape(shape)
            self._throughput.add(self.by_user(rates).reshape(shape), counted)

    def by_user(self, values: np.ndarray) -> np.ndarray:
        """values[episode, cell, ...] as [episode, user, ...], zero for those not served."""
        spread = np.zeros(
            (len(values), len(self._cell) * self._users, *values.shape[2:]), values.dtype
        )
        spread[self._episode, self.served] = values
        return spread

    def local(self, h: np.ndarray) -> np.ndarray:
        """[episode, bs, cell, antenna] in each BS's order, to the users it believes are served.

        With several users per cell a BS hears nothing from beyond its neighbourhood, and those
        channels are zero.
        """
        if self._users == 1:
            links = self._cell[:, None] * len(self._cell) + self._topology.order
            return h.reshape(len(h), -1, h.shape[-1]).take(links, axis=1)
        users = self._topology.neighbours * self._users + self._heard
        known = h[self._episode[..., None], self._cell[:, None], users]
        return np.pad(known, [(0, 0), (0, 0), (0, len(self._cell) - known.shape[2]), (0, 0)])

    def among_served(self, links: np.ndarray) -> np.ndarray:
        """links[episode, bs, user, ...] cut to the served users, in cell order."""
        if self._users == 1:
            return links
        return links[self._episode[..., None], self._cell[:, None], self.served[:, None]]

    def of_served(self, values: np.ndarray) -> np.ndarray:
        """values[episode, user] cut to the served users."""
        return values if self._users == 1 else values[self._episode, self.served]
