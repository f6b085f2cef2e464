"""The constants of `adaptive_pricing`, the scales on which they are tuned, and where it starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit


class Code(NamedTuple):
    """The constants: each a number, or an array [episode, 1, 1] while they are tuned."""

    step: Any
    """The least step of the copy."""
    growth: Any
    """The step is multiplied by this when a bit repeats, and divided by it when not."""
    memory: Any
    """The share of its distance from `typical` that a copy keeps in each slot."""
    typical: Any
    """Of ln π, over that of the local plan."""
    prediction: Any
    """Slots by which the sender extrapolates."""
    silent_sinr: Any
    """Added to the SINR in a price, so that a silenced user can come back."""
    trust: Any
    """In the prices heard, against the local plan."""
    own_trust: Any
    """In the report of the BS's own user."""
    own_share: Any
    """Of its own leakage, that a BS allows for."""
    discount: Any
    """Added to ln o, which lowers every price paid."""
    favour: Any
    """A user counts for more by this power of its own gain, which steers towards better optima."""
    plan_share: Any
    """How much of the local plan's priorities is kept for users whose prices are heard."""
    most_step: Any
    least_others: Any
    """The other BSs are taken to cause at least this share of a user's interference."""
    smoothing: Any
    """The weight of the last slot's copy in the price that is paid."""
    forgetting: Any
    """How far a copy returns to the typical when its cell may have changed user."""

    # Tuned and read only under a cap on the rate.
    headroom: Any = 1.0
    """A BS stops at this many times the signal that would reach the cap."""
    reach: Any = 0.1
    """The aim moves by this share, in dB, towards the link's whole gain."""


class _Scale(NamedTuple):
    """Between a constant and its knob. Knobs are unbounded, and a unit of each matters alike."""

    value: Callable[[np.ndarray], np.ndarray]
    knob: Callable[[float], float]


def _linear(middle: float, slope: float) -> _Scale:
    return _Scale(lambda knob: middle + slope * knob, lambda value: (value - middle) / slope)


def _positive(middle: float, slope: float, above: float = 0.0) -> _Scale:
    return _Scale(
        lambda knob: above + middle * np.exp(slope * knob),
        lambda value: np.log((value - above) / middle) / slope,
    )


def _share(middle_logit: float, slope: float) -> _Scale:
    return _Scale(
        lambda knob: expit(middle_logit + slope * knob),
        lambda value: (logit(value) - middle_logit) / slope,
    )


_SCALES = Code(
    step=_positive(0.5, 0.4),
    growth=_positive(0.3, 0.8, above=1),
    memory=_share(3, 1),
    typical=_linear(0, 1),
    prediction=_positive(1, 0.6),
    silent_sinr=_positive(0.2, 1),
    trust=_share(2, 1),
    own_trust=_share(2, 1.5),
    own_share=_share(0, 1.5),
    discount=_linear(0, 0.3),
    favour=_linear(0, 0.02),
    plan_share=_linear(0.5, 0.5),
    most_step=_positive(2, 0.4),
    least_others=_share(-1.4, 1),
    smoothing=_linear(0, 0.2),
    forgetting=_share(0, 1.5),
    headroom=_positive(1, 0.3),
    reach=_linear(0, 0.05),
)


def knobs_of(code: Code, capped: bool) -> np.ndarray:
    """[knob], to the nearest tenth, of the constants that such a link needs."""
    knobs = np.round([scale.knob(value) for scale, value in zip(_SCALES, code, strict=True)], 1)
    return knobs if capped else knobs[: -len(Code._field_defaults)]


def code_of(knobs: np.ndarray) -> Code:
    """From knobs[..., knob]."""
    each = np.moveaxis(knobs.astype(np.float32), -1, 0)[..., None, None]
    return Code(*(scale.value(knob) for scale, knob in zip(_SCALES, each, strict=False)))


STARTS = {
    "perfect backhaul": Code(
        step=0.7167,
        growth=1.485,
        memory=0.9933,
        typical=0.8,
        prediction=1.35,
        silent_sinr=0.221,
        trust=0.9168,
        own_trust=0.9968,
        own_share=0.2592,
        discount=0.06,
        favour=0.02,
        plan_share=0.0,
        most_step=1.013,
        least_others=0.475,
        smoothing=0.14,
        forgetting=0.5,
    ),
    "lossy backhaul": Code(
        step=0.322,
        growth=1.018,
        memory=0.8455,
        typical=0.0,
        prediction=1.127,
        silent_sinr=0.08131,
        trust=0.9427,
        own_trust=0.9661,
        own_share=0.9692,
        discount=-0.33,
        favour=0.02,
        plan_share=0.5,
        most_step=0.5133,
        least_others=0.9526,
        smoothing=0.16,
        forgetting=0.5,
    ),
    "late backhaul": Code(
        step=1.069,
        growth=1.029,
        memory=0.9918,
        typical=-0.9,
        prediction=0.4868,
        silent_sinr=0.003315,
        trust=0.8581,
        own_trust=0.9983,
        own_share=0.9802,
        discount=-0.12,
        favour=0.012,
        plan_share=0.75,
        most_step=1.512,
        least_others=0.6225,
        smoothing=0.2,
        forgetting=0.5,
    ),
    "very bad backhaul": Code(
        step=0.1283,
        growth=1.035,
        memory=0.9707,
        typical=-2.0,
        prediction=0.4868,
        silent_sinr=0.006675,
        trust=0.5987,
        own_trust=0.9837,
        own_share=0.9982,
        discount=-0.21,
        favour=0.016,
        plan_share=1.0,
        most_step=0.3441,
        least_others=0.9781,
        smoothing=0.24,
        forgetting=0.5,
    ),
    "scheduler": Code(
        step=0.5,
        growth=1.3,
        memory=0.982,
        typical=0.0,
        prediction=0.5488,
        silent_sinr=0.2,
        trust=0.8808,
        own_trust=0.9933,
        own_share=0.5,
        discount=0.0,
        favour=0.0,
        plan_share=0.5,
        most_step=2.0,
        least_others=0.4013,
        smoothing=0.0,
        forgetting=0.5,
    ),
}
"""Each was tuned on validation data under the conditions that it is named for."""
