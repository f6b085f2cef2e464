"""Training episodes, which cycle through the training drops under randomised conditions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.rates import amplitudes
from pipeline.settings import Agent, System
from pipeline.simulator.interface import Scheme
from pipeline.simulator.link import Band
from pipeline.simulator.single_beam import ScaledFading, SingleBeamResult, play_single_beam

# These are the ranges from which the conditions of a broadened episode are drawn.
_BOOST_DB = 45.0
_SHADOWING_DB = 8.0
_BLOCKED_SHARE = 0.6
_SERVING_BLOCKED_FACTOR = 0.15


@dataclass(frozen=True)
class Episodes:
    """The episodes of one step of training, and the conditions that they run under.

    An episode is one subband, which stands for the whole band. Its files are never those of a
    validation or test episode.
    """

    h: np.ndarray
    training: Channels
    """The channels that `h` was taken from."""
    system: System
    seed: int
    first: int

    def play(self, scheme: Scheme) -> Iterator[SingleBeamResult]:
        topology = self.training.topology
        band = Band(self.training.bandwidth_hz, self.training.slot_s)
        source = ScaledFading.of_array(self.h, band, "train")
        return play_single_beam(scheme, source, topology, self.system, self.seed, self.first)


def training_episodes(
    training: Channels,
    first: int,
    count: int,
    system: System,
    agent: Agent,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return `count` training episodes, from episode `first` on.

    The result is h[episode, slot, bs, user, user antenna, antenna] with a noise of 1, and each
    subband is an episode of its own. Each episode's power is varied at random. For domain
    randomisation, a share `agent.broaden` of them also get a higher SNR, shadowing and blocked
    links.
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
