"""WMMSE on a budget of bits: it solves on the hub's coarse copy, and answers with prices.

At a fixed point of WMMSE each beam is the priced beam of the users' prices. So a few bits a user
can stand for the beams, and each BS forms its own from fresh channels. The quantised and predicted
channels, the budget and the guard against loss are those of `hub_pricing`: see `through_hub`.
"""

import numpy as np

from pipeline.radio.beams.capped_wmmse import from_each_start
from pipeline.radio.beams.price_trials import sum_rates
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.rates import link_gains, signal_and_interference
from pipeline.radio.topology import Topology
from pipeline.schemes.pricing.through_hub import OFF, Guess, ThroughHub

# Chosen on validation data.
_LEVEL_BITS = 3
_TOLERANCE, _MAX_ITERATIONS = 1e-5, 200
_OFF_SINR = 0.1
"""A user whom WMMSE leaves below this is switched off."""
_TAIL = 0.05
"""The share of training users beyond the lowest level, and beyond the highest."""
_FIT_START_PRICE = 0.05


class ThinWmmse(ThroughHub):
    """The hub solves from several starts, and sends the answer that is best once it is rounded.

    It takes its copy for the truth. Allowing for the copy's error does harm, as the BSs will null
    on channels that have none of it.
    """

    name, level_bits = "wmmse_thin", _LEVEL_BITS

    def fit_levels(self, h: np.ndarray, topology: Topology, max_sinr: float) -> np.ndarray:
        prices = np.full((1, len(h), topology.n_cells), _FIT_START_PRICE)
        found = _log_interference(h[:, 0], prices, topology, max_sinr)
        served = found[np.isfinite(found)]
        low, high = np.quantile(served, [_TAIL, 1 - _TAIL]) if len(served) else (0, 0)
        interference = np.exp(np.linspace(low, high, 2**_LEVEL_BITS - 1))
        return np.c_[[1 / interference, interference, max_sinr * interference], OFF]

    def choose(self, guess: Guess, starts: list[np.ndarray]) -> np.ndarray:
        topology, max_sinr = self.setup.topology, self.setup.system.link.max_sinr
        found = _log_interference(guess.channels, self.levels[0, starts], topology, max_sinr)
        steps = np.log(self.levels[1, :-1])
        edges = [*(steps[1:] + steps[:-1]) / 2, np.inf]
        # The starts compete too: on the first, almost empty copy WMMSE switches most users off.
        chosen = np.stack([*np.searchsorted(edges, found, side="right"), *starts], axis=1)
        values = sum_rates(guess.samples, self.levels[:, chosen], max_sinr)
        return chosen[np.arange(len(chosen)), values.argmax(1)]


def _log_interference(
    h: np.ndarray, prices: np.ndarray, topology: Topology, max_sinr: float
) -> np.ndarray:
    """ln I where WMMSE ends, from the beams of prices[start, row, user]. Infinite if off."""
    local, weight = topology.in_own_order(h), np.ones(prices.shape[1:])
    starts = [priced_beams(local, each[:, topology.order], 0 * each)[0] for each in prices]
    beams = from_each_start(h, weight, starts, _TOLERANCE, _MAX_ITERATIONS, None, max_sinr)
    signal, interference = signal_and_interference(link_gains(h, beams))
    return np.where(signal > _OFF_SINR * interference, np.log(interference), np.inf)
