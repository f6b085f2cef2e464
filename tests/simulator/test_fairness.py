"""Proportional fairness on an NR link, with a user whom no block reaches."""

import numpy as np
import pytest

from pipeline.api import Link, Scheduler, Traffic, make_scheme
from pipeline.radio import nr
from pipeline.radio.draws import Draws
from pipeline.simulator.link import Band, NrLink
from pipeline.simulator.running import play
from tests.simulator.toys import ready, run, stacked, steady, unit

SLOTS = 300
QUICK = Scheduler(window_slots=30)


def cell(weak_db):
    """One BS with three users at 20 dB, and a weak one."""
    return steady(10 ** (np.array([20, 20, 20, weak_db]) / 20).reshape(1, 4, 1, 1), SLOTS)


def best_user(view):
    own = view.channels[:, :, :, 0]
    merit = view.weight[:, :, None] * np.log1p(abs(own[..., 0]) ** 2)
    return (np.arange(4) == merit.argmax(-1, keepdims=True))[..., None] * 1.0


def weak_share(results):
    """The share of the later slots that the weak user takes."""
    return np.mean([(each.blocks.user == 3).any() for each in results[SLOTS // 3 :]])


@pytest.mark.parametrize("weak_db", [-9, -14])
def test_with_one_beam_a_user_out_of_reach_takes_at_most_its_share(weak_db):
    system = unit(link=Link("nr"), scheduler=QUICK)
    results = list(play(make_scheme("max_slnr"), cell(weak_db), system))
    assert 0 < weak_share(results) <= 1 / 4
    assert not any(each.rates.any() for each in results if each.served == 3)


def test_round_robin_does_not_give_a_user_out_of_reach_an_endless_weight():
    system = unit(link=Link("nr"), scheduler=Scheduler("round_robin", 30))
    results = play(make_scheme("max_slnr"), cell(-9), system)
    weights = [each.view.weight.item() for each in results if each.served == 3]
    assert weights[-1] == pytest.approx(5 / nr.blocks(1).rate[0, 0], rel=0.1)


@pytest.mark.parametrize("traffic", [Traffic(), Traffic("ftp", 60, 0.001)], ids=["full", "bursty"])
@pytest.mark.parametrize(("weak_db", "harq"), [(-9, False), (-14, True)])
def test_by_the_engines_weights_it_takes_at_most_its_share(weak_db, harq, traffic):
    link = Link("nr", harq=harq, harq_round_trip_slots=2)
    system = unit(link=link, scheduler=QUICK, traffic=traffic)
    results = run(cell(weak_db), system, best_user)
    assert 0 < weak_share(results) <= 1 / 4
    assert not stacked(results, "rate")[..., 3].any()


@pytest.mark.parametrize("traffic", [Traffic(), Traffic("ftp", 60, 0.001)], ids=["full", "bursty"])
@pytest.mark.parametrize("short_term_weight", [0.03, 1.0])
def test_by_the_solvers_weights_it_takes_at_most_its_share(short_term_weight, traffic):
    scheme = ready("mu_rzf", short_term_weight=short_term_weight, least_sinr=0.01)
    system = unit(link=Link("nr"), scheduler=QUICK, traffic=traffic)
    assert 0 < weak_share(list(play(scheme, cell(-9), system))) <= 1 / 4


def test_only_blocks_that_can_be_made_no_more_robust_are_charged_although_they_fail():
    # The users are out of reach and known to be, out of reach and thought strong, and in reach.
    link, sent = NrLink(Link("nr"), Band(), 3, Draws(0, range(1))), np.ones((1, 3, 1), bool)
    expected, true = np.reshape([[0.1, 1023, 20], [0.1, 0.1, 10]], (2, 1, 3, 1))
    slots = [link.transmit(slot, sent, expected, true) for slot in range(30)]
    rate, charged = (stacked(slots, name).reshape(30, 3).T for name in ("rate", "charged_rate"))
    assert not rate[:2].any()
    assert charged[0] == pytest.approx(nr.blocks(1).rate[0, 0])
    assert charged[1] == pytest.approx([0] * 20 + [8 * 948 / 1024] * 10)
    assert np.array_equal(charged[2], rate[2]) and rate[2].any() and not rate[2].all()


def test_the_view_shows_what_was_charged():
    first, second = run(
        cell(-9).cut(2), unit(link=Link("nr")), lambda view: np.eye(4)[3].reshape(1, 1, 1, 4, 1)
    )
    assert not first.view.charged_rate.any() and not second.view.rate.any()
    assert second.view.charged_rate.ravel() == pytest.approx([0, 0, 0, nr.blocks(1).rate[0, 0]])
