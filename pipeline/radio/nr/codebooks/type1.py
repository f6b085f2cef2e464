"""The Type I single-panel codebook in mode 1, for ranks 1 and 2 (TS 38.214, 5.2.2.2.1)."""

import numpy as np

from pipeline.radio.nr.codebooks.eigenvectors import power
from pipeline.radio.nr.codebooks.grid import BeamGrid
from pipeline.radio.nr.codebooks.report import Pmi, index_bits

_SHORTLIST = 8
"""So many first beams are tried with each offset. That loses under 0.1% of the rate of a full
search, and four ports have no more beams than these."""
_PHASES = np.array([1, 1j, -1, -1j], np.complex64)
"""The co-phasings φ_n between the polarisations. Rank 2 has only the first two."""


def _offsets(n1: int, n2: int) -> list[tuple[int, int]]:
    """Table 5.2.2.2.1-3: the second beam's offset (k1 / O1, k2 / O2) for each i_{1,3}."""
    if n1 == n2:
        return [(0, 0), (1, 0), (0, 1), (1, 1)]
    if n2 > 1:
        return [(0, 0), (1, 0), (0, 1), (2, 0)]
    if n1 == 2:
        return [(0, 0), (1, 0)]
    return [(0, 0), (1, 0), (2, 0), (3, 0)]


class TypeI:
    """One wideband beam for each layer, and a co-phasing of the polarisations for each subband.

    A user takes the precoder of the greatest rate over the subbands, behind an MMSE receiver and
    with the power shared evenly by the layers. It tries only the beams of most wideband power.
    """

    indicator_bits = 0

    def __init__(self, grid: BeamGrid, reported_subbands: int) -> None:
        self._grid, self._reported_subbands = grid, reported_subbands
        i11, i12 = np.divmod(np.arange(len(grid.beams)), grid.n2 * grid.o2)
        offsets = _offsets(grid.n1, grid.n2)
        self._second = np.array(
            [grid.number(i11 + k1 * grid.o1, i12 + k2 * grid.o2) for k1, k2 in offsets]
        )
        """[i_{1,3}, first beam]: the beam of the second layer."""

    def choose(self, channels: np.ndarray, rank: int) -> Pmi:
        """See `Codebook.choose`."""
        search = self._search_rank_1 if rank == 1 else self._search_rank_2
        beams, rates = search(channels, self._grid.powers(channels))
        users = np.arange(len(channels))
        best = rates.max(0).sum(1).argmax(0)
        i2 = rates[:, best, :, users].argmax(1)
        precoders = self._precoders(beams[users, best], i2)
        return Pmi(precoders, np.full(len(users), self._bits(rank)))

    def _search_rank_1(
        self, channels: np.ndarray, powers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The beams[user, candidate, layer], and their rates[i_2, candidate, subband, user]."""
        beams = _shortlist(powers)
        own, cross = _gains(self._grid.through(channels, beams))
        gains = np.stack([own + cross.real, own - cross.imag, own - cross.real, own + cross.imag])
        return beams[..., None], np.log1p(np.maximum(gains, 0))

    def _search_rank_2(
        self, channels: np.ndarray, powers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """As for rank 1. The layers are (v, φ v) and (v', −φ v'), each with half of the power."""
        shortlists = [_shortlist(powers + powers[:, second]) for second in self._second]
        first = np.hstack(shortlists)
        second = np.hstack(
            [row[beams] for row, beams in zip(self._second, shortlists, strict=True)]
        )
        one, other = self._grid.through(channels, first), self._grid.through(channels, second)
        rates = []
        for phase in _PHASES[:2]:
            a, b = one[:, 0] + phase * one[:, 1], other[:, 0] - phase * other[:, 1]
            rates.append(_mmse_rate(a, b))
        return np.stack([first, second], axis=-1), np.stack(rates)

    def _precoders(self, beams: np.ndarray, i2: np.ndarray) -> np.ndarray:
        """Tables 5.2.2.2.1-5 and -6, for beams[user, layer] and i2[user, subband]."""
        signs = np.array([1, -1], np.float32)[: beams.shape[1]]
        phases = _PHASES[i2][..., None] * signs
        v = self._grid.beams[beams][:, None] * np.float32(np.sqrt(0.5))
        return np.concatenate(np.broadcast_arrays(v, phases[..., None] * v), axis=-1)

    def _bits(self, rank: int) -> int:
        """TS 38.212, Table 6.3.1.1.2-1, which 6.3.2.1.2 also uses."""
        grid = self._grid
        beam = index_bits(grid.n1 * grid.o1) + index_bits(grid.n2 * grid.o2)
        if rank == 1:
            return beam + 2 * self._reported_subbands
        return beam + index_bits(len(self._second)) + self._reported_subbands


def _shortlist(values: np.ndarray) -> np.ndarray:
    """[user, candidate]: the beams of the greatest values[user, beam]."""
    return np.argpartition(values, -_SHORTLIST)[:, -_SHORTLIST:]


def _gains(received: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The terms of a beam's gain own + Re(φ cross), for received[user antenna, polarisation]."""
    return power(received).sum((0, 1)) / 2, (received[:, 0].conj() * received[:, 1]).sum(0)


def _mmse_rate(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The rate in nats of two layers that arrive as a / 2 and b / 2, both [user antenna, ...].

    With G the layers' Gram matrix, 1 + SINR of one layer is det(I + G) / (I + G) of the other.
    """
    first, second = power(a).sum(0) / 4, power(b).sum(0) / 4
    overlap = power((a.conj() * b).sum(0) / 4)
    determinant = 1 + first + second + np.maximum(first * second - overlap, 0)
    return np.log(determinant / (1 + first) * (determinant / (1 + second)))
