"""A direction of any number of ports in a few bits.

Like Type II feedback, the code keeps the strongest beams of the panel's DFT basis. Their four
coefficients are then quantised together, which takes fewer bits than one at a time.
"""

import math
from functools import cache, reduce

import numpy as np
from scipy.linalg import dft
from scipy.special import comb, ndtri
from scipy.stats.qmc import Halton

_BEAMS = 4


@cache
def _codewords(count: int, dimensions: int) -> np.ndarray:
    """complex64 [codeword, dimension]: unit vectors that a Halton sequence spreads evenly."""
    points = Halton(2 * dimensions, scramble=False).random(count + 1)[1:]
    vectors = np.ascontiguousarray(ndtri(points)).view(complex)
    return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype(np.complex64)


def _outer_products(vectors: np.ndarray) -> np.ndarray:
    """Each v v^H as a real vector, so that the dot product of two of them is |a^H b|²."""
    outer = vectors[:, :, None] * vectors[:, None].conj()
    return (outer.real + outer.imag).reshape(len(vectors), vectors.shape[1] ** 2)


class DirectionCode:
    """Numbers directions from 0 to `size` − 1. A direction's phase is not kept."""

    def __init__(self, array_shape: tuple[int, ...], codewords: int) -> None:
        """`array_shape` is the number of polarisations, and then the length of each side."""
        ports = math.prod(array_shape)
        beams = min(_BEAMS, ports)
        basis = reduce(np.kron, [np.eye(array_shape[0]), *map(dft, array_shape[1:])])
        self._basis = (basis / np.linalg.norm(basis, axis=-1)).astype(np.complex64)
        self._codewords = _codewords(codewords, beams)
        self._ranks = comb(np.arange(ports), np.arange(1, beams + 1)[:, None]).round().astype(int)
        """[place, beam]: a rising list of beams is numbered by the sum of these."""
        self._forms = np.ascontiguousarray(_outer_products(self._codewords).T)
        self.size = math.comb(ports, beams) * codewords

    def encode(self, vectors: np.ndarray) -> np.ndarray:
        """The numbers [direction] of vectors[direction, port], of any length."""
        coefficients, count = vectors @ self._basis.conj().T, len(self._ranks)
        beams = np.sort(np.argsort(-np.abs(coefficients), axis=-1, kind="stable")[:, :count])
        kept = np.take_along_axis(coefficients, beams, -1)
        nearest = (_outer_products(kept) @ self._forms).argmax(-1)
        return self._ranks[np.arange(count), beams].sum(-1) * len(self._codewords) + nearest

    def decode(self, numbers: np.ndarray) -> np.ndarray:
        """The unit vectors [direction, port] of these numbers."""
        rest, nearest = np.divmod(numbers, len(self._codewords))
        vectors = np.zeros((len(numbers), len(self._basis)), np.complex64)
        for place, ranks in reversed(list(enumerate(self._ranks))):
            beam = ranks.searchsorted(rest, side="right") - 1
            vectors += self._codewords[nearest, place, None] * self._basis[beam]
            rest = rest - ranks[beam]
        return vectors
