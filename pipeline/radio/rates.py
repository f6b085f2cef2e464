"""From beams to rates. Gains are in units of the noise power.

With `xp=torch`, tensors pass through with their gradients.
"""

from types import ModuleType

import numpy as np


def link_gains(h: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """|h_ij^H w_i|² as [..., bs, user], from h[..., bs, user, antenna] and beams[..., bs, antenna].

    Written with operators alone, so that tensors pass through it with their gradients.
    """
    received = (h @ beams.conj()[..., None])[..., 0]
    return received.real**2 + received.imag**2


def signal_and_interference(
    gains: np.ndarray, xp: ModuleType = np
) -> tuple[np.ndarray, np.ndarray]:
    """Each user's signal, and interference plus noise, [..., user], from gains[..., bs, user]."""
    # Masking, not subtracting: a signal can exceed its interference by more than float32 resolves.
    others = 1 - xp.eye(gains.shape[-1], dtype=gains.dtype, device=gains.device)
    return xp.einsum("...ii->...i", gains), 1 + xp.einsum("...ij,ij->...j", gains, others)


def sinr(gains: np.ndarray, xp: ModuleType = np) -> np.ndarray:
    """SINR of each user, eq. (2), from gains[..., bs, user]."""
    signal, interference = signal_and_interference(gains, xp)
    return signal / interference


def rates(gains: np.ndarray, xp: ModuleType = np) -> np.ndarray:
    """log2(1 + SINR) of each user in bit/s/Hz, from gains[..., bs, user]."""
    return xp.log2(1 + sinr(gains, xp))
