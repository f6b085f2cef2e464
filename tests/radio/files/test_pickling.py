import multiprocessing
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from pipeline.errors import InputError
from pipeline.radio.channels import Channels
from pipeline.radio.files import from_array, opening, reader

WAYS = [{}, {"assign": "strongest"}, {"drops": 9, "key": "pool", "axes": ["bs", "user", "antenna"]}]


@pytest.fixture(params=["h.npz", "h.mat"])
def path(request, tmp_path, h):
    arrays = {"h": h, "pool": np.concatenate(h.reshape(-1, 3, 3, 4), axis=1)}
    if request.param == "h.mat":
        savemat(tmp_path / "h.mat", arrays)
    else:
        np.savez(tmp_path / "h.npz", **arrays)
    return tmp_path / request.param


@pytest.mark.parametrize("keys", WAYS)
def test_a_large_file_is_opened_again_and_must_not_have_changed(load, path, h, monkeypatch, keys):
    monkeypatch.setattr(reader, "_PICKLED_BYTES", 0)
    channels = load(path, **{"key": "h"} | keys)[1:].cut(3)
    pickled = pickle.dumps(channels)
    assert h[1, 0, 0, 0, 0].tobytes() not in pickled and len(pickled) < h.nbytes
    assert_array_equal(pickle.loads(pickled).read(), channels.read())
    path.write_bytes(path.read_bytes() + b" ")
    with pytest.raises(InputError, match="changed while in use"):
        pickle.loads(pickled).read()


@pytest.mark.parametrize("keys", WAYS)
def test_a_small_file_travels_in_the_pickle(load, path, keys):
    channels = load(path, **{"key": "h"} | keys)
    path.unlink()
    assert_array_equal(pickle.loads(pickle.dumps(channels)).read(), channels.read())


def test_a_spawned_worker_reads_files_and_arrays(tmp_path, load, h, monkeypatch):
    monkeypatch.setattr(reader, "_PICKLED_BYTES", 0)
    monkeypatch.setattr(opening, "KEPT_BYTES", 0)
    np.save(tmp_path / "h.npy", h)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for read in pool.map(
            Channels.read, [load(tmp_path / "h.npy")[2:], from_array(list(h))[2:]]
        ):
            assert_array_equal(read, h[2:])
