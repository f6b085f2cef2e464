"""The reward (14), which is the rise of the sum rate since the last slot.

    r_t = R_t − R_{t−1},    R_t = Σ_j log2(1 + SINR_j).

It needs every user's rate, so only the training sees it. A trained BS never does. Under bursty
traffic a rate is what was delivered, which is 0 in an idle cell.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.rates import link_gains, rates
from pipeline.simulator.single_beam import SingleBeamResult


@dataclass(frozen=True)
class RewardParts:
    """What a reward is made from. Each array is [episode, cell], and rates are in bit/s/Hz."""

    rates: np.ndarray
    """The rate of each cell's user after the action."""
    last_rates: np.ndarray
    """The rates that those are compared with, which in the paper are those of the last slot."""
    weight: np.ndarray
    """The served user's fairness weight. It is 1 in the paper, whose cells have one user each.

    A cell that has just fallen idle keeps the weight of its last user, and then has 0.
    """


def reward_parts(slot: SingleBeamResult, last: SingleBeamResult | None, cap: float) -> RewardParts:
    """Gather the rates of this slot and of the last one.

    Slot 0 is compared with the beams before the first turn. Those were never sent, and delivered
    no transport blocks, so both rates are then Shannon's up to `cap`, whatever the link is.
    """
    if last is not None:
        weight = np.where(slot.view.weight > 0, slot.view.weight, last.view.weight)
        return RewardParts(slot.rates, last.rates, weight)
    before = starting_rates(slot.channels, slot.view.channels, cap)
    return RewardParts(rates(slot.gains, cap=cap), before, slot.view.weight)


def paper_reward(parts: RewardParts, dtype: type | None = None) -> np.ndarray:
    """Return the reward (14) of each episode, added up in this precision."""
    return (parts.weight * (parts.rates - parts.last_rates)).sum(-1, dtype=dtype)


def starting_rates(h: np.ndarray, local: np.ndarray, cap: float) -> np.ndarray:
    """Return the rates [..., user] before the first turn, when every β is 1.

    `h` is the true channels [..., bs, user, antenna]. `local` is the same channels as each BS knows
    them, in its own order.
    """
    return rates(link_gains(h, slnr_beams(local, 0)), cap=cap)
