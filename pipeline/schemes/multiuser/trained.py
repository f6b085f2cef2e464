"""What a trained multi-user policy needs besides its decisions: its checks, and its fit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pipeline.errors import InputError
from pipeline.radio.channels import Channels
from pipeline.schemes.making import class_of
from pipeline.schemes.multiuser.carrying import carried_over, surveyed
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.settings import System
from pipeline.settings.learning import bits_per_bs, check_bits
from pipeline.simulator.interface import Setup

Weights = dict[str, np.ndarray]


@dataclass(frozen=True)
class TrainingRecord:
    """The conditions under which a policy was trained."""

    bits: int
    """The bits that each BS sends in a slot."""
    size: tuple[int, ...]
    """The network's size, as `network_size` gives it."""
    seen: list[tuple[str, int, int]]
    """The (origin, start, stop) of the episodes that the policy was trained or selected on."""
    typical: Typical
    """The statistics that the policy was trained with."""
    surveyed: Typical
    """What `TrainedScheme.surveyed` measured on the network of training."""


def network_size(channels: Channels) -> tuple[int, ...]:
    """The cells, the users of a cell, the ports of a BS and the subbands."""
    return channels.n_cells, channels.users_per_cell, channels.n_antennas, channels.subcarriers


class TrainedScheme(PricedScheme):
    """A policy that corrects a hand-made scheme, and rests on that scheme's fitted constants."""

    hand_made: ClassVar[str]
    """The name of the built-in scheme that the initial weights play."""
    fitted_attributes = (*PricedScheme.fitted_attributes, "weights", "record")  # type: ignore[assignment]

    weights: Weights
    record: TrainingRecord | None = None
    """None if the weights did not come from training. Nothing is then checked against it."""
    choose: "Callable[[System, int], TrainedScheme] | None" = None
    """If it is set, it gives the policy to play under some conditions and size of neighbourhood."""
    unlike_training: Callable[[Channels, System], list[str]] | None = None
    """If it is set, it lists the conditions of training that differ from these."""

    def prepare(self, system: System, group: int) -> None:
        """Take the policy that `choose` gives, and refuse bits that it was not trained for."""
        if self.choose and (chosen := self.choose(system, group)).record != self.record:
            vars(self).update({name: getattr(chosen, name) for name in self.fitted_attributes})
            self.unlike_training = chosen.unlike_training
        if self.record:
            check_bits(self.record.bits, system.backhaul.bits, group)

    def suits(self, channels: Channels) -> bool:
        """Whether the policy is as it was trained, on a network of this size."""
        record, now = self.record, (network_size(channels), self.typical)
        return record is not None and (record.size, record.typical) == now

    def check(self, channels: Channels) -> None:
        if self.record:
            channels.check_unseen(self.record.seen, "mu_learned")

    def fit(self, training: Channels, system: System, *, seed: int = 0) -> None:
        """Keep the weights and the constants, and carry what is typical over to this network."""
        self.prepare(system, training.topology.group)
        if self.record is None:
            raise InputError("mu_learned has no policy: make it from a checkpoint, or train one.")
        here = self.surveyed(training, system)
        self.typical = carried_over(self.record.typical, self.record.surveyed, here)

    def surveyed(self, training: Channels, system: System) -> Typical:
        """Measure what is typical under the hand-made scheme, with its starting constants."""
        return surveyed(class_of(self.hand_made)(), training, system)

    def reset(self, setup: Setup) -> None:
        self.prepare(setup.system, setup.topology.group)
        super().reset(setup)
        self.bits = bits_per_bs(setup.system.backhaul.bits, setup.topology.group)
        """The bits that each BS broadcasts in a slot."""
