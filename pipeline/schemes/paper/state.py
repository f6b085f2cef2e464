"""The paper's state: every BS's weights, and the acting BS's gains under each of its actions."""

import numpy as np

from pipeline.radio.beams.actions import action_gains
from pipeline.radio.bits import to_bits


def paper_state(
    h: np.ndarray, beta: np.ndarray, order: np.ndarray, log_gains: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """[β_i, β_−i, g^[1], …, g^[2^N_C]] with the users listed in a chosen order.

    Takes one BS's h[row, cell, antenna] and beta[row, member, member] in its own order, and
    order[row, place], the member that is listed in each place. Returns the float32
    state[row, N_C (N_C + 2^N_C)], whose actions have bit p on the user in place p, and
    own_action[row, action], each such action in the BS's own order.

    Gains are read as log10(1 + g) / 3, or else as a share of the largest.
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
