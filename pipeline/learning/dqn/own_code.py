"""A user's network, state, reward and learner, each imported from its target and checked."""

from collections.abc import Callable
from typing import Any

import numpy as np
from torch import nn

from pipeline.errors import InputError, require
from pipeline.paper.dqn import DqnLearner
from pipeline.settings import Model
from pipeline.targets import check_call, import_class, import_target, takes

Replacement = Callable[[np.ndarray, Any], np.ndarray]
"""A function of the paper's value, and of the parts that it was made from."""


def own_network(target: str, model: Model, inputs: int, actions: int) -> nn.Module:
    """Make the user's Q-network. It is also given `model.width`, if it takes a `width`."""
    make, options = import_class("model.target", target, nn.Module), dict(model.options)
    if takes(make, "width"):
        options["width"] = model.width
    check_call("model.target", target, make, inputs, actions, **options)
    network = make(inputs, actions, **options)
    require(
        any(parameter.requires_grad for parameter in network.parameters()),
        f"model.target={target} has no parameters to train: keep its layers as attributes.",
    )
    return network


def own_learner(target: str) -> type[DqnLearner]:
    """Import the user's learner."""
    return import_class("agent.target", target, DqnLearner)


def own_state(target: str) -> Replacement:
    """Import the user's state, which must be [row, input] with any number of inputs."""
    return _checked("agent.state", target, "[row, input]")


def own_reward(target: str) -> Replacement:
    """Import the user's reward, which must be [episode]."""
    return _checked("agent.reward", target, "[episode]")


def _checked(key: str, target: str, axes: str) -> Replacement:
    """Return the user's function, with a check of all that it returns."""
    function = import_target(key, target)
    check_call(key, target, function, "the paper's value", "its parts")

    def checked(value: np.ndarray, parts: Any) -> np.ndarray:
        own = np.asarray(function(value, parts))
        real = own.dtype.kind in "biuf"
        if not real or own.ndim != value.ndim or len(own) != len(value) or own.size == 0:
            found = f"the shape {list(own.shape)}" if real else "something else"
            raise InputError(
                f"{key}={target} must return real numbers {axes}, with {len(value)} along the "
                f"first axis, and not {found}."
            )
        with np.errstate(over="ignore"):
            own = own.astype(np.float32, order="C")
        require(
            bool(np.isfinite(own).all()),
            f"{key}={target} gave a NaN or an infinity. Allow for rates and gains of 0.",
        )
        return own

    return checked
