"""The schemes with one beam a BS, when cells are idle."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Link, Network, System, Traffic, check_locality, fit, make_scheme
from pipeline.paper.algorithm import TakingTurns
from pipeline.paper.reward import paper_reward, reward_parts
from pipeline.radio.rates import link_gains, rates
from pipeline.schemes.bursty import BusySlots
from pipeline.schemes.pricing.listeners import ReceiverSelection
from pipeline.schemes.pricing.local import _best_for_files
from pipeline.schemes.table import SCHEMES
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play, single_beam_simulator
from tests.schemes.toys import ROUGH, data

NETWORK = Network(2, 3)
BURSTY = System(traffic=Traffic("ftp", 30, 0.03))
LONG_FILES = System(traffic=Traffic("ftp", 40, 0.2, warm_up_slots=0))
UNTRAINED = [name for name, row in SCHEMES.items() if not (row.multi_user or row.learning)]


def slots_of(name, system=BURSTY, network=NETWORK, slots=60, **options):
    scheme = make_scheme(name, options=options or None)
    fit(scheme, data(network, 4, "train", slots=30), system)
    return scheme, play(scheme, data(network, 6, slots=slots), system)


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", UNTRAINED)
def test_every_scheme_delivers_files_and_stays_local(name):
    training, test = data(NETWORK, 3, "train", slots=20), data(NETWORK, 2, slots=24)
    system = with_filter(replace(ROUGH, traffic=Traffic("ftp", 20, 0.03)), training)
    scheme = fit(name, training, system)
    scores = score(scheme, test, system)
    assert np.isfinite(scores.slot_rate).all() and scores.pooled_merit > 5
    if not SCHEMES[name].centralised:
        check_locality(scheme, test.cut(12), system)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["ifu", "pricing", "adaptive_pricing", "wmmse_predicted"])
def test_a_fit_and_a_run_need_no_file_at_all(name):
    system = System(traffic=Traffic("ftp", 0.001))
    scheme = fit(name, data(NETWORK, 2, "train", slots=5), system)
    assert not score(scheme, data(NETWORK, 2, slots=5), system).slot_rate.any()


def test_the_slots_of_a_fit_have_the_idle_cells_of_its_load():
    training = data(NETWORK, 8, "train", slots=50)
    busy = BusySlots.of(training, BURSTY)
    np.testing.assert_array_equal(training.topology.in_own_order(busy.truth[..., 0, :]), busy.known)
    utilisation = score(make_scheme("max_slnr"), training, BURSTY).utilisation.mean()
    assert busy.truth.any((1, 3, 4)).sum() == pytest.approx(utilisation * 8 * 40 * 3)


def test_the_files_raise_a_limit_on_the_signal_that_slows_them():
    system, training = replace(BURSTY, link=Link("nr")), data(NETWORK, 4, "train", slots=40)
    scheme = make_scheme("local_pricing")
    scheme.plan = np.array([[5.0], [0], [-3], [0]]).repeat(3, axis=1)
    slow = score(scheme, training, system).pooled_merit
    scheme.plan = _best_for_files(scheme.plan, training, system)
    assert (scheme.plan[2] == 0).all() and score(scheme, training, system).pooled_merit > 1.2 * slow


def test_an_idle_bs_returns_to_all_ones_and_the_reward_is_the_rise_of_the_sum_rate():
    class Selfish(TakingTurns):
        def choose(self, view):
            return np.ones((6, 1), dtype=int)

    scheme, last = Selfish(), None
    for slot in play(scheme, data(NETWORK, 6, slots=40), BURSTY):
        busy = slot.view.queue_bits[:, slot.index % 3] > 0
        np.testing.assert_array_equal(scheme.known[:, slot.index % 3, 0], np.where(busy, 1, 7))
        if last is not None:
            rise = slot.rates.sum(-1) - last.rates.sum(-1)
            np.testing.assert_allclose(
                paper_reward(reward_parts(slot, last, np.inf)), rise, atol=1e-5
            )
        last = slot


@pytest.mark.parametrize("name", ["ifu", "wmmse"])
def test_a_cell_that_alone_has_data_gets_the_matched_filter(name):
    lone = 0
    for slot in slots_of(name)[1]:
        alone = (slot.view.weight > 0).sum(1) == 1
        best = np.einsum("eiia->e", np.abs(slot.channels) ** 2)
        np.testing.assert_allclose(np.einsum("eii->e", slot.gains)[alone], best[alone], rtol=1e-3)
        lone += alone.sum()
    assert lone > 50


def test_ifu_pays_a_bit_for_each_report_and_chooses_only_busy_cells():
    scheme, slots = slots_of("ifu")
    full = next(slots_of("ifu", System())[1])
    for slot in slots:
        assert slot.bits == full.bits + 2
        busy = slot.view.weight > 0
        inside = ~scheme._sets.outside[scheme._best_set()]
        assert not (inside & ~busy)[busy.any(1)].any()


def test_best_response_keeps_a_weight_of_one_wherever_nobody_has_data():
    scheme, slots = slots_of("best_response")
    for slot in slots:
        bs = slot.index % 3
        idle, action = ~slot.view.channels[:, bs].any(-1), scheme._actions[:, bs]
        assert (action[idle[:, 0]] == 7).all()
        assert (action[idle[:, 1] & (action % 2 == 1)] & 2).all()


def test_an_idle_bs_sends_just_under_the_mean_price():
    system = replace(BURSTY, backhaul=replace(BURSTY.backhaul, bits=48))
    scheme, slots = slots_of("pricing", system, prediction=0.0)
    *_, slot = slots
    idle, distance = slot.view.weight == 0, scheme.codec.log_price[..., 0] - scheme.log_price_mean
    assert distance[idle] == pytest.approx(-0.05 * scheme.log_price_std, abs=0.02)
    assert np.abs(distance[~idle]).max() > 0.2


def test_a_bs_announces_the_gains_that_it_last_heard():
    scheme, channels = make_scheme("max_slnr"), data(NETWORK, 6, slots=101)
    simulator = single_beam_simulator(scheme, channels, BURSTY, 0)
    selection = ReceiverSelection(simulator.setup, 1)
    for slot in simulator.play(scheme):
        message = selection.announce_gains(slot.view)
    assert (slot.view.weight == 0).any() and message.bits[:, :, 0].any(-1).all()


@pytest.mark.parametrize("predictor", ["filling", "wiener"])
def test_the_hubs_prediction_beats_old_channels_although_users_come_and_go(predictor):
    def rate(name, **options):
        slots = slots_of(name, LONG_FILES, **options)[1]
        return np.mean(
            [rates(link_gains(s.channels, s.beams))[s.beams.any(-1)].sum() for s in slots]
        )

    assert rate("wmmse_predicted", predictor=predictor) > 1.05 * rate("wmmse_delayed")


def test_a_hub_learns_the_gains_of_users_who_were_idle_at_first():
    scheme, slots = slots_of("hub_pricing", LONG_FILES, slots=150)
    errors = []
    for slot in slots:
        if slot.index >= 100:
            gain = (np.abs(slot.view.channels[:, 1:]) ** 2).mean(-1)
            errors.extend(np.log(gain[gain > 1]) - scheme._estimate.log_gain[:, 1:][gain > 1])
    assert abs(np.mean(errors)) < 0.5 and np.std(errors) < 1.3
