"""Drops on disk: drawn once, by block, and never taken for those of other settings."""

import pickle
import shutil
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from filelock import FileLock, Timeout

from pipeline.errors import InputError
from pipeline.experiment.cache import drops, scorer
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.keys import channel_recipe
from pipeline.experiment.config.composition import compose
from pipeline.radio.drawing import draw_channels
from pipeline.radio.models import jakes
from pipeline.radio.models.tr38901 import installed
from pipeline.radio.models.tr38901 import model as standard
from pipeline.settings import Channel

needs_sionna = pytest.mark.skipif(not installed.sionna_version(), reason="no Sionna")
UMI = ("channel=umi", "network=nt2_nc7", "channel.slots=300")


def config_in(folder, *overrides):
    return compose([f"cache_dir={folder}", *overrides])


def test_a_setting_that_no_hash_names_gets_drops_of_its_own(tmp_path, monkeypatch):
    drop = jakes.Model.drop

    def behind_a_wall(self, draws):
        made = drop(self, draws)
        return made | {"gain_db": made["gain_db"] - self.channel.wall_db}

    def amplitude(default_db, **keys):
        @dataclass
        class Walled(Channel):
            wall_db: float = default_db

        data = Dataset(replace(config, channel=Walled(**keys)))
        return abs(data.episodes("test", 1).read()).sum()

    monkeypatch.setattr(jakes.Model, "drop", behind_a_wall)
    config = config_in(tmp_path)
    others = [amplitude(0, wall_db=20), amplitude(40)]
    assert amplitude(0) / np.array(others) == pytest.approx([10, 100], rel=1e-4)


@needs_sionna
def test_stored_windows_are_mapped_resumed_and_equal_to_the_librarys(tmp_path, monkeypatch):
    monkeypatch.setattr(drops, "_MAPPED_BYTES", 1000)
    monkeypatch.setattr(standard, "_HELD_EPISODE_BYTES", 0)
    config = config_in(tmp_path, *UMI)
    data = Dataset(config)
    pickle.loads(pickle.dumps(data.missing([("test", 2)])[1]))()
    (folder,) = (tmp_path / "data").iterdir()
    assert sorted(path.name for path in folder.glob("*.npz")) == ["1-1.npz", "1.npz"]
    assert isinstance(data._stored("test")(1, 0)["samples"], np.memmap)

    (folder / "1-1.npz").unlink()
    written = (folder / "1.npz").stat().st_mtime_ns
    channels = pickle.loads(pickle.dumps(data.prepare("test", 2)))
    assert len(list(folder.glob("*.npz"))) == 4
    assert (folder / "1.npz").stat().st_mtime_ns == written
    drawn = draw_channels(config.network, config.channel, 2)
    assert channels.streams and channels.origin == drawn.origin
    np.testing.assert_array_equal(channels.read(), drawn.read())

    (folder / "1.samples.npy").unlink()
    with pytest.raises(InputError, match=r"1\.npz has lost its samples"):
        channels.read()


def test_a_block_is_drawn_while_another_is_locked(tmp_path, monkeypatch):
    data, draw, free = Dataset(config_in(tmp_path)), drops.draw_part, []

    def drawing_both(model, seed, split, index, number):
        if index == 0:
            with pytest.raises(Timeout):
                FileLock(next(tmp_path.glob("locks/*/0"))).acquire(timeout=0)
            second()
        free.append(index)
        return draw(model, seed, split, index, number)

    monkeypatch.setattr(drops, "draw_part", drawing_both)
    first, second, *_ = data.missing([("test", None)])
    first()
    assert free == [1, 0]


def test_drops_that_the_disk_cannot_hold_are_refused_before_any_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=r"set data\.dir"):
        Dataset(config_in(tmp_path)).prepare("test")
    assert not (tmp_path / "data").exists()


def test_drops_that_are_drawn_as_they_are_read_are_refused_too(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(InputError, match=r"set data\.dir"):
        Dataset(config_in(tmp_path)).episodes("train", 1).read()
    assert not (tmp_path / "data").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["generate", "evaluate"])
def test_splits_that_fit_the_disk_only_one_at_a_time_are_refused(stage, folder, monkeypatch, name):
    # Each split takes one block of 262 kB. The multi-user run is treated as a large one.
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=400_000))
    monkeypatch.setattr(scorer, "_WORTH_WORKERS_BYTES", 0)
    assert "set data.dir" in stage(name, "reference=mu_rzf", "schemes=[mu_rzf]", code=2)
    assert not (folder / "outputs/cache/data").exists()


def test_there_is_one_call_for_each_missing_block_and_none_for_each_episode(tmp_path):
    data = Dataset(config_in(tmp_path))  # A block of this network has 1,820 episodes.
    draws = data.missing([("train", 5), ("test", 2000), ("all", 10)])
    assert len(draws) == 3
    draws[1]()
    assert (len(data.missing([("test", 1820)])), len(data.missing([("test", 1821)]))) == (0, 1)


def test_another_sionna_changes_the_recipes_of_its_channels_alone(tmp_path, monkeypatch):
    configs = config_in(tmp_path, *UMI), config_in(tmp_path)
    recipes = []
    for version in installed.TESTED, None, "2.3.0":
        monkeypatch.setattr(installed, "sionna_version", lambda version=version: version)
        recipes.append([channel_recipe(config) for config in configs])
    assert recipes[0] == recipes[1]
    assert recipes[0][0] != recipes[2][0] and recipes[0][1] == recipes[2][1]
