"""Episodes from a channel model: drops that can be stored, and the channels made from them."""

import hashlib
import json

import numpy as np

from pipeline.errors import one_of, within
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.radio.models import ChannelModel, Drops, model_of
from pipeline.settings import Channel, Network

SPLITS = ("train", "validation", "test")
MAX_LINKS = 2**28
_LINKS_AT_ONCE = 2**18


def _draws(seed: int, split: str, start: int, stop: int) -> Draws:
    return Draws(len(SPLITS) * seed + SPLITS.index(split), range(start, stop))


def draw_drops(model: ChannelModel, episodes: int, seed: int, split: str) -> Drops:
    """Drop the users. Episode e is the same however many are drawn."""
    one_of("split", split, SPLITS)
    within("seed", seed, 0, 2**63)
    links = model.network.n_cells**2 * model.network.users_per_cell
    within("episodes", episodes, 1, MAX_LINKS // links)
    size = max(1, _LINKS_AT_ONCE // links)
    parts = [
        model.drop(_draws(seed, split, start, min(start + size, episodes)))
        for start in range(0, episodes, size)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def faded(model: ChannelModel, drops: Drops, seed: int, split: str) -> Channels:
    """The channels of these drops."""

    def reader(start: int, stop: int) -> np.ndarray:
        part = {name: array[start:stop] for name, array in drops.items()}
        return model.fade(part, _draws(seed, split, start, stop))

    return Channels(
        reader,
        origin=hashlib.sha256(json.dumps([seed, split, *model.identity()]).encode()).hexdigest(),
        span=range(len(drops["positions_m"])),
        slots=model.channel.slots,
        n_antennas=model.network.n_antennas,
        users_per_cell=model.network.users_per_cell,
        topology=model.topology(),
    )


def draw_channels(
    network: Network, channel: Channel, episodes: int, seed: int = 0, split: str = "test"
) -> Channels:
    """Draw episodes from the model. The splits train, validation and test are independent."""
    model = model_of(network, channel)
    return faded(model, draw_drops(model, episodes, seed, split), seed, split)
