"""The one-bit code of `mu_pricing`, and each BS's copy of the prices that it carries.

A BS's bits go round its users, and each says whether that user's ln π is above or below the copy.
In the first rounds the steps shrink, as in a bisection, and the price is the mean over the band.
After that a bit is about one subband. It moves the band's copy a little, and adds a step for that
subband which fades. All BSs know the order and the steps, so a bit needs no label.
"""

from typing import NamedTuple

import numpy as np

from pipeline.schemes.multiuser.fitting import Constants

FIRST_ROUNDS = 5


class Topic(NamedTuple):
    """What one bit is about."""

    round: int
    user: int
    subband: int | None


class Copies:
    """Of ln π, over its typical value. Arrays are [episode, bs, (subband,) member, user]."""

    def __init__(self, c: Constants, shape: tuple[int, ...], loss: float) -> None:
        episodes, cells, self._subbands, members, self._users = shape
        self._c = c
        self._first_steps = c["first_step"] * c["spread"] * c["shrink"] ** np.arange(FIRST_ROUNDS)
        # Only a copy that forgets can recover from a lost bit.
        self._memory = 1 - min(1.0, c["forgetting"] * loss)
        self._band = np.zeros((episodes, cells, members, self._users), np.float32)
        self._apart = np.zeros(shape, np.float32)
        self._variance = float((self._first_steps**2).sum())
        self._unknown = np.full_like(self._band, self._variance)

    def topic(self, bit: int) -> Topic:
        """Of a BS's bit of that number."""
        rounds, user = divmod(bit, self._users)
        return Topic(
            rounds, user, None if rounds < FIRST_ROUNDS else (rounds + user) % self._subbands
        )

    def own(self, topic: Topic) -> np.ndarray:
        """[episode, bs]: each BS's copy of its own price."""
        apart = 0 if topic.subband is None else self._apart[:, :, topic.subband, 0, topic.user]
        return self._band[:, :, 0, topic.user] + apart

    def add(self, topic: Topic, signs: np.ndarray) -> None:
        """Take in signs[episode, bs, member] of ±1, or 0 where none came."""
        band, unknown, came = (
            self._band[..., topic.user],
            self._unknown[..., topic.user],
            signs != 0,
        )
        if topic.subband is None:
            band += signs * self._first_steps[topic.round]
            unknown -= came * self._first_steps[topic.round] ** 2
        else:
            kept = np.where(came, self._memory, 1)
            band[:] = kept * band + signs * self._c["band_step"]
            unknown *= kept**2
            self._apart[:, :, topic.subband, :, topic.user] += signs * self._c["subband_step"]

    def age(self) -> None:
        """Let a slot pass."""
        self._apart *= np.float32(np.exp(-1 / self._c["fading_slots"]))

    @property
    def log_price(self) -> np.ndarray:
        return self._band[:, :, None] + self._apart

    @property
    def certainty(self) -> np.ndarray:
        """From 0, where no bit has come, to 1, where all of the first rounds have."""
        unknown = self._unknown.clip(0)[:, :, None]
        return (1 - unknown / self._variance) / (1 + unknown / self._c["guess_variance"])
