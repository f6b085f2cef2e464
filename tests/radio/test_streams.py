"""The kernels for several streams, against closed forms, literal transcriptions and Sionna."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.radio.beams.combiners import combine, measure_interference, track_combiners
from pipeline.radio.beams.leakage import leakage_matrix, leaked_power, own_gains
from pipeline.radio.beams.receiver import receive
from pipeline.radio.beams.streams import Solver, stream_beams
from pipeline.radio.wishart import white_estimates
from tests.references import multiuser as reference


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)).astype(np.complex64)


def cells(seed, k, n, rows=11):
    rng = np.random.default_rng(seed)
    own = normal(rng, rows, k, n) * 10 ** rng.normal(1, 0.5, (rows, k, 1))
    others, prices = normal(rng, rows, 2 * n, n), 10 ** rng.normal(-1, 0.5, (rows, 2 * n))
    leakage = reference.leakage_matrix(others, prices)
    return own, leakage, rng.uniform(0.3, 3, (rows, k)), 10 ** rng.uniform(0, 2, (rows, k))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 12), st.integers(1, 9), st.sampled_from([0, 0.01]))
def test_the_solver_matches_numpy_and_keeps_to_the_power(seed, k, n, self_noise):
    own, leakage, weight, interference = cells(seed, k, n)
    own[0], weight[1], own[2, 0] = 0, 0, own[2, -1]  # No link; an empty cell; twins.
    solver = Solver(self_noise, seed % 2, most_streams=seed % 5 or None)
    problem = own, leakage, weight, interference, solver
    first = np.random.default_rng(seed).random(weight.shape) < 0.2 * (seed % 3 == 0)
    first[2] = False
    found, expected = (
        solve(*problem, first=first) for solve in (stream_beams, reference.stream_beams)
    )
    np.testing.assert_allclose(found.beams, expected.beams, atol=1e-4)
    np.testing.assert_allclose(found.interference, expected.interference, rtol=1e-3)
    np.testing.assert_allclose(found.signal, abs(np.vecdot(own, found.beams)) ** 2, 1e-5, 1e-6)
    assert (np.linalg.norm(found.beams, axis=(1, 2)) <= 1 + 1e-6).all()
    assert not found.beams[:2].any()
    assert (found.beams.any(-1).sum(-1) <= min(n, solver.most_streams or n)).all()


def test_orthogonal_users_get_water_filling():
    gains, weight, noise = np.array([40.0, 10, 0.1]), np.array([1.0, 2, 1]), np.array([2.0, 1, 1])
    found = stream_beams(np.diag(gains**0.5), None, weight, noise, Solver(slack=1.001))
    level = (1 + (noise / gains)[:2].sum()) / weight[:2].sum()
    expected = (weight * level - noise / gains).clip(0)
    assert np.linalg.norm(found.beams, axis=-1) ** 2 == pytest.approx(expected, abs=1e-3)
    assert not found.beams[2].any()


def test_a_high_price_turns_the_power_down_to_where_the_slopes_meet():
    own, price, noise, self_noise = np.array([[30.0, 40j]]), 50.0, 2.0, 0.05
    found = stream_beams(own, price * np.eye(2), np.ones(1), np.full(1, noise), Solver(self_noise))
    power = np.linspace(0, 0.1, 100_001)
    net = np.log1p(2500 * power / (noise + self_noise * 2500 * power)) - price * power
    assert np.linalg.norm(found.beams) ** 2 == pytest.approx(power[net.argmax()], rel=3e-3)


def test_a_user_who_must_go_first_is_served_although_another_is_better():
    own, one = np.array([[10.0], [3.0]]), np.ones(2)
    assert stream_beams(own, None, one, one, Solver()).beams.any(-1).tolist() == [True, False]
    forced = stream_beams(own, None, one, one, Solver(), first=np.array([False, True]))
    assert forced.beams.any(-1).tolist() == [False, True]


@pytest.mark.parametrize("solve", [stream_beams, reference.stream_beams])
@pytest.mark.parametrize(
    ("most", "due", "served"),
    [
        (None, [], [0, 1, 2, 3]),
        (2, [], [0, 1]),
        (2, [3], [0, 3]),
        (2, [2, 3], [2, 3]),
        (3, [4], [0, 1]),  # The last user is out of reach, but the transmitter will send to it.
    ],
)
def test_the_limit_of_streams_keeps_those_who_are_due_and_then_the_best(solve, most, due, served):
    own, one, first = np.diag([40.0, 30, 20, 10, 0]), np.ones(5), np.isin(range(5), due)
    found = solve(own, None, one, one, Solver(most_streams=most), first=first)
    assert np.flatnonzero(found.beams.any(-1)).tolist() == served


def test_greedy_selection_is_the_literal_one():
    own, leakage, weights, noises = cells(1, 7, 4)
    grams = own.conj() @ np.linalg.solve(leakage + np.eye(4), own.mT)
    found = reference.zero_forcing_signals(grams, weights, noises, 4, Solver())
    for gram, weight, noise, signals in zip(grams, weights, noises, found, strict=True):

        def served(users, gram=gram, weight=weight, noise=noise):
            cost = np.diag(np.linalg.inv(gram[np.ix_(users, users)])).real
            signal = (weight[users] / cost - noise[users]).clip(0)
            return (weight[users] * np.log1p(signal / noise[users]) - cost * signal).sum(), signal

        chosen = []
        while len(chosen) < 4:
            best = max(set(range(7)) - set(chosen), key=lambda j: served([*chosen, j])[0])
            if served([*chosen, best])[0] <= (served(chosen)[0] if chosen else 0):
                break
            chosen.append(best)
        assert signals[chosen] == pytest.approx(served(chosen)[1], rel=1e-4)
        assert np.count_nonzero(signals) <= len(chosen)


@pytest.mark.parametrize("n", [1, 3, 8, 13, 32])
def test_the_leakage_matrix_is_the_priced_sum_with_its_error(n):
    rng = np.random.default_rng(0)
    h, prices, error = normal(rng, 2, 9, n), rng.random((2, 9)), rng.random((2, 9))
    prices[0, :4] = 0
    expected = np.einsum("rv,rva,rvb->rab", prices, h, h.conj())
    expected += (prices * error).sum(1)[:, None, None] * np.eye(n)
    for function in leakage_matrix, reference.leakage_matrix:
        np.testing.assert_allclose(function(h, prices, error), expected, atol=1e-4)


def network(rx, layers=1, per_cell=11, n=10):
    """Two episodes of two subbands and three cells, in which a fifth of the users are idle."""
    rng = np.random.default_rng(rx)
    shape = 2, 2, 3, per_cell * layers
    beams = normal(rng, *shape, n) * (rng.random((*shape, 1)) < 0.9) / 10
    beams[1, :, 0] = 0
    users = np.flatnonzero(rng.random(6 * per_cell) < 0.8)
    return normal(rng, len(users), 2, 3, rx, n) * 5, users, beams


@pytest.mark.parametrize(("rx", "layers"), [(1, 1), (2, 1), (3, 2), (4, 4)])
def test_the_receiver_and_the_combiners_match_numpy(rx, layers):
    h, users, beams = network(rx, layers)
    expected = reference.receive(h, users, beams, layers)
    for found, wanted in zip(receive(h, users, beams, layers), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-3, atol=1e-4)
    picks = np.random.default_rng(0).random((len(users), 2))
    estimated = h, users, beams, layers, white_estimates(0, rx, 16, picks)
    np.testing.assert_allclose(receive(*estimated)[0], reference.receive(*estimated)[0], 1e-3, 1e-4)
    one_bs = h[:, :, 1, 0].swapaxes(0, 1), beams[0, :, 1]
    np.testing.assert_allclose(leaked_power(*one_bs), reference.leaked_power(*one_bs), rtol=1e-4)
    start = normal(np.random.default_rng(0), len(users), 2, layers, rx).astype(complex)
    tracking = h[:, :, 0], expected[1], start, (1 + users % 2)[:, None]
    moved = track_combiners(*tracking)
    np.testing.assert_allclose(moved, reference.track_combiners(*tracking), atol=1e-3)
    own = h[: beams.shape[3], :, 1, 0].swapaxes(0, 1), beams[0, :, 1]
    np.testing.assert_allclose(own_gains(*own), reference.own_gains(*own), rtol=1e-3)
    means = np.zeros((2, 66, 2, rx, rx), complex)
    given = (
        expected[1],
        users,
        1 + users % 3,
        normal(np.random.default_rng(1), 66, 2, layers, rx).astype(complex),
    )
    through = measure_interference(*given, means[0])
    np.testing.assert_allclose(through, reference.measure_interference(*given, means[1]))
    np.testing.assert_allclose(means[0], means[1])
    counts = np.bincount(users // 33)
    sounding = h, moved, np.array([1, 2, 0.5]), np.arange(counts.max()) < counts[:, None]
    np.testing.assert_allclose(combine(*sounding), reference.combine(*sounding), atol=1e-4)


def test_the_combiners_end_at_the_best_sinrs_which_matched_beams_get_through_them():
    h, users, beams = network(3)
    own, outside = h[:1, :1, :1], receive(h, users, beams)[1][:1, :1]
    u = track_combiners(own[:, :, 0], outside, np.eye(3)[None, None, :2], 400)
    best = scipy.linalg.eigh(own[0, 0, 0].conj() @ own[0, 0, 0].T, outside[0, 0])[0][::-1]
    gains = (
        np.linalg.norm(combine(own, u, np.ones(1), np.ones((1, 1), bool))[0, 0, 0], axis=-1) ** 2
    )
    noise = np.vecdot(u[0, 0], u[0, 0] @ outside[0, 0].T).real
    assert gains / noise == pytest.approx(best[:2], rel=1e-4)


@pytest.mark.parametrize(("rx", "layers"), [(2, 1), (4, 2), (4, 4)])
def test_the_sinr_is_sionnas_after_its_lmmse_equaliser(rx, layers):
    torch, phy = pytest.importorskip("torch"), pytest.importorskip("sionna.phy")
    h, users, beams = network(rx, layers, per_cell=3, n=4)
    h, users, beams = h[users < 9], users[users < 9], beams[:1]
    # Sionna whitens other cells' streams and then counts them again. So each user is a network of
    # its own here, whose one receiver equalises all streams.
    grid = phy.ofdm.ResourceGrid(1, 2, 15e3, num_tx=3, num_streams_per_tx=3 * layers)
    streams = phy.mimo.StreamManagement(np.ones((1, 3), dtype=int), 3 * layers)
    heard = np.einsum("ufbra,fbsa->urbsf", h.conj(), beams[0])
    # [user, receiver, user antenna, bs, stream, symbol, subcarrier]
    heard = torch.tensor(heard[:, None, ..., None, :].astype(np.complex64))
    sinr = phy.ofdm.LMMSEPostEqualizationSINR(grid, streams)(heard, no=1.0)
    own = sinr[:, 0, :, 0].numpy().reshape(len(users), 2, 9, layers)[range(len(users)), :, users]
    np.testing.assert_allclose(receive(h, users, beams, layers)[0], own, rtol=1e-3, atol=1e-5)
