"""A reading that the values contradict gets a warning, and a right reading gets none."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from pipeline.api import (
    Channel,
    InputError,
    Network,
    System,
    compare,
    draw_channels,
    load_channels,
)
from pipeline.radio.files import from_array, open_channels, suspicions

REPORTED = Path(__file__).parents[4] / "shared" / "channels" / "reported"
NATIVE = ["episode", "slot", "bs", "user", "antenna"]


def keys_in(text):
    keys = dict(re.findall(r"(\w+)=(\S+)", text))
    for key, value in keys.items():
        if value.startswith("["):
            keys[key] = value[1:-1].split(",")
        else:
            keys[key] = int(value) if re.fullmatch(r"-?\d+", value) else value
    return keys


def opened(source, users_per_cell=1, **keys):
    network = Network(users_per_cell=users_per_cell)
    if isinstance(source, Path):
        return open_channels(Channel("file", path=str(source), **keys), network)
    return from_array(source, network, **keys)


def warning_of(source, **keys):
    (warning,) = suspicions(opened(source, **keys), System())
    return warning


def drawn(extra=None, n_cells=3, per_cell=1, n_antennas=4, episodes=12, slots=5, seed=0):
    """h[episode, slot, bs, user, antenna], with a last axis of paths, subcarriers or antennas."""
    network, rng = Network(n_antennas, n_cells, per_cell), np.random.default_rng(seed)
    h = draw_channels(network, Channel(slots=slots), episodes, seed).read()
    if extra is None:
        return h
    no_loss = Channel(slots=slots, path_loss_at_1m_db=0, path_loss_per_decade_db=0)
    fading = draw_channels(network, no_loss, 6 * episodes, seed, "train").read()
    paths = np.stack(np.split(fading, 6), -1) * np.abs(h).mean((1, 4), keepdims=True)[..., None]
    if extra == "rx_antenna":
        return paths[..., :2]
    paths *= 10 ** (-np.arange(6) * 3 / 20)
    delays = rng.exponential(rng.choice([0.02, 0.2]), (episodes, 1, *h.shape[2:4], 1, 6, 1))
    band = (paths[..., None] * np.exp(-2j * np.pi * delays * np.arange(7))).sum(-2)
    return paths if extra == "path" else band


def as_sionna(h):
    """[episode, user, rx_antenna, bs, antenna, slot, subcarrier], of one axis more than native."""
    return np.einsum("etbuaf->eubatf", h)[:, :, None]


@pytest.mark.parametrize("seed", range(40))
def test_a_right_reading_gets_no_warning_in_any_order_of_axes(seed):
    rng = np.random.default_rng(seed)
    extra = [None, "path", "subcarrier", "rx_antenna"][seed % 4]
    n_cells, per_cell, n_antennas, episodes, slots = (
        int(rng.choice(sizes)) for sizes in ([2, 3, 4], [1, 2], [3, 4, 8], [1, 6, 12], [1, 5])
    )
    h = drawn(extra, n_cells, per_cell, n_antennas, episodes, slots, seed)
    order = [axis for axis in rng.permutation(h.ndim) if h.shape[axis] > 1]
    saved = np.moveaxis(h, order, range(len(order))).squeeze()
    choice = {"subcarrier": {"subcarrier": "all"}, "rx_antenna": {"rx_antenna": 0}}.get(extra, {})
    right = opened(saved, per_cell, axes=[[*NATIVE, extra][axis] for axis in order], **choice)
    assert suspicions(right, System()) == []


def test_a_guess_is_read_and_warned_of_until_its_mark_is_deleted():
    h, guessed = drawn(), ["episode?", *NATIVE[1:]]
    assert np.array_equal(opened(h, axes=guessed).read(), h)
    assert re.search(r"guesses.*episode\?", warning_of(h, axes=guessed))


def test_taps_are_told_from_a_band():
    taps, band = drawn("path"), drawn("subcarrier")
    assert "uneven in power" in warning_of(as_sionna(taps), layout="sionna", subcarrier="all")
    assert not suspicions(opened(as_sionna(band), layout="sionna", subcarrier="all"), System())
    narrow_band = drawn()[..., None] * np.exp(-0.3j * np.arange(7))
    assert "unlike paths" in warning_of(narrow_band, axes=[*NATIVE, "path"])


def test_taps_read_as_drops_are_noticed():
    taps = drawn("path", n_cells=7, episodes=1)[0]
    assert "one pattern of power" in warning_of(taps, axes=[*NATIVE[1:], "episode"])


def test_subcarriers_read_as_slots_are_noticed_unless_the_user_names_them_so():
    h = drawn(slots=1) * np.exp(-0.3j * np.arange(7)).reshape(7, 1, 1, 1)
    assert "as a delay does" in warning_of(h)
    assert not suspicions(opened(h, axes=NATIVE), System())


def test_antennas_read_as_drops_are_noticed():
    h = drawn(n_antennas=8, episodes=30, slots=1).swapaxes(0, 4)
    assert "8 entries read as episode have one mean gain" in warning_of(h)


def test_slots_read_as_users_are_noticed():
    h = drawn(slots=3)
    assert "same mean gain from a BS" in warning_of(h.swapaxes(1, 3), axes=NATIVE)


def test_drops_read_as_users_are_noticed():
    h = drawn(n_cells=7, episodes=12).swapaxes(0, 3)
    assert "Two other axes pair up" in warning_of(h, axes=NATIVE, assign="strongest")


def test_swapped_ends_are_noticed_though_the_users_are_assigned():
    h = drawn(n_cells=7, episodes=100, slots=1).swapaxes(2, 3)
    assert "swapped" in warning_of(h, axes=NATIVE, assign="strongest")


def test_an_uplink_is_noticed():
    uplink = as_sionna(drawn()[..., None]).transpose(0, 3, 4, 1, 2, 5, 6)
    assert "channel.direction=uplink" in warning_of(uplink, layout="sionna", rx_antenna=0)


def test_paths_with_no_path_loss_are_no_sign_of_a_wrong_axis():
    h = np.random.default_rng(0).normal(size=(30, 3, 3, 4, 6, 2)) @ (1e-5, 1e-5j)
    axes = ["episode", "bs", "user", "antenna", "path"]
    assert not suspicions(opened(h * 0.5 ** np.arange(6), axes=axes), System())


def test_taps_in_a_tables_column_of_subcarriers_are_noticed(tmp_path):
    h = drawn("path", episodes=4, slots=1)[:, 0]
    rows = np.column_stack([*np.indices(h.shape).reshape(5, -1), h.real.ravel(), h.imag.ravel()])
    np.savetxt(tmp_path / "h.csv", rows, header="episode bs user antenna subcarrier real imag")
    warning = warning_of(tmp_path / "h.csv", subcarrier="all")
    assert "uneven in power" in warning and "named tap" in warning
    axes = ["episode", "bs", "user", "antenna", "path"]
    _, ignored = suspicions(opened(tmp_path / "h.csv", subcarrier="all", axes=axes), System())
    assert "read in place of channel.axes" in ignored


def test_a_band_with_empty_guard_carriers_is_a_band():
    h = as_sionna(drawn("subcarrier")) * [0, 1, 1, 0, 1, 1, 0]
    assert suspicions(opened(h, layout="sionna", subcarrier=1), System()) == []


def test_antennas_read_as_bss_are_noticed():
    one_bs = drawn(per_cell=2, slots=1)[:, 0, 0]
    channels = opened(one_bs, axes=["episode", "user", "bs"], assign="strongest")
    (warning,) = suspicions(channels, System())
    assert "4 entries read as bs have the same mean gain" in warning


def test_merged_antennas_read_as_bss_or_as_one_array_are_noticed():
    h = np.moveaxis(drawn(per_cell=2, slots=1)[:, 0], 3, 2).reshape(12, 12, 6)
    for name, sign in ("bs", "groups of 4"), ("antenna", "differ in mean gain"):
        channels = opened(h, axes=["episode", name, "user"], assign="strongest")
        (warning,) = suspicions(channels, System())
        assert sign in warning


def test_two_polarisations_of_unequal_gain_are_one_array():
    assert suspicions(opened(drawn() * [1, 1, 0.25, 0.25]), System()) == []


@pytest.mark.parametrize("delayed", [False, True])
def test_paths_without_the_phases_of_their_delays_are_named(delayed):
    rng = np.random.default_rng(0)
    shape = (3, 1, 3, 1, 8)
    gains = (
        rng.normal(size=shape) * 0.6 ** np.arange(8) * (1 + 9 * np.eye(3)[:, None, :, None, None])
    )
    phases = rng.uniform(-3, 3, shape) * (np.arange(4) - 1.5)[:, None]
    a = 1e-5 * gains * np.exp(1j * (phases + delayed * rng.uniform(0, 1e3, shape)))
    found = suspicions(opened(a, layout="sionna_paths"), System())
    assert ["lacks the phases of the delays" in each for each in found] == [True] * (not delayed)
    parts = np.stack([a.real, a.imag])
    if delayed:
        assert "raw paths.a" in suspicions(opened(parts, layout="sionna_paths"), System())[-1]
    else:
        for keys in {}, {"layout": "sionna_paths"}:
            with pytest.raises(InputError, match=r"raw paths\.a.*paths\.cfr"):
                opened(parts, **keys)


@pytest.mark.parametrize(
    ("mistake", "keys"),
    [
        (lambda h: np.roll(h, 1, axis=3), {}),
        (lambda h: 20 * np.log10(np.abs(h)), {}),
        (lambda h: np.abs(h) * 1e5, {}),
        (lambda h: h[..., None] * 0.3 ** np.arange(4), {"axes": [*NATIVE, "subcarrier"]}),
    ],
)
def test_the_library_gives_the_warnings_of_the_commands_once(mistake, keys):
    keys |= {"subcarrier": 0}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        channels = load_channels(mistake(drawn()), **keys)
        compare(channels[:4], [], training=channels[4:])
        compare(channels, [])
    said = sorted(str(each.message) for each in caught)
    assert said and said == sorted(suspicions(channels, System()))
    assert {each.filename for each in caught} == {__file__}


@pytest.mark.filterwarnings("error")
def test_the_library_takes_normalised_channels_with_noise_to_match():
    channels = load_channels(drawn() * 1e5)
    compare(channels, [], System(noise_dbm=-4))
    with pytest.raises(UserWarning, match="normalised"):
        compare(channels, [])


@pytest.mark.skipif(not REPORTED.is_dir(), reason="no reported files")
@pytest.mark.parametrize(
    ("name", "keys", "rate"),
    [
        ("sionna_taps.npy", "axes=[episode,user,rx_antenna,bs,antenna,slot,path]", 21.501),
        (
            "deepmimo_time_domain.npz",
            "key=arr_* axes=[bs,user,rx_antenna,antenna,path] drops=200",
            22.307,
        ),
        ("quadriga_coeff.mat", "axes=[episode,user,bs,rx_antenna,antenna,path]", 21.523),
        ("wmmse_R_T_bs_user.mat", "axes=[rx_antenna,antenna,bs,user] users_per_cell=2", 10.859),
        ("users_shuffled.npy", "assign=strongest", 12.164),
        ("cellfree_LN_n_K.mat", "axes=[bs*antenna,episode,user] antennas=4 scale_db=-94", 11.750),
        ("multicell_M_n_K_L_L.mat", "axes=[antenna,episode,user,cell,bs] scale_db=-94", 13.638),
        ("ragged_paths.mat", "axes=[episode,user,bs,rx_antenna,antenna,path]", 21.523),
        ("antennas_4_2_2.npz", "key=arr_* axes=[bs,episode,user,antenna]", 9.141),
        ("quadriga_lib.h5", "layout=quadriga_lib", 23.490),
    ],
)
def test_reported_files_give_their_known_rate(name, keys, rate):
    channels = opened(REPORTED / name, **keys_in(keys))
    assert not suspicions(channels, System())
    assert compare(channels, []).rate["max_slnr"] == pytest.approx(rate, abs=0.002)


@pytest.mark.skipif(not REPORTED.is_dir(), reason="no reported files")
@pytest.mark.parametrize(
    ("name", "keys", "sign"),
    [
        ("sionna_taps.npy", "layout=sionna subcarrier=all", "uneven in power"),
        (
            "deepmimo_time_domain.npz",
            "layout=deepmimo drops=200 subcarrier=all ofdm_subcarriers=1",
            "uneven in power",
        ),
        ("quadriga_coeff.mat", "layout=quadriga subcarrier=all", "uneven in power"),
        ("one_bs_deepmimo.npy", "assign=strongest", "read as bs"),
        ("one_bs_sionna.npy", "assign=strongest axes=[episode,bs,user,antenna]", "read as"),
        ("wmmse_R_T_bs_user.mat", "assign=strongest axes=[bs,user,antenna]", "read as"),
        ("users_shuffled.npy", "", "cell order"),
    ],
)
def test_reported_misreadings_get_a_warning(name, keys, sign):
    assert sign in warning_of(REPORTED / name, **keys_in(keys))


@pytest.mark.skipif(not REPORTED.is_dir(), reason="no reported files")
def test_reported_raw_paths_are_refused():
    with pytest.raises(InputError, match=r"looks like Sionna RT's raw paths\.a"):
        opened(REPORTED / "sionna_paths_a.npy", layout="sionna_paths")


@pytest.mark.skipif(not REPORTED.is_dir(), reason="no reported files")
@pytest.mark.parametrize(
    ("name", "keys", "n_antennas"),
    [
        ("deepmimo", "layout=deepmimo ofdm_subcarriers=1", 4),
        ("sionna", "layout=sionna users_per_cell=3", 4),
        ("native", "users_per_cell=4", 8),
    ],
)
def test_reported_files_of_one_bs_are_read_as_one_bs(name, keys, n_antennas):
    channels = opened(REPORTED / f"one_bs_{name}.npy", **keys_in(keys))
    assert (channels.n_cells, channels.n_antennas) == (1, n_antennas)
    assert not suspicions(channels, System())
