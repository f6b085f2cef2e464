"""WMMSE on a budget of bits. The hub solves on its coarse channel estimate, and sends prices.

At a fixed point of WMMSE, each beam is the priced beam for the users' interference prices. A few
bits for each user can therefore stand for the beams, and each BS forms its own beam from its fresh
channels. The channel coding, the prediction, the budget and the protection against loss are those
of `hub_pricing`, and `through_hub` describes them.
"""

import numpy as np

from pipeline.radio.beams.capped_wmmse import from_each_start
from pipeline.radio.beams.price_trials import sum_rates
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.rates import link_gains, signal_and_interference
from pipeline.radio.topology import Topology
from pipeline.schemes.pricing.through_hub import OFF, ChannelPrediction, ThroughHub

# These constants were chosen on validation data.
_LEVEL_BITS = 3
_TOLERANCE, _MAX_ITERATIONS = 1e-5, 200
_OFF_SINR = 0.1
"""A user whom WMMSE leaves below this SINR is switched off."""
_TAIL = 0.05
"""This share of the training users lies below the lowest level, and as many above the highest."""
_FIT_START_PRICE = 0.05


class ThinWmmse(ThroughHub):
    """The hub runs WMMSE from several starts, and sends the answer that is best once quantised.

    It treats its estimate as exact. Allowing for the estimate's error does harm, because the BSs
    place their nulls with fresh channels, which do not have that error.
    """

    name, level_bits = "wmmse_thin", _LEVEL_BITS

    def fit_levels(self, h: np.ndarray, topology: Topology, max_sinr: float) -> np.ndarray:
        prices = np.full((1, len(h), topology.n_cells), _FIT_START_PRICE)
        log_interference = _log_interference(h[:, 0], prices, topology, max_sinr)
        served = log_interference[np.isfinite(log_interference)]
        low, high = np.quantile(served, [_TAIL, 1 - _TAIL]) if len(served) else (0, 0)
        interference = np.exp(np.linspace(low, high, 2**_LEVEL_BITS - 1))
        return np.c_[[1 / interference, interference, max_sinr * interference], OFF]

    def choose(self, prediction: ChannelPrediction, starts: list[np.ndarray]) -> np.ndarray:
        topology, max_sinr = self.setup.topology, self.setup.system.link.max_sinr
        log_interference = _log_interference(
            prediction.channels, self.levels[0, starts], topology, max_sinr
        )
        steps = np.log(self.levels[1, :-1])
        edges = [*(steps[1:] + steps[:-1]) / 2, np.inf]
        # The starts compete too, since WMMSE switches most users off on the first, poor estimate.
        chosen = np.stack(
            [*np.searchsorted(edges, log_interference, side="right"), *starts], axis=1
        )
        values = sum_rates(prediction.samples, self.levels[:, chosen], max_sinr)
        return chosen[np.arange(len(chosen)), values.argmax(1)]


def _log_interference(
    h: np.ndarray, prices: np.ndarray, topology: Topology, max_sinr: float
) -> np.ndarray:
    """Run WMMSE from the beams of prices[start, row, user], and return each user's final ln I.

    The value is infinite for a user who is switched off.
    """
    local, weight = topology.in_own_order(h), np.ones(prices.shape[1:])
    starts = [priced_beams(local, each[:, topology.order], 0 * each)[0] for each in prices]
    beams = from_each_start(h, weight, starts, _TOLERANCE, _MAX_ITERATIONS, None, max_sinr)
    signal, interference = signal_and_interference(link_gains(h, beams))
    return np.where(signal > _OFF_SINR * interference, np.log(interference), np.inf)
