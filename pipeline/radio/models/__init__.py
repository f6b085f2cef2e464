"""The channel models: `channel.model=NAME` is the class `Model` of NAME.py in this folder."""

import importlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import BATCH_EPISODES
from pipeline.radio.draws import Draws
from pipeline.radio.fading import Fading
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network

Drops = dict[str, np.ndarray]
"""What is stored of some episodes. Each array leads with [episode]."""
Parts = Callable[[int, int], Drops]
"""Gives `ChannelModel.part` by the numbers of the block and the part, from where it is kept."""


class ChannelModel:
    """A source of channels. Episode e must not depend on which others are drawn with it."""

    def __init__(self, network: Network, channel: Channel) -> None:
        self.network, self.channel = network, channel
        links = network.n_cells**2 * network.users_per_cell
        self.block = max(1, 2**16 // links)
        """Episodes that are dropped together, and stored in one file."""
        self.parts = 1
        """The files of a block, for a model that stores long episodes in pieces."""
        self.block_bytes = 4 * links * self.block
        """About what a block takes on disk."""
        self.max_episodes = 2**28 // links
        self.streams = False
        """Whether `read` gives a stream."""
        self.batch_episodes = BATCH_EPISODES
        """The most episodes that should be read at once."""
        self.panel_shape: tuple[int, ...] | None = None
        """What `Channels.panel` says."""

    def topology(self) -> Topology:
        """Who coordinates with whom."""
        raise NotImplementedError

    def sites_m(self) -> np.ndarray:
        """[bs, xy]."""
        raise NotImplementedError

    def ground(self) -> dict[str, object]:
        """What a map shows besides the sites and the users, as JSON holds it."""
        return {}

    def settings(self) -> dict[str, object]:
        """Every setting, whether the model reads it or not, but for who coordinates with whom."""
        return _settings(self.network, self.channel)

    def identity(self) -> list[object]:
        """What decides the channels, by which a checkpoint knows what it has seen.

        A setting counts once it leaves its default. So a new one needs no mention here, and leaves
        the hashes in old checkpoints valid.
        """
        released, covered = self.released_identity()
        defaults = _settings(type(self.network)(), type(self.channel)())
        others = [
            (key, value)
            for key, value in sorted(self.settings().items())
            if key not in covered and (key, value) not in defaults.items()
        ]
        return [*released, *others]

    def released_identity(self) -> tuple[list[object], set[str]]:
        """What 0.2.0 hashed, and the settings that this accounts for. A new model has none."""
        return [], set()

    def drop(self, draws: Draws) -> Drops:
        """What is worth storing of these episodes, with float32 positions_m[episode, user, xy]."""
        raise NotImplementedError

    def fade(self, drops: Drops, draws: Draws) -> np.ndarray:
        """complex64 [episode, slot, bs, user, antenna]: linear amplitudes with path loss."""
        raise NotImplementedError

    def part(self, draws: Draws, number: int) -> Drops:
        """One of the `parts` of a block."""
        return self.drop(draws)

    def read(self, parts: Parts, draws: Draws) -> np.ndarray | Fading:
        """What `Channels.reader` gives. Each subband and user antenna fades independently."""
        start, stop = draws.episodes.start, draws.episodes.stop
        first, last = start // self.block, max(start, stop - 1) // self.block
        blocks = [parts(index, 0) for index in range(first, last + 1)]
        kept = slice(start - first * self.block, stop - first * self.block)
        drops = {name: np.concatenate([each[name] for each in blocks])[kept] for name in blocks[0]}
        one = self.fade(drops, draws)
        subbands, antennas = self.channel.subbands, self.network.user_antennas
        if subbands == antennas == 1:
            return one
        h = np.empty((len(one), subbands, *one.shape[1:-1], antennas, one.shape[-1]), one.dtype)
        for branch in np.ndindex(subbands, antennas):
            faded = self.fade(drops, replace(draws, branch=branch)) if any(branch) else one
            h[:, branch[0], ..., branch[1], :] = faded
        return h.reshape(-1, *h.shape[2:])


def setting_keys(**groups: str) -> set[str]:
    """`GROUP.NAME` for each of the names in each group's text."""
    return {f"{group}.{name}" for group, names in groups.items() for name in names.split()}


def _settings(network: Network, channel: Channel) -> dict[str, object]:
    every = {f"network.{key}": value for key, value in vars(network).items()}
    every |= {f"channel.{key}": value for key, value in vars(channel).items()}
    return {key: _plain(value) for key, value in every.items() if key != "network.neighbours"}


def _plain(value: object) -> object:
    """A setting as JSON holds it, in which 20, 20.0 and NumPy's 20 are the same."""
    if isinstance(value, int | float | np.number | np.bool_):
        return float(value)
    return value if value is None or isinstance(value, str) else repr(value)


def over_slots(basis: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """[episode, slot, ...] from real basis[slot, term] and complex64 terms[episode, term, ...]."""
    parts = terms.reshape(*terms.shape[:2], math.prod(terms.shape[2:])).view(np.float32)
    mixed = (basis.astype(np.float32) @ parts).view(np.complex64)
    return mixed.reshape(len(terms), len(basis), *terms.shape[2:])


def model_of(network: Network, channel: Channel) -> ChannelModel:
    """The model that `channel.model` names."""
    require(channel.model != "file", "Channels in a file are loaded, not drawn.")
    return importlib.import_module(f"{__name__}.{channel.model}").Model(network, channel)
