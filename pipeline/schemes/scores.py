"""Per-episode results of one scheme."""

from dataclasses import dataclass

import numpy as np


def settled_slots(slots: int) -> slice:
    """The last max(1, T // 5) slots."""
    return slice(slots - max(1, slots // 5), slots)


@dataclass(frozen=True)
class Scores:
    """What is kept of a scheme's episodes. Rates are in bit/s/Hz."""

    slot_rate: np.ndarray
    """float32 [episode, slot]: rate per cell. NaN in slots that a centralised scheme skipped."""
    user_rate: np.ndarray
    """float32 [episode, user]: mean over the settled slots (the last half, with a scheduler)."""
    bits: np.ndarray
    """[slot]: bits sent in the whole network, a broadcast counted once; mean over episodes."""
    bits_unicast: np.ndarray
    """[slot]: the same, with a broadcast counted once for each receiver."""
    n_cells: int
    round_slots: int
    beams: np.ndarray | None = None
    """complex64 [episode, slot, bs, antenna], on request."""
    slot_user_rate: np.ndarray | None = None
    """float32 [episode, slot, user], with the beams."""

    @property
    def settled(self) -> np.ndarray:
        """[episode]: the settled rate per cell."""
        window = settled_slots(self.slot_rate.shape[1])
        return self.slot_rate[:, window].mean(axis=1, dtype=np.float64)

    @property
    def first_round(self) -> np.ndarray:
        """[episode]: the rate once every BS has had a turn, or at the end of a shorter episode."""
        slot = min(self.round_slots, self.slot_rate.shape[1]) - 1
        return self.slot_rate[:, slot].astype(np.float64)
