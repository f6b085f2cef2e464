"""The schemes that serve several users at once."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from pipeline.api import (
    Allocation,
    Backhaul,
    Channel,
    Feedback,
    InputError,
    Link,
    MultiUserScheme,
    Network,
    PricedScheme,
    Report,
    Scheduler,
    Simulator,
    Sounding,
    System,
    check_locality,
    compare,
    draw_channels,
    load_channels,
    make_scheme,
)
from pipeline.learning.evolution.checkpoint import new_scheme
from pipeline.radio import channels as channels_module
from pipeline.schemes.multiuser.fitting import coordinate_search
from pipeline.schemes.multiuser.learned import initial_weights
from pipeline.schemes.multiuser.price_code import BISECTION_ROUNDS, PriceTracker, PricingConstants
from pipeline.schemes.table import SCHEMES
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import ready, stacked

HAND_MADE = [name for name, row in SCHEMES.items() if row.multi_user and not row.agent]
NAMES = [name for name in HAND_MADE if SCHEMES[name].needs != "reports"]
"""Those that run in TDD."""
REPORTED = Feedback("exact", period_slots=1, delay_slots=0, neighbours=1)
CAPPED = System(link=Link(max_rate=7.4))
IMPAIRED = replace(
    CAPPED,
    backhaul=Backhaul(delay_slots=2, loss=0.2),
    report=Report(2, 2),
    sounding=Sounding(2, 10, users=4),
    csi_filter=True,
)


@cache
def data(split="test", episodes=3, slots=24):
    network = Network(4, 3, users_per_cell=3, user_antennas=2)
    return draw_channels(network, Channel(slots=slots, subbands=2), episodes, split=split)


def started(name, system=CAPPED, training=None, **options):
    """With its starting constants, which spares the time of a fit."""
    scheme, training = make_scheme(name, options=options), training or data("train", 2, 8)
    scheme.survey(scheme.Constants(), training, with_filter(system, training))
    return scheme


@pytest.mark.parametrize(
    ("name", "options"),
    [*((name, {}) for name in NAMES[:-1]), ("mu_pricing", {"receivers": 1})],
)
def test_each_bs_keeps_to_what_it_knows(name, options):
    check_locality(started(name, IMPAIRED, **options), data(), IMPAIRED)


def test_the_ceiling_is_central_and_is_billed_for_all_but_the_hubs_own():
    scheme = started("mu_wmmse")
    with pytest.raises(InputError, match="centralised"):
        check_locality(scheme, data())
    bits = score(scheme, data(slots=2), CAPPED).bits
    assert (bits == 32 * 2 * 2 * (9 + 3) * 4).all()


@pytest.mark.parametrize("name", [name for name in NAMES if SCHEMES[name].ignores_backhaul])
def test_the_backhaul_changes_nothing_for_a_scheme_whose_row_says_so(name):
    scheme, bad = started(name), replace(CAPPED, backhaul=Backhaul(1, 3, 0.5))
    usual, other = (score(scheme, data(slots=6), system) for system in (CAPPED, bad))
    assert np.array_equal(usual.user_rate, other.user_rate)
    assert np.array_equal(usual.bits, other.bits)


@pytest.mark.parametrize(
    ("bits", "options", "total", "most", "receivers"),
    [
        (None, {}, 3 * 22, 3, 2),
        (None, {"once": True}, 3 * 3 * BISECTION_ROUNDS, 3, 2),
        (None, {"receivers": 1}, 3 * 22, 3, 1),
        (1, {}, 3 * 7, 3, 2),
        (30, {}, 30 * 22, 30, 2),
        (0, {}, 0, 0, 2),
    ],
)
def test_the_budget_holds_from_the_first_slot(bits, options, total, most, receivers):
    system = replace(CAPPED, backhaul=Backhaul(bits))
    scores = score(started("mu_pricing", **options), data(), system)
    assert (scores.bits.sum(), scores.bits.max()) == (total, most)
    assert (scores.bits.cumsum() <= (3 if bits is None else bits) * np.arange(1, 25)).all()
    assert np.array_equal(scores.bits_unicast, receivers * scores.bits)


@pytest.mark.parametrize("backhaul", [Backhaul(bits=0), Backhaul(loss=1), Backhaul(delay_slots=50)])
def test_with_no_bit_heard_pricing_is_the_local_scheme(backhaul):
    system, pricing, local = (
        replace(CAPPED, backhaul=backhaul),
        started("mu_pricing"),
        started("mu_local"),
    )
    pricing.typical = local.typical
    np.testing.assert_allclose(
        score(pricing, data(), system).user_rate, score(local, data(), system).user_rate, rtol=1e-4
    )


def test_the_copy_closes_in_on_a_price_and_a_deaf_listener_knows_its_ignorance():
    copies = PriceTracker(PricingConstants(), 2.5, (50, 1, 1, 3, 1), 0.0)
    log_price = np.linspace(-4, 4, 50)
    for number in range(BISECTION_ROUNDS):
        bit, _ = copies.encode(number, np.exp(log_price)[:, None, None], None)
        copies.decode(number, bit[..., None], np.array([True, True, False]), slice(None))
    assert abs(copies.log_price[:, 0, 0, 1, 0] - log_price).max() < 0.4
    assert copies.certainty[0, 0, 0, :, 0] == pytest.approx([1, 1, 0], abs=1e-5)


def test_scores_do_not_depend_on_the_batch_size(monkeypatch):
    system = with_filter(IMPAIRED, data("train"))
    scheme = started("mu_pricing", IMPAIRED)
    whole = score(scheme, data(), system)
    monkeypatch.setattr(channels_module, "BATCH_EPISODES", 2)
    np.testing.assert_allclose(score(scheme, data(), system).user_rate, whole.user_rate, rtol=1e-3)


def test_kept_beams_give_the_rates_and_the_count_of_streams():
    channels = draw_channels(Network(2, 3, users_per_cell=4), Channel(slots=5, subbands=2), 3)
    scores = score(started("mu_rzf", training=channels), channels, CAPPED, keep_beams=True)
    h = channels.read().reshape(3, 2, 5, 3, 12, 2).repeat(4, axis=3) * CAPPED.amplitude
    gains = abs(np.einsum("eftsua,etsaf->etfsu", h.conj(), scores.beams)) ** 2
    sinr = np.einsum("etfuu->etfu", gains) / (1 + (gains * (1 - np.eye(12))).sum(3))
    np.testing.assert_allclose(
        scores.slot_user_rate, np.log2(1 + sinr).clip(max=7.4).mean(2), atol=2e-3
    )
    np.testing.assert_allclose(scores.streams, scores.beams[:, -1].any(2).sum(1).mean(1) / 3)
    assert 1 < scores.streams.mean() <= 2


def test_a_bs_is_shown_its_cells_in_its_own_order_and_may_not_exceed_its_power():
    class Watcher(MultiUserScheme):
        def beams(self, view):
            self.view = view
            return np.full(view.channels[:, :, :, 0].shape, 0.6)

    channels = draw_channels(Network(1, 12, users_per_cell=3), Channel(slots=1, subbands=2), 2)
    scheme, order = Watcher(), channels.topology.order
    with pytest.raises(InputError, match=r"power 1\.08"):
        next(play(scheme, channels, System()))
    h = channels.read().reshape(2, 2, 12, 12, 3) * np.float32(System().amplitude)
    assert np.array_equal(scheme.view.channels[1, 5, ..., 0], h[1, :, 5][:, order[5]])
    gain = (abs(h[1]) ** 2).mean(0)
    np.testing.assert_allclose(scheme.view.mean_gain[1, 5], gain[5, order[5]], rtol=1e-5)
    np.testing.assert_allclose(scheme.view.user_hears[1, 5], gain[order[5], 5].T, rtol=1e-5)


def plain_wmmse(h, beams, steps):
    """Shi et al.'s iteration for h[bs, user, antenna], with equal weights. Gives the sum rate."""
    cells, users, _ = h.shape
    cell = np.arange(users) // (users // cells)
    for step in range(steps + 1):
        heard = np.einsum("sua,sa->us", h[cell].conj(), beams)
        u = np.diag(heard) / (1 + (abs(heard) ** 2).sum(1))
        w = 1 / (1 - (u.conj() * np.diag(heard)).real)
        for bs in range(cells if step < steps else 0):
            values, vectors = np.linalg.eigh((h[bs].T * w * abs(u) ** 2) @ h[bs].conj())
            pull = (h[bs] * (w * u)[:, None])[cell == bs] @ vectors.conj()

            def excess(mu, pull=pull, values=values):
                return np.linalg.norm(pull / (values + mu)) - 1

            mu = brentq(excess, 1e-12, 1e6) if excess(1e-12) > 0 else 1e-12
            beams[cell == bs] = pull / (values + mu) @ vectors.T
    return np.log2(w).sum()


def test_the_ceiling_is_a_fixed_point_of_plain_wmmse_and_no_worse_than_its_own_climb():
    channels, system = (
        draw_channels(Network(3, 3, users_per_cell=2), Channel(slots=1), 6),
        System(5),
    )
    scheme = started("mu_wmmse", system, channels, steps=200)
    scores = score(scheme, channels, system, keep_beams=True)
    found, plain = scores.slot_user_rate[:, 0].sum(1), []
    for h, beams, rate in zip(
        channels.read()[:, 0] * system.amplitude, scores.beams[:, 0], found, strict=True
    ):
        h, beams = h.astype(complex), beams.astype(complex)
        assert plain_wmmse(h, beams, 0) == pytest.approx(rate, rel=1e-4)
        assert plain_wmmse(h, beams, 20) == pytest.approx(rate, rel=2e-3)
        own = h[np.arange(6) // 2, np.arange(6)]
        plain.append(plain_wmmse(h, own / np.linalg.norm(own, axis=1, keepdims=True) / 2**0.5, 200))
    assert found.mean() > 0.99 * np.mean(plain)


def test_the_fit_climbs_each_constant_to_its_top():
    def merit(c):
        return -(np.log(c.trust / 5) ** 2) - np.log(c.price / 0.4) ** 2 + c.cap_step

    start = PricingConstants(trust=1.0, price=1.0)
    best = coordinate_search(start, merit(start), [("trust", 2.0), ("price", 2.0)], merit)
    assert vars(best) == pytest.approx(vars(PricingConstants(trust=5, price=0.4)))


@pytest.mark.filterwarnings("ignore")
def test_proportional_fairness_shares_one_antenna_equally():
    h = np.array([1e-4, 3e-6, 1e-5j]).reshape(1, 1, 1, 3, 1).repeat(400, axis=1)
    channels = load_channels(h, Network(users_per_cell=3))
    system = System(scheduler=Scheduler(window_slots=50))
    rates = score(started("mu_rzf", system, channels), channels, system).user_rate[0]
    assert rates == pytest.approx(
        np.log2(1 + abs(h[0, 0, 0, :, 0] * system.amplitude) ** 2) / 3, rel=0.05
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cells", [1, 3])
def test_all_run_on_a_file_with_uneven_and_empty_cells_or_a_single_bs(cells):
    rng = np.random.default_rng(0)
    h = rng.normal(size=(4, 3, cells, 5, 2, 3, 2)) @ [1e-6, 1e-6j]
    h[:, :, 0, :4] *= 10
    h[:, :, 2:] /= 100
    axes = ["episode", "slot", "bs", "user", "antenna", "subcarrier"]
    channels = load_channels(h, axes=axes, subcarrier="all", assign="strongest")
    names = [*NAMES, "max_slnr"]
    table = compare(channels[:2], names, CAPPED, training=channels[2:], reference="mu_rzf")
    assert list(table.index) == names
    assert (table.rate > 0).all()
    assert (table.streams[NAMES] <= 2 * min(2, cells) / cells).all()
    assert table.gain["mu_rzf"] == table.gain_over_local["mu_local"] == 0
    assert (table.bits_per_slot["mu_pricing"] > 0) == (cells > 1)
    if cells > 1:
        fdd = replace(CAPPED, feedback=REPORTED)
        table = compare(channels[:2], ["mu_pmi"], fdd, training=channels[2:], reference="mu_rzf")
        assert (table.rate > 0).all()


@pytest.mark.slow
def test_each_step_from_rzf_to_the_ceiling_gains():
    network, channel = Network(6, 7, 3, cell_radius_m=40), Channel(slots=60, shadowing_db=6)
    train, test = (
        draw_channels(network, channel, n, split=s) for n, s in ((3, "train"), (6, "test"))
    )
    names = ["mu_local", "mu_pricing", "mu_wmmse"]
    table = compare(test, names, CAPPED, training=train, reference="mu_rzf")
    assert (np.diff(np.log(table.rate_geomean)) > 0.02).all()


def beams_at(prices, episodes, subbands, users):
    """The beams of three cells that pay `prices(view)`."""
    scheme = ready(type("Mine", (PricedScheme,), {"prices": staticmethod(prices)})())
    network = Network(2, 3, users_per_cell=users)
    channels = draw_channels(network, Channel(slots=2, subbands=subbands), episodes)
    return stacked(play(scheme, channels, CAPPED), "beams")


@pytest.mark.parametrize("episodes", [1, 2, 3])
@pytest.mark.parametrize(
    "prices",
    [
        lambda view: 1 / view.mean_gain,
        lambda view: 1 / view.mean_gain[:1],
        lambda view: 1 / view.mean_gain[0],
        lambda view: 1 / view.mean_gain.mean(-1),
        lambda view: view.weight.mean(-1),
        lambda view: view.weight[0].mean(-1),
    ],
    ids=["no subband", "one episode", "bs cell user", "episode bs cell", "episode bs", "bs"],
)
def test_prices_that_lack_an_inner_axis_are_refused_although_the_sizes_agree(prices, episodes):
    with pytest.raises(InputError, match=r"Mine gave prices of shape .* all the axes"):
        beams_at(prices, episodes, subbands=3, users=3)


@pytest.mark.parametrize(
    "shape", [(), (1,), (4,), (3, 4), (3, 1), (5, 3, 4), (3, 5, 1, 1)], ids=str
)
def test_prices_that_can_only_mean_the_last_axes_are_broadcast(shape):
    prices = np.random.default_rng(0).uniform(1e-4, 1e-2, shape)
    whole = np.broadcast_to(prices, (2, 3, 5, 3, 4))
    short, full = (beams_at(lambda _, each=each: each, 2, 5, 4) for each in (prices, whole))
    np.testing.assert_array_equal(short, full)


@pytest.mark.parametrize("name", [*HAND_MADE, "mu_learned"])
def test_a_scheme_keeps_to_the_limit_of_streams_with_its_retransmissions(name):
    scheme = ready(new_scheme() if name == "mu_learned" else name)
    if name == "mu_learned":
        scheme.weights = initial_weights(0)

    def most_streams(limit):
        """The most that the scheme asks for or that are due, and whether any were due."""
        link = Link("nr", layers=2, harq=True, harq_round_trip_slots=2, max_streams=limit)
        system = System(link=link, backhaul=Backhaul(bits=0), sounding=Sounding(power_dbm=23))
        if SCHEMES[name].needs == "reports":
            system = System(link=link, feedback=REPORTED)
        simulator, most, any_due = Simulator(data(slots=8), system), 0, False
        scheme.reset(simulator.setup)
        for _ in range(simulator.slots):
            view = simulator.observe()
            simulator.run_exchanges(scheme)
            beams = scheme.beams(view)
            most = max(most, (beams.any(-1) | view.retransmission).sum(-1).max())
            any_due |= view.retransmission.any()
            simulator.step(Allocation(beams))
        return most, any_due

    assert most_streams(None)[0] > 2
    assert most_streams(2) == (2, True)
