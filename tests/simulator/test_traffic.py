"""The queues of FTP model 3, against queueing theory and a literal list of files."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from pipeline.errors import InputError
from pipeline.radio.draws import Draws
from pipeline.settings import Traffic
from pipeline.simulator.traffic import Queues, TrafficResults

SLOT_S = 1e-3


def queues_of(shape, load_mbps, file_mb=0.01, episodes=None, seed=0, **more):
    draws = Draws(seed, episodes or range(shape[0]))
    return Queues(Traffic("ftp", load_mbps, file_mb, **more), np.ones(shape, bool), SLOT_S, draws)


def serve(queues, slots, mbps, first=0):
    """Share a link of constant rate among a cell's files. Returns the share of busy slots."""
    busy, file_bits = [], queues._settings.file_bits
    for slot in range(first, slots):
        queues.arrive(slot)
        files = np.ceil(queues.waiting / file_bits)
        share = files / files.sum(-1, keepdims=True).clip(1)
        queues.deliver(slot, queues.send(share * mbps * 1e6 * SLOT_S))
        busy.append(files.any(-1).mean())
    return np.mean(busy[slots // 5 :])


def arrivals(queues, slots):
    """[slot, episode, cell, user] in bits."""
    seen = []
    for slot in range(slots):
        queues.arrive(slot)
        seen.append(queues.send(np.inf))
    return np.array(seen)


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_one_user_on_a_constant_link_is_the_m_d_1_queue(load):
    queues = queues_of((2, 200, 1), 20 * load)  # A file of 80 kbit takes 4 slots at 20 Mbit/s.
    busy, results = serve(queues, 2000, 20), queues.results(2000)
    pollaczek_khinchine_ms = 4 * (1 + load / (2 * (1 - load)))
    delay_ms = 80 / results.file_mbps[results.file_mbps > 0]
    assert delay_ms.mean() == pytest.approx(pollaczek_khinchine_ms, rel=0.03)
    assert busy == pytest.approx(load, rel=0.02)
    assert results.served_mbps == pytest.approx(20 * load, rel=0.02)
    assert results.offered_mbps == pytest.approx(20 * load, rel=0.02)
    assert np.nanmax(results.file_mbps) == pytest.approx(20)


def test_users_that_share_a_link_wait_as_under_processor_sharing():
    queues = queues_of((1, 60, 30), 1.0)  # A file alone takes 40 slots at 2 Mbit/s.
    serve(queues, 8000, 2)
    mbps = queues.results(8000).file_mbps
    # First come, first served would give 60 ms.
    assert (80 / mbps[mbps > 0]).mean() == pytest.approx(40 / (1 - 0.5), rel=0.07)


@pytest.mark.parametrize("mean", [0.05, 3.0])
def test_the_files_of_a_slot_are_poisson(mean):
    files = arrivals(queues_of((1, 100, 2), 160 * mean), 200) / 80_000
    shares = np.bincount(files.astype(int).ravel(), minlength=8)[:8] / files.size
    assert shares == pytest.approx(poisson.pmf(range(8), mean), abs=0.006)
    assert abs(np.corrcoef(files[:100].ravel(), files[64:164].ravel())[0, 1]) < 0.03


def test_arrivals_depend_on_the_seed_and_the_episode_alone():
    whole = arrivals(queues_of((3, 2, 4), 30), 150)
    part = arrivals(queues_of((2, 2, 4), 30, episodes=range(1, 3)), 70)
    assert np.array_equal(whole[:70, 1:], part)
    assert not np.array_equal(whole[:, 0], whole[:, 1])
    assert not np.array_equal(whole, arrivals(queues_of((3, 2, 4), 30, seed=1), 150))


def test_every_cell_with_users_is_offered_the_load_and_an_empty_place_nothing():
    present = np.array([[[1, 1, 1], [1, 0, 0], [0, 0, 0]]], bool)
    queues = Queues(Traffic("ftp", 80, 0.001), present, SLOT_S, Draws(0, range(1)))
    mbps = arrivals(queues, 1000).sum(0) / 1e6
    assert mbps[0] == pytest.approx(np.array([[80 / 3] * 3, [80, 0, 0], [0, 0, 0]]), rel=0.06)
    assert queues.results(1000).offered_mbps == pytest.approx([80], rel=0.03)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.floats(5, 200), st.integers(0, 30))
def test_bits_are_conserved_and_files_are_those_of_a_literal_list(seed, load_mbps, warm_up):
    shape, slots, size, rng = (2, 2, 2), 60, 80_000, np.random.default_rng(seed)
    queues = queues_of(shape, load_mbps, seed=seed, warm_up_slots=warm_up)
    files, in_flight, served = [], {}, np.zeros((slots, *shape))
    for slot in range(slots):
        before = queues.pending
        queues.arrive(slot)
        for user, bits in np.ndenumerate(queues.pending - before):
            files += [
                {"user": user, "arrival": slot, "end": slots, "left": size}
                for _ in range(round(bits / size))
            ]
        in_flight[slot + 3] = queues.send(rng.integers(0, 60, shape) * 1000.0)
        due, decoded = in_flight.pop(slot, 0), rng.random(shape) < 0.8
        served[slot] = due * decoded
        queues.deliver(slot, served[slot])
        queues.requeue(due * ~decoded)
        budget = served[slot].copy()
        for file in filter(lambda file: file["left"], files):
            taken = min(file["left"], budget[file["user"]])
            budget[file["user"]] -= taken
            file["left"] -= taken
            file["end"] = slots if file["left"] else slot + 1
        assert len(files) * size == served.sum() + queues.pending.sum()
        assert np.array_equal(queues.pending - queues.waiting, sum(in_flight.values()))
    results = queues.results(slots)
    for episode in range(2):
        own = [f for f in files if f["user"][0] == episode and f["arrival"] >= warm_up]
        mbps = [(size - f["left"]) / (f["end"] - f["arrival"]) / 1000 for f in own]
        assert results.files[episode] == len(own)
        assert results.file_mbps[episode, : len(own)] == pytest.approx(mbps)
        assert results.unfinished[episode] == sum(f["left"] > 0 for f in own)
    per_cell_and_slot = served[warm_up:].sum(-1).mean(axis=(0, 2))
    assert results.served_mbps == pytest.approx(per_cell_and_slot / 1000)


def test_rounding_never_leaves_a_file_unfinished():
    queues = queues_of((1, 50, 1), 400, file_mb=0.123457, warm_up_slots=0)
    for slot in range(300):
        queues.arrive(slot)
        third = (queues.waiting / 3).astype(np.float32)
        for _ in range(3):
            queues.send(third)
            queues.deliver(slot, third)
        assert not queues.pending.any()
    results = queues.results(300)
    assert results.unfinished == 0
    assert results.file_mbps == pytest.approx(8 * 123.457)


@pytest.mark.parametrize("seed", range(3))
def test_rounding_leaves_no_gap_open_under_harq(seed):
    queues, rng = queues_of((1, 30, 1), 40, 0.0123457, warm_up_slots=0), np.random.default_rng(seed)
    held = np.zeros((3, 1, 30, 1))
    for slot in range(400):
        if slot < 100:
            queues.arrive(slot)
        due = held[slot % 3].copy()
        # Some blocks end a hair before or after the end of a file.
        room = np.where(rng.random(due.shape) < 0.5, 98_765.6 / 3 + rng.normal(0, 0.05), 77_777.7)
        new = np.minimum(room, queues.waiting) * (due == 0)
        ack = rng.random(due.shape) < 0.6
        decoded, lost = (new + due) * ack, due * ~ack
        held[slot % 3] = new * ~ack
        queues.follow_harq(slot, slot % 3, new, decoded, lost)
        queues.send(new)
        queues.requeue(lost)
        queues.deliver(slot, decoded)
    results = queues.results(400)
    assert not queues.pending.any()
    assert results.files > 1000 and results.unfinished == 0


def test_a_copy_goes_on_alone_and_as_the_original_would():
    queues = queues_of((2, 3, 2), 15)
    serve(queues, 100, 20)
    twin = copy.deepcopy(queues)
    for each in queues, twin:
        serve(each, 300, 20, first=100)
    np.testing.assert_equal(vars(twin.results(300)), vars(queues.results(300)))


def test_idle_slots_take_next_to_no_memory():
    queues, sizes = queues_of((1, 3, 2), 0.001, file_mb=1000), []
    for slots in range(2000), range(2000, 8000):
        for slot in slots:
            queues.arrive(slot)
        sizes.append(len(pickle.dumps(queues)))
    assert sizes[1] < 1.5 * sizes[0]
    assert queues.results(8000).file_mbps.shape == (1, 0)


def test_the_memory_for_results_grows_in_proportion_to_the_episodes():
    def peak_bytes(episodes):
        queues = queues_of((episodes, 2, 2), 80)
        serve(queues, 20, 100)
        tracemalloc.start()
        try:
            queues.results(20)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(500) < 12 * peak_bytes(50)


def test_batches_join_into_the_results_of_one():
    def results(episodes):
        queues = queues_of((len(episodes), 2, 2), 15, episodes=episodes)
        serve(queues, 100, 20)
        return queues.results(100)

    joined = TrafficResults.joined([results(range(1)), results(range(1, 4))])
    np.testing.assert_equal(vars(joined), vars(results(range(4))))
    assert len(set(joined.files)) > 1


def test_the_default_warm_up_is_a_fifth():
    assert [Traffic().warm_up(slots) for slots in (1, 9, 200, 2000, 6172)] == [0, 1, 40, 400, 1200]


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Traffic("video"), "traffic.kind"),
        (lambda: Traffic(load_mbps=0), "traffic.load_mbps"),
        (lambda: Traffic(file_mb=float("nan")), "traffic.file_mb"),
        (lambda: Traffic(warm_up_slots=-1), "traffic.warm_up_slots"),
        (lambda: Traffic(warm_up_slots=0.2), "whole number"),
        (lambda: Traffic(load_mbps=1000, file_mb=0.001), "125,000 files a second"),
        (lambda: Traffic("ftp", warm_up_slots=50).check_slots(50), "leaves nothing"),
    ],
)
def test_traffic_past_its_limits_is_refused_by_name(make, named):
    with pytest.raises(InputError, match=named):
        make()
