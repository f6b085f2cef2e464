"""Users who come and go with their files, for the simulator with one beam a BS.

The rules are those of the multi-user engine. Only a user with data sends pilots and measures
reports, and it can be served once it has sounded. All subbands of an episode share its queues.
"""

import numpy as np

from pipeline.radio.draws import Draws
from pipeline.settings import System
from pipeline.simulator.knowledge.sounding.estimates import Estimator
from pipeline.simulator.knowledge.sounding.srs import Srs
from pipeline.simulator.link import Band, Delivery
from pipeline.simulator.receiver import Receivers
from pipeline.simulator.traffic import Queues


class Activity:
    """The queues of a batch of episodes, and who takes part in a slot. A row is a subband."""

    def __init__(
        self, system: System, present: np.ndarray, cells: int, band: Band, draws: Draws
    ) -> None:
        """`present` is [row, user], and `draws` are those of the episodes."""
        self._subbands, self._period = band.subbands, system.sounding.period_slots
        by_cell = present[:: band.subbands].reshape(len(draws.episodes), cells, -1)
        self.queues = Queues(system.traffic, by_cell, band.slot_s, draws)
        self._foreign = _foreign(cells, present.shape[1])
        self._sounded = self.has_data = np.zeros_like(present)
        """bool [row, user]."""

    @property
    def waiting(self) -> np.ndarray:
        """[episode, user]: the bits that have not been delivered."""
        return self.queues.waiting.reshape(len(self.queues.waiting), -1)

    @property
    def waiting_by_row(self) -> np.ndarray:
        return self.waiting.repeat(self._subbands, axis=0)

    @property
    def ready(self) -> np.ndarray:
        """bool [row, user]: who can be served now."""
        return self.has_data & self._sounded

    def sense(
        self, slot: int, h: np.ndarray, receivers: Receivers, estimator: Estimator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Let files arrive, and their users sound h[row, bs, user, user antenna, antenna].

        Returns `sounded`, `known` and `error` of `SlotChannels`.
        """
        self.queues.arrive(slot)
        self.has_data = self.waiting_by_row > 0
        listed = receivers.sound(slot, *self._listeners(h))[:, 0]
        if slot % self._period == 0:
            self._sounded = self.has_data
            estimator.sound(slot, listed, _pilots_of(self.has_data[:: self._subbands]))
        known, error, _ = estimator.estimate(slot)
        # A BS sees its own queues. It learns of another cell's only from the next sounding.
        believed = self._foreign | self.has_data[:, None]
        known = _by_user(known, self._sounded) * believed[..., None]
        error = None if error is None else _by_user(error, self._sounded) * believed
        return _by_user(listed, self.has_data), known, error

    def decode(self, h: np.ndarray, beams: np.ndarray, receivers: Receivers) -> np.ndarray:
        """As `Receivers.decode_all`, but only the users with data listen and measure."""
        by_bs = beams.reshape(len(beams), 1, h.shape[1], -1, beams.shape[-1])
        sinr = np.zeros(self.has_data.shape)
        sinr[self.has_data] = receivers.decode(*self._listeners(h), by_bs).ravel()
        return sinr

    def move_bits(self, slot: int, delivery: Delivery) -> None:
        """Take what the link has delivered from the queues. A failed block's bits wait again."""
        shape = self.queues.waiting.shape
        self.queues.send(delivery.new_bits.reshape(shape))
        if delivery.lost_bits is not None:
            self.queues.requeue(delivery.lost_bits.reshape(shape))
        self.queues.deliver(slot, delivery.delivered_bits.reshape(shape))

    def _listeners(self, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The channels of the users with data, and those users, as `Receivers` takes them."""
        row, user = np.nonzero(self.has_data)
        channels = np.ascontiguousarray(h[row, :, user][:, None], np.complex64)
        return channels, np.flatnonzero(self.has_data)


def first_reports(mean_gain: np.ndarray, subbands: int) -> np.ndarray:
    """[row, user]: what a user reports until it has measured, from mean_gain[row, bs, user].

    It assumes that all other BSs send in all directions.
    """
    gain = mean_gain.reshape(-1, subbands, *mean_gain.shape[1:]).mean(1)
    return 1 + (gain * _foreign(*gain.shape[1:])).sum(1, dtype=float).repeat(subbands, axis=0)


def _foreign(cells: int, users: int) -> np.ndarray:
    """bool [bs, user]: whether the user belongs to another cell."""
    return np.arange(cells)[:, None] != np.arange(users) // (users // cells)


def _pilots_of(sounding: np.ndarray) -> Srs:
    """A pilot of its own for each user of sounding[episode, user]."""
    users = np.argsort(~sounding, axis=1, kind="stable")[:, : max(1, sounding.sum(1).max())]
    return Srs(np.where(np.take_along_axis(sounding, users, 1), users, -1), layers=1)


def _by_user(links: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """links[row, bs, entry, ...] of the users listed[row, user], with zeros for all others."""
    row, user = np.nonzero(listed)
    spread = np.zeros((*links.shape[:2], listed.shape[1], *links.shape[3:]), links.dtype)
    spread[row, :, user] = links[row, :, listed.cumsum(1)[row, user] - 1]
    return spread
