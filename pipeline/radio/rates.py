"""From beams to rates. Gains are in units of the noise power.

With `xp=torch`, tensors pass through with their gradients.
"""

import math
from types import ModuleType
from typing import Any, TypeVar

import numpy as np

from pipeline.settings import System

Array = TypeVar("Array", bound=Any)


def amplitudes(system: System, n_cells: int) -> np.ndarray:
    """[bs]: the factors on the channels that make the noise and each BS's power 1."""
    system.check_cells(n_cells)
    factors = [10 ** ((power_dbm - system.noise_dbm) / 20) for power_dbm in system.each_power_dbm]
    return np.broadcast_to(factors, n_cells)


def at_power(h: np.ndarray, system: System) -> np.ndarray:
    """h[..., bs, user, antenna], scaled by `amplitudes`."""
    return h * amplitudes(system, h.shape[-3]).astype(np.float32)[:, None, None]


def link_gains(h: Array, beams: Array) -> Array:
    """|h_ij^H w_i|² [..., bs, user], of h[..., bs, user, antenna] and beams[..., bs, antenna]."""
    received = (h @ beams.conj()[..., None])[..., 0]
    return received.real**2 + received.imag**2


def signal_and_interference(gains: Array, xp: ModuleType = np) -> tuple[Array, Array]:
    """Each user's signal, and interference plus noise, [..., user], from gains[..., bs, user]."""
    # Masking, not subtracting: a signal can exceed its interference by more than float32 resolves.
    others = 1 - xp.eye(gains.shape[-1], dtype=gains.dtype, device=gains.device)
    return xp.einsum("...ii->...i", gains), 1 + xp.einsum("...ij,ij->...j", gains, others)


def rates(gains: Array, xp: ModuleType = np, cap: float = math.inf) -> Array:
    """log2(1 + SINR) of each user, eq. (2), up to `cap` bit/s/Hz, from gains[..., bs, user]."""
    signal, interference = signal_and_interference(gains, xp)
    return xp.log2(1 + signal / interference).clip(max=cap)
