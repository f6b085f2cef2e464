import re
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from pipeline.errors import InputError
from pipeline.radio.files import from_array
from pipeline.settings import Channel, Network

NATIVE = ["episode", "slot", "bs", "user", "antenna"]


def sionna(h):
    return np.einsum("etbua->eubat", h)[:, :, None, ..., None]


def test_every_axis_order(h):
    for order in permutations(range(5)):
        channels = from_array(h.transpose(order), axes=[NATIVE[i] for i in order])
        assert_array_equal(channels.read(), h)


def test_the_array_sets_the_sizes(h):
    channels = from_array(h, Network(n_antennas=2, n_cells=7))
    assert (len(channels), channels.slots, channels.n_cells, channels.n_antennas) == (5, 6, 3, 4)


def test_one_slot_is_held_static(h):
    channels = from_array(h[:, 0], axes=["episode", "bs", "user", "antenna"], slots=9)
    assert_array_equal(channels.read(), h[:, :1].repeat(9, axis=1))
    assert_array_equal(from_array(h[0, 0]).read(), h[:1, :1].repeat(50, axis=1))


def test_four_axes_are_ambiguous(h):
    with pytest.raises(InputError, match=r"\(6, 3, 3, 4\) is ambiguous.*\[slot,bs,user,antenna\]"):
        from_array(h[0])
    assert_array_equal(from_array(h[0], axes=NATIVE[1:]).read(), h[:1])


def test_axes_of_length_one_may_be_dropped_or_added(h):
    assert_array_equal(from_array(h[:, None, ..., None]).read(), h)
    assert_array_equal(from_array(h[..., 0], axes=NATIVE).read(), h[..., :1])


def test_an_axis_of_real_and_imaginary_parts(h):
    assert_array_equal(from_array(np.stack([h.real, h.imag], axis=-1)).read(), h)
    first = from_array(np.stack([h.real, h.imag]), axes=["real_imag", *NATIVE])
    assert_array_equal(first.read(), h)


def test_sionna_with_and_without_a_batch(h):
    assert_array_equal(from_array(sionna(h), layout="sionna").read(), h)
    assert_array_equal(from_array(sionna(h)[2], layout="sionna").read(), h[2:3])


def test_sionna_after_matlab_dropped_two_axes(tmp_path, load, h):
    savemat(tmp_path / "h.mat", {"H": sionna(h)[..., 0, 0]})
    assert_array_equal(load(tmp_path / "h.mat", layout="sionna", slots=1).read(), h[:, :1])


def test_squeezed_sionna_may_hold_slots_or_subcarriers(h):
    with pytest.raises(InputError, match=r"ambiguous.*\[episode,user,bs,antenna,slot\]"):
        from_array(sionna(h).squeeze(), layout="sionna")


def test_sionna_never_passes_as_native(h):
    # Squeezed, this is (5, 3, 3, 3, 6): a valid native shape.
    with pytest.raises(InputError, match=r"channel\.layout=sionna"):
        from_array(sionna(h[..., :3]))


def refusal(h, **keys):
    with pytest.raises(InputError) as caught:
        from_array(h, **keys)
    return str(caught.value)


def test_a_refusal_shows_the_shape_and_its_layouts_whatever_the_values(h):
    text = refusal(sionna(h))
    assert "(5, 3, 1, 3, 4, 6, 1)" in text and "channel.axes=[...]" in text
    assert "sionna: episode 5, user 3, rx_antenna 1, bs 3, antenna 4, slot 6, subcarrier 1" in text
    assert "sionna_paths: episode 5, user 3, rx_antenna 1, bs 3, antenna 4, path 6, slot 1" in text
    assert refusal(sionna(h) * 0.1 ** np.arange(6)[:, None]) == text
    assert "No known layout" in refusal(np.ones((2,) * 8, complex))


def test_each_listed_layout_reads_the_array_as_listed(h):
    listed = re.findall(r"  channel\.layout=(\w+)( \S+uplink)?: (.*)", refusal(sionna(h)))
    assert {layout for layout, _, _ in listed} >= {"sionna", "sionna_paths", "quadriga"}
    for layout, uplink, reading in listed:
        keys = {"layout": layout, "direction": "uplink" if uplink else "downlink"}
        channels = from_array(sionna(h), assign="strongest", subcarrier=0, rx_antenna=0, **keys)
        assert channels.source.startswith(reading)


def test_a_layout_past_the_limits_is_not_listed():
    text = refusal(np.ones((2, 100, 1, 3, 4, 6, 1), complex))
    assert "layout=sionna: episode 2, user 100" in text and "bs 100" not in text


def test_subcarrier_and_receive_antenna_are_picked(h):
    wide = sionna(h) * np.array([1, 2, 4]) * np.array([1, 8]).reshape(2, 1, 1, 1, 1)
    with pytest.raises(InputError, match=r"channel\.subcarrier, as a number from 0 to 2"):
        from_array(wide, layout="sionna", subcarrier=3)
    with pytest.raises(InputError, match=r"channel\.rx_antenna"):
        from_array(wide, layout="sionna", subcarrier=2)
    assert_array_equal(from_array(wide, layout="sionna", subcarrier=2, rx_antenna=1).read(), 32 * h)


@pytest.mark.parametrize("subscripts", ["tbua->ubat", "tbua->atub"])
def test_dense_quadriga_with_links_first_or_last(h, subscripts):
    dense = np.expand_dims(np.einsum(subscripts, h[0]), (2, 4) if subscripts[-1] == "t" else (0, 2))
    assert_array_equal(from_array(dense, layout="quadriga").read(), h[:1])


def test_many_users_a_cell(h):
    h = np.concatenate([h, 2 * h], axis=3)
    with pytest.raises(InputError, match=r"network\.users_per_cell=2"):
        from_array(h)
    channels = from_array(h, Network(users_per_cell=2))
    assert (channels.n_cells, channels.users_per_cell) == (3, 2)
    assert_array_equal(channels.read(), h)


def test_scale_is_a_power_gain(h):
    assert_allclose(from_array(h, scale_db=-40).read(), h / 100, rtol=1e-6)


def test_neighbours_are_the_strongest_links():
    ring = np.arange(8)
    hops = np.minimum((ring[:, None] - ring) % 8, (ring - ring[:, None]) % 8)
    h = np.where(hops < 4, 1e-4j / 10.0**hops, 0)[None, None, ..., None]
    topology = from_array(h, Network(neighbours=2)).topology
    assert [set(row) for row in topology.neighbours] == [
        {i, (i + 1) % 8, (i - 1) % 8} for i in ring
    ]


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ((2, 5, 3, 3, 65), "limit of 64 antennas"),
        ((1, 1, 62, 62, 1), "limit of 61 BSs"),
        ((2, 5, 3, 4, 4), "4 users and not 3"),
        ((0, 5, 3, 3, 4), "empty"),
        ((1, 5001, 2, 2, 1), "limit of 5000 slots"),
        ((9,) * 6, "does not fit"),
    ],
)
def test_impossible_shapes(shape, message):
    with pytest.raises(InputError, match=message):
        from_array(np.ones(shape, dtype=np.complex64))


def test_all_zero_is_refused(h):
    with pytest.raises(InputError, match="is zero"):
        from_array(0 * h)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": ["bs", "usr"]}, "usr is unknown"),
        ({"axes": ["bs", "user", "bs"]}, "twice"),
        ({"axes": ["bs", "antenna"]}, "both bs and user"),
        ({"axes": NATIVE, "layout": "sionna"}, "not both"),
        ({"test_share": 0.9}, "nothing to train on"),
        ({"model": "jakes", "path": None, "layout": "sionna"}, "only with channel=file"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        Channel(**{"model": "file", "path": "h.npy", **options})
