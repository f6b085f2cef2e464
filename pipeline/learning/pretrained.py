"""The policies that come with the package. Finding one needs no torch."""

from pathlib import Path

from pipeline.errors import require
from pipeline.learning.header import read_header
from pipeline.sources import RESOURCES

PRETRAINED = "pretrained"
"""Stands for the packaged policy wherever a checkpoint's path is asked for."""
_3GPP = ("umi", "uma")


def pretrained(scheme: str, n_antennas: int, n_cells: int, group: int, model: str) -> Path:
    """Of the policies that fit such a network, the one that was trained most like it.

    Above all, a DQN that never met cells outside its neighbourhood loses heavily among them. Next
    comes the kind of model, 3GPP's or the paper's, of which a file may be either; then the cells.
    """
    paths = sorted((RESOURCES / PRETRAINED).glob(f"*/{scheme}.safetensors"))
    distance = {}
    for path in paths:
        header = read_header(path)
        if (header.n_antennas, header.group) == (n_antennas, group):
            same_kind = (header.config["channel"]["model"] in _3GPP) == (model in _3GPP)
            trained_cells = header.config["network"]["n_cells"]
            distance[path] = (
                trained_cells <= group < n_cells,
                not (same_kind or model == "file"),
                abs(trained_cells - n_cells),
            )
    require(
        bool(distance),
        f"No pretrained {scheme} fits {n_antennas} antennas and {group} cells in a neighbourhood: "
        f"train one, or use one of {', '.join(path.parent.name for path in paths)}.",
    )
    return min(distance, key=distance.__getitem__)
