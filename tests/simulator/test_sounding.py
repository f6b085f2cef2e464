"""What a BS learns from uplink pilots, and what a user with several antennas shows it."""

import numpy as np
import pytest
from scipy.special import j0

from pipeline.api import Channel, Network, Sounding, System, draw_channels, make_scheme
from pipeline.radio.draws import Draws
from pipeline.radio.rates import at_power
from pipeline.simulator.knowledge.sounding.estimates import as_estimated, estimates_of
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.running import play


def test_a_pilot_has_the_same_noise_on_every_link_and_is_kept_until_the_next():
    system = System([30, 20], sounding=Sounding(3, power_dbm=10))
    h = at_power(draw_channels(Network(4, 2), Channel(slots=6), 500).read(), system)
    known = as_estimated(h, system)
    assert np.array_equal(known[:, 3], known[:, 5])
    noise = (abs(known - h)[:, ::3] ** 2).mean((0, 1, 4))
    np.testing.assert_allclose(noise, [[100, 100], [10, 10]], rtol=0.06)


@pytest.mark.parametrize("noise", [0.01, 10])
def test_the_filter_predicts_with_wieners_error_and_states_it(noise):
    channel = Channel(slots=40, speed_kmh=10, path_loss_at_1m_db=0, path_loss_per_decade_db=0)
    train, test = (draw_channels(Network(4, 2), channel, 600, split=s) for s in ("train", "test"))
    sounding = Sounding(4, power_dbm=-10 * np.log10(noise))
    system = with_filter(System(0, 0, csi_filter=True, sounding=sounding), train)
    h = test.read()
    known, stated, _ = estimates_of(h, system, Draws(1, range(600)))[-1]
    lags, step = 3 + 4 * np.arange(8), channel.doppler_rad_per_slot
    among, towards = j0(step * (lags[:, None] - lags)), j0(step * lags)
    wiener = 1 - towards @ np.linalg.solve(among + noise * np.eye(8), towards)
    assert (abs(known - h[:, 39]) ** 2).mean() == pytest.approx(wiener, rel=0.1)
    assert stated.mean() == pytest.approx(wiener, rel=0.12)


def test_a_bs_knows_its_own_users_and_the_strongest_others_and_only_the_gain_of_the_rest():
    amplitude = np.array([[1, 2, 30, 40, 5, 6], [9, 1, 1, 1, 2, 8], [1, 2, 3, 4, 0, 1]])
    h = amplitude.reshape(1, 1, 3, 6, 1) * np.ones(2, np.complex64)
    [(known, error, _)] = estimates_of(h, System(sounding=Sounding(users=1)), Draws(0, range(1)))
    sounded = np.array([[1, 1, 0, 1, 0, 0], [1, 0, 1, 1, 0, 0], [0, 0, 0, 1, 1, 1]])
    assert np.array_equal(known[0, ..., 0], amplitude * sounded)
    assert np.array_equal(error[0], amplitude**2 * (1 - sounded))


def test_decoding_with_all_antennas_beats_the_combiner_that_the_bs_sees():
    channels = draw_channels(Network(2, 4, user_antennas=3), Channel(slots=8), 20)
    *_, slot = play(make_scheme("max_slnr"), channels, System())
    h = channels.read_antennas()[:, 7].astype(complex) * System().amplitude
    heard = np.einsum("ebura,eba->eurb", h.conj(), slot.beams)
    others = heard * (1 - np.eye(4))[:, None]
    own = np.einsum("euru->eur", heard)
    filters = np.linalg.solve(np.eye(3) + others @ others.conj().mT, own[..., None])[..., 0]
    np.testing.assert_allclose(slot.rates, np.log2(1 + np.vecdot(own, filters).real), atol=1e-3)
    through = np.einsum("euu->eu", slot.gains) / (1 + (slot.gains * (1 - np.eye(4))).sum(1))
    assert (slot.rates > np.log2(1 + through) - 1e-3).all()
    assert slot.view.channels.shape == (20, 4, 4, 2)


@pytest.mark.parametrize("system", [System(csi_error_db=0), System(sounding=Sounding(power_dbm=0))])
def test_antennas_that_a_smaller_bs_lacks_hear_no_noise(system):
    h = np.ones((1, 2, 2, 2, 3), np.complex64)
    h[:, :, 1, :, 2] = 0
    known = as_estimated(h, system)
    assert np.array_equal(known == h, h == 0)
