"""The state (12), which is every BS's weights and the acting BS's gains under each action.

    s_i = [β_i, β_−i, g^[1], …, g^[2^N_C]],    g^[c] = [|h_i1^H w^[c]|², …, |h_iN_C^H w^[c]|²].

Here w^[c] is the beam of action c. BS i needs only its own channels, and the weights it received.
Under bursty traffic an idle user sends no pilot, so its gain is 0 under every action.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.paper.action import known_weights
from pipeline.radio.beams.actions import action_gains
from pipeline.radio.bits import to_bits
from pipeline.radio.topology import Topology


@dataclass(frozen=True)
class StateParts:
    """What an acting BS knows. There is a row for each episode and acting BS.

    All arrays list the users in one order. Bit p of an action is the weight on the user in place p.
    """

    channels: np.ndarray
    """[row, user, antenna]: the BS's channels h_ij, in units in which power and noise are 1."""
    beta: np.ndarray
    """[row, bs, user]: the weights that the BS has last heard from each BS, with its own first."""
    gains: np.ndarray
    """[row, action, user]: the gain |h_ij^H w|² that each action would give each user."""
    own_user: np.ndarray
    """[row]: the place of the BS's own user."""
    own_action: np.ndarray
    """[row, action]: each action's number in the BS's own order, in which it is broadcast."""


def state_parts(
    channels: np.ndarray,
    known: np.ndarray,
    topology: Topology,
    bs: np.ndarray,
    order: np.ndarray | None = None,
) -> StateParts:
    """Gather what the BSs `bs` know, from a view's channels and from the actions they received.

    `order[row, place]` is the member that is listed in each place. By default the users are listed
    in the order of their cells, as in the paper.
    """
    group = topology.group
    h = channels[:, bs].reshape(-1, *channels.shape[2:])
    beta = known_weights(known[:, bs], topology, bs).reshape(-1, group, group)
    if order is None:
        order = np.tile(np.argsort(topology.neighbours[bs]), (len(channels), 1))
    row = np.arange(len(h))[:, None]

    own_action = (1 << order) @ to_bits(np.arange(2**group), group).T
    gains = action_gains(h, group)[..., :group].reshape(-1, group)
    gains = gains.take(row * 2**group + own_action, axis=0)
    # A product with a permutation matrix reorders the users faster than indexing does.
    gains = gains @ np.eye(group, dtype=gains.dtype)[order].mT

    own_first = np.take_along_axis(order, np.argsort(order != 0, axis=1, kind="stable"), axis=1)
    beta = beta[row[..., None], own_first[..., None], order[:, None]]
    return StateParts(h[row, order], beta, gains, order.argmin(1), own_action)


def paper_state(parts: StateParts, log_gains: bool = True) -> np.ndarray:
    """Return the state (12), as float32 [row, N_C (N_C + 2^N_C)].

    The paper does not say how a gain g is scaled. With `log_gains` it enters as log10(1 + g) / 3.
    Otherwise it is divided by the largest.
    """
    if log_gains:
        gains = np.log10(1 + parts.gains) / 3
    else:
        gains = parts.gains / (parts.gains.max(axis=(1, 2), keepdims=True) + 1e-30)
    rows = len(gains)
    columns = [parts.beta.reshape(rows, -1), gains.reshape(rows, -1)]
    return np.concatenate(columns, axis=1, dtype=np.float32)


def state_size(n_cells: int) -> int:
    """Return the number of entries in the state."""
    return n_cells * (n_cells + 2**n_cells)
