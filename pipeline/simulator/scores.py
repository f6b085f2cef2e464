"""Stream episodes through the slot loop and keep their results."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import ONE_SUBCARRIER, Channels
from pipeline.radio.rates import at_power
from pipeline.settings import System
from pipeline.simulator.interface import Scheme
from pipeline.simulator.loop import Play

MAX_KEPT_BYTES = 2**32


def settled_slots(slots: int) -> slice:
    """The last max(1, T // 5) slots."""
    return slice(slots - max(1, slots // 5), slots)


def over_users(values: np.ndarray) -> np.ndarray:
    """[episode]: the mean of values[episode, user] without the empty places, which are NaN."""
    return np.nansum(values, axis=1) / np.maximum(1, (~np.isnan(values)).sum(axis=1))


@dataclass(frozen=True)
class Scores:
    """What is kept of a scheme's episodes. Rates are in bit/s/Hz."""

    slot_rate: np.ndarray
    """float32 [episode, slot]: rate per cell. NaN in slots that a centralised scheme skipped."""
    user_rate: np.ndarray
    """float32 [episode, user]: mean over the settled slots (the last half, with a scheduler).

    NaN for an empty place, where cells differ in size.
    """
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

    @property
    def first_round_mean(self) -> np.ndarray:
        """[episode]: the mean rate over all slots of the first round."""
        return self.slot_rate[:, : self.round_slots].mean(axis=1, dtype=np.float64)

    @property
    def merit(self) -> np.ndarray:
        """[episode]: the settled rate; with several users per cell, their geometric mean."""
        if self.user_rate.shape[1] == self.n_cells:
            return self.settled
        return np.exp(over_users(np.log(self.user_rate + 1e-9, dtype=np.float64)))

    def first(self, count: int) -> "Scores":
        """The rates of the first `count` episodes."""
        return replace(self, slot_rate=self.slot_rate[:count], user_rate=self.user_rate[:count])


def score(
    scheme: Scheme,
    channels: Channels,
    system: System,
    seed: int = 0,
    keep_beams: bool = False,
    progress: Callable[[int], object] | None = None,
) -> Scores:
    """Score a fitted scheme. `progress(n)` is told of each n episodes done."""
    episodes, slots, n_cells = len(channels), channels.slots, channels.n_cells
    n_users, round_slots = n_cells * channels.users_per_cell, channels.topology.round_slots
    require(episodes > 0, "There are no episodes to score.")
    # A scheduler serves each user seldom, so a user's rate needs a longer window than a cell's.
    window = range(slots)[settled_slots(slots) if n_users == n_cells else slice(slots // 2, None)]
    scored = None if keep_beams else {min(round_slots, slots) - 1, *window}

    slot_rate = np.empty((len(channels.rows), slots), dtype=np.float32)
    user_rate = np.zeros((len(channels.rows), n_users), dtype=np.float32)
    bits = np.zeros((2, slots))
    beams = slot_user_rate = None
    if keep_beams:
        require(channels.subcarriers == 1, ONE_SUBCARRIER)
        size = episodes * slots * (8 * n_cells * channels.n_antennas + 4 * n_users)
        require(size <= MAX_KEPT_BYTES, "The beams would take over 4 GiB: keep fewer episodes.")
        beams = np.empty((episodes, slots, n_cells, channels.n_antennas), dtype=np.complex64)
        slot_user_rate = np.zeros((episodes, slots, n_users), dtype=np.float32)

    for batch in channels.batches():
        rows = np.array(batch.rows) - channels.rows.start
        h = at_power(batch.read(), system)
        user_rate[rows] = np.where(batch.topology.present(h), 0, np.nan)
        for slot in Play(scheme, h, batch.topology, system, seed, batch.rows.start, scored=scored):
            slot_rate[rows, slot.index] = slot.rates.mean(-1)
            bits[:, slot.index] += len(rows) * np.array([slot.bits, slot.bits_unicast])
            if slot.index in window:
                user_rate[rows[:, None], slot.served] += slot.rates / len(window)
            if beams is not None and slot_user_rate is not None:
                beams[rows, slot.index] = slot.beams
                slot_user_rate[rows[:, None], slot.index, slot.served] = slot.rates
        if progress is not None:
            progress(len(batch))
    bits /= episodes
    if channels.subcarriers > 1:  # Those of one drop are not independent samples.
        slot_rate, user_rate = (
            x.reshape(episodes, -1, x.shape[1]).mean(1) for x in (slot_rate, user_rate)
        )
    return Scores(
        slot_rate, user_rate, bits[0], bits[1], n_cells, round_slots, beams, slot_user_rate
    )
