"""Bursty traffic through the whole engine."""

from collections import Counter
from dataclasses import replace
from itertools import chain, combinations, pairwise

import numpy as np
import pytest

from pipeline.api import Allocation, Link, Simulator, Sounding, System, Traffic
from pipeline.radio.drawing import SPLITS
from pipeline.radio.draws import Draws
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from pipeline.simulator.traffic import Queues
from tests.simulator.toys import (
    FTP,
    MULTI_USER,
    drops,
    gaussian,
    given,
    matched,
    ready,
    run,
    stacked,
    steady,
    unit,
)


def arrivals(channels, system, seed=0):
    """[slot, episode, bs, user]: the bits that have come so far, as a silent BS sees them."""
    silent = run(channels, system, lambda view: 0 * matched(view), seed=seed)
    return stacked(silent, "queue_bits")[..., :: system.link.layers]


@pytest.mark.parametrize("harq", [False, True])
def test_every_bit_is_waiting_in_flight_or_delivered_although_blocks_are_lost(harq):
    link = Link("nr", layers=2, harq=harq, harq_round_trip_slots=2)
    channels, system = drops(slots=40), System(link=link, traffic=FTP, csi_error_db=10)
    delivered, in_flight, given_up = np.zeros((3, 9)), np.zeros((3, 9)), 0
    results = run(channels, system)
    for arrived, result in zip(arrivals(channels, system), results, strict=True):
        waiting = result.view.queue_bits[..., ::2].reshape(3, 9)
        np.testing.assert_allclose(waiting + in_flight + delivered, arrived.reshape(3, 9), atol=1)
        sounds = result.view.pilot_power[:, :, 0, 0, ::2].reshape(3, 9) > 0
        assert np.array_equal(sounds, waiting + in_flight > 1)
        blocks = result.blocks
        lost = ~blocks.ack & (blocks.transmission == (4 if harq else 1))
        whose = blocks.episode, blocks.user
        delivered[whose] += blocks.bits * blocks.ack
        in_flight[whose] += blocks.bits * (1 * (blocks.transmission == 1) - (blocks.ack | lost))
        given_up += lost.sum()
    assert given_up > 0
    bits = stacked(results, "rate").sum(0) * 52 * 144
    np.testing.assert_allclose(bits.reshape(3, 9), delivered, atol=1)


def literal_files(arrived, results, user, size, round_trip):
    """Follow each of one user's bytes by its file. Gives each file's arrival, end and bytes."""
    files, queue, blocks_in_flight = [], [], {}
    for slot, blocks in enumerate(each.blocks for each in results):
        while len(files) < round(arrived[slot][user] / size):
            queue += [len(files)] * (size // 8)
            files.append({"arrival": slot, "end": len(results), "bytes": 0})
        for block in np.flatnonzero((blocks.episode == user[0]) & (blocks.user == user[1])):
            if blocks.transmission[block] == 1:
                count = round(blocks.bits[block] / 8)
                carried, queue = queue[:count], queue[count:]
            else:
                carried = blocks_in_flight.pop(slot - round_trip)
            if blocks.ack[block]:
                for file, count in Counter(carried).items():
                    files[file]["bytes"] += count
                    if files[file]["bytes"] == size // 8:
                        files[file]["end"] = slot + 1
            elif blocks.transmission[block] == 4:
                queue = sorted(carried + queue)
            else:
                blocks_in_flight[slot] = carried
    return files


@pytest.mark.parametrize(("size", "round_trip"), [(2400, 1), (2400, 5), (8000, 3)])
def test_under_harq_a_file_finishes_with_the_last_of_its_own_bits(size, round_trip):
    link = Link("nr", harq=True, harq_round_trip_slots=round_trip)
    traffic = Traffic("ftp", 6, size / 8e6, warm_up_slots=0)
    channels, system = drops(2, 60), System(link=link, traffic=traffic, csi_error_db=10)
    simulator = Simulator(channels, system)
    results = [simulator.step(Allocation(matched(simulator.observe()))) for _ in range(60)]
    arrived, found = arrivals(channels, system).reshape(60, 2, 9), simulator.traffic_results()
    overtaken = 0
    for episode in range(2):
        by_user = [
            literal_files(arrived, results, (episode, u), size, round_trip) for u in range(9)
        ]
        files = sorted(chain(*by_user), key=lambda file: file["arrival"])
        mbps = [8 * file["bytes"] / (file["end"] - file["arrival"]) / 1000 for file in files]
        assert found.files[episode] == len(files)
        assert found.file_mbps[episode, : len(files)] == pytest.approx(mbps, abs=1e-5)
        assert found.unfinished[episode] == sum(file["bytes"] < size // 8 for file in files)
        overtaken += sum(a["end"] > b["end"] for own in by_user for a, b in pairwise(own))
    assert any(((each.blocks.transmission == 4) & ~each.blocks.ack).any() for each in results)
    assert found.unfinished.any()
    assert (overtaken > 0) == (round_trip > 1)


@pytest.mark.parametrize("name", MULTI_USER)
def test_all_schemes_meet_the_same_arrivals_and_deliver_what_their_rates_say(name):
    channels, system = drops(), System(traffic=replace(FTP, warm_up_slots=0))
    results, arrived = list(play(ready(name), channels, system, 3)), arrivals(channels, system, 3)
    bits = 10_000 * stacked(results, "rate")
    left = arrived - (bits.cumsum(0) - bits)
    np.testing.assert_allclose(stacked(results, "queue_bits"), left, atol=1)
    traffic = score(ready(name), channels, system, 3).traffic
    assert traffic.offered_mbps == pytest.approx(arrived[-1].sum((1, 2)) / 3 / 16e3)
    assert traffic.served_mbps == pytest.approx(bits.sum((0, 2, 3)) / 3 / 16e3)


def test_each_split_has_its_own_arrivals_and_the_test_split_those_of_the_seed():
    system = System(traffic=FTP)
    bits = {split: arrivals(drops(split=split), system, 3) for split in SPLITS}
    for one, other in combinations(bits.values(), 2):
        assert (one != other).any(axis=(0, 2, 3)).all()
    assert np.array_equal(
        arrivals(drops(split="train")[1:].cut(9), system, 3), bits["train"][:9, 1:]
    )
    queues = Queues(FTP, np.ones((3, 3, 3), bool), 1e-3, Draws(3, range(3)))
    for slot, arrived in enumerate(bits["test"]):
        queues.arrive(slot)
        assert np.array_equal(queues.waiting, arrived)


@pytest.mark.parametrize("traffic", [Traffic(), Traffic("ftp", 800, 0.01)], ids=["full", "bursty"])
def test_the_splits_share_the_noise_of_their_estimates_only_with_full_buffers(traffic):
    channels, system = steady([[[[10, 5]]]], 1), unit(traffic=traffic, csi_error_db=-10)
    train, test = (
        Simulator(replace(channels, split=split), system).observe().channels
        for split in ("train", "test")
    )
    assert train.all() and test.all()
    assert np.array_equal(train, test) != traffic.bursty


def test_only_users_with_data_sound_and_only_those_who_have_sounded_are_served():
    system = System(traffic=replace(FTP, load_mbps=15), sounding=Sounding(3, pilots=4))
    results = run(drops(slots=40), system, lambda view: np.full((3, 3, 2, 3, 4), 0.25))
    has_data = stacked(results, "queue_bits") > 0
    sounded = has_data[::3].repeat(3, axis=0)[:40]
    assert (has_data & ~sounded).any() and (sounded & ~has_data).any()
    assert np.array_equal(stacked(results, "pilots") >= 0, sounded)
    assert np.array_equal(stacked(results, "pilot_power")[:, :, :, 0, 0] > 0, sounded)
    assert np.array_equal(stacked(results, "channels")[:, :, :, 0, 0].any(-1), sounded)
    for served in stacked(results, "weight"), stacked(results, "power")[:, :, :, 0]:
        assert np.array_equal(served > 0, has_data & sounded)


def known_of_others(view):
    """All that BS 0 is shown of cell 1."""
    links = view.channels[:, 0, :, 1], view.pilot_power[:, 0, :, 1], view.error[:, 0, :, 1]
    return np.concatenate([each.reshape(len(each), -1) for each in links], axis=1)


def test_between_soundings_a_bs_learns_nothing_of_another_cells_queue():
    h = np.array([[30, 3], [3, 30]])[..., None, None]
    system = unit(traffic=replace(FTP, load_mbps=15), sounding=Sounding(5, 0, pilots=2))
    results = run(steady(h, 20, episodes=8), system)
    known = np.array([known_of_others(each.view) for each in results])
    busy = stacked(results, "queue_bits")[:, :, 1, 0] > 0
    assert np.array_equal(known, known[::5].repeat(5, axis=0))
    assert np.array_equal(known[::5].any(-1), busy[::5])
    assert (busy != busy[::5].repeat(5, axis=0)).any()


@pytest.mark.parametrize("csi_filter", [False, True])
@pytest.mark.parametrize(
    ("snr_db", "users", "heard"), [(-9, None, True), (-11, None, False), (0, 0, False)]
)
def test_a_bs_learns_nothing_of_a_pilot_that_it_cannot_hear(snr_db, users, heard, csi_filter):
    h = np.array([[30, 10 ** (snr_db / 20)], [1, 30]])[..., None, None]
    sounding = Sounding(1, 0, users, pilots=None if csi_filter else 1)
    results = run(steady(h, 10, 4), unit(traffic=FTP, sounding=sounding, csi_filter=csi_filter))
    busy = stacked(results, "queue_bits")[:, :, 1, 0] > 0
    assert 0 < busy.mean() < 1
    assert np.array_equal([known_of_others(each.view).any(-1) for each in results], busy & heard)


def test_one_user_on_a_constant_link_is_the_m_d_1_queue():
    # The link carries 2 bit/s/Hz in 10 MHz, so a file of 80 kbit takes 4 slots.
    channels, load = steady(np.full((1, 1, 1, 1), 3**0.5), 500, episodes=100), 0.5
    system = unit(traffic=Traffic("ftp", 20 * load, 0.01))
    scores = score(ready("mu_rzf"), channels, system)
    delay_ms = 80 / scores.traffic.file_mbps[scores.traffic.file_mbps > 0]
    assert delay_ms.mean() == pytest.approx(4 * (1 + load / (2 * (1 - load))), rel=0.05)
    assert scores.utilisation.mean() == pytest.approx(load, rel=0.04)
    assert scores.traffic.served_mbps.mean() == pytest.approx(20 * scores.utilisation.mean(), 1e-3)


def test_a_users_fairness_weight_stands_still_while_it_has_no_data():
    simulator = Simulator(steady(np.full((1, 1, 1, 1), 15**0.5), 60), unit(traffic=FTP))
    weights, rates, idle = [], [], 0
    for _ in range(simulator.slots):
        view = simulator.observe()
        result = simulator.step(Allocation(matched(view)))
        idle += not view.queue_bits.item()
        if view.queue_bits.item():
            weights.append(view.weight.item())
            rates.append(result.rate.item())
    mean = np.cumsum([5, *rates[:-1]]) / np.arange(1, len(rates) + 1)
    assert idle > 3
    assert weights == pytest.approx(5 / (mean + 0.01), rel=1e-5)


def test_a_user_who_has_measured_nothing_reports_all_other_bss_at_full_power():
    h = np.array([[30, 2], [3, 30]])[..., None, None]
    first, second = run(steady(h, 2, episodes=20), unit(traffic=FTP))
    idle = first.view.queue_bits[..., 0] == 0
    assert idle.any(0).all()
    assert (second.view.interference[..., 0, 0] == [10, 5])[idle].all()


def test_a_user_who_comes_back_finds_its_best_combiner_anew():
    left, right = np.linalg.qr(gaussian((2, 6, 20, 1, 1, 2, 2)))[0]
    results = run(given(left * [10, 7] @ right), unit(traffic=FTP))
    gain = np.linalg.norm(stacked(results, "channels"), axis=-1).reshape(20, 6)
    back = (gain[1:] > 0) & (gain[:-1] == 0)
    assert back.sum() > 12
    assert gain[1:][back] == pytest.approx(10, rel=1e-3)


def test_the_hub_is_billed_only_for_users_who_sound():
    results = list(play(ready("mu_wmmse"), drops(1, 6), System(traffic=FTP)))
    active = (stacked(results, "queue_bits") > 0).sum((1, 3))
    # Two BSs send their channels to all active users, and get the beams of their own.
    vectors = 2 * active.sum(1) + active[:, 1:].sum(1)
    assert np.array_equal(stacked(results, "bits"), 32 * 2 * 4 * vectors)
