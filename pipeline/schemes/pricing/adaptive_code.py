"""The parameters of `adaptive_pricing`, the scales on which SPSA tunes them, and their starts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit


class AdaptiveParameters(NamedTuple):
    """The parameters. Each is a number, or an array [episode, 1, 1] while SPSA perturbs it.

    In their descriptions, x is a BS's estimate of a log price, and o is the interference that the
    other BSs cause a user, as in `adaptive`.
    """

    min_step: Any
    """The smallest step of the delta modulator."""
    step_growth: Any
    """The step is multiplied by this when a bit repeats, and is divided by it otherwise."""
    predictor_coefficient: Any
    """The share of its distance from the mean log price that x keeps in each slot."""
    mean_offset: Any
    """The mean log price towards which x decays, less the log price of the local plan."""
    prediction_slots: Any
    """The number of slots by which the sender extrapolates its log price."""
    sinr_offset: Any
    """This is added to the SINR in a price, so that a silenced user can return."""
    price_weight: Any
    """The weight of the received prices in ln o. The local plan has the rest."""
    report_weight: Any
    """The weight of the own user's report in its log interference. The local plan has the rest."""
    own_leakage_share: Any
    """The share of its own leakage that a BS allows for in a user's interference."""
    interference_bias: Any
    """This is added to ln o, which lowers every price that is paid."""
    gain_exponent: Any
    """A user's weight grows with this power of its own gain, which leads to better local optima."""
    plan_share: Any
    """The share of the local plan's priorities that is kept for users whose prices are received."""
    max_step: Any
    """The largest step of the delta modulator."""
    min_other_share: Any
    """The other BSs are assumed to cause at least this share of a user's interference."""
    smoothing: Any
    """The weight of the last slot's x in the price that is paid."""
    reset_share: Any
    """The share of the way that x returns to the mean when its cell may have changed its user."""

    # The last two are tuned and used only under a cap on the rate.
    headroom: Any = 1.0
    """A BS limits its signal to this many times the power that would reach the cap."""
    margin_exponent: Any = 0.1
    """That limit moves by this share, in dB, towards the whole gain of the BS's own link."""


class _Scale(NamedTuple):
    """A map between a parameter and its coordinate in the vector that SPSA tunes.

    Coordinates are unbounded, and are scaled so that a unit of each matters about equally.
    """

    to_value: Callable[[np.ndarray], np.ndarray]
    to_coordinate: Callable[[float], float]


def _linear(middle: float, slope: float) -> _Scale:
    return _Scale(
        lambda coordinate: middle + slope * coordinate, lambda value: (value - middle) / slope
    )


def _positive(middle: float, slope: float, above: float = 0.0) -> _Scale:
    return _Scale(
        lambda coordinate: above + middle * np.exp(slope * coordinate),
        lambda value: np.log((value - above) / middle) / slope,
    )


def _share(middle_logit: float, slope: float) -> _Scale:
    return _Scale(
        lambda coordinate: expit(middle_logit + slope * coordinate),
        lambda value: (logit(value) - middle_logit) / slope,
    )


_SCALES = AdaptiveParameters(
    min_step=_positive(0.5, 0.4),
    step_growth=_positive(0.3, 0.8, above=1),
    predictor_coefficient=_share(3, 1),
    mean_offset=_linear(0, 1),
    prediction_slots=_positive(1, 0.6),
    sinr_offset=_positive(0.2, 1),
    price_weight=_share(2, 1),
    report_weight=_share(2, 1.5),
    own_leakage_share=_share(0, 1.5),
    interference_bias=_linear(0, 0.3),
    gain_exponent=_linear(0, 0.02),
    plan_share=_linear(0.5, 0.5),
    max_step=_positive(2, 0.4),
    min_other_share=_share(-1.4, 1),
    smoothing=_linear(0, 0.2),
    reset_share=_share(0, 1.5),
    headroom=_positive(1, 0.3),
    margin_exponent=_linear(0, 0.05),
)


def to_vector(parameters: AdaptiveParameters, capped: bool) -> np.ndarray:
    """Return the vector that SPSA tunes, rounded to tenths. Only a capped link has the last two."""
    vector = np.round(
        [scale.to_coordinate(value) for scale, value in zip(_SCALES, parameters, strict=True)], 1
    )
    return vector if capped else vector[: -len(AdaptiveParameters._field_defaults)]


def from_vector(vector: np.ndarray) -> AdaptiveParameters:
    """Return the parameters that vector[..., coordinate] stands for."""
    each = np.moveaxis(vector.astype(np.float32), -1, 0)[..., None, None]
    return AdaptiveParameters(
        *(scale.to_value(coordinate) for scale, coordinate in zip(_SCALES, each, strict=False))
    )


STARTS = {
    "perfect backhaul": AdaptiveParameters(
        min_step=0.7167,
        step_growth=1.485,
        predictor_coefficient=0.9933,
        mean_offset=0.8,
        prediction_slots=1.35,
        sinr_offset=0.221,
        price_weight=0.9168,
        report_weight=0.9968,
        own_leakage_share=0.2592,
        interference_bias=0.06,
        gain_exponent=0.02,
        plan_share=0.0,
        max_step=1.013,
        min_other_share=0.475,
        smoothing=0.14,
        reset_share=0.5,
    ),
    "lossy backhaul": AdaptiveParameters(
        min_step=0.322,
        step_growth=1.018,
        predictor_coefficient=0.8455,
        mean_offset=0.0,
        prediction_slots=1.127,
        sinr_offset=0.08131,
        price_weight=0.9427,
        report_weight=0.9661,
        own_leakage_share=0.9692,
        interference_bias=-0.33,
        gain_exponent=0.02,
        plan_share=0.5,
        max_step=0.5133,
        min_other_share=0.9526,
        smoothing=0.16,
        reset_share=0.5,
    ),
    "late backhaul": AdaptiveParameters(
        min_step=1.069,
        step_growth=1.029,
        predictor_coefficient=0.9918,
        mean_offset=-0.9,
        prediction_slots=0.4868,
        sinr_offset=0.003315,
        price_weight=0.8581,
        report_weight=0.9983,
        own_leakage_share=0.9802,
        interference_bias=-0.12,
        gain_exponent=0.012,
        plan_share=0.75,
        max_step=1.512,
        min_other_share=0.6225,
        smoothing=0.2,
        reset_share=0.5,
    ),
    "very bad backhaul": AdaptiveParameters(
        min_step=0.1283,
        step_growth=1.035,
        predictor_coefficient=0.9707,
        mean_offset=-2.0,
        prediction_slots=0.4868,
        sinr_offset=0.006675,
        price_weight=0.5987,
        report_weight=0.9837,
        own_leakage_share=0.9982,
        interference_bias=-0.21,
        gain_exponent=0.016,
        plan_share=1.0,
        max_step=0.3441,
        min_other_share=0.9781,
        smoothing=0.24,
        reset_share=0.5,
    ),
    "scheduler": AdaptiveParameters(
        min_step=0.5,
        step_growth=1.3,
        predictor_coefficient=0.982,
        mean_offset=0.0,
        prediction_slots=0.5488,
        sinr_offset=0.2,
        price_weight=0.8808,
        report_weight=0.9933,
        own_leakage_share=0.5,
        interference_bias=0.0,
        gain_exponent=0.0,
        plan_share=0.5,
        max_step=2.0,
        min_other_share=0.4013,
        smoothing=0.0,
        reset_share=0.5,
    ),
}
"""The starting points of the fit. Each was tuned on validation data under the named conditions."""
