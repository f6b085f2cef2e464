"""The transport blocks of a band: which MCS a SINR carries, and how likely a block is lost.

The exponential effective SINR mapping (EESM) joins the SINRs of a block's subbands and layers into
one, −β ln mean exp(−SINR / β), at which the curves for white noise are read.
"""

from dataclasses import dataclass
from functools import cache

import numba
import numpy as np

from pipeline.errors import require
from pipeline.radio.beams.compiling import kernel
from pipeline.radio.nr.curves import GRID_DB, SIZES, code_block_bler, eesm_beta
from pipeline.radio.nr.standard import (
    BITS_PER_SYMBOL,
    CODE_RATE,
    MOST_CODE_RATE,
    transport_block_sizes,
)

RESOURCE_ELEMENTS = 52 * 144
"""The data resource elements of a slot by default: 52 resource blocks of 12 symbols."""
TARGET_BLER = 0.1
_SHORT_BLOCK_BITS = 160
"""In a shorter block, the CRC and the least size raise the code rate by a tenth or more."""


@dataclass(frozen=True)
class Blocks:
    """The transport blocks of a band.

    A block spans some pairs of a subband and a layer. Tables are [pairs − 1, MCS], and the methods
    take sinr[block, pair], which is zero in the pairs that a block does not use.
    """

    elements: int
    """The data resource elements of one subband in a slot."""
    mcs_index: np.ndarray
    """[MCS]: the index in TS 38.214's Table 5.1.3.1-2, from 0 to 27."""
    beta: np.ndarray
    """[MCS]: the parameter of the EESM."""
    bits: np.ndarray
    """The transport block size."""
    rate: np.ndarray
    """The bits for each resource element of one layer."""
    code_blocks: np.ndarray
    size_index: np.ndarray
    """The step of `curves.SIZES` that is nearest to the size of a code block."""
    penalty: np.ndarray
    """The factor by which a block needs more SINR than its MCS does. It is 1 unless it is short."""
    needed: np.ndarray
    """The least effective SINR that meets `TARGET_BLER`; infinite if none does."""

    def effective(self, sinr: np.ndarray, mcs: np.ndarray) -> np.ndarray:
        """[block]: the effective SINR under mcs[block]."""
        return self._received(sinr, mcs)[1]

    def best_mcs(self, sinr: np.ndarray, cap: float) -> np.ndarray:
        """[block]: the fastest MCS that meets `TARGET_BLER`, or else the most robust one.

        None is faster than it takes to reach `cap` bits for each resource element.
        """
        sinr, mcs = self._checked(sinr), np.empty(len(sinr), dtype=np.int64)
        _choose(0, len(sinr), sinr, float(cap), self.beta, self.rate, self.needed, mcs)
        return mcs

    def bler(self, sinr: np.ndarray, mcs: np.ndarray) -> np.ndarray:
        """[block]: the chance that the block is lost. It is 1 if its rate is above capacity."""
        row, effective, capacity = self._received(sinr, mcs)
        snr_db = 10 * np.log10(np.maximum(1e-30, effective / self.penalty[row, mcs]))
        steps = ((snr_db - GRID_DB[0]) / (GRID_DB[1] - GRID_DB[0])).round()
        step = np.minimum(np.maximum(steps, 0), len(GRID_DB) - 1).astype(int)
        decoded = 1 - code_block_bler()[mcs, self.size_index[row, mcs], step]
        possible = (self.rate[row, mcs] <= capacity) & (self.penalty[row, mcs] < np.inf)
        return 1 - possible * decoded ** self.code_blocks[row, mcs]

    def _received(self, sinr: np.ndarray, mcs: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each block's row in the tables, its effective SINR, and its capacity."""
        row, (effective, capacity) = np.empty(len(sinr), np.int64), np.empty((2, len(sinr)))
        beta = np.full(len(sinr), self.beta[mcs])
        _measure(0, len(sinr), self._checked(sinr), beta, row, effective, capacity)
        return row, effective, capacity

    def _checked(self, sinr: np.ndarray) -> np.ndarray:
        """The kernels do not check their indices."""
        sinr = np.ascontiguousarray(sinr, dtype=np.float64)
        if sinr.shape[1] > len(self.bits) and ((sinr > 0).sum(1) > len(self.bits)).any():
            raise ValueError(f"A block can span at most {len(self.bits)} subbands and layers.")
        return sinr


@cache
def blocks(
    subbands: int, resource_blocks: int = 52, elements_per_block: int = 144, layers: int = 1
) -> Blocks:
    """The blocks of a band whose data resource elements are shared evenly by its subbands."""
    in_band = resource_blocks * elements_per_block
    require(
        subbands <= in_band,
        f"A slot has {in_band} resource elements for {subbands} subbands: use fewer subbands, or "
        "raise link.resource_blocks.",
    )
    elements = in_band // subbands * np.arange(1, subbands * layers + 1)
    bits, code_blocks, code_block_bits = transport_block_sizes(elements)
    size_index = (code_block_bits.clip(max=SIZES[-1]) - SIZES[0]) / (SIZES[1] - SIZES[0])
    size_index = size_index.round().astype(int)
    penalty = _penalty(bits, code_blocks * code_block_bits / elements[:, None])
    mcs_index = np.arange(len(CODE_RATE))

    needed = np.empty(bits.shape)
    for row, (sizes, counts) in enumerate(zip(size_index, code_blocks, strict=True)):
        most_bler = 1 - (1 - TARGET_BLER) ** (1 / counts)
        good = code_block_bler()[mcs_index, sizes] <= most_bler[:, None] + 1e-12
        needed[row] = np.where(good.any(1), 10 ** (GRID_DB[good.argmax(1)] / 10), np.inf)
    return Blocks(
        elements=in_band // subbands,
        mcs_index=mcs_index,
        beta=eesm_beta(),
        bits=bits,
        rate=bits / elements[:, None],
        code_blocks=code_blocks,
        size_index=size_index,
        penalty=penalty,
        needed=needed * penalty,
    )


def _penalty(bits: np.ndarray, rate_with_crc: np.ndarray) -> np.ndarray:
    """A short block is as far from the capacity at its true rate as its MCS is at the nominal one.

    The penalty is infinite where the code rate is too high to be decoded.
    """
    ratio = (2**rate_with_crc - 1) / (2 ** (BITS_PER_SYMBOL * CODE_RATE) - 1)
    penalty = np.where(bits < _SHORT_BLOCK_BITS, np.maximum(1, ratio), 1)
    return np.where(rate_with_crc > MOST_CODE_RATE * BITS_PER_SYMBOL, np.inf, penalty)


@numba.njit(error_model="numpy")
def _used(sinr: np.ndarray) -> tuple[int, float, float]:
    """The number of one block's positive SINRs, the least of them, and their mean."""
    count, least, total = 0, np.inf, 0.0
    for value in sinr:
        if value > 0:
            count, least, total = count + 1, min(least, value), total + value
    return (count, least, total / count) if count else (1, 0.0, 0.0)


@numba.njit(error_model="numpy")
def _eesm(sinr: np.ndarray, count: int, least: float, beta: float) -> float:
    """The exponents are taken from the least SINR, so that the terms cannot all vanish."""
    total = 0.0
    for value in sinr:
        if value > 0:
            total += np.exp((least - value) / beta)
    return least - beta * np.log(total / count) if total > 0 else least


@numba.njit(error_model="numpy")
def _capacity(sinr: np.ndarray, count: int) -> float:
    """The mean of log2(1 + SINR) over the pairs of one block."""
    total = 0.0
    for value in sinr:
        if value > 0:
            total += np.log2(1 + value)
    return total / count


@kernel
def _measure(
    start: int,
    stop: int,
    sinr: np.ndarray,
    beta: np.ndarray,
    row: np.ndarray,
    effective: np.ndarray,
    capacity: np.ndarray,
) -> None:
    for block in range(start, stop):
        count, least, _ = _used(sinr[block])
        row[block] = count - 1
        effective[block] = _eesm(sinr[block], count, least, beta[block])
        capacity[block] = _capacity(sinr[block], count)


@kernel
def _choose(
    start: int,
    stop: int,
    sinr: np.ndarray,
    cap: float,
    beta: np.ndarray,
    rate: np.ndarray,
    needed: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """The effective SINR lies between the least and the mean, so it is seldom worked out."""
    for block in range(start, stop):
        count, least, mean = _used(sinr[block])
        row, capacity, most_robust = count - 1, _capacity(sinr[block], count), len(beta) - 1
        for mcs in range(len(beta) - 1, -1, -1):
            threshold = needed[row, mcs]
            if threshold <= needed[row, most_robust]:
                most_robust = mcs
            if threshold > mean or rate[row, mcs] > capacity:
                continue
            if mcs > 0 and rate[row, mcs - 1] >= cap:
                continue
            if threshold <= least or threshold <= _eesm(sinr[block], count, least, beta[mcs]):
                chosen[block] = mcs
                break
        else:
            chosen[block] = most_robust
