"""A priced scheme under the corrections of a policy."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.schemes.multiuser.steering import LastSlot, Layout, Steering
from pipeline.settings import System
from pipeline.simulator.interface import CellView, Inbox, Message, MultiUserScheme, Setup

Policy = Callable[[np.ndarray], Any]
"""A function from observations [row, feature] to actions [row, entry]. A row is one BS."""


class SteeredScheme(MultiUserScheme):
    """Plays the actions that its caller gives `steering.act`, after `observe`, in each slot.

    They correct a copy of the baseline, which the zero action plays as it is. A baseline that
    defines `send` keeps the backhaul to itself. Otherwise the action holds the message.
    """

    def __init__(self, baseline: PricedScheme) -> None:
        self.baseline = copy.deepcopy(baseline)
        self._baseline_sends = type(baseline).send is not PricedScheme.send

    @property
    def exchanges(self) -> int:  # type: ignore[override]
        """There is at least one, because a policy is asked for its action in the first."""
        return max(1, self.baseline.exchanges) if self._baseline_sends else 1

    def check(self, channels: Channels) -> None:
        self.baseline.check(channels)

    def fit(self, training: Channels, system: System) -> None:
        """Fit the scheme that the zero action plays."""
        self.baseline.scale_prices(None)
        self.baseline.fit(training, system)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self.baseline.reset(setup)
        self.steering = Steering(setup, self.baseline.typical, not self._baseline_sends)
        self._last: LastSlot | None = None

    def observe(self, view: CellView) -> np.ndarray:
        """The observations [episode, bs, feature]. Call this once, as a slot begins."""
        return self.steering.observe(view, self._last)

    def send(self, view: CellView, exchange: int) -> Message | None:
        if not self._baseline_sends:
            return self.steering.message()
        return self.baseline.send(view, exchange) if self.baseline.exchanges else None

    def receive(self, inbox: Inbox, exchange: int) -> None:
        if self._baseline_sends:
            self.baseline.receive(inbox, exchange)
        else:
            self.steering.receive(inbox)

    def beams(self, view: CellView) -> np.ndarray:
        baseline = self.baseline
        baseline.scale_prices(self.steering.price_factors())
        beams = baseline.beams(view)
        if baseline.last is None:
            raise InputError(
                f"{type(baseline).__name__} chose its beams without the solver, so an action "
                "cannot correct them: call super().beams(view)."
            )
        self._last = LastSlot(baseline.own_prices(), baseline.last.signal)
        return beams

    def choose_pilots(self, view: CellView) -> np.ndarray | None:
        return self.steering.pilots(view, self.baseline.choose_pilots(view))

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        assert self._last is not None
        return self.steering.pilot_power(self._last.signal, self.baseline.choose_pilot_power(view))


class PolicyScheme(SteeredScheme):
    """Asks a policy for the actions. `layouts` are those of its observations and its actions."""

    # Naming the policy makes `save_scheme` refuse the scheme, and not store it without its policy.
    fitted_attributes = ("policy", "baseline")

    def __init__(
        self, baseline: PricedScheme, policy: Policy, layouts: tuple[Layout, Layout]
    ) -> None:
        super().__init__(baseline)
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
        if exchange == 0:
            self._act(view)
        return super().send(view, exchange)

    def _act(self, view: CellView) -> None:
        observations, size = self.observe(view), self.steering.action_layout.size
        rows = observations.reshape(-1, observations.shape[-1])
        actions = checked_actions(self.policy(rows), (len(rows), size), "The policy's actions")
        self.steering.act(actions.reshape(*observations.shape[:2], size))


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
