"""Training episodes: the training drops in a cycle, under varied conditions."""

from dataclasses import dataclass

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.rates import amplitudes
from pipeline.radio.topology import Topology
from pipeline.settings import Agent, System
from pipeline.simulator.interface import Scheme
from pipeline.simulator.loop import Play

# The range that a broadened episode is drawn from.
_BOOST_DB = 45.0
_SHADOWING_DB = 8.0
_BLOCKED_SHARE = 0.6
_SERVING_BLOCKED_FACTOR = 0.15


@dataclass(frozen=True)
class Episodes:
    """The episodes of one step of training."""

    h: np.ndarray
    topology: Topology
    system: System
    seed: int
    first: int

    def play(self, scheme: Scheme) -> Play:
        return Play(scheme, self.h, self.topology, self.system, self.seed, self.first)


def training_episodes(
    training: Channels,
    first: int,
    count: int,
    system: System,
    agent: Agent,
    rng: np.random.Generator,
) -> np.ndarray:
    """h[episode, slot, bs, user, user antenna, antenna] with noise 1, from episode `first` on.

    Each subband is an episode of its own.
    """
    pieces: list[np.ndarray] = []
    while (have := sum(map(len, pieces))) < count:
        start, skipped = divmod((first + have) % len(training.rows), training.subcarriers)
        drops = -(-(skipped + count - have) // training.subcarriers)
        pieces.append(training[start : start + drops].read_antennas()[skipped:][: count - have])
    h = np.concatenate(pieces)

    each, links = (count, 1, 1), (count, *h.shape[2:4])
    broad = rng.random(each) < agent.broaden
    gain_db = agent.power_spread_db * rng.uniform(-1, 1, each)
    gain_db = gain_db + broad * (_BOOST_DB * rng.random(each) + rng.normal(0, _SHADOWING_DB, links))
    serving = np.arange(links[1])[:, None] == np.arange(links[2]) // training.users_per_cell
    chance = (
        broad * _BLOCKED_SHARE * rng.random(each) * np.where(serving, _SERVING_BLOCKED_FACTOR, 1)
    )
    at_power = amplitudes(system, training.n_cells)[:, None]
    amplitude = at_power * 10 ** (gain_db / 20) * (rng.random(links) >= chance)
    h *= amplitude.astype(np.float32)[:, None, :, :, None, None]
    return h
