"""Receivers that build their combiners from an estimate of the interference's covariance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pipeline.api import Link, System, make_scheme
from pipeline.radio.beams.receiver import receive
from pipeline.radio.draws import Draws
from pipeline.radio.wishart import white_estimates
from pipeline.simulator.receiver import Receivers
from pipeline.simulator.running import play
from tests.simulator.toys import drops, gaussian, run, stacked, steady, unit

CELLS, PER_CELL, PORTS = 2, 2, 4


def network(rx, layers):
    """h[user, subband, bs, user antenna, port] and the beams of one episode and one subband."""
    h = gaussian((CELLS * PER_CELL, 1, CELLS, rx, PORTS), 1) * 3
    return h, gaussian((1, 1, CELLS, PER_CELL * layers, PORTS), 2) / 2


def arriving(h, beams, layers):
    """The first user's own layers and all other streams, both [user antenna, stream]."""
    streams = np.hstack([h[0, 0, bs].conj() @ beams[0, 0, bs].T for bs in range(CELLS)])
    return streams[:, :layers], streams[:, layers:]


def scored(own, others, estimate):
    """The true SINR [..., layer] behind the MMSE combiners of estimate[..., antenna, antenna]."""
    combiners = np.linalg.solve(estimate + own @ own.conj().T, own).conj().mT
    heard = abs(combiners @ np.hstack([own, others])) ** 2
    signal = np.diagonal(heard, axis1=-2, axis2=-1)
    return signal / (heard.sum(-1) - signal + (abs(combiners) ** 2).sum(-1))


def receivers(samples, rx, layers=1, subbands=1, episodes=range(1), seed=0):
    system = System(link=Link(layers=layers, covariance_samples=samples))
    shape = len(episodes), subbands, CELLS * PER_CELL, rx
    return Receivers(system, np.ones(CELLS), shape, draws=Draws(seed, episodes))


def decoded(samples, rx, layers, trials=4000):
    """The first user's SINR [trial, layer]. Each trial is a subband with the same channel."""
    h, beams = (each.repeat(trials, axis=1) for each in network(rx, layers))
    return receivers(samples, rx, layers, trials).decode(h[:1], np.arange(1), beams)[0]


@pytest.mark.parametrize(("rx", "samples"), [(4, 16), (4, 4), (2, 8), (3, 1000)])
def test_one_layer_keeps_the_share_of_its_sinr_that_reed_mallett_and_brennan_found(rx, samples):
    share = (decoded(samples, rx, 1) / decoded(None, rx, 1, trials=1))[:, 0]
    law = stats.beta(samples - rx + 2, rx - 1)
    assert share.mean() == pytest.approx((samples - rx + 2) / (samples + 1), abs=law.std() / 12)
    assert stats.kstest(share, law.cdf).statistic < 0.04


@pytest.mark.parametrize(("rx", "layers"), [(2, 1), (2, 2), (4, 2), (4, 4)])
def test_the_sinrs_are_distributed_as_those_of_a_receiver_that_samples_vectors(rx, layers):
    own, others = arriving(*network(rx, layers), layers)
    vectors = others @ gaussian((4000, others.shape[1], 6), 3) + gaussian((4000, rx, 6), 4)
    expected = scored(own, others, vectors @ vectors.conj().mT / 6)
    assert stats.ks_2samp(decoded(6, rx, layers), expected).statistic.max() < 0.05


@pytest.mark.parametrize(("rx", "layers"), [(2, 1), (3, 2), (4, 4)])
def test_a_combiner_is_made_from_the_estimate_and_scored_on_the_truth(rx, layers):
    h, beams = network(rx, layers)
    beams[0, 0, 0, layers - 1] *= layers < 4  # The last of four layers is not sent.
    own, others = arriving(h, beams, layers)
    white = white_estimates(0, rx, 5, np.array([[0.3]]))
    root = np.linalg.cholesky(np.eye(rx) + others @ others.conj().T)
    expected = scored(own[:, :3], others, root @ white @ root.conj().T)
    sinr, outside = receive(h[:1], np.arange(1), beams, layers, white)
    np.testing.assert_allclose(sinr[..., :3], expected, rtol=1e-4)
    assert not sinr[..., 3:].any()
    np.testing.assert_array_equal(outside, receive(h[:1], np.arange(1), beams, layers)[1])


def test_an_estimate_never_beats_the_truth_under_interference_of_120_db():
    h, beams = network(4, 1)
    beams[0, 0, 1] *= 1e6
    sinr, best = (receivers(m, 4).decode(h[:2], np.arange(2), beams) for m in (16, None))
    assert (0.3 * best < sinr).all() and (sinr < best).all()


def test_the_draws_follow_the_seed_the_slot_and_the_user_but_not_the_batch_or_who_listens():
    h, beams = network(2, 1)
    batch, alone = receivers(4, 2, episodes=range(2)), receivers(4, 2, episodes=range(1, 2))
    everyone = np.tile(h, (2, 1, 1, 1, 1)), np.arange(8), beams.repeat(2, axis=0)
    first, second = batch.decode(*everyone), batch.decode(*everyone)
    alone.decode(h[:0], np.arange(0), beams)
    np.testing.assert_array_equal(alone.decode(h[2:], np.arange(2, 4), beams), second[6:])
    assert (first != second).all() and (first[:4] != first[4:]).all()
    assert (receivers(4, 2, episodes=range(2), seed=1).decode(*everyone) != first).all()


def test_the_multi_user_simulator_loses_the_mean_share():
    exact, estimated = (
        stacked(run(drops(), System(link=Link(covariance_samples=samples))), "sinr")
        for samples in (None, 4)
    )
    assert (estimated / exact).mean() == pytest.approx(4 / 5, abs=0.02)


def test_the_simulator_of_one_beam_loses_the_mean_share():
    channels = replace(steady(gaussian((2, 2, 2, 4)) * 5, 100, episodes=8), streams=False)
    exact, estimated = (
        2 ** stacked(list(play(make_scheme("max_slnr"), channels, unit(link=link))), "rates") - 1
        for link in (Link(), Link(covariance_samples=4))
    )
    assert (estimated / exact).mean() == pytest.approx(4 / 5, abs=0.02)


def test_a_user_with_one_antenna_loses_nothing():
    np.testing.assert_array_equal(decoded(4, 1, 1, trials=3), decoded(None, 1, 1, trials=3))
