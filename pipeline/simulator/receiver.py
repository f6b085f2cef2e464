"""The users' side of a slot: how they sound, what they decode, and what they report (CQI)."""

from collections import deque

import numpy as np

from pipeline.radio.beams.combiners import combine, measure_interference, track_combiners
from pipeline.radio.beams.receiver import by_user, receive
from pipeline.radio.draws import Draws
from pipeline.radio.wishart import white_estimates
from pipeline.settings import System

_MEMORY_SLOTS = 20
"""A user averages the interference that its combiners avoid over this many slots."""
_FIRST_STEPS = 30
"""A user who starts to sound finds its combiners with this many iterations."""


class Receivers:
    """The handsets of a batch of episodes.

    A user sounds each layer through a combiner, so that a BS sees one vector for each stream. The
    combiners are those of best SINR from the own BS against the mean interference. A report, which
    stands for the CQI, gives the power of noise and other cells through a combiner. Decoding uses
    all antennas, by MMSE-IRC, with a covariance that `link.covariance_samples` makes an estimate.

    Users are listed as `Fading.of_users` takes them. Channels are scaled by factors[bs] on the way,
    which saves a pass over the largest array.
    """

    def __init__(
        self,
        system: System,
        factors: np.ndarray,
        shape: tuple[int, int, int, int],
        first_report: np.ndarray | float = 1.0,
        draws: Draws | None = None,
    ) -> None:
        """`shape` counts the episodes, subbands, users of an episode and antennas of a user.

        `first_report[user]` stands in for the report of a user who has not yet measured anything.
        Receivers that decode with an estimated covariance need the `draws` of their episodes.
        """
        episodes, subbands, self._users, rx = shape
        self._factors, self._layers = factors.astype(np.float32), system.link.layers
        self._period, self._step_db = system.sounding.period_slots, system.report.step_db
        each = episodes * self._users, subbands
        self._combiners = np.tile(np.eye(rx, dtype=complex)[: self._layers], (*each, 1, 1))
        self._covariance = np.tile(np.eye(rx, dtype=complex), (*each, 1, 1))
        self._sounding, self._decoded = np.zeros(each[0], dtype=bool), np.zeros(each[0], dtype=int)
        self._latest = np.broadcast_to(np.reshape(first_report, (-1, 1, 1)), (*each, self._layers))
        self._measured: deque[np.ndarray] = deque(maxlen=system.report.delay_slots)
        # With one antenna a combiner is a mere factor, and its error changes no SINR.
        self._samples = system.link.covariance_samples if rx > 1 else None
        self._draws, self._slot = draws, 0

    def sound(self, slot: int, h: np.ndarray, users: np.ndarray) -> np.ndarray:
        """The channels [episode, subband, bs, entry, antenna] of the listed users' streams.

        Takes h[listed user, subband, bs, user antenna, antenna]. The entries are as in an `Srs`.
        """
        if h.shape[3] > 1 and slot % self._period == 0:
            self._track(h, users)
        counts = np.bincount(users // self._users, minlength=len(self._sounding) // self._users)
        listed = np.arange(max(1, counts.max())) < counts[:, None]
        return combine(h, self._combiners[users], self._factors, listed)

    def _track(self, h: np.ndarray, users: np.ndarray) -> None:
        cell = users % self._users // (self._users // len(self._factors))
        own, new = h[np.arange(len(users)), :, cell], ~self._sounding[users]
        if new.any():
            strongest = np.argsort(-np.vecdot(own[new], own[new]).real, axis=-1, kind="stable")
            self._combiners[users[new]] = np.eye(h.shape[3])[strongest[..., : self._layers]]
        steps = np.where(new, _FIRST_STEPS, self._period)[:, None]
        self._combiners[users] = track_combiners(
            own, self._covariance[users], self._combiners[users], steps
        )
        self._sounding[:] = False
        self._sounding[users] = True

    def decode(self, h: np.ndarray, users: np.ndarray, beams: np.ndarray) -> np.ndarray:
        """The SINR [listed user, subband, layer] of beams[episode, subband, bs, stream, antenna].

        Call this once in every slot. The listed users also measure their next reports.
        """
        scaled = np.multiply(beams, self._factors[:, None, None], order="C")
        sinr, outside = receive(h, users, scaled, self._layers, self._estimates(users))
        self._slot += 1
        self._decoded[users] += 1
        memory = np.minimum(self._decoded[users], _MEMORY_SLOTS)
        through = measure_interference(outside, users, memory, self._combiners, self._covariance)
        self._latest = self._latest.copy()
        # Rounding must not take a report below the noise, however strong the interference is.
        self._latest[users] = self._quantised(np.maximum(through, 1.0))
        self._measured.append(self._latest)
        return sinr

    def _estimates(self, users: np.ndarray) -> np.ndarray | None:
        """The listed users' `white_estimates` in this slot, or None if they know the truth."""
        if self._samples is None:
            return None
        assert self._draws is not None, "An estimated covariance needs draws."
        _, subbands, rx, _ = self._covariance.shape
        picks = self._draws.uniform(f"covariance {self._slot}", (self._users, subbands))
        return white_estimates(
            self._draws.seed, rx, self._samples, picks.reshape(-1, subbands)[users]
        )

    def sound_all(self, slot: int, h: np.ndarray) -> np.ndarray:
        """[row, bs, user, antenna] from every user's h[row, bs, user, user antenna, antenna]."""
        if h.shape[3] == 1:
            return h[..., 0, :] * self._factors[:, None, None]
        return self.sound(slot, by_user(h), np.arange(len(self._sounding)))[:, 0]

    def decode_all(self, h: np.ndarray, beams: np.ndarray) -> np.ndarray:
        """The SINR [row, user] of beams[row, user, antenna], with `h` as in `sound_all`."""
        by_bs = beams.reshape(len(beams), 1, len(self._factors), -1, beams.shape[-1])
        return self.decode(by_user(h), np.arange(len(self._sounding)), by_bs).reshape(len(h), -1)

    def measure(self, gains: np.ndarray) -> None:
        """Measure the reports from the gains[row, bs, user] of one beam a BS to one antenna."""
        cells, users = gains.shape[1:]
        foreign = np.arange(cells)[:, None] != np.arange(users) // (users // cells)
        self._measured.append(self._quantised(1 + (gains * foreign).sum(1)).reshape(-1, 1, 1))

    def _quantised(self, reports: np.ndarray) -> np.ndarray:
        if not (step_db := self._step_db):
            return reports
        return 10 ** (np.round(10 * np.log10(reports) / step_db) * step_db / 10)

    @property
    def reports(self) -> np.ndarray | None:
        """[user of the batch, subband, layer]: the reports that arrive now, or None at first."""
        return self._measured[0] if len(self._measured) == self._measured.maxlen else None
