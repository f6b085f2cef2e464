"""TR 38.901 through Sionna, at a toy size."""

import numpy as np
import pytest
import torch

from pipeline.api import Channel, InputError, Network, System, draw_channels
from pipeline.radio.files import suspicions
from pipeline.radio.models import model_of, umi

needs_sionna = pytest.mark.skipif(not umi.importlib.util.find_spec("sionna"), reason="no Sionna")


@needs_sionna
@pytest.mark.parametrize("speed_kmh", [0, 5, 30])
def test_interpolated_slots_are_those_that_sionna_gives(speed_kmh):
    model = model_of(Network(2, 7), Channel("umi", speed_kmh=speed_kmh))
    coarse = model.sampled(5, model._samples, model._spacing)[1]
    direct = model.sampled(5, umi._MARGIN_SAMPLES * model._spacing + 50, 1)[1][-50:]
    error = np.abs(model.fade({"h": coarse[None]}, None)[0] - direct) ** 2
    assert model._spacing > 1
    assert (error.mean((0, 3)) < 1e-7 * (np.abs(direct) ** 2).mean((0, 3))).all()


@needs_sionna
def test_an_episode_depends_on_its_seed_and_split_alone_and_leaves_torch_as_it_was():
    state, sizes = torch.get_rng_state(), (Network(2, 7), Channel("uma", slots=12))
    three = draw_channels(*sizes, 3).read()
    np.testing.assert_array_equal(draw_channels(*sizes, 9)[2:3].read()[0], three[2])
    assert not np.array_equal(draw_channels(*sizes, 1, split="train").read()[0], three[0])
    assert torch.equal(torch.get_rng_state(), state)


@needs_sionna
def test_sectors_face_their_own_users_who_move():
    channels = draw_channels(Network(2, 21), Channel("umi", slots=11), 4)
    h = channels.read()
    gain_db = 10 * np.log10((np.abs(h) ** 2).mean((1, 4))).mean(0)
    ranked = np.take_along_axis(gain_db, channels.topology.order, 1)
    assert ranked[:, 0].mean() > ranked[:, 1:7].mean() + 8 > ranked[:, 7:].mean() + 13
    speeds = umi._placed("umi", 1, 3, 1, 2.0)[4].norm(dim=-1)
    assert speeds.numpy() == pytest.approx(2.0)
    moved = np.linalg.norm(h[:, 10] - h[:, 0], axis=-1) / np.linalg.norm(h[:, 0], axis=-1)
    assert 0.2 < np.median(moved) < 10 * Channel().doppler_rad_per_slot
    assert suspicions(channels, System()) == []


@needs_sionna
@pytest.mark.parametrize(
    ("network", "channel", "named"),
    [
        (Network(), {}, "network=nt4_nc21"),
        (Network(4, 21), {"shadowing_db": 8}, "channel.shadowing_db is set by the standard"),
        (Network(64, 57, 32), {}, "fewer users"),
    ],
)
def test_what_the_standard_cannot_give_is_refused(network, channel, named):
    with pytest.raises(InputError, match=named):
        draw_channels(network, Channel("umi", **channel), 1)


def test_without_sionna_one_line_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(umi.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install sionna-no-rt"):
        draw_channels(Network(4, 21), Channel("umi"), 1)
