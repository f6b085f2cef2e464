"""The predictor and the filter against closed forms, and the sign coder against its own theory."""

import numpy as np
import pytest
from scipy.special import j0

from pipeline.api import Channel, InputError, Network, System, compare, draw_channels, make_scheme
from pipeline.radio.draws import Draws
from pipeline.schemes.pricing.sign_coding import (
    BitScheduler,
    ChannelEstimate,
    ChannelPrior,
    SignEncoder,
)
from pipeline.simulator.knowledge.sounding.estimates import estimates_of
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.knowledge.sounding.prediction import ORDER, Predictor, unit_series
from pipeline.simulator.single_beam import play_single_beam

NETWORK = Network(3, 4)


def data(split, episodes=200, **channel):
    return draw_channels(NETWORK, Channel(**channel), episodes, split=split)


def test_the_predictor_of_an_ar1_process_is_its_coefficient():
    noise = np.random.default_rng(0).normal(size=(20000, 30))
    for t in range(1, 30):
        noise[:, t] = 0.8 * noise[:, t - 1] + 0.6 * noise[:, t]
    predictor = Predictor.fit(noise)
    assert predictor.variance[[0, 1, ORDER]] == pytest.approx([1, 0.36, 0.36], abs=0.02)
    assert predictor.ahead(5, 3) == pytest.approx([0.8**3] + [0] * (ORDER - 1), abs=0.02)


def test_links_are_scaled_to_unit_gain_and_blocked_ones_left_out():
    h = np.array([3, 0, 0.01]).reshape(1, 1, 1, 3, 1) * np.ones((2, 5, 1, 3, 2))
    np.testing.assert_allclose(unit_series(h), np.ones((4, 5)))


@pytest.mark.parametrize("model", ["static", "jakes"])
def test_the_filter_reaches_the_wiener_error_and_reports_it(model):
    system = with_filter(System(csi_error_db=-10, csi_filter=True), data("train", model=model))
    h = data("test", model=model).read()
    known, stated, _ = estimates_of(h, system, Draws(1, range(len(h))))[29]
    lags = np.arange(ORDER + 1)
    truth = j0((model == "jakes") * Channel().doppler_rad_per_slot * (lags[:, None] - lags))
    wiener = 1 - truth[0] @ np.linalg.solve(truth + 0.1 * np.eye(ORDER + 1), truth[0])
    gain = (np.abs(h) ** 2).mean((1, -1))
    assert ((np.abs(known - h[:, 29]) ** 2).mean(-1) / gain).mean() == pytest.approx(
        wiener, rel=0.1
    )
    assert (stated / gain).mean() == pytest.approx(wiener, rel=0.1)


def test_max_slnr_allows_for_the_error_that_remains():
    system = with_filter(System(csi_error_db=-5, csi_filter=True), data("train"))
    channels = data("test", 2, slots=4)
    h = channels.read() * np.float32(system.amplitude)
    *_, slot = play_single_beam(make_scheme("max_slnr"), h, channels.topology, system)
    own, *others = slot.view.channels[1, 2].astype(complex)
    expected = (1 + slot.view.error[1, 2, 1:].sum()) * np.eye(3) + sum(
        np.outer(x, x.conj()) for x in others
    )
    w = np.linalg.solve(expected, own)
    assert abs(np.vdot(w, slot.beams[1, 2])) == pytest.approx(np.linalg.norm(w))


@pytest.mark.slow
def test_every_scheme_gains_from_the_filter_which_needs_training_data():
    names, test = (
        ["local_pricing", "ifu", "pricing", "best_response", "wmmse"],
        data("test", 40, slots=20),
    )
    raw, filtered = (
        compare(
            test,
            names,
            System(csi_error_db=-10, csi_filter=on),
            training=data("train", 40, slots=20),
        )
        for on in (False, True)
    )
    assert (filtered.rate > 1.03 * raw.rate).all()
    with pytest.raises(InputError, match="csi_filter is fitted on training data"):
        compare(test, [], System(csi_error_db=-10, csi_filter=True))


def test_signs_bring_the_copy_to_channels_of_the_same_gram_matrix_in_any_order():
    channels = data("train", model="static", slots=40)
    h = channels.read() * np.float32(System().amplitude)
    local = h[:30, 0][:, np.arange(4)[:, None], channels.topology.order]
    prior = ChannelPrior.fit(h, channels.topology)
    scheduler = BitScheduler(prior, 3, 8, 0)
    encoder, sent = SignEncoder(prior, scheduler, local), []
    late = ChannelEstimate(prior, scheduler, 30, 3)
    for _ in range(40):
        encoder.hear(local)
        assignment = scheduler.next_assignment()
        sent.append((assignment, encoder.signs(assignment)))
        for part in scheduler, encoder.estimate, late:
            part.advance()
    for assignment, signs in reversed(sent):
        late.add(assignment, signs)
    copy = encoder.estimate.channels(scheduler.observation_vector())
    np.testing.assert_allclose(
        late.channels(scheduler.observation_vector()), copy, rtol=0.01, atol=0.01
    )
    norms = np.linalg.norm(local, axis=-1)
    wrong = (abs(copy @ copy.conj().mT) - abs(local @ local.conj().mT)) / (
        norms[..., None] * norms[..., None, :]
    )
    assert np.median(abs(wrong)) < 0.02
