"""The generated blocks that only this project's README and manual use.

`pipeline.report.blocks` loads this package by its path, so its own imports are relative.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from . import calibration, paper, standard

BLOCKS: dict[str, Callable[[Path], str]] = {
    "summary": paper.summary,
    "indoor": partial(standard.throughput, "indoor"),
    "indoor_fdd": partial(standard.throughput, "indoor_fdd"),
    "dense_urban": partial(standard.throughput, "dense_urban"),
    "industry": standard.industry,
    "calibration": calibration.calibration,
    "calibration_itu": calibration.calibration_itu,
}
"""Each takes the folder of results, and gives Markdown, which is empty if nothing has been run."""
