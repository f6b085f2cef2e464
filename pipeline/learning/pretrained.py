"""The policies that come with the package. Finding one needs no torch."""

from pathlib import Path

from pipeline.errors import InputError, require
from pipeline.learning.header import read_header
from pipeline.schemes.table import LEARNING
from pipeline.settings import System
from pipeline.settings.learning import bits_per_bs
from pipeline.settings.radio import STANDARD_MODELS
from pipeline.sources import RESOURCES

PRETRAINED = "pretrained"
"""This word stands for the packaged policy wherever a checkpoint's path is expected."""


def pretrained(scheme: str, n_antennas: int, n_cells: int, group: int, model: str) -> Path:
    """Return the packaged policy that fits this network and was trained on the most similar one.

    The first criterion is whether it met cells outside its neighbourhood, because a DQN that never
    did loses heavily among them. The second is the kind of channel model, 3GPP's or the paper's,
    and a file counts as either. The third is the number of cells.
    """
    paths = sorted((RESOURCES / PRETRAINED).glob(f"*/{scheme}.safetensors"))
    distance = {}
    for path in paths:
        header = read_header(path)
        if (header.n_antennas, header.group) == (n_antennas, group):
            trained_on = header.config["channel"]["model"]
            same_kind = (trained_on in STANDARD_MODELS) == (model in STANDARD_MODELS)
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


def pretrained_multi_user(scheme: str, system: System, group: int) -> Path:
    """Return the packaged policy that was trained for this kind of traffic and these bits."""
    kind, bits = system.traffic.kind, bits_per_bs(system.backhaul.bits, group)
    for path in sorted((RESOURCES / PRETRAINED).glob(f"*/{scheme}.safetensors")):
        header = read_header(path)
        if (header.config["system"]["traffic"]["kind"], header.model["bits"]) == (kind, bits):
            return path
    raise InputError(
        f"No packaged {scheme} is for traffic.kind={kind} and backhaul.bits={bits * group}: "
        f"train one with agent={LEARNING[scheme].agent}."
    )
