"""Merged axes, cells, ragged arrays, quadriga-lib, one BS, and users with several antennas."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from pipeline.api import InputError, Network, System, compare
from pipeline.radio.files import describe, from_array, opening, suspicions

NATIVE = ["episode", "slot", "bs", "user", "antenna"]


@pytest.mark.parametrize(
    ("axes", "subscripts", "shape"),
    [
        ("bs*antenna episode user slot", "baeut", (12, 5, 3, 6)),
        ("episode slot user antenna*bs", "etuab", (5, 6, 3, 12)),
        ("episode*antenna slot bs user", "eatbu", (20, 6, 3, 3)),
    ],
)
def test_merged_axes(h, monkeypatch, axes, subscripts, shape):
    monkeypatch.setattr(opening, "KEPT_BYTES", 0)
    saved = np.einsum(f"etbua->{subscripts}", h).reshape(shape)
    assert_array_equal(from_array(saved, axes=axes.split(), antennas=4)[1:4].read(), h[1:4])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, r"give the antennas of one BS in channel\.antennas"),
        ({"antennas": 5}, "length 12, which parts of 5 do not fill"),
        ({"axes": ["episode*slot", "user"]}, "no key tells episode from slot"),
        ({"antennas": 4, "axes": NATIVE}, "only with a merged axis"),
    ],
)
def test_a_merged_axis_needs_its_antennas(keys, message):
    with pytest.raises(InputError, match=message):
        from_array(np.ones((12, 3), complex), **{"axes": ["bs*antenna", "user"]} | keys)


def test_users_listed_by_cell(h):
    by_cell = np.stack([h, 2 * h], axis=4)
    in_order = by_cell.reshape(5, 6, 3, 6, 4)
    book = np.einsum("etbcua->aetucb", by_cell)
    channels = from_array(book, axes=["antenna", "episode", "slot", "user", "cell", "bs"])
    assert channels.users_per_cell == 2
    assert_array_equal(channels.read(), in_order)
    dealt = by_cell.swapaxes(3, 4).reshape(in_order.shape)
    assert_array_equal(
        from_array(dealt, axes=[*NATIVE[:3], "user*cell", "antenna"]).read(), in_order
    )
    with pytest.raises(InputError, match="4 users and not 6"):
        from_array(book[..., :2, :], axes=["antenna", "episode", "slot", "user", "cell", "bs"])


def test_links_with_different_numbers_of_paths(tmp_path, load, h):
    cell, summed = np.empty((3, 3), dtype=object), np.zeros((3, 3, 4), complex)
    for user, bs in np.ndindex(3, 3):
        paths = h[: user + bs, 0, bs, user].T
        summed[bs, user] = paths.sum(1)
        # As MATLAB saves them: no path is [], and the axis of a single path is dropped.
        cell[user, bs] = {0: np.zeros((0, 0)), 1: paths.T}.get(user + bs, paths[None])
    savemat(tmp_path / "h.mat", {"H": cell})
    axes = ["user", "bs", "rx_antenna", "antenna"]
    assert_allclose(load(tmp_path / "h.mat", axes=[*axes, "path"]).read()[0, 0], summed, rtol=1e-6)
    with pytest.raises(InputError, match="ragged"):
        load(tmp_path / "h.mat", axes=[*axes, "subcarrier"], subcarrier=0)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_bss_with_different_numbers_of_antennas(tmp_path, load, h):
    arrays = [h[:, 0, bs, :, :antennas] for bs, antennas in enumerate([4, 2, 3])]
    np.savez(tmp_path / "h.npz", *arrays)
    axes = ["bs", "episode", "user", "antenna"]
    channels = load(tmp_path / "h.npz", key="arr_*", axes=axes, slots=2)
    assert_array_equal(from_array(arrays, axes=axes, slots=2).read(), channels.read())

    gains = np.empty((5, 3, 3))
    for episode, bs in np.ndindex(5, 3):
        links = arrays[bs][episode].astype(complex) * System().amplitude
        others = np.delete(links, bs, axis=0)
        beam = np.linalg.solve(others.T @ others.conj() + np.eye(links.shape[1]), links[bs])
        gains[episode, bs] = np.abs(links.conj() @ beam / np.linalg.norm(beam)) ** 2
    signal = np.einsum("eii->ei", gains)
    rate = np.log2(1 + signal / (1 + gains.sum(1) - signal)).mean()
    assert compare(channels, []).rate["max_slnr"] == pytest.approx(rate, rel=1e-4)
    with pytest.raises(InputError, match="ragged"):
        from_array(arrays, axes=["user", "episode", "bs", "antenna"])


@pytest.mark.slow
@pytest.mark.parametrize("slots", [1, 6])
def test_quadriga_lib(tmp_path, load, h, slots):
    sizes, order = (4, 3, 8, 1), np.zeros((4, 3, 8), np.uint32)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        for number, (user, bs, drop) in enumerate(np.ndindex(3, 3, 5), 1):
            order[user, bs, drop] = number
            for slot in range(slots):
                shares = np.full(1 + (number + slot) % 3, 1.0)
                paths = shares[:, None, None] / len(shares) * h[drop, slot, bs, user, :, None]
                group = f"channel_{number}" + f"/Snap_{slot}" * (slots > 1)
                file[f"{group}/coeff_re"], file[f"{group}/coeff_im"] = paths.real, paths.imag
        file["ChannelDims"], file["Order"] = sizes, order.ravel("F")
    channels = load(tmp_path / "h.h5", layout="quadriga_lib", slots=1)
    assert_allclose(channels.read(), h[:, :slots], rtol=1e-5)
    with pytest.raises(InputError, match=r"channel\.layout=quadriga_lib: episode 5, user 3"):
        load(tmp_path / "h.h5")
    np.save(tmp_path / "h.npy", h)
    with pytest.raises(InputError, match="lacks quadriga-lib's"):
        load(tmp_path / "h.npy", layout="quadriga_lib")


def test_a_single_bs_beams_straight_at_its_user(h):
    one = h[:, :1, :1, :1]
    channels = from_array(one)
    assert (channels.n_cells, channels.topology.group, channels.topology.round_slots) == (1, 1, 1)
    assert_array_equal(
        from_array(one[:, 0, 0], axes=NATIVE[::3] + NATIVE[4:]).read(), channels.read()
    )
    assert suspicions(channels, System()) == []
    assert "nan" not in describe(channels, System())
    rate = np.log2(1 + (np.abs(one) ** 2).sum(-1) * System().amplitude ** 2).mean()
    assert compare(channels, []).rate["max_slnr"] == pytest.approx(rate, rel=1e-5)


def test_all_antennas_of_the_users(h):
    wide = np.stack([h, 2j * h[::-1]], axis=4)
    keys = {"axes": [*NATIVE[:4], "rx_antenna", "antenna"], "rx_antenna": "all"}
    channels = from_array(wide, **keys)
    assert channels.user_antennas == 2
    assert_array_equal(channels.read_antennas(), wide)
    assert_array_equal(channels.read(), h)
    assert channels.origin != from_array(wide * [[1], [2]], **keys).origin

    merged = wide.reshape(5, 6, 3, 6, 4)
    axes = [*NATIVE[:3], "user*rx_antenna", "antenna"]
    unfolded = from_array(merged, Network(user_antennas=2), axes=axes, rx_antenna="all")
    assert_array_equal(unfolded.read_antennas(), wide)
    with pytest.raises(InputError, match="all for up to 4 antennas"):
        from_array(wide.repeat(3, axis=4), **keys)


@pytest.mark.parametrize("keys", [{"assign": "strongest"}, {"drops": 1}])
def test_a_user_joins_the_bs_that_all_its_antennas_hear_best(keys):
    # [bs, user, rx_antenna]: the first antenna alone would choose the other BS.
    h = 1e-5j * np.array([[[2, 0], [1, 3]], [[1, 3], [2, 0]]])
    channels = from_array(h, axes=["bs", "user", "rx_antenna"], rx_antenna="all", **keys)
    assert_allclose(channels.read_antennas()[0, 0, ..., 0], h[:, ::-1], rtol=1e-6)


def test_tensors_with_gradients(h):
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(h.conj(), requires_grad=True).conj()
    for given in tensor, list(tensor):
        assert_array_equal(from_array(given).read(), h)
