"""5G NR transport blocks: their sizes, their error rates, and the choice of an MCS."""

from pipeline.radio.nr.standard import resource_block_hz, resource_blocks_in
from pipeline.radio.nr.transport import RESOURCE_ELEMENTS, TARGET_BLER, Blocks, blocks

__all__ = [
    "RESOURCE_ELEMENTS",
    "TARGET_BLER",
    "Blocks",
    "blocks",
    "resource_block_hz",
    "resource_blocks_in",
]
