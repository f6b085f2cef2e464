"""Layers, the limit on each port's power, the size of the band, and the width of a precoder."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Link, System, load_channels
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import drops, gaussian, matched, ready, run, steady, unit


def of_singular_values(values, rotated=True):
    """One BS with four ports, and one user with an antenna for each singular value."""
    h = np.eye(len(values), 4) * np.array(values)[:, None]
    if rotated:
        left, right = (np.linalg.qr(gaussian((n, n), n))[0] for n in h.shape)
        h = left @ h @ right
    return steady(h[None, None], 12)


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("layers", [1, 2, 3, 4])
def test_each_layer_gets_the_rate_of_its_singular_value(layers, rotated):
    values = np.array([40.0, 20, 8, 3])
    *_, last = run(of_singular_values(values, rotated), unit(link=Link(layers=layers)))
    rates = np.log2(1 + values[:layers] ** 2 / layers)
    assert last.stream_rate.ravel() == pytest.approx(rates, rel=1e-3)
    assert last.rate.item() == pytest.approx(rates.sum(), rel=1e-3)
    assert last.expected_sinr.ravel() == pytest.approx(2**rates - 1, rel=1e-2)


@pytest.mark.parametrize(
    ("values", "rank"),
    [([10, 0.5, 0.1], 1), ([10, 3, 0.5], 2), ([10, 8, 5], 3), ([0.9, 0.5, 0], 1)],
)
def test_the_rank_and_the_rate_are_those_of_water_filling(values, rank):
    *_, last = play(ready("mu_rzf"), of_singular_values(values), unit(link=Link(layers=3)))
    gains = np.square(values[:rank])
    level = (1 + (1 / gains).sum()) / rank
    assert (last.power > 0).sum() == rank
    assert last.rate.item() == pytest.approx(np.log2(level * gains).sum(), rel=5e-3)


def test_the_cap_holds_for_each_layer_and_one_block_spans_them_all():
    channels = of_singular_values([900, 800])
    assert run(channels, unit(link=Link(max_rate=5, layers=2)))[-1].rate.item() == 10
    last = run(channels, unit(link=Link("nr", layers=2)))[-1]
    assert last.blocks.mcs.tolist() == [27]
    assert last.blocks.bits.item() == pytest.approx(2 * 52 * 144 * 8 * 948 / 1024, rel=0.02)


def test_the_busiest_port_sends_its_share_and_beams_keep_their_directions():
    free, limited = (run(drops(slots=1), System(link=Link(per_port_power=on)))[0] for on in (0, 1))
    busiest = (abs(free.beams) ** 2).sum(-2).max(-1)[..., None, None]
    assert busiest.min() > 0.25
    np.testing.assert_allclose(limited.beams, free.beams / np.sqrt(4 * busiest), atol=1e-6)
    np.testing.assert_allclose(limited.power, (abs(limited.beams) ** 2).sum(-1), atol=1e-6)


@pytest.mark.parametrize(("amplitude", "snr"), [(1, 25), (0.1, 1)])
def test_the_limit_on_ports_costs_rate_and_never_raises_a_power(amplitude, snr):
    channels, system = steady([[[[10, 0, 0, 0]]]], 1), unit(link=Link(per_port_power=True))
    [result] = run(channels, system, lambda view: amplitude * matched(view))
    assert result.sinr.item() == pytest.approx(snr)


@pytest.mark.parametrize(
    ("bandwidth_hz", "slot_s", "keys", "elements"),
    [
        (10e6, 1e-3, {}, 52 * 144),
        (20e6, 1e-3, {}, 106 * 144),
        (100e6, 5e-4, {}, 273 * 144),
        (100e6, 5e-4, {"resource_blocks": 50, "data_elements_per_block": 111}, 50 * 111),
    ],
)
def test_a_transport_block_fills_the_resource_blocks_of_the_band(
    bandwidth_hz, slot_s, keys, elements
):
    channels = steady([[[[1000]]]], 2, subbands=2, bandwidth_hz=bandwidth_hz, slot_s=slot_s)
    system, top = unit(link=Link("nr", **keys)), 8 * 948 / 1024
    assert run(channels, system)[1].blocks.bits.item() == pytest.approx(elements * top, rel=0.02)
    efficiency = score(ready("mu_rzf"), channels, system).efficiency
    assert efficiency == pytest.approx(elements / (bandwidth_hz * slot_s))


def test_a_wide_precoder_is_made_on_the_middle_subcarrier_and_scored_on_each():
    h = 10 * gaussian((1, 1, 1, 1, 4, 6)) * 10 ** (-134 / 20)
    axes = ["episode", "slot", "bs", "user", "antenna", "subcarrier"]
    narrow = load_channels(h, axes=axes, subcarrier="all").cut(1)
    exact, wide = (run(each, System()) for each in (narrow, replace(narrow, precoding_hz=5e6)))
    h = h.reshape(4, 6).T * System().amplitude
    sounded = h[[1, 1, 1, 4, 4, 4]]
    snr = abs(np.vecdot(h, sounded)) ** 2 / np.vecdot(sounded, sounded).real
    assert wide[0].sinr.ravel() == pytest.approx(snr, rel=1e-4)
    assert wide[0].rate.item() < 0.9 * exact[0].rate.item()


def test_a_user_turns_the_combiner_that_it_sounds_with_away_from_the_interference():
    h = np.zeros((2, 2, 2, 2))
    h[0, 0], h[1, 1], h[1, 0, :, 0] = np.diag([10, 8]), np.diag([10, 0]), [30, 3]
    first, *_, last = run(steady(h, 12), unit())
    covariance = np.eye(2) + np.outer([30, 3], [30, 3])
    best = np.linalg.eigvalsh(h[0, 0] @ np.linalg.solve(covariance, h[0, 0]))[-1]
    assert first.sinr[0, 0].item() < 0.1 * best
    assert last.sinr[0, 0].item() == pytest.approx(best, rel=0.01)
    assert last.expected_sinr[0, 0].item() == pytest.approx(best, rel=0.02)
