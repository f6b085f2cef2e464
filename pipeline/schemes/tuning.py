"""Tuning a scheme's constants on training data."""

from collections.abc import Callable

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import BATCH_BYTES, Channels

_LEAST_SLOTS = 10

Merit = Callable[[np.ndarray], np.ndarray]
"""From constants[row, ...] to how well each row does with its own."""


def readable_part(training: Channels) -> Channels:
    """The episodes, but of channels that stream only as many first slots as a batch may hold."""
    if not training.streams:
        return training
    slot_bytes = training.episode_bytes // training.slots
    require(
        BATCH_BYTES // slot_bytes >= min(_LEAST_SLOTS, training.slots),
        f"One slot of these channels takes {slot_bytes / 2**20:.0f} MiB, too much for this scheme "
        "to learn from: use fewer cells, users, antennas or subbands.",
    )
    return training.cut(BATCH_BYTES // slot_bytes)


def ascend(
    start: np.ndarray,
    batch: Callable[[], tuple[int, Merit]],
    steps: int,
    size: float,
    rng: np.random.Generator,
    shape: tuple[int, ...] | None = None,
) -> np.ndarray:
    """Gradient ascent by simultaneous perturbation, in steps and probes of about `size`.

    `batch()` gives a number of rows of data and their merit. Each row probes its own random
    direction both ways, so two runs give as many samples of the gradient as there are rows.
    Directions have `shape`: an axis of length 1 moves its constants together.
    """
    constants, momentum = start, np.zeros(start.shape)
    for done in np.arange(steps) / steps:
        rows, merit = batch()
        signs = rng.choice([-1.0, 1.0], (rows, *(shape or start.shape)))
        probe = 1.4 * size * (1 - 0.6 * done) * signs
        slope = np.tensordot(merit(constants + probe) - merit(constants - probe), signs, 1)
        momentum = 0.7 * momentum + 0.3 * slope / (np.sqrt(np.mean(slope**2)) + 1e-12)
        constants = constants + size * (1.05 - done) * momentum
    return constants
