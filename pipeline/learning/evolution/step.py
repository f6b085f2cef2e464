"""One step of antithetic evolution strategies (Salimans et al., 2017, arXiv:1703.03864).

For each of n pairs, a direction ε is drawn from a standard normal distribution, and the merit F is
measured at θ + σε and at θ − σε. The gradient of the merit, smoothed over that noise, is about

    g = Σ (F(θ + σε) − F(θ − σε)) ε / (2σn).

The two trials of a pair have common random numbers, so that their difference is due to the weights
alone. Adam (Kingma and Ba, 2015) then takes a step up that gradient.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.learning.loop import Figures
from pipeline.settings import Agent

PlayPair = Callable[[int, Sequence[np.ndarray]], Sequence[float]]
"""From the number of a pair and its two vectors of weights to their two merits."""
FIGURE_NAMES = ("training_merit", "pair_difference", "gradient_agreement", "step_size")
_MEAN_DECAY, _SQUARE_DECAY = 0.9, 0.999


@dataclass(frozen=True)
class Search:
    """The state of the search. Every field is an array, so that a training can save it."""

    weights: np.ndarray
    mean_gradient: np.ndarray
    mean_square: np.ndarray
    steps: np.ndarray

    @classmethod
    def starting_at(cls, weights: np.ndarray) -> "Search":
        zeros = np.zeros(len(weights))
        return cls(weights.astype(float), zeros, zeros, np.array(0))


def evolve(
    search: Search,
    pairs: range,
    play: PlayPair,
    agent: Agent,
    progress: float,
    rng: np.random.Generator,
) -> tuple[Search, Figures]:
    """Play the pairs of these numbers, and move the weights towards the greater merit."""
    directions = rng.standard_normal((len(pairs), len(search.weights)))
    merits = np.array(
        [
            play(pair, [search.weights + noise, search.weights - noise])
            for pair, noise in zip(pairs, agent.noise_scale * directions, strict=True)
        ]
    )
    differences = merits[:, 0] - merits[:, 1]
    gradient = differences @ directions / (2 * agent.noise_scale * len(pairs))

    steps = search.steps + 1
    mean = _MEAN_DECAY * search.mean_gradient + (1 - _MEAN_DECAY) * gradient
    square = _SQUARE_DECAY * search.mean_square + (1 - _SQUARE_DECAY) * gradient**2
    spread = np.sqrt(square / (1 - _SQUARE_DECAY**steps)) + 1e-12
    change = agent.learning_rate_at(progress) * mean / (1 - _MEAN_DECAY**steps) / spread

    lengths = np.linalg.norm(gradient) * np.linalg.norm(search.mean_gradient)
    figures = {
        "training_merit": merits.ravel().tolist(),
        # Near zero, the noise is too small to change what the policy does.
        "pair_difference": np.abs(differences).tolist(),
        # The cosine to the earlier gradients. Near zero on average, the steps follow only noise.
        "gradient_agreement": [float(gradient @ search.mean_gradient / (lengths + 1e-30))],
        "step_size": [float(np.sqrt(np.mean(change**2)))],
    }
    return Search(search.weights + change, mean, square, steps), figures
