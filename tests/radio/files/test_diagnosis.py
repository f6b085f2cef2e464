import re

import numpy as np
import pytest
from scipy.special import j0

from pipeline.radio.channels import Channels
from pipeline.radio.drawing import draw_channels
from pipeline.radio.fading import ArrayFading
from pipeline.radio.files import describe, from_array, suspicions
from pipeline.settings import Channel, Network, System


@pytest.fixture(scope="module")
def drawn():
    return draw_channels(Network(n_cells=7), Channel(slots=12), 100).read()


def test_description_of_known_links():
    # At the default 134 dB: serving links at 34 dB, one interferer at 14 dB, and one blocked.
    links = np.array([[1e-5, 1e-6], [0, 1e-5]])
    h = links[None, None, ..., None] * np.exp(1j * np.pi / 3 * np.arange(3)).reshape(3, 1, 1, 1)
    text = describe(from_array(h), System())
    assert re.search(r"serving( +34\.0){5} +0\.0%", text)
    assert re.search(r"interfering( +14\.0){5} +50\.0%", text)
    assert re.search(r"all .* 25\.0%", text)
    assert "0.5000 at lag 1" in text


def test_correlation_of_jakes_fading(drawn):
    found = re.search(r"([\d.]+) at lag 10", describe(from_array(drawn), System()))
    doppler_hz = 5 / 3.6 * 2e9 / 299792458
    assert float(found[1]) == pytest.approx(j0(2 * np.pi * doppler_hz * 0.01), abs=0.02)


@pytest.mark.parametrize("episodes", [1, 10, 200])
@pytest.mark.parametrize(
    "network", [Network(n_cells=2), Network(), Network(n_cells=19), Network(users_per_cell=3)]
)
@pytest.mark.parametrize(
    "options", [{}, {"model": "static"}, {"model": "rician"}, {"shadowing_db": 20}]
)
def test_no_alarm_on_drawn_channels(episodes, network, options):
    channels = draw_channels(network, Channel(slots=2, **options), episodes)
    assert suspicions(channels, System()) == []


@pytest.mark.parametrize(
    ("mistake", "word"),
    [
        (lambda h: h / np.sqrt(np.mean(np.abs(h) ** 2)), "normalised"),
        (lambda h: h / np.abs(h), "normalised"),
        (lambda h: 20 * np.log10(np.abs(h)), "look like dB"),
        (lambda h: 20 * np.log10(np.abs(h)) + 1j * np.angle(h), "look like dB"),
        (np.abs, "all real"),
        (lambda h: h * 1e-5, "too weak"),
        (lambda h: h.swapaxes(2, 3), "swapped"),
        (lambda h: np.roll(h, 1, axis=3), "cell order"),
    ],
)
def test_each_mistake_gets_its_warning(drawn, mistake, word):
    (warning,) = suspicions(from_array(mistake(drawn)), System())
    assert word in warning


def test_normalised_channels_pass_with_noise_to_match(drawn):
    assert suspicions(from_array(drawn * 1e5), System(noise_dbm=-4)) == []


def test_each_bs_is_described_at_its_own_power():
    h = 1e-5j * np.ones((2, 2, 1))
    text = describe(from_array(h), System(power_dbm=[30, 10]))
    assert "10 to 30 dBm" in text
    assert re.search(r"serving +15\.0 +19\.0 +24\.0 +29\.0 +33\.0", text)
    assert suspicions(from_array(h), System(power_dbm=[30, 10])) == []


def test_a_stream_too_long_to_read_is_described_from_its_first_slots(drawn):
    both = drawn[:, :, :, :, None] * np.float32([[0], [2**0.5]])
    whole = from_array(drawn[:, :11])
    stream = Channels(
        lambda start, stop: ArrayFading(both[start:stop]),
        *("", whole.span, 10**7, 3, 1, whole.topology),
        user_antennas=2,
        streams=True,
    )
    text = describe(stream, System())
    assert "10000000 (11 sampled)" in text
    assert text.split("Subcarriers")[1] == describe(whole, System()).split("Subcarriers")[1]
    assert suspicions(stream, System()) == []
