"""The paper's state, which is every BS's weights and the acting BS's gains under each action."""

import numpy as np

from pipeline.radio.beams.actions import action_gains
from pipeline.radio.bits import to_bits


def paper_state(
    h: np.ndarray, beta: np.ndarray, order: np.ndarray, log_gains: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Build the state [β_i, β_−i, g^[1], …, g^[2^N_C]], with the users listed in a chosen order.

    The inputs are one BS's channels h[row, cell, antenna] and weights beta[row, member, member],
    both in its own order, and order[row, place], the member that is listed in each place.

    Returns the float32 state[row, N_C (N_C + 2^N_C)] and own_action[row, action]. In the state, bit
    p of an action is the weight on the user in place p. `own_action` gives each such action in the
    BS's own order.

    With `log_gains`, a gain g enters as log10(1 + g) / 3. Otherwise it is divided by the largest.
    """
    rows, group = order.shape
    row = np.arange(rows)[:, None]
    own_action = (1 << order) @ to_bits(np.arange(2**group), group).T
    by_action = action_gains(h, group)[..., :group].reshape(-1, group)
    by_action = by_action.take(row * 2**group + own_action, axis=0)
    table = by_action @ np.eye(group, dtype=by_action.dtype)[order].mT
    if log_gains:
        table = np.log10(1 + table) / 3
    else:
        table = table / (table.max(axis=(1, 2), keepdims=True) + 1e-30)
    own_first = np.take_along_axis(order, np.argsort(order != 0, axis=1, kind="stable"), axis=1)
    weights = beta[row[..., None], own_first[..., None], order[:, None]]
    parts = [weights.reshape(rows, -1), table.reshape(rows, -1)]
    return np.concatenate(parts, axis=1, dtype=np.float32), own_action
