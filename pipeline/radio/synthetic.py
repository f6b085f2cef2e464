"""Channels drawn from the model: stored drops, and fading redrawn from their seed."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from pipeline.errors import require
from pipeline.radio import fading, sites
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.settings import Channel, Network
from pipeline.settings.checks import one_of, within

SPLITS = ("train", "validation", "test")
MAX_LINKS = 2**28
_LINKS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Drops:
    """Where the users stand in each episode, and the large-scale gain of every link."""

    positions_m: np.ndarray
    """float32 [episode, user, xy]."""
    gain_db: np.ndarray
    """float32 [episode, bs, user]: minus path loss, plus shadowing."""
    seed: int
    split: str


def _draws(seed: int, split: str, start: int, stop: int) -> Draws:
    return Draws(len(SPLITS) * seed + SPLITS.index(split), range(start, stop))


def draw_drops(network: Network, channel: Channel, episodes: int, seed: int, split: str) -> Drops:
    """Drop the users. Episode e is the same however many are drawn."""
    one_of("split", split, SPLITS)
    within("seed", seed, 0, 2**63)
    require(channel.model != "file", "Channels in a file are loaded, not drawn.")
    links = (network.n_cells, network.n_cells * network.users_per_cell)
    within("episodes", episodes, 1, MAX_LINKS // (links[0] * links[1]))
    positions_m = np.empty((episodes, links[1], 2), dtype=np.float32)
    gain_db = np.empty((episodes, *links), dtype=np.float32)
    size = max(1, _LINKS_AT_ONCE // (links[0] * links[1]))
    for start in range(0, episodes, size):
        part = slice(start, min(start + size, episodes))
        draws = _draws(seed, split, part.start, part.stop)
        positions_m[part] = sites.place_users_m(network, draws.uniform("users", (links[1], 3)))
        distance_m = np.linalg.norm(sites.offsets_m(network, positions_m[part]), axis=-1)
        loss_db = channel.path_loss_at_1m_db + channel.path_loss_per_decade_db * np.log10(
            distance_m
        )
        shadow = np.sqrt(2) * draws.complex_normal("shadowing", links).real
        gain_db[part] = channel.shadowing_db * shadow - loss_db
    return Drops(positions_m, gain_db, seed, split)


def faded(drops: Drops, network: Network, channel: Channel) -> Channels:
    """The channels of these drops under the channel's fading model."""
    basis = fading.time_basis(channel)
    k_factor = 10 ** (channel.rician_k_db / 10) if channel.model == "rician" else 0.0

    def reader(start: int, stop: int) -> np.ndarray:
        draws = _draws(drops.seed, drops.split, start, stop)
        scattered = 10 ** (drops.gain_db[start:stop] / 20) / (1 + k_factor) ** 0.5
        h = fading.rayleigh(basis, scattered, network.n_antennas, draws)
        if k_factor:
            offsets_m = sites.offsets_m(network, drops.positions_m[start:stop])
            direct = fading.line_of_sight(channel, offsets_m, network.n_antennas, draws)
            h += direct * (scattered * k_factor**0.5)[:, None, :, :, None]
        return h

    # Named one by one, so that a setting added later leaves the hashes in old checkpoints valid.
    recipe = [
        *(drops.seed, drops.split, channel.model, channel.slots),
        *(network.n_antennas, network.n_cells, network.users_per_cell, network.wrap_around),
        *map(float, (network.cell_radius_m, network.min_distance_m, k_factor)),
        *map(float, (channel.slot_s, channel.speed_kmh, channel.carrier_hz, channel.shadowing_db)),
        *map(float, (channel.path_loss_at_1m_db, channel.path_loss_per_decade_db)),
    ]
    return Channels(
        reader,
        origin=hashlib.sha256(json.dumps(recipe).encode()).hexdigest(),
        span=range(len(drops.gain_db)),
        slots=channel.slots,
        n_antennas=network.n_antennas,
        users_per_cell=network.users_per_cell,
        topology=sites.hexagonal_topology(network),
    )


def draw_channels(
    network: Network, channel: Channel, episodes: int, seed: int = 0, split: str = "test"
) -> Channels:
    """Draw episodes from the model. The splits train, validation and test are independent."""
    return faded(draw_drops(network, channel, episodes, seed, split), network, channel)
