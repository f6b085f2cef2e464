"""pricing and its codes."""

import numpy as np
import pytest

from pipeline.api import Backhaul, Network, System, check_locality, make_scheme
from pipeline.schemes.pricing.codec import PriceCodec
from pipeline.simulator.interface import Inbox, Setup
from pipeline.simulator.recorders import score
from tests.schemes.toys import data


@pytest.mark.parametrize("network", [Network(2, 9), Network(2, 3, users_per_cell=3)])
def test_pricing_is_local_in_large_and_crowded_networks(network):
    check_locality(make_scheme("pricing"), data(network, 2, slots=10))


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


def test_pricing_fits_the_same_quantiser_from_uneven_batches(monkeypatch):
    training = data(Network(2, 3), 7, "train", slots=6)
    whole, uneven = make_scheme("pricing"), make_scheme("pricing")
    whole.fit(training, System())
    monkeypatch.setattr("pipeline.radio.channels.BATCH_EPISODES", 3)
    uneven.fit(training, System())
    assert (uneven.log_price_mean, uneven.log_price_std) == pytest.approx(
        (whole.log_price_mean, whole.log_price_std), rel=1e-4
    )
