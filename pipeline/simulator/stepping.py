"""What both simulators share: the order of the calls within a slot, and the backhaul."""

import copy
from functools import partial
from typing import Generic

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.draws import Draws
from pipeline.radio.topology import Topology
from pipeline.settings import System
from pipeline.simulator.backhaul import BackhaulLinks
from pipeline.simulator.interface import BaseScheme, Inbox, Message, Setup, ViewT


class Stepping(Generic[ViewT]):
    """A simulator whose caller owns the loop: `observe`, any `exchange`, and then `step`."""

    sender = "The caller"
    """Errors name this as the source of bad beams."""

    def __init__(
        self,
        topology: Topology,
        system: System,
        draws: Draws,
        slots: int,
        sizes: tuple[int, int, int],
        precoding_hz: float = 0.0,
        array_shape: tuple[int, ...] = (),
    ) -> None:
        """`sizes` are the antennas of a BS, the places on its axis of users, and the subbands."""
        n_antennas, places, subbands = sizes
        budget = topology.group if system.backhaul.bits is None else system.backhaul.bits
        uniform = partial(_uniform, draws)
        self._setup = Setup(
            len(draws.episodes),
            n_antennas,
            topology,
            budget,
            uniform,
            places,
            system,
            subbands,
            precoding_hz,
            array_shape,
        )
        self.setup = copy.deepcopy(self._setup)
        """What every BS knows before the episode starts. Pass it to a scheme's `reset`.

        It is a copy, so a change to it does not reach the simulator.
        """
        self.slots = slots
        """The number of slots in an episode."""
        self._backhaul = BackhaulLinks(topology, system.backhaul, draws)
        self._slot, self._view = 0, None
        self._messages: list[Message | None] = []

    _view: ViewT | None

    def observe(self) -> ViewT:
        """Begin the next slot, and return what each BS knows. A second call gives the same view."""
        if self._view is None:
            require(
                self._slot < self.slots, f"All {self.slots} slots are over: make a new simulator."
            )
            self._view = self._observe(self._slot)
        return self._view

    def exchange(self, message: Message | None) -> list[Inbox]:
        """Send a message over the backhaul, if there is one, and return what arrives now.

        The nth call of a slot hears what the nth calls of earlier slots have sent. With a delay, a
        BS's own message and the late ones of others come in separate inboxes.
        """
        self._observed("exchange")
        inboxes = self._backhaul.carry(message, f"exchange {len(self._messages)}", self._slot)
        self._messages.append(self._backhaul.last_sent)
        return inboxes

    def run_exchanges(self, scheme: BaseScheme[ViewT]) -> None:
        """Let a scheme send and receive all its messages of this slot."""
        for exchange in range(scheme.exchanges):
            for inbox in self.exchange(scheme.send(self.observe(), exchange)):
                scheme.receive(inbox, exchange)

    def _observe(self, slot: int) -> ViewT:
        raise NotImplementedError

    def _observed(self, method: str) -> ViewT:
        if self._view is None:
            raise InputError(f"No slot has begun: call `observe` before `{method}`.")
        return self._view

    def _end_slot(self) -> tuple[float, float]:
        """Move on to the next slot, and return the backhaul's bill for this one."""
        self._slot, self._view, self._messages = self._slot + 1, None, []
        return self._backhaul.settle()


def _uniform(draws: Draws, slot: int, shape: tuple[int, ...]) -> np.ndarray:
    return draws.uniform(f"scheme {slot}", shape)
