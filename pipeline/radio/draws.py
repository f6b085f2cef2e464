"""Random numbers addressed by episode, so that results do not depend on the batch size."""

import math
import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_MOST_REMEMBERED = 2**15
"""The last few draws of up to so many numbers are remembered. Seeding is most of their cost, and
schemes that play side by side ask for the same ones."""


@dataclass(frozen=True)
class Draws:
    """The random numbers of a run of episodes. Each `purpose` is an independent stream."""

    seed: int
    episodes: range
    branch: tuple[int, ...] = (0, 0)
    """The subband and the user antenna. Each has streams of its own."""
    prefix: str = ""
    """This goes before every purpose, and so gives other streams from the same seed."""

    def uniform(self, purpose: str, shape: tuple[int, ...]) -> np.ndarray:
        """[episode, *shape], uniform on [0, 1)."""
        if len(self.episodes) * math.prod(shape) > _MOST_REMEMBERED:
            return _uniform(self, purpose, shape)
        return _remembered(self, purpose, tuple(shape)).copy()

    def complex_normal(self, purpose: str, shape: tuple[int, ...]) -> np.ndarray:
        """complex64 [episode, *shape], circular Gaussian of variance 1.

        Box-Muller, because NumPy's own sampler takes a varying number of draws and so cannot jump
        to an episode.
        """
        uniform = self.uniform(purpose, (2, *shape))
        radius = np.sqrt(-np.log((1 - uniform[:, 0]).astype(np.float32)))
        angle = (2 * np.pi * uniform[:, 1]).astype(np.float32)
        parts = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
        return parts.view(np.complex64)[..., 0]


def _uniform(draws: Draws, purpose: str, shape: tuple[int, ...]) -> np.ndarray:
    branch = draws.branch if any(draws.branch) else ()
    name = draws.prefix + purpose
    stream = np.random.PCG64([draws.seed, zlib.crc32(name.encode()), *branch])
    stream.advance(draws.episodes.start * math.prod(shape))
    return np.random.Generator(stream).random((len(draws.episodes), *shape))


_remembered = lru_cache(maxsize=32)(_uniform)
