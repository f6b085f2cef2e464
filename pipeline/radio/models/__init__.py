"""The channel models: `channel.model=NAME` is the class `Model` of NAME.py in this folder."""

import importlib
import math

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network

Drops = dict[str, np.ndarray]
"""What is stored of some episodes. Each array leads with [episode]."""


class ChannelModel:
    """A source of channels. Episode e must not depend on which others are drawn with it."""

    def __init__(self, network: Network, channel: Channel) -> None:
        self.network, self.channel = network, channel
        links = network.n_cells**2 * network.users_per_cell
        self.block = max(1, 2**16 // links)
        """Episodes that are dropped together, and stored in one file."""
        self.max_episodes = 2**28 // links

    def topology(self) -> Topology:
        """Who coordinates with whom."""
        raise NotImplementedError

    def sites_m(self) -> np.ndarray:
        """[bs, xy]."""
        raise NotImplementedError

    def identity(self) -> list[object]:
        """The settings that decide the channels, by which a checkpoint knows what it has seen."""
        raise NotImplementedError

    def drop(self, draws: Draws) -> Drops:
        """What is worth storing of these episodes, with float32 positions_m[episode, user, xy]."""
        raise NotImplementedError

    def fade(self, drops: Drops, draws: Draws) -> np.ndarray:
        """complex64 [episode, slot, bs, user, antenna]: linear amplitudes with path loss."""
        raise NotImplementedError


def over_slots(basis: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """[episode, slot, ...] from real basis[slot, term] and complex64 terms[episode, term, ...]."""
    parts = terms.reshape(*terms.shape[:2], math.prod(terms.shape[2:])).view(np.float32)
    mixed = (basis.astype(np.float32) @ parts).view(np.complex64)
    return mixed.reshape(len(terms), len(basis), *terms.shape[2:])


def model_of(network: Network, channel: Channel) -> ChannelModel:
    """The model that `channel.model` names."""
    require(channel.model != "file", "Channels in a file are loaded, not drawn.")
    return importlib.import_module(f"{__name__}.{channel.model}").Model(network, channel)
