"""Episodes that a policy or a fit has seen are refused, however their drops are read."""

from dataclasses import replace

import numpy as np
import pytest

import thinbeam as tb
from pipeline.sources import RESOURCES

NETWORK, CHANNEL = tb.Network(3, 6), tb.Channel()
SAME_DROPS = pytest.mark.parametrize(
    ("network", "channel"),
    [
        (NETWORK, tb.Channel(slots=49)),
        (NETWORK, tb.Channel(slots=60, speed_kmh=6, slot_s=5e-4)),
        (NETWORK, tb.Channel(subbands=2, bandwidth_hz=2e7)),
        (replace(NETWORK, user_antennas=2), CHANNEL),
    ],
)


@SAME_DROPS
@pytest.mark.parametrize("split", ["train", "validation"])
def test_a_checkpoint_of_an_earlier_release_refuses_its_drops(network, channel, split):
    scheme = tb.make_scheme("dqn", checkpoint=RESOURCES / "pretrained/nt3_nc6/dqn.safetensors")
    seen = tb.draw_channels(network, channel, 2, split=split)
    usual = tb.draw_channels(NETWORK, CHANNEL, 1, split=split)
    log_gains = [np.log((abs(each.read()[0]) ** 2).mean((0, 3))).ravel() for each in (seen, usual)]
    assert np.corrcoef(log_gains)[0, 1] > 0.9  # The users stand where they stood.
    with pytest.raises(tb.InputError, match="trained or chosen on episodes"):
        scheme.check(seen)
    scheme.check(tb.draw_channels(network, channel, 2))
    scheme.check(tb.draw_channels(network, channel, 2, seed=1, split=split))
    scheme.check(tb.draw_channels(network, channel, 5002, split=split)[5000:])


def test_the_packaged_multi_user_policy_refuses_its_drops_at_another_length():
    pytest.importorskip("sionna")
    case = tb.load_case("dense_urban", "channel.slots=30", "channel.spec_version=19.2")
    path = RESOURCES / "pretrained/dense_urban_ftp_1_bit/mu_learned.safetensors"
    with pytest.raises(tb.InputError, match="trained or chosen on episodes"):
        tb.make_scheme("mu_learned", checkpoint=path).check(
            tb.draw_channels(case.network, case.channel, 1, split="train")
        )


@SAME_DROPS
def test_a_fit_refuses_its_drops(network, channel):
    training = tb.draw_channels(NETWORK, CHANNEL, 2, split="train")
    scored = tb.draw_channels(network, channel, 2, split="train")
    with pytest.raises(tb.InputError, match="would be fitted on episodes that are scored"):
        tb.compare(scored, ["pricing"], training=training)
    with pytest.raises(tb.InputError, match="was fitted on episodes that would be scored"):
        tb.compare(scored, {"pricing": tb.fit("pricing", training)})


def test_an_array_that_is_held_for_another_number_of_slots_has_the_same_drops():
    h = tb.draw_channels(NETWORK, tb.Channel(slots=1), 8).read()
    short, long = (tb.load_channels(h, slots=slots) for slots in (10, 12))
    with pytest.raises(tb.InputError, match="would be fitted on episodes that are scored"):
        tb.compare(long, ["pricing"], training=short)
