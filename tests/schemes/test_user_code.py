"""The code in which `mu_learned` broadcasts one number for each user."""

import numpy as np
import pytest

from pipeline.api import Allocation, Backhaul, Link, Simulator, System
from pipeline.schemes.multiuser.user_code import UserCode
from tests.simulator.toys import drops, matched

VALUES = np.random.default_rng(0).uniform(-1.2, 1.2, (3, 3, 3))


def broadcast(slots, **backhaul):
    """What each BS has been told of the other cells, the truth of that, and the bits sent."""
    system = System(backhaul=Backhaul(**backhaul), link=Link(layers=2))
    simulator, bits = Simulator(drops(slots=slots), system), 0
    code = UserCode(simulator.setup)
    for _ in range(slots):
        view = simulator.observe()
        for inbox in simulator.exchange(code.send(view.slot, lambda: VALUES)):
            code.receive(inbox)
        bits += simulator.step(Allocation(matched(view))).bits
    truth = VALUES[:, simulator.setup.topology.order].repeat(2, axis=-1).clip(-1, 1)
    return code.told[:, :, 1:], truth[:, :, 1:], bits


@pytest.mark.parametrize(("bits", "delay", "slots"), [(3, 0, 9), (3, 2, 11), (6, 1, 6), (1, 0, 27)])
def test_each_number_arrives_within_an_eighth_once_its_three_bits_have(bits, delay, slots):
    told, truth, sent = broadcast(slots, bits=bits, delay_slots=delay)
    assert abs(told - truth).max() <= 1 / 8 + 1e-6
    assert sent == bits * slots
    told, _, _ = broadcast(slots - 1, bits=bits, delay_slots=delay)
    assert told[..., :4].all()
    assert not told[..., 4:].any()


def test_a_word_that_has_lost_a_bit_is_dropped():
    told, truth, _ = broadcast(16, loss=0.3, delay_slots=1)
    assert 0.2 < (told != 0).mean() < 0.8
    assert abs(told - truth)[told != 0].max() <= 1 / 8 + 1e-6


def test_without_bits_nothing_is_sent():
    told, _, sent = broadcast(6, bits=0)
    assert (sent, told.any()) == (0, False)
