"""`mu_uplink` under the corrections of a policy, which also chooses the message."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.steering import LastSlot, Layout, Steering
from pipeline.schemes.multiuser.uplink import MuUplink
from pipeline.settings import System
from pipeline.simulator.interface import CellView, Inbox, Message, Setup

Policy = Callable[[np.ndarray], Any]
"""A function from observations [row, feature] to actions [row, entry]. A row is one BS."""


class SteeredScheme(MuUplink):
    """Plays the actions that its caller gives `steering.act`, after `observe`, in each slot."""

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self.steering = Steering(setup, self.typical)

    def fit(self, training: Channels, system: System) -> None:
        """Fit the scheme that the zero action plays."""
        baseline = MuUplink()
        baseline.fit(training, system)
        self.constants, self.typical = baseline.constants, baseline.typical

    def observe(self, view: CellView) -> np.ndarray:
        """The observations [episode, bs, feature]. Call this once, as a slot begins."""
        last = None if self.last is None else LastSlot(self.own_prices(), self.last.signal)
        return self.steering.observe(view, last)

    def send(self, view: CellView, exchange: int) -> Message | None:
        return self.steering.message()

    def receive(self, inbox: Inbox, exchange: int) -> None:
        self.steering.receive(inbox)

    def prices(self, view: CellView) -> np.ndarray:
        return self.steering.corrected_prices(super().prices(view))

    def choose_pilots(self, view: CellView) -> np.ndarray | None:
        return self.steering.pilots(view)

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        assert self.last is not None
        return self.steering.pilot_power(self.last.signal)


class PolicyScheme(SteeredScheme):
    """Asks a policy for the actions. `layouts` are those of its observations and its actions."""

    # Naming the policy makes `save_scheme` refuse the scheme, and not store it without its policy.
    fitted_attributes = (*MuUplink.fitted_attributes, "policy")  # type: ignore[assignment]

    def __init__(self, policy: Policy, layouts: tuple[Layout, Layout]) -> None:
        self.policy, self._layouts = policy, layouts

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        found = self.steering.observation_layout, self.steering.action_layout
        differing = [
            name
            for given, needed in zip(self._layouts, found, strict=True)
            for name, shape in needed.shapes.items()
            if given.shapes[name] != shape
        ]
        require(
            not differing,
            f"Here the policy's {', '.join(differing)} would have other sizes: use the users, "
            "layers, subbands, pilots and bits of its environment, or make another environment.",
        )

    def send(self, view: CellView, exchange: int) -> Message | None:
        observations, size = self.observe(view), self.steering.action_layout.size
        rows = observations.reshape(-1, observations.shape[-1])
        actions = checked_actions(self.policy(rows), (len(rows), size), "The policy's actions")
        self.steering.act(actions.reshape(*observations.shape[:2], size))
        return super().send(view, exchange)


def checked_actions(given: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Actions as float32, clipped to [−1, 1], since a Gaussian policy has no bounds."""
    try:
        actions = np.asarray(given)
    except (ValueError, TypeError, RuntimeError):
        actions = np.asarray(None)
    if actions.dtype.kind not in "biuf" or actions.shape != shape:
        found = f"shape {list(actions.shape)}" if actions.dtype.kind in "biuf" else "something else"
        raise InputError(f"{name} must be real numbers of shape {list(shape)}, and not {found}.")
    largest = np.abs(actions).max()
    if not largest < np.inf:
        raise InputError(f"{name} must be finite: give numbers from −1 to 1.")
    return (actions.clip(-1, 1) if largest > 1 else actions).astype(np.float32)
