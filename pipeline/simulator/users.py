"""The users' side of a slot: how they sound, what they decode, and what they report."""

from collections import deque

import numpy as np

from pipeline.radio.beams import receiver
from pipeline.settings import System

_MEMORY_SLOTS = 20
"""Over which a user averages the interference that its combiner avoids."""
_FIRST_STEPS = 30


def own_links(links: np.ndarray) -> np.ndarray:
    """[row, bs, own user, ...] from links[row, bs, user, ...]."""
    rows, cells = links.shape[:2]
    by_cell = links.reshape(rows, cells, cells, -1, *links.shape[3:])
    return by_cell[:, np.arange(cells), np.arange(cells)]


class Users:
    """Each user sounds through one combiner, so that a BS sees one vector a link.

    The combiner is the one of best SINR from the own BS against the mean interference. A report is
    of the noise and the other cells' power through it. Decoding uses all antennas, by MMSE-IRC.

    Channels are scaled by factors[bs] on the way, which saves a pass over the largest array.
    """

    def __init__(self, system: System, factors: np.ndarray) -> None:
        self._factors = factors.astype(np.float32)
        self._period, self._step_db = system.sounding.period_slots, system.report.step_db
        self._measured: deque[np.ndarray] = deque(maxlen=system.report.delay_slots)
        self._combiners: np.ndarray | None = None
        self._decoded = 0

    def sound(self, slot: int, h: np.ndarray) -> np.ndarray:
        """[row, bs, user, antenna] from h[row, bs, user, user antenna, antenna]."""
        rows, _, users, rx, _ = h.shape
        if rx == 1:
            return h[..., 0, :] * self._factors[:, None, None]
        if slot % self._period == 0 or self._combiners is None:
            own, steps = own_links(h).reshape(rows, users, rx, -1), self._period
            if self._combiners is None:
                self._mean = np.tile(np.eye(rx, dtype=complex), (rows, users, 1, 1))
                self._combiners = np.eye(rx)[np.vecdot(own, own).real.argmax(-1)]
                steps = _FIRST_STEPS
            self._combiners = receiver.follow(own, self._mean, self._combiners, steps)
        return receiver.combine(h, self._combiners, self._factors)

    def decode(self, h: np.ndarray, beams: np.ndarray) -> np.ndarray:
        """The SINR [row, user] of beams[row, user, antenna]. Users also measure their reports."""
        factors = self._factors.repeat(beams.shape[1] // len(self._factors))
        sinr, outside = receiver.receive(h, beams * factors[:, None])
        if self._combiners is None:
            self._measured.append(outside[..., 0, 0].real)
        else:
            self._decoded += 1
            self._mean += (outside - self._mean) / min(self._decoded, _MEMORY_SLOTS)
            u = self._combiners
            self._measured.append(np.einsum("eur,eurq,euq->eu", u.conj(), outside, u).real)
        return sinr

    def measure(self, gains: np.ndarray) -> None:
        """Measure for a report from the gains[row, bs, user] of one beam a BS to one antenna."""
        cells, users = gains.shape[1:]
        foreign = np.arange(cells)[:, None] != np.arange(users) // (users // cells)
        self._measured.append(1 + (gains * foreign).sum(1))

    @property
    def reports(self) -> np.ndarray | None:
        """[row, user]: those that arrive now, in whole steps of dB. None before the first."""
        if len(self._measured) != self._measured.maxlen:
            return None
        reports, step_db = self._measured[0], self._step_db
        return (
            10 ** (np.round(10 * np.log10(reports) / step_db) * step_db / 10)
            if step_db
            else reports
        )
