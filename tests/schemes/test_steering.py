"""What a steered BS observes, and what each part of its action does."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Backhaul, InputError, Simulator, Sounding, System
from pipeline.radio.beams.leakage import leakage_matrix
from pipeline.schemes.multiuser.steered import SteeredScheme
from pipeline.schemes.multiuser.uplink import MuUplink
from pipeline.simulator.running import play_slot
from tests.simulator.toys import FTP, drops, ready, stacked


def steered(baseline="mu_uplink"):
    return SteeredScheme(ready(baseline))


def steer(system, choose=lambda slot, parts: None, scheme=None, channels=None):
    """Results, and the parts of observations [slot, episode, bs, ...]. `choose` fills an action."""
    simulator, scheme = Simulator(channels or drops(), system), scheme or steered()
    scheme.reset(simulator.setup)
    steering, results, seen = scheme.steering, [], []
    for slot in range(simulator.slots):
        seen.append(scheme.observe(simulator.observe()))
        action = np.zeros((*seen[-1].shape[:2], steering.action_layout.size), np.float32)
        choose(slot, steering.action_layout.split(action))
        steering.act(action)
        results.append(play_slot(scheme, simulator))
    return results, steering.observation_layout.split(np.array(seen))


def setting(**values):
    def choose(slot, parts):
        for name, value in values.items():
            parts[name][:] = value

    return choose


def squashed(ratio):
    return np.tanh(10 * np.log10(ratio) / 20)


def own_power(results):
    return stacked(results, "pilot_power")[:, :, :, :, 0]


@pytest.mark.parametrize(("budget", "width"), [(0, 0), (1, 1), (3, 1), (7, 3), (4096, 32)])
def test_the_message_spends_the_budget_and_no_more(budget, width):
    results, seen = steer(System(backhaul=Backhaul(budget)), channels=drops(slots=12))
    bits = stacked(results, "bits")
    assert bits.mean() == min(budget, 3 * 32)
    assert (bits.cumsum() <= budget * np.arange(1, 13)).all()
    np.testing.assert_allclose(seen["cell"][:, 0, 0, 2] * width, bits / 3, rtol=1e-6)
    assert seen["foreign"].shape[-1] == 3 + 2 * width


@pytest.mark.parametrize("delay", [0, 3])
def test_a_message_is_seen_one_slot_after_it_arrives_and_is_filed_under_its_turn(delay):
    def choose(slot, parts):
        parts["message"][:, 1, 0] = slot == 4

    results, seen = steer(System(backhaul=Backhaul(delay_slots=delay)), choose)
    latest = seen["neighbours"][..., 2]
    assert not latest[: delay + 1].any() and not latest[:, :, :, 2:].any()
    assert np.flatnonzero((latest > 0).any((1, 2, 3))).tolist() == [5 + delay]
    assert (latest[5 + delay] > 0).sum(-1).tolist() == [[1, 0, 1]] * 3
    assert seen["streams"][4, 0, 1, :, 14].tolist() == [0, 1, 0]
    assert seen["streams"][5, 0, 1, :, 15].tolist() == [-1, 1, -1]
    # To BS 0, the streams of BS 1 are the first three of the six foreign ones.
    order = np.argsort(-results[0].view.mean_gain[0, 0, 1:].ravel())
    foreign = seen["foreign"][:, 0, 0, :6]
    np.testing.assert_array_equal(foreign[5 + delay, :, 3] > 0, order < 3)
    np.testing.assert_array_equal(foreign[7 + delay, :, 4] > 0, order == 1)
    assert (foreign[8 + delay, :, 4] < 0).all()


def test_a_lost_message_leaves_the_last_one_which_ages():
    seen = steer(System(backhaul=Backhaul(loss=1)), setting(message=1))[1]
    assert not seen["neighbours"][..., 1:].any() and not seen["foreign"][..., 3:].any()
    rows = steer(System(backhaul=Backhaul(loss=0.5)), setting(message=1))[1]["neighbours"]
    fresh, bit = rows[:, :, :, :2, 1], rows[:, :, :, :2, 2]
    assert (fresh[1:] == 1).mean() == pytest.approx(0.5, abs=0.1)
    assert (fresh == 0.5).any() and (bit == (fresh > 0)).all()


def test_price_corrections_multiply_the_prices_of_the_loudest_pilots_and_of_all(monkeypatch):
    asked, factors = [], []

    def leakage(estimates, paid, *errors):
        ratio = scheme.baseline._listed.listing.shown(paid) / asked.pop()
        factors.append(ratio[:, :, 0, 1:].reshape(3, 3, 6))
        return leakage_matrix(estimates, paid, *errors)

    class Watched(MuUplink):
        def prices(self, view):
            asked.append(super().prices(view))
            return asked[-1]

    scheme = steered(Watched())
    monkeypatch.setattr("pipeline.schemes.multiuser.priced.leakage_matrix", leakage)
    choose = setting(price_level=-0.3, foreign_prices=[1, -1, 0, 0, 0, 0, 1, 1])
    results, seen = steer(System(sounding=Sounding(1, 23, alpha=0.8)), choose, scheme)
    view = results[-1].view
    received = (view.pilot_power[:, :, 0] * view.mean_gain)[:, :, 1:].reshape(3, 3, 6)
    by_loudness = np.take_along_axis(factors[-1], np.argsort(-received), -1)
    np.testing.assert_allclose(by_loudness / 10**-0.3 / [10, 0.1, 1, 1, 1, 1], 1, rtol=1e-5)
    expected = squashed(-np.sort(-received) / 100)
    np.testing.assert_allclose(seen["foreign"][-1, :, :, :6, 1], expected, atol=1e-5)
    assert not seen["foreign"][:, :, :, 6:].any()


@pytest.mark.parametrize("policy", ["all", "scheduled"])
def test_a_pilots_power_is_shifted_from_its_default_and_only_a_shift_is_billed(policy):
    sounding = Sounding(2, 23, alpha=0.2, target_snr_db=20, policy=policy)
    system, channels = System([30, 20, 25], sounding=sounding), drops(slots=3)
    default = own_power(steer(system, channels=channels)[0])[2]
    results = steer(system, setting(pilot_power=[-0.2, 0.02, 0.2]), channels=channels)[0]
    expected_db = (10 * np.log10(default) + [-6, 0, 6]).clip(-30, 0)
    power = own_power(results)[2]
    assert abs(10 * np.log10(power) - expected_db).max() <= 1.001
    np.testing.assert_array_equal(power[..., 1], default[..., 1])
    np.testing.assert_array_equal(results[2].air_bits, 4 * (2 + (default[..., 2] < 1).sum(-1)))


def test_a_pilot_below_the_range_of_commands_is_not_raised_by_a_shift_down():
    system, channels = System(sounding=Sounding(1, 23, alpha=1)), drops(slots=2)
    default = own_power(steer(system, channels=channels)[0])[1]
    lowered = own_power(steer(system, setting(pilot_power=-0.2), channels=channels)[0])[1]
    assert (default < 1e-3).any() and (lowered <= default).all()


def test_a_tilt_gives_a_pilot_more_power_in_the_subband_of_the_higher_price():
    scheme, prices = steered(), []

    def choose(slot, parts):
        prices.append(scheme.baseline.own_prices())
        setting(pilot_power=-0.4, pilot_tilt=1)(slot, parts)

    results, price = steer(System(), choose, scheme, drops(slots=3))[0], prices[1]
    expected_db = (10 * np.log10(price / price.mean(2, keepdims=True)) - 12).clip(-30, 0)
    assert np.ptp(expected_db, axis=2).max() > 4
    assert abs(10 * np.log10(own_power(results)[2]) - expected_db).max() <= 1.001


def test_a_stream_moves_round_the_circle_of_pilots_and_swaps_with_its_own_cells():
    system = System(sounding=Sounding(2, 23, pilots=8))
    results, seen = steer(system, setting(pilot_choice=[-0.7, 0, 0]))
    pilots = stacked(results, "pilots")[::2]
    np.testing.assert_array_equal(pilots[1:, ..., 0], (pilots[:-1, ..., 0] - 2) % 8)
    displaced = pilots[:-1, ..., 1:] == pilots[1:, ..., :1]
    assert displaced.any()
    expected = np.where(displaced, pilots[:-1, ..., :1], pilots[:-1, ..., 1:])
    np.testing.assert_array_equal(pilots[1:, ..., 1:], expected)
    np.testing.assert_array_equal(seen["streams"][::2, ..., 13], (pilots + 1) / 8)


@pytest.mark.parametrize("system", [System(), System(traffic=FTP)], ids=["full", "bursty"])
def test_no_choice_of_pilots_gives_two_streams_of_a_cell_the_same(system):
    random = np.random.default_rng(0)

    def choose(slot, parts):
        parts["pilot_choice"][:] = random.uniform(-1, 1, (3, 3, 3))

    results = steer(replace(system, sounding=Sounding(1, 23, pilots=4)), choose)[0]
    pilots = np.sort(stacked(results, "pilots"))
    assert not ((np.diff(pilots) == 0) & (pilots[..., 1:] >= 0)).any()


class Commanding(MuUplink):
    """Commands its pilots in one slot of each period of three, and leaves one stream alone."""

    def __init__(self, slot, power=(0.01, 0.1, -1)):
        self.slot, self.power = slot, power

    def choose_pilots(self, view):
        return np.tile([5, 6, 7], (3, 3, 1)) if view.slot % 3 == self.slot else None

    def choose_pilot_power(self, view):
        return np.tile(self.power, (3, 3, 2, 1)) if view.slot % 3 == self.slot else None


@pytest.mark.parametrize("slot", [0, 2])
def test_an_action_starts_from_the_baselines_commands_whenever_they_were_given(slot):
    system, channels = System(sounding=Sounding(3, 23, pilots=8)), drops(slots=4)
    choose = setting(pilot_power=[0.2, 0, -0.2], pilot_choice=[0.6, 0, 0])
    results = steer(system, choose, steered(Commanding(slot)), channels)[0]
    np.testing.assert_allclose(10 * np.log10(own_power(results)[3]) - [-14, -10, -6], 0, atol=1e-4)
    assert (results[3].view.pilots == [6, 5, 7]).all()


def test_a_baselines_commands_of_the_wrong_shape_are_not_broadcast():
    system, scheme = System(sounding=Sounding(3, 23, pilots=8)), steered(Commanding(2, [0.1]))
    with pytest.raises(InputError, match=r"pilots' power in shape \[3, 3, 2, 1\]"):
        steer(system, setting(pilot_power=-0.2), scheme)


def test_a_streams_features_are_those_of_the_manual_and_an_idle_stream_shows_none():
    results, seen = steer(System(csi_error_db=-10, csi_filter=True, traffic=FTP))
    view, rows = results[-1].view, seen["streams"][-1]
    active, gain = view.queue_bits > 0, view.mean_gain[:, :, 0]
    assert active.any() and not active.all() and not rows[~active][:, :14].any()
    ratios = {
        0: view.weight,
        1: gain / 100,
        2: gain / (1 + view.user_hears[..., 1:].sum(-1)),
        3: (abs(view.channels[:, :, :, 0]) ** 2).mean((2, 4)) / gain,
        5: view.interference.mean(2) / 100,
        6: view.error[:, :, :, 0].mean(2) / gain,
        7: view.queue_bits / FTP.file_bits,
        10: view.rate + 1e-30,
    }
    for column, ratio in ratios.items():
        np.testing.assert_allclose(rows[active][:, column], squashed(ratio[active]), atol=1e-5)
    np.testing.assert_array_equal(rows[..., 11], (results[-2].power > 0).mean(2) * active)


def test_observations_do_not_change_with_the_networks_absolute_gains():
    def observed(power_dbm):
        baseline, system = MuUplink(), System(power_dbm)
        baseline.survey(baseline.Constants(), drops(slots=1), system)
        return steer(system, scheme=SteeredScheme(baseline), channels=drops(slots=1))[1]

    for name, part in observed(50).items():
        np.testing.assert_allclose(part, observed(80)[name], atol=0.01)
