"""The tables and formulas of the NR standard that fix the size of a transport block."""

import math

import numpy as np

# fmt: off
BITS_PER_SYMBOL = np.repeat([2, 4, 6, 8], [5, 6, 9, 8])
"""[MCS]: the modulation order in TS 38.214's Table 5.1.3.1-2, which reaches 256-QAM."""
CODE_RATE = np.array([
    120, 193, 308, 449, 602, 378, 434, 490, 553, 616, 658, 466, 517, 567,
    616, 666, 719, 772, 822, 873, 682.5, 711, 754, 797, 841, 885, 916.5, 948,
]) / 1024
"""[MCS]: the target code rate in that table."""
_SHORT_SIZES = np.array([
    *range(24, 192, 8), *range(192, 384, 16), *range(384, 576, 24), *range(576, 768, 32),
    768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320,
    *range(1352, 1992, 64), *range(2024, 2344, 64), *range(2408, 2920, 64),
    2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
])
"""TS 38.214's Table 5.1.3.2-1."""
_RESOURCE_BLOCKS = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133,
         60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65,
         60: 79, 70: 93, 80: 107, 90: 121, 100: 135, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
"""TS 38.101's Table 5.3.2-1, by subcarrier spacing in kHz and then by bandwidth in MHz.

Where both frequency ranges list a bandwidth, this is the entry of FR1.
"""
# fmt: on
MOST_CODE_RATE = 0.95
"""A receiver need not decode a block whose code rate, CRC included, is higher (clause 5.1.3)."""


def resource_block_hz(slot_s: float) -> float:
    """The width of a resource block's twelve subcarriers, which a slot of 1 ms has 15 kHz apart."""
    return 12 * 15e3 * 1e-3 / slot_s


def resource_blocks_in(bandwidth_hz: float, slot_s: float) -> int:
    """The resource blocks of a carrier.

    A bandwidth or a slot that the standard does not list fills the same share of its band as
    52 blocks do of 10 MHz, which is 93.6%. That is rounded down, but is at least one block.
    """
    by_bandwidth: dict[float, int] = _RESOURCE_BLOCKS.get(round(15e-3 / slot_s, 6), {})  # type: ignore[call-overload]
    scaled = math.floor(round(52 * bandwidth_hz / 10e6 * slot_s / 1e-3, 6))
    return by_bandwidth.get(round(bandwidth_hz / 1e6, 6), max(1, scaled))


def transport_block_sizes(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sizes of TS 38.214's clause 5.1.3.2, for blocks of elements[block] resource elements.

    Returns three arrays [block, MCS]: the payload in bits, the number of code blocks, and the
    bits in each code block with the CRCs.
    """
    target = elements[:, None] * BITS_PER_SYMBOL * CODE_RATE

    step = 2 ** np.maximum(3, np.floor(np.log2(target)) - 6)
    index = np.searchsorted(_SHORT_SIZES, target // step * step)
    short_bits = _SHORT_SIZES[index.clip(max=len(_SHORT_SIZES) - 1)]

    step = 2 ** (np.floor(np.log2(np.maximum(1, target - 24))) - 5)
    with_crc = np.maximum(3840, step * np.floor((target - 24) / step + 0.5)) + 24
    count = np.ceil(with_crc / np.where(CODE_RATE <= 1 / 4, 3816, 8424))
    count[(CODE_RATE > 1 / 4) & (with_crc <= 8448)] = 1
    long_bits = 8 * count * np.ceil(with_crc / (8 * count)) - 24

    short = target <= _SHORT_SIZES[-1]
    bits = np.where(short, short_bits, long_bits).astype(int)
    code_blocks = np.where(short, 1, count).astype(int)
    code_block_bits = (bits + np.where(short, 16, 24)) // code_blocks + 24 * (code_blocks > 1)
    return bits, code_blocks, code_block_bits
