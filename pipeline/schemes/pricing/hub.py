"""Pricing through a hub, which searches for levels of interference on its channel estimate.

Prices that follow the users' reports converge to poor local optima. This scheme spends its bits on
finding a good optimum instead, slowly and coarsely. The hub gives each user one of four levels, and
a local search finds the levels with the highest sum rate on the hub's estimate of the channels.
`through_hub` has the protocol.
"""

from itertools import product

import numpy as np

from pipeline.radio.beams.price_trials import sum_rates
from pipeline.radio.topology import Topology
from pipeline.schemes.pricing.through_hub import OFF, ChannelPrediction, ThroughHub

# These constants were chosen on validation data.
_LEVEL_BITS = 2
_OWN_SHARE = 0.5
"""A BS assumes that its own user's interference is this share of the user's level."""
_LOWEST_LEVELS, _CAPPED_LOWEST_LEVELS = (0.5, 2, 4, 7), (0.5, 1.25, 2, 4, 7)
_LEVEL_STEPS = 1.5, 3, 4.5
"""`fit_levels` tries each lowest level above with each of these spacings, all in ln I."""


class HubPricing(ThroughHub):
    name, level_bits = "hub_pricing", _LEVEL_BITS

    def fit_levels(self, h: np.ndarray, topology: Topology, max_sinr: float) -> np.ndarray:
        choices = product(_LOWEST_LEVELS, _LEVEL_STEPS, [True])
        if max_sinr < np.inf:
            # Under a cap, few users are worth switching off, so a fourth price may serve better.
            choices = product(_CAPPED_LOWEST_LEVELS, _LEVEL_STEPS, [True, False])
        ladders = [_levels(*each, max_sinr) for each in choices]
        start = np.ones((len(h), topology.n_cells), dtype=int)
        return max(ladders, key=lambda levels: local_search(h, start, levels, max_sinr)[1].mean())

    def choose(self, prediction: ChannelPrediction, starts: list[np.ndarray]) -> np.ndarray:
        max_sinr = self.setup.system.link.max_sinr
        found = [local_search(prediction.samples, start, self.levels, max_sinr) for start in starts]
        chosen, values = map(np.array, zip(*found, strict=True))
        return chosen[values.argmax(0), np.arange(len(prediction.samples))]


def _levels(low: float, step: float, last_is_off: bool, max_sinr: float) -> np.ndarray:
    """Return the `levels` [3, level] of a ladder that starts at ln I = low and rises by `step`."""
    interference = np.exp(low + step * np.arange(2**_LEVEL_BITS))
    own = _OWN_SHARE * interference
    levels = np.array([1 / interference, own, max_sinr * own])
    if last_is_off:
        levels[:, -1] = OFF
    return levels


def local_search(
    h: np.ndarray, start: np.ndarray, levels: np.ndarray, max_sinr: float
) -> tuple[np.ndarray, np.ndarray]:
    """Make the best change to one user's level, again and again, until no change raises the rate.

    The channels are h[row, sample, bs, user, antenna], and the search begins at start[row, user].
    Returns the chosen levels [row, user] and their sum rate [row] in nats.
    """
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
