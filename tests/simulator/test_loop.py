"""The slot loop: what it delivers, counts and refuses."""

import numpy as np
import pytest

from pipeline.api import (
    Backhaul,
    Channel,
    InputError,
    Message,
    Network,
    Report,
    Scheduler,
    Scheme,
    System,
    draw_channels,
    make_scheme,
    to_bits,
)
from pipeline.radio import channels as channels_module
from pipeline.radio.bits import from_bits
from pipeline.simulator.recorders import score
from pipeline.simulator.single_beam import play_single_beam


class Clock(Scheme):
    """The acting BSs broadcast the slot number."""

    uses_report = True

    def reset(self, setup):
        super().reset(setup)
        self.heard, self.slot = [], 0

    def send(self, view, exchange):
        self.slot = view.slot
        return Message(
            view.acting, to_bits(np.full(view.weight[:, view.acting].shape, view.slot), 5)
        )

    def receive(self, inbox, exchange):
        self.heard.append((self.slot, inbox))

    def beams(self, view):
        return np.ones_like(view.channels[:, :, 0]) / 2


def slots_of(scheme, system=None, network=None, episodes=3, slots=10):
    system = system or System()
    channels = draw_channels(network or Network(2, 4), Channel(slots=slots), episodes)
    h = channels.read() * np.float32(system.amplitude)
    return list(play_single_beam(scheme, h, channels.topology, system))


@pytest.mark.parametrize("delay", [0, 3])
def test_a_message_reaches_every_other_bs_after_the_delay_and_its_sender_at_once(delay):
    scheme = Clock()
    slots = slots_of(scheme, System(backhaul=Backhaul(delay_slots=delay)))
    assert {(s.bits, s.bits_unicast) for s in slots} == {(5, 15)}
    heard = {
        (now, bs, (bs + member) % 4, from_bits(inbox.bits[0, bs, member]))
        for now, inbox in scheme.heard
        for bs, member in np.argwhere(inbox.arrived[0])
    }
    arrivals = {(t + delay * (bs != t % 4), bs, t % 4, t) for t in range(10) for bs in range(4)}
    assert heard == {arrival for arrival in arrivals if arrival[0] < 10}


def test_each_receiver_loses_messages_on_its_own_and_they_still_cost():
    scheme = Clock()
    slots = slots_of(scheme, System(backhaul=Backhaul(loss=0.3)), episodes=300)
    arrived = np.array([inbox.arrived for _, inbox in scheme.heard])
    assert arrived[..., 0].sum() == 3000
    reached = arrived[..., 1:].sum((2, 3))
    assert (reached.mean(), (reached == 3).mean()) == pytest.approx((2.1, 0.7**3), abs=0.04)
    assert not any(inbox.bits[~inbox.arrived].any() for _, inbox in scheme.heard)
    assert slots[-1].bits == 5


def test_the_report_is_late_and_quantised():
    slots = slots_of(Clock(), System(report=Report(delay_slots=2, step_db=3)))
    assert slots[1].view.interference is None
    gains = slots[5].gains.astype(float)
    exact_db = 10 * np.log10(1 + gains.sum(1) - np.einsum("eii->ei", gains))
    assert 10 * np.log10(slots[7].view.interference) == pytest.approx(3 * np.round(exact_db / 3))
    assert slots_of(make_scheme("max_slnr"))[5].view.interference is None


def test_estimates_carry_the_stated_error_and_rates_use_the_truth():
    exact, noisy = (slots_of(Clock(), System(csi_error_db=e), episodes=200) for e in (None, -10))
    truth, seen = (np.array([s.view.channels for s in run]) for run in (exact, noisy))
    share = (np.abs(seen - truth) ** 2).mean((0, -1)) / (np.abs(truth) ** 2).mean((0, -1))
    assert share.mean() == pytest.approx(0.1, rel=0.02)
    assert np.array_equal(exact[4].rates, noisy[4].rates)


@pytest.mark.parametrize(
    ("method", "result", "named"),
    [
        ("send", Message(np.array([0]), np.full((3, 1, 2), 0.5)), "other than 0 and 1"),
        ("send", Message(np.array([0]), np.zeros((3, 2))), "shape"),
        ("send", Message(np.array([9]), np.zeros((3, 1, 2))), "senders"),
        ("beams", np.ones((3, 4, 2)), "power 2"),
        ("beams", np.full((3, 4, 2), np.nan), "finite"),
        ("beams", np.zeros((3, 2)), "shape"),
    ],
)
def test_a_scheme_cannot_smuggle_reals_or_power(method, result, named):
    scheme = type("Cheat", (Clock,), {method: lambda *args: result})()
    with pytest.raises(InputError, match=named):
        slots_of(scheme)


@pytest.mark.parametrize("name", ["beta_random", "pricing", "wmmse"])
def test_scores_do_not_depend_on_the_batch_size(name, monkeypatch):
    channels = draw_channels(Network(2, 3), Channel(slots=8), 7)
    system = System(csi_error_db=-20, backhaul=Backhaul(delay_slots=1, loss=0.2))
    whole = score(make_scheme(name), channels, system)
    monkeypatch.setattr(channels_module, "BATCH_EPISODES", 3)
    np.testing.assert_allclose(
        score(make_scheme(name), channels, system).slot_rate, whole.slot_rate, rtol=1e-4
    )


def test_kept_beams_reproduce_the_rates():
    channels, system = draw_channels(Network(2, 3), Channel(slots=10), 4), System()
    scores = score(make_scheme("wmmse"), channels, system, keep_beams=True)
    gains = np.abs(np.einsum("etija,etia->etij", channels.read().conj(), scores.beams)) ** 2
    signal = np.einsum("etii->eti", gains).astype(float)
    expected = np.log2(1 + signal / ((gains * (1 - np.eye(3))).sum(2) + 10 ** (-134 / 10)))
    np.testing.assert_allclose(scores.slot_user_rate, expected, atol=1e-3)
    np.testing.assert_allclose(scores.user_rate, expected[:, 8:].mean(1), atol=1e-3)
    np.testing.assert_allclose(
        scores.settled, score(make_scheme("wmmse"), channels, system).settled
    )


def test_round_robin_changes_user_on_the_turn_and_pays_for_it():
    system = System(scheduler=Scheduler("round_robin"))
    slots = slots_of(make_scheme("max_slnr"), system, Network(2, 3, users_per_cell=5), slots=16)
    assert [s.served[0, 1] for s in slots[:8]] == [5, 6, 6, 6, 7, 7, 7, 8]
    assert {(s.bits, s.bits_unicast) for s in slots} == {(3, 6)}
    assert np.array_equal(slots[9].view.channels[:, 1], slots[9].channels[:, 1, [1, 2, 0]])


def test_a_bs_that_hears_nothing_aims_at_the_user_it_last_knew():
    system = System(scheduler=Scheduler("round_robin"), backhaul=Backhaul(loss=1))
    network = Network(2, 3, users_per_cell=5)
    h = draw_channels(network, Channel(slots=10), 3).read() * np.float32(system.amplitude)
    slot = slots_of(make_scheme("max_slnr"), system, network)[7]
    assert np.array_equal(slot.view.channels[:, 1], h[:, 7, 1, [8, 10, 0]])


def test_proportional_fair_shares_time_equally_on_static_channels_and_gains_on_fading():
    network, scheme = Network(2, 2, users_per_cell=3), make_scheme("max_slnr")
    channels, system = (
        draw_channels(network, Channel("static", slots=900), 4),
        System(power_dbm=-10, scheduler=Scheduler(window_slots=50)),
    )
    h = channels.read() * np.float32(system.amplitude)
    served = np.array(
        [s.served[:, 0] for s in play_single_beam(scheme, h, channels.topology, system)]
    )[600:]
    assert np.array([(served == k).mean(0) for k in range(3)]) == pytest.approx(1 / 3, abs=0.06)
    channels = draw_channels(network, Channel(slots=600, speed_kmh=20), 8)
    fair, blind = (
        np.log(score(scheme, channels, System(-10, scheduler=Scheduler(kind))).user_rate).mean()
        for kind in ("proportional_fair", "round_robin")
    )
    assert fair > blind


@pytest.mark.parametrize("each", [False, True], ids=["same bits", "bits for each"])
def test_a_message_to_chosen_cells_reaches_and_is_billed_for_only_those(each):
    class Chooses(Clock):
        def send(self, view, exchange):
            to = np.zeros((2, 1, 4), dtype=bool)
            to[0, 0, [1, 3]] = to[1, 0, 2] = True  # For BS 2: cells 3 and 1, then cell 0.
            bits = to_bits(np.tile(np.arange(4), (2, 1, 1)) if each else np.full((2, 1), 7), 3)
            return Message(np.array([2]), bits, to)

    scheme = Chooses()
    (slot,) = slots_of(scheme, episodes=2, slots=1)
    inbox = scheme.heard[0][1]
    heard = {
        (e, bs): from_bits(inbox.bits[e, bs, m]) for e, bs, m in np.argwhere(inbox.arrived) if m
    }
    assert heard == (
        {(0, 3): 1, (0, 1): 3, (1, 0): 2} if each else dict.fromkeys([(0, 3), (0, 1), (1, 0)], 7)
    )
    assert (slot.bits, slot.bits_unicast) == (4.5 if each else 3, 4.5)
