"""A small, fixed sample of a set of channels, for planning and for diagnosis."""

from dataclasses import dataclass, field

import numpy as np

from pipeline.radio.channels import BATCH_BYTES, Channels

_EPISODES = 512
_BYTES = 2**25
_RUNS = 8
_STREAMED_SLOTS = 11
"""Enough for the correlation at a lag of 10."""


@dataclass(frozen=True, kw_only=True)
class FileChannels(Channels):
    """Channels that remember how they were read."""

    source: str
    doubts: tuple[str, ...] = ()
    """What looks wrong in the whole file at any power and noise, each with its mend."""
    best_gain_db: float | None = None
    """The median gain of a user's best link. None if the doubts make it meaningless."""
    warned: set[str] = field(default_factory=set, compare=False)
    """What the library has said already. All slices share it."""


def sample(channels: Channels) -> np.ndarray:
    """[row, slot, bs, user, pair of antennas]: a few runs of episodes, spread over the whole set.

    Of channels that stream, it takes the first slots.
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
    """[episode, bs, user]: |h|², averaged over slots and antennas."""
    return np.square(np.abs(h), dtype=np.float64).mean(axis=(1, 4))


def link_gain_db(h: np.ndarray) -> np.ndarray:
    """`link_gain` in dB, with a blocked link counted as the weakest that is not."""
    gain = link_gain(h)
    return 10 * np.log10(np.maximum(gain, gain[gain > 0].min(initial=1.0)))
