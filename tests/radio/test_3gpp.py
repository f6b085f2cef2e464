"""TR 38.901 at a toy size, against Sionna's own coefficients, closed forms and 3GPP's curves."""

import math
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import torch

from pipeline.api import Channel, InputError, Network, draw_channels
from pipeline.radio import drawing
from pipeline.radio.fading import ArrayFading
from pipeline.radio.models import model_of, umi
from pipeline.radio.models.tr38901 import installed, scattering, sector, strongest
from pipeline.radio.models.tr38901 import model as standard
from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of
from pipeline.radio.models.tr38901.layouts import Hexagons
from pipeline.radio.models.tr38901.windows import Sampling

needs_sionna = pytest.mark.skipif(not installed.sionna_version(), reason="no Sionna")
SMALL = Network(2, 7)


def relative_error(ours, theirs, axes):
    return np.sqrt((abs(ours - theirs) ** 2).sum(axes) / (abs(theirs) ** 2).sum(axes)).max()


@needs_sionna
@pytest.mark.parametrize(
    ("name", "network", "rows_per_port", "grid", "spacing"),
    [
        ("umi", Network(4, 21, user_antennas=2), 2, None, 0.5),
        ("uma", Network(16, 7, user_antennas=4), 3, None, 0.5),
        ("uma", Network(12, 7, user_antennas=4), 2, [3, 2], 0.8),
    ],
)
def test_the_sum_of_the_rays_is_sionnas(name, network, rows_per_port, grid, spacing):
    from sionna.phy.channel import cir_to_ofdm_channel, tr38901

    channel = Channel(name, speed_kmh=30, assign="sector", subbands=2, bandwidth_hz=40e6)
    channel = replace(channel, panel=grid, row_spacing=spacing)
    model = model_of(network, replace(channel, rows_per_port=rows_per_port, tilt_deg=99))
    drop = model.rays(5)
    ours = model.summed(drop, np.array([0, 40]))

    (rows, columns), pairs = grid or model.panel.shape, network.user_antennas // 2
    pattern = "38.901" if network.n_cells == 21 else "omni"
    with scattering.seeded(5):
        panel = tr38901.PanelArray(
            rows * rows_per_port,
            columns,
            "dual",
            "cross",
            pattern,
            2e9,
            element_vertical_spacing=spacing,
        )
        handset = tr38901.PanelArray(1, pairs, "dual", "VH", "omni", 2e9)
        make = {"umi": tr38901.UMi, "uma": tr38901.UMa}[name]
        sionna = make(2e9, "low", handset, panel, "downlink")
        sionna.set_topology(*sector._placed(model.layout, 1, 30 / 3.6))
        h = cir_to_ofdm_channel(torch.tensor([-10e6, 10e6]), *sionna(2, 1 / 40e-3))[0].numpy()
    cells = network.n_cells
    elements = h.reshape(cells, 2, pairs, cells, network.n_antennas, rows_per_port, 2, 2)
    height = spacing * ((rows_per_port - 1) / 2 - np.arange(rows_per_port))
    tilt = np.exp(-2j * np.pi * height * np.cos(np.radians(99))) / np.sqrt(rows_per_port)
    theirs = np.einsum("upcbnetf,e->tfbucpn", elements, tilt).reshape(ours.shape)
    assert 0 < (drop.rays.power[..., 0] > 0).mean() < 1
    assert relative_error(ours, theirs, (0, 1, 4, 5)) < 1e-4


@needs_sionna
@pytest.mark.parametrize(
    ("network", "channel", "origin", "value", "neighbours"),
    [
        (
            Network(4, 21),
            Channel("umi", 10),
            "c0136a680478",
            -9.71425e-09 + 1.89149e-09j,
            [1, 18, 5, 20, 2, 4, 3],
        ),
        (
            Network(2, 7, 2),
            Channel("uma", 30),
            "7d6cbd7c5901",
            -4.80581e-08 - 1.59325e-07j,
            [1, 2, 3, 4, 5, 6, 0],
        ),
        (
            Network(16, 21),
            Channel("umi", 12, speed_kmh=120),
            "26f0e1c7aaaa",
            3.06304e-09 + 1.44926e-08j,
            [1, 18, 5, 20, 2, 4, 3],
        ),
    ],
)
def test_sector_gives_the_drops_that_0_2_0_gave(network, channel, origin, value, neighbours):
    channels = draw_channels(network, replace(channel, assign="sector"), 2)
    assert channels.origin.startswith(origin)
    assert channels[1:].read()[0, -1, 2, 3, 1] == pytest.approx(value, rel=1e-4, abs=0)
    assert channels.topology.neighbours[1].tolist() == neighbours
    by_default = draw_channels(network, channel, 2).origin
    assert by_default == draw_channels(network, replace(channel, assign="strongest"), 2).origin
    assert by_default != channels.origin


@needs_sionna
def test_each_user_is_served_by_the_cell_with_the_greatest_mean_gain():
    model = model_of(Network(2, 21, 2), Channel("umi", rows_per_port=4, speed_kmh=100))
    drop = model.rays(1)
    coupling = drop.rays.coupling(model.panel, drop.sectors)
    assert coupling.argmax(0).tolist() == np.arange(21).repeat(2).tolist()
    # Over a long time and a wide band, the fading averages out.
    rng = np.random.default_rng(0)
    h = drop.channels(model.panel, 1, rng.uniform(0, 100, 24), rng.uniform(0, 1e9, 4))
    error_db = 10 * np.log10((abs(h) ** 2).mean((0, 1, 4)).sum(-1) / coupling)
    assert abs(error_db.mean()) < 0.1 and error_db.std() < 0.6
    assert np.linalg.norm(drop.velocities, axis=1) == pytest.approx(100 / 3.6 / 0.1499, rel=1e-3)


@needs_sionna
def test_cells_that_a_crowd_leaves_short_are_filled_from_the_next(monkeypatch):
    model, crowds = model_of(Network(2, 7, 2), Channel("umi")), []
    users = model.layout.users

    def few(rng, per_site, *others):
        crowds.append(users(rng, 1, *others))
        return crowds[-1]

    monkeypatch.setattr(model.layout, "users", few)
    attached, rays = strongest.attached(
        model.layout, model.panel, model.channel, 2, np.random.default_rng(0), scattered=False
    )
    at_m = attached.positions_m
    assert len(crowds) > 2 and len(np.unique(at_m, axis=0)) == 14
    cells = rays.coupling(model.panel, model.layout.sectors).argmax(0)
    assert cells.tolist() == np.arange(7).repeat(2).tolist()
    towards = model.layout.offsets_m(at_m) @ (1, 1j)
    assert np.exp(1j * rays.departure_azimuth[..., 0]) == pytest.approx(
        towards / abs(towards), abs=1e-4
    )


@pytest.mark.parametrize(("carrier_hz", "mean_depth_m"), [(3.5e9, 25 / 2), (6e9, 25 / 3)])
def test_users_stand_on_the_standards_floors(carrier_hz, mean_depth_m):
    layout = Hexagons(umi.Model.scenario, 21)
    users = layout.users(np.random.default_rng(0), 3000, carrier_hz, 0.5)
    assert users.indoor.mean() == pytest.approx(0.8, abs=0.01)
    assert users.high_loss.mean() == pytest.approx(0.4, abs=0.01)
    assert set(users.positions_m[~users.indoor, 2]) == {1.5}
    floors = np.bincount(((users.positions_m[users.indoor, 2] - 1.5) / 3).astype(int))
    shares = [sum(1 / top for top in range(4, 9) if top > floor) / 5 for floor in range(8)]
    assert floors / floors.sum() == pytest.approx(shares, abs=0.01)
    assert users.depth_m[users.indoor].mean() == pytest.approx(mean_depth_m, rel=0.02)
    distance_m = np.linalg.norm(layout.offsets_m(users.positions_m), axis=-1)
    assert (distance_m - users.depth_m.T).min() >= 10


def test_ten_rows_add_ten_decibels_at_their_tilt_and_have_a_null_beside_it():
    null = math.acos(math.cos(math.radians(102)) - 2 / 10)
    rays = Directions(np.array([math.radians(102), null]), np.zeros(2))
    gain = Panel(2, 10, 102, True).amplitude(rays, axes_of(np.zeros((1, 3)))) ** 2
    assert gain == pytest.approx([10 ** ((18 - 12 * (12 / 65) ** 2) / 10), 0], abs=1e-4)


@pytest.mark.parametrize("slots", [1, 2, 50, 1000])
@pytest.mark.parametrize("doppler", [0, 0.01, 0.061, 0.61, 2.5, 40])
def test_every_sinusoid_within_the_doppler_limit_is_interpolated_to_70_db(slots, doppler):
    sampling = Sampling.fewest(slots, doppler, 32)
    rates = doppler * np.linspace(-1, 1, 401)
    made = sampling.weights @ np.exp(1j * sampling.times[:, None] * rates)
    error = abs(made - np.exp(1j * np.arange(len(made))[:, None] * rates)) ** 2
    assert error.mean(0).max() < 1e-7
    assert len(sampling.times) <= min(32, doppler / math.pi * len(made) + 11)


@needs_sionna
@pytest.mark.parametrize("streams", [False, True])
def test_windows_join_into_the_sum_at_every_slot(streams, monkeypatch):
    monkeypatch.setattr(standard, "_HELD_EPISODE_BYTES", 0 if streams else 2**26)
    network = Network(2, 7, user_antennas=3)
    channel = Channel("umi", slots=101, speed_kmh=120, subbands=2)
    channels, model = draw_channels(network, channel, 2), model_of(network, channel)
    assert channels.streams == streams and 101 % model.parts
    seed = int(drawing._draws(0, "test", 1, 2).uniform("sionna", ()).item() * 2**32)
    direct = model.summed(model.rays(seed), np.arange(101)).swapaxes(0, 1)
    h, fading = channels.read_antennas(), channels.fading()
    assert relative_error(h[2:], direct, (1, 4, 5)) < 10 ** (-70 / 20)
    np.testing.assert_allclose(fading.mean_gain, ArrayFading(h).mean_gain, rtol=1e-4)
    np.testing.assert_array_equal(channels.cut(40).read_antennas(), h[:, :40])
    if streams:
        assert fading.at(77).flags.c_contiguous
        np.testing.assert_allclose(fading.at(77), h[:, 77], rtol=1e-3)


@needs_sionna
def test_the_memory_of_a_stream_does_not_grow_with_the_slots(monkeypatch):
    monkeypatch.setattr(standard, "_HELD_EPISODE_BYTES", 0)
    monkeypatch.setattr(drawing, "_KEPT_BYTES_OF_A_BLOCK", 0)

    def held_bytes(slots):
        channel = Channel("umi", slots, speed_kmh=3, subbands=16)
        fading = draw_channels(Network(16, 7), channel, 1).fading()
        tracemalloc.start()
        for slot in range(0, slots, 64):
            fading.at(slot)
        held = tracemalloc.take_snapshot().filter_traces(
            [tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)]
        )
        tracemalloc.stop()
        return sum(trace.size for trace in held.traces)

    assert held_bytes(1536) < 1.1 * held_bytes(512)


@needs_sionna
def test_an_episode_depends_on_its_seed_and_split_alone():
    sizes = SMALL, Channel("uma", slots=12)
    two = draw_channels(*sizes, 2).read()
    copied = pickle.loads(pickle.dumps(draw_channels(*sizes, 9)[1:2]))
    np.testing.assert_array_equal(copied.read()[0], two[1])
    assert not np.array_equal(draw_channels(*sizes, 1, split="train").read()[0], two[0])


@needs_sionna
def test_larger_arrays_keep_the_same_users():
    small = model_of(SMALL, Channel("umi")).rays(3)
    large = model_of(Network(32, 7, user_antennas=4), Channel("umi", 9, subbands=3)).rays(3)
    np.testing.assert_array_equal(small.positions_m, large.positions_m)


@needs_sionna
@pytest.mark.parametrize("assign", ["strongest", "sector"])
def test_the_callers_sionna_and_torch_neither_matter_nor_change(assign, monkeypatch):
    from sionna.phy import config

    channel = Channel("umi", slots=2, assign=assign)
    expected = draw_channels(SMALL, channel, 1).read()
    monkeypatch.setattr(config, "precision", "double")
    monkeypatch.setattr(config, "seed", 7)
    generator = config.torch_rng()
    states = generator.get_state(), torch.get_rng_state()
    # A second device, on which nothing can be computed, stands in for a GPU.
    monkeypatch.setattr(type(config), "available_devices", ["cpu", "meta"])
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(config, "device", "meta")
        np.testing.assert_array_equal(draw_channels(SMALL, channel, 1).read(), expected)
        assert (config.seed, config.precision, config.device) == (7, "double", "meta")
    monkeypatch.setattr(type(config), "available_devices", ["cpu"])
    assert config.torch_rng("cpu") is generator
    assert all(map(torch.equal, (generator.get_state(), torch.get_rng_state()), states))


@needs_sionna
def test_the_versions_of_sionna_and_of_the_standard_are_in_the_hash(monkeypatch):
    def drawn(**keys):
        return draw_channels(SMALL, Channel("umi", slots=1, **keys), 1)

    monkeypatch.setattr(installed, "sionna_version", lambda: installed.TESTED)
    today, older = drawn(), drawn(spec_version=16.1)
    assert not np.array_equal(today.read(), older.read())
    monkeypatch.setattr(installed, "sionna_version", lambda: "2.3.0")
    assert len({today.origin, older.origin, drawn().origin}) == 3


@pytest.mark.parametrize(
    ("version", "named"),
    [(None, "pip install sionna-no-rt"), ("2.0.1", ">=2.2,<3"), ("3.0.0rc1", "Sionna 3.0.0rc1")],
)
def test_without_a_known_sionna_one_line_says_how_to_get_it(version, named, monkeypatch):
    monkeypatch.setattr(installed, "sionna_version", lambda: version)
    with pytest.raises(InputError, match=named):
        draw_channels(Network(4, 21), Channel("umi"), 1)


def test_the_ray_tracer_alone_is_not_sionna(tmp_path, monkeypatch):
    (tmp_path / "sionna").mkdir()
    (tmp_path / "sionna_rt-2.2.0.dist-info").mkdir()
    (tmp_path / "sionna_rt-2.2.0.dist-info/METADATA").write_text("Name: sionna-rt\nVersion: 2.2.0")
    with monkeypatch.context() as alone:
        alone.setattr("sys.path", [str(tmp_path)])
        assert installed.sionna_version.__wrapped__() is None


@needs_sionna
@pytest.mark.parametrize(
    ("network", "channel", "named"),
    [
        (Network(), {}, "network=nt4_nc21"),
        (SMALL, {"shadowing_db": 8}, "channel.shadowing_db is set by the standard"),
        (Network(64, 57, 32), {"subbands": 4}, "fewer users"),
        (SMALL, {"tilt_deg": 12}, "102 is 12° below"),
        (SMALL, {"rows_per_port": 17}, "1 to 16"),
        (SMALL, {"subbands": 65}, "1 to 64"),
        (SMALL, {"bandwidth_hz": 3e8}, "a tenth"),
        (SMALL, {"high_loss_share": 0.5}, "6 GHz"),
        (SMALL, {"assign": "nearest"}, "strongest, sector"),
        (SMALL, {"panel": [2, 8]}, "has 32 ports, in pairs, and a BS has 2"),
        (SMALL, {"panel": [1]}, "rows and columns"),
        (SMALL, {"panel": [-1, -1]}, "rows and columns"),
        (SMALL, {"panel": 4}, "rows and columns"),
        (SMALL, {"row_spacing": 0}, "0.25 to 2"),
        (SMALL, {"site_distance_m": 20}, "100 to 2000"),
        (SMALL, {"model": "uma", "site_distance_m": 100}, "min_distance_m=35 leaves too little"),
        (SMALL, {"indoor_share": 80}, "0 to 1"),
        (SMALL, {"outdoor_speed_kmh": -1}, "0 to 500"),
        (SMALL, {"outdoor_speed_kmh": 30, "assign": "sector"}, "needs channel.assign=strongest"),
        (SMALL, {"precoding_hz": 11e6}, "0 to 1e.07"),
        (SMALL, {"slots": 100_001}, "1 to 100000"),
        (Network(2, 7, min_distance_m=20), {}, "use channel.min_distance_m"),
        (SMALL, {"model": "jakes", "slots": 5001}, "1 to 5000"),
        (SMALL, {"model": "jakes", "precoding_hz": 1e6}, "needs a delay spread"),
        (SMALL, {"model": "jakes", "panel": [1, 1]}, "channel=file or a 3GPP model"),
        (SMALL, {"spec_version": "18"}, "16.1, 19.2"),
        (SMALL, {"model": "jakes", "rows_per_port": 2}, "rma or inh: set it to 1"),
        (SMALL, {"model": "jakes", "assign": "sector"}, "only with channel=file or a 3GPP model"),
        (SMALL, {"model": "file", "path": "h.npy", "subbands": 2}, "channel.subcarrier=all"),
    ],
)
def test_what_the_standard_cannot_give_is_refused(network, channel, named):
    with pytest.raises(InputError, match=named):
        draw_channels(network, Channel(**{"model": "umi"} | channel), 1)
