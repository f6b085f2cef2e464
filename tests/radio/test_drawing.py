"""What every channel model gets: its identity, subbands and user antennas, and a bounded cache."""

import pickle
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

from pipeline.radio import drawing
from pipeline.radio.drawing import draw_channels
from pipeline.radio.models import model_of
from pipeline.settings import Channel, Network

PAPER_MODELS = ("jakes", "gauss_markov", "static", "rician")


@dataclass
class Walled(Channel):
    """A setting that a contributor has added, and that no model's identity names."""

    wall_db: float = 0.0


@pytest.mark.parametrize(
    ("model", "origin", "value"),
    [
        ("jakes", "2453151e8ddd", 1.484124e-06 - 1.402715e-06j),
        ("rician", "e91ff5cfc012", 2.348245e-06 + 1.253244e-06j),
    ],
)
def test_a_new_setting_changes_the_hash_of_0_2_0_only_once_it_is_used(model, origin, value):
    plain = draw_channels(Network(), Walled(model), 2)
    assert plain.origin.startswith(origin)
    assert plain.read()[1, -1, 2, 3, 1] == pytest.approx(value, rel=1e-5, abs=0)
    walled = [
        draw_channels(Network(), Walled(model, wall_db=db), 2).origin for db in (20, 20.0, 40)
    ]
    assert plain.origin != walled[0] == walled[1] != walled[2]


def test_every_setting_is_in_the_identity_but_the_neighbours():
    unseen = set()
    for group, settings in ("network", Network), ("channel", Channel):
        for each in fields(settings):
            model = model_of(Network(), Channel("rician"))
            before = model.identity()
            setattr(getattr(model, group), each.name, 12.5)
            if model.identity() == before:
                unseen.add(each.name)
    # This model reads the K-factor when it is made, and its channels ignore the bandwidth.
    assert unseen == {"neighbours", "rician_k_db", "bandwidth_hz"}
    other_k = model_of(Network(), Channel("rician", rician_k_db=3))
    assert other_k.identity() != before


@pytest.mark.parametrize("model", PAPER_MODELS)
def test_subbands_and_user_antennas_fade_independently_over_the_same_drop(model):
    network, channel = Network(2, 3), Channel(model, slots=3)
    one = draw_channels(network, channel, 400).read()
    many = draw_channels(replace(network, user_antennas=2), replace(channel, subbands=3), 400)
    h = many.read_antennas().reshape(400, 3, 3, 3, 3, 2, 2)
    np.testing.assert_array_equal(h[:, 0, ..., 0, :], one)
    np.testing.assert_array_equal(many[7:8].read_antennas(), h[7])
    gain_db = model_of(network, channel).drop(drawing._draws(0, "test", 0, 400))["gain_db"]
    unit = h[:, :, 0] / 10 ** (gain_db[:, None, :, :, None, None] / 20)
    branches = unit.transpose(1, 4, 0, 2, 3, 5).reshape(6, -1)
    assert branches @ branches.conj().T / branches.shape[1] == pytest.approx(np.eye(6), abs=0.06)


def test_drawn_channels_pickle_without_their_drops():
    channels = draw_channels(Network(), Channel(slots=4), 30)[5:].cut(2)
    h = channels.read()
    pickled = pickle.dumps(channels)
    assert len(pickled) < 10_000
    np.testing.assert_array_equal(pickle.loads(pickled).read(), h)


def test_the_library_keeps_the_first_drops_that_fit_and_the_last_one_read(monkeypatch):
    monkeypatch.setattr(drawing, "_KEPT_BYTES", 250)
    drawn = []

    def draw(index, number):
        drawn.append(index)
        return {"h": np.full(100, index, np.uint8)}

    kept = drawing._Kept(draw)
    order = [0, 1, 2, 3, 3, 0, 1, 2, 3]
    assert [kept(index, 0)["h"][0] for index in order] == order
    assert drawn == [0, 1, 2, 3, 2, 3]
