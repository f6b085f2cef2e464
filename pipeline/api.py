"""The library: draw or load channels, run schemes, get a DataFrame. No Hydra and no MLflow."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.radio.synthetic import draw_channels
from pipeline.schemes.base import Inbox, Message, Scheme, Setup, View, from_bits, to_bits
from pipeline.schemes.catalogue import built_in, from_target
from pipeline.schemes.locality import check_locality
from pipeline.schemes.registry import SCHEME_NAMES
from pipeline.schemes.scoring import score
from pipeline.settings import Channel, Network, System
from pipeline.settings.checks import one_of
from pipeline.settings.learning import LEARNED_SCHEMES

if TYPE_CHECKING:
    import pandas as pd


def make_scheme(
    name: str,
    *,
    options: Any = None,
    checkpoint: Path | str | None = None,
    target: str | None = None,
    device: str = "cpu",
) -> Scheme:
    """A built-in scheme by name, or a user's from `target="file.py:Class"`.

    `options` is a dict, or the scheme's options dataclass. A learned scheme needs `checkpoint`.
    """
    if target is not None:
        return from_target(target, options or {})
    one_of("scheme", name, SCHEME_NAMES)
    if name not in LEARNED_SCHEMES:
        return built_in(name, options)
    if checkpoint is None:
        raise InputError(f"{name} needs a checkpoint: train one with `python -m pipeline.train`.")
    from pipeline.learning.checkpoint import load_network, policy_of  # torch is slow to import

    network, header = load_network(Path(checkpoint), device)
    require(header.scheme == name, f"{checkpoint} holds {header.scheme}, not {name}: score that.")
    return policy_of(network, header)
