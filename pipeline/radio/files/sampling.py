"""A small, fixed sample of a set of channels, for planning and for diagnosis."""

from dataclasses import dataclass

import numpy as np

from pipeline.radio.channels import Channels

_EPISODES = 512
_BYTES = 2**25
_RUNS = 8


@dataclass(frozen=True, kw_only=True)
class FileChannels(Channels):
    """Channels that remember how they were read."""

    source: str
    streamed: bool
    doubts: tuple[str, ...] = ()
    """What its shape and names suggest is wrong, each with its mend."""


def sample(channels: Channels) -> np.ndarray:
    """[episode, slot, bs, user, antenna]: a few runs of episodes, spread over the whole set."""
    count = max(1, min(_EPISODES // channels.subcarriers, _BYTES // channels.episode_bytes))
    if count >= len(channels):
        return channels.read()
    runs = min(_RUNS, count)
    starts = np.arange(runs) * len(channels) // runs
    return np.concatenate([channels[start : start + count // runs].read() for start in starts])


def link_gain(h: np.ndarray) -> np.ndarray:
    """[episode, bs, user]: |h|², averaged over slots and antennas."""
    return np.square(np.abs(h), dtype=np.float64).mean(axis=(1, 4))


def link_gain_db(h: np.ndarray) -> np.ndarray:
    """`link_gain` in dB, with a blocked link counted as the weakest that is not."""
    gain = link_gain(h)
    return 10 * np.log10(np.maximum(gain, gain[gain > 0].min(initial=1.0)))
