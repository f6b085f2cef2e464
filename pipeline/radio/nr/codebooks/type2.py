"""The Type II codebook of Release 15, with 8-PSK and subband amplitudes (TS 38.214, 5.2.2.2.3)."""

import math
from typing import NamedTuple

import numpy as np

from pipeline.radio.nr.codebooks.eigenvectors import eigenvectors
from pipeline.radio.nr.codebooks.grid import BeamGrid
from pipeline.radio.nr.codebooks.report import Pmi, index_bits

_WIDEBAND_AMPLITUDES = np.sqrt(
    [0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1], dtype=np.float32
)
"""p^(1) of Table 5.2.2.2.3-2."""
_SUBBAND_AMPLITUDES = np.sqrt([1 / 2, 1], dtype=np.float32)
"""p^(2) of Table 5.2.2.2.3-3."""
_FULL_RESOLUTION = {2: 4, 4: 6}
"""K^(2) of Table 5.2.2.2.3-4, by the number of beams L."""
_TIE_BREAK = 1e-3
"""Rotations hold equal power if the beams fill a side of the panel, as they always do with four
ports. This favours the one with the strongest single beam, which leaves the least to be rounded."""
_PSK = 8
_PHASES = np.exp(2j * np.pi * np.arange(_PSK) / _PSK).astype(np.complex64)


class _Coefficients(NamedTuple):
    """The indices of a layer's 2L coefficients: L on one polarisation, then L on the other."""

    wideband: np.ndarray
    """k^(1) [layer, coefficient, 1, user]."""
    subband: np.ndarray
    """k^(2) [layer, coefficient, subband, user]."""
    phase: np.ndarray
    """[layer, coefficient, subband, user], in steps of 8-PSK. A QPSK phase has an even number."""


class TypeII:
    """Each layer is a sum of L orthogonal wideband beams on each polarisation.

    L is the most that the standard allows. A user takes the orthogonal beams that hold most of its
    channel's power, and rounds the eigenvectors of its channel through those beams.
    """

    def __init__(self, grid: BeamGrid, reported_subbands: int) -> None:
        self._grid, self._reported_subbands = grid, reported_subbands
        self._beams = min(4, grid.n1 * grid.n2)
        self.indicator_bits = index_bits(2 * self._beams - 1)
        q1, q2, n2, n1 = np.indices((grid.o1, grid.o2, grid.n2, grid.n1))
        bases = grid.number(grid.o1 * n1 + q1, grid.o2 * n2 + q2)
        self._bases = bases.reshape(grid.o1 * grid.o2, grid.n1 * grid.n2)
        """[rotation, n]: the orthogonal beams of each (q1, q2), in the order of n = N1 n2 + n1."""

    def choose(self, channels: np.ndarray, rank: int) -> Pmi:
        """See `Codebook.choose`."""
        users, subbands, rx, _ = channels.shape
        beams = self._choose_beams(channels)
        received = self._grid.through(channels, beams).reshape(rx, 2 * self._beams, subbands, users)
        coefficients = self._quantise(eigenvectors(received, rank))
        return Pmi(self._precoders(beams, coefficients), self._bits(coefficients.wideband))

    def _choose_beams(self, channels: np.ndarray) -> np.ndarray:
        """[user, L]: the beams that i_{1,1} and i_{1,2} name."""
        powers = self._grid.powers(channels)[:, self._bases]
        held = np.sort(powers)[..., -self._beams :]
        rotation = (held.sum(-1) + _TIE_BREAK * held[..., -1]).argmax(-1)
        strongest = np.argsort(powers[np.arange(len(powers)), rotation])[:, -self._beams :]
        return self._bases[rotation[:, None], np.sort(strongest)]

    def _quantise(self, ideal: np.ndarray) -> _Coefficients:
        """Round the eigenvectors ideal[layer, coefficient, subband, user]."""
        amplitude = np.abs(ideal)
        mean = np.sqrt(np.mean(amplitude**2, axis=2, keepdims=True))
        strongest = mean.argmax(1, keepdims=True)  # This is i_{1,3,l}.
        is_strongest = np.arange(ideal.shape[1])[:, None, None] == strongest
        unit = mean.max(1, keepdims=True)
        wideband = _nearest(_WIDEBAND_AMPLITUDES, mean / unit)

        fine = self._has_full_resolution(wideband + is_strongest)
        lowered = amplitude < unit * _WIDEBAND_AMPLITUDES[wideband] * _SUBBAND_AMPLITUDES.mean()
        subband = np.where(lowered & fine & ~is_strongest, 0, 1)

        angle = np.angle(ideal)
        turns = (angle - np.take_along_axis(angle, strongest, axis=1)) / np.float32(2 * np.pi)
        step = np.where(fine, 1, _PSK // 4).astype(np.float32)
        phase = (np.rint(turns * (_PSK / step)) * step).astype(int) % _PSK
        return _Coefficients(wideband, subband, phase)

    def _has_full_resolution(self, strength: np.ndarray) -> np.ndarray:
        """Whether each is among the K^(2) strongest of its layer. A tie goes to the lower index.

        Those have 8-PSK and a subband amplitude, and the others have QPSK alone.
        """
        count = strength.shape[1]
        priority = strength * count - np.arange(count)[:, None, None]
        ahead = (priority[:, None] > priority[:, :, None]).sum(2)
        return ahead < _FULL_RESOLUTION[self._beams]

    def _precoders(self, beams: np.ndarray, coefficients: _Coefficients) -> np.ndarray:
        """Table 5.2.2.2.3-5, with each layer at norm 1."""
        rank, _, subbands, users = coefficients.phase.shape
        amplitude = (
            _WIDEBAND_AMPLITUDES[coefficients.wideband] * _SUBBAND_AMPLITUDES[coefficients.subband]
        )
        amplitude /= np.sqrt((amplitude**2).sum(1, keepdims=True))
        weights = (amplitude * _PHASES[coefficients.phase]).transpose(3, 2, 0, 1)
        precoders = (
            weights.reshape(users, subbands * rank * 2, self._beams) @ self._grid.beams[beams]
        )
        return precoders.reshape(users, subbands, rank, 2 * precoders.shape[-1])

    def _bits(self, wideband: np.ndarray) -> np.ndarray:
        """[user]: TS 38.212, Table 6.3.2.1.2-1."""
        rotations, orthogonal = self._bases.shape
        beams = index_bits(rotations) + index_bits(math.comb(orthogonal, self._beams))
        strongest, amplitudes = index_bits(2 * self._beams), 3 * (2 * self._beams - 1)
        non_zero = np.count_nonzero(wideband[:, :, 0], axis=1)  # This is M_l.
        fine = np.minimum(non_zero, _FULL_RESOLUTION[self._beams])
        in_subband = (fine - 1) * (index_bits(_PSK) + 1) + 2 * (non_zero - fine)
        return beams + (strongest + amplitudes + self._reported_subbands * in_subband).sum(0)


def _nearest(levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of the nearest of the rising levels to each value."""
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
