"""Episodes from a channel model, whose drops are drawn a block at a time when first read."""

import hashlib
import json
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from pipeline.errors import one_of, require, within
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.radio.fading import Fading
from pipeline.radio.models import ChannelModel, Drops, Parts, model_of
from pipeline.settings import Channel, Network
from pipeline.settings.drops import drops_hash

SPLITS = ("train", "validation", "test")
_KEPT_BYTES = 2**30
_KEPT_BYTES_OF_A_BLOCK = 2**26


def _draws(seed: int, split: str, start: int, stop: int) -> Draws:
    return Draws(len(SPLITS) * seed + SPLITS.index(split), range(start, stop))


def draw_part(model: ChannelModel, seed: int, split: str, index: int, number: int) -> Drops:
    """One part of the drops of one run of `model.block` episodes."""
    draws = _draws(seed, split, index * model.block, (index + 1) * model.block)
    return model.part(draws, number)


class _Kept:
    """`Parts` that stay in memory while there is room. The rest are drawn again when read.

    Each scheme reads the episodes in order, so evicting the oldest would keep none that is of use.
    """

    def __init__(self, draw: Parts) -> None:
        self._draw, self._room = draw, _KEPT_BYTES
        self._kept: dict[tuple[int, int], Drops] = {}
        self._last: dict[tuple[int, int], Drops] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Kept, (self._draw,)

    def __call__(self, index: int, number: int) -> Drops:
        key = index, number
        if found := self._kept.get(key) or self._last.get(key):
            return found
        self._last = {}
        drops = self._draw(index, number)
        size = sum(array.nbytes for array in drops.values())
        # Only the start of a long drop stays, so that memory does not grow with the slots.
        if size <= self._room and (number == 0 or (number + 1) * size <= _KEPT_BYTES_OF_A_BLOCK):
            self._kept[key], self._room = drops, self._room - size
        else:
            self._last = {key: drops}
        return drops


def check_count(model: ChannelModel, key: str, episodes: int) -> None:
    """Refuse more episodes than the model can hold, naming the key that asked for them."""
    require(
        1 <= episodes <= model.max_episodes,
        f"{key}={episodes} is out of range for this network: use 1 to {model.max_episodes}.",
    )


def _read(
    model: ChannelModel, parts: Parts, seed: int, split: str, start: int, stop: int
) -> np.ndarray | Fading:
    return model.read(parts, _draws(seed, split, start, stop))


def faded(model: ChannelModel, parts: Parts, episodes: int, seed: int, split: str) -> Channels:
    """The channels of the drops that `parts` gives. They can be pickled if it can."""
    recipe = {"network": asdict(model.network), "channel": asdict(model.channel), "data_seed": seed}
    return Channels(
        partial(_read, model, parts, seed, split),
        origin=hashlib.sha256(json.dumps([seed, split, *model.identity()]).encode()).hexdigest(),
        span=range(episodes),
        slots=model.channel.slots,
        n_antennas=model.network.n_antennas,
        users_per_cell=model.network.users_per_cell,
        topology=model.topology(),
        subcarriers=model.channel.subbands,
        user_antennas=model.network.user_antennas,
        streams=model.streams,
        model=model.channel.model,
        bandwidth_hz=model.channel.bandwidth_hz,
        slot_s=model.channel.slot_s,
        precoding_hz=model.channel.precoding_hz,
        batch_episodes=model.batch_episodes,
        panel=model.panel_shape,
        split=split,
        recipe=recipe,
        drops_hash=drops_hash(recipe, split),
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
    return faded(model, _Kept(partial(draw_part, model, seed, split)), episodes, seed, split)
