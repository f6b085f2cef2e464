"""FTP model 3: files of one size reach each user's queue at Poisson times.

A file arrives at the start of a slot, and is finished at the end of the slot in which its last bit
is decoded. Its user-perceived throughput (UPT) is its size over the time between the two.
Under HARQ a later file may finish first, while a block of an earlier one waits to be sent again.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import pdtrik

from pipeline.radio.draws import Draws
from pipeline.settings.traffic import WARM_UP_PARTS, Traffic
from pipeline.simulator.gaps import Gaps

MOST_UNFINISHED_SHARE = 0.2
_SLOTS_DRAWN_AT_ONCE = 64
_ROUNDING_SHARE, _ROUNDING_BITS = 1e-6, 4.0
"""A remainder below both this share of a file and these bits is an error of rounding."""


def slot_draws(seed: int, episodes: range, split: str | None, traffic: Traffic) -> Draws:
    """The draws of the slots. Under bursty traffic, each split has its own.

    A fit could otherwise learn when the test episodes' files arrive. With full buffers the splits
    share their draws, which then are only noise on independent channels.
    """
    apart = traffic.bursty and split not in (None, "test")
    return Draws(seed, episodes, prefix=f"{split} " if apart else "")


@dataclass(frozen=True)
class TrafficResults:
    """What became of the traffic after the warm-up. Every array leads with the episode."""

    file_mbps: np.ndarray
    """float32 [episode, file]: the UPT of each file that arrived after the warm-up, then NaN.

    Files are in order of arrival, which is the same for every scheme. One that is unfinished at
    the end counts with the bits that were delivered of it, over the time since it arrived.
    """
    unfinished: np.ndarray
    """[episode]: how many of those files were unfinished at the end."""
    offered_mbps: np.ndarray
    """[episode]: the traffic that arrived in a cell, as a mean over the cells that have users."""
    served_mbps: np.ndarray
    """[episode]: the traffic that such a cell delivered, of whichever files."""

    @property
    def files(self) -> np.ndarray:
        """[episode]: how many files arrived after the warm-up."""
        return np.isfinite(self.file_mbps).sum(axis=1)

    @property
    def cut_short(self) -> bool:
        """Whether so many files are unfinished that throughput depends on the episodes' length."""
        return bool(self.unfinished.sum() > MOST_UNFINISHED_SHARE * self.files.sum())

    def first(self, count: int) -> "TrafficResults":
        """The first `count` episodes."""
        return TrafficResults(*(getattr(self, each.name)[:count] for each in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence["TrafficResults"]) -> "TrafficResults":
        """The episodes of all the parts, in order."""
        rest = ([getattr(part, each.name) for part in parts] for each in fields(cls)[1:])
        rows = [row for part in parts for row in part.file_mbps]
        return cls(_padded(rows), *map(np.concatenate, rest))


class Queues:
    """The users' queues in a batch of episodes. Arrays of bits are [episode, cell, user].

    A bit waits until it is sent, and is then in flight until it is delivered or requeued.
    `present` is false for an empty place in a cell, which gets no files.
    """

    def __init__(self, settings: Traffic, present: np.ndarray, slot_s: float, draws: Draws) -> None:
        self._settings, self._slot_s, self._draws = settings, slot_s, draws
        users = present.sum(axis=-1, keepdims=True)
        self._cells = np.maximum(1, (users > 0).sum(axis=(1, 2)))
        self._files_per_slot = present * settings.files_per_s * slot_s / np.maximum(1, users)
        self._negligible_bits = min(_ROUNDING_SHARE * settings.file_bits, _ROUNDING_BITS)
        self.waiting = np.zeros(present.shape)
        """The bits that have not been sent. The array is replaced, never changed in place."""
        self._in_flight = np.zeros(present.shape)
        self._gaps = Gaps(present.size, settings.file_bits, self._negligible_bits)
        self._files, self._passed_files = np.zeros((2, *present.shape), dtype=int)
        """How many files have arrived, and how many of them are delivered but for their gaps."""
        self._arrived, self._passed = _FileLog(), _FileLog()
        self._delivered = np.zeros(len(present))
        self._delivered_before: dict[int, np.ndarray] = {}
        self._drawn_period = -1
        self._drawn: dict[int, np.ndarray] = {}

    @property
    def pending(self) -> np.ndarray:
        """The bits that have not been delivered, whether they were sent or not."""
        return self.waiting + self._in_flight

    @property
    def _ahead(self) -> np.ndarray:
        """The pending bits that are in no gap. They are the last ones of their queue."""
        return self.pending - self._gaps.bits.reshape(self.waiting.shape)

    def arrive(self, slot: int) -> None:
        """Add the files that arrive now. Call this at the start of every slot."""
        if slot == self._settings.warm_up(WARM_UP_PARTS * slot):
            self._delivered_before[slot] = self._delivered.copy()
        period, offset = divmod(slot, _SLOTS_DRAWN_AT_ONCE)
        if period != self._drawn_period:
            self._drawn_period, self._drawn = period, self._draw(period)
        if (files := self._drawn.get(offset)) is not None:
            self._arrived.add(slot, files)
            self._files += files
            self.waiting = self.waiting + files * self._settings.file_bits

    def follow_harq(
        self, slot: int, process: int, new: np.ndarray, decoded: np.ndarray, given_up: np.ndarray
    ) -> None:
        """Note to which files the bits of this slot's blocks belong. Call this before `send`.

        A user has at most one block in a slot, and it belongs to this HARQ process. The arrays are
        the bits that `send`, `deliver` and `requeue` will be given.
        """
        gaps, waiting, files = self._gaps, self.waiting.ravel(), self._files.ravel()
        new, decoded = new.ravel(), decoded.ravel() > 0
        in_order = (new > 0) & decoded & (gaps.given_up_bits == 0)
        for user in np.flatnonzero((new > 0) & ~in_order).tolist():
            gaps.fill_block(user, process, new[user], waiting[user], int(files[user]))
        for user in np.flatnonzero(decoded & ~in_order).tolist():
            gaps.close(user, process, slot)
        for user in np.flatnonzero(given_up).tolist():
            gaps.give_up(user, process)

    def send(self, bits: np.ndarray) -> np.ndarray:
        """Take bits from the queues for a first transmission, and return how many there were.

        What a transport block could carry beyond its user's queue is padding.
        """
        sent = np.minimum(bits, self.waiting)
        self.waiting = self._less(self.waiting, sent)
        self._in_flight += sent
        return sent

    def deliver(self, slot: int, bits: np.ndarray) -> None:
        """Count bits in flight as decoded at the end of this slot."""
        self._delivered += self._land(bits).sum(axis=(1, 2))
        left = np.ceil((self._ahead - self._negligible_bits) / self._settings.file_bits)
        passed = np.maximum(0, self._files - self._passed_files - left.clip(0).astype(int))
        if passed.any():
            self._passed.add(slot, passed)
            self._passed_files += passed

    def requeue(self, bits: np.ndarray) -> None:
        """Let bits in flight wait again, because the link has given up on them."""
        self.waiting = self.waiting + self._land(bits)

    def results(self, slots: int) -> TrafficResults:
        """The results of episodes that end now, after this many slots."""
        self._settings.check_slots(slots)
        start, size = self._settings.warm_up(slots), self._settings.file_bits
        user, arrival = self._arrived.as_arrays()
        finished, end, missing = self._outcomes(user, slots)
        mbps = (size - missing) / ((end - arrival) * self._slot_s * 1e6)

        counted, episodes = arrival >= start, len(self.waiting)
        episode = user[counted] // self.waiting[0].size
        files = np.bincount(episode, minlength=episodes)
        by_episode = mbps[counted][np.argsort(episode, kind="stable")]
        to_mbps_per_cell = 1 / (self._cells * (slots - start) * self._slot_s * 1e6)
        return TrafficResults(
            _padded(np.split(by_episode, files.cumsum()[:-1])),
            np.bincount(episode[~finished[counted]], minlength=episodes),
            files * size * to_mbps_per_cell,
            (self._delivered - self._delivered_before[start]) * to_mbps_per_cell,
        )

    def _outcomes(self, user: np.ndarray, slots: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the files of user[file]: which are finished, when each ends, and its missing bits."""
        size, files = self._settings.file_bits, self._files.ravel()
        # A user's file of some number is at order[first[user] + number].
        order, first = np.argsort(user, kind="stable"), files.cumsum() - files
        number = np.empty_like(user)
        number[order] = np.arange(len(user)) - first[user[order]]

        finished = number < self._passed_files.ravel()[user]
        passed_user, passed_slot = self._passed.as_arrays()
        end = np.full(len(user), slots)
        end[order[finished[order]]] = passed_slot[np.argsort(passed_user, kind="stable")] + 1
        behind = files[user] - number - 1
        missing = np.where(finished, 0, self._ahead.ravel()[user] - behind * size).clip(0, size)

        for (owner, own_number), slot in self._gaps.closed.items():
            file = order[first[owner] + own_number]
            end[file] = max(end[file], slot + 1)
        for owner, part in self._gaps.open_parts():
            file = order[first[owner] + part.file]
            finished[file], end[file] = False, slots
            missing[file] = min(size, missing[file] + part.bits)
        return finished, end, missing

    def _draw(self, period: int) -> dict[int, np.ndarray]:
        """The numbers of new files, for those slots of one period that have any.

        Each number inverts the Poisson distribution at one uniform draw. So it does not depend on
        the batch, and a higher load has all the files of a lower one.
        """
        shape = (_SLOTS_DRAWN_AT_ONCE, *self.waiting.shape[1:])
        uniform = self._draws.uniform(f"files {period}", shape).swapaxes(0, 1)
        mean = np.broadcast_to(self._files_per_slot, uniform.shape)
        some, files = uniform > np.exp(-self._files_per_slot), np.zeros(uniform.shape, dtype=int)
        files[some] = np.ceil(pdtrik(uniform[some], mean[some])).clip(1)
        return {offset: new for offset, new in enumerate(files) if new.any()}

    def _land(self, bits: np.ndarray) -> np.ndarray:
        """Take bits out of flight, and return how many there were."""
        landed = np.minimum(bits, self._in_flight)
        self._in_flight = self._less(self._in_flight, landed)
        return landed

    def _less(self, bits: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """What is left of `bits`, without a remainder that rounding caused."""
        left = bits - taken
        left[(left < self._negligible_bits) & (taken > 0)] = 0
        return left


class _FileLog:
    """The user and the slot of each of a series of files."""

    def __init__(self) -> None:
        self._users, self._slots = array("q"), array("q")

    def add(self, slot: int, files: np.ndarray) -> None:
        """Log files[episode, cell, user] files. A user is its flat index in that array."""
        some = np.flatnonzero(files)
        users = some.repeat(files.ravel()[some]).tolist()
        self._users.extend(users)
        self._slots.extend([slot] * len(users))

    def as_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self._users, dtype=int), np.array(self._slots, dtype=int)


def _padded(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Rows of different lengths as one float32 array, filled up with NaN."""
    padded = np.full((len(rows), max(map(len, rows), default=0)), np.nan, dtype=np.float32)
    for target, row in zip(padded, rows, strict=True):
        target[: len(row)] = row
    return padded
