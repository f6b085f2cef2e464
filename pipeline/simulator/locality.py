"""A check that a scheme's BSs use only their own view and the bits that reach them."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.radio.rates import at_power
from pipeline.settings import System
from pipeline.simulator.estimates import with_filter
from pipeline.simulator.interface import Centralised, Inbox, Message, Scheme, Setup, View
from pipeline.simulator.loop import Play


def check_locality(scheme: Scheme, channels: Channels, system: System | None = None) -> None:
    """Raise `InputError` unless each BS acts the same when all else that it cannot see changes.

    For each BS, a twin of the fitted scheme is shown that BS's true view and inbox, while every
    other BS gets the channels, reports and inbox of another episode. A few episodes are enough.
    """
    system = with_filter(system or System(), channels)
    require(not isinstance(scheme, Centralised), f"{type(scheme).__name__} is centralised.")
    require(len(channels) >= 2, "The locality check needs at least two episodes.")
    h = at_power(channels.read(), system)
    for bs in range(channels.n_cells):
        for _ in Play(_Twins(scheme, bs), h, channels.topology, system):
            pass


class _Twins(Scheme):
    def __init__(self, scheme: Scheme, bs: int) -> None:
        self._real, self._twin, self._bs = copy.deepcopy(scheme), copy.deepcopy(scheme), bs
        self.exchanges, self.uses_report = scheme.exchanges, scheme.uses_report

    def reset(self, setup: Setup) -> None:
        self._real.reset(setup)
        self._twin.reset(setup)

    def send(self, view: View, exchange: int) -> Message | None:
        real, twin = self._real.send(view, exchange), self._twin.send(self._mix(view), exchange)
        self._same("message", view, self._own_bits(real), self._own_bits(twin))
        return real

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self._real.receive(inbox, exchange)
        self._twin.receive(Inbox(self._swap(inbox.bits), self._swap(inbox.arrived)), exchange)

    def beams(self, view: View) -> np.ndarray:
        real, twin = self._real.beams(view), self._twin.beams(self._mix(view))
        self._same("beam", view, real[:, self._bs], twin[:, self._bs])
        return real

    def _swap(self, rows: Any) -> Any:
        if rows is None:
            return None
        swapped = np.roll(rows, 1, axis=0)
        swapped[:, self._bs] = rows[:, self._bs]
        return swapped

    def _mix(self, view: View) -> View:
        names = ("channels", "weight", "interference", "user", "error")
        return replace(view, **{name: self._swap(getattr(view, name)) for name in names})

    def _own_bits(self, message: Message | None) -> np.ndarray:
        if message is None:
            return np.empty(0)
        own = np.asarray(message.senders) == self._bs
        parts = [message.bits, *([] if message.addressed is None else [message.addressed])]
        return np.concatenate([part[:, own].ravel() for part in parts])

    def _same(self, what: str, view: View, real: np.ndarray, twin: np.ndarray) -> None:
        require(
            np.array_equal(real, twin),
            f"{type(self._real).__name__} is not local: the {what} of BS {self._bs} in slot "
            f"{view.slot} changed with what other BSs know. Keep each [episode, bs] row apart.",
        )
