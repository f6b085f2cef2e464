"""Trials, in which several policies meet the same piece of a training drop and the same files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.fading import Fading
from pipeline.schemes.multiuser.fitting import fairness
from pipeline.settings import System
from pipeline.simulator.interface import MultiUserScheme
from pipeline.simulator.recorders import score_side_by_side


@dataclass(frozen=True)
class Trials:
    """An endless series of trials. They take the drops in turn, each time at a later piece."""

    drops: Channels
    slots: int
    system: System
    seed: int

    def piece(self, number: int) -> Channels:
        """The channels of the trial of this number."""
        visit, drop = divmod(number, len(self.drops))
        first_slot = visit % (self.drops.slots // self.slots) * self.slots
        whole = self.drops[drop : drop + 1]
        return replace(
            whole,
            reader=lambda start, stop: _Later(whole.fading(), first_slot),
            slots=self.slots,
            streams=True,
        )

    def merits(self, number: int, schemes: Sequence[MultiUserScheme]) -> list[float]:
        """Each scheme's mean log rate, or mean log throughput, in the trial of this number."""
        seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        scores = score_side_by_side(schemes, self.piece(number), self.system, seed)
        return [fairness(each) for each in scores]


@dataclass(frozen=True)
class _Later:
    """A `Fading` that begins at a later slot of another."""

    fading: Fading
    first_slot: int

    def at(self, slot: int) -> np.ndarray:
        return self.fading.at(self.first_slot + slot)

    def of_users(self, slot: int, users: np.ndarray, sounded: bool = False) -> np.ndarray:
        return self.fading.of_users(self.first_slot + slot, users, sounded)

    @property
    def mean_gain(self) -> np.ndarray:
        return self.fading.mean_gain

    @property
    def covariance(self) -> np.ndarray:
        return self.fading.covariance
