"""From beams to rates. Gains are in units of the noise power."""

import numpy as np


def link_gains(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """|h_ij^H w_i|² as [..., bs, user], from h[..., bs, user, antenna] and beams[..., bs, antenna].

    Written with operators alone, so that tensors pass through it with their gradients.
    """
    received = (h @ beams.conj()[..., None])[..., 0]
    return received.real**2 + received.imag**2


def signal_and_interference(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's signal, and interference plus noise, [..., user], from gains[..., bs, user]."""
    # Masking, not subtracting: a signal can exceed its interference by more than float32 resolves.
    others = 1 - np.eye(gains.shape[-1], dtype=gains.dtype)
    return np.einsum("...ii->...i", gains), 1 + np.einsum("...ij,ij->...j", gains, others)


def sinr(gains: np.ndarray) -> np.ndarray:
    """SINR of each user, eq. (2), from gains[..., bs, user]."""
    signal, interference = signal_and_interference(gains)
    return signal / interference


def rates(gains: np.ndarray) -> np.ndarray:
    """log2(1 + SINR) of each user in bit/s/Hz, from gains[..., bs, user]."""
    return np.log2(1 + sinr(gains))
