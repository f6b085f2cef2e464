"""The price of interference, as a BS works it out for its own user.

User j has signal S_j, interference plus noise I_j and fairness weight ω_j. One more unit of
interference costs it the rate

    π_j = ω_j S_j / (I_j (S_j + I_j)).
"""

from types import ModuleType

import numpy as np

from pipeline.radio.rates import Array

SILENT_SINR = 0.2
"""Added to the SINR in a price, so that a silenced user keeps a price and can come back."""
_MAX_TREND = 0.15
"""A larger change of log price in a slot is a neighbour's jump, not fading, and will not last."""


def log_price_of(
    weight: Array | float,
    sinr: Array,
    interference: Array,
    silent_sinr: Array | float = SILENT_SINR,
    xp: ModuleType = np,
) -> Array:
    """ln π. With `xp=torch`, tensors pass through with their gradients."""
    return xp.log(weight * (sinr + silent_sinr) / (1 + sinr) / interference)


class Trend:
    """Extrapolates log prices, since a price is paid until the next one is sent."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def ahead(self, log_price: np.ndarray, slots: float | np.ndarray) -> np.ndarray:
        """This slot's log price so many slots on, from its change since the last call."""
        change = 0 * log_price if self._last is None else log_price - self._last
        self._last = log_price
        return log_price + slots * change.clip(-_MAX_TREND, _MAX_TREND)
