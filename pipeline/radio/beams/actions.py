"""The paper's binary-weight beams in a BS's own order, in a network of any size.

A BS chooses weights for its neighbourhood. Other cells within `Topology.minded` keep weight 1
whenever it serves its own user, so all ones is Max-SLNR over those cells.
"""

import numpy as np

from pipeline.radio import binary_beams, gain_table, slnr_beams
from pipeline.radio.bits import to_bits
from pipeline.radio.topology import MINDED_CELLS


def allowing_for(error: np.ndarray | None, h: np.ndarray) -> np.ndarray:
    """The channels on which a WSLNR beam allows for the leakage that error[..., cell] adds.

    That leakage is the same in every direction, and so acts as more noise.
    """
    if error is None:
        return h
    return h / np.sqrt(1 + error[..., 1:].sum(-1, dtype=h.real.dtype))[..., None, None]


def action_beams(
    h: np.ndarray, actions: np.ndarray, group: int, error: np.ndarray | None = None
) -> np.ndarray:
    """Beams [..., antenna] for actions[...], from h[..., cell, antenna] and error[..., cell]."""
    minded = max(MINDED_CELLS, group)
    if error is not None:
        error = error[..., :minded].copy()
        error[..., :group] *= to_bits(actions, group)
    h = allowing_for(error, h)
    beams = binary_beams(h[..., :group, :], actions, 0)
    if h.shape[-2] == group:
        return beams
    weighted = h[..., :minded, :].copy()
    weighted[..., :group, :] *= to_bits(actions, group)[..., None]
    return np.where(actions[..., None] & 1, slnr_beams(weighted, 0), beams)


def action_gains(h: np.ndarray, group: int) -> np.ndarray:
    """Gains [..., action, near cell] of every action, from h[..., cell, antenna]."""
    if h.shape[-2] == group:
        return gain_table(h, 0)
    h = h[..., :MINDED_CELLS, :]
    table = np.empty((*h.shape[:-2], 2**group, h.shape[-2]), dtype=h.real.dtype)
    for actions in np.arange(2**group).reshape(-1, 2 ** min(group, 4)):  # Pieces bound the memory.
        copies = np.broadcast_to(h[..., None, :, :], (*h.shape[:-2], len(actions), *h.shape[-2:]))
        beams = action_beams(copies, np.broadcast_to(actions, copies.shape[:-2]), group)
        table[..., actions, :] = np.abs(beams.conj() @ h.mT) ** 2
    return table
