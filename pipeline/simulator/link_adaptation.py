"""Link adaptation: the inner loop picks an MCS, and the outer loop (OLLA) corrects its bias."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pipeline.radio import nr
from pipeline.radio.beams.leakage import own_gains
from pipeline.simulator.harq import Transmissions
from pipeline.simulator.transmitter import beam_power

_BACK_OFF_DB = 1.0
"""A NACK raises the offset by this step."""
_FIRST_STEPS = 4
"""Under HARQ, the answers of a new user's round trip share this many steps."""
_SETTLING_BLOCKS = 100
"""That number falls evenly to 1 over this many of the user's first transmissions."""
_MOST_OFFSET_DB = 20.0
_ENDLESS_SINR = 1e12
"""Every MCS that can be decoded meets its target at this SINR, and none at its reciprocal."""


def expected_powers(
    own: np.ndarray, beams: np.ndarray, reports: np.ndarray | float, error: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The signal, and the interference plus noise, that a BS expects for each of its streams.

    Takes its estimates own[..., stream, antenna], its beams of the same shape, the users'
    reports[..., stream] and the estimates' error[..., stream]. Both results are [..., stream].
    """
    signal, inside = own_gains(own, beams)
    if np.ndim(error):
        power = beam_power(beams)
        inside = inside + error * np.maximum(0, power.sum(-1, keepdims=True) - power)
    return signal, reports + inside


class _Feedback(NamedTuple):
    """The outcomes of one slot's blocks."""

    served: np.ndarray
    """The users who were sent a block."""
    users: np.ndarray
    """Those whose block was new. The other arrays have an entry for each of these."""
    ack: np.ndarray
    lowest: np.ndarray
    """Whether no MCS would have been more robust."""
    highest: np.ndarray
    """Whether none would have been faster, under the cap."""


class LinkAdaptation:
    """Chooses the MCS of each new transport block.

    The inner loop takes the fastest MCS whose block error rate, at the expected SINRs less the
    user's offset, is at most the target. The outer loop raises that offset by Δ after a NACK, and
    lowers it by Δ · target / (1 − target) after an ACK, so that first transmissions fail at the
    target rate. Users are numbered through the batch.

    An ACK at the highest MCS, or a NACK at the lowest, asks for an MCS that does not exist. So that
    the offset cannot wind up, it only takes back what has been added since the last block between
    those two.

    Under HARQ, all blocks of a round trip are sent before the first is answered, and so repeat its
    mistake. Their answers share one step: Δ is divided by the user's number of unanswered blocks.
    Retransmissions count in that number, or NACKs would weigh more than ACKs and miss the target.
    One step in a round trip would be slow to find the offset, so a user's first answers share
    several. No answer gets more than a whole step, which is what each gets without HARQ.
    """

    def __init__(self, blocks: nr.Blocks, users: int, cap: float, delay_slots: int = 1) -> None:
        """An ACK or a NACK takes effect `delay_slots` after its block was sent."""
        self._blocks, self._cap, self._delay_slots = blocks, cap, delay_slots
        used = np.tri(len(blocks.bits))
        self._lowest = blocks.best_mcs(used / _ENDLESS_SINR, cap)
        """[pairs − 1]: the most robust MCS of a block that spans so many pairs."""
        self._highest = blocks.best_mcs(used * _ENDLESS_SINR, cap)
        self._offset_db = np.zeros(users)
        self._anchor_db = np.zeros(users)
        """Each user's offset after its last block between the lowest and the highest MCS."""
        self._unanswered = np.zeros(users, dtype=int)
        self._answers = np.zeros(users, dtype=int)
        """How many of each user's first transmissions have been answered."""
        self._feedback: deque[_Feedback] = deque()

    def choose_mcs(self, users: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The MCS for each user's expected[block, pair], which is zero where nothing is sent."""
        offset = 10 ** (self._offset_db[users, None] / 10)
        return self._blocks.best_mcs(expected / offset, self._cap)

    def cannot_back_off(self, blocks: Transmissions) -> np.ndarray:
        """[block]: whether a NACK can make the next block no more robust."""
        at_limit = self._offset_db[blocks.user] >= _MOST_OFFSET_DB
        return at_limit | (blocks.mcs <= self._lowest[blocks.pairs - 1])

    def feed_back(self, blocks: Transmissions, ack: np.ndarray) -> None:
        """Take in the outcomes of one slot's blocks. Call this in every slot."""
        first = blocks.number == 1
        mcs, row = blocks.mcs[first], blocks.pairs[first] - 1
        lowest, highest = mcs <= self._lowest[row], mcs >= self._highest[row]
        self._feedback.append(
            _Feedback(blocks.user, blocks.user[first], ack[first], lowest, highest)
        )
        self._unanswered[blocks.user] += 1
        if len(self._feedback) == self._delay_slots:
            heard = self._feedback.popleft()
            self._move_offsets(heard)
            self._unanswered[heard.served] -= 1
            self._answers[heard.users] += 1

    def _move_offsets(self, heard: _Feedback) -> None:
        offset, anchor = self._offset_db[heard.users], self._anchor_db[heard.users]
        step = _BACK_OFF_DB * np.where(heard.ack, -nr.TARGET_BLER / (1 - nr.TARGET_BLER), 1)
        steps = np.interp(self._answers[heard.users], (0, _SETTLING_BLOCKS), (_FIRST_STEPS, 1))
        step /= np.maximum(1, self._unanswered[heard.users] / steps)
        least = np.where(heard.highest, np.minimum(offset, anchor), -_MOST_OFFSET_DB)
        most = np.where(heard.lowest, np.maximum(offset, anchor), _MOST_OFFSET_DB)
        moved = (offset + step).clip(least, most)
        self._offset_db[heard.users] = moved
        self._anchor_db[heard.users] = np.where(heard.lowest | heard.highest, anchor, moved)
