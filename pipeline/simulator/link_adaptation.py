"""Link adaptation: the inner loop picks an MCS, and the outer loop (OLLA) corrects its bias."""

from collections import deque

import numpy as np

from pipeline.radio import nr
from pipeline.radio.beams.leakage import own_gains
from pipeline.simulator.transmitter import beam_power

_BACK_OFF_DB = 1.0
"""A NACK raises the offset by this step."""
_MOST_OFFSET_DB = 20.0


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


class LinkAdaptation:
    """Chooses the MCS of each new transport block.

    The inner loop takes the fastest MCS whose block error rate, at the expected SINRs less the
    user's offset, is at most the target. The outer loop raises that offset by Δ after a NACK, and
    lowers it by Δ · target / (1 − target) after an ACK, so that first transmissions fail at the
    target rate. Users are numbered through the batch.
    """

    def __init__(self, blocks: nr.Blocks, users: int, cap: float, delay_slots: int = 1) -> None:
        """An ACK or a NACK takes effect `delay_slots` after its block was sent."""
        self._blocks, self._cap, self._delay_slots = blocks, cap, delay_slots
        self._offset_db = np.zeros(users)
        self._feedback: deque[tuple[np.ndarray, np.ndarray]] = deque()

    def choose_mcs(self, users: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """The MCS for each user's expected[block, pair], which is zero where nothing is sent."""
        offset = 10 ** (self._offset_db[users, None] / 10)
        return self._blocks.best_mcs(expected / offset, self._cap)

    def feed_back(self, users: np.ndarray, ack: np.ndarray) -> None:
        """Take in the outcomes of one slot's first transmissions. Call this in every slot."""
        self._feedback.append((users, ack))
        if len(self._feedback) == self._delay_slots:
            users, ack = self._feedback.popleft()
            step = _BACK_OFF_DB * np.where(ack, -nr.TARGET_BLER / (1 - nr.TARGET_BLER), 1)
            moved = self._offset_db[users] + step
            self._offset_db[users] = moved.clip(-_MOST_OFFSET_DB, _MOST_OFFSET_DB)
