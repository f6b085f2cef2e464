"""From beams to rates. Gains are in units of the noise power.

With `xp=torch`, tensors pass through with their gradients.
"""

from types import ModuleType
from typing import Any, TypeVar

import numpy as np

Array = TypeVar("Array", bound=Any)


def link_gains(h: Array, beams: Array) -> Array:
    """|h_ij^H w_i|² [..., bs, user], of h[..., bs, user, antenna] and beams[..., bs, antenna]."""
    received = (h @ beams.conj()[..., None])[..., 0]
    return received.real**2 + received.imag**2


def signal_and_interference(gains: Array, xp: ModuleType = np) -> tuple[Array, Array]:
    """Each user's signal, and interference plus noise, [..., user], from gains[..., bs, user]."""
    # Masking, not subtracting: a signal can exceed its interference by more than float32 resolves.
    others = 1 - xp.eye(gains.shape[-1], dtype=gains.dtype, device=gains.device)
    return xp.einsum("...ii->...i", gains), 1 + xp.einsum("...ij,ij->...j", gains, others)


def rates(gains: Array, xp: ModuleType = np) -> Array:
    """log2(1 + SINR) of each user, eq. (2), in bit/s/Hz, from gains[..., bs, user]."""
    signal, interference = signal_and_interference(gains, xp)
    return xp.log2(1 + signal / interference)
