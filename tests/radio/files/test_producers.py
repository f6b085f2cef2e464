"""Paths, uplinks, users in no order, subcarriers, and the structures of producers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from pipeline.api import (
    InputError,
    Network,
    Scheduler,
    System,
    compare,
    draw_channels,
    load_channels,
    make_scheme,
)
from pipeline.radio.files import from_array, open_channels, split_channels, suspicions
from pipeline.settings import Channel
from pipeline.simulator.recorders import score
from pipeline.simulator.single_beam import play_single_beam

SHARED = Path(__file__).parents[4] / "shared" / "channels" / "producers"


def drawn(episodes=4, users=1, slots=6):
    return draw_channels(Network(4, 7, users), Channel(slots=slots), episodes).read()


def sionna(h):
    return np.einsum("etbua->eubat", h)[:, :, None, ..., None]


def unsuspected(path, **keys):
    channels = open_channels(Channel("file", path=str(path), **keys), Network())
    assert suspicions(channels, System()) == []
    return channels


def paths_of(h):
    parts = np.random.default_rng(0).normal(size=(*h.shape[:-2], 9, h.shape[-2], 2)) @ (1, 1j)
    parts = parts * np.abs(h[..., None, :, 0])
    return (parts - parts.mean(-2, keepdims=True) + h[..., None, :, 0] / 9).astype(np.complex64)


def test_sionnas_paths_are_summed(tmp_path):
    h = drawn(slots=1)
    np.save(tmp_path / "h.npy", paths_of(sionna(h)))
    assert_allclose(unsuspected(tmp_path / "h.npy", layout="sionna_paths", slots=1).read(), h, 1e-3)


def test_sionnas_uplink_is_turned_round(tmp_path):
    h = drawn()
    np.save(tmp_path / "h.npy", sionna(h).transpose(0, 3, 4, 1, 2, 5, 6))
    channels = unsuspected(tmp_path / "h.npy", layout="sionna", direction="uplink")
    assert_array_equal(channels.read(), h)


def test_users_in_no_order_are_noticed_in_one_drop_and_put_back(tmp_path):
    h = np.where(np.eye(7, dtype=bool)[..., None], 30, 1) * drawn(1)
    np.save(tmp_path / "h.npy", h[:, :, :, [3, 0, 6, 1, 2, 4, 5]])
    with pytest.warns(UserWarning, match=r"cell order.*channel\.assign=strongest"):
        load_channels(tmp_path / "h.npy")
    channels = unsuspected(tmp_path / "h.npy", assign="strongest")
    assert_allclose(channels.read(), h, rtol=1e-6)


def test_uneven_and_empty_cells_score_the_same_in_any_order():
    h = drawn(users=3, slots=30)[:, :, :, 3:20]
    h[:, :, 0] /= 100
    shuffled = h[:, :, :, np.random.default_rng(0).permutation(17)]
    first, second = (from_array(x, assign="strongest") for x in (h, shuffled))
    assert_array_equal(first.read(), second.read())
    gain = (np.abs(h) ** 2).sum((1, 4))
    sizes = np.array([np.bincount(each.argmax(0), minlength=7) for each in gain])
    assert first.users_per_cell == sizes.max() and not sizes[:, 0].any()
    system, scheme = System(scheduler=Scheduler("round_robin")), make_scheme("max_slnr")
    for slot in play_single_beam(
        scheme, first.read() * np.float32(system.amplitude), first.topology, system
    ):
        assert_array_equal(slot.rates > 0, sizes > 0)
    user_rate = score(scheme, first, system).user_rate
    assert (np.isfinite(user_rate).sum(1) == 17).all()
    row = compare(first[:3], ["local_pricing", "pricing", "wmmse"], system, training=first[3:]).loc[
        "max_slnr"
    ]
    real = user_rate[:3][np.isfinite(user_rate[:3])].reshape(3, 17)
    assert row.jain == pytest.approx((real.mean(1) ** 2 / (real**2).mean(1)).mean())
    assert row.silenced == pytest.approx((real < 0.01).mean())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*uneven in power")  # Its subcarriers are different drops.
def test_all_subcarriers_are_scored_and_split_by_drop_with_their_bits_added():
    wide = np.concatenate(np.split(sionna(drawn(24)), 3), axis=-1)
    whole = from_array(wide, layout="sionna", subcarrier="all")
    each = [from_array(wide, layout="sionna", subcarrier=k) for k in range(3)]
    together, *apart = (score(make_scheme("best_response"), c, System()) for c in (whole, *each))
    assert_allclose(
        together.settled, np.mean([scores.settled for scores in apart], axis=0), rtol=1e-5
    )
    assert_array_equal(together.bits, 3 * apart[0].bits)
    splits = split_channels(whole, Channel("file", path="h"))
    assert [len(part) for part in splits.values()] == [5, 1, 2]
    assert_array_equal(splits["test"].read()[1::3], each[1][6:].read())
    names = ["ifu", "local_pricing", "adaptive_pricing", "hub_pricing", "wmmse_predicted"]
    assert set(compare(splits["test"], names, training=splits["train"]).episodes) == {2}


def cells(items):
    cell = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        cell[0, index] = item
    return cell


@pytest.mark.parametrize("scenes", [1, 2])
def test_deepmimos_matlab_structure_is_read_and_its_scale_cannot_pass(tmp_path, scenes):
    pool = np.concatenate(list(drawn(6)[:, 0]), axis=1)
    between = cells([{"channel": np.ones((4, 4), complex)}] * 7)
    scene = cells(
        [
            {
                "user": cells([{"channel": x[None] / 8, "loc": np.zeros(3)} for x in bs]),
                "basestation": between,
            }
            for bs in pool
        ]
    )
    savemat(
        tmp_path / "h.mat", {"DeepMIMO_dataset": scene if scenes == 1 else cells([scene] * scenes)}
    )
    with pytest.raises(InputError, match=r"channel\.layout=deepmimo.*ofdm_subcarriers"):
        load_channels(tmp_path / "h.mat")
    with pytest.warns(UserWarning, match="ofdm_subcarriers"):
        load_channels(tmp_path / "h.mat", layout="deepmimo")
    channels = load_channels(tmp_path / "h.mat", layout="deepmimo", ofdm_subcarriers=64, slots=1)
    assert suspicions(channels, System()) == []
    train, _, test = (
        set(part.read()[:, 0, 0, :, 0].flat)
        for part in split_channels(channels, Channel("file", path="h")).values()
    )
    assert train | test <= set(pool[0, :, 0]) and not train & test


def test_quadrigas_cells_of_drops_are_not_ambiguous(tmp_path):
    h, cell = (
        draw_channels(Network(4, 3), Channel(slots=1), 3).read(),
        np.empty((3, 3, 3), dtype=object),
    )
    for drop, user, bs in np.ndindex(cell.shape):
        cell[drop, user, bs] = h[drop, :, bs, user]
    savemat(tmp_path / "h.mat", {"H": cell})
    channels = unsuspected(tmp_path / "h.mat", layout="quadriga")
    assert_array_equal(channels.read()[:, :1], h)


@pytest.mark.skipif(not SHARED.is_dir(), reason="no files of the producers")
@pytest.mark.parametrize(
    ("name", "keys", "rate", "within"),
    [
        ("sionna_21_sectors.npy", {}, 4.381, 0.001),
        ("sionna_paths.npy", {"layout": "sionna_paths"}, 7.748, 0.001),
        ("sionna_uplink.npy", {"direction": "uplink"}, 7.486, 0.001),
        ("sionna_16_ports.npy", {}, 9.118, 0.001),
        ("sionna_wideband.npy", {"subcarrier": "all", "rx_antenna": 0}, 6.339, 0.001),
        # These two depend on whom the scheduler serves.
        ("sionna_users_unordered.npy", {"assign": "strongest"}, 5.4, 1),
        ("sionna_50_users.npy", {"assign": "strongest"}, 5.4, 1),
        # Two users hear the same BS best.
        ("quadriga_users_unordered.mat", {"assign": "strongest"}, 7.004, 0.1),
        ("quadriga_3_drops.mat", {}, 16.182, 0.001),
        ("quadriga_1_drop.mat", {}, 7.004, 0.001),
        ("deepmimo_matlab.mat", {"ofdm_subcarriers": 512}, 15.59, 0.15),
        ("deepmimo_matlab_scenes.mat", {"ofdm_subcarriers": 512}, 15.59, 0.15),
    ],
)
def test_the_producers_files_give_their_known_rate(name, keys, rate, within):
    channels = unsuspected(SHARED / name, **{"layout": name.partition("_")[0]} | keys)
    assert compare(channels, []).rate["max_slnr"] == pytest.approx(rate, abs=within)
