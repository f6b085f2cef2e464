"""What a policy sees in FDD, and what each part of its action does."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Backhaul, Feedback, PricedScheme, Simulator, System, Traffic
from pipeline.schemes.multiuser.steered import SteeredScheme
from pipeline.simulator.running import play, play_slot
from tests.simulator.toys import drops, ready, stacked

SYSTEM = System(feedback=Feedback("exact", 2, 1, neighbours=2), backhaul=Backhaul(3 * 16))


def steer(baseline, system=SYSTEM, **parts):
    """Play one action throughout. Yield the baseline's copy, the observations and each result."""
    scheme, simulator = SteeredScheme(baseline), Simulator(drops(2, 26), system)
    scheme.reset(simulator.setup)
    steering = scheme.steering
    actions = np.zeros((2, 3, steering.action_layout.size), np.float32)
    for name, value in parts.items():
        steering.action_layout.split(actions)[name][:] = value
    for _ in range(simulator.slots):
        seen = steering.observation_layout.split(scheme.observe(simulator.observe()))
        steering.act(actions)
        yield scheme.baseline, seen, play_slot(scheme, simulator)


def shown(ratio):
    return np.tanh(10 * np.log10(ratio + 1e-30) / 20)


def asked(table):
    return (np.abs(table) ** 2).reshape(*table.shape[:3], -1).sum(-1)


@pytest.mark.parametrize(("name", "bits"), [("mu_pmi", 16), ("mu_muting", 3)])
@pytest.mark.parametrize("neighbour", [0, 1])
def test_the_action_says_which_link_is_told_of(name, bits, neighbour):
    tell = np.where(np.arange(2) == neighbour, 1, -1)
    slots = steer(ready(name), replace(SYSTEM, backhaul=Backhaul(3 * bits)), tell=tell)
    scheme, seen, _ = next(each for each in slots if each[0].told.any())
    has_choice = seen["neighbours"][..., 2].all(-1)
    assert set(seen["neighbours"][has_choice, :, 3].argmax(-1)) == {0, 1}
    assert ((asked(scheme.told)[has_choice] > 0) == (tell > 0)).all()


def test_the_zero_action_tells_of_the_link_that_shows_the_greatest_worth():
    scheme, seen, _ = next(each for each in steer(ready("mu_pmi")) if each[0].told.any())
    greatest = seen["neighbours"][..., 3].argmax(-1)
    assert set(greatest.flat) == {0, 1}
    np.testing.assert_array_equal(asked(scheme.told).argmax(-1), greatest)


class Fixed(PricedScheme):
    """Pays `unit` for one direction, which it was never told of."""

    unit = 1.0

    def directions(self, view):
        rows = view.weight.shape[:2]
        return np.ones((*rows, 1, 1, 4)), np.full((*rows, 1, 1), self.unit)


class Dearer(Fixed):
    unit = 10.0


WITH_COVARIANCES = replace(SYSTEM, feedback=replace(SYSTEM.feedback, uplink_covariance=True))


@pytest.mark.parametrize(
    ("name", "part", "constants", "system"),
    [
        ("mu_pmi", "told_prices", "price_scale long_term_price", SYSTEM),
        ("mu_pmi", "price_level", "price_scale long_term_price", SYSTEM),
        ("mu_muting", "told_prices", "price_scale", SYSTEM),
        ("mu_pmi", "power_price", "power_price", SYSTEM),
        ("mu_backoff", "power_price", "power_price", SYSTEM),
        ("mu_mmse", "price_level", "price", WITH_COVARIANCES),
        (None, "price_level", None, SYSTEM),
    ],
)
def test_an_entry_of_one_does_what_ten_times_the_price_does(name, part, constants, system):
    cheap, dear = ready(Fixed()), ready(Dearer())
    if name:
        cheap, dear = (ready(name, **dict.fromkeys(constants.split(), p)) for p in (0.1, 1.0))
    ours = stacked([result for *_, result in steer(cheap, system, **{part: 1})], "rate")
    expected, before = (stacked(play(each, drops(2, 26), system), "rate") for each in (dear, cheap))
    np.testing.assert_allclose(ours, expected, atol=5e-3)
    assert np.abs(ours - before).max() > 0.1


def test_the_price_of_one_neighbour_is_corrected_and_its_table_is_kept():
    paid = []

    class Noting(type(ready("mu_pmi"))):
        def directions(self, view):
            paid.append(asked(self.heard))
            return super().directions(view)

    *_, (scheme, _, _) = steer(ready(Noting()), told_prices=[0.3, -1])
    assert asked(scheme.heard).any((0, 1)).all()
    np.testing.assert_allclose(paid[-1], asked(scheme.heard) * [10**0.3, 0.1], rtol=1e-5)


def test_observations_count_the_users_with_data_whose_beams_were_told():
    told = None
    for scheme, seen, _ in steer(ready("mu_pmi")):
        if told is not None:
            np.testing.assert_allclose(seen["neighbours"][..., 6], shown(told), atol=1e-5)
        told = np.rint(asked(scheme.long_term.beams * scheme.long_term.has_data[..., None]))
    assert set(np.sign(seen["neighbours"][..., 6]).flat) == {-1, 0}


def test_a_new_fit_is_free_of_the_last_action(monkeypatch):
    monkeypatch.setattr(PricedScheme, "fit", lambda *arguments: None)
    *_, (steered, _, _) = steer(ready("mu_pmi"), tell=[1, -1])
    scheme = SteeredScheme(steered)
    scheme.fit(drops(), SYSTEM)
    ours, theirs = (play(each, drops(2, 26), SYSTEM) for each in (scheme.baseline, ready("mu_pmi")))
    np.testing.assert_array_equal(stacked(ours, "rate"), stacked(theirs, "rate"))


def test_observations_show_the_tables_the_users_and_their_queues():
    system = replace(SYSTEM, traffic=Traffic("ftp", load_mbps=200, file_mb=0.05))
    slots = [
        (asked(scheme.told), asked(scheme.heard), seen, result)
        for scheme, seen, result in steer(ready("mu_pmi", memory_slots=1e9), system)
    ]
    (told, heard, _, before), (*_, seen, result) = slots[-2:]
    view, file_bits, close = result.view, system.traffic.file_bits, {"atol": 1e-5}
    busy = view.weight > 0
    assert told.any() and heard.any() and busy.any() and not busy.all()
    np.testing.assert_allclose(seen["neighbours"][..., 4], shown(told), **close)
    np.testing.assert_allclose(seen["neighbours"][..., 5], shown(heard), **close)
    np.testing.assert_allclose(seen["cell"][..., 2], shown(busy.sum(-1)), **close)
    np.testing.assert_allclose(
        seen["cell"][..., 3], shown(view.queue_bits.sum(-1) / file_bits), **close
    )
    np.testing.assert_allclose(seen["cell"][..., 4], before.power.sum(-1).mean(-1), **close)
    np.testing.assert_array_equal(seen["streams"][..., 0], busy)
    assert not seen["streams"][~busy].any()
    for column, ratio in (1, view.weight), (5, view.queue_bits / file_bits), (6, view.rate):
        np.testing.assert_allclose(seen["streams"][busy, column], shown(ratio[busy]), **close)
    for episode, bs, neighbour in np.ndindex(2, 3, 2):
        hears = view.user_hears[episode, bs]
        shares = hears[:, 1 + neighbour] / (1 + hears[:, 1:].sum(-1)) * busy[episode, bs]
        files = shown(view.queue_bits[episode, bs, shares.argmax()] / file_bits) * shares.any()
        row = seen["neighbours"][episode, bs, neighbour]
        np.testing.assert_allclose(row[:2], [shares.max(), files], **close)
