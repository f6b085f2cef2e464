"""The user's side of feedback: from its channels and interference to a rank, a PMI and a CQI.

A user measures H, its channel from a BS, and R, the covariance of noise and other cells. It works
on the whitened channel A = L⁻¹ H, where R = L L^H. With r layers of precoders W, which share the
power, its MMSE receiver gives layer l the SINR

    1 / [(I + (A W)^H A W / r)⁻¹]_ll − 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.radio import nr
from pipeline.radio.bits import BITS_PER_COMPLEX
from pipeline.radio.channels import Channels
from pipeline.radio.nr.codebooks import codebook, subbands_in
from pipeline.settings import System
from pipeline.simulator.knowledge.feedback import cqi

_LEAST_SINR = 1e-6
"""An unquantised CQI is at least this, so that a BS can divide by it."""


@dataclass(frozen=True)
class Reports:
    """The reports of some users. Layers beyond a user's rank are zero."""

    rank: np.ndarray
    """[user]."""
    precoders: np.ndarray
    """complex64 [user, subband, layer, antenna], each of norm 1."""
    sinr: np.ndarray
    """[user, subband]: the CQI. It is that of each layer, if the user is served alone."""
    bits: np.ndarray
    """[user]: the size of the whole report."""
    neighbours: np.ndarray
    """complex64 [user, subband, layer, neighbour, antenna]: the channels from other cells.

    Each passes through the layer's combiner, and is relative to the interference behind that.
    """


class Reporter:
    """Makes the reports of any users of one network."""

    def __init__(self, channels: Channels, system: System) -> None:
        kind, link = system.feedback.kind, system.link
        subbands = reported_subbands(channels, system)
        self._codebook = codebook(kind, channels.panel, subbands)
        self._exact, self._layers, self._max_sinr = kind == "exact", link.layers, link.max_sinr
        self._cqi_bits = cqi.WIDEBAND_BITS + cqi.SUBBAND_BITS * subbands
        if self._exact:
            self._cqi_bits = BITS_PER_COMPLEX // 2 * subbands

    def report(self, own: np.ndarray, others: np.ndarray, covariance: np.ndarray) -> Reports:
        """Report on H from the own BS and from some others, under the covariance R.

        Takes own[user, subband, user antenna, antenna], others[user, subband, neighbour, user
        antenna, antenna] and covariance[user, subband, user antenna, user antenna].
        """
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.complex64)
        whitened = whitening @ own
        users, subbands, rx, antennas = own.shape
        rank, bits = np.zeros((2, users), dtype=int)
        rate, sinr = np.full(users, -np.inf), np.zeros((users, subbands))
        precoders = np.zeros((users, subbands, self._layers, antennas), np.complex64)
        combiners = np.zeros((users, subbands, self._layers, rx), np.complex64)
        for layers in range(1, self._layers + 1):
            pmi = self._codebook.choose(whitened, layers)
            by_layer, receiving = _mmse(whitened @ pmi.precoders.mT / math.sqrt(layers))
            reached = np.log1p(by_layer.clip(max=self._max_sinr)).sum((1, 2))
            better = reached > rate
            rate[better], rank[better], bits[better] = reached[better], layers, pmi.bits[better]
            sinr[better] = cqi.effective_sinr(by_layer[better], axis=2)
            precoders[better, :, :layers] = pmi.precoders[better]
            combiners[better, :, :layers] = receiving[better]
        neighbours, neighbour_bits = self._of_neighbours(others, combiners.conj() @ whitening, rank)
        rank_bits = (self._layers - 1).bit_length()
        indicator_bits = self._layers * self._codebook.indicator_bits
        bits += rank_bits + indicator_bits + self._cqi_bits + neighbour_bits
        return Reports(rank, precoders, self._as_cqi(sinr), bits, neighbours)

    def _of_neighbours(
        self, others: np.ndarray, combining: np.ndarray, rank: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`Reports.neighbours` and their bits, from the rows combining[user, subband, layer, :].

        Each layer reports each neighbour as if that served it alone, with a PMI and a CQI.
        """
        users, subbands, count, _, antennas = others.shape
        reported = np.zeros((users, self._layers, count, subbands, antennas), np.complex64)
        bits = np.zeros((users, self._layers, count), dtype=int)
        if count:
            in_use = np.arange(self._layers) < rank[:, None]
            through = (combining[:, :, None] @ others).transpose(0, 3, 2, 1, 4)[in_use]
            rows = through.reshape(-1, subbands, 1, antennas)
            pmi = self._codebook.choose(rows, 1)
            gain = self._as_cqi(np.abs((rows * pmi.precoders).sum((2, 3))) ** 2)
            scaled = np.sqrt(gain)[..., None] * pmi.precoders[:, :, 0]
            reported[in_use] = scaled.reshape(through.shape)
            bits[in_use] = (
                pmi.bits.reshape(-1, count) + self._codebook.indicator_bits + self._cqi_bits
            )
        return reported.transpose(0, 3, 1, 2, 4), bits.sum((1, 2))

    def _as_cqi(self, sinr: np.ndarray) -> np.ndarray:
        return sinr.clip(_LEAST_SINR) if self._exact else cqi.quantised(sinr)


def reported_subbands(channels: Channels, system: System) -> int:
    """The subbands whose bits are counted: the standard's, unless more precoders are simulated."""
    blocks = system.link.resource_blocks or nr.resource_blocks_in(
        channels.bandwidth_hz, channels.slot_s
    )
    precoders = channels.subcarriers
    if channels.precoding_hz:
        precoders = min(precoders, math.ceil(channels.bandwidth_hz / channels.precoding_hz))
    return max(subbands_in(blocks), precoders)


def _mmse(streams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The SINR [..., layer] and unit combiners [..., layer, user antenna] in white noise.

    Takes streams[..., user antenna, layer], which is what each layer looks like at the user.
    """
    streams = streams.astype(complex)
    error = np.linalg.inv(np.eye(streams.shape[-1]) + streams.conj().mT @ streams)
    combiners = (streams @ error).mT
    combiners /= np.linalg.norm(combiners, axis=-1, keepdims=True).clip(1e-30)
    return (1 / np.diagonal(error, axis1=-2, axis2=-1).real - 1).clip(0), combiners
