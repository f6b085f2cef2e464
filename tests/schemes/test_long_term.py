"""The slow part of mu_pmi: long-term beams, and flags for who has data."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Backhaul, Feedback, Simulator
from pipeline.schemes.multiuser.constants import Typical
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play, play_slot
from tests.simulator.toys import FDD, FTP, drops, ready, stacked, steady, unit

ALONE = replace(FDD, feedback=replace(FDD.feedback, uplink_covariance=False))
BEAM = np.array([1, 1j]) / np.sqrt(2)


def panels(slots):
    """BS 1 reaches the user of cell 0 along one beam, in another polarisation in each subband."""
    h = np.zeros((2, 2, 2, 1, 4), complex)
    h[:, 0, 0, 0] = h[:, 1, 1, 0] = [10, 0, 0, 0]
    h[:, 1, 0, 0] = 5 * np.kron([[1, 0], [0.6, -0.8j]], BEAM)
    return steady(h, slots, subbands=2, panel=(1, 2))


@pytest.mark.parametrize("bits", [1, 2, 3, 4, 16, 100])
def test_the_three_kinds_of_message_together_take_the_budget_in_every_slot(bits):
    system = replace(ALONE, backhaul=Backhaul(3 * bits + 2, delay_slots=2))
    assert (score(ready("mu_pmi"), drops(1, 9), system).bits == 3 * bits).all()


def test_less_than_a_bit_a_slot_is_sent_as_one_bit_in_every_few_slots():
    system = replace(ALONE, backhaul=Backhaul(1))
    assert score(ready("mu_pmi"), drops(1, 9), system).bits.tolist() == [0, 0, 3] * 3


def test_one_bit_a_slot_teaches_a_neighbour_the_beam_and_turns_it_away():
    system = unit(feedback=Feedback("exact", 1, 0, neighbours=1), backhaul=Backhaul(2))
    scheme = ready("mu_pmi", Typical(), long_term_price=5.0, beam_share=0.9)
    beams = stacked(list(play(scheme, panels(18), system)), "beams")[:, 0, 1, 0, 0]
    (told,) = scheme.long_term.beams[0, 1, 0]
    assert abs(np.vdot(told, BEAM)) ** 2 > 0.9
    half = 0.9 * 2 * np.outer(told, told.conj()) + 0.1 * np.eye(2)
    expected = np.block([[half, 0 * half], [0 * half, half]])
    np.testing.assert_allclose(scheme.long_term.covariance(0.9)[0, 1], expected, atol=1e-5)
    # A frame has five bits, and gets every third slot.
    share = np.abs(beams[:, :2] @ BEAM.conj()) ** 2 / np.vecdot(beams, beams).real
    assert share[:14] == pytest.approx(0.5, abs=1e-3) and (share[14:] < 0.15).all()


@pytest.mark.parametrize("delay", [0, 3])
def test_a_neighbour_hears_of_a_file_as_it_arrives_and_pays_only_while_it_lasts(delay):
    system = replace(ALONE, backhaul=Backhaul(9, delay), traffic=replace(FTP, load_mbps=10))
    simulator, scheme = Simulator(drops(3, 60), system), ready("mu_pmi", Typical())
    scheme.reset(simulator.setup)
    neighbours, long_term = simulator.setup.topology.neighbours[:, 1:], scheme.long_term
    flags, expected, early = [], np.zeros((3, 3, 2, 3), dtype=bool), 0
    for slot in range(simulator.slots):
        view = play_slot(scheme, simulator).view
        flags.append(view.queue_bits[..., ::2] > 0)
        if slot >= delay:  # Two of a BS's three bits go round its three users.
            users = (2 * (slot - delay) + np.arange(2)) % 3
            expected[..., users] = flags[slot - delay][:, neighbours][..., users]
        assert np.array_equal(long_term.has_data, expected)
        early += (expected & ~view.active[:, neighbours, 0, ::2]).sum()
        paid = np.trace(long_term.covariance(0.5), axis1=-2, axis2=-1).real / 4
        assert paid == pytest.approx((expected & long_term.beams.any(-1)).sum((2, 3)), abs=1e-4)
    assert early > 0 and long_term.beams.any()


def test_on_a_lossy_backhaul_every_beam_gets_through_in_the_end():
    channels = steady(panels(1).read_antennas()[:, 0], 80, 8, subbands=2, panel=(1, 2))
    system = unit(feedback=Feedback("exact", 1, 0, neighbours=1), backhaul=Backhaul(6, loss=0.2))
    scheme = ready("mu_pmi", Typical())
    score(scheme, channels, system)
    assert (np.abs(scheme.long_term.beams[:, 1, 0, 0] @ BEAM.conj()) ** 2 > 0.9).all()
