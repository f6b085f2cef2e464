import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import loadmat

from pipeline.errors import InputError
from pipeline.radio import channels as channels_module
from pipeline.radio.channels import Channels
from pipeline.radio.drawing import draw_channels
from pipeline.radio.files import export_arrays, export_channels, from_array
from pipeline.radio.topology import Topology
from pipeline.settings import Channel, Network

READERS = {"out.npz": lambda path: dict(np.load(path)), "out.mat": loadmat}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("network", [Network(n_antennas=1), Network(users_per_cell=2)])
def test_channels_read_back(tmp_path, load, monkeypatch, name, network):
    monkeypatch.setattr(channels_module, "BATCH_EPISODES", 2)
    channels = draw_channels(network, Channel(slots=3), 7)[2:]
    export_channels(tmp_path / name, channels)
    assert_array_equal(READERS[name](tmp_path / name)["h"], channels.read(), strict=True)
    assert READERS[name](tmp_path / name)["thinbeam_format_version"] == 1
    assert_array_equal(load(tmp_path / name).read(), channels.read())


@pytest.mark.parametrize("name", READERS)
def test_results_are_versioned_and_never_read_as_channels(tmp_path, load, h, name):
    export_arrays(tmp_path / name, {"beams": h[:, :, 0], "rates": h.real[..., 0, 0]})
    found = READERS[name](tmp_path / name)
    assert_array_equal(found["beams"], h[:, :, 0])
    assert_array_equal(found["rates"], h.real[..., 0, 0])
    assert found["thinbeam_format_version"] == 1
    with pytest.raises(InputError, match="holds no channels"):
        load(tmp_path / name)


def test_a_newer_version_is_refused(tmp_path, load, h):
    np.savez(tmp_path / "h.npz", h=h, thinbeam_format_version=3)
    with pytest.raises(InputError, match="version 3"):
        load(tmp_path / "h.npz")


def test_bad_exports_write_nothing(tmp_path, h):
    with pytest.raises(InputError, match=r"\.npz or \.mat"):
        export_arrays(tmp_path / "out.csv", {"h": h})
    with pytest.raises(InputError, match="cannot name an array"):
        export_arrays(tmp_path / "out.mat", {"_hidden": h})
    with pytest.raises(InputError, match="Python objects"):
        export_arrays(tmp_path / "out.npz", {"h": [{}]})
    with pytest.raises(InputError, match="fewer episodes"):
        export_channels(tmp_path / "out.mat", draw_channels(Network(), Channel(slots=5000), 600))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize(("user_antennas", "subbands"), [(2, 1), (1, 3), (2, 3)])
def test_user_antennas_and_subbands_read_back(tmp_path, load, h, name, user_antennas, subbands):
    wide = h[..., None, :, None] * np.arange(1, 7, dtype=np.float32).reshape(2, 1, 3)
    wide = wide[..., :user_antennas, :, :subbands]
    axes = ["episode", "slot", "bs", "user", "rx_antenna", "antenna", "subcarrier"]
    channels = from_array(wide, axes=axes, rx_antenna="all", subcarrier="all")
    export_channels(tmp_path / name, channels)
    found = READERS[name](tmp_path / name)
    assert_array_equal(found["h"], wide)
    assert found["thinbeam_format_version"] == 2
    assert_array_equal(load(tmp_path / name).read_antennas(), channels.read_antennas(), strict=True)
    assert_array_equal(load(tmp_path / name, subcarrier=0).read(), h)


def test_cells_of_different_sizes_read_back(tmp_path, load, h):
    channels = from_array(h, assign="strongest")
    export_channels(tmp_path / "h.npz", channels)
    again = load(tmp_path / "h.npz")
    assert again.topology.uneven and again.users_per_cell == channels.users_per_cell > 1
    assert_array_equal(again.read(), channels.read())


@pytest.mark.parametrize("name", READERS)
def test_beams_of_users_and_of_subbands(tmp_path, h, name):
    arrays = {"user_beams": h.swapaxes(2, 4), "beams": h}
    export_arrays(tmp_path / name, arrays)
    for key, array in arrays.items():
        assert_array_equal(READERS[name](tmp_path / name)[key], array)


@pytest.mark.parametrize(("episodes", "mend"), [(1, "fewer slots"), (100, "fewer episodes")])
def test_a_stream_that_is_too_large_is_refused_unread(tmp_path, episodes, mend):
    topology = Topology.plan(np.zeros((21, 21)), 21)
    stream = Channels(None, "", range(episodes), 1000, 16, 10, topology, 4, 2, streams=True)
    with pytest.raises(InputError, match=mend):
        export_channels(tmp_path / "h.npz", stream)
    assert not list(tmp_path.iterdir())
