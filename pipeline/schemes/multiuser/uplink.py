"""The multi-user schemes that use no backhaul, and read prices off other cells' uplink pilots.

Of a pilot that another cell's user sends with power q, a BS can measure the mean received power q g
and the received channel √q h. It cannot tell q from g. So each scheme here pays q · f(q g) for a
unit of leakage, which is f(q g) for a unit through the received channel.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.schemes.multiuser.constants import fitted, fixed
from pipeline.schemes.multiuser.local import LocalConstants, MuLocal
from pipeline.simulator.interface import CellView, Setup


class MuUplink(MuLocal):
    """Applies the guess f of `mu_local` to the pilots as they are received.

    Under fractional power control a user with a weak link to its own BS sounds louder, and so is
    protected more. If all pilots have the same power, the scheme is `mu_local`.
    """

    def estimated_prices(self, view: CellView) -> np.ndarray:
        if self._guess is None or view.slot % self.setup.system.sounding.period_slots == 0:
            assert view.pilot_power is not None
            power = view.pilot_power / np.float32(self.typical.pilot_power)
            self._guess = power * self.guessed_prices(power * view.mean_gain[:, :, None])
        return self._guess


@dataclass(frozen=True)
class PilotPricingConstants(LocalConstants):
    price: float = fitted(1.0, stride=1.5, bursty=3.0)
    gain_offset: float = fixed(0.3)
    gain_exponent: float = fitted(0.3, stride=1.8, bursty=0.54)
    full_power_price: float = fitted(10.0, stride=2.5, bursty=2.0)
    """A stream whose price is this many times the typical one sounds at the limit."""
    least_power: float = fitted(0.01, 0.003, stride=3.0, bursty=0.05)
    """No pilot is sent with less than this share of the limit, or its own BS would lose it."""
    price_slots: float = fixed(8.0)
    """The price in a pilot is averaged over this many slots."""
    band_share: float = fitted(0.5, stride=3.0)
    """This much of a stream's price over the band is added to its price in each subband."""


class MuPilotPricing(MuUplink):
    """A BS commands each pilot's power, in each subband, in proportion to its stream's price.

    Other BSs then hear a user as loudly as it needs protection. The commands go over the air, and
    are counted in `air_bits_per_bs`.
    """

    Constants = PilotPricingConstants

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._mean_price = self._priced_slots = np.zeros(1)

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        assert view.pilot_power is not None
        constants, served = self.constants, self._fair > 0
        # The average starts anew when a user has fallen idle, and stands still while it waits.
        self._priced_slots = (self._priced_slots + served) * (view.pilot_power[:, :, :, 0] > 0)
        step = served / self._priced_slots.clip(1, constants.price_slots)
        self._mean_price = self._mean_price + step * (self.own_prices() - self._mean_price)
        if (view.slot + 1) % self.setup.system.sounding.period_slots:
            return None
        band = self._mean_price.mean(2, keepdims=True)
        price = (self._mean_price + constants.band_share * band) / (1 + constants.band_share)
        share = price / (constants.full_power_price * self.typical.price)
        return share.clip(min(1.0, constants.least_power), 1)
