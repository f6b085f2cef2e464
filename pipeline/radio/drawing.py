"""Episodes from a channel model, whose drops are drawn a block at a time when first read."""

import hashlib
import json
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from pipeline.errors import one_of, require, within
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.radio.models import ChannelModel, Drops, model_of
from pipeline.settings import Channel, Network

SPLITS = ("train", "validation", "test")


def _draws(seed: int, split: str, start: int, stop: int) -> Draws:
    return Draws(len(SPLITS) * seed + SPLITS.index(split), range(start, stop))


def draw_block(model: ChannelModel, seed: int, split: str, index: int) -> Drops:
    """The drops of one run of `model.block` episodes."""
    return model.drop(_draws(seed, split, index * model.block, (index + 1) * model.block))


def check_count(model: ChannelModel, key: str, episodes: int) -> None:
    """Refuse more episodes than the model can hold, naming the key that asked for them."""
    require(
        1 <= episodes <= model.max_episodes,
        f"{key}={episodes} is out of range for this network: use 1 to {model.max_episodes}.",
    )


def faded(
    model: ChannelModel, blocks: Callable[[int], Drops], episodes: int, seed: int, split: str
) -> Channels:
    """The channels of the drops that `blocks(index)` gives."""

    def reader(start: int, stop: int) -> np.ndarray:
        size = model.block
        first, last = start // size, max(start, stop - 1) // size
        parts = [blocks(index) for index in range(first, last + 1)]
        kept = slice(start - first * size, stop - first * size)
        drops = {name: np.concatenate([part[name] for part in parts])[kept] for name in parts[0]}
        return model.fade(drops, _draws(seed, split, start, stop))

    return Channels(
        reader,
        origin=hashlib.sha256(json.dumps([seed, split, *model.identity()]).encode()).hexdigest(),
        span=range(episodes),
        slots=model.channel.slots,
        n_antennas=model.network.n_antennas,
        users_per_cell=model.network.users_per_cell,
        topology=model.topology(),
    )


def draw_channels(
    network: Network, channel: Channel, episodes: int, seed: int = 0, split: str = "test"
) -> Channels:
    """Draw episodes from the model. The splits train, validation and test are independent.

    Episode e is the same however many are drawn.
    """
    one_of("split", split, SPLITS)
    within("seed", seed, 0, 2**63)
    model = model_of(network, channel)
    check_count(model, "episodes", episodes)
    return faded(model, cache(partial(draw_block, model, seed, split)), episodes, seed, split)
