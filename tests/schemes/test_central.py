"""Best response and the WMMSE schemes that gather every channel."""

import numpy as np
import pytest

from pipeline.api import Backhaul, Link, Network, System, compare, make_scheme
from pipeline.radio import binary_beams
from pipeline.radio.rates import link_gains, rates
from pipeline.settings import WmmseOptions
from pipeline.simulator.recorders import score
from pipeline.simulator.single_beam import play_single_beam
from tests.schemes.toys import SMALL, data


@pytest.mark.parametrize("cap", [None, 4.0])
def test_best_response_takes_the_best_of_all_actions(cap):
    channels, system = data(Network(2, 3), 5, slots=6), System(link=Link(max_rate=cap))
    h = channels.read() * np.float32(system.amplitude)
    for slot in play_single_beam(make_scheme("best_response"), h, channels.topology, system):
        bs, beams, options = slot.index % 3, slot.beams.copy(), []
        for action in range(8):
            beams[:, bs] = binary_beams(slot.channels[:, bs], np.full(5, action), bs)
            options.append(rates(link_gains(slot.channels, beams), cap=system.link.cap).sum(-1))
        assert slot.rates.sum(-1) == pytest.approx(np.max(options, axis=0), abs=1e-3)


def test_wmmse_age_and_restarts():
    moving, system = data(Network(2, 3), 20, slots=10, speed_kmh=30), System()
    fresh = score(make_scheme("wmmse"), moving, system, keep_beams=True)
    aged = score(make_scheme("wmmse_delayed"), moving, system, keep_beams=True)
    late = score(make_scheme("wmmse"), moving, System(backhaul=Backhaul(delay_slots=4)))
    assert np.array_equal(aged.beams[:, 4:], fresh.beams[:, :-4])
    assert np.array_equal(late.settled, aged.settled)
    more = score(make_scheme("wmmse", options={"restarts": 4}), moving, system).settled
    assert (more >= fresh.settled - 1e-5).all()
    assert more.mean() > fresh.settled.mean()


def test_the_best_of_many_starts_is_never_below_one_start():
    channels = data(Network(3, 6), 60, slots=1)
    one, best = (
        score(make_scheme(name), channels, System()).settled for name in ("wmmse", "wmmse_best")
    )
    assert (best >= one - 1e-4).all()
    table = compare(channels, ["wmmse", "wmmse_best"])
    assert table.gain["wmmse_best"] - table.gain["wmmse"] == pytest.approx(0.019, abs=0.008)
    assert table.gap_closed["wmmse"] == pytest.approx(
        table.gain["wmmse"] / table.gain["wmmse_best"]
    )


@pytest.mark.parametrize("backhaul", [Backhaul(), Backhaul(delay_slots=2, loss=0.1)], ids=str)
def test_prediction_recovers_what_age_costs_wmmse(backhaul):
    test, training = data(SMALL, 30), data(SMALL, 100, "train")
    fresh = compare(test, ["wmmse"]).rate["wmmse"]
    table = compare(
        test, ["wmmse_delayed", "wmmse_predicted"], System(backhaul=backhaul), training=training
    )
    assert table.rate["wmmse_delayed"] < 0.95 * fresh < 0.99 * fresh < table.rate["wmmse_predicted"]


def test_the_hubs_own_channels_and_answer_cost_nothing():
    channels = data(Network(2, 3), 2, slots=6)
    up = 32 * 2 * 3 * 2  # Two other BSs, three users, two antennas.
    assert set(score(make_scheme("wmmse"), channels, System()).bits) == {up + 32 * 2 * 2}
    told = score(make_scheme("best_response"), channels, System()).bits - up
    assert told.tolist() == [0, 3, 3] * 2


def test_the_wiener_predictor_survives_the_loss_of_half_the_slots():
    test, training = data(SMALL, 30), data(SMALL, 100, "train")
    schemes = {
        "filling": make_scheme("wmmse_predicted", options=WmmseOptions(age_slots=4)),
        "wiener": make_scheme("wmmse_predicted", options={"predictor": "wiener"}),
    }
    rate = compare(test, schemes, System(backhaul=Backhaul(loss=0.5)), training=training).rate
    fresh = compare(test, ["wmmse"]).rate["wmmse"]
    assert rate["filling"] < 0.95 * fresh < 0.99 * fresh < rate["wiener"]


@pytest.mark.parametrize("slots", [1, 3, 40])
def test_a_hub_that_hears_nothing_keeps_the_first_channels_of_a_still_network(slots):
    test, training = (
        data(SMALL, 4, split, slots=slots, model="static") for split in ("test", "train")
    )
    scheme = make_scheme("wmmse_predicted", options={"predictor": "wiener"})
    rate = compare(
        test, {"wiener": scheme}, System(backhaul=Backhaul(loss=1)), training=training
    ).rate
    assert rate["wiener"] == pytest.approx(compare(test, ["wmmse"]).rate["wmmse"], rel=0.01)
