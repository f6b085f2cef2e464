"""A small, fixed sample of a set of channels, for planning and for diagnosis."""

from dataclasses import dataclass, field

import numpy as np

from pipeline.radio.channels import BATCH_BYTES, Channels

_EPISODES = 512
_BYTES = 2**25
_RUNS = 8
_STREAMED_SLOTS = 11
"""This many slots are enough for the correlation at a lag of 10."""


@dataclass(frozen=True, kw_only=True)
class FileChannels(Channels):
    """Channels that remember how they were read."""

    source: str
    warnings: tuple[str, ...] = ()
    """The warnings about the whole file that hold at any power and noise."""
    best_gain_db: float | None = None
    """The median gain of a user's best link. It is None if the values or axes look wrong."""
    warned: set[str] = field(default_factory=set, compare=False)
    """The warnings that the library has issued already. All slices share this set."""


def sample(channels: Channels) -> np.ndarray:
    """Read a few runs of episodes, spread over the set, as h[row, slot, bs, user, antenna pair].

    If the channels stream, only their first slots are read.
    """
    if channels.streams:
        slot_bytes = channels.episode_bytes // channels.slots
        channels = channels.cut(max(1, min(_STREAMED_SLOTS, BATCH_BYTES // slot_bytes)))
    count = max(1, min(_EPISODES // channels.subcarriers, _BYTES // channels.episode_bytes))
    if count >= len(channels):
        h = channels.read_antennas()
    else:
        runs = min(_RUNS, count)
        starts = np.arange(runs) * len(channels) // runs
        h = np.concatenate([channels[at : at + count // runs].read_antennas() for at in starts])
    return h.reshape(*h.shape[:4], channels.user_antennas * channels.n_antennas)


def link_gain(h: np.ndarray) -> np.ndarray:
    """Average |h|² over slots and antennas, which gives gain[episode, bs, user]."""
    return np.square(np.abs(h), dtype=np.float64).mean(axis=(1, 4))


def link_gain_db(h: np.ndarray) -> np.ndarray:
    """Give `link_gain` in dB. A blocked link counts as the weakest link that is not blocked."""
    gain = link_gain(h)
    return 10 * np.log10(np.maximum(gain, gain[gain > 0].min(initial=1.0)))
