"""hub_pricing and wmmse_thin, and the protocol that they share."""

from itertools import product

import numpy as np
import pytest

from pipeline.api import Backhaul, Channel, Network, System, compare, draw_channels, make_scheme
from pipeline.radio.beams.price_trials import sum_rates
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.rates import link_gains, rates
from pipeline.schemes.pricing.hub import local_search
from pipeline.simulator.recorders import score
from pipeline.simulator.single_beam import play_single_beam
from tests.schemes.toys import SMALL, data, fitted


@pytest.mark.parametrize("cap", [np.inf, 3.0])
def test_the_trials_are_the_rates_of_the_priced_beams_and_the_search_ends_at_a_local_maximum(cap):
    rng = np.random.default_rng(0)
    h = rng.normal(size=(6, 2, 3, 3, 2, 2)) @ (9, 9j)
    levels = np.array(
        [[1, 0.1, 0.01, 1e-30], [1, 10, 100, 1e30], [2**cap, 10 * 2**cap, 50 * 2**cap, 0]]
    )
    every = np.array(list(product(range(4), repeat=3)))
    found = sum_rates(h, levels[:, np.tile(every, (6, 1, 1))], 2**cap - 1)
    order = (np.arange(3)[:, None] + np.arange(3)) % 3
    for trial, chosen in enumerate(every):
        prices, noise, max_signal = levels[:, chosen[order]]
        beams, _ = priced_beams(
            h[:, :, np.arange(3)[:, None], order], prices, noise[:, 0], None, max_signal[:, 0]
        )
        assert found[:, trial] == pytest.approx(
            np.log(2) * rates(link_gains(h, beams), cap=cap).sum(-1).mean(1)
        )
    chosen, value = local_search(h, np.zeros((6, 3), dtype=int), levels, 2**cap - 1)
    for row in range(6):
        assert value[row] == pytest.approx(found[row, (every != chosen[row]).sum(1) <= 1].max())


@pytest.mark.slow
def test_a_hub_matches_wmmse_on_half_of_the_bits_of_table_1():
    table = compare(
        data(Network(3, 6), 120),
        ["hub_pricing", "wmmse_thin", "wmmse"],
        training=data(Network(3, 6), 300, "train"),
    )
    assert table.gain_over_wmmse[["hub_pricing", "wmmse_thin"]].min() > -0.002
    assert table.bits_per_slot_unicast["hub_pricing"] <= 55
    assert table.bits_per_slot["wmmse_thin"] <= 45


def test_a_parity_rebuilds_any_one_lost_message(monkeypatch):
    scheme, system = fitted("hub_pricing", SMALL, System(backhaul=Backhaul(40, 1, 0.1)))
    channels, copies = data(SMALL, 2, slots=30), []
    for lost in (
        [],
        ["exchange 0 1"],
        ["exchange 0 12"],
        ["exchange 0 11", "exchange 0 12", "exchange 0 13"],
    ):
        monkeypatch.setattr(
            "pipeline.simulator.backhaul.BackhaulLinks._survives",
            lambda self, purpose, shape, lost=lost: np.full(shape, purpose not in lost),
        )
        list(
            play_single_beam(
                scheme, channels.read() * np.float32(system.amplitude), channels.topology, system
            )
        )
        copies.append(scheme._estimate.channels(np.eye(16)[0]))
    assert [np.allclose(copy, copies[0], rtol=1e-3, atol=1e-2) for copy in copies] == [1, 1, 1, 0]


@pytest.mark.slow
def test_more_bits_do_not_harm_the_hubs_copy_of_fast_channels():
    network = Network(3, 4)
    training = draw_channels(network, Channel(speed_kmh=20), 100, split="train")
    channels = draw_channels(network, Channel(speed_kmh=20), 40)
    scheme = make_scheme("hub_pricing")
    scheme.fit(training, System())
    few, many = (
        score(scheme, channels, System(backhaul=Backhaul(bits))).settled.mean() for bits in (36, 80)
    )
    assert many > few
