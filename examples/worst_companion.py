"""An FDD scheme for any budget: `+scheme.mine.target=examples/worst_companion.py:WorstCompanion`.

A BS keeps a flag for each beam of each neighbour, which is set if that beam is the one that would
harm one of its users most. It broadcasts the flags round and round, so they need no address. A
lost message only leaves some flags stale.
"""

from dataclasses import dataclass

import numpy as np

import thinbeam

BEAMS = 16


@dataclass(frozen=True)
class Prices(thinbeam.SolverConstants):
    flag_price: float = thinbeam.fitted(0.2)
    power_price: float = thinbeam.fitted(0.1)


class WorstCompanion(thinbeam.PricedScheme):
    Constants = Prices

    def reset(self, setup: thinbeam.Setup) -> None:
        super().reset(setup)
        if not (setup.system.feedback.fdd and setup.system.feedback.neighbours):
            raise thinbeam.InputError("No user reports other cells: add +case=indoor_fdd.")
        beams = np.random.default_rng(0).normal(size=(BEAMS, setup.n_antennas, 2)) @ [1, 1j]
        self.codebook = beams / np.linalg.norm(beams, axis=-1, keepdims=True)
        self.flagged = np.zeros((setup.episodes, *setup.topology.neighbours.shape, BEAMS))

    def schedule(self, slot: int) -> tuple[np.ndarray, np.ndarray]:
        """The cell, in the sender's order, and the beam that each bit of this slot is about."""
        group = self.setup.topology.group
        flags = (group - 1) * BEAMS
        bits = min(self.setup.bit_budget // group, flags)
        return np.divmod(BEAMS + (slot * bits + np.arange(bits)) % flags, BEAMS)

    def send(self, view: thinbeam.CellView, exchange: int) -> thinbeam.Message | None:
        assert view.neighbour_cells is not None
        self.slot, (cell, beam) = view.slot, self.schedule(view.slot)
        harm = (np.abs(view.neighbour_channels.conj() @ self.codebook.T) ** 2).sum(2)
        worst = np.where(harm.any(-1), harm.argmax(-1), -1)  # [episode, bs, user, neighbour]
        flags = (view.neighbour_cells[..., None] == cell) & (worst[..., None] == beam)
        return thinbeam.Message(np.arange(flags.shape[1]), flags.any((2, 3))) if len(cell) else None

    def receive(self, inbox: thinbeam.Inbox, exchange: int) -> None:
        cell, beam = self.schedule(self.slot - self.setup.system.backhaul.delay_slots)
        # A sender lists the cells in its own order, so a BS looks for its place in that order.
        about_me = self.setup.topology.place_at_member[..., None] == cell
        episode, bs, member, bit = np.nonzero(inbox.arrived[..., None] & about_me)
        self.flagged[episode, bs, member, beam[bit]] = inbox.bits[episode, bs, member, bit]

    def directions(self, view: thinbeam.CellView) -> tuple[np.ndarray, np.ndarray]:
        flags = self.flagged.sum(2, keepdims=True)  # [episode, bs, 1, beam]
        vectors = np.broadcast_to(self.codebook, (*flags.shape, self.setup.n_antennas))
        return vectors, self.constants.flag_price * self.typical.weight * flags

    def power_price(self, view: thinbeam.CellView) -> float:
        return self.constants.power_price * self.typical.weight
