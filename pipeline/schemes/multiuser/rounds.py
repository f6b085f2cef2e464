"""The drops and files that the candidates of a simultaneous search play, round by round."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.fitting import least_bursty_slots
from pipeline.schemes.multiuser.simultaneous import CANDIDATES, ROUNDS
from pipeline.schemes.tuning import count_trials
from pipeline.settings import System
from pipeline.simulator.interface import MultiUserScheme
from pipeline.simulator.recorders import score_side_by_side

_MOST_DROPS = 8
"""The most drops in a batch. Each candidate holds a simulator of them all."""
MOST_TRAINING_DROPS = ROUNDS * _MOST_DROPS
"""A search takes no more drops than these, and plays them again if it has slots to spare."""
_LEAST_FILES, _LONGEST_LEAST_SLOTS = 3, 1000
"""Queues start empty, so an episode gives a cell this many files, if so many slots do."""
_SAMPLES = 8
"""A round's files are split into this many runs. Files that are close in time meet the same queues,
so only the scatter between long runs shows the noise."""


def first_batch(training: Channels, system: System) -> Channels:
    """As many drops as a candidate can play side by side, cut to the shortest episode."""
    drops = training.side_by_side()[:_MOST_DROPS]
    slots_per_file = 1 / (system.traffic.files_per_s * training.slot_s)
    slots = min(round(_LEAST_FILES * slots_per_file), _LONGEST_LEAST_SLOTS)
    return next(drops.cut(max(slots, least_bursty_slots(system))).batches())


@dataclass(frozen=True)
class Rounds:
    """Each round takes the next batches of training drops, and has files of its own."""

    batches: list[Channels]
    per_round: int
    system: System
    seed: int

    @classmethod
    def within(cls, slots: float, training: Channels, system: System, seed: int) -> "Rounds":
        """Plan about so many slots in all: first more drops, then longer ones, then more batches.

        Drops that are stepped side by side cost less, and make the fit less of a fit to one drop.
        """
        each, shortest = slots / (ROUNDS * CANDIDATES), first_batch(training, system)
        drops = max(1, min(len(shortest), int(each / shortest.slots)))
        part = training.side_by_side()[:MOST_TRAINING_DROPS]
        part = part.cut(max(shortest.slots, round(each / drops)))
        per_round = max(1, round(each / (drops * part.slots)))
        firsts = range(0, len(part) - drops + 1, drops)
        return cls([part[first : first + drops] for first in firsts], per_round, system, seed)

    def merits(self, number: int, schemes: Sequence[MultiUserScheme]) -> np.ndarray:
        """[scheme, sample]: the mean log throughput of each run of files in this round.

        As in `Scores.merit`, 1 Mbit/s is added to each throughput.
        """
        parts = []
        for turn in range(number * self.per_round, (number + 1) * self.per_round):
            seed = int(np.random.SeedSequence([self.seed, turn]).generate_state(1)[0])
            batch = self.batches[turn % len(self.batches)]
            scores = score_side_by_side(schemes, batch, self.system, seed)
            mbps = np.array([each.traffic.file_mbps for each in scores if each.traffic], float)
            parts.append(np.log1p(mbps[:, np.isfinite(mbps[0])]))
        count_trials(len(schemes))
        files = np.concatenate(parts, axis=1)
        runs = np.array_split(files, _SAMPLES, axis=1)
        return np.stack([run.sum(1) for run in runs], axis=1) * _SAMPLES / max(1, files.shape[1])
