import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pipeline.errors import InputError
from pipeline.radio.files import from_array, split_channels
from pipeline.settings import Channel, Network

FILE = Channel(model="file", path="h.npy")


@pytest.fixture
def pool():
    """[bs, user, antenna]. User u < 60 is strongest at BS u % 3, with u + 1 as imaginary part."""
    users = np.arange(70)
    pool = np.where(users % 3 == np.arange(3)[:, None], 1000, 1) + 1j * (users + 1)
    pool[:, 60:] = 0
    return pool[..., None].repeat(2, axis=-1).astype(np.complex64)


def users_of(channels):
    return channels.read()[:, 0, 0, :, 0].imag.astype(int) - 1


@pytest.mark.parametrize("per_cell", [1, 3])
def test_drops_hold_distinct_users_of_each_cell(pool, per_cell):
    channels = from_array(pool, Network(users_per_cell=per_cell), drops=400, slots=2)
    users = users_of(channels)
    assert_array_equal(users % 3, np.tile(np.arange(3).repeat(per_cell), (400, 1)))
    assert all(len(set(drop)) == len(drop) for drop in users)
    assert set(users.flat) == set(range(60))
    assert_array_equal(channels[17:18].read()[0, 1], pool[:, users[17]])


def test_no_user_is_in_two_splits_however_many_drops(pool):
    few, many = (split_channels(from_array(pool, drops=n, slots=1), FILE) for n in (200, 900))
    train, validation, test = (set(users_of(part).flat) for part in many.values())
    assert not (train & test or train & validation or validation & test)
    assert set(users_of(few["test"]).flat) <= test


def test_deepmimo_with_one_array_a_bs(tmp_path, load, pool):
    np.savez(tmp_path / "h.npz", *(pool[:, :, None, :, None] * [0, 1]))
    channels = load(tmp_path / "h.npz", layout="deepmimo", subcarrier=1, slots=1)
    assert len(channels) == 2000
    assert_array_equal(channels.read(), from_array(pool, drops=2000, slots=1).read())


def test_a_bs_without_users_is_named(pool):
    pool[1] /= 1e6
    with pytest.raises(InputError, match=r"BS 1 .* strongest for 0 of"):
        from_array(pool, drops=10)


def test_a_pool_must_be_asked_for(pool):
    with pytest.raises(InputError, match=r"channel\.drops"):
        from_array(pool)


@pytest.mark.parametrize(
    ("episodes", "sizes"), [(1, [0, 0, 1]), (2, [1, 0, 1]), (3, [1, 1, 1]), (60, [36, 9, 15])]
)
def test_splits_are_runs_of_whole_episodes(h, episodes, sizes):
    h = np.concatenate([h * copy for copy in range(1, 13)])[:episodes]
    parts = split_channels(from_array(h), FILE)
    assert [len(parts[name]) for name in ("train", "validation", "test")] == sizes
    assert_array_equal(np.concatenate([part.read() for part in parts.values()]), h)
