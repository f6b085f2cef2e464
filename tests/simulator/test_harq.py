"""HARQ with Chase combining, and the delay of the outer loop (OLLA)."""

import numpy as np
import pytest

from pipeline.api import Link, System
from pipeline.radio import nr
from pipeline.radio.draws import Draws
from pipeline.simulator.link import Band, NrLink
from pipeline.simulator.running import play
from tests.simulator.toys import drops, matched, ready, run, stacked, steady, unit

MCS = 6


def needed(mcs=MCS):
    """The SINR at which a block over both of two subbands fails one time in ten."""
    return nr.blocks(2).needed[1, mcs]


def one_block(sinrs, round_trip=3):
    """Send one block in slot 0, whose nth transmission meets sinrs[n][subband]."""
    settings = Link("nr", harq=True, harq_round_trip_slots=round_trip)
    link, sinrs, slots = NrLink(settings, Band(subbands=2), 1, Draws(0, range(1))), list(sinrs), {}
    for slot in range(5 * round_trip):
        sent = link.retransmissions(slot) | (slot == 0)
        sinr = sent * (sinrs.pop(0) if sent.any() else 0.0)
        delivery = link.transmit(slot, sent, sent * 1.01 * needed(), sinr)
        if len(delivery.blocks.user):
            slots[slot] = delivery
    return slots


@pytest.mark.parametrize("round_trip", [1, 3])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 6])
def test_a_block_is_decoded_when_its_sinrs_add_up_and_given_up_after_four(count, round_trip):
    slots = one_block([needed() / (count - 0.4)] * 5, round_trip)
    sent, size = min(count, 4), nr.blocks(2).bits[1, MCS]
    assert list(slots) == [round_trip * each for each in range(sent)]
    for number, delivery in enumerate(slots.values(), 1):
        blocks = delivery.blocks
        assert (blocks.mcs, blocks.transmission, blocks.ack) == (MCS, number, number == count)
        assert delivery.new_bits.item() == pytest.approx(size * (number == 1))
        assert delivery.delivered_bits.item() == pytest.approx(size * (number == count))
        assert delivery.lost_bits.item() == pytest.approx(size * (number == 4 < count))
        assert delivery.rate.mean() * 52 * 144 == pytest.approx(size * (number == count))


def test_sinrs_are_added_in_each_subband_before_they_are_joined():
    low_band, high_band = np.array([[1.15, 0.001], [0.001, 1.15]]) * needed()
    assert len(one_block([low_band, high_band])) == 2
    assert len(one_block([low_band] * 4)) > 2


@pytest.mark.parametrize(("harq", "delay"), [(False, 1), (True, 5)])
def test_olla_hears_of_an_ack_one_round_trip_later(harq, delay):
    settings = Link("nr", harq=harq, harq_round_trip_slots=5)
    link, sent = NrLink(settings, Band(subbands=2), 1, Draws(0, range(1))), np.ones((1, 1, 2), bool)
    # The BS expects a shade too little for the next MCS, so that one ACK is enough to get there.
    expected = sent * 0.999 * needed(MCS + 1)
    chosen = [
        link.transmit(t, sent, expected, 1e3 * sent).blocks.mcs.item() for t in range(delay + 1)
    ]
    assert chosen == [MCS] * delay + [MCS + 1]


@pytest.mark.parametrize("round_trip", [2, 8, 16])
def test_harq_does_not_lower_the_rate_of_a_static_channel(round_trip):
    def rate_and_bler(harq):
        settings = Link("nr", harq=harq, harq_round_trip_slots=round_trip)
        link, sinr = NrLink(settings, Band(), 20, Draws(0, range(1))), np.geomspace(1, 100, 20)
        sinr = sinr.reshape(1, 20, 1)
        slots = [link.transmit(t, sinr > 0, sinr, sinr) for t in range(1000)][300:]
        new, failed = sum(each.blocks.first_transmissions(1)[0] for each in slots)
        return np.mean([each.rate for each in slots]), failed / new

    (without, _), (rate, bler) = rate_and_bler(False), rate_and_bler(True)
    assert rate > 0.99 * without
    assert bler == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize(("period", "acks"), [(1, 16), (2, 8), (4, 4), (9, 4)])
def test_the_blocks_of_a_settled_users_round_trip_share_one_step(period, acks):
    settings = Link("nr", harq=True, harq_round_trip_slots=4)
    link, sent = NrLink(settings, Band(subbands=2), 1, Draws(0, range(1))), np.ones((1, 1, 2), bool)
    for slot in range(104):  # ACKs at the highest MCS leave the offset at zero.
        link.transmit(slot, sent & (slot < 100), 1e6 * sent, 1e6 * sent)
    # A shade under four whole steps of 1/9 dB are missing to the next MCS.
    expected, chosen = sent * needed(MCS + 1) * 10 ** (-3.9 / 90), []
    for slot in range(40):
        served = sent & (slot % period == 0)
        chosen += link.transmit(104 + slot, served, expected, 1e3 * sent).blocks.mcs.tolist()
    unanswered = 3 // period
    assert chosen.index(MCS + 1) == acks + unanswered


@pytest.mark.parametrize("offset_db", [-2, 6])
def test_olla_finds_a_new_users_offset_within_a_hundred_slots(offset_db):
    link = NrLink(Link("nr", harq=True), Band(), 100, Draws(0, range(1)))
    sent, rng = np.ones((1, 100, 1), bool), np.random.default_rng(0)
    expected = sent * 10 ** (1.3 + offset_db / 10)  # A tenth of the SINRs are below 13 dB.
    slots = [
        link.transmit(t, sent, expected, 10 ** rng.normal(1.5, 0.15, sent.shape))
        for t in range(200)
    ]
    new, failed = sum(each.blocks.first_transmissions(1)[0] for each in slots[100:])
    assert failed / new == pytest.approx(0.1, abs=0.02)


def test_olla_counts_first_transmissions_only():
    settings = Link("nr", harq=True, harq_round_trip_slots=2)
    link, rng = NrLink(settings, Band(), 60, Draws(0, range(1))), np.random.default_rng(0)
    sent = np.ones((1, 60, 1), bool)
    slots = [
        link.transmit(t, sent, 50.0 * sent, 10 ** rng.normal(1.2, 0.2, sent.shape))
        for t in range(200)
    ]
    new, failed = sum(each.blocks.first_transmissions(1)[0] for each in slots[80:])
    assert failed / new == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("scheme", ["mu_local", "mu_wmmse", "one that ignores them"])
def test_retransmissions_go_first_on_the_subbands_and_layers_of_the_failed_block(scheme):
    link = Link("nr", layers=2, harq=True, harq_round_trip_slots=3)
    channels, system = drops(slots=24), System(link=link, csi_error_db=-5)

    def one_stream_in_turn(view):
        return matched(view) * (np.arange(6) == view.slot % 5)[:, None]

    if " " in scheme:
        results = run(channels, system, one_stream_in_turn)
    else:
        results = list(play(ready(scheme), channels, system))
    used = (stacked(results, "power") > 0).reshape(24, 3, 3, 2, 3, 2).swapaxes(3, 4)
    due = stacked(results, "retransmission").reshape(24, 3, 3, 2, 3, 2).swapaxes(3, 4)
    used, due, failed = used.reshape(24, 3, 9, 4), due.reshape(24, 3, 9, 4), np.zeros((24, 3, 9, 1))
    for slot, blocks in enumerate(each.blocks for each in results):
        failed[slot, blocks.episode, blocks.user, 0] = ~blocks.ack & (blocks.transmission < 4)
        assert np.array_equal(
            due[slot, blocks.episode, blocks.user].any(-1), blocks.transmission > 1
        )
    assert failed.sum() > 20 and not due[:3].any()
    assert np.array_equal(due[3:], (used * failed)[:-3])
    assert np.array_equal(used[due.any(-1)], due[due.any(-1)])
    assert stacked(results, "power").sum(-1).max() < 1.0001


def test_a_retransmission_that_a_scheme_leaves_out_takes_half_the_power_and_interferes():
    # The first block fails, since no report has yet told BS 0 of the other BS's interference.
    h = np.zeros((2, 4, 1, 2), complex)
    h[0, :2, 0], h[1, 0, 0], h[1, 2:, 0] = [[10, 0], [6, 8j]], [30, 0], [100, 0]

    def allocate(view):
        beams = np.zeros((1, 2, 1, 2, 2), complex)
        beams[0, 0, 0, view.slot] = h[0, view.slot, 0] / 10
        beams[0, 1, 0, 0, view.slot] = 1
        return beams

    system = unit(link=Link("nr", harq=True, harq_round_trip_slots=1))
    first, second = run(steady(h, 2), system, allocate)
    assert first.blocks.ack.tolist() == [False, True]
    np.testing.assert_allclose(second.beams[0, 0, 0], h[0, :2, 0] / 200**0.5, atol=1e-6)
    assert second.sinr[0, 0, 0] == pytest.approx([50 / (1 + 18)] * 2, rel=1e-4)
