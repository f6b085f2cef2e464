"""The schemes that need no checkpoint."""

import numpy as np
import pytest

from pipeline.api import (
    Backhaul,
    Channel,
    InputError,
    Network,
    Scheme,
    System,
    check_locality,
    compare,
    draw_channels,
    load_channels,
    make_scheme,
)
from pipeline.radio import binary_beams
from pipeline.radio.beams.actions import action_gains
from pipeline.radio.rates import link_gains, rates
from pipeline.schemes.paper.state import paper_state
from pipeline.schemes.paper.turns import weight_matrix
from pipeline.schemes.pricing.codec import PriceCodec
from pipeline.simulator.interface import Inbox, Setup
from pipeline.simulator.loop import Play
from pipeline.simulator.scores import score

ROUGH = System(csi_error_db=-20, backhaul=Backhaul(delay_slots=1, loss=0.2))
PLAIN = ["beta_random", "ifu", "best_response", "pricing", "wmmse", "wmmse_delayed"]


def data(network, episodes, split="validation", **channel):
    return draw_channels(network, Channel(**channel), episodes, split=split)


@pytest.mark.parametrize("system", [System(), ROUGH])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("max_slnr", {}),
        ("beta_random", {}),
        ("ifu", {}),
        ("pricing", {}),
        ("pricing", {"coding": "delta"}),
    ],
)
def test_distributed_schemes_are_local(name, options, system):
    scheme = make_scheme(name, options=options)
    scheme.fit(data(Network(2, 4), 20, "train", slots=10), system)
    check_locality(scheme, data(Network(2, 4), 3, slots=10), system)


@pytest.mark.parametrize("network", [Network(2, 9), Network(2, 3, users_per_cell=3)])
def test_pricing_is_local_in_large_and_crowded_networks(network):
    check_locality(make_scheme("pricing"), data(network, 2, slots=10))


def test_the_locality_check_catches_a_scheme_that_peeks():
    class Peeks(Scheme):
        def beams(self, view):
            return np.exp(1j * np.angle(view.channels[:, ::-1, 0])) / 2

    with pytest.raises(InputError, match="not local: the beam of BS 0"):
        check_locality(Peeks(), data(Network(2, 4), 2, slots=2))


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


def test_best_response_takes_the_best_of_all_actions():
    channels, system = data(Network(2, 3), 5, slots=6), System()
    h = channels.read() * np.float32(system.amplitude)
    for slot in Play(make_scheme("best_response"), h, channels.topology, system):
        bs, beams, options = slot.index % 3, slot.beams.copy(), []
        for action in range(8):
            beams[:, bs] = binary_beams(slot.channels[:, bs], np.full(5, action), bs)
            options.append(rates(link_gains(slot.channels, beams)).sum(-1))
        assert slot.rates.sum(-1) == pytest.approx(np.max(options, axis=0), abs=1e-3)


def test_wmmse_bits_age_and_restarts():
    moving, system = data(Network(2, 3), 20, slots=10, speed_kmh=30), System()
    fresh = score(make_scheme("wmmse"), moving, system, keep_beams=True)
    aged = score(make_scheme("wmmse_delayed"), moving, system, keep_beams=True)
    late = score(make_scheme("wmmse"), moving, System(backhaul=Backhaul(delay_slots=4)))
    assert np.array_equal(aged.beams[:, 4:], fresh.beams[:, :-4])
    assert np.array_equal(late.settled, aged.settled)
    assert set(fresh.bits) == {32 * (3 * 3 * 2 + 3 * 2)}
    more = score(make_scheme("wmmse", options={"restarts": 4}), moving, system).settled
    assert (more >= fresh.settled - 1e-5).all()
    assert more.mean() > fresh.settled.mean()


@pytest.mark.parametrize("coding", ["turns", "delta"])
@pytest.mark.parametrize("budget", [1, 3, 7, 14, 30, 128])
def test_pricing_keeps_its_budget(coding, budget):
    scheme = make_scheme("pricing", options={"coding": coding})
    bits = score(scheme, data(Network(2, 7), 1, slots=9), System(backhaul=Backhaul(budget))).bits
    assert budget / 2 < bits[1:].min() <= bits.max() <= budget


@pytest.mark.parametrize("n_cells", [19, 61])
def test_a_bs_sends_seven_bits_a_round_at_any_size(n_cells):
    bits = score(make_scheme("pricing"), data(Network(2, n_cells), 1, slots=8), System()).bits
    assert bits[1:].sum() == 7 * n_cells


@pytest.mark.parametrize(("coding", "budget", "error"), [("turns", 7, 0.06), ("delta", 2, 0.7)])
def test_the_codec_follows_a_price(coding, budget, error):
    topology = data(Network(1, 2), 1).topology
    codec = PriceCodec(Setup(9, 1, topology, budget, None), coding, -3.0, 2.0)
    price = np.linspace(-9, 1, 9, dtype=np.float32)[:, None]
    for _ in range(20):
        bits = np.zeros((9, 2, 2, budget if coding == "turns" else 1))
        bits[:, 0, :1] = codec.encode(np.array([0]), price).bits
        codec.decode(Inbox(bits, np.ones((9, 2, 2), dtype=bool)))
    assert np.abs(codec.log_price[:, 0, :1] - price).max() < error


def test_every_scheme_takes_blocked_links():
    h = data(Network(2, 4), 12, slots=10).read()
    h *= np.random.default_rng(0).random((12, 1, 4, 4, 1)) > 0.5
    h[0] = 0
    channels = load_channels(h)
    table = compare(channels[:6], PLAIN, training=channels[6:])
    assert (table.rate > 0).all()
    assert table.gain["wmmse"] > 0


def test_weights_are_read_in_each_senders_own_order():
    topology = data(Network(1, 3), 1).topology
    # BS 1 hears that BS 2 minds only the cell after its own, which is cell 0.
    known = np.array([[[0b001, 0b010, 0b111]]])
    beta = weight_matrix(known, topology, np.array([1]))[0, 0]
    assert beta.tolist() == [[1, 0, 0], [0, 0, 1], [1, 1, 1]]


def test_the_papers_state_lists_each_actions_gains_in_the_chosen_order():
    rng = np.random.default_rng(0)
    h, beta, order = rng.normal(size=(3, 2, 2)) @ (9, 9j), rng.integers(2, size=(3, 3)), [2, 0, 1]
    state, own_action = paper_state(h[None], beta[None], np.array([order]))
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


def test_pricing_fits_the_same_quantiser_from_uneven_batches(monkeypatch):
    training = data(Network(2, 3), 7, "train", slots=6)
    whole, uneven = make_scheme("pricing"), make_scheme("pricing")
    whole.fit(training, System())
    monkeypatch.setattr("pipeline.radio.channels.BATCH_EPISODES", 3)
    uneven.fit(training, System())
    assert (uneven.centre, uneven.spread) == pytest.approx((whole.centre, whole.spread), rel=1e-4)
