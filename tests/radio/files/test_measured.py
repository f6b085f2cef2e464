"""Cabling order, panels of rows and columns, DeepMIMO's first format, and cells of mixed kinds."""

import pickle
from pathlib import Path

import hdf5storage
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from pipeline.api import InputError, Network, System, compare, draw_channels, load_channels
from pipeline.experiment.config.composition import compose
from pipeline.radio.files import from_array, open_channels, opening, reader, suspicions
from pipeline.settings import Channel

MEASURED = Path(__file__).parents[4] / "shared" / "channels" / "measured"
NATIVE = ["episode", "slot", "bs", "user", "antenna"]
CABLED = ["episode", "slot", "user", "bs*antenna"]
ARRAYS = [[7, 0, 10, 3], [1, 11, 5, 8], [9, 2, 4, 6]]
SAVERS = [savemat, lambda path, arrays: hdf5storage.savemat(str(path), arrays)]


def cabled(h, arrays=ARRAYS, receivers=12):
    """Put antenna a of BS b at receiver arrays[b][a]. A receiver with no antenna holds NaN."""
    saved = np.full((*h.shape[:2], h.shape[3], receivers), np.nan, np.complex64)
    for bs, antenna in np.ndindex(np.shape(arrays)):
        saved[..., arrays[bs][antenna]] = h[:, :, bs, :, antenna]
    return saved


def cell_of(items, shape=None):
    cell = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        cell[index] = item
    return cell.reshape(shape or (1, -1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("axis", ["bs*antenna", "antenna*bs", "antenna", "bs * antenna?"])
@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_arrays_put_each_receiver_at_its_bs(h, axis, kind):
    channels = load_channels(cabled(h), axes=[*CABLED[:3], axis], arrays=kind(ARRAYS))
    assert_array_equal(channels.read(), h)


def test_arrays_from_the_command_line_on_a_file_that_streams(tmp_path, monkeypatch, h):
    monkeypatch.setattr(opening, "KEPT_BYTES", 0)
    monkeypatch.setattr(reader, "_PICKLED_BYTES", 0)
    saved = cabled(h, [[13, 0, 5, 2], [1, 9, 7, 4], [8, 3, 12, 10]], receivers=15)
    np.save(tmp_path / "h.npy", np.stack([saved.real, saved.imag], axis=-1))
    keys = "axes=[episode,slot,user,bs*antenna]", "arrays=[[13,0,5,2],[1,9,7,4],[8,3,12,10]]"
    config = compose(
        ["channel=file", *(f"channel.{key}" for key in (f"path={tmp_path / 'h.npy'}", *keys))]
    )
    channels = pickle.loads(pickle.dumps(open_channels(config.channel, config.network)))
    assert_array_equal(channels[1:4].read(), h[1:4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arrays": [[0, 1, 2], [3, 4]]}, "one BS 2 antennas and another 3"),
        ({"arrays": [[0, 1], [2, 1]]}, "antenna 1 more than once"),
        ({"arrays": [[0, 0], [2, 1]]}, "antenna 0 more than once"),
        ({"arrays": np.add(ARRAYS, 1)}, "antenna 12, but the array has 12 antennas.*from 0 to 11"),
        ({"antennas": 4}, r"leave out channel\.antennas"),
        ({"axes": None}, "one axis that holds the antennas of all BSs"),
        ({"axes": ["episode", "bs", "user", "antenna"]}, "one axis that holds"),
        ({"axes": ["episode", "antenna", "user", "antenna"]}, "one axis that holds"),
        ({"axes": ["episode", "user", "slot*bs*antenna"]}, "one axis that holds"),
        *(
            ({"arrays": bad}, "whole numbers from 0")
            for bad in ([], [[]], [0, 1], 3, "01", [[0, -1]], [[0, 1.5]], [[True]], [[[0]]])
        ),
    ],
)
def test_bad_arrays_are_refused(h, keys, message):
    with pytest.raises(InputError, match=message):
        load_channels(cabled(h), **{"axes": CABLED, "arrays": ARRAYS} | keys)


def test_arrays_are_refused_where_they_cannot_take_effect(tmp_path, load):
    with pytest.raises(InputError, match="only with channel=file"):
        Channel(arrays=ARRAYS)
    (tmp_path / "h.csv").write_text("bs,user,antenna,real,imag\n0,0,0,1,1\n0,0,1,1,1\n")
    with pytest.raises(InputError, match="one axis that holds"):
        load(tmp_path / "h.csv", axes=["user", "antenna"], arrays=[[0], [1]])


@pytest.mark.parametrize("arrays", [ARRAYS, [[0, 1, 2, 7], [4, 5, 6, 3], [8, 9, 10, 11]]])
def test_cabling_order_is_noticed_down_to_two_swapped_cables(arrays):
    saved = cabled(draw_channels(Network(4, 3), Channel(slots=1), 100).read(), arrays)
    (warning,) = suspicions(from_array(saved, axes=CABLED, antennas=4), System())
    assert "channel.arrays" in warning
    assert not suspicions(from_array(saved, axes=CABLED, arrays=arrays), System())


def test_rows_and_columns_are_one_array(h):
    panel = h.reshape(5, 6, 3, 3, 2, 2)
    assert_array_equal(from_array(panel, axes=[*NATIVE, "antenna"]).read(), h)
    apart = np.einsum("etbuyx->yetxbu", panel)
    axes = ["antenna", "episode", "slot", "antenna", "bs", "user"]
    assert_array_equal(from_array(apart, axes=axes).read(), h)


def test_rows_and_columns_of_unequal_length_beside_a_merged_axis(h):
    six = np.concatenate([h, 2 * h[..., :2]], axis=-1)
    axes = ["episode", "slot", "bs", "cell*user", "antenna", "antenna"]
    assert_array_equal(from_array(six.reshape(5, 6, 3, 3, 2, 3), axes=axes).read(), six)


@pytest.mark.parametrize("choice", [0, 1, 2, 3, "all"])
def test_a_users_rows_and_columns_are_counted_through(h, choice):
    wide = h[..., None, :] * np.float32([[1], [2], [4], [8]])
    axes = [*NATIVE[:4], "rx_antenna", "rx_antenna", "antenna"]
    read = from_array(wide.reshape(5, 6, 3, 3, 2, 2, 4), axes=axes, rx_antenna=choice)
    assert_array_equal(read.read_antennas(), wide if choice == "all" else wide[..., [choice], :])


def test_repeated_antenna_axes_are_refused_where_they_cannot_be_read(tmp_path, load):
    with pytest.raises(InputError, match="antenna 9, antenna 8, is past the limit of 64"):
        from_array(np.ones((2, 9, 8), complex), axes=["user", "antenna", "antenna"])
    with pytest.raises(InputError, match="only outside merged axes"):
        Channel("file", path="h", axes=["user", "bs*antenna", "antenna"], antennas=4)
    (tmp_path / "h.csv").write_text("0,0,0,1,1\n0,0,1,1,1\n")
    with pytest.raises(InputError, match="in a single column"):
        load(tmp_path / "h.csv", axes=["user", "antenna", "antenna"])


def deepmimo(pool, **fields):
    """Build the MATLAB generator's structure from pool[bs, user, ...]."""
    users = [[{"channel": link, "loc": np.ones((1, 3)), **fields} for link in bs] for bs in pool]
    return cell_of([{"user": cell_of(each)} for each in users])


@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize(
    ("scenes", "n_cells", "subcarriers"), [(1, 2, 5), (1, 2, 1), (1, 1, 5), (2, 2, 5)]
)
def test_deepmimos_first_format_is_antennas_by_subcarriers(
    tmp_path, load, h, save, scenes, n_cells, subcarriers
):
    pool = np.einsum("fbua->buaf", h[:subcarriers, 0, :n_cells])
    pool = pool * (1 + 99 * np.eye(n_cells, 3, dtype=np.float32))[..., None, None]
    dataset = deepmimo(pool) if scenes == 1 else cell_of([deepmimo(pool), deepmimo(pool)])
    save(tmp_path / "h.mat", {"DeepMIMO_dataset": dataset})
    keys = {"subcarrier": "all", "drops": 6, "slots": 1}
    axes = ["scene", "bs", "user", "antenna", "subcarrier"]
    right = from_array(np.stack([pool] * scenes), axes=axes, **keys)
    assert_array_equal(load(tmp_path / "h.mat", layout="deepmimo", **keys).read(), right.read())


def test_deepmimos_later_format_with_one_subcarrier_keeps_its_user_antennas(tmp_path, load, h):
    pool = np.einsum("rbua->bura", h[:2, 0]) * (1 + 99 * np.eye(3))[..., None, None]
    keys = {"layout": "deepmimo", "ofdm_subcarriers": 1, "drops": 1, "slots": 1}
    for name, fields in ("full.mat", {"LoS_status": 1.0}), ("bare.mat", {}):
        savemat(tmp_path / name, {"DeepMIMO_dataset": deepmimo(pool, **fields)})
        channels = load(tmp_path / name, rx_antenna=1, **keys)
        assert_array_equal(channels.read()[0, 0], pool[:, :, 1].astype(np.complex64))
        doubted = any("first version" in each for each in suspicions(channels, System()))
        assert doubted == (name == "bare.mat")
    with pytest.raises(InputError, match=r"needs channel\.rx_antenna"):
        load(tmp_path / "full.mat", subcarrier="all", **keys)


@pytest.mark.parametrize("save", SAVERS)
def test_angles_beside_channels_are_listed_and_not_stacked(tmp_path, load, h, save):
    save(tmp_path / "h.mat", {"out": cell_of([np.angle(h), np.angle(h)[..., :2], h])})
    for keys in {}, {"key": "out"}, {"layout": "quadriga"}:
        with pytest.raises(InputError, match=r"out/1/1 .* real values, out/1/2 .*, out/1/3 \(5"):
            load(tmp_path / "h.mat", **keys)
    assert_array_equal(load(tmp_path / "h.mat", key="out/1/3").read(), h)


def test_angles_beside_the_channels_of_each_drop(tmp_path, load, h):
    parts = [part for drop in h for part in (np.angle(drop), drop)]
    savemat(tmp_path / "h.mat", {"out": cell_of(parts, (5, 2))})
    with pytest.raises(InputError, match=r"out/\*/1 .* real values, out/\*/2 "):
        load(tmp_path / "h.mat")
    assert_array_equal(load(tmp_path / "h.mat", key="out/*/2").read(), h)


def test_real_arrays_that_the_user_stacks_get_a_warning(tmp_path):
    drops = list(draw_channels(Network(4, 3), Channel(slots=2), 3).read())
    drops[0] = drops[0].real
    savemat(tmp_path / "h.mat", {"out": cell_of(drops)})
    for source, keys in (tmp_path / "h.mat", {"key": "out/*/*"}), (drops, {}):
        with pytest.warns(UserWarning, match="Real arrays were stacked"):
            assert_array_equal(load_channels(source, **keys).read(), np.stack(drops))


def test_blocked_links_and_one_real_link_are_still_channels(tmp_path, load, h):
    links = h[0, 0].copy()
    links[0], links[1, 1] = 0, links[1, 1].real
    narrowed = [link if link.imag.any() else link.real for link in links.reshape(9, 1, 4)]
    savemat(tmp_path / "h.mat", {"H": cell_of(narrowed, (3, 3))})
    channels = load(tmp_path / "h.mat", axes=["bs", "user", "antenna"])
    assert_array_equal(channels.read()[0, 0], links)


POOL = {"drops": 300, "subcarrier": "all", "slots": 1}
DICHASUS = POOL | {"axes": ["user", "bs*antenna", "subcarrier"]}
DICHASUS_ARRAYS = [
    [13, 1, 4, 26, 0, 21, 25, 18],
    [10, 11, 14, 16, 31, 19, 15, 3],
    [29, 6, 24, 22, 2, 8, 20, 17],
    [7, 28, 27, 23, 12, 9, 5, 30],
]
DEEPMIMO = {"layout": "deepmimo", "ofdm_subcarriers": 64, "drops": 4}
needs_files = pytest.mark.skipif(not MEASURED.is_dir(), reason="no measured files")


@needs_files
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "keys", "rate", "within"),
    [
        ("deepmimo_v1.mat", DEEPMIMO | {"subcarrier": "all"}, 21.354, 0.001),
        ("dichasus_cable_order.npy", DICHASUS | {"arrays": DICHASUS_ARRAYS}, 9.06, 0.15),
        (
            "rows_and_columns.npy",
            POOL | {"axes": ["user", "bs", "antenna", "antenna", "subcarrier"]},
            9.06,
            0.15,
        ),
        (
            "angles_beside_channels.mat",
            {"key": "output/3", "axes": ["episode", "bs", "user", "antenna"], "slots": 2},
            16.703,
            0.001,
        ),
    ],
)
def test_measured_files_give_their_known_rate(name, keys, rate, within):
    channels = load_channels(MEASURED / name, **keys)
    assert compare(channels, []).rate["max_slnr"] == pytest.approx(rate, abs=within)


@needs_files
def test_measured_files_are_not_misread_in_silence():
    with pytest.warns(UserWarning, match=r"cabling order.*channel\.arrays"):
        load_channels(MEASURED / "dichasus_cable_order.npy", antennas=8, **DICHASUS)
    for keys in {}, {"rx_antenna": 0}:
        with pytest.raises(
            InputError, match=r"antenna 8, subcarrier 32, needs channel\.subcarrier"
        ):
            load_channels(MEASURED / "deepmimo_v1.mat", **DEEPMIMO, **keys)
    with pytest.raises(InputError, match=r"output/1.*output/2.*output/3"):
        load_channels(MEASURED / "angles_beside_channels.mat", slots=2)
