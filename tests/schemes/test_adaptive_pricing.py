"""adaptive_pricing, its code and its listeners."""

import numpy as np
import pytest

from pipeline.api import Backhaul, Network, System, check_locality, compare, make_scheme
from pipeline.schemes.pricing.adaptive_code import STARTS, from_vector, to_vector
from pipeline.simulator.recorders import score
from tests.schemes.toys import data, fitted


@pytest.mark.slow
@pytest.mark.parametrize("users", [1, 2])
def test_prices_sent_to_chosen_receivers_are_local_and_their_signalling_is_counted(users):
    network = Network(2, 12, users_per_cell=users, neighbours="all")
    scheme, system = fitted("adaptive_pricing", network, System(), slots=6, receivers=2)
    scheme.vector = to_vector(STARTS["scheduler"], capped=False)
    check_locality(scheme, data(network, 2, slots=6))
    if users == 1:
        scores = score(scheme, data(network, 4, slots=6), system)
        assert scores.bits[0] == scores.bits_unicast[0] == 12 * 7 * 4
        assert (scores.bits[1:] <= 12).all() and (scores.bits_unicast[1:] <= 24).all()
        assert scores.bits_unicast[1:].min() > 20


@pytest.mark.slow
def test_a_repeated_bit_leaves_every_listener_with_the_senders_copy():
    network = Network(2, 12, neighbours="all")
    scheme, system = fitted("adaptive_pricing", network, System(), slots=6, receivers=2)
    alike_and_lasting = STARTS["scheduler"]._replace(
        plan_share=0.0, predictor_coefficient=1 - 1e-12
    )
    scheme.vector = to_vector(alike_and_lasting, capped=False)
    channels = data(network, 3, slots=7)
    score(scheme, channels, system)
    episode, bs, member = np.nonzero(scheme._age[..., 1:] < 3)
    sender = channels.topology.neighbours[bs, member + 1]
    assert np.bincount(episode * 12 + sender).max() == 4
    heard, kept = scheme._estimate[episode, bs, member + 1], scheme._estimate[episode, sender, 0]
    np.testing.assert_allclose(heard, kept, atol=1e-4)


@pytest.mark.slow
def test_adaptive_pricing_falls_back_when_nothing_gets_through_and_fits_its_code_to_loss():
    network, names = Network(3, 6), ["local_pricing", "adaptive_pricing"]
    test, training = data(network, 150), data(network, 300, "train")
    lossy, deaf = (
        compare(
            test,
            {n: make_scheme(n) for n in names}
            | {"fixed": make_scheme("pricing", options={"coding": "delta"})},
            System(backhaul=Backhaul(loss=loss)),
            training=training,
        )
        for loss in (0.2, 1)
    )
    assert lossy.gain["adaptive_pricing"] > max(
        lossy.gain["local_pricing"] + 0.02, lossy.gain["fixed"] + 0.05
    )
    assert (
        deaf.gain_over_local["adaptive_pricing"]
        > -deaf.gain_over_local_ci95["adaptive_pricing"] - 1e-9
    )


@pytest.mark.parametrize("capped", [False, True])
@pytest.mark.parametrize("name", STARTS)
def test_a_starting_code_is_played_as_it_is_written(name, capped):
    played = from_vector(to_vector(STARTS[name], capped))
    assert [np.asarray(value).item() for value in played] == pytest.approx(STARTS[name], rel=1e-3)
