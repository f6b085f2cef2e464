"""The Kalman estimator, pilot hopping, and the mutual choice of pilots."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Allocation, Channel, Link, Network, Sounding, System, draw_channels
from pipeline.errors import InputError
from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of
from pipeline.radio.models.tr38901.installed import sionna_version
from pipeline.simulator.knowledge.sounding import assignment, kalman
from tests.simulator.toys import FTP, drops, gaussian, given, matched, run, stacked, steady, unit

KALMAN = Sounding(power_dbm=0, estimator="kalman")


def fading(correlation, shape, slots, seed=0):
    """h[episode, slot, ...] of power 1, which follows the filter's own model."""
    h = gaussian((shape[0], slots, *shape[1:]), seed)
    for slot in range(1, slots):
        h[:, slot] = correlation * h[:, slot - 1] + np.sqrt(1 - correlation**2) * h[:, slot]
    return h


def own_error(results, h):
    """[slot, episode]: the squared error of BS 0's estimate of its first user."""
    estimates = stacked(results, "channels")[:, :, 0, 0, 0, 0]
    return (abs(estimates - h[:, :, 0, 0, 0].swapaxes(0, 1)) ** 2).mean(-1)


def test_the_kernel_is_a_literal_transcription_of_the_equations():
    gain, slots, n = np.array([[3.0, 1.0], [1.5, 2.5]]), 6, 4
    h = fading(0.9, (1, 2, 2, 1, n), slots) * np.sqrt(gain)[..., None, None]
    power, sounding = np.array([1, 10**-0.4]), replace(KALMAN, pilots=1)
    command = np.tile(power[:, None, None], (1, 1, 1, 1))
    channels, allocate = given(h, mean_gain=gain), lambda v: Allocation(matched(v), None, command)
    results = run(channels, unit(sounding=sounding), allocate)
    # The scalar estimate of the own user is a known multiple of y, with the same noise in it.
    scalar = run(channels, unit(sounding=replace(sounding, estimator="scalar")), allocate)

    g, m, p = gain[0][:, None], np.zeros((2, n), complex), np.zeros((2, n))
    samples, weights, fit, fit_weight = np.ones((2, n)), np.ones((2, n)), 0.85 * 20, 20
    for slot in range(slots):
        q = power[:, None] if slot else np.ones((2, 1))
        y = scalar[slot].view.channels[0, 0, 0, 0, 0] * ((q * g).sum() + 1) / g[0]
        y, s = np.fft.fft(y, norm="ortho"), np.maximum(samples / weights, 0.03)
        s /= s.mean(1, keepdims=True)
        rho = np.clip(fit / fit_weight, 0, 0.99) * (slot > 0)
        p = rho**2 * p + (1 - rho**2) * g * s
        e, total = y - (np.sqrt(q) * rho * m).sum(0), (q * p).sum(0) + 1
        expected = (q * g * s).sum(0) + 1
        information = (q * g / expected) ** 2
        samples = samples + information * (s + (abs(y) ** 2 - expected) / (q * g))
        weights = weights + information
        regressor = np.sqrt(q) * m
        fit = fit + ((e + rho * regressor) * regressor.conj() / total).real.sum(1, keepdims=True)
        fit_weight = fit_weight + (abs(regressor) ** 2 / total).sum(1, keepdims=True)
        m, p = rho * m + np.sqrt(q) * p * e / total, p * (1 - q * p / total)
        view = results[slot].view
        estimate = np.fft.ifft(m, norm="ortho")
        np.testing.assert_allclose(view.channels[0, 0, 0, :, 0], estimate, atol=2e-4)
        np.testing.assert_allclose(view.error[0, 0, 0, :, 0], p.mean(1), rtol=1e-3)


@pytest.mark.parametrize("correlation", [0.0, 0.7, 0.97])
def test_the_filter_learns_the_fading_and_reaches_the_error_of_riccatis_equation(correlation):
    h, error = fading(correlation, (20, 1, 1, 1, 16), 300), 1.0
    for _ in range(200):
        predicted = correlation**2 * error + 1 - correlation**2
        error = predicted / (1 + predicted)
    results = run(given(h, mean_gain=np.ones((1, 1))), unit(sounding=KALMAN))
    assert own_error(results, h)[200:].mean() == pytest.approx(error, rel=0.06)
    assert stacked(results, "error")[200:].mean() == pytest.approx(error, rel=0.12)


def test_a_link_that_lies_in_few_beams_is_freed_of_the_noise_in_the_others():
    beams = fading(0.0, (20, 1, 1, 1, 16), 200) * np.sqrt(8.0 * (np.arange(16) < 2))
    h = np.fft.ifft(beams, norm="ortho")
    results = run(given(h, mean_gain=np.ones((1, 1))), unit(sounding=KALMAN))
    # The MMSE error is 8 / 9 in two of the 16 beams. The scalar estimator's is 1 / 2.
    assert own_error(results, h)[100:].mean() == pytest.approx(1 / 9, rel=0.15)


def test_a_user_who_was_idle_starts_without_its_old_estimate():
    h = fading(1.0, (200, 1, 1, 1, 8), 30)
    system = unit(sounding=KALMAN, traffic=replace(FTP, load_mbps=4, file_mb=0.003))
    results = run(given(h, mean_gain=np.ones((1, 1))), system)
    active = stacked(results, "queue_bits")[..., 0, 0] > 0
    returns = active[1:] & ~active[:-1] & np.maximum.accumulate(active)[:-1]
    stays, error = active[2:] & active[1:-1] & active[:-2], stacked(results, "error").squeeze()
    assert returns.sum() > 50
    # One pilot at 0 dB leaves an error of a half, and the learned spectrum takes a little off that.
    assert error[1:][returns].mean() == pytest.approx(0.5, rel=0.15)
    assert error[2:][stays].mean() < 0.8 * error[1:][returns].mean()
    assert not stacked(results, "channels")[~active].any()


def test_a_ray_that_meets_a_beam_of_the_panel_lies_in_that_beam_alone():
    panel = Panel(32, 1, 90, False, grid=(2, 8))
    ray = Directions(np.array([np.pi / 2]), np.arcsin([0.5]))
    steering = panel.steering(ray, axes_of(np.zeros(3)))[:, 0]
    h = np.concatenate([steering, 0 * steering])
    shape = replace(drops(), n_antennas=32, panel=panel.shape).array_shape
    assert (abs(h @ kalman.dft_beams(shape)) ** 2).max() == pytest.approx(16, rel=1e-5)


@pytest.mark.skipif(not sionna_version(), reason="no Sionna")
def test_drawn_3gpp_channels_tell_their_panel():
    channels = draw_channels(Network(16, 21), Channel(model="uma", panel=[2, 4]), 1)
    assert channels.array_shape == (2, 4, 2)
    assert drops().array_shape == (1, 4)


def test_hopping_moves_pilots_only_among_a_users_layers_and_costs_no_bits():
    system = System(link=Link(layers=2), sounding=Sounding(power_dbm=10, pilots=8, hopping=True))
    results = run(drops(), system)
    pilots = stacked(results, "pilots").reshape(16, -1, 2)
    assert (np.sort(pilots) == np.sort(pilots[0])).all()
    assert (pilots[1:] != pilots[:-1]).mean() == pytest.approx(0.5, abs=0.1)
    assert not stacked(results, "air_bits")[1:].any()


def test_hopping_lets_the_filter_average_contamination_away():
    h = fading(1.0, (30, 2, 2, 2, 8), 30)
    channels, errors = given(h, mean_gain=np.ones((2, 2))), []
    exact = stacked(run(channels, unit(link=Link(layers=2))), "channels")
    for hopping in False, True:
        sounding = replace(KALMAN, power_dbm=20, pilots=2, hopping=hopping)
        found = stacked(run(channels, unit(link=Link(layers=2), sounding=sounding)), "channels")
        errors.append((abs(found - exact)[-5:, :, :, :, 0] ** 2).mean())
    # Both layers of the other user stay on the two pilots, so only their difference averages out.
    assert errors[1] < 0.75 * errors[0]


def contamination(gain, pilots):
    """The sum of the pairs' costs, from gain[bs, user] and each user's pilot, for two a cell."""
    return sum(
        np.log1p(assignment.SEVERITY * gain[u // 2, v] / gain[u // 2, u])
        for u, v in itertools.permutations(range(len(pilots)), 2)
        if pilots[u] == pilots[v]
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_mutual_choice_ends_where_no_cell_can_lower_the_networks_contamination(seed):
    gain = 10 ** np.random.default_rng(seed).uniform(-1.5, 0, (4, 8))
    gain[np.arange(8) // 2, np.arange(8)] = 2.0  # Each BS's guess of the others' is then right.
    channels = steady(np.sqrt(gain)[..., None, None] * np.ones(2), 40, mean_gain=gain)
    results = run(channels, unit(sounding=Sounding(pilots=3, assignment="mutual")))
    pilots = stacked(results, "pilots").reshape(40, -1)
    costs = [contamination(gain, each) for each in pilots]
    assert (np.diff(costs) <= 0).all()
    assert stacked(results, "air_bits")[1:].sum() == 2 * (pilots[1:] != pilots[:-1]).sum()
    for cell, choice in itertools.product(range(4), itertools.permutations(range(3), 2)):
        other = pilots[-1].copy()
        other[2 * cell : 2 * cell + 2] = choice
        assert contamination(gain, other) >= costs[-1] - 0.02


def test_a_schemes_own_choice_of_pilots_goes_before_the_mutual_one():
    system = System(sounding=Sounding(power_dbm=30, pilots=4, assignment="mutual"))
    same = np.tile(np.arange(3), (3, 3, 1))
    results = run(drops(), system, lambda view: Allocation(matched(view), same))
    assert (stacked(results, "pilots")[1:] == same).all()
    first = run(drops(), system, lambda v: Allocation(matched(v), None if v.slot else same))
    assert (first[-1].view.pilots != same).any()


def test_a_view_shows_the_pilots_that_were_heard_and_no_others():
    gain = np.array([[1.0, 1e-3], [1.0, 1.0]])
    channels = steady(np.sqrt(gain)[..., None, None], 1, mean_gain=gain)
    view = run(channels, unit(sounding=Sounding(power_dbm=0, pilots=2)))[0].view
    first, second = view.pilots[0, :, 0]
    assert view.heard_pilots[0, :, :, 0].tolist() == [[first, -1], [second, first]]


@pytest.mark.parametrize(
    ("sounding", "more", "mend"),
    [
        ({"estimator": "kalman"}, {}, "set sounding.power_dbm"),
        ({"estimator": "best"}, {}, "kalman"),
        ({"assignment": "best"}, {}, "mutual"),
        ({"assignment": "mutual"}, {}, "set sounding.pilots"),
        ({"hopping": True}, {}, "set sounding.pilots"),
        ({"hopping": True, "pilots": 8}, {}, "raise link.layers"),
        ({"estimator": "kalman", "power_dbm": 0}, {"csi_filter": True}, "csi_filter=false"),
    ],
)
def test_settings_that_cannot_act_are_refused(sounding, more, mend):
    with pytest.raises(InputError, match=mend):
        System(sounding=Sounding(**sounding), **more)
