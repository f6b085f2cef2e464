"""Sites, drops and fading against their closed forms."""

import numpy as np
import pytest
from scipy.special import j0

from pipeline.errors import InputError
from pipeline.radio import sites
from pipeline.radio.drawing import draw_channels
from pipeline.radio.draws import Draws
from pipeline.radio.models import model_of
from pipeline.radio.rates import link_gains, rates
from pipeline.settings import Channel, Network, System

DOPPLER_HZ = 5 / 3.6 * 2e9 / 299_792_458


def draw_drops(model, episodes, seed, split):
    assert split == "test"
    return model.drop(Draws(3 * seed + 2, range(episodes)))


def unit_fading(channel, episodes=300):
    network = Network(4, 7)
    drops = draw_drops(model_of(network, channel), episodes, 1, "test")
    return draw_channels(network, channel, episodes, 1).read() / 10 ** (
        drops["gain_db"][:, None, ..., None] / 20
    )


def autocorrelation(fading):
    return (fading * fading[:, :1].conj()).mean(axis=(0, 2, 3, 4))


def test_sites_are_the_centre_then_the_ring_in_order():
    ring = 121.2436 * np.exp(1j * np.pi / 3 * np.arange(6))
    assert sites.site_positions_m(Network(3, 7)) @ (1, 1j) == pytest.approx([0, *ring], abs=1e-3)


def test_users_are_uniform_in_their_hexagon_outside_the_disc():
    network = Network(1, 7, users_per_cell=2)
    positions = draw_drops(model_of(network, Channel()), 4000, 0, "test")["positions_m"]
    distance = np.linalg.norm(sites.offsets_m(network, positions), axis=-1)
    assert (distance.argmin(1) == np.arange(14) // 2).all()
    own = distance.min(1)
    assert own.min() >= 10 - 1e-3
    area = 1.5 * np.sqrt(3) * 70**2 - np.pi * 100
    for radius in (20, 40, 60):
        assert (own < radius).mean() == pytest.approx(np.pi * (radius**2 - 100) / area, abs=0.007)


def test_path_loss_and_shadowing():
    network = Network()
    plain = draw_drops(model_of(network, Channel()), 500, 0, "test")
    distance = np.linalg.norm(
        plain["positions_m"][:, 3] - sites.site_positions_m(network)[1], axis=-1
    )
    assert plain["gain_db"][:, 1, 3] == pytest.approx(-34.53 - 38 * np.log10(distance), abs=1e-3)
    shadow = (
        draw_drops(model_of(network, Channel(shadowing_db=6)), 500, 0, "test")["gain_db"]
        - plain["gain_db"]
    )
    assert (shadow.mean(), shadow.std()) == pytest.approx((0, 6), abs=0.12)


def test_jakes_fading_is_rayleigh_with_j0_out_to_lag_50():
    fading = unit_fading(Channel(slots=51))
    expected = j0(2 * np.pi * DOPPLER_HZ * 1e-3 * np.arange(51))
    assert expected[50] == pytest.approx(-0.23, abs=0.005)
    assert autocorrelation(fading) == pytest.approx(expected, abs=0.015)
    assert (np.abs(fading[:, 30]) ** 2 > 2).mean() == pytest.approx(np.exp(-2), abs=0.006)
    assert abs((fading[..., 0] * fading[..., 1].conj()).mean()) < 0.02


@pytest.mark.parametrize(("speed_kmh", "slots"), [(0, 5), (5, 1), (5, 1500), (120, 50), (500, 20)])
def test_jakes_covariance_is_exact(speed_kmh, slots):
    basis = model_of(Network(), Channel(speed_kmh=speed_kmh, slots=slots)).time_basis
    lag = np.subtract.outer(np.arange(slots), np.arange(slots))
    expected = j0(2 * np.pi * DOPPLER_HZ * speed_kmh / 5 * 1e-3 * lag)
    np.testing.assert_allclose(basis @ basis.T, expected, atol=1e-7)


def test_gauss_markov_and_static():
    rho = j0(2 * np.pi * DOPPLER_HZ * 1e-3)
    basis = model_of(Network(), Channel("gauss_markov")).time_basis
    lag = np.abs(np.subtract.outer(np.arange(50), np.arange(50)))
    np.testing.assert_allclose(basis @ basis.T, rho**lag)
    static = unit_fading(Channel("static"), 3)
    assert (static == static[:, :1]).all()


def test_rician_has_unit_power_and_its_k_factor():
    power = np.abs(unit_fading(Channel("rician", slots=2, rician_k_db=6))) ** 2
    k = 10**0.6
    assert (power.mean(), power.var()) == pytest.approx((1, (2 * k + 1) / (k + 1) ** 2), abs=0.012)


@pytest.mark.parametrize("model", ["jakes", "gauss_markov", "static", "rician"])
def test_an_episode_is_the_same_in_any_batch(model):
    channel = Channel(model, slots=8, shadowing_db=4)
    whole = draw_channels(Network(), channel, 9, seed=3).read()
    assert np.array_equal(draw_channels(Network(), channel, 7, seed=3)[4:6].read(), whole[4:6])


def test_splits_and_seeds_share_nothing():
    sets = [
        draw_channels(Network(), Channel(slots=1), 2, seed, split)
        for seed in (0, 1)
        for split in ("train", "validation", "test")
    ]
    assert len({c.origin for c in sets}) == len({c.read()[0, 0, 0, 0, 0] for c in sets}) == 6


@pytest.mark.parametrize("n_cells", [7, 19, 37, 61])
def test_wrap_around_makes_every_site_alike(n_cells):
    network = Network(2, n_cells, wrap_around=True)
    offsets = sites.offsets_m(network, sites.site_positions_m(network))
    distance = np.sort(np.linalg.norm(offsets, axis=-1))
    np.testing.assert_allclose(distance, np.tile(distance[0], (n_cells, 1)), atol=1e-6)


@pytest.mark.parametrize("n_cells", [19, 37, 61])
def test_sites_that_act_together_are_a_reuse_7_distance_apart(n_cells):
    network = Network(2, n_cells)
    topology, xy = sites.hexagonal_topology(network), sites.site_positions_m(network) @ (1, 1j)
    assert (topology.round_slots, topology.group) == (7, 7)
    assert sorted(topology.neighbours[0]) == list(range(7))
    for slot in range(7):
        together = xy[topology.acting(slot)]
        gaps = np.abs(np.subtract.outer(together, together))
        assert (gaps[gaps > 0] > np.sqrt(7) * 121.2).all()


def test_rates_are_equation_2():
    rng = np.random.default_rng(0)
    h, w = rng.normal(size=(3, 3, 2, 2)) @ (1, 1j), rng.normal(size=(3, 2, 2)) @ (1, 1j)
    for j, rate in enumerate(rates(link_gains(h, w))):
        power = [abs(np.vdot(h[i, j], w[i])) ** 2 for i in range(3)]
        assert rate == pytest.approx(np.log2(1 + power[j] / (1 + sum(power) - power[j])))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Network(n_cells=62), "network.n_cells=62"),
        (lambda: Network(n_cells=6, wrap_around=True), "wrap_around"),
        (lambda: Channel("jake"), "channel.model=jake"),
        (lambda: System(power_dbm=float("nan")), "power_dbm=nan"),
        (lambda: draw_channels(Network(), Channel(), 10**9), "episodes=1000000000"),
    ],
)
def test_bad_settings_are_named(make, named):
    with pytest.raises(InputError, match=named):
        make()
