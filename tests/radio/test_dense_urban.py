"""The keys of a scenario, and drops that are stored as rays and summed on demand."""

import math
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.config.composition import compose
from pipeline.radio import drawing
from pipeline.radio.drawing import draw_channels
from pipeline.radio.models import model_of
from pipeline.radio.models.tr38901 import installed, on_demand
from pipeline.radio.models.tr38901.taps import Factors, Taps
from pipeline.settings import Channel, Network

pytestmark = pytest.mark.skipif(not installed.sionna_version(), reason="no Sionna")
SMALL = Network(2, 7, 2)
CARS = Channel(
    "uma", 150, speed_kmh=3, carrier_hz=4e9, subbands=2, outdoor_speed_kmh=30, precoding_hz=720e3
)


def first_drop(model):
    return model.rays(int(drawing._draws(0, "test", 0, 1).uniform("sionna", ()).item() * 2**32))


def test_the_layout_follows_the_site_distance_the_least_distance_and_the_indoor_share():
    channel = Channel("uma", site_distance_m=120, min_distance_m=30, indoor_share=0.3)
    model = model_of(SMALL, channel)
    assert np.linalg.norm(model.sites_m()[1:], axis=1) == pytest.approx(120)
    users = model.layout.users(np.random.default_rng(0), 1000, 4e9, 0)
    assert users.indoor.mean() == pytest.approx(0.3, abs=0.02)
    nearest_m = np.linalg.norm(model.layout.offsets_m(users.positions_m), axis=-1).min(0)
    assert (nearest_m.min(), nearest_m.max()) == pytest.approx((30.5, 68.3), abs=1)


def test_cars_change_only_the_speed_and_the_loss_of_the_outdoor_users():
    network, channel = Network(2, 7, 32), replace(CARS, indoor_share=0.3)
    on_foot = model_of(network, replace(channel, outdoor_speed_kmh=None)).rays(0)
    driving = model_of(network, channel).rays(0)
    speed_kmh = np.linalg.norm(driving.velocities, axis=1) * 3.6 * 299_792_458 / 4e9
    in_car = speed_kmh > 10
    assert speed_kmh == pytest.approx(np.where(in_car, 30, 3))
    assert in_car.mean() == pytest.approx(0.7, abs=0.1)
    loss_db = 10 * np.log10(on_foot.rays.power.sum(-1) / driving.rays.power.sum(-1))
    assert np.ptp(loss_db, axis=0).max() < 1e-4 and not loss_db[:, ~in_car].any()
    assert (loss_db[0, in_car].mean(), loss_db[0, in_car].std()) == pytest.approx((9, 5), abs=1)


def test_a_key_enters_the_hash_unless_it_repeats_the_scenarios_own_value():
    def origin(**keys):
        return draw_channels(Network(4, 7), Channel("uma", **keys), 1).origin

    assert origin() == origin(panel=(1, 2), site_distance_m=500, min_distance_m=35)
    assert origin(panel=(2, 1)) == origin(panel=[2, 1]) != origin() != origin(site_distance_m=200)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"slots": 5000}, False),
        ({"slots": 5001}, True),
        ({"slots": 1, "precoding_hz": 1e5}, True),
        ({"slots": 50, "row_spacing": 0.8}, False),
        ({"slots": 5000, "row_spacing": 0.8}, True),
    ],
)
def test_only_drops_that_no_release_could_draw_are_summed_on_demand(keys, expected):
    assert model_of(Network(16, 21), Channel("umi", **keys)).on_demand == expected


def test_stored_windows_follow_the_cars():
    model = model_of(SMALL, replace(CARS, precoding_hz=0))
    exact = model.summed(first_drop(model), np.arange(150)).swapaxes(0, 1)
    h = draw_channels(SMALL, model.channel, 1).read_antennas()
    error = (abs(h - exact) ** 2).sum((1, 4, 5)) / (abs(exact) ** 2).sum((1, 4, 5))
    assert not model.on_demand and error.max() < 1e-6


@pytest.mark.parametrize("slots", [1, 2, 16, 128])
@pytest.mark.parametrize("doppler", [0, 0.01, 0.07, 0.7, 2.5, 40])
def test_a_basis_holds_every_sinusoid_within_the_doppler_limit_to_70_db(slots, doppler):
    basis, rates = on_demand.basis_of(slots, doppler), doppler * np.linspace(-1, 1, 401)
    made = basis.weights @ (basis.mixing @ np.exp(1j * np.outer(basis.times, rates)))
    assert (abs(made - np.exp(1j * np.outer(np.arange(slots), rates))) ** 2).mean(0).max() < 1e-7
    assert len(basis.mixing) <= doppler / math.pi * slots + 11


@pytest.mark.parametrize(
    ("network", "keys"),
    [
        (Network(8, 21, user_antennas=4), {"panel": [2, 2], "row_spacing": 0.8}),
        (SMALL, {"model": "umi", "assign": "sector", "outdoor_speed_kmh": None}),
    ],
)
def test_data_and_pilots_are_the_sums_of_all_rays_at_their_own_frequencies(network, keys):
    channel = replace(CARS, slots=100_000, rows_per_port=2, **keys)
    model, fading = model_of(network, channel), draw_channels(network, channel, 1).fading()
    drop, slots = first_drop(model), np.array([0, 1, 63, 64, 77, 127, 128, 300, 99_999])
    users = np.arange(len(drop.positions_m))
    got = [[fading.of_users(t, users, sounded).copy() for sounded in (False, True)] for t in slots]
    for kind, shift_hz in enumerate([720e3 / math.sqrt(12), 0]):
        offsets_hz = np.array([-2.5e6, 2.5e6]) + shift_hz
        exact = drop.channels(model.panel, network.user_antennas, slots * 1e-3, offsets_hz)
        error = abs(np.moveaxis(np.array(got)[:, kind], 1, 3) - exact) ** 2
        assert (error.mean((0, 1, 4, 5)) / fading.mean_gain[0]).max() < 1e-6


def test_the_mean_gain_is_that_of_a_long_time_and_a_wide_band():
    channel = replace(CARS, slots=60, slot_s=1, subbands=8, bandwidth_hz=4e8)
    channels = draw_channels(replace(SMALL, user_antennas=4), channel, 2)
    measured = (abs(channels.read_antennas()) ** 2).mean((1, 4, 5))
    error_db = 10 * np.log10((measured / channels.fading().mean_gain).reshape(2, 8, -1).mean(1))
    assert abs(error_db.mean()) < 0.05 and error_db.std() < 0.3


@pytest.mark.parametrize("no_room", [None, "_FACTORS_BYTES", "_MOST_KEPT_USERS"])
def test_a_user_is_summed_once_a_window_and_only_when_it_is_asked_for(monkeypatch, no_room):
    factored, summed, factors_of, sum_of = [], [], Taps.factors, Factors.sum
    monkeypatch.setattr(Taps, "factors", lambda *by: factored.append(by[1]) or factors_of(*by))
    monkeypatch.setattr(Factors, "sum", lambda *given: summed.append(1) or sum_of(*given))
    if no_room:
        monkeypatch.setattr(on_demand, no_room, 0)
    speed = np.linalg.norm(first_drop(model_of(SMALL, CARS)).velocities, axis=1)
    slow, fast = speed.argmin(), speed.argmax()
    fading = draw_channels(SMALL, CARS, 1).fading()
    assert fading.mean_gain.all()
    for slot in range(128):
        fading.of_users(slot, np.sort([slow, fast]), sounded=True)
        fading.of_users(slot, np.sort([slow, fast]))
    assert len(summed) == 3
    assert sorted(factored) == sorted([slow, fast, fast] if no_room else [slow, fast])


def test_the_windows_of_a_large_drop_are_shortened_to_fit_in_memory():
    doppler = np.where(np.arange(570) % 5, 0.07, 0.7)
    term_bytes = 8 * 2 * 4 * 57 * 4 * 32
    bases = on_demand._bases(doppler, 200, term_bytes)
    assert 2**30 < term_bytes * sum(len(basis.mixing) for basis in bases) <= 2**31


def test_memory_does_not_grow_with_the_slots():
    fading = draw_channels(SMALL, replace(CARS, slots=100_000), 1).fading()
    tracemalloc.start()
    held = []
    for slot in range(0, 100_000, 9_000):
        fading.of_users(slot, np.arange(14))
        arrays = [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
        held.append(sum(t.size for t in tracemalloc.take_snapshot().filter_traces(arrays).traces))
    tracemalloc.stop()
    assert held[-1] == held[0] > 0


def test_the_stages_store_the_rays_of_the_case_and_give_the_librarys_channels(tmp_path):
    toy = "network.n_cells=7", "network.users_per_cell=1", "channel.slots=9"
    config = compose(["+case=dense_urban_itu", *toy, f"cache_dir={tmp_path}"])
    channels = pickle.loads(pickle.dumps(Dataset(config).prepare("test", 2)))
    assert [len(batch) for batch in channels.batches()] == [1, 1]
    assert len(list(tmp_path.glob("data/*/*.npz"))) == 2
    h = draw_channels(config.network, config.channel, 2).read_antennas()
    assert h.shape == (8, 9, 7, 7, 4, 32) and channels.precoding_hz == 720e3
    np.testing.assert_array_equal(channels.read_antennas(), h)
    np.testing.assert_array_equal(channels[1:].cut(4).read(), h[4:, :4, ..., 0, :])
