"""Several users a cell, coordinated by prices on one broadcast bit for each BS and slot.

Each BS streams its own users' prices in a code of `price_code`. For another cell's user it pays a
blend, in logarithms, of the price that it has heard and the guess of `mu_local`. Where no bit has
come, only the guess is left.
"""

import math
from typing import Any

import numpy as np

from pipeline.schemes.multiuser.local import LocalConstants, MuLocal
from pipeline.schemes.multiuser.price_code import (
    BISECTION_ROUNDS,
    PriceAnnouncements,
    PriceTracker,
    PricingConstants,
)
from pipeline.settings import System
from pipeline.settings.multiuser import MuPricingOptions
from pipeline.simulator.interface import CellView, Inbox, Message, Setup

MOST_BITS = 32
"""A BS sends at most this many bits in a slot, whatever the budget."""

_AFTER_BISECTION = {"band_share", "subband_slots", "band_step", "subband_step", "forgetting"}


class MuPricing(MuLocal):
    Constants = PricingConstants

    def __init__(self, options: MuPricingOptions | None = None) -> None:
        self.options = options or MuPricingOptions()

    def unused_constants(self, system: System) -> set[str]:
        """The constants of the guess count as unused too, where every price is heard."""
        unused = super().unused_constants(system)
        if system.backhaul.bits == 0:
            return unused | (PricingConstants.strides().keys() - LocalConstants.strides().keys())
        if system.traffic.bursty:
            return unused | _AFTER_BISECTION | {"guess_variance"}
        unused |= {"gain_offset", "gain_exponent"}
        if not system.backhaul.loss:
            unused |= {
                "forgetting",
                "guess_variance",
                *["price"] * (self.options.receivers is None),
            }
        return unused | _AFTER_BISECTION if self.options.once else unused

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        topology, system, spread = setup.topology, setup.system, self.typical.log_price_spread
        self._bits_per_slot = min(setup.bit_budget / topology.group, MOST_BITS) * (
            topology.group > 1
        )
        self.exchanges = max(1, math.ceil(self._bits_per_slot))
        shape = (
            setup.episodes,
            topology.n_cells,
            setup.subbands,
            topology.group,
            setup.users_per_cell,
        )
        self._code: PriceTracker | PriceAnnouncements
        self._last_bit = math.inf
        if system.traffic.bursty:
            self._code = PriceAnnouncements(spread, shape, self.options.once)
        else:
            self._code = PriceTracker(self.constants, spread, shape, system.backhaul.loss)
            if self.options.once:
                self._last_bit = BISECTION_ROUNDS * setup.users_per_cell - 1
        # The first price that rests on a report is known in the slot after that report has come.
        self._first_slot = system.report.delay_slots + 1
        self._band = self._subband = self._priced_slots = np.zeros(1)

    def _bit_number(self, slot: int, exchange: int) -> int | None:
        """The number of the bit that a BS sends then, if it sends one."""
        sent, due = (int((slot - self._first_slot + k) * self._bits_per_slot) for k in (0, 1))
        number = sent + exchange
        return (
            number if slot >= self._first_slot and number < min(due, self._last_bit + 1) else None
        )

    def send(self, view: CellView, exchange: int) -> Message | None:
        self._slot = view.slot
        if exchange == 0 and view.slot >= self._first_slot:
            self._average_own_prices(view)
        number = self._bit_number(view.slot, exchange)
        if number is None:
            return None
        bit, user = self._code.encode(number, self._band, self._subband)
        self._code.decode(number, bit[..., None], np.ones((*bit.shape, 1), bool), slice(1))
        return Message(np.arange(bit.shape[1]), bit[..., None], self._listeners(view, user))

    def _average_own_prices(self, view: CellView) -> None:
        """Add the last slot's prices to their averages, which restart when a user falls idle."""
        constants, now = (
            self.constants,
            self.own_prices(self.constants.silent_sinr) / self.typical.price,
        )
        heard: Any = np.ones(1, dtype=bool)
        sounding: Any = heard
        priced: Any = heard
        if view.queue_bits is not None:
            active = view.active if view.pilot_power is None else view.pilot_power.max(2) > 0
            assert active is not None
            heard = active[:, :, : self.setup.topology.group]
            sounding, priced = heard[:, :, 0], now.any(2)
        self._code.age(heard)
        self._priced_slots = (self._priced_slots + priced) * sounding
        count = np.maximum(1, self._priced_slots)
        step = priced / np.minimum(count, constants.band_slots)
        self._band = (self._band + (now.mean(2) - self._band) * step) * sounding
        step = 1 / min(view.slot - self._first_slot + 1, 1 + constants.subband_slots)
        self._subband = self._subband + (now - self._subband) * step

    def _listeners(self, view: CellView, user: np.ndarray | int) -> np.ndarray | None:
        """bool [episode, bs, cell]: the neighbours that the user hears most, or None for all."""
        group, count = self.setup.topology.group, self.options.receivers
        if count is None or count >= group - 1:
            return None
        episode, bs = np.indices(view.user_hears.shape[:2])
        heard = view.user_hears[episode, bs, user]
        chosen = np.zeros(heard.shape, dtype=bool)
        ranked = 1 + np.argsort(-heard[..., 1:group], axis=-1, kind="stable")
        np.put_along_axis(chosen, ranked[..., :count], True, axis=-1)
        return chosen

    def receive(self, inbox: Inbox, exchange: int) -> None:
        delay_slots = self.setup.system.backhaul.delay_slots
        number = self._bit_number(self._slot - delay_slots, exchange)
        # A BS has acted on its own bit already. With a delay, that comes in an inbox by itself.
        if number is not None and not (delay_slots and inbox.arrived[..., 0].all()):
            self._code.decode(
                number, inbox.bits[..., 1:, 0], inbox.arrived[..., 1:], slice(1, None)
            )

    def estimated_prices(self, view: CellView) -> np.ndarray:
        constants, group = self.constants, self.setup.topology.group
        guess, log_price = super().estimated_prices(view), self._code.log_price.clip(-30, 30)
        share = constants.trust / (1 + constants.trust) * self._code.certainty
        over_guess = np.log(constants.price_scale * self.typical.price / guess[:, :, :, :group])
        prices = guess.repeat(log_price.shape[2], axis=2)
        prices[:, :, :, :group] *= np.exp(share * (log_price + over_guess))
        return prices
