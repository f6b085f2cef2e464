"""What a user knows of its interference when it makes a report (CSI-IM)."""

import numpy as np

from pipeline.radio.beams.receiver import receive

_MEMORY_REPORTS = 4
"""A user averages its interference over this many measurements, while it has data."""


class InterferenceMeter:
    """Measures the covariance of noise and other cells, under the beams of the last slot."""

    def __init__(self, assumed: np.ndarray, subbands: int, user_antennas: int, layers: int) -> None:
        """Before any beam was sent, each antenna is taken to hear the power assumed[user]."""
        white = np.tile(np.eye(user_antennas, dtype=complex), (subbands, 1, 1))
        self._mean = assumed[:, None, None, None] * white
        self._counts, self._layers = np.zeros(len(assumed), dtype=int), layers

    def measure(self, h: np.ndarray, users: np.ndarray, beams: np.ndarray | None) -> np.ndarray:
        """The covariance [listed user, subband, user antenna, user antenna].

        `h`, `users` and `beams` are as `receive` takes them.
        """
        counts = self._counts[users] + 1
        self._counts[:] = 0
        self._counts[users] = counts
        if beams is not None and len(users):
            change = receive(h, users, beams, self._layers)[1] - self._mean[users]
            self._mean[users] += change / counts.clip(max=_MEMORY_REPORTS)[:, None, None, None]
        return self._mean[users]
