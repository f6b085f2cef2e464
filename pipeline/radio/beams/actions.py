"""The paper's beams for binary weights, in a BS's own order, in a network of any size.

A BS chooses the weights for its neighbourhood. Whenever it serves its own user, the other cells
within `Topology.minded` keep a weight of 1. The action of all ones is therefore Max-SLNR over those
cells.
"""

import numpy as np

from pipeline.radio import binary_beams, gain_table, slnr_beams
from pipeline.radio.bits import to_bits
from pipeline.radio.rates import signal_and_interference
from pipeline.radio.topology import MINDED_CELLS, Topology


def allowing_for(error: np.ndarray | None, h: np.ndarray) -> np.ndarray:
    """Scale the channels so that a WSLNR beam allows for the estimation error[..., cell].

    The error's expected leakage is the same in every direction, so it acts as more noise. Dividing
    h by √(1 + Σ_{j>0} σ_j²) makes the noise 1 again.
    """
    if error is None:
        return h
    return h / np.sqrt(1 + error[..., 1:].sum(-1, dtype=h.real.dtype))[..., None, None]


def action_beams(
    h: np.ndarray, actions: np.ndarray, group: int, error: np.ndarray | None = None
) -> np.ndarray:
    """Return the beams [..., antenna] for actions[...].

    The channels are h[..., cell, antenna], and their error variance is error[..., cell].
    """
    n_near = max(MINDED_CELLS, group)
    if error is not None:
        error = error[..., :n_near].copy()
        error[..., :group] *= to_bits(actions, group)
    h = allowing_for(error, h)
    beams = binary_beams(h[..., :group, :], actions, 0)
    if h.shape[-2] == group:
        return beams
    weighted = h[..., :n_near, :].copy()
    weighted[..., :group, :] *= to_bits(actions, group)[..., None]
    return np.where(actions[..., None] & 1, slnr_beams(weighted, 0), beams)


def action_gains(h: np.ndarray, group: int) -> np.ndarray:
    """Return the gains [..., action, near cell] of every action, from h[..., cell, antenna]."""
    if h.shape[-2] == group:
        return gain_table(h, 0)
    h = h[..., :MINDED_CELLS, :]
    table = np.empty((*h.shape[:-2], 2**group, h.shape[-2]), dtype=h.real.dtype)
    # Taking at most 16 actions at a time bounds the memory.
    for actions in np.arange(2**group).reshape(-1, 2 ** min(group, 4)):
        copies = np.broadcast_to(h[..., None, :, :], (*h.shape[:-2], len(actions), *h.shape[-2:]))
        beams = action_beams(copies, np.broadcast_to(actions, copies.shape[:-2]), group)
        table[..., actions, :] = np.abs(beams.conj() @ h.mT) ** 2
    return table


def action_rates(
    table: np.ndarray,
    gains: np.ndarray,
    weight: np.ndarray,
    topology: Topology,
    bs: np.ndarray,
    cap: float,
) -> np.ndarray:
    """Return the weighted sum rate near a BS for each of its actions, with the other BSs fixed.

    The inputs are the gain table[episode, bs, action, cell] of the BSs `bs`, the network's present
    gains[episode, bs, cell], and weight[episode, cell]. The result is [episode, bs, action] in
    bit/s/Hz, and adds Shannon rates up to `cap`.
    """
    members = topology.order[bs, : table.shape[-1]]
    others = bs[:, None] != np.arange(topology.n_cells)
    without = signal_and_interference(gains[:, None] * others[..., None])
    signal, rest = (np.take_along_axis(x, members[None], -1)[:, :, None] for x in without)
    sinr = signal / (rest + table)
    sinr[..., 0] = table[..., 0] / rest[..., 0]
    return (np.log2(1 + sinr).clip(max=cap) @ weight[:, members, None])[..., 0]
