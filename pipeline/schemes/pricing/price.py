"""The interference price, which each BS computes for its own user.

User j has signal power S_j, interference plus noise I_j and fairness weight ω_j. Its price is the
weighted rate, in nats, that one more unit of interference costs it:

    π_j = −∂ ω_j ln(1 + S_j / I_j) / ∂I_j = ω_j S_j / (I_j (S_j + I_j)).
"""

from types import ModuleType

import numpy as np

from pipeline.radio.rates import Array

SINR_OFFSET = 0.2
"""This is added to the SINR in a price, so that a silenced user keeps a price and can return."""
_MAX_SLOPE = 0.15
"""The largest change of a log price in one slot that is extrapolated.

A larger change comes from a jump of a neighbour's beam and not from fading, so it will not last.
"""


def log_price_of(
    weight: Array | float,
    sinr: Array,
    interference: Array,
    sinr_offset: Array | float = SINR_OFFSET,
    xp: ModuleType = np,
) -> Array:
    """Return ln π. With `xp=torch`, the arguments are tensors and keep their gradients."""
    return xp.log(weight * (sinr + sinr_offset) / (1 + sinr) / interference)


class PriceExtrapolator:
    """A linear extrapolator of log prices. A price is paid until the next one is sent."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def extrapolate(self, log_price: np.ndarray, slots: float | np.ndarray) -> np.ndarray:
        """Predict the log price `slots` ahead, from its change since the last call."""
        change = 0 * log_price if self._last is None else log_price - self._last
        self._last = log_price
        return log_price + slots * change.clip(-_MAX_SLOPE, _MAX_SLOPE)
