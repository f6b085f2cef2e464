"""A proportional-fair reward: `agent.reward=examples/fairness.py:fairness`."""

import numpy as np

from pipeline.paper.reward import RewardParts


def fairness(reward: np.ndarray, parts: RewardParts) -> np.ndarray:
    """The rise of Σ_j ln(1 + rate_j), in which a weak user's bit counts for more.

    The 1 keeps a silent cell's term finite. A typical rate is 7 bit/s/Hz, so the factor 8 gives
    this reward the size of the paper's, for which the learning rate was chosen.
    """
    return 8 * (np.log1p(parts.rates) - np.log1p(parts.last_rates)).sum(-1)
