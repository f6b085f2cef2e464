"""The paper's baselines, weights and state."""

import numpy as np
import pytest

from pipeline.api import Network, compare
from pipeline.paper.action import known_weights
from pipeline.paper.state import paper_state, state_parts
from pipeline.radio import binary_beams
from pipeline.radio.beams.actions import action_gains
from tests.schemes.toys import data


@pytest.mark.slow
def test_the_baselines_agree_with_an_independent_prototype():
    table = compare(
        data(Network(3, 6), 600),
        ["beta_random", "best_response", "pricing"],
        training=data(Network(3, 6), 100, "train"),
    )
    assert table.rate["max_slnr"] == pytest.approx(7.07, abs=0.15)
    assert table.gain["beta_random"] == pytest.approx(-0.20, abs=0.025)
    assert table.gain["best_response"] == pytest.approx(0.102, abs=0.015)
    assert table.gain_first_round["best_response"] == pytest.approx(0.076, abs=0.015)
    assert table.gain["pricing"] > 0.10


def test_weights_are_read_in_each_senders_own_order():
    topology = data(Network(1, 3), 1).topology
    # BS 1 hears that BS 2 minds only the cell after its own, which is cell 0.
    known = np.array([[[0b001, 0b010, 0b111]]])
    beta = known_weights(known, topology, np.array([1]))[0, 0]
    assert beta.tolist() == [[1, 0, 0], [0, 0, 1], [1, 1, 1]]


def test_the_papers_state_lists_each_actions_gains_in_the_chosen_order():
    rng = np.random.default_rng(0)
    topology, bs = data(Network(1, 3), 1).topology, np.array([0])
    h, known, order = rng.normal(size=(3, 2, 2)) @ (9, 9j), np.array([[[5, 1, 6]]]), [2, 0, 1]
    beta = known_weights(known, topology, bs)[0, 0]
    parts = state_parts(h[None, None], known, topology, bs, np.array([order]))
    state, own_action = paper_state(parts), parts.own_action
    assert parts.own_user.tolist() == [1] and np.array_equal(parts.channels[0], h[order])
    assert state[0, :9].tolist() == beta[[0, 2, 1]][:, order].ravel().tolist()
    assert own_action[0].tolist() == [0, 4, 1, 5, 2, 6, 3, 7]
    for action, logs in enumerate(state[0, 9:].reshape(8, 3)):
        gains = np.abs(h[order].conj() @ binary_beams(h[order], np.array(action), 1)) ** 2
        assert logs == pytest.approx(np.log10(1 + gains) / 3, abs=1e-4)


def test_cells_beyond_the_neighbourhood_keep_weight_one():
    h = np.random.default_rng(0).normal(size=(25, 3, 2)) @ (9, 9j)
    table = action_gains(h, 3)
    minded = h[[2, *range(3, 19)]]
    w = np.linalg.solve(minded.T @ minded.conj() + np.eye(3), h[0])
    assert table[0b101] == pytest.approx(np.abs(h[:19].conj() @ w) ** 2 / np.vdot(w, w).real)
    assert table[0b110, 1:3] == pytest.approx(0, abs=1e-9)
    assert not table[0].any()
