"""Hybrid ARQ with Chase combining.

A block that fails is sent again one round trip later, on the same subbands and layers and with the
same MCS. The receiver adds the SINRs of all its transmissions, in each subband and layer.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

MOST_TRANSMISSIONS = 4


@dataclass(frozen=True)
class Transmissions:
    """Transport blocks on their way. A pair is one layer in one subband."""

    user: np.ndarray
    """[block]: its user, numbered through the batch."""
    mcs: np.ndarray
    """[block]: an index into the tables of `nr.Blocks`."""
    rate: np.ndarray
    """[block]: its bits of data for each resource element, without padding."""
    sinr: np.ndarray
    """[block, pair]: the sum over its transmissions so far. Zero where it is not sent."""
    number: np.ndarray
    """[block]: how often it has been sent."""

    @cached_property
    def pairs(self) -> np.ndarray:
        """[block]: how many pairs it spans."""
        return np.count_nonzero(self.sinr, axis=-1)

    def __getitem__(self, blocks: np.ndarray) -> "Transmissions":
        return Transmissions(*(getattr(self, each.name)[blocks] for each in fields(self)))

    def followed_by(self, other: "Transmissions") -> "Transmissions":
        names = [each.name for each in fields(self)]
        return Transmissions(*(np.concatenate([vars(self)[n], vars(other)[n]]) for n in names))

    def combined(self, sinr: np.ndarray) -> "Transmissions":
        """The blocks after one more transmission, which meets sinr[block, pair]."""
        return replace(self, sinr=self.sinr + sinr * (self.sinr > 0), number=self.number + 1)


class Harq:
    """The failed blocks that wait for their next transmission."""

    def __init__(self, round_trip_slots: int) -> None:
        self._round_trip_slots = round_trip_slots
        self._waiting: dict[int, Transmissions] = {}

    def due(self, slot: int) -> Transmissions | None:
        """The blocks that must be sent again in this slot. A user has at most one."""
        return self._waiting.get(slot)

    def settle(self, slot: int, sent: Transmissions, ack: np.ndarray) -> np.ndarray:
        """Keep those of this slot's blocks that failed. Returns the mask of those given up."""
        self._waiting.pop(slot, None)
        again = ~ack & (sent.number < MOST_TRANSMISSIONS)
        if again.any():
            self._waiting[slot + self._round_trip_slots] = sent[again]
        return ~ack & ~again
