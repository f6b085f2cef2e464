"""The unquantised report, which shows what a codebook loses."""

import numpy as np

from pipeline.radio.bits import BITS_PER_COMPLEX
from pipeline.radio.nr.codebooks.eigenvectors import eigenvectors
from pipeline.radio.nr.codebooks.report import Pmi


class Exact:
    """A user reports the strongest eigenvectors of each subband as they are."""

    indicator_bits = 0

    def __init__(self, reported_subbands: int) -> None:
        self._reported_subbands = reported_subbands

    def choose(self, channels: np.ndarray, rank: int) -> Pmi:
        """See `Codebook.choose`."""
        users, _, _, ports = channels.shape
        layers = eigenvectors(np.ascontiguousarray(channels.transpose(2, 3, 0, 1)), rank)
        bits = BITS_PER_COMPLEX * self._reported_subbands * rank * ports
        return Pmi(np.ascontiguousarray(layers.transpose(2, 3, 0, 1)), np.full(users, bits))
