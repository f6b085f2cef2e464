"""The gaps that HARQ leaves in the users' files.

A queue is sent in order. But while a failed block waits for its retransmission, later blocks pass
it, and may carry later files. Only such blocks are followed one by one, to the files of their bits.
Users are numbered through the batch.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

_GIVEN_UP = -1
"""This stands in place of a HARQ process, for the bits that wait again at the head of the queue."""


class Part(NamedTuple):
    """Some bits of one file."""

    file: int
    """Each user's files are numbered from 0, in order of arrival."""
    bits: float


class Gaps:
    """The bits that have been sent in a block that failed, and are still not decoded."""

    def __init__(self, users: int, file_bits: float, negligible_bits: float) -> None:
        self._file_bits, self._negligible_bits = file_bits, negligible_bits
        self._parts: dict[int, dict[int, list[Part]]] = defaultdict(dict)
        """By user, and then by HARQ process."""
        self.bits = np.zeros(users)
        """[user]: the bits in all its gaps."""
        self.given_up_bits = np.zeros(users)
        """[user]: those of them that wait to be sent in a new block."""
        self.closed: dict[tuple[int, int], int] = {}
        """By user and file: the last slot in which the bits of a gap were decoded."""

    def fill_block(self, user: int, process: int, bits: float, waiting: float, files: int) -> None:
        """Put bits in a new block: first those that were given up, and then the oldest others.

        The user has `waiting` bits before that, and has been given `files` files in all.
        """
        unsent = waiting - self.given_up_bits[user]
        again, block = self._parts[user].pop(_GIVEN_UP, []), []
        while again and bits > self._negligible_bits:
            part = again.pop(0)
            if part.bits > bits + self._negligible_bits:
                again.insert(0, Part(part.file, part.bits - bits))
                part = Part(part.file, bits)
            block.append(part)
            bits -= part.bits
        while min(bits, unsent) > self._negligible_bits:
            left = math.ceil((unsent - self._negligible_bits) / self._file_bits)
            taken = min(bits, unsent - (left - 1) * self._file_bits)
            block.append(Part(files - left, taken))
            bits, unsent = bits - taken, unsent - taken
        self._parts[user] |= {_GIVEN_UP: again, process: block}
        self._count(user)

    def close(self, user: int, process: int, slot: int) -> None:
        """Note that a block was decoded in this slot."""
        for part in self._parts[user].pop(process):
            self.closed[user, part.file] = slot
        self._count(user)

    def give_up(self, user: int, process: int) -> None:
        """Let a block's bits wait again, with those of older files first."""
        parts = self._parts[user]
        parts[_GIVEN_UP] = sorted(parts.get(_GIVEN_UP, []) + parts.pop(process))
        self._count(user)

    def open_parts(self) -> list[tuple[int, Part]]:
        """What is missing now, with the user of each part."""
        return [(user, part) for user in self._parts for part in self._parts_of(user)]

    def _parts_of(self, user: int) -> list[Part]:
        return [part for block in self._parts[user].values() for part in block]

    def _count(self, user: int) -> None:
        """Sum the parts anew, so that no error of rounding outlives them."""
        self.bits[user] = sum(part.bits for part in self._parts_of(user))
        self.given_up_bits[user] = sum(part.bits for part in self._parts[user].get(_GIVEN_UP, []))
