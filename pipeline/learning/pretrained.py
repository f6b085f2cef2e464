"""The policies that come with the package. Finding one needs no torch."""

from pathlib import Path

from pipeline.errors import require
from pipeline.learning.header import read_header
from pipeline.sources import INSTALLED, RESOURCES

PRETRAINED = "pretrained"
"""Stands for the packaged policy wherever a checkpoint's path is asked for."""
_FOLDER = RESOURCES / (PRETRAINED if INSTALLED else "results")
_SCENARIOS = ("nt*_nc*", "umi")


def pretrained(scheme: str, n_antennas: int, n_cells: int, group: int, model: str = "") -> Path:
    """Of the policies that fit such a network, the nearest in channel model and then in cells."""
    paths = sorted(
        path for name in _SCENARIOS for path in _FOLDER.glob(f"{name}/{scheme}.safetensors")
    )
    distance = {}
    for path in paths:
        header = read_header(path)
        if (header.n_antennas, header.group) == (n_antennas, group):
            other_model = header.config["channel"]["model"] != model.replace("uma", "umi")
            distance[path] = other_model, abs(header.config["network"]["n_cells"] - n_cells)
    require(
        bool(distance),
        f"No pretrained {scheme} fits {n_antennas} antennas and {group} cells in a neighbourhood: "
        f"train one, or use one of {', '.join(path.parent.name for path in paths)}.",
    )
    return min(distance, key=distance.__getitem__)
