"""What all codebooks share: the report that they give, and the subbands that it covers."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Pmi:
    """The precoding matrix indicators of some users, as their BS reads them."""

    precoders: np.ndarray
    """complex64 [user, subband, layer, port]. A layer w has norm 1, and arrives as channels @ w."""
    bits: np.ndarray
    """[user]: the size of each indicator."""


class Codebook(Protocol):
    """The precoders that a user can report, and its way to choose among them."""

    indicator_bits: int
    """What a layer adds to part 1 of a report, so that a BS can tell the size of its PMI."""

    def choose(self, channels: np.ndarray, rank: int) -> Pmi:
        """The reports of rank 1 or 2 for complex64 channels[user, subband, user antenna, port].

        The channels are whitened: a user receives channels @ x, and white noise of power 1.
        """


def index_bits(choices: int) -> int:
    """The width of a field that names one of so many choices."""
    return (choices - 1).bit_length()


def subbands_in(resource_blocks: int) -> int:
    """The number of CSI subbands, at the smaller size of TS 38.214, Table 5.2.1.4-2.

    A band of under 24 resource blocks has only a wideband report.
    """
    if resource_blocks < 24:
        return 1
    size = 4 if resource_blocks <= 72 else 8 if resource_blocks <= 144 else 16
    return math.ceil(resource_blocks / size)
