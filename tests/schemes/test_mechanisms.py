"""Each mechanism of the multi-user schemes, on a network small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Backhaul, Link, Simulator, Sounding, Traffic, make_scheme
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.fitting import fairness
from pipeline.schemes.multiuser.price_code import (
    BISECTION_ROUNDS,
    PriceAnnouncements,
    PriceTracker,
    PricingConstants,
)
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import ready, stacked, steady, unit

EXACT = {"interference_margin": 1.0, "short_term_weight": 0.0}
TYPICAL = Typical(price=0.05, log_price_spread=2.0, interference=4.0, weight=2.0)


def orthogonal(*gains):
    """One BS with an antenna for each of its users."""
    return np.diag(np.sqrt(gains))[None, :, None]


def shown(scheme, h, system=None, changes=({},), subbands=1):
    """Show a scheme one first view for each of `changes`. Gives the power [slot, bs, stream]."""
    simulator = Simulator(steady(h, 1, subbands=subbands), system or unit())
    scheme.reset(simulator.setup)
    view, power = simulator.observe(), []
    for slot, change in enumerate(changes):
        beams = scheme.beams(replace(view, slot=slot, **change))
        power.append((abs(beams[0]) ** 2).sum(-1).reshape(len(beams[0]), -1))
    return np.array(power)


def reports(*values):
    return {"interference": np.reshape(values, (1, 1, 1, -1)).astype(float)}


def test_the_cap_multiplier_takes_power_from_a_user_above_the_cap_and_gives_it_back():
    scheme = ready("mu_rzf", self_noise=1e-9, **EXACT)
    h, system = orthogonal(1000, 2), unit(link=Link(max_rate=4))
    power = shown(scheme, h, system, [reports(1, 1)] * 60 + [reports(200, 1)] * 60)
    assert power[0, 0, 0] > 0.5
    assert 1000 * power[59, 0, 0] == pytest.approx(scheme.constants.cap_margin * 15, rel=0.05)
    water_level = (1 + 0.2 + 0.5) / 2
    assert power[-1, 0, 0] == pytest.approx(water_level - 0.2, rel=0.05)


def test_self_noise_spares_power_near_the_cap_from_the_first_slot():
    h, system = orthogonal(1000, 2), unit(link=Link(max_rate=4))
    power = shown(ready("mu_rzf", cap_step=0.0, **EXACT), h, system, [{}] * 30)[:, 0, 0]
    share = np.linspace(0, 1, 1001)
    merit = np.log1p(1000 * share / (1 + 1000 * share * 0.5 / 15)) + np.log1p(2 * (1 - share))
    assert power[0] < 0.5
    assert power[-1] == pytest.approx(share[merit.argmax()], abs=0.05)


@pytest.mark.parametrize(
    ("constants", "change"),
    [
        ({"interference_margin": 2.0}, reports(2, 0.5)),
        ({"csi_error_scale": 2.0}, {"error": np.reshape([1.5, 0], (1, 1, 1, 1, 2))}),
    ],
)
def test_reports_and_the_estimates_error_raise_the_floor_of_water_filling(constants, change):
    power = shown(ready("mu_rzf", **EXACT | constants), orthogonal(10, 10), None, [change] * 20)
    assert power[-1, 0] == pytest.approx([0.75 - 0.4, 0.75 - 0.1], abs=0.02)


def test_reports_are_averaged_and_before_the_first_all_other_bss_count_in_full():
    scheme, h = ready("mu_rzf", report_slots=2.0, **EXACT), np.array([[9, 2], [3, 9]])
    changes = [{}] + [{"interference": np.full((1, 2, 1, 1), value)} for value in (2.0, 4, 9, 8)]
    for count, expected in enumerate([[10, 5], 2, 3, 5, 6], 1):
        shown(scheme, h[..., None, None], None, changes[:count])
        assert scheme.last.interference.ravel() == pytest.approx(np.broadcast_to(expected, 2))


@pytest.mark.parametrize(("kind", "share"), [("shannon", 0.205), ("nr", 0)])
def test_on_an_nr_link_nobody_joins_a_subband_at_a_sinr_that_would_spoil_a_block(kind, share):
    scheme = ready("mu_rzf", self_noise=1e-9, **EXACT)
    power = shown(scheme, orthogonal(100, 1 / 0.6), unit(link=Link(kind)), [{}] * 20)
    assert power[-1, 0] == pytest.approx([1 - share, share], abs=0.01)


@pytest.mark.parametrize(("share", "comes_back"), [(0.0, 0), (0.3, 1)])
def test_the_short_term_weight_brings_a_starved_user_back(share, comes_back):
    h, starved = np.reshape([10, 4], (1, 2, 1, 1)), {"charged_rate": np.array([[[6.0, 0]]])}
    power = shown(ready("mu_rzf", short_term_weight=share), h, None, [starved] * 12)
    assert not power[0, 0, 1]
    assert power[-1, 0, 1] == pytest.approx(comes_back)


def test_the_short_term_weight_does_not_grow_while_a_user_is_idle():
    h, queues = np.reshape([10, 8], (1, 2, 1, 1)), {"queue_bits": np.ones((1, 1, 2))}
    alone = {"rate": np.array([[[2.5, 0]]]), "weight": np.array([[[1.0, 0]]]), **queues}
    both = alone | {"weight": np.ones((1, 1, 2))}
    power = shown(ready("mu_rzf", short_term_weight=1.0), h, None, [alone] * 20 + [both])
    assert power[-1, 0] == pytest.approx([1, 0])


def test_the_solver_serves_a_retransmission_first_and_that_user_nowhere_else():
    h = np.array([[30, 2], [2, 30]]).reshape(2, 1, 2, 1, 1)
    due = {"retransmission": np.array([[0, 1], [0, 0]], bool)[None, None]}
    power = shown(ready("mu_rzf"), h, None, [{}, due], subbands=2)
    np.testing.assert_allclose(power[:, 0], [[1, 0, 0, 1], [0, 1, 1, 0]], atol=1e-5)


def test_a_price_is_the_weighted_rate_that_interference_costs_and_a_silent_user_keeps_one():
    scheme, h = ready("mu_rzf", **EXACT), np.reshape([10, 2, 0], (1, 3, 1, 1))
    shown(scheme, h, None, [reports(4, 2, 1) | {"weight": np.full((1, 1, 3), 3.0)}])
    slope = 3 * (np.log1p(100 / 3.999) - np.log1p(100 / 4.001)) / 0.002
    assert scheme.own_prices(0.0).ravel() == pytest.approx([slope, 0, 0], rel=1e-4)
    assert scheme.own_prices(0.1).ravel()[1:] == pytest.approx([3 * 0.1 / 2, 0], rel=1e-4)


@pytest.mark.parametrize("known", [True, False])
def test_a_bs_pays_for_leakage_to_other_cells_alone_and_for_that_which_it_cannot_see(known):
    # The best p of ln(1 + 100 p) − 0.5 · 9 p is 1 / 4.5 − 1 / 100.
    h = np.array([[10, 3 * known], [3 * known, 10]])[..., None, None]
    change = {"interference": np.ones((1, 2, 1, 1)), "weight": np.ones((1, 2, 1))}
    change["error"] = np.tile([[0], [9.0 * (not known)]], (1, 2, 1, 1, 1))
    power = shown(ready("mu_mmse", TYPICAL, price=10.0, **EXACT), h, None, [change] * 10)
    assert power[-1].ravel() == pytest.approx([1 / 4.5 - 0.01] * 2, rel=0.05)


def test_the_survey_finds_the_typical_price_interference_and_weight():
    scheme, channels = (
        make_scheme("mu_rzf"),
        steady(np.array([[9, 2], [2, 9]])[..., None, None], 30),
    )
    scheme.survey(scheme.Constants(**EXACT), channels, unit())
    weight = 5 / ((5 + 29 * np.log2(1 + 81 / 5)) / 30 + 0.01)
    found = scheme.typical.price, scheme.typical.interference, scheme.typical.weight
    assert found == pytest.approx((weight * 81 / (5 * 86), 5, weight), rel=0.01)


def test_mu_local_guesses_from_its_gain_and_pays_less_where_it_has_just_leaked():
    h = np.array([[30, 2, 6], [1, 30, 1], [1, 1, 30]])[..., None, None]
    scheme = ready("mu_local", TYPICAL, price=0.2, gain_offset=1.0, gain_exponent=2.0)
    simulator = Simulator(steady(h, 1), unit())
    scheme.reset(simulator.setup)
    view, guess = simulator.observe(), np.array([0.01, 0.01 / 25])
    assert scheme.prices(view)[0, 0, 0, 1:, 0] == pytest.approx(guess)
    leaked = abs(scheme.beams(view)[0, 0].item()) ** 2 * np.array([4, 36])
    assert scheme.prices(view)[0, 0, 0, 1:, 0] == pytest.approx(1 / (1 / guess + 1.5 * leaked))


def track(tracker, numbers, band, subband, arrived=(True, True)):
    for number in numbers:
        bit, _ = tracker.encode(number, np.exp([[[band]]]), np.exp(subband).reshape(1, 1, -1, 1))
        tracker.decode(number, bit[..., None], np.array(arrived), slice(None))
        tracker.age(None)
    return tracker.log_price[0, 0, :, :, 0]


def test_after_the_bisection_the_copy_follows_a_price_that_moves_far():
    tracker = PriceTracker(PricingConstants(subband_step=0.01), 1.0, (1, 1, 1, 2, 1), 0.0)
    track(tracker, range(BISECTION_ROUNDS), 0.0, 0.0)
    assert track(tracker, range(5, 90), 6.0, 6.0) == pytest.approx(6, abs=0.2)


def test_a_subbands_copy_finds_its_own_price_but_not_far_below_the_bands():
    constants = PricingConstants(subband_step=0.3, band_step=0.02)
    tracker = PriceTracker(constants, 1.0, (1, 1, 3, 2, 1), 0.0)
    copies = track(tracker, range(150), 0.0, [1.5, 0, -50])[:, 1]
    expected = np.log((np.exp([1.5, 0, -50]) + 0.15) / 1.15)
    assert copies == pytest.approx(expected, abs=0.4)


def test_what_was_heard_of_a_subband_fades_to_the_price_of_the_band():
    tracker = PriceTracker(PricingConstants(), 1.0, (1, 1, 2, 2, 1), 0.0)
    before = np.diff(track(tracker, range(9), 0.0, [3, -3])[:, 1])
    for _ in range(40):
        tracker.age(None)
    assert before < -1
    assert np.diff(tracker.log_price[0, 0, :, 1, 0]) == pytest.approx(before / np.e, rel=1e-4)


@pytest.mark.parametrize(("loss", "recovers"), [(0.0, False), (0.3, True)])
def test_forgetting_lets_a_copy_recover_from_lost_bits(loss, recovers):
    tracker = PriceTracker(PricingConstants(), 2.0, (1, 1, 1, 2, 1), loss)
    track(tracker, [0], 1.0, 1.0, arrived=(True, False))
    own, heard = track(tracker, range(1, 120), 1.0, 1.0)[0]
    assert own - heard == pytest.approx(0 if recovers else 0.85 * 2, abs=0.02)
    assert (tracker.certainty[0, 0, 0, 1, 0] > 0.99) == recovers


def announce(code, frames, log_prices, lost=None):
    """Send whole frames of five bits. Gives the user whom each has named."""
    named = []
    for number in range(5 * frames):
        bit, user = code.encode(number, np.exp([[log_prices]]), None)
        code.decode(number, bit[..., None], np.array([[[True, number != lost]]]), slice(None))
        named.append(user.item())
    return named[::5]


@pytest.mark.parametrize("once", [False, True])
def test_announcements_name_new_users_first_and_then_the_copy_that_is_furthest_off(once):
    code = PriceAnnouncements(1 / 0.6, (1, 1, 1, 2, 4), once)  # The levels are −3.5 to 3.5.
    assert announce(code, 2, [-np.inf, -1.4, -np.inf, 2.6]) == [3, 1]
    assert announce(code, 1, [-9, -1.4, -np.inf, -3]) == [0]
    announce(code, 1, [-9, -0.4, -np.inf, 0.4])
    assert code.log_price[0, 0, 0, 1] == pytest.approx([-3.5, -1.5, 0, 2.5 if once else 0.5])
    assert code.certainty[0, 0, 0, 1].tolist() == [1, 1, 0, 1]
    code.age(np.array([True, False, True, True]))
    assert code.certainty[0, 0, 0, 1].tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("lost", [0, 2, 4])
def test_an_announcement_with_a_lost_bit_is_dropped_and_the_next_is_heard(lost):
    code = PriceAnnouncements(1.0, (1, 1, 1, 2, 4), False)
    announce(code, 2, [-np.inf, 0, 1, -np.inf], lost)
    assert code.certainty[0, 0, 0].tolist() == [[0, 1, 1, 0], [0, 1, 0, 0]]


def test_a_frame_that_an_idle_bs_began_gives_no_price_to_a_user_who_arrives_meanwhile():
    code = PriceAnnouncements(1.0, (1, 1, 1, 2, 4), False)
    for number in range(5):
        code.age(np.array([number > 1, False, False, False]))
        bit, _ = code.encode(number, np.array([[[number > 2, 0.0, 0, 0]]]), None)
        code.decode(number, bit[..., None], np.ones((1, 1, 2), bool), slice(None))
    assert not code.certainty.any()


NEIGHBOURS = np.array([[10, 0.03, 0.01], [0.01, 0.3, 0.03], [0.03, 0.01, 30]])[..., None, None]


@pytest.mark.parametrize("delay_slots", [0, 3])
@pytest.mark.parametrize("traffic", [Traffic(), Traffic("ftp", 1000, 0.1)], ids=["full", "bursty"])
def test_mu_pricing_comes_to_pay_the_prices_that_other_bss_have(traffic, delay_slots):
    constants = {"trust": 1e3, "price_scale": 2.0, "subband_step": 0.05, "band_slots": 2.0}
    scheme = ready("mu_pricing", Typical(1.0, 2.0, 1.0), price=1e-3, **constants, **EXACT)
    system = unit(backhaul=Backhaul(delay_slots=delay_slots), traffic=traffic)
    *_, last = play(scheme, steady(NEIGHBOURS, 60), system)
    own, paid = scheme.own_prices(0.03).ravel(), scheme.estimated_prices(last.view)[0, :, 0, :, 0]
    assert own.max() > 3 * own.min()
    error = np.log(paid / (2 * own[scheme.setup.topology.order]))
    assert abs(error).max() < (0.7 if traffic.bursty else 0.3)


def test_mu_pricing_tells_the_bss_that_its_user_hears_best():
    scheme = ready(make_scheme("mu_pricing", options={"receivers": 1}))
    *_, last = play(scheme, steady(NEIGHBOURS, 3), unit())
    assert scheme.setup.topology.order[last.messages[0].to[0]].tolist() == [2, 0, 1]


def test_mu_pricing_forgets_the_price_of_a_user_whose_pilot_has_stopped():
    scheme, system = ready("mu_pricing", TYPICAL), unit(traffic=Traffic("ftp", 15, 0.02))
    heard, idle = [], []
    for result in play(scheme, steady(np.array([[9, 1], [1, 9]])[..., None, None], 80), system):
        guess = scheme.guessed_prices(result.view.mean_gain)[0, 0, 1, 0]
        heard.append(scheme.estimated_prices(result.view)[0, 0, 0, 1, 0] != guess)
        idle.append(not result.view.queue_bits[0, 1, 0])
    heard, idle = np.array(heard), np.array(idle)
    assert (heard[:-1] & idle[1:]).any() and not (heard & idle).any()


@pytest.mark.parametrize("traffic", [Traffic(), Traffic("ftp", 60, 0.02)], ids=["full", "bursty"])
def test_the_hub_lets_two_cells_that_drown_each_other_take_turns(traffic):
    channels = steady(np.array([[30, 25], [25, 28]])[..., None, None], 30, episodes=2)
    results = list(play(ready("mu_wmmse"), channels, unit(traffic=traffic)))
    both = (stacked(results, "weight") > 0).all((2, 3))
    power = stacked(results, "power")[both].reshape(-1, 2)
    assert both.sum() > 10 and 0.1 < (power[:, 0] > 0.5).mean() < 0.9
    assert np.median(power.min(1)) < 0.01 and np.median(power.max(1)) > 0.9


def test_the_hub_counts_the_interference_that_its_estimates_miss():
    scheme, h = ready("mu_wmmse"), 30 * np.eye(2)[..., None, None]
    shown(scheme, h, None, [{"error": np.tile([[0], [3.0]], (1, 2, 1, 1, 1))}])
    assert scheme.last.interference.ravel() == pytest.approx([4, 4], rel=0.01)


def hub(rounds, steps=0, **constants):
    return ready(make_scheme("mu_wmmse", options={"rounds": rounds, "steps": steps}), **constants)


def test_the_hub_gives_no_user_more_than_the_cap():
    scheme = hub(4, 2, self_noise=1e-9, **EXACT)
    power = shown(scheme, orthogonal(1000, 2), unit(link=Link(max_rate=4)), [{}] * 10)
    assert 1000 * power[-1, 0, 0] == pytest.approx(15, rel=0.1)


def test_each_round_moves_the_hubs_prices_by_a_share_of_their_change():
    h, weights = (
        np.array([[30, 25], [1, 30]])[..., None, None],
        {"weight": np.array([[[1.0], [8]]])},
    )
    slow, usual = (shown(hub(2, price_step=s, **EXACT), h, None, [weights]) for s in (0.002, 0.3))
    assert slow[0, 0, 0] > 0.99 and usual[0, 0, 0] < 0.5


def test_the_hub_heeds_a_user_who_has_just_got_data_at_once():
    h, queues = np.array([[30, 25], [1, 30]])[..., None, None], {"queue_bits": np.ones((1, 2, 1))}
    alone, both = ({"weight": np.array([[[1.0], [w]]]), **queues} for w in (0, 8))
    power = shown(hub(2, price_step=1e-9, **EXACT), h, None, [alone, both])
    assert power[0, 0, 0] > 0.99 and power[1, 0, 0] < 0.5


def test_mu_pricing_averages_a_price_anew_when_its_user_comes_back():
    scheme, system = ready("mu_pricing", band_slots=1e3), unit(traffic=Traffic("ftp", 15, 0.02))
    prices, averages = [], []
    for _ in play(scheme, steady(np.array([[9, 1], [1, 9]])[..., None, None], 40, 3), system):
        prices.append(scheme.own_prices(0.03).ravel() / scheme.typical.price)
        averages.append(np.broadcast_to(scheme._band, (3, 2, 1)).ravel())
    prices, averages = np.array(prices), np.array(averages)
    back = (prices[1:-2] == 0) & (prices[2:-1] > 0) & (prices[3:] > 0)
    assert back.sum(0).max() > 1
    assert averages[3:][back] == pytest.approx(prices[2:-1][back], rel=1e-5)


def test_under_traffic_the_fit_seeks_the_mean_log_throughput_of_files():
    channels, system = steady([[[[3**0.5]]]], 40, 2), unit(traffic=Traffic("ftp", 10, 0.01))
    scores = score(ready("mu_rzf"), channels, system)
    expected = np.nanmean(np.log(1 + scores.traffic.file_mbps), axis=1).mean()
    assert fairness(scores) == pytest.approx(expected, rel=1e-5)


def test_mu_uplink_prices_a_pilot_by_the_power_with_which_it_arrives():
    scheme = ready("mu_uplink", TYPICAL, price=0.2, gain_offset=1.0, gain_exponent=2.0)
    simulator = Simulator(steady(np.array([[30, 2, 4]] * 3)[..., None, None], 1), unit())
    scheme.reset(simulator.setup)
    for slot, q in enumerate([[1, 1, 0.25], [1, 0, 1]]):
        power = np.broadcast_to(np.reshape(q, (3, 1)), (1, 3, 1, 3, 1))
        paid = scheme.prices(replace(simulator.observe(), slot=slot, pilot_power=power))
        assert paid[0, 0, 0, 1:, 0] == pytest.approx([[0.01, 0.0025], [0, 0.0016]][slot])


def test_mu_pilot_pricing_sounds_in_proportion_to_a_price_within_its_limits():
    scheme = ready("mu_pilot_pricing", Typical(0.1), least_power=0.01, price_slots=1.0, **EXACT)
    h = np.diag([1e-3, 0.7, 30, 0.3])[..., None, None]
    *_, before, last = play(scheme, steady(h, 3), unit(sounding=Sounding(2)))
    asked = (before.price.ravel() / (10 * 0.1)).clip(0.01, 1)
    assert asked.min() == 0.01 and 0.01 < np.median(asked) < 1
    sent = last.view.pilot_power[0, :, 0, 0, 0]
    assert 10 * np.log10(sent) == pytest.approx(10 * np.log10(asked), abs=1.3)
