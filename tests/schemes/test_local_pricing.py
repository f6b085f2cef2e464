"""local_pricing and its beam."""

import numpy as np
import pytest

from pipeline.api import Network, System, compare, make_scheme
from pipeline.radio.rates import link_gains
from pipeline.schemes.pricing.local import mm_priced_beams
from tests.schemes.toys import data, held


def test_the_mm_beam_is_a_maximum_of_its_objective():
    rng = np.random.default_rng(0)
    h, others = rng.normal(size=(5, 3, 2)) @ (9, 9j), rng.uniform(5, 50, 5)

    def objective(w):
        gains = np.abs(w @ h.conj().T) ** 2
        return np.log1p(gains[..., 0] / 20) - np.log(others + gains)[..., 1:].sum(-1)

    path = [
        mm_priced_beams(h, others, 1.0, np.array(20.0), None, iterations)[0]
        for iterations in (1, 2, 3, 99)
    ]
    assert (np.diff(objective(np.array(path))) > -1e-6).all()
    near = path[-1] + rng.normal(size=(2000, 3, 2)) @ (0.01, 0.01j)
    near /= np.linalg.norm(near, axis=-1, keepdims=True).clip(1)
    assert objective(path[-1]) >= objective(near).max() - 1e-5


@pytest.mark.slow
def test_local_pricing_agrees_with_a_prototype_and_gains_more_by_a_plan():
    schemes = {"alike": make_scheme("local_pricing", options={"per_cell": False})}
    schemes["local_pricing"] = make_scheme("local_pricing")
    table = compare(
        data(Network(3, 6), 2000, slots=1),
        schemes,
        training=data(Network(3, 6), 2000, "train", slots=1),
    )
    assert table.gain["alike"] == pytest.approx(0.058, abs=0.007)
    assert table.gain["local_pricing"] > table.gain["alike"] + 0.02
    assert table.gain_over_local["alike"] == pytest.approx(
        table.rate["alike"] / table.rate["local_pricing"] - 1
    )


def test_local_pricing_silences_a_bs_that_only_interferes():
    h = np.tile(
        np.sqrt([[1000, 0.01], [1000, 0.1]])[..., None] / System().amplitude, (8, 2, 1, 1, 1)
    )
    channels = held(h.astype(np.complex64)[..., None])
    table = compare(channels[4:], ["local_pricing"], training=channels[:4])
    assert table.rate["local_pricing"] == pytest.approx(np.log2(1001) / 2, rel=1e-3)


def test_a_stream_gives_the_plan_of_the_same_channels_held_whole():
    h = data(Network(2, 3, user_antennas=2), 8, slots=2).read_antennas()
    whole, streamed = make_scheme("local_pricing"), make_scheme("local_pricing")
    whole.fit(held(h), System([30, 20, 25]))
    streamed.fit(held(h, streams=True), System([30, 20, 25]))
    np.testing.assert_allclose(streamed.plan, whole.plan, atol=0.1)


def test_a_beam_costs_less_than_its_last_rate_is_worth_only_when_it_stops_at_the_cap():
    rng = np.random.default_rng(0)
    h, others = rng.normal(size=(40, 5, 3, 2)) @ (9, 9j), rng.uniform(5, 50, (40, 5))
    free, cost = mm_priced_beams(h, others, 1.0, np.full(40, 2.0), None, 1)
    signal = link_gains(h, free)[:, 0]
    # At a maximum, scaling the beam earns S / (S + I) for each unit of its cost.
    assert cost == pytest.approx(signal / (signal + 2), abs=1e-4)
    _, less = mm_priced_beams(h, others, 1.0, np.full(40, 2.0), None, 1, max_signal=signal / 4)
    assert (less <= cost / 4 + 1e-6).all()
