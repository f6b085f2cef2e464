"""The priced beam and WMMSE against literal transcriptions and brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from pipeline.radio.beams.capped_wmmse import capped_wmmse_beams
from pipeline.radio.beams.priced import priced_beams
from pipeline.radio.beams.wmmse import wmmse_beams
from pipeline.radio.rates import link_gains, rates


def channels(rng, shape, low_db=0, high_db=40):
    scale = 10 ** (rng.uniform(low_db, high_db, (*shape[:-1], 1)) / 20)
    return scale * (rng.normal(size=(*shape, 2)) @ (1, 1j))


def unit(rng, shape):
    w = rng.normal(size=(*shape, 2)) @ (1, 1j)
    return w / np.linalg.norm(w, axis=-1, keepdims=True)


def sum_rate(h, w, weight=1):
    return (weight * rates(link_gains(h, w))).sum(-1)


@pytest.mark.slow
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.integers(1, 8),
    st.integers(2, 9),
    st.booleans(),
    st.sampled_from([np.inf, 168, 3]),
)
def test_the_priced_beam_is_the_best(seed, n_antennas, n_users, blocked, max_sinr):
    rng = np.random.default_rng(seed)
    h = channels(rng, (n_users, n_antennas), -20, 80)
    h[rng.integers(n_users)] *= not blocked
    prices, interference = 10 ** rng.uniform(-6, 0, n_users), 10 ** rng.uniform(0, 5)

    def utility(w):
        gains = np.abs(w @ h.conj().T) ** 2
        return (
            np.log1p(np.minimum(gains[..., 0] / interference, max_sinr))
            - gains[..., 1:] @ prices[1:]
        )

    w, _ = priced_beams(h, prices, interference, None, max_sinr * interference)
    assert np.linalg.norm(w) <= 1 + 1e-9
    rivals = w + unit(rng, (3000, n_antennas)) * 10 ** rng.uniform(-5, 0.3, (3000, 1))
    rivals /= np.linalg.norm(rivals, axis=-1, keepdims=True).clip(1)
    assert utility(w) >= utility(rivals).max() - 1e-6


def test_one_antenna_is_water_filling():
    h = np.array([[[2.0], [1.0]]] * 3, dtype=complex)
    w, _ = priced_beams(h, np.array([[0, 0.1], [0, 1], [0, 3]]), np.full(3, 2.0))
    # Power is 1/π − I/|h|², held to [0, 1].
    assert np.abs(w[:, 0]) ** 2 == pytest.approx([1, 0.5, 0])


def textbook_step(h, w, weight):
    received = np.einsum("ija,ia->ij", h.conj(), w)
    u = received.diagonal() / (1 + (np.abs(received) ** 2).sum(0))
    mse_weight = weight / (1 - u.conj() * received.diagonal()).real
    new = []
    for i, own in enumerate(h):
        matrix = np.einsum("j,ja,jb->ab", mse_weight * np.abs(u) ** 2, own, own.conj())

        def beam(mu, matrix=matrix, target=mse_weight[i] * u[i] * own[i]):
            return np.linalg.solve(matrix + mu * np.eye(len(matrix)), target)

        fits = np.linalg.norm(beam(0)) <= 1
        new.append(beam(0 if fits else brentq(lambda mu: np.linalg.norm(beam(mu)) - 1, 0, 1e9)))
    return np.array(new)


def test_one_wmmse_step_is_the_textbook_step():
    rng = np.random.default_rng(1)
    h, start, weight = channels(rng, (8, 5, 5, 3)), unit(rng, (8, 5, 3)), rng.uniform(1, 3, (8, 5))
    expected = np.array([textbook_step(*case) for case in zip(h, start, weight, strict=True)])
    found = wmmse_beams(h, weight, start, 0, 1)
    np.testing.assert_allclose(link_gains(h, found), link_gains(h, expected), rtol=1e-4, atol=1e-6)


def test_wmmse_never_falls_keeps_the_power_limits_and_ends_at_a_fixed_point():
    rng = np.random.default_rng(2)
    h, start, weight = channels(rng, (12, 6, 6, 3)), unit(rng, (12, 6, 3)), np.ones((12, 6))
    h[0, 1, 1] = h[1, 2] = 0
    path = [start] + [wmmse_beams(h, weight, start, 0, n) for n in (*range(1, 40), 5000)]
    assert (np.diff([sum_rate(h, w) for w in path], axis=0) >= -1e-9).all()
    assert np.linalg.norm(path, axis=-1).max() <= 1 + 1e-9
    for case, w in zip(h[2:], path[-1][2:], strict=True):
        assert sum_rate(case, textbook_step(case, w, 1)) - sum_rate(case, w) < 1e-4


def test_wmmse_with_restarts_matches_brute_force_on_two_cells():
    rng = np.random.default_rng(3)
    angle, phase = np.meshgrid(np.linspace(0, np.pi / 2, 24), np.linspace(0, 2 * np.pi, 48))
    grid = np.stack([np.cos(angle), np.sin(angle) * np.exp(1j * phase)], -1).reshape(-1, 2)
    for h in channels(rng, (4, 2, 2, 2), 0, 8):
        g = np.abs(h.conj() @ grid.T) ** 2
        first = np.log2(1 + g[0, 0][:, None] / (1 + g[1, 0]))
        brute = (first + np.log2(1 + g[1, 1] / (1 + g[0, 1][:, None]))).max()
        copies = np.broadcast_to(h, (8, *h.shape))
        found = wmmse_beams(copies, np.ones((8, 2)), unit(rng, (8, 2, 2)), 1e-10, 5000)
        assert brute - 1e-6 <= sum_rate(h, found).max() <= brute + 0.1


def test_capped_wmmse_matches_brute_force_power_control():
    rng = np.random.default_rng(6)
    h = channels(rng, (12, 2, 2, 1), 5, 20) * (1 + 4 * np.eye(2))[..., None]
    levels = 10 ** np.linspace(-2, 0, 300)
    grid = np.stack(np.meshgrid(levels, levels), -1).reshape(-1, 1, 2, 1)
    brute = rates(link_gains(h, grid), cap=4).sum(-1).max(0)
    terms = h, np.ones((12, 2)), np.ones((12, 2, 1), complex), 1e-8, 2000
    aware, unaware = (
        rates(link_gains(h, capped_wmmse_beams(*terms, None, max_sinr)), cap=4).sum(-1)
        for max_sinr in (15, np.inf)
    )
    assert (aware >= brute - 1e-3).all() and (aware >= unaware - 1e-9).all()
    assert unaware.mean() < brute.mean() - 0.1


def test_a_capped_problem_has_the_same_answer_in_any_batch_and_an_idle_cap_costs_nothing():
    rng = np.random.default_rng(7)
    h, start, weight = channels(rng, (5, 4, 4, 3)), unit(rng, (5, 4, 3)), rng.uniform(1, 2, (5, 4))
    limits = 1e-6, 300, None
    alone = [capped_wmmse_beams(h[[k]], weight[[k]], start[[k]], *limits, 30)[0] for k in range(5)]
    np.testing.assert_allclose(capped_wmmse_beams(h, weight, start, *limits, 30), alone, atol=1e-9)
    idle, none = (capped_wmmse_beams(h, weight, start, *limits, sinr) for sinr in (1e9, np.inf))
    assert (sum_rate(h, idle, weight) >= sum_rate(h, none, weight) - 1e-9).all()


def test_with_error_wmmse_and_the_priced_beam_treat_it_as_leakage_in_every_direction():
    rng = np.random.default_rng(4)
    h, error = channels(rng, (6, 3, 3, 2)), rng.uniform(0, 30, (6, 3, 3))

    def expected_rate(w):
        leaks = error * (np.abs(w) ** 2).sum(-1, keepdims=True) * (1 - np.eye(3))
        return rates(link_gains(h, w) + leaks).sum(-1)

    w = wmmse_beams(h, np.ones((6, 3)), unit(rng, (6, 3, 2)), 1e-12, 20000, error)
    near = w + 1e-3 * unit(rng, (500, 6, 3, 2))
    near /= np.linalg.norm(near, axis=-1, keepdims=True).clip(1)
    assert (expected_rate(w) >= expected_rate(near).max(0) - 1e-6).all()

    prices = rng.uniform(0, 0.1, (6, 3))
    axes = np.sqrt((prices * error[:, 0])[:, 1:].sum(1))[:, None, None] * np.eye(2)
    same = priced_beams(
        np.concatenate([h[:, 0], axes], 1), np.c_[prices, np.ones((6, 2))], np.ones(6)
    )
    np.testing.assert_allclose(
        priced_beams(h[:, 0], prices, np.ones(6), error[:, 0])[0], same[0], atol=1e-5
    )


def test_a_wmmse_problem_has_the_same_answer_in_any_batch():
    rng = np.random.default_rng(5)
    h, start, weight = channels(rng, (21, 4, 4, 4)), unit(rng, (21, 4, 4)), np.ones((21, 4))
    alone = [wmmse_beams(h[[k]], weight[[k]], start[[k]], 1e-6, 2000)[0] for k in range(21)]
    np.testing.assert_array_equal(wmmse_beams(h, weight, start, 1e-6, 2000), alone)
