"""What the schemes with one beam a BS share under bursty traffic."""

from dataclasses import dataclass

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.interface import View
from pipeline.simulator.single_beam import ScaledFading, SingleBeamSimulator

_TRIAL_SLOTS, _TRIAL_BS_SLOTS = 500, 100_000
"""A trial's episodes have about this many slots each, and this many summed over their BSs."""
_SNAPSHOT_LINKS = 250_000


def weight_or_one(view: View) -> np.ndarray:
    """Return `view.weight` with 1 for an idle BS, so that one can divide by it or take its log."""
    return np.where(view.weight > 0, view.weight, np.float32(1))


def trial_episodes(training: Channels, system: System) -> Channels:
    """Return the training episodes on whose files a fit compares its candidates."""
    part = training.cut(max(_TRIAL_SLOTS, 2 * (system.traffic.warm_up_slots or 0)))
    return part[: max(2, _TRIAL_BS_SLOTS // (part.slots * part.n_cells * part.subcarriers))]


@dataclass(frozen=True)
class BusySlots:
    """Single slots of training data in which some cell is busy, as Max-SLNR meets them."""

    truth: np.ndarray
    """[row, bs, cell, user antenna, antenna] to the served users, and zero to an idle cell."""
    known: np.ndarray
    """[row, bs, cell, antenna]: `View.channels`."""
    error: np.ndarray | None
    """[row, bs, cell]: `View.error`."""

    @classmethod
    def of(cls, training: Channels, system: System) -> "BusySlots | None":
        """Sample the slots after the warm-up. The result is None if they have no data."""
        trial, taken = trial_episodes(training, system), []
        measured = range(system.traffic.warm_up(trial.slots), trial.slots)
        links = len(trial.rows) * len(measured) * trial.n_cells**2
        sampled = measured[:: 1 + links // _SNAPSHOT_LINKS]
        for batch in trial.batches():
            source = ScaledFading.of(batch, system)
            simulator = SingleBeamSimulator(source, batch.topology, system, 0, batch.rows.start)
            for slot in range(batch.slots):
                view = simulator.observe()
                result = simulator.step(slnr_beams(allowing_for(view.error, view.channels), 0))
                busy = view.weight > 0
                if slot in sampled and (rows := np.flatnonzero(busy.any(1))).size:
                    to_served = simulator.now.antennas[rows[:, None], :, result.served[rows]]
                    scale = source.factors[:, None] * busy[rows, None]
                    truth = to_served.swapaxes(1, 2) * scale[..., None, None]
                    error = None if view.error is None else view.error[rows]
                    taken.append((truth, view.channels[rows], error))
        if not taken:
            return None
        truths, known, errors = zip(*taken, strict=True)
        error = None if errors[0] is None else np.concatenate(errors)
        return cls(np.concatenate(truths), np.concatenate(known), error)


class Runs:
    """For how many slots in a row each link has been heard, which is all its past is good for."""

    def __init__(self) -> None:
        self.slots = np.zeros((), dtype=int)

    def add(self, channels: np.ndarray) -> None:
        """Count one more slot of channels[..., antenna]."""
        self.slots = (self.slots + 1) * channels.any(-1)
