"""What a priced scheme pays for directions and for its own power, and the hub on reports."""

import numpy as np
import pytest

from pipeline.api import Feedback, InputError, PricedScheme, System
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.forwarded import ForwardedReports
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import FDD, drops, ready, run, stacked, steady, unit


@pytest.mark.parametrize("price", [0.1, 4.0])
def test_mu_backoff_fills_water_up_to_its_price(price):
    channels = steady(np.reshape([3, 4j], (1, 1, 1, 2)), 1)
    scheme = ready("mu_backoff", Typical(weight=0.5), power_price=price, interference_margin=1.0)
    (result,) = play(scheme, channels, unit())
    best = result.view.weight[0, 0, 0] / (0.5 * price) - 1 / 25
    assert result.power.sum() == pytest.approx(min(1, best), rel=0.01)


def test_directions_cost_what_the_same_prices_on_the_same_channels_do():
    class ByPrices(PricedScheme):
        def prices(self, view):
            return np.full(1, 1e-3)

    class ByDirections(PricedScheme):
        def directions(self, view):
            others = view.channels[:, :, :, 1:]
            vectors = others.reshape(*others.shape[:3], -1, others.shape[-1])
            return vectors, np.full(vectors.shape[:-1], 1e-3)

    by_prices, by_directions, unpriced = (
        stacked(list(play(ready(kind()), drops(2, 2), System())), "beams")
        for kind in (ByPrices, ByDirections, PricedScheme)
    )
    np.testing.assert_allclose(by_directions, by_prices, atol=2e-3)
    assert np.abs(by_prices - unpriced).max() > 0.1


@pytest.mark.parametrize(
    ("hook", "given", "message"),
    [
        ("directions", (np.ones((1, 3, 2, 4)), np.ones((1, 3, 2))), r"\[1, 3, 2 or 1, n, 4\]"),
        ("directions", (np.ones((1, 3, 1, 5, 4)), np.ones((1, 3, 1, 2))), "without the last axis"),
        ("directions", (np.ones((1, 3, 1, 5, 4)), -np.ones((1, 3, 1, 5))), "negative"),
        ("directions", (np.full((1, 3, 1, 5, 4), np.nan), np.ones((1, 3, 2, 5))), "not finite"),
        ("power_price", np.ones((1, 3)), r"\[1, 3, 2 or 1\]"),
        ("power_price", -1.0, "negative"),
    ],
)
def test_bad_directions_and_prices_of_power_are_refused(hook, given, message):
    scheme = ready(type("Mine", (PricedScheme,), {hook: lambda self, view: given})())
    with pytest.raises(InputError, match=f"Mine gave .*{message}"):
        score(scheme, drops(1, 1), System())


def test_the_hub_gives_each_bs_all_the_reports_that_are_about_it():
    view, topology = run(drops(2, 10), FDD)[-1].view, drops().topology
    prices = np.random.default_rng(0).random(view.interference.shape)
    expected = np.zeros((2, 3, 2, 4, 4), complex)
    for episode, bs, stream in np.argwhere(view.weight > 0):
        for place, cell in enumerate(view.neighbour_cells[episode, bs, stream]):
            g = view.neighbour_channels[episode, bs, :, stream, place]
            outer = g[:, :, None] * g[:, None].conj() * prices[episode, bs, :, stream, None, None]
            expected[episode, topology.order[bs, cell]] += outer
    forwarded = ForwardedReports(view, topology, view.weight > 0)
    found = (forwarded.vectors * forwarded.by_link(prices)[..., None]).mT @ forwarded.vectors.conj()
    assert expected.any()
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_the_hub_on_reports_protects_the_users_who_report_a_bs():
    h = np.zeros((2, 2, 1, 2), complex)
    h[0, 0, 0] = h[1, 1, 0] = [30, 0]
    h[0, 1, 0] = h[1, 0, 0] = [20, 20j]
    system = unit(feedback=Feedback("exact", 1, 0, neighbours=1))
    hub, alone = (
        list(play(ready(name), steady(h, 30), system))[-1].rate.sum()
        for name in ("mu_wmmse", "mu_rzf")
    )
    # Alone, each user has a SINR of 900 / 401. With two nulls it has 450.
    assert alone == pytest.approx(2 * np.log2(1 + 900 / 401), rel=1e-3)
    assert hub == pytest.approx(2 * np.log2(451), rel=0.05)
