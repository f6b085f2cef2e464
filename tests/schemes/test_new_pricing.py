"""local_pricing, adaptive_pricing and hub_pricing, and the stronger WMMSE references."""

from itertools import product

import numpy as np
import pytest

from pipeline.api import (
    Backhaul,
    Channel,
    InputError,
    Network,
    Report,
    System,
    check_locality,
    compare,
    draw_channels,
    load_channels,
    make_scheme,
)
from pipeline.radio.beams.price_trials import sum_rates
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.rates import link_gains, rates
from pipeline.schemes.pricing.hub import climb
from pipeline.schemes.pricing.local import cautious_beams
from pipeline.simulator.estimates import with_filter
from pipeline.simulator.loop import Play
from pipeline.simulator.scores import score

SMALL = Network(2, 4)
ROUGH = System(
    csi_error_db=-20, csi_filter=True, backhaul=Backhaul(None, 2, 0.1), report=Report(2, 1.0)
)
NEW = ["local_pricing", "adaptive_pricing", "hub_pricing"]


def data(network, episodes, split="validation", **channel):
    return draw_channels(network, Channel(**channel), episodes, split=split)


def fitted(name, network, system, slots=20, **options):
    training, scheme = data(network, 60, "train", slots=slots), make_scheme(name, options=options)
    system = with_filter(system, training)
    scheme.fit(training, system)
    return scheme, system


@pytest.mark.parametrize("system", [System(), ROUGH], ids=["perfect", "rough"])
@pytest.mark.parametrize("name", NEW)
def test_they_are_local(name, system):
    scheme, system = fitted(name, SMALL, system)
    check_locality(scheme, data(SMALL, 3, slots=20), system)
    sent = score(scheme, data(SMALL, 3, slots=20), system).bits.sum()
    assert (sent == 0) == (name == "local_pricing")
    assert scheme.uses_report == (name == "adaptive_pricing")


@pytest.mark.parametrize("users", [1, 2])
def test_prices_sent_to_chosen_receivers_are_local_and_their_signalling_is_counted(users):
    network = Network(2, 12, users_per_cell=users, neighbours="all")
    scheme, system = fitted("adaptive_pricing", network, System(), slots=6, receivers=2)
    scheme.knobs = np.zeros(16)
    check_locality(scheme, data(network, 2, slots=6))
    if users == 1:
        scores = score(scheme, data(network, 4, slots=6), system)
        assert scores.bits[0] == scores.bits_unicast[0] == 12 * 7 * 4
        assert (scores.bits[1:] <= 12).all() and (scores.bits_unicast[1:] <= 24).all()
        assert scores.bits_unicast[1:].min() > 20


def test_a_repeated_bit_leaves_every_listener_with_the_senders_copy():
    network = Network(2, 12, neighbours="all")
    scheme, system = fitted("adaptive_pricing", network, System(), slots=6, receivers=2)
    scheme.knobs = np.zeros(16)
    scheme.knobs[[2, 11]] = 30, -1  # Copies start alike, and never decay.
    channels = data(network, 3, slots=7)
    score(scheme, channels, system)
    episode, bs, member = np.nonzero(scheme._age[..., 1:] < 3)
    sender = channels.topology.neighbours[bs, member + 1]
    assert np.bincount(episode * 12 + sender).max() == 4
    heard, kept = scheme._copy[episode, bs, member + 1], scheme._copy[episode, sender, 0]
    np.testing.assert_allclose(heard, kept, atol=1e-4)


def test_the_cautious_beam_is_a_maximum_of_its_objective():
    rng = np.random.default_rng(0)
    h, others = rng.normal(size=(5, 3, 2)) @ (9, 9j), rng.uniform(5, 50, 5)

    def objective(w):
        gains = np.abs(w @ h.conj().T) ** 2
        return np.log1p(gains[..., 0] / 20) - np.log(others + gains)[..., 1:].sum(-1)

    path = [
        cautious_beams(h, others, 1.0, np.array(20.0), None, passes) for passes in (1, 2, 3, 99)
    ]
    assert (np.diff(objective(np.array(path))) > -1e-6).all()
    near = path[-1] + rng.normal(size=(2000, 3, 2)) @ (0.01, 0.01j)
    near /= np.linalg.norm(near, axis=-1, keepdims=True).clip(1)
    assert objective(path[-1]) >= objective(near).max() - 1e-5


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
    channels = load_channels(h.astype(complex))
    table = compare(channels[4:], ["local_pricing"], training=channels[:4])
    assert table.rate["local_pricing"] == pytest.approx(np.log2(1001) / 2, rel=1e-3)


@pytest.mark.parametrize("name", ["pricing", "adaptive_pricing", "hub_pricing"])
@pytest.mark.parametrize(
    "backhaul", [Backhaul(0), Backhaul(3), Backhaul(30), Backhaul(9, 1, 0.2)], ids=str
)
def test_no_more_than_the_budget_is_ever_spent(name, backhaul):
    scheme, system = fitted(name, SMALL, System(backhaul=backhaul), slots=8)
    bits = score(scheme, data(SMALL, 2, slots=60), system).bits
    assert bits.mean() <= backhaul.bits + 0.3 * (backhaul.bits > 0)
    if name == "hub_pricing":
        assert bits.mean() >= 0.75 * backhaul.bits


def test_adaptive_pricing_falls_back_when_nothing_gets_through_and_fits_its_code_to_loss():
    network, names = Network(3, 6), ["local_pricing", "adaptive_pricing"]
    test, training = data(network, 150), data(network, 300, "train")
    lossy, deaf = (
        compare(
            test,
            {n: make_scheme(n) for n in names}
            | {"fixed": make_scheme("pricing", options={"coding": "delta"})},
            System(backhaul=Backhaul(loss=loss)),
            training=training,
        )
        for loss in (0.2, 1)
    )
    assert lossy.gain["adaptive_pricing"] > max(
        lossy.gain["local_pricing"] + 0.02, lossy.gain["fixed"] + 0.05
    )
    assert (
        deaf.gain_over_local["adaptive_pricing"]
        > -deaf.gain_over_local_ci95["adaptive_pricing"] - 1e-9
    )


def test_the_trials_are_the_rates_of_the_priced_beams_and_the_climb_ends_on_a_summit():
    rng = np.random.default_rng(0)
    h = rng.normal(size=(6, 2, 3, 3, 2, 2)) @ (9, 9j)
    levels = np.array([[1, 0.1, 0.01, 1e-30], [1, 10, 100, 1e30]])
    every = np.array(list(product(range(4), repeat=3)))
    found = sum_rates(h, *levels[:, np.tile(every, (6, 1, 1))])
    order = (np.arange(3)[:, None] + np.arange(3)) % 3
    for trial, chosen in enumerate(every):
        prices, noise = levels[:, chosen[order]]
        beams, _ = priced_beams(h[:, :, np.arange(3)[:, None], order], prices, noise[:, 0])
        assert found[:, trial] == pytest.approx(
            np.log(2) * rates(link_gains(h, beams)).sum(-1).mean(1)
        )
    chosen, value = climb(h, np.zeros((6, 3), dtype=int), levels)
    for row in range(6):
        assert value[row] == pytest.approx(found[row, (every != chosen[row]).sum(1) <= 1].max())


def test_hub_pricing_matches_wmmse_on_half_of_the_bits_of_table_1():
    table = compare(
        data(Network(3, 6), 120),
        ["hub_pricing", "wmmse"],
        training=data(Network(3, 6), 300, "train"),
    )
    assert table.gain_over_wmmse["hub_pricing"] > -0.002
    assert table.bits_per_slot_unicast["hub_pricing"] <= 55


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
            "pipeline.simulator.backhaul.Links._survives",
            lambda self, purpose, shape, lost=lost: np.full(shape, purpose not in lost),
        )
        list(
            Play(scheme, channels.read() * np.float32(system.amplitude), channels.topology, system)
        )
        copies.append(scheme._copy.channels(np.eye(16)[0]))
    assert [np.allclose(copy, copies[0], rtol=1e-3, atol=1e-2) for copy in copies] == [1, 1, 1, 0]


@pytest.mark.parametrize(
    ("name", "network", "named"),
    [
        ("hub_pricing", Network(2, 19), "network.neighbours=all"),
        ("hub_pricing", Network(2, 3, users_per_cell=2), "one user per cell"),
        ("wmmse_predicted", Network(2, 3, users_per_cell=2), "one user per cell"),
        ("ifu", Network(2, 19, neighbours="all"), "does not scale"),
        ("best_response", Network(2, 19, neighbours="all"), "does not scale"),
    ],
)
def test_a_network_that_does_not_suit_is_refused(name, network, named):
    with pytest.raises(InputError, match=named):
        make_scheme(name).check(data(network, 1))


@pytest.mark.parametrize(
    "network",
    [Network(2, 21, neighbours="all"), Network(32, 3)],
    ids=["all hear all", "32 antennas"],
)
def test_the_schemes_that_scale_run(network):
    names = ["beta_random", "pricing", *NEW, "wmmse"]
    table = compare(data(network, 2, slots=6), names, training=data(network, 4, "train", slots=6))
    assert (table.rate > 0).all() and table.gain["wmmse"] >= 0
    assert table.bits_per_slot["pricing"] <= network.n_cells


def test_every_new_scheme_takes_blocked_links():
    h = data(SMALL, 12, slots=10).read()
    h *= np.random.default_rng(0).random((12, 1, 4, 4, 1)) > 0.5
    h[0] = h[-1] = 0
    channels = load_channels(h)
    assert (
        compare(
            channels[:6], [*NEW, "wmmse_best", "wmmse_predicted"], ROUGH, training=channels[6:]
        ).rate
        > 0
    ).all()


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
