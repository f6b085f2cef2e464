"""A priced scheme under the corrections of a policy."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.making import name_of
from pipeline.schemes.multiuser.fdd_steering import FddSteering
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.schemes.multiuser.signalled.base import SignalledScheme
from pipeline.schemes.multiuser.steering import LastSlot, Layout, Steering
from pipeline.settings import System
from pipeline.simulator.interface import CellView, Inbox, Message, MultiUserScheme, Setup

Policy = Callable[[np.ndarray], Any]
"""A function from observations [row, feature] to actions [row, entry]. A row is one BS."""


class SteeredScheme(MultiUserScheme):
    """Plays the actions that its caller gives `steering.act`, after `observe`, in each slot.

    They correct a copy of the baseline, which the zero action plays as it is. A baseline that
    defines `send` keeps the backhaul to itself, as every one does in FDD. Otherwise the action
    holds the message.
    """

    steering: Steering | FddSteering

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
        self.baseline.scale_costs(power=None, directions=None)
        if isinstance(self.baseline, SignalledScheme):
            self.baseline.scale_worth(None)
        self.baseline.fit(training, system)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        check_feasible(name_of(self.baseline), setup.system)
        self.baseline.reset(setup)
        if setup.system.feedback.fdd:
            self.steering = FddSteering(self.baseline)
        else:
            self.steering = Steering(setup, self.baseline.typical, not self._baseline_sends)
        self._last: LastSlot | None = None

    def observe(self, view: CellView) -> np.ndarray:
        """The observations [episode, bs, feature]. Call this once, as a slot begins."""
        if isinstance(self.steering, FddSteering):
            return self.steering.observe(view)
        return self.steering.observe(view, self._last)

    def send(self, view: CellView, exchange: int) -> Message | None:
        if isinstance(self.steering, Steering) and not self._baseline_sends:
            return self.steering.message()
        return self.baseline.send(view, exchange) if self.baseline.exchanges else None

    def receive(self, inbox: Inbox, exchange: int) -> None:
        if isinstance(self.steering, Steering) and not self._baseline_sends:
            self.steering.receive(inbox)
        else:
            self.baseline.receive(inbox, exchange)

    def beams(self, view: CellView) -> np.ndarray:
        baseline = self.baseline
        if isinstance(self.steering, FddSteering):
            beams = self.steering.beams(view)
        else:
            baseline.scale_prices(self.steering.price_factors())
            beams = baseline.beams(view)
        if baseline.last is None:
            raise InputError(
                f"{type(baseline).__name__} chose its beams without the solver, so an action "
                "cannot correct them: call super().beams(view)."
            )
        if isinstance(self.steering, Steering):
            self._last = LastSlot(baseline.own_prices(), baseline.last.signal)
        return beams

    def choose_pilots(self, view: CellView) -> np.ndarray | None:
        chosen = self.baseline.choose_pilots(view)
        if isinstance(self.steering, FddSteering):
            return chosen
        return self.steering.pilots(view, chosen)

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        chosen = self.baseline.choose_pilot_power(view)
        if isinstance(self.steering, FddSteering):
            return chosen
        assert self._last is not None
        return self.steering.pilot_power(self._last.signal, chosen)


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
        require(
            self._layouts[1].shapes.keys() == found[1].shapes.keys(),
            "A policy sees and does other things in FDD than in TDD: use the feedback.kind of its "
            "environment, or make another environment.",
        )
        differing = [
            name
            for given, needed in zip(self._layouts, found, strict=True)
            for name, shape in needed.shapes.items()
            if given.shapes[name] != shape
        ]
        require(
            not differing,
            f"Here the policy's {', '.join(differing)} would have other sizes: use the users, "
            "layers, subbands, pilots, neighbours and bits of its environment, or make another "
            "environment.",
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
