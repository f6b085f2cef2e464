"""mu_muting and mu_pmi: their frames, their codes, and what a neighbour makes of the news."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.api import (
    Allocation,
    Backhaul,
    Channel,
    Feedback,
    InputError,
    Link,
    Network,
    Simulator,
    System,
    check_locality,
    draw_channels,
    fit,
    load_scheme,
    save_scheme,
)
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.signalled.direction_code import DirectionCode
from pipeline.schemes.multiuser.signalled.frames import Frames
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play, play_slot
from tests.simulator.toys import FDD, FTP, drops, gaussian, ready, stacked, steady, unit

BOTH = ["mu_muting", "mu_pmi"]
EXACT = Feedback("exact", period_slots=1, delay_slots=0, neighbours=1, uplink_covariance=True)
"""With the uplink's covariances, mu_pmi spends all its bits on news of the last reports."""
ALONE = replace(FDD, feedback=replace(FDD.feedback, uplink_covariance=False))
FOREVER = 1e12
TOWARDS_VICTIM = np.array([1, 1j, 0.5, -1]) / np.linalg.norm([1, 1j, 0.5, -1])


def two_cells(slots=12, subbands=1, directions=(TOWARDS_VICTIM,)):
    """BS 1 reaches the user of cell 0 in these directions. BS 0 does not reach that of cell 1."""
    h = np.zeros((subbands, 2, 2, 1, 4), complex)
    h[:, 0, 0, 0], h[:, 1, 1, 0] = [10, 0, 0, 0], [10, 0, 0, 0]
    h[:, 1, 0, 0] = 5 * np.array(directions)
    return steady(h, slots, subbands=subbands)


def played(name, channels, backhaul, feedback=EXACT, **constants):
    """The scheme after all slots, and their results."""
    constants = {"power_price": 1e-9, "price": 1e-12, "memory_slots": FOREVER} | constants
    scheme = ready(name, Typical(), **constants)
    return scheme, list(play(scheme, channels, unit(feedback=feedback, backhaul=backhaul)))


def matrices(table):
    return table.mT @ table.conj()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 60), st.integers(1, 20), st.integers(0, 2), st.sampled_from([0, 0.2]))
def test_frames_arrive_in_order_and_one_that_lost_a_bit_is_marked(budget, width, delay, loss):
    simulator = Simulator(drops(1), System(backhaul=Backhaul(budget, delay, loss)))
    frames, rng = Frames(simulator.setup, width), np.random.default_rng(0)
    sent, heard, whole = [], [], []
    for slot in range(simulator.slots):
        view = simulator.observe()
        sent.append(rng.integers(2**width, size=(1, 3, frames.due(slot))))
        for inbox in simulator.exchange(frames.send(slot, sent[-1])):
            values, came = frames.receive(inbox)
            heard.append(values)
            whole.append(came)
        bits = simulator.step(Allocation(0 * view.channels[:, :, :, 0])).bits
        assert bits == budget // 3 * 3 or (budget < 3 and bits in (0, 3))
    heard, whole = np.concatenate(heard, -1), np.concatenate(whole, -1)
    expected = np.concatenate(sent, -1)[:, simulator.setup.topology.neighbours[:, 1:]]
    assert np.array_equal(heard[whole], expected[..., : heard.shape[-1]][whole])
    if not loss and budget >= 3:
        assert whole.all() and whole.shape[-1] == (16 - delay) * (budget // 3) // width


def test_the_direction_code_errs_as_a_random_codebook_does_in_four_dimensions():
    vectors = gaussian((2000, 4)).astype(np.complex64)
    code = DirectionCode((2, 2, 1), 1024)
    kept = np.abs(np.vecdot(code.decode(code.encode(vectors)), vectors)) ** 2
    # The mean error of n random codewords in C^4 is about Γ(4/3) · n^(−1/3).
    assert (1 - kept / np.vecdot(vectors, vectors).real).mean() == pytest.approx(0.0886, rel=0.1)


@pytest.mark.parametrize("array_shape", [(1, 1), (1, 3), (2, 2, 2), (2, 8, 2)])
def test_every_number_names_a_direction_that_gets_it_back(array_shape):
    code = DirectionCode(array_shape, 1 if array_shape == (1, 1) else 16)
    numbers = np.random.default_rng(0).integers(code.size, size=200)
    vectors = code.decode(numbers)
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=-1), 1, rtol=1e-5)
    assert np.array_equal(code.encode(3j * vectors), numbers)


def test_one_plane_wave_on_a_panel_is_kept():
    columns, rows = np.exp(2j * np.pi * 3 / 8 * np.arange(8)), np.array([1, -1])
    wave = np.kron([1, 0.5j], np.kron(columns, rows))[None].astype(np.complex64)
    code = DirectionCode((2, 8, 2), 4096)
    kept = np.abs(np.vecdot(code.decode(code.encode(wave)), wave)) ** 2
    assert kept / np.vecdot(wave, wave).real > 0.85


def test_a_neighbour_learns_the_direction_and_the_price_and_turns_away():
    scheme, results = played("mu_pmi", two_cells(1), Backhaul(128), price_scale=1e3)
    view = results[0].view
    # The user assumes at first that it hears 1 + 25 / 4, and so reports this SINR.
    sinr, over_interference = 100 / 7.25, 25 / 7.25
    price = view.weight[0, 0, 0] * sinr / (1 + sinr) * over_interference
    values, vectors = np.linalg.eigh(matrices(scheme.heard[0, 1, 0, 0]))
    assert values[-1] == pytest.approx(price, rel=0.31)  # The levels are 1.7 times apart.
    assert abs(np.vdot(vectors[:, -1], TOWARDS_VICTIM)) ** 2 > 0.9
    assert not scheme.heard[0, 0].any()

    silent = played("mu_pmi", two_cells(1), Backhaul(0))[1]
    leaks = [abs(np.vdot(TOWARDS_VICTIM, each[0].beams[0, 1, 0, 0])) for each in (results, silent)]
    assert leaks[0] < 0.4 * leaks[1]


def test_a_frame_takes_the_slots_that_its_bits_need_and_then_the_delay():
    # One neighbour, 4 levels and 1,024 directions make a frame of 13 bits.
    for slots, heard in (15, False), (16, True):
        scheme, results = played("mu_pmi", two_cells(slots), Backhaul(2, delay_slots=3))
        assert scheme.heard.any() == heard
        assert (stacked(results, "bits") == 2).all()


def test_one_frame_covers_bands_that_are_alike_and_only_its_own_band_otherwise():
    other = np.array([1j, 1, 0, 0]) * 0.5**0.5 * 0.7
    for directions, covered in ([TOWARDS_VICTIM] * 2, [1, 1]), ([other, TOWARDS_VICTIM], [0, 1]):
        # With two bands a frame has 14 bits.
        scheme, _ = played("mu_pmi", two_cells(1, 2, directions), Backhaul(28), highest_level=2.5)
        assert scheme.heard[0, 1, 0].any((1, 2)).tolist() == covered


def test_the_worth_of_news_is_the_fall_in_the_squared_error():
    system = replace(FDD, backhaul=Backhaul(24), traffic=System().traffic)
    scheme = ready("mu_pmi", Typical(), highest_level=5.0)
    view = list(play(scheme, drops(2, 4), system))[-1].view
    weights, scheme._offered = scheme._weights(view), None
    news, worth = scheme._offers(view, weights)
    reported, costs = scheme._costs(view, weights)
    told = scheme.told[reported]
    assert told.any() and np.linalg.eigvalsh(costs).max() < 20

    def error(table):
        return (np.abs(costs - matrices(table)) ** 2).sum((1, 2, 3))

    # With room for one more direction, nothing is forgotten to make way for the new one.
    assert (np.linalg.norm(told, axis=-1).min(-1) == 0).all()
    for offer in range(1, news.shape[-1]):
        fall = error(told) - error(scheme._with_news(told, news[reported][:, offer]))
        counts = scheme._offered.covered[..., offer - 1].any(1)
        assert counts.any() or offer % 2  # The weaker of two directions may be only rounding.
        np.testing.assert_allclose(worth[reported][:, offer], fall * counts, rtol=0.01, atol=0.05)


@pytest.mark.parametrize("name", BOTH)
def test_both_ends_keep_the_same_copy_and_it_is_cleared_when_the_users_have_left(name):
    # A frame of mu_pmi has 15 bits here, and one of mu_muting 6, so none outlasts its slot.
    system = replace(FDD, backhaul=Backhaul(3 * 30), traffic=replace(FTP, load_mbps=10))
    scheme, simulator, cleared = ready(name, Typical()), Simulator(drops(3, 60), system), 0
    if name == "mu_pmi":
        simulator = Simulator(drops(3, 60), replace(system, backhaul=Backhaul(3 * 15)))
    scheme.reset(simulator.setup)
    topology = simulator.setup.topology
    for _ in range(simulator.slots):
        had_told = scheme.told.reshape(3, 3, -1).any(-1)
        idle = ~play_slot(scheme, simulator).view.queue_bits.any(-1)
        sender, address = topology.neighbours[:, 1:], topology.place_at_member[:, 1:] - 1
        assert np.array_equal(scheme.heard, scheme.told[:, sender, address])
        assert not scheme.told[idle].any()
        cleared += (idle & had_told).sum()
    assert cleared > 3


def test_a_neighbour_is_told_when_its_last_victim_has_left_a_busy_cell():
    h = np.zeros((3, 6, 1, 4), complex)
    h[np.arange(6) // 2, np.arange(6), 0, 0] = 10
    h[1, 0, 0] = h[2, 1, 0] = 5 * TOWARDS_VICTIM
    simulator = Simulator(steady(h, 2), unit(feedback=EXACT, backhaul=Backhaul(3 * 56)))
    scheme = ready("mu_pmi", Typical())
    scheme.reset(simulator.setup)
    view = play_slot(scheme, simulator).view
    assert scheme.told[0, 0].any((1, 2, 3)).tolist() == [True, True]
    view.weight[0, 0, 0] = 0
    scheme.send(replace(view, slot=1), 0)
    assert scheme.told[0, 0].any((1, 2, 3)).tolist() == [False, True]


@pytest.mark.parametrize("name", BOTH)
def test_news_that_was_lost_is_sent_again_because_it_fades(name):
    def heard(memory_slots):
        channels = steady(two_cells(1).read_antennas()[0, 0], 30, episodes=16)
        backhaul = Backhaul(42, loss=0.7)
        scheme, _ = played(name, channels, backhaul, memory_slots=memory_slots, price_scale=1e-9)
        return scheme.heard[:, 1].reshape(16, -1).any(-1).mean()

    assert heard(FOREVER) < heard(2.0) == 1


@pytest.mark.parametrize("name", BOTH)
def test_late_news_has_less_force(name):
    def power(delay_slots):
        backhaul, constants = Backhaul(128, delay_slots), {"memory_slots": 2.0, "price_scale": 1e3}
        result = played(name, two_cells(40), backhaul, **constants)[1][-1]
        return abs(np.vdot(TOWARDS_VICTIM, result.beams[0, 1, 0, 0])) ** 2

    unheeded = abs(TOWARDS_VICTIM[0]) ** 2
    assert power(0) < 0.2 * unheeded
    assert power(30) == pytest.approx(unheeded, rel=0.02)


@pytest.mark.parametrize("feedback", [EXACT, replace(EXACT, neighbours=0)], ids=["CQI", "RSRP"])
def test_muting_tells_what_silence_is_worth_and_no_direction(feedback):
    scheme, results = played("mu_muting", two_cells(1), Backhaul(10), feedback, highest_level=2.0)
    sinr, ratio = 100 / 7.25, 25 / 4 / (7.25 if feedback.neighbours else 1)
    benefit = results[0].view.weight[0, 0, 0] * np.log((1 + sinr * (1 + ratio)) / (1 + sinr))
    assert scheme.heard[0, :, 0] ** 2 == pytest.approx([0, benefit], rel=0.13)

    results = played("mu_muting", two_cells(1), Backhaul(10), feedback, price_scale=10.0)[1]
    beams = results[0].beams[0, :, 0, 0]
    assert not beams[:, 1:].round(5).any()
    assert abs(beams[1, 0]) < 0.5 < 0.99 < abs(beams[0, 0])


def test_muting_speaks_for_a_new_file_before_its_first_report():
    late = replace(EXACT, delay_slots=50)
    system = unit(feedback=late, backhaul=Backhaul(10), traffic=replace(FTP, load_mbps=200))
    scheme = ready("mu_muting", Typical(), highest_level=4.0)
    results = list(play(scheme, two_cells(3), system))
    assert not stacked(results, "weight").any()
    assert scheme.heard[0, 1, 0] ** 2 == pytest.approx(np.log1p(6.25 * 25 / 32.25), rel=0.13)


@pytest.mark.parametrize("name", BOTH)
def test_without_bits_they_are_mu_backoff(name):
    system = replace(ALONE, backhaul=Backhaul(0))
    beams = [
        stacked(list(play(ready(each, power_price=2.0), drops(), system)), "beams")
        for each in (name, "mu_backoff")
    ]
    np.testing.assert_allclose(*beams, atol=1e-4)


@pytest.mark.parametrize("name", BOTH)
def test_on_top_of_the_covariances_they_pay_what_mu_local_does(name):
    system = replace(FDD, backhaul=Backhaul(0), traffic=System().traffic)
    ours, local, plain = (
        stacked(list(play(scheme, drops(1, 4), system)), "beams")
        for scheme in (ready(name, power_price=0.0), ready("mu_local"), ready("mu_rzf"))
    )
    np.testing.assert_allclose(ours, local, atol=1e-3)
    assert np.abs(ours - plain).max() > 0.05


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("system", [ALONE, FDD], ids=["alone", "with covariances"])
def test_they_are_local_under_load_on_a_late_and_lossy_backhaul(name, system):
    system = replace(system, backhaul=Backhaul(36, delay_slots=1, loss=0.1))
    scheme = ready(name, Typical())
    check_locality(scheme, drops(2, 12), system)
    assert (score(scheme, drops(2, 12), system).bits == 36).all()
    assert scheme.heard.any()


def test_a_reported_cell_outside_the_neighbourhood_is_told_nothing():
    channels = draw_channels(Network(2, 5, neighbours=2), Channel(slots=20), 2)
    system = System(feedback=Feedback("exact", 1, 0, neighbours=4), backhaul=Backhaul(90))
    for name in BOTH:
        scheme = ready(name, Typical())
        assert (score(scheme, channels, system).bits <= 5 * 30).all()
        assert scheme.told.shape[:3] == (2, 5, 2) and scheme.told.any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mu_backoff", *BOTH])
def test_a_fit_can_be_saved_and_loaded(name, tmp_path):
    system = System(feedback=EXACT, link=Link(max_rate=6), backhaul=Backhaul(30))
    scheme = fit(name, drops(1, 3, "train"), system)
    save_scheme(scheme, tmp_path / "fit.json")
    loaded = load_scheme(tmp_path / "fit.json")
    assert (loaded.constants, loaded.typical) == (scheme.constants, scheme.typical)


def test_mu_pmi_is_refused_without_feedback():
    with pytest.raises(InputError, match=r"mu_pmi forwards .* use mu_pricing"):
        score(ready("mu_pmi"), drops(), System())
