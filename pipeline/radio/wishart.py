"""The error of a covariance that a receiver estimates from a few samples (TR 36.829)."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv

from pipeline.radio.draws import Draws

_POOL = 4096
"""Estimates are picked from so many that were drawn ahead, which is far cheaper than new ones.

Each user, subband and slot has a pick of its own. The pool and the picks follow from the seed, and
so are the same for every scheme.
"""


def white_estimates(seed: int, antennas: int, samples: int, picks: np.ndarray) -> np.ndarray:
    """[..., antenna, antenna]: a sample covariance W of white noise for each uniform picks[...].

    So many samples of noise with the covariance L L^H have the sample covariance L W L^H.
    """
    return _pool(seed, antennas, samples)[(picks * _POOL).astype(int)]


@lru_cache(maxsize=8)
def _pool(seed: int, antennas: int, samples: int) -> np.ndarray:
    """Wishart matrices T T^H / samples, from Bartlett's triangular factors T."""
    draws, diagonal = Draws(seed, range(_POOL)), np.arange(antennas)
    factors = np.tril(draws.complex_normal("wishart", (antennas, antennas)), -1).astype(complex)
    quantiles = draws.uniform("wishart diagonal", (antennas,))
    factors[:, diagonal, diagonal] = np.sqrt(gammaincinv(samples - diagonal, quantiles))
    return factors @ factors.conj().mT / samples
