"""The generated blocks that only this project's README and manual use.

`pipeline.report.blocks` loads this package by its path, so its own imports are relative.
"""

from collections.abc import Callable
from pathlib import Path

from . import channels, dense_urban, overview, seeds

BLOCKS: dict[str, Callable[[Path], str]] = {
    "summary": overview.summary,
    "one_bit": overview.one_bit,
    "fewest_bits": overview.fewest_bits,
    "seed_spread": seeds.seed_spread,
    "dense_urban": dense_urban.dense_urban,
    "load": dense_urban.load,
    "pilots": dense_urban.pilots,
    "full_buffers": dense_urban.full_buffers,
    "umi": channels.umi,
    "ray_traced": channels.ray_traced,
    "calibration": channels.calibration,
    "calibration_itu": channels.calibration_itu,
}
"""Each takes the folder of results, and gives Markdown, which is empty if nothing has been run."""
