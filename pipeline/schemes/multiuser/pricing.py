"""Several users a cell, coordinated by prices on one broadcast bit per BS and slot.

Each BS streams its own users' prices in the bits of `code`. It pays for each other user a blend, in
logarithms, of the price that it has heard and the guess of `mu_local`, which is all that is left
where no bit has come.
"""

import math

import numpy as np

from pipeline.schemes.multiuser.code import FIRST_ROUNDS, Copies, Topic
from pipeline.schemes.multiuser.fitting import Knob
from pipeline.schemes.multiuser.local import MuLocal
from pipeline.settings import System
from pipeline.settings.multiuser import MuPricingOptions
from pipeline.simulator.interface import CellView, Inbox, Message, Setup

MOST_BITS = 32
"""For each BS and slot. A larger budget is not spent."""

_FIRST = {
    # A price that is heard is paid so many times over. Too high, and its user hears ever less.
    "scale": Knob(1.2, 1.4, 1.3),
    # Its weight against the guess, as odds.
    "trust": Knob(15.0, 6.0, 3.0),
    "silent_sinr": Knob(0.03, 0.03),
    "mean_slots": Knob(10.0, 10.0),
    # The first step of the bisection over the prices' spread, and each later one over the last.
    "first_step": Knob(0.85, 0.85),
    "shrink": Knob(0.6, 0.6),
    "guess_variance": Knob(4.0, 4.0, 3.0),
}
_STEADY = {
    # A subband's price is averaged over so many slots more than one, and this much of the band's
    # is added. Without that, a user who is seldom served would be coded by its median, near zero.
    "band_share": Knob(0.15, 0.5, 3.0),
    "subband_slots": Knob(1.0, 3.0, 4.0),
    "band_step": Knob(0.11, 0.2, 1.8),
    "subband_step": Knob(0.9, 0.5, 1.8),
    "fading_slots": Knob(40.0, 40.0),
    # The share of a copy that each bit forgets, over the backhaul's loss.
    "forgetting": Knob(0.15, 0.15, 3.0),
}


class MuPricing(MuLocal):
    KNOBS = _FIRST | _STEADY | MuLocal.KNOBS

    def __init__(self, options: MuPricingOptions | None = None) -> None:
        self.options = options or MuPricingOptions()

    def idle(self, system: System) -> set[str]:
        """A knob of the guess counts as idle too where every price is heard."""
        idle = super().idle(system)
        if system.backhaul.bits == 0:
            return idle | {*_FIRST, *_STEADY}
        idle |= {"knee", "power"}
        if not system.backhaul.loss:
            idle |= {"forgetting", "guess_variance", *["price"] * (self.options.receivers is None)}
        return idle | {*_STEADY} if self.options.once else idle

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        topology = setup.topology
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
        self._copies = Copies(self.c, shape, setup.system.backhaul.loss)
        # The first price that rests on a report is known in the slot after that has come.
        self._first_slot = setup.system.report.delay_slots + 1
        self._band = self._subband = np.zeros(1)

    def _topic(self, slot: int, exchange: int) -> Topic | None:
        """Of the bit that is sent then, if one is."""
        sent, due = (int((slot - self._first_slot + k) * self._bits_per_slot) for k in (0, 1))
        if slot < self._first_slot or sent + exchange >= due:
            return None
        topic = self._copies.topic(sent + exchange)
        return None if self.options.once and topic.round >= FIRST_ROUNDS else topic

    def send(self, view: CellView, exchange: int) -> Message | None:
        self._slot, c = view.slot, self.c
        if exchange == 0 and self.last is not None and view.slot >= self._first_slot:
            self._copies.age()
            count = view.slot - self._first_slot + 1
            now = self.own_prices(self.last, c["silent_sinr"]) / c["typical_price"]
            self._band = self._band + (now.mean(2) - self._band) / min(count, c["mean_slots"])
            self._subband = self._subband + (now - self._subband) / min(
                count, 1 + c["subband_slots"]
            )
        topic = self._topic(view.slot, exchange)
        if topic is None:
            return None
        price = self._band[..., topic.user]
        if topic.subband is not None:
            share = c["band_share"]
            price = (self._subband[:, :, topic.subband, topic.user] + share * price) / (1 + share)
        above = price > np.exp(self._copies.own(topic))
        own = np.arange(self.setup.topology.group) == 0
        self._copies.add(topic, np.where(above, 1, -1)[..., None] * own)
        return Message(np.arange(above.shape[1]), above[..., None], self._listeners(view, topic))

    def _listeners(self, view: CellView, topic: Topic) -> np.ndarray | None:
        """bool [episode, bs, cell]: the neighbours that the user hears most. None: all."""
        group, count = self.setup.topology.group, self.options.receivers
        if count is None or count >= group - 1:
            return None
        heard = view.user_hears[:, :, topic.user]
        chosen = np.zeros(heard.shape, dtype=bool)
        ranked = 1 + np.argsort(-heard[..., 1:group], axis=-1, kind="stable")
        np.put_along_axis(chosen, ranked[..., :count], True, axis=-1)
        return chosen

    def receive(self, inbox: Inbox, exchange: int) -> None:
        topic = self._topic(self._slot - self.setup.system.backhaul.delay_slots, exchange)
        if topic is not None:
            signs = np.where(inbox.bits[..., 0], 1, -1) * inbox.arrived
            signs[..., 0] = 0  # A BS has acted on its own bit already.
            self._copies.add(topic, signs)

    def believed(self, view: CellView) -> np.ndarray:
        c, group = self.c, self.setup.topology.group
        guess = super().believed(view)
        heard = c["scale"] * np.exp(self._copies.log_price.clip(-30, 30))
        share = c["trust"] / (1 + c["trust"]) * self._copies.certainty
        prices = guess.repeat(self.setup.subbands, axis=2)
        prices[:, :, :, :group] *= (heard * c["typical_price"] / guess[:, :, :, :group]) ** share
        return prices
