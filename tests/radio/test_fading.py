"""Every `Fading` gives the listed users the same channels as it gives when all are read."""

import copy

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.radio.drawing import draw_channels
from pipeline.radio.files import from_array
from pipeline.radio.models import model_of
from pipeline.radio.models.tr38901 import installed
from pipeline.radio.models.tr38901 import model as standard
from pipeline.settings import Channel, Network

NETWORK = Network(2, 7, 2, user_antennas=2)
BAND = {"bandwidth_hz": 20e6, "slot_s": 5e-4}
SLOTS = 70


def static_file(subcarriers=3, **keys):
    h = np.random.default_rng(0).normal(size=(2, subcarriers, 2, 2, 2, 2, 2)) @ (1e-5, 1e-5j)
    axes = ["episode", "subcarrier", "bs", "user", "rx_antenna", "antenna"]
    return from_array(h, axes=axes, subcarrier="all", rx_antenna="all", slots=SLOTS, **keys)


@pytest.fixture(scope="module", params=["jakes", "file", "windows", "rays"])
def channels(request):
    if request.param == "file":
        return static_file(**BAND)
    if request.param == "jakes":
        return draw_channels(NETWORK, Channel(slots=SLOTS, subbands=3, **BAND), 2)
    if not installed.sionna_version():
        pytest.skip("no Sionna")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(standard, "_HELD_EPISODE_BYTES", 0)
        keys = {"outdoor_speed_kmh": 3} if request.param == "rays" else {}
        channel = Channel("umi", SLOTS, speed_kmh=400, subbands=3, **BAND, **keys)
        assert model_of(NETWORK, channel).on_demand == (request.param == "rays")
        return draw_channels(NETWORK, channel, 2)


def by_user(channels):
    """[slot, listed user, subband, bs, user antenna, antenna]."""
    h = channels.read_antennas()
    h = h.reshape(len(channels), channels.subcarriers, *h.shape[1:]).transpose(2, 0, 4, 1, 3, 5, 6)
    return h.reshape(len(h), -1, *h.shape[3:])


def test_channels_know_their_band_and_the_length_of_a_slot(channels):
    part = channels[1:].cut(3)
    assert (part.bandwidth_hz, part.slot_s) == (20e6, 5e-4)


def test_any_list_of_users_gets_the_values_that_are_read_for_all(channels):
    expected, fading, rng = by_user(channels), channels.fading(), np.random.default_rng(0)
    for slot in np.sort(rng.integers(SLOTS, size=60)):
        users = np.flatnonzero(rng.random(expected.shape[1]) < rng.choice([0, 0.2, 1]))
        h = fading.of_users(slot, users, sounded=bool(rng.integers(2)))
        assert h.dtype == np.complex64 and h.flags.c_contiguous and h.flags.writeable
        np.testing.assert_array_equal(h, expected[slot, users], strict=True)


@pytest.mark.parametrize("sounded", [False, True])
def test_an_answer_outlasts_calls_of_the_other_kind(channels, sounded):
    expected, fading = by_user(channels), channels.fading()
    everyone = np.arange(expected.shape[1])
    kept = fading.of_users(0, everyone, sounded)
    for slot in range(SLOTS):
        fading.of_users(slot, everyone, not sounded)
    np.testing.assert_array_equal(kept, expected[0])


def test_a_copy_made_in_the_middle_of_an_episode_goes_on_by_itself(channels):
    expected, fading, users = by_user(channels), channels.fading(), np.array([1, 3])
    fading.of_users(20, users)
    copied = copy.deepcopy(fading)
    fading.of_users(SLOTS - 1, users)
    for slot in 21, SLOTS - 1:
        np.testing.assert_array_equal(copied.of_users(slot, users), expected[slot, users])


@pytest.mark.parametrize(
    ("precoding_hz", "pilots"),
    [
        (3e6, [1, 1, 1, 4, 4, 4, 6]),
        (2e6, [1, 1, 3, 3, 5, 5, 6]),
        (7e6, [3, 3, 3, 3, 3, 3, 3]),
    ],
)
def test_a_files_subcarriers_share_the_pilot_of_the_middle_one(precoding_hz, pilots):
    expected, users = by_user(static_file(7))[2], np.array([0, 3])
    fading = static_file(7, bandwidth_hz=7e6, precoding_hz=precoding_hz).cut(5).fading()
    np.testing.assert_array_equal(fading.of_users(2, users), expected[users])
    np.testing.assert_array_equal(fading.of_users(2, users, True), expected[users][:, pilots])


@pytest.mark.parametrize(("subcarriers", "precoding_hz"), [(1, 10e6), (4, 2.5e6), (4, 720e3)])
def test_a_precoder_that_joins_no_subcarriers_of_a_file_is_refused(subcarriers, precoding_hz):
    with pytest.raises(InputError, match="joins no two subcarriers"):
        static_file(subcarriers, precoding_hz=precoding_hz)
