"""Files saved by other programs. They are not part of the project, so these tests may skip."""

from pathlib import Path

import pytest

from pipeline.paper.max_slnr import MaxSlnr
from pipeline.radio.files import suspicions
from pipeline.settings import System
from pipeline.simulator.recorders import score

FOLDER = Path(__file__).parents[4] / "shared" / "channels"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="no ray-traced files")


@pytest.mark.parametrize(
    ("name", "options", "rate"),
    [
        ("munich_sionna.npy", {"layout": "sionna"}, 15.6059),
        ("small_sionna.h5", {"layout": "sionna"}, 14.8514),
        ("small_sionna_octave.mat", {"layout": "sionna"}, 14.8514),
        ("small_native.npz", {}, 14.8514),
        ("small_real_imag.npz", {}, 14.8514),
        ("small_v73.mat", {}, 14.8514),
        (
            "small_antenna_first.mat",
            {"axes": ["antenna", "user", "bs", "slot", "episode"]},
            14.8514,
        ),
        ("small_long.csv", {}, 14.8514),
    ],
)
def test_max_slnr_gets_the_known_rate(load, name, options, rate):
    channels = load(FOLDER / name, **options)
    assert score(MaxSlnr(), channels, System()).settled.mean() == pytest.approx(rate, abs=5e-4)
    assert suspicions(channels, System()) == []


def test_swapped_axes_are_noticed(load):
    axes = ["episode", "bs", "rx_antenna", "user", "antenna", "slot", "subcarrier"]
    (warning,) = suspicions(load(FOLDER / "munich_sionna.npy", axes=axes), System())
    assert "swapped" in warning
