"""Tuning a scheme's constants on training data."""

from collections.abc import Callable

import numpy as np

Merit = Callable[[np.ndarray], np.ndarray]
"""From constants[row, ...] to how well each row does with its own."""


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
