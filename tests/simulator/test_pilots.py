"""Shared pilots (SRS): the MMSE estimate, power control, the assignment, and a BS's commands."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Allocation, Link, MultiUserScheme, Sounding, System, Traffic, compare
from tests.simulator.toys import FTP, drops, gaussian, given, matched, run, stacked, steady, unit

GAIN = np.array([[3.0, 1.0], [1.5, 2.5]])
"""[bs, user]. Each BS hears 4 in all."""


def rayleigh(episodes, slots, constant=False, gain=GAIN, seed=0):
    """Channels that are drawn anew in each slot, or once, and their h[slot, episode, bs, user]."""
    h = gaussian((episodes, 1 if constant else slots, *gain.shape, 1, 8), seed)
    h = np.broadcast_to(h * np.sqrt(gain)[..., None, None], (episodes, slots, *h.shape[2:]))
    return given(h, mean_gain=gain), h[..., 0, :].swapaxes(0, 1)


def in_network_order(results, name):
    """[slot, episode, bs, user, ...] for two cells of one user and one subband."""
    values = stacked(results, name)[:, :, :, 0, :, 0]
    return np.stack([values[:, :, 0], values[:, :, 1, ::-1]], axis=2)


def squared_error(results, h):
    return (abs(in_network_order(results, "channels") - h) ** 2).mean(-1)


def commanding(power=None, pilots=None):
    return lambda view: Allocation(matched(view), pilots, power)


def test_without_noise_the_estimate_is_the_textbooks_share_of_the_pilots_sum():
    (channels, h), q = rayleigh(2, 2), np.array([1, 0.1])
    command = commanding(np.tile(q[:, None, None], (2, 1, 1, 1)))
    results = run(channels, unit(sounding=Sounding(pilots=1)), command)
    y, total = (np.sqrt(q)[:, None] * h[1]).sum(2, keepdims=True), (GAIN @ q)[:, None]
    estimate = (np.sqrt(q) * GAIN / total)[..., None] * y
    np.testing.assert_allclose(in_network_order(results, "channels")[1], estimate, atol=1e-5)
    error = GAIN * (1 - q * GAIN / total)
    np.testing.assert_allclose(in_network_order(results, "error")[1, 0], error, rtol=1e-4)


@pytest.mark.parametrize("csi_filter", [False, True])
@pytest.mark.parametrize("q", [np.ones(2), np.array([1, 10**-0.4])], ids=["equal", "unequal"])
def test_under_contamination_and_noise_the_error_is_the_textbooks_and_is_stated(csi_filter, q):
    (channels, h), noise = rayleigh(200, 4), 10**0.2
    system = unit(sounding=Sounding(power_dbm=-2, pilots=1), csi_filter=csi_filter)
    command = commanding(np.tile(q[:, None, None], (200, 1, 1, 1)))
    results = run(channels, system, command, training=rayleigh(2000, 4, seed=1)[0])
    error = GAIN * (1 - q * GAIN / ((GAIN @ q)[:, None] + noise))
    np.testing.assert_allclose(squared_error(results, h)[1:].mean((0, 1)), error, rtol=0.05)
    stated = in_network_order(results, "error")[1:].mean((0, 1))
    np.testing.assert_allclose(stated, error, rtol=0.08 if csi_filter else 1e-4)


def test_the_filter_averages_away_the_noise_of_a_constant_channel_but_not_the_contamination():
    channels, h = rayleigh(300, 8, constant=True)
    sounding = Sounding(2, -10 * np.log10(4), pilots=1)
    results = run(channels, unit(sounding=sounding, csi_filter=True))
    soundings = (1 + np.arange(8) // 2)[:, None, None]
    error = GAIN * (1 - GAIN / (4 + 4 / soundings))
    np.testing.assert_allclose(squared_error(results, h).mean(1), error, rtol=0.07)
    np.testing.assert_allclose(in_network_order(results, "error").mean(1), error, rtol=0.05)


@pytest.mark.parametrize("csi_filter", [False, True])
def test_only_a_user_who_has_data_contaminates(csi_filter):
    channels, h = rayleigh(200, 12)
    traffic = Traffic("ftp", 8, 0.003)
    system = unit(sounding=Sounding(power_dbm=0, pilots=1), traffic=traffic, csi_filter=csi_filter)
    results = run(channels, system, training=rayleigh(2000, 4, seed=1)[0])
    active = stacked(results, "queue_bits")[..., 0] > 0
    for q in np.array([[1, 0], [0, 1], [1, 1]]):
        then, error = (active == q).all(-1), GAIN * (1 - GAIN / ((GAIN @ q)[:, None] + 1)) * q
        assert then.sum() > 200
        np.testing.assert_allclose(squared_error(results, h)[then].mean(0) * q, error, rtol=0.07)
        stated = in_network_order(results, "error")[then].mean(0)
        np.testing.assert_allclose(stated, error, rtol=0.15 if csi_filter else 1e-4)


def test_the_filter_keeps_each_users_own_past_while_others_come_and_go():
    channels, h = rayleigh(300, 14, constant=True, gain=np.ones((2, 2)))
    system = unit(sounding=Sounding(power_dbm=0), traffic=Traffic("ftp", 5, 0.003), csi_filter=True)
    results, soundings = run(channels, system), [0]
    for active in stacked(results, "queue_bits")[..., 0] > 0:
        soundings.append((soundings[-1] + 1) * active)
    soundings = np.array(soundings[1:])[:, :, None].repeat(2, axis=2).clip(max=8)
    for count in 1, 2, 3, 8:
        then = soundings == count
        assert squared_error(results, h)[then].mean() == pytest.approx(1 / (1 + count), rel=0.07)
        assert in_network_order(results, "error")[then] == pytest.approx(1 / (1 + count), rel=0.03)


@pytest.mark.parametrize(("pilots", "layers"), [(1, 1), (12, 1), (12, 2)])
def test_a_pilots_length_is_its_processing_gain_and_layers_share_the_handsets_power(pilots, layers):
    channels = steady(np.array([[[[1, 1], [1, -1]]]]) * 1e-5, 1, episodes=800)
    system = System(link=Link(layers=layers), sounding=Sounding(power_dbm=13, pilots=pilots))
    [result] = run(channels, system)
    gain, noise = 10**3.4, 10**1.7 * layers / pilots
    assert result.view.error == pytest.approx(gain * noise / (gain + noise), rel=1e-4)
    unbiased = result.view.channels * (gain + noise) / gain
    assert unbiased.var(0).mean() == pytest.approx(noise, rel=0.08)


@pytest.mark.parametrize("alpha", [0.4, 0.8, 1.0])
def test_fractional_power_control_is_sionnas(alpha):
    power_control = pytest.importorskip("sionna.sys").open_loop_uplink_power_control
    import torch

    loss_db = np.linspace(70, 140, 8)
    h = np.tile(10 ** (-loss_db / 20), (2, 1))
    h[0, 4:] = h[1, :4] = 1e-4  # The other BS must not count, even where it is the nearer.
    sounding = Sounding(power_dbm=23, alpha=alpha, target_snr_db=5)
    [result] = run(steady(h[..., None, None], 1), System([30, 40], sounding=sounding))
    p0_dbm = alpha * (5 - 104) + (1 - alpha) * 23
    watts = power_control(
        torch.tensor(10 ** (loss_db / 10)), torch.full([8], 12), alpha, p0_dbm, 23
    )
    shares = result.view.pilot_power[0, :, 0, 0].ravel()
    assert shares * 10**-0.7 == pytest.approx(watts.numpy(), rel=1e-3)
    assert shares[0] < 0.1 and shares[-1] == 1


def test_a_quieter_pilot_of_its_own_gives_a_noisier_estimate():
    channels, h = rayleigh(200, 2)
    results = run(
        channels, unit(sounding=Sounding(power_dbm=0)), commanding(np.full((200, 2, 1, 1), 0.1))
    )
    assert squared_error(results, h).mean((1, 2, 3)) == pytest.approx([1, 10], rel=0.05)


def test_at_the_start_cells_take_unused_pilots_and_then_those_that_they_hear_least():
    h = np.array([[9, 1, 1], [1, 9, 1], [3, 2, 9]])[..., None, None]
    for count, expected in (3, [False, False]), (2, [False, True]):
        [result] = run(steady(h, 1, episodes=20), unit(sounding=Sounding(pilots=count)))
        pilots = result.view.pilots[..., 0]
        assert (pilots[:, 0] != pilots[:, 1]).all()
        assert ((pilots[:, 2:] == pilots[:, :2]) == expected).all()
        assert set(pilots[:, 0]) == set(range(count))


def test_a_new_stream_takes_the_free_pilot_that_its_bs_heard_least_and_keeps_it():
    channels = drops(slots=40)
    sounding = Sounding(power_dbm=23, pilots=4, alpha=1, target_snr_db=0)
    results = run(channels, System(sounding=sounding, traffic=replace(FTP, load_mbps=20)))
    gain = channels.fading().mean_gain.reshape(3, 2, 3, 9).mean(1)
    pilots, joined = stacked(results, "pilots"), 0
    power = stacked(results, "pilot_power")[:, :, :, 0, 0]
    for slot, episode, bs in np.ndindex(39, 3, 3):
        before, now = pilots[slot, episode, bs], pilots[slot + 1, episode, bs]
        staying, new = (before >= 0) & (now >= 0), np.flatnonzero((before < 0) & (now >= 0))
        assert np.array_equal(now[staying], before[staying])
        assert results[slot + 1].air_bits[episode, bs] == 2 * len(new)
        received = gain[episode, bs] * power[slot, episode].ravel()
        heard = [received[pilots[slot, episode].ravel() == pilot].sum() for pilot in range(4)]
        free = set(range(4)) - set(now[staying])
        for user in new:
            assert heard[now[user]] == min(heard[pilot] for pilot in free)
            free.remove(now[user])
            joined += 1
    assert joined > 30


def test_a_command_is_rounded_takes_effect_at_the_next_sounding_and_is_counted():
    asked = np.array([[1, 0.45, 0.0], [0.7, 0.011, 1e-9]])
    results = run(
        steady(np.ones((1, 3, 1, 1)), 7, subbands=2),
        unit(sounding=Sounding(3, pilots=8)),
        lambda view: Allocation(
            matched(view),
            *([[[(view.pilots[0, 0, 0] + 1) % 8, -1, view.pilots[0, 0, 2]]]], asked[None, None])
            * (view.slot == 1),
        ),
    )
    power_db = 10 * np.log10(stacked(results, "pilot_power")[:, 0, 0, :, 0])
    np.testing.assert_allclose(power_db[3:6], [[[0, -4, -30], [-2, -20, -30]]] * 3, atol=1e-4)
    assert not power_db[:3].any() and not power_db[6].any()
    pilots = stacked(results, "pilots")[:, 0, 0]
    assert ((pilots - pilots[0]) % 8).tolist() == [[0, 0, 0]] * 3 + [[1, 0, 0]] * 4
    assert stacked(results, "air_bits").ravel().tolist() == [3 * 3, 0, 0, 3 + 3 * 2 * 4, 0, 0, 0]


def test_a_power_of_minus_one_is_no_command_and_costs_no_bits():
    sounding = Sounding(1, 10, alpha=0.5, target_snr_db=10, policy="scheduled")
    power = np.full((3, 3, 2, 3), -1.0)
    power[:, 1, 0, 2] = 0.01
    left, commanded = (
        run(drops(slots=2), System(sounding=sounding), commanding(each))[1]
        for each in (None, power)
    )
    default = left.view.pilot_power[:, :, :, 0]
    assert default.min() < 1
    expected = np.where(power < 0, default, power)
    np.testing.assert_allclose(commanded.view.pilot_power[:, :, :, 0], expected, rtol=1e-6)
    assert commanded.air_bits.tolist() == [[0, 4, 0]] * 3


def test_a_schemes_commands_are_in_the_table():
    class Commanding(MultiUserScheme):
        def beams(self, view):
            return matched(view)

        def choose_pilots(self, view):
            return (view.pilots + 1) % 4

        def choose_pilot_power(self, view):
            return np.full(view.channels.shape[:3] + view.weight.shape[2:], 0.5)

    system = System(sounding=Sounding(2, pilots=4))
    row = compare(drops(), {"mine": Commanding()}, system, reference="mine")
    assert row.air_bits_per_bs.item() == 3 * (2 + 2 * 4) / 2


def test_a_user_who_has_just_got_data_has_had_no_command():
    system = System(sounding=Sounding(power_dbm=23), traffic=FTP)
    results = run(drops(), system, commanding(np.full((3, 3, 2, 3), 0.1)))
    active = stacked(results, "queue_bits") > 0
    staying = active[1:] & active[:-1]
    power = stacked(results, "pilot_power")[1:, :, :, 0, 0]
    np.testing.assert_allclose(power, np.where(staying, 0.1, active[1:]), rtol=1e-6)
    assert np.array_equal(stacked(results, "air_bits")[1:], 2 * 4 * staying.sum(-1))


def test_under_the_scheduled_policy_a_stream_turns_down_where_it_was_not_served():
    def allocate(view):
        served = np.zeros((2, 2, 1))
        served[0, 0], served[1, 1] = view.slot == 0, view.slot in (1, 2)
        return served * matched(view)

    system = unit(sounding=Sounding(2, 0, policy="scheduled"))
    results = run(steady(np.ones((1, 2, 1, 1)), 5, subbands=2), system, allocate)
    power_db = 10 * np.log10(stacked(results, "pilot_power")[::2, 0, 0, :, 0])
    expected = [[[0, 0], [0, 0]], [[0, -14], [-14, 0]], [[-14, -14], [-14, 0]]]
    np.testing.assert_allclose(power_db, expected, atol=1e-4)
    assert not stacked(results, "air_bits").any()
