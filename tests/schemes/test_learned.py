"""The decisions of `mu_learned`. Its training is tested in tests/learning."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Backhaul, check_locality
from pipeline.learning.evolution.checkpoint import new_scheme
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.learned import initial_weights
from pipeline.simulator.running import play
from tests.simulator.toys import FTP, TRACKED, drops, ready, stacked, wide

SYSTEM = replace(TRACKED, traffic=replace(FTP, load_mbps=150, file_mb=0.05))
CHANNELS = wide(drops(2, 24))
TYPICAL = Typical(price=1e-3, log_price_spread=2.0, interference=100.0, pilot_power=0.1)


def with_weights(weights):
    scheme = ready(new_scheme(), TYPICAL)
    scheme.weights = weights
    return scheme


def decisions(scheme, system=SYSTEM):
    results = list(play(scheme, CHANNELS, system))
    return np.concatenate([stacked(results, name).ravel() for name in ("beams", "pilots")])


@pytest.mark.parametrize("bits", [0, 1])
def test_the_initial_weights_play_the_hand_made_scheme(bits):
    system = replace(SYSTEM, backhaul=Backhaul(bits=3 * bits))
    hand_made = decisions(ready("mu_pilot_pricing", TYPICAL), system)
    learned = decisions(with_weights(initial_weights(bits)), system)
    np.testing.assert_allclose(learned, hand_made, atol=1e-5)


@pytest.mark.slow
def test_every_weight_changes_a_decision():
    start = {name: each + np.float32(0.2) for name, each in initial_weights(1).items()}
    before = decisions(with_weights(start))
    for name, weights in start.items():
        for index in range(len(weights)):
            moved = weights - np.float32(2) * (np.arange(len(weights)) == index)
            assert abs(decisions(with_weights(start | {name: moved})) - before).max() > 1e-3, name


@pytest.mark.parametrize("bits", [0, 1, 2])
def test_a_policy_that_uses_every_feature_is_local(bits):
    rng = np.random.default_rng(bits)
    weights = {
        name: rng.normal(0, 0.5, each.shape).astype(np.float32)
        for name, each in initial_weights(bits).items()
    }
    backhaul = Backhaul(bits=3 * bits, delay_slots=1, loss=0.1)
    check_locality(with_weights(weights), CHANNELS, replace(SYSTEM, backhaul=backhaul))
