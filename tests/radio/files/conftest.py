import numpy as np
import pytest

from pipeline.radio.files import open_channels
from pipeline.settings import Channel, Network


@pytest.fixture
def h():
    """[episode 5, slot 6, bs 3, user 3, antenna 4], every value different."""
    parts = np.random.default_rng(0).normal(size=(2, 5, 6, 3, 3, 4))
    return (1e-5 * (parts[0] + 1j * parts[1])).astype(np.complex64)


@pytest.fixture
def load():
    def opened(path, network=None, **options):
        return open_channels(Channel(model="file", path=str(path), **options), network or Network())

    return opened
