"""A choice of pilots that weighs the contamination that a cell causes with that which it suffers.

Suppose that a BS gives its stream v the pilot of another cell's stream u. Let S_v and S_u be the
powers with which they reach their own BSs, and C_v and C_u those with which each reaches the
other's. The pair then costs

    ln(1 + κ C_u / S_v) + ln(1 + κ C_v / S_u).

The BS measures S_v and C_u, and its user's report of the other BS gives C_v. Only S_u is out of its
reach, so it must guess that or be told. It then solves an assignment problem for its own streams.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pipeline.simulator.interface import CellView, Setup

TURNS = 4
"""A BS chooses before one sounding in this many, so that few of its neighbours move at once."""
SEVERITY = 5.0
"""κ. Contamination starts to matter at about the inverse of this share of the signal."""
_MOVING_COST = 0.01
"""A stream keeps its pilot unless another is cheaper by this much, which saves commands."""


def mutual_pilots(
    view: CellView,
    setup: Setup,
    corrections: np.ndarray | None = None,
    commanded: np.ndarray | None = None,
) -> np.ndarray | None:
    """`Allocation.pilots` for the BSs whose turn it is, or None unless the next slot sounds.

    A BS guesses that S_u is the geometric mean of its own S_v. `corrections`, of the shape
    [episode, bs, cell, stream], are factors on that guess. A BS that has any pilot in
    `commanded` has made its choice already, and keeps it.
    """
    sounding, wait = divmod(view.slot + 1, setup.system.sounding.period_slots)
    if wait or view.heard_pilots is None:
        return None
    assert view.pilot_power is not None
    every = np.arange(setup.system.sounding.pilots or 0)
    chosen = np.full(view.weight.shape, -1) if commanded is None else commanded.copy()
    for episode in range(len(chosen)):
        for bs in range(sounding % TURNS, setup.topology.n_cells, TURNS):
            row = episode, bs
            if chosen[row].max() >= 0:
                continue
            pilots, power = view.heard_pilots[row], view.pilot_power[row].mean(0)
            if setup.system.sounding.hopping:  # The layers of a user take each other's place.
                layers = setup.system.link.layers
                power = power.reshape(-1, layers).mean(1).repeat(layers).reshape(power.shape)
            received, own = power * view.mean_gain[row], np.flatnonzero(pilots[0] >= 0)
            if not len(own):
                continue
            cell, stream = np.nonzero(pilots[1:] >= 0)
            others, signal = (cell + 1, stream), received[0, own, None]
            theirs = np.exp(np.log(signal).mean())
            if corrections is not None:
                theirs = theirs * corrections[row][others]
            caused = power[0, own, None] * view.user_hears[row][own][:, cell + 1]
            pairs = np.log1p(SEVERITY * received[others] / signal)
            pairs += np.log1p(SEVERITY * caused / theirs)
            cost = pairs @ (pilots[others][:, None] == every).astype(np.float32)
            cost += _MOVING_COST * (pilots[0, own, None] != every)
            chosen[episode, bs, own] = linear_sum_assignment(cost)[1]
    return chosen
