from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.paper.ifu import Ifu
from pipeline.paper.max_slnr import MaxSlnr
from pipeline.radio.drawing import draw_channels
from pipeline.schemes.tuning import lloyd_max
from pipeline.settings import Backhaul, Channel, IfuOptions, Network, System
from pipeline.simulator.locality import check_locality
from pipeline.simulator.recorders import score
from pipeline.simulator.single_beam import play_single_beam
from tests.references import binary_beams as reference


def fitted(n_antennas, n_cells, episodes=4, slots=1, bits=1, **network):
    network = Network(n_antennas=n_antennas, n_cells=n_cells, **network)
    scheme = Ifu(IfuOptions(bits))
    scheme.fit(draw_channels(network, Channel(slots=1), 1024, split="train"), System())
    return scheme, draw_channels(network, Channel(slots=slots), episodes, split="validation")


def slots_of(scheme, channels, **backhaul):
    system = System(backhaul=Backhaul(**backhaul))
    h = channels.read() * np.float32(system.amplitude)
    return list(play_single_beam(scheme, h, channels.topology, system))


def gains_by_set(h):
    """gains[episode, bs, user] for each candidate set, straight from the definition."""
    _, n_cells, _, n_antennas = h.shape
    tables = [reference.gain_table(h[:, bs], bs) for bs in range(n_cells)]
    gains = {}
    for size in range(1, n_antennas + 1):
        for users in combinations(range(n_cells), size):
            on = [bs in users or size < n_antennas for bs in range(n_cells)]
            actions = [sum(1 << j for j in {*users, bs}) * on[bs] for bs in range(n_cells)]
            gains[users] = np.stack([t[:, a] for t, a in zip(tables, actions, strict=True)], 1)
    return gains


def matches(gains, expected):
    return np.isclose(gains, expected, 1e-3, 1e-3).all(-1)


def test_lloyd_max_finds_the_known_gaussian_levels():
    samples = np.random.default_rng(0).normal(size=200_000)
    np.testing.assert_allclose(lloyd_max(samples, 2), [-0.798, 0.798], atol=0.01)
    np.testing.assert_allclose(lloyd_max(samples, 4), [-1.510, -0.453, 0.453, 1.510], atol=0.02)


@pytest.mark.parametrize(
    ("size", "bits"), [((3, 6), 110), ((3, 7), 168), ((4, 6), 160), ((4, 7), 294)]
)
def test_counted_bits_give_table_1(size, bits):
    assert [slot.bits_unicast for slot in slots_of(*fitted(*size, slots=2))] == [bits, bits]


def test_gain_over_max_slnr():
    scheme, channels = fitted(3, 6, episodes=2000)
    ours, baseline = (score(s, channels, System()).settled.mean() for s in (scheme, MaxSlnr()))
    assert 0.015 < ours / baseline - 1 < 0.045


def test_fine_reports_pick_the_set_of_the_definition():
    scheme, channels = fitted(2, 4, episodes=600, bits=8)
    (slot,) = slots_of(scheme, channels)
    by_set = gains_by_set(slot.channels)
    free, outside = {}, {1: [], 2: []}
    for users, gains in by_set.items():
        signal = np.einsum("eii->ei", gains)
        free[users] = np.log2(1 + signal[:, users]).sum(1)
        rates = np.log2(1 + signal / (1 + gains.sum(1) - signal))
        outside[len(users)].append(np.delete(rates, users, 1).sum(1))
    value = np.array([free[users] + np.mean(outside[len(users)]) for users in by_set])
    taken = np.array([matches(slot.gains, gains).all(1) for gains in by_set.values()])
    assert taken.any(0).all()
    regret = value.max(0) - np.where(taken, value, -np.inf).max(0)
    assert regret.max() < 0.6  # The two estimates of the mean outside the set differ by sampling.
    assert regret.mean() < 0.02


def test_a_late_set_is_the_same_set():
    scheme, channels = fitted(2, 4, episodes=20, slots=5)
    held = np.repeat(channels.read()[:, :1], 5, axis=1)
    static = replace(channels, reader=lambda start, stop: held[start:stop])
    late = slots_of(scheme, static, delay_slots=2)
    slnr = slots_of(MaxSlnr(), static)[0].beams
    np.testing.assert_array_equal(late[1].beams[:, 1:], slnr[:, 1:])
    # The reports take two slots to reach the hub, and its answer two more.
    np.testing.assert_array_equal(late[4].beams, slots_of(scheme, static)[0].beams)


def test_a_bs_that_misses_the_set_keeps_its_last():
    scheme, channels = fitted(2, 4, episodes=300, slots=3)
    slots = slots_of(scheme, channels, loss=0.5)
    for slot, slnr in zip(slots, slots_of(MaxSlnr(), channels), strict=True):
        never_heard = (slot.beams == slnr.beams).all(-1).mean(0)
        assert never_heard[0] == 0
        assert never_heard[1:].mean() == pytest.approx(0.5 ** (slot.index + 1), abs=0.05)


@pytest.mark.parametrize("backhaul", [Backhaul(), Backhaul(delay_slots=1, loss=0.3)])
def test_is_local(backhaul):
    check_locality(*fitted(2, 4, slots=4, bits=2), System(backhaul=backhaul))


def test_an_episode_is_the_same_in_any_batch():
    scheme, channels = fitted(3, 6, episodes=30, slots=3)
    system = System(backhaul=Backhaul(loss=0.2))
    whole, part = (score(scheme, c, system).slot_rate for c in (channels, channels[11:14]))
    np.testing.assert_array_equal(part, whole[11:14])


@pytest.mark.parametrize("size", [(1, 2, 1), (1, 4, 1), (4, 3, 1), (2, 3, 3)])
def test_runs_at_odd_sizes(size):
    scheme, channels = fitted(*size[:2], slots=3, users_per_cell=size[2])
    assert (score(scheme, channels, System()).slot_rate > 0).all()


def test_fits_and_runs_with_every_link_blocked():
    scheme, channels = fitted(2, 3)
    blocked = replace(channels, reader=lambda start, stop: 0 * channels.reader(start, stop))
    scheme.fit(blocked, System())
    assert not score(scheme, blocked, System()).slot_rate.any()


def test_refuses_a_large_network_and_a_missing_fit():
    with pytest.raises(InputError, match="does not scale to 19 cells"):
        Ifu().check(draw_channels(Network(n_cells=19), Channel(), 1))
    with pytest.raises(InputError, match="not fitted"):
        slots_of(Ifu(), draw_channels(Network(), Channel(slots=1), 1))
