"""Tools for fitting a scheme's parameters to training data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from pipeline.errors import require
from pipeline.progress import progress as shown_progress
from pipeline.radio.channels import BATCH_BYTES, Channels

_MIN_SLOTS = 10
_LLOYD_STEPS = 200

Objective = Callable[[np.ndarray], np.ndarray]
"""A function from parameters[sample, ...] to the value [sample] of each sample under its own."""


_COUNT_TRIALS: ContextVar[Callable[[int], object]] = ContextVar("count_trials")


@contextmanager
def fit_progress(name: str) -> Iterator[None]:
    """Show the time and the trials that a fit has taken. How many it needs is not known ahead."""
    with shown_progress(f"fit {name}", None, "trials") as advance:
        token = _COUNT_TRIALS.set(advance)
        try:
            yield
        finally:
            _COUNT_TRIALS.reset(token)


def count_trials(count: int = 1) -> None:
    """Count trials towards the progress of the fit that is running, if one is shown."""
    if advance := _COUNT_TRIALS.get(None):
        advance(count)


def readable_part(training: Channels) -> Channels:
    """Return the training episodes, cut to the first slots that fit in a batch if they stream."""
    if not training.streams:
        return training
    slot_bytes = training.episode_bytes // training.slots
    require(
        BATCH_BYTES // slot_bytes >= min(_MIN_SLOTS, training.slots),
        f"One slot of these channels takes {slot_bytes / 2**20:.0f} MiB, too much for this scheme "
        "to learn from: use fewer cells, users, antennas or subbands.",
    )
    return training.cut(BATCH_BYTES // slot_bytes)


def lloyd_max(samples: np.ndarray, n_levels: int) -> np.ndarray:
    """Return the rising levels of a Lloyd-Max quantiser for these samples.

    Each level is the mean of the samples that are nearer to it than to any other.
    """
    ranked = np.sort(samples, axis=None).astype(np.float64)
    total = np.concatenate([[0], ranked.cumsum()])
    levels = np.quantile(ranked, (np.arange(n_levels) + 0.5) / n_levels)
    for _ in range(_LLOYD_STEPS):
        edges = np.searchsorted(ranked, [-np.inf, *(levels[1:] + levels[:-1]) / 2, np.inf], "right")
        counts = np.diff(edges)
        levels = np.sort(np.where(counts, np.diff(total[edges]) / counts.clip(1), levels))
    return levels


def spsa_maximise(
    start: np.ndarray,
    draw_batch: Callable[[], tuple[int, Objective]],
    steps: int,
    step_size: float,
    rng: np.random.Generator,
    perturbation_shape: tuple[int, ...] | None = None,
) -> np.ndarray:
    """Maximise by simultaneous perturbation stochastic approximation (SPSA), with momentum.

    `draw_batch()` returns the number of samples in a new batch, and the objective f on them. Each
    sample n gets its own direction Δ_n of random signs, and the gradient at θ is estimated as

        g ∝ Σ_n (f_n(θ + c Δ_n) − f_n(θ − c Δ_n)) Δ_n.

    Two evaluations of a batch therefore give as many estimates as it has samples. The gradient is
    normalised to a root mean square of 1. The step and the perturbation c both start near
    `step_size` and shrink linearly. Parameters along an axis of length 1 in `perturbation_shape`
    move together.
    """
    parameters, momentum = start, np.zeros(start.shape)
    for progress in np.arange(steps) / steps:
        samples, objective = draw_batch()
        signs = rng.choice([-1.0, 1.0], (samples, *(perturbation_shape or start.shape)))
        perturbation = 1.4 * step_size * (1 - 0.6 * progress) * signs
        difference = objective(parameters + perturbation) - objective(parameters - perturbation)
        count_trials(2)
        gradient = np.tensordot(difference, signs, 1)
        momentum = 0.7 * momentum + 0.3 * gradient / (np.sqrt(np.mean(gradient**2)) + 1e-12)
        parameters = parameters + step_size * (1.05 - progress) * momentum
    return parameters
