"""The paper's beams in plain NumPy, as a readable reference for the compiled kernels.
Channels are h[..., user, antenna], scaled so that power and noise are 1. Bit j of an action is β_j.
"""

import numpy as np

_NULL_EIGENVALUE = 1e-15
"""An eigenvalue below this share of the largest is rounding error."""


def _unit(w: np.ndarray) -> np.ndarray:
    norm = np.linalg.norm(w, axis=-1, keepdims=True)
    return w / np.where(norm > 0, norm, 1)


def _leakage(h: np.ndarray, beta: np.ndarray, bs: int) -> np.ndarray:
    """Return the leakage covariance Σ_{j≠bs} β_j h_j h_j^H."""
    others = beta * (np.arange(h.shape[-2]) != bs)
    return (h * others[..., None]).swapaxes(-1, -2) @ h.conj()


def max_wslnr(h: np.ndarray, beta: np.ndarray, bs: int) -> np.ndarray:
    """Return the beam for β_bs = 1, which is w ∝ (I + Σ_{j≠bs} β_j h_j h_j^H)⁻¹ h_bs."""
    matrix = np.eye(h.shape[-1]) + _leakage(h, beta, bs)
    return _unit(np.linalg.solve(matrix, h[..., bs, :, None])[..., 0])


def min_wgi(h: np.ndarray, beta: np.ndarray, bs: int) -> np.ndarray:
    """Return the beam for β_bs = 0, the eigenvector of the least eigenvalue of Σ_j β_j h_j h_j^H.

    If the null space has several dimensions, the beam is the own channel's projection on it.
    """
    values, vectors = np.linalg.eigh(_leakage(h, beta, bs))
    null = values <= _NULL_EIGENVALUE * values[..., -1:]
    own = (h[..., bs, None, :] @ vectors.conj())[..., 0, :]
    projection = _unit((vectors @ (null * own)[..., None])[..., 0])
    beam = np.where(null.sum(-1, keepdims=True) > 1, projection, vectors[..., 0])
    return beam * beta.any(-1, keepdims=True) * h[..., bs, :].any(-1, keepdims=True)


def _weights(actions: np.ndarray, n_users: int) -> np.ndarray:
    return (np.asarray(actions)[..., None] >> np.arange(n_users)) & 1


def binary_beams(h: np.ndarray, actions: np.ndarray, bs: int) -> np.ndarray:
    """Return the beam [..., antenna] for each row's action."""
    h, beta = h.astype(np.complex128), _weights(actions, h.shape[-2])
    return np.where(beta[..., bs, None], max_wslnr(h, beta, bs), min_wgi(h, beta, bs))


def slnr_beams(h: np.ndarray, bs: int) -> np.ndarray:
    """Return the beam [..., antenna] with β = 1 on every user."""
    return max_wslnr(h.astype(np.complex128), np.ones(h.shape[-2]), bs)


def gain_table(h: np.ndarray, bs: int) -> np.ndarray:
    """Return the gains |h_j^H w(a)|² as [..., action, user]."""
    *lead, n_users, n_antennas = h.shape
    h, beta = h.astype(np.complex128), _weights(np.arange(2**n_users), n_users)
    serves = beta[:, bs] == 1
    beams = np.empty((*lead, 2**n_users, n_antennas), np.complex128)
    beams[..., serves, :] = max_wslnr(h[..., None, :, :], beta[serves], bs)
    beams[..., ~serves, :] = min_wgi(h[..., None, :, :], beta[~serves], bs)
    received = beams @ h.conj().swapaxes(-1, -2)
    return received.real**2 + received.imag**2
