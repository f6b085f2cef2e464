"""The multi-user schemes that send nothing, and yet protect other cells' users."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pipeline.radio.beams.leakage import leaked_power
from pipeline.schemes.multiuser.constants import SolverConstants, fitted
from pipeline.schemes.multiuser.covariances import mean_leakage
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.simulator.interface import CellView, Setup, listed_channels


@dataclass(frozen=True)
class MmseConstants(SolverConstants):
    price: float = fitted(0.3, 0.1, stride=2.0)
    """The one price, as a multiple of the typical one."""


class MuMmse(PricedScheme):
    """Multicell MMSE precoding: a BS pays the same price for every user of another cell."""

    Constants = MmseConstants

    def prices(self, view: CellView) -> np.ndarray:
        return np.full(1, self.constants.price * self.typical.price, np.float32)


@dataclass(frozen=True)
class LocalConstants(SolverConstants):
    price: float = fitted(0.7, 0.45, stride=1.5, bursty=2.0)
    """The guess at a gain equal to the typical interference, over the typical price."""
    gain_offset: float = fitted(0.15, 0.3, stride=2.0)
    """Below this gain, as a multiple of the typical interference, the guess levels off."""
    gain_exponent: float = fitted(0.8, 0.85, stride=1.12)
    """The guess falls with this power of the gain."""
    own_leakage_share: float = fitted(3.0, 1.5, stride=2.0)
    """1 / π grows by this many times the BS's own leakage, over the typical weight."""

    WITH_FEEDBACK = SolverConstants.WITH_FEEDBACK | {"price": 1.8, "own_leakage_share": 0.5}


class MuLocal(PricedScheme):
    """A BS guesses a user's price from its own mean gain g to it: π ∝ (offset + g)^−exponent.

    A user that a BS reaches well is likely to hear much interference, and so to lose little by
    more. The same holds for a user to whom the BS's last beams leaked.
    """

    Constants: ClassVar[type[SolverConstants]] = LocalConstants

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._guess: np.ndarray | None = None

    def guessed_prices(self, gain: np.ndarray) -> np.ndarray:
        """The price of a user to whom the BS has this mean gain."""
        offset, relative = self.constants.gain_offset, gain / self.typical.interference
        # The curve passes through the same point at the typical interference, whatever its shape.
        shape = ((offset + relative) / (offset + 1)) ** -self.constants.gain_exponent
        return (self.constants.price * self.typical.price * shape).astype(np.float32)

    def estimated_prices(self, view: CellView) -> np.ndarray:
        """The prices before the BS allows for its own leakage."""
        if self._guess is None:
            self._guess = self.guessed_prices(view.mean_gain[:, :, None])
        return self._guess

    def prices(self, view: CellView) -> np.ndarray:
        prices, listed = self.estimated_prices(view), listed_channels(view)
        if self.last is None:
            return prices
        if self.setup.system.feedback.fdd:
            leaked = mean_leakage(view, self.last.beams)
        else:
            beams = self.last.beams.swapaxes(1, 2)
            leaked = listed.listing.shown(leaked_power(listed.estimates, beams))
        share = self.constants.own_leakage_share / self.typical.weight
        return prices / (1 + share * prices * leaked)
