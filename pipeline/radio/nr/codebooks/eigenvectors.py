"""The strongest eigenvectors of many small channels at once.

LAPACK takes the matrices one by one, and would cost more than all the rest of a report. Here they
lie along the last axes, so that each step is one operation on long arrays.
"""

import numpy as np

_SQUARINGS = 6
"""These make 64 steps of the power method. They miss an eigenvector only where the next eigenvalue
is within a few percent of its own, and so lose under 1% of its gain."""
_TINY = np.float32(1e-30)


def power(values: np.ndarray) -> np.ndarray:
    """The squared magnitudes."""
    return values.real**2 + values.imag**2


def eigenvectors(channels: np.ndarray, rank: int) -> np.ndarray:
    """[layer, port, ...]: the eigenvectors of H^H H, for H = channels[user antenna, port, ...].

    Each has norm 1, and the strongest comes first. Where H is zero, layer l gets port l.
    """
    layers = np.empty((rank, *channels.shape[1:]), np.complex64)
    for layer in range(rank):
        if layer:
            taken = layers[layer - 1]
            channels = channels - (channels * taken).sum(1, keepdims=True) * taken.conj()
        vector = _strongest(channels)
        vector[layer % len(vector)] += power(vector).sum(0) < _TINY
        layers[layer] = vector * (1 / np.sqrt(power(vector).sum(0)))
    return layers


def _strongest(channels: np.ndarray) -> np.ndarray:
    """[port, ...]: the matched filter H^H u, where u is the strongest eigenvector of H H^H."""
    conjugate = channels.conj()
    if len(channels) == 1:
        return conjugate[0]
    gram = _product(channels, conjugate.swapaxes(0, 1))
    for _ in range(_SQUARINGS):
        gram *= 1 / np.maximum(np.trace(gram).real, _TINY)
        gram = _product(gram, gram)
    # Every column is now a multiple of u. The longest has the greatest entry on the diagonal.
    longest = np.diagonal(gram).real.argmax(-1)
    combiner = np.take_along_axis(gram, longest[None, None], axis=1)
    return (conjugate * combiner).sum(0)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The products of matrices [row, column, ...]."""
    total = left[:, 0, None] * right[0]
    for inner in range(1, len(right)):
        total += left[:, inner, None] * right[inner]
    return total
