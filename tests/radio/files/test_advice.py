"""Advice leads to the right channels or to a warning, and right readings get no warning."""

import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pipeline.api import (
    Channel,
    InputError,
    Network,
    System,
    compare,
    draw_channels,
    load_channels,
)
from pipeline.experiment.config.composition import compose
from pipeline.radio.files import from_array, open_channels, suspicions

REPORTED = Path(__file__).parents[4] / "shared" / "channels" / "reported"
NATIVE = ["episode", "slot", "bs", "user", "antenna"]


def keys_in(text):
    keys = dict(re.findall(r"(\w+)=(\S+)", text))
    for key, value in keys.items():
        if value.startswith("["):
            keys[key] = value[1:-1].split(",")
        else:
            keys[key] = (
                int(value) if re.fullmatch(r"-?\d+", value) else {"null": None}.get(value, value)
            )
    return keys


def opened(source, users_per_cell=1, **keys):
    network = Network(users_per_cell=users_per_cell)
    if isinstance(source, Path):
        return open_channels(Channel("file", path=str(source), **keys), network)
    return from_array(source, network, **keys)


def followed(source, **keys):
    """Take each message's first advice. Gives the channels, the warnings left, and the messages."""
    messages = []
    for _ in range(4):
        try:
            channels = opened(source, **keys)
            left = suspicions(channels, System())
        except InputError as error:
            channels, left = None, [str(error)]
        advice = left and re.search(r"set ((?:(?:channel|network)\.\w+=[^\s.]+ ?)+)", left[0])
        if not advice:
            return channels, left, messages
        messages.append(left[0])
        keys |= keys_in(advice[1].rstrip(", "))
    raise AssertionError(messages)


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
def test_the_first_advice_is_right_or_warned_of_in_any_order_of_axes(seed):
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

    channels, left, _ = followed(saved)
    if not left:
        assert_allclose(channels.read(), right.read(), rtol=1e-4)


def test_clear_evidence_leaves_nothing_to_guess():
    h = drawn("path", per_cell=2)
    channels, left, (message,) = followed(h.transpose(5, 3, 0, 4, 2, 1))
    assert not left
    assert_allclose(channels.read(), h.sum(-1), rtol=1e-4)
    first, second, *_ = message.splitlines()[1:]
    assert "1. 3 BSs of 4 antennas, 6 users, 12 drops, 5 slots, 6 paths summed: set" in first
    assert re.match(r"  2\. \d+ BSs? of .*: set channel\.axes", second)


def test_a_guess_is_warned_of_until_its_mark_is_deleted():
    h = drawn("rx_antenna", per_cell=2, n_antennas=2)
    _, (warning,), _ = followed(h)
    assert "guesses" in warning and "rx_antenna?" in warning
    assert not followed(h, users_per_cell=2, axes=[*NATIVE, "rx_antenna"], rx_antenna=0)[1]


def test_every_offer_can_be_pasted_after_the_command():
    h = np.moveaxis(drawn(per_cell=2)[:, 0], 3, 2).reshape(12, 12, 6)
    (warning,) = suspicions(opened(h, layout="sionna"), System())
    offers = re.findall(r"(\d+) BSs? of (\d+) antenna.*: set (.*)", warning)
    assert len(offers) >= 2 and "bs*antenna" in offers[0][2]
    for n_cells, n_antennas, keys in offers:
        command = ["channel=file", "channel.path=h", "channel.layout=sionna", *shlex.split(keys)]
        config = compose(command)
        given = {key: getattr(config.channel, key) for key in ("layout", "axes", "antennas")}
        channels = opened(h, **keys_in(keys) | given)
        assert (channels.n_cells, channels.n_antennas) == (int(n_cells), int(n_antennas))


@pytest.mark.parametrize(
    "keys", [{}, {"layout": "sionna"}, {"layout": "sionna", "subcarrier": "all"}]
)
@pytest.mark.parametrize("extra", ["path", "subcarrier"])
def test_taps_are_summed_and_a_band_is_not(extra, keys):
    h = drawn(extra)
    channels, left, messages = followed(as_sionna(h), **keys)
    assert not left
    rows = h.sum(-1) if extra == "path" else np.moveaxis(h, -1, 1).reshape(-1, *h.shape[1:-1])
    assert_allclose(channels.read(), rows, rtol=1e-4)
    assert any("uneven in power" in each for each in messages) == (extra == "path" and bool(keys))


def test_taps_in_a_tables_column_of_subcarriers_are_noticed(tmp_path):
    h = drawn("path", episodes=4, slots=1)[:, 0]
    rows = np.column_stack([*np.indices(h.shape).reshape(5, -1), h.real.ravel(), h.imag.ravel()])
    np.savetxt(tmp_path / "h.csv", rows, header="episode bs user antenna subcarrier real imag")
    _, (warning,), _ = followed(tmp_path / "h.csv")
    assert "uneven in power" in warning and "named tap" in warning


def test_a_band_with_empty_guard_carriers_is_a_band():
    h = as_sionna(drawn("subcarrier")) * [0, 1, 1, 0, 1, 1, 0]
    assert suspicions(opened(h, layout="sionna", subcarrier=1), System()) == []


def test_antennas_read_as_bss_are_noticed():
    one_bs = drawn(per_cell=2, slots=1)[:, 0, 0]
    channels = opened(one_bs, axes=["episode", "user", "bs"], assign="strongest")
    (warning,) = suspicions(channels, System())
    assert "4 entries read as bs have the same mean gain" in warning
    assert re.search(r"1 BS of 4 antennas, 6 users.*axes=\[episode\??,user\??,antenna", warning)


def test_merged_antennas_read_as_bss_or_as_one_array_are_noticed():
    h = np.moveaxis(drawn(per_cell=2, slots=1)[:, 0], 3, 2).reshape(12, 12, 6)
    for name, sign in ("bs", "groups of 4"), ("antenna", "differ in mean gain"):
        channels = opened(h, axes=["episode", name, "user"], assign="strongest")
        (warning,) = suspicions(channels, System())
        assert sign in warning and "1. 3 BSs of 4 antennas, 6 users" in warning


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
    if not delayed:
        for keys in {}, {"layout": "sionna_paths"}:
            with pytest.raises(InputError, match=r"raw paths\.a.*paths\.cfr"):
                opened(np.stack([a.real, a.imag]), **keys)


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
        ("sionna_taps.npy", "", 21.501),
        ("sionna_taps.npy", "layout=sionna subcarrier=all", 21.501),
        ("deepmimo_time_domain.npz", "layout=deepmimo drops=200 subcarrier=all", 22.307),
        ("quadriga_coeff.mat", "layout=quadriga subcarrier=all", 21.523),
        ("wmmse_R_T_bs_user.mat", "", 10.859),
        ("users_shuffled.npy", "", 12.164),
        ("cellfree_LN_n_K.mat", "axes=[bs*antenna,episode,user] antennas=4 scale_db=-94", 11.750),
        ("multicell_M_n_K_L_L.mat", "axes=[antenna,episode,user,cell,bs] scale_db=-94", 13.638),
        ("ragged_paths.mat", "", 21.523),
        ("antennas_4_2_2.npz", "key=arr_* axes=[bs,episode,user,antenna]", 9.141),
        ("quadriga_lib.h5", "", 23.490),
    ],
)
def test_reported_files_end_at_their_known_rate(name, keys, rate):
    channels, left, _ = followed(REPORTED / name, **keys_in(keys))
    assert not left
    assert compare(channels, []).rate["max_slnr"] == pytest.approx(rate, abs=0.002)


@pytest.mark.skipif(not REPORTED.is_dir(), reason="no reported files")
@pytest.mark.parametrize("keys", [{}, {"assign": "strongest"}])
@pytest.mark.parametrize(("name", "n_antennas"), [("deepmimo", 4), ("sionna", 4), ("native", 8)])
def test_reported_files_of_one_bs_end_as_one_bs(name, n_antennas, keys):
    channels, left, _ = followed(REPORTED / f"one_bs_{name}.npy", **keys)
    assert (channels.n_cells, channels.n_antennas, left) == (1, n_antennas, [])
