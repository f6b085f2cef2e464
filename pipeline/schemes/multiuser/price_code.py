"""The codes in which `mu_pricing` sends prices one bit at a time, and each BS's copy of them.

Both hold ln π over its typical value. Their arrays are [episode, bs, (subband,) member, user],
where member 0 is the BS itself. Bits are numbered from the first that a BS sends.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pipeline.radio.bits import from_bits, to_bits
from pipeline.schemes.multiuser.constants import fitted, fixed
from pipeline.schemes.multiuser.local import LocalConstants

BISECTION_ROUNDS = 5
LEVEL_BITS = 3


@dataclass(frozen=True)
class PricingConstants(LocalConstants):
    price_scale: float = fitted(1.2, 1.4, stride=1.3)
    """A BS pays this many times a price that it has heard."""
    trust: float = fitted(15.0, 6.0, stride=3.0)
    """The weight of a price that was heard against the local guess, as odds."""
    silent_sinr: float = fixed(0.03)
    """This is added to each SINR, so that a user who is not served keeps a price."""
    band_slots: float = fixed(10.0)
    """A user's price over the band is averaged over this many slots."""
    first_step: float = fixed(0.85)
    """The first step of the bisection, as a multiple of the spread of ln π."""
    step_ratio: float = fixed(0.6)
    """Each later step of the bisection is this share of the one before."""
    guess_variance: float = fitted(4.0, stride=3.0)
    """The variance of ln π about the local guess, against which missed bits are weighed."""
    band_share: float = fitted(0.15, 0.5, stride=3.0)
    """This much of the band's price is added to a subband's.

    Without it, a user who is seldom served would be coded by its median, which is near zero.
    """
    subband_slots: float = fitted(1.0, 3.0, stride=4.0)
    """A subband's price is averaged over this many slots more than one."""
    band_step: float = fitted(0.11, 0.2, stride=1.8)
    """After the bisection, each bit moves the copy for the whole band by this step."""
    subband_step: float = fitted(0.9, 0.5, stride=1.8)
    """It also moves the copy for its own subband by this step."""
    subband_decay_slots: float = fixed(40.0)
    """The time constant with which a subband's steps decay."""
    forgetting: float = fitted(0.15, stride=3.0)
    """With each bit, a copy forgets this many times the backhaul's loss rate of its value."""


class BitAssignment(NamedTuple):
    """What one bit is about."""

    round: int
    user: int
    subband: int | None


class PriceTracker:
    """Delta modulation, for users who are always there.

    A BS's bits go round its users, and each says whether that user's ln π is above or below the
    copy. In the first rounds the steps shrink, as in a bisection, and the price is the mean over
    the band. After that a bit is about one subband. It moves the band's copy a little, and adds a
    decaying step for that subband. All BSs know the order and the steps, so a bit needs no label.
    """

    def __init__(
        self, constants: PricingConstants, spread: float, shape: tuple[int, ...], loss: float
    ) -> None:
        episodes, cells, self._subbands, members, self._users = shape
        self._constants = constants
        ratios = constants.step_ratio ** np.arange(BISECTION_ROUNDS)
        self._first_steps = constants.first_step * spread * ratios
        # Only a copy that forgets can recover from a lost bit.
        self._memory = 1 - min(1.0, constants.forgetting * loss)
        self._band = np.zeros((episodes, cells, members, self._users), np.float32)
        self._deviation = np.zeros(shape, np.float32)
        self._variance = float((self._first_steps**2).sum())
        self._unknown = np.full_like(self._band, self._variance)

    def assignment(self, number: int) -> BitAssignment:
        rounds, user = divmod(number, self._users)
        subband = None if rounds < BISECTION_ROUNDS else (rounds + user) % self._subbands
        return BitAssignment(rounds, user, subband)

    def encode(self, number: int, band: np.ndarray, subband: np.ndarray) -> tuple[np.ndarray, int]:
        """Each BS's next bit [episode, bs], and the user that it is about.

        Takes the own prices band[episode, bs, user] and subband[episode, bs, subband, user].
        """
        about = self.assignment(number)
        price, copy = band[..., about.user], self._band[:, :, 0, about.user]
        if about.subband is not None:
            share = self._constants.band_share
            price = (subband[:, :, about.subband, about.user] + share * price) / (1 + share)
            copy = copy + self._deviation[:, :, about.subband, 0, about.user]
        return price > np.exp(copy), about.user

    def decode(self, number: int, bits: np.ndarray, arrived: np.ndarray, members: slice) -> None:
        """Take in the bits[episode, bs, member] of these members, where they have arrived."""
        about, signs = self.assignment(number), np.where(bits, 1, -1) * arrived
        band, unknown = (each[:, :, members, about.user] for each in (self._band, self._unknown))
        if about.subband is None:
            band += signs * self._first_steps[about.round]
            unknown -= arrived * self._first_steps[about.round] ** 2
        else:
            kept = np.where(arrived, self._memory, 1)
            band[:] = kept * band + signs * self._constants.band_step
            unknown *= kept**2
            step = signs * self._constants.subband_step
            self._deviation[:, :, about.subband, members, about.user] += step

    def age(self, heard: np.ndarray) -> None:
        """Let a slot pass."""
        self._deviation *= np.float32(np.exp(-1 / self._constants.subband_decay_slots))

    @property
    def log_price(self) -> np.ndarray:
        return self._band[:, :, None] + self._deviation

    @property
    def certainty(self) -> np.ndarray:
        """This runs from 0, where no bit has come, to 1, where all of the bisection's have."""
        unknown = self._unknown.clip(0)[:, :, None]
        return (1 - unknown / self._variance) / (1 + unknown / self._constants.guess_variance)


class PriceAnnouncements:
    """Labelled prices, for users who come and go.

    A BS's bits form frames. Each names one of its users, and gives that user's price over the band
    as one of eight levels. The BS names the user whose copy is furthest off, new users first.
    A frame with a lost bit is dropped, and a copy is dropped when its user's pilot falls silent.
    A BS with no data still sends frames, so one counts only if its user was heard all through it.
    """

    def __init__(self, spread: float, shape: tuple[int, ...], once: bool) -> None:
        """With `once`, a BS names a user again only if it has no other that has data."""
        episodes, cells, _, members, users = shape
        self._once, self._label_bits = once, (users - 1).bit_length()
        self._levels = 0.6 * spread * (np.arange(2**LEVEL_BITS) - (2**LEVEL_BITS - 1) / 2)
        self._log_price = np.zeros((episodes, cells, members, users), np.float32)
        self._known = np.zeros(self._log_price.shape, dtype=bool)
        self._frame = np.zeros(
            (episodes, cells, members, self._label_bits + LEVEL_BITS), dtype=bool
        )
        self._whole = np.zeros((episodes, cells, members), dtype=bool)
        self._heard, self._heard_in_frame = np.ones((2, *self._known.shape), dtype=bool)

    def encode(
        self, number: int, band: np.ndarray, subband: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `PriceTracker.encode`. The price of a user with no data is zero."""
        place = number % self._frame.shape[-1]
        if place == 0:
            log_price, known = np.log(band + 1e-30), self._known[:, :, 0]
            level = np.abs(log_price[..., None] - self._levels).argmin(-1)
            off = np.abs(self._levels[level] - self._log_price[:, :, 0]) * (not self._once)
            urgency = np.where(band > 0, np.where(known, off, 1e3 + log_price), -1)
            self._user = urgency.argmax(-1)
            if self._once:
                sent = np.abs(self._log_price[:, :, 0, :, None] - self._levels).argmin(-1)
                level = np.where(known, sent, level)
            self._level = np.take_along_axis(level, self._user[..., None], -1)[..., 0]
        frame = to_bits(self._user + (self._level << self._label_bits), self._frame.shape[-1])
        return frame[..., place] > 0, self._user

    def decode(self, number: int, bits: np.ndarray, arrived: np.ndarray, members: slice) -> None:
        """As `PriceTracker.decode`."""
        place = number % self._frame.shape[-1]
        self._frame[:, :, members, place] = bits
        if place == 0:
            self._heard_in_frame[:, :, members] = self._heard[:, :, members]
        self._whole[:, :, members] = arrived & (self._whole[:, :, members] | (place == 0))
        if place == self._frame.shape[-1] - 1:
            level, user = np.divmod(from_bits(self._frame[:, :, members]), 2**self._label_bits)
            named = user[..., None] == np.arange(self._known.shape[-1])
            named &= self._whole[:, :, members, None] & self._heard_in_frame[:, :, members]
            np.copyto(self._log_price[:, :, members], self._levels[level, None], where=named)
            self._known[:, :, members] |= named

    def age(self, heard: np.ndarray) -> None:
        """Let a slot pass, in which a BS hears the pilots of heard[episode, bs, member, user]."""
        self._heard[:] = heard
        self._heard_in_frame &= heard
        self._known &= heard

    @property
    def log_price(self) -> np.ndarray:
        return self._log_price[:, :, None]

    @property
    def certainty(self) -> np.ndarray:
        return self._known[:, :, None].astype(np.float32)
