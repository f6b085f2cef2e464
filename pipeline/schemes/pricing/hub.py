"""Pricing through a hub, which tries levels of interference on its coarse copy of the channels.

Tracking prices from reports stops in poor local optima. So the bits go to finding a good one,
slowly and coarsely. The hub gives each user one of four levels, and keeps those that give the
highest sum rate on its copy. `through_hub` has the protocol.
"""

from itertools import product

import numpy as np

from pipeline.radio.beams.price_trials import sum_rates
from pipeline.radio.topology import Topology
from pipeline.schemes.pricing.through_hub import OFF, Guess, ThroughHub

# Chosen on validation data.
_LEVEL_BITS = 2
_OWN_SHARE = 0.5
"""A BS takes its own user's interference to be this share of its level."""
_LOWEST_LEVELS, _CAPPED_LOWEST_LEVELS = (0.5, 2, 4, 7), (0.5, 1.25, 2, 4, 7)
_LEVEL_STEPS = 1.5, 3, 4.5
"""`fit` tries these ladders of ln I."""


class HubPricing(ThroughHub):
    name, level_bits = "hub_pricing", _LEVEL_BITS

    def fit_levels(self, h: np.ndarray, topology: Topology, max_sinr: float) -> np.ndarray:
        choices = product(_LOWEST_LEVELS, _LEVEL_STEPS, [True])
        if max_sinr < np.inf:  # Few users are worth switching off: a fourth price may serve better.
            choices = product(_CAPPED_LOWEST_LEVELS, _LEVEL_STEPS, [True, False])
        ladders = [_levels(*each, max_sinr) for each in choices]
        start = np.ones((len(h), topology.n_cells), dtype=int)
        return max(ladders, key=lambda levels: climb(h, start, levels, max_sinr)[1].mean())

    def choose(self, guess: Guess, starts: list[np.ndarray]) -> np.ndarray:
        max_sinr = self.setup.system.link.max_sinr
        found = [climb(guess.samples, start, self.levels, max_sinr) for start in starts]
        chosen, values = map(np.array, zip(*found, strict=True))
        return chosen[values.argmax(0), np.arange(len(guess.samples))]


def _levels(low: float, step: float, last_is_off: bool, max_sinr: float) -> np.ndarray:
    """[3, level]: price, own interference and the signal that is enough, from ln I = low up."""
    interference = np.exp(low + step * np.arange(2**_LEVEL_BITS))
    own = _OWN_SHARE * interference
    levels = np.array([1 / interference, own, max_sinr * own])
    if last_is_off:
        levels[:, -1] = OFF
    return levels


def climb(
    h: np.ndarray, start: np.ndarray, levels: np.ndarray, max_sinr: float
) -> tuple[np.ndarray, np.ndarray]:
    """Make the best change of one user's level until none helps. Gives levels and sum rate."""
    chosen, count = start.copy(), levels.shape[1]
    changes = np.kron(np.eye(start.shape[1], dtype=int), np.arange(1, count)[:, None])
    value, rows = (
        sum_rates(h, levels[:, chosen[:, None]], max_sinr)[:, 0],
        np.arange(len(h)),
    )
    for _ in range(2 * start.shape[1]):
        trials = (chosen[rows, None] + changes) % count
        values = sum_rates(h[rows], levels[:, trials], max_sinr)
        better = values.max(1) > value[rows]
        rows, best = rows[better], values.argmax(1)[better]
        chosen[rows], value[rows] = trials[better, best], values[better, best]
        if not len(rows):
            break
    return chosen, value
