"""Numbers as bits."""

import numpy as np

BITS_PER_COMPLEX = 32
"""A channel or beam coefficient that is sent unquantised is counted as two 16-bit reals."""


def to_bits(values: np.ndarray, width: int) -> np.ndarray:
    """Whole numbers [...] as bits [..., width], least significant first."""
    return ((values[..., None] >> np.arange(width)) & 1).astype(np.uint8)


def from_bits(bits: np.ndarray) -> np.ndarray:
    """The inverse of `to_bits`."""
    return bits @ (1 << np.arange(bits.shape[-1]))
