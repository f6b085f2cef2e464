"""FDD: what users report, when it arrives, and all that a BS does not learn."""

import copy
from dataclasses import fields, replace

import numpy as np
import pytest

from pipeline.api import (
    Allocation,
    Channel,
    Feedback,
    InputError,
    Link,
    Network,
    PricedScheme,
    Simulator,
    System,
    check_locality,
    compare,
    draw_channels,
    fit,
)
from pipeline.radio.nr.codebooks import codebook
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.covariances import mean_leakage, priced_covariances
from pipeline.simulator.knowledge.feedback import cqi
from pipeline.simulator.recorders import score
from tests.simulator.toys import (
    FTP,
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

AT_ONCE = Feedback("exact", period_slots=1, delay_slots=0)
PANEL = 1, 2


def fixed_beams(channels, layers=1):
    """Beams that depend on nothing, for each first layer."""
    streams = channels.users_per_cell * layers
    shape = len(channels), channels.n_cells, channels.subcarriers, streams, channels.n_antennas
    beams = gaussian(shape, seed=5)
    beams[:, :, :, np.arange(streams) % layers > 0] = 0
    return beams / np.linalg.norm(beams, axis=(-2, -1), keepdims=True)


def last_view(channels, system):
    beams = fixed_beams(channels, system.link.layers)
    return run(channels, system, lambda view: beams)[-1].view


@pytest.mark.parametrize("user_antennas", [1, 4])
def test_the_cqi_is_the_sinr_that_the_reported_precoder_then_gets(user_antennas):
    channels = steady(10 * gaussian((2, 2, user_antennas, 4)), slots=60)
    beams = fixed_beams(channels)

    def allocate(view):
        """The second BS keeps its beam, and so the first one's user has steady interference."""
        beams[:, 0] = matched(view)[:, 0]
        return beams

    last = run(channels, unit(feedback=AT_ONCE), allocate)[-1]
    assert last.expected_sinr[0, 0] == pytest.approx(last.sinr[0, 0], rel=1e-3)


def test_a_user_reports_the_eigenvectors_of_its_whitened_channel():
    h = 10 * gaussian((2, 2, 4, 4))
    channels, system = steady(h, slots=60), unit(feedback=AT_ONCE, link=Link(layers=2))
    view, beam = last_view(channels, system), fixed_beams(channels, 2)[0, 1, 0, 0]
    own, other = h[0, 0].conj(), h[1, 0].conj() @ beam
    gram = own.conj().T @ np.linalg.inv(np.eye(4) + np.outer(other, other.conj())) @ own
    gains, vectors = np.linalg.eigh(gram)
    reported = view.channels[0, 0, 0, 0]
    along = abs(reported.conj() @ vectors[:, :1:-1]) ** 2 / view.interference[0, 0, 0][:, None]
    # Both layers share one CQI, which carries as much as their own SINRs would.
    shared = np.sqrt(np.prod(1 + gains[2:] / 2)) - 1
    assert along == pytest.approx(2 * shared * np.eye(2), rel=1e-2, abs=1e-2)


def test_a_channel_of_rank_one_gets_one_layer():
    h = np.zeros((2, 2, 2, 4), complex)
    h[0, 0], h[1, 1] = 30 * np.outer([1, 1j], gaussian((4,))), 30 * np.eye(4)[:2]
    system = unit(feedback=AT_ONCE, link=Link(layers=2))
    last = run(steady(h, slots=3), system, lambda view: np.full((1, 2, 1, 2, 4), 0.25))[-1]
    assert (last.view.weight[0] > 0).tolist() == [[True, False], [True, True]]
    assert (last.power[0, :, 0] > 0).tolist() == [[True, False], [True, True]]


@pytest.mark.parametrize(("period", "delay"), [(5, 4), (3, 7), (1, 0)])
def test_reports_are_periodic_and_late(period, delay):
    h = gaussian((1, 20, 2, 2, 1, 4))
    results = run(given(h), unit(feedback=Feedback("exact", period, delay)))
    for slot, result in enumerate(results):
        known = result.view.channels[0, 0, 0, 0, 0]
        if slot < delay:
            assert not known.any()
            assert not result.view.weight.any()
        else:
            true = h[0, (slot - delay) // period * period, 0, 0, 0]
            cosine = abs(np.vdot(known, true)) / np.linalg.norm(known) / np.linalg.norm(true)
            assert cosine == pytest.approx(1, abs=1e-5)
        assert result.feedback_bits.any() == (slot >= delay and (slot - delay) % period == 0)


def test_the_bits_of_a_report_are_the_standards():
    h = np.zeros((2, 2, 2, 4), complex)
    h[0, 0], h[1, 1] = 30 * np.outer([1, 1j], gaussian((4,))), 30 * np.eye(4)[::2]
    channels, cqi_bits = steady(h, slots=1, panel=PANEL), 4 + 2 * 13
    for neighbours in 0, 1:
        system = unit(feedback=Feedback("type1", 5, 0, neighbours), link=Link(layers=2))
        of_a_neighbour = neighbours * (29 + cqi_bits)
        ranks = [1 + 29 + cqi_bits + of_a_neighbour, 1 + 17 + cqi_bits + 2 * of_a_neighbour]
        assert run(channels, system)[0].feedback_bits.tolist() == [ranks]
    # The metric is a mean over cells and slots, and every fifth slot has reports.
    scores = score(ready("mu_rzf"), steady(h, slots=50, panel=PANEL), system)
    assert scores.feedback_bits == pytest.approx([np.mean(ranks) / 5])


def test_a_report_of_type_ii_also_counts_its_amplitudes():
    h = 30 * gaussian((2, 2, 1, 4))
    result = run(steady(h, slots=1, panel=PANEL), unit(feedback=Feedback("type2", 5, 0)))[0]
    pmi = codebook("type2", PANEL, 13).choose(np.complex64(h[0, 0].conj()[None, None]), 1)
    assert result.feedback_bits[0, 0] == pmi.bits[0] + 2 + 4 + 2 * 13


def test_the_cqi_rounds_down_and_a_subband_stays_near_the_band():
    efficiency = np.log2(1 + cqi.LEVELS[[1, 2, 7, 15]] / 10**0.2)
    assert efficiency == pytest.approx([0.1523, 0.3770, 2.7305, 7.4063], abs=1e-4)
    flat = np.outer([0, 0.99 * cqi.LEVELS[8], 1.01 * cqi.LEVELS[8], 1e9], [1, 1])
    assert cqi.quantised(flat)[:, 0].tolist() == cqi.LEVELS[[0, 7, 8, 15]].tolist()
    uneven = 1.01 * cqi.LEVELS[None, [1, 9, 9, 9, 9, 9, 9, 15]]
    assert cqi.quantised(uneven)[0].tolist() == cqi.LEVELS[[7, *[9] * 6, 10]].tolist()


def test_a_bs_learns_the_error_from_how_the_reports_change():
    def share(h):
        view = last_view(given(h), unit(feedback=AT_ONCE))
        return (view.error[:, :, 0, 0] / view.mean_gain[:, :, 0]).mean()

    h = gaussian((8, 100, 2, 2, 1, 4))
    # A new direction in four dimensions has a quarter of its power along the last one.
    assert share(h) == pytest.approx(0.75, abs=0.04)
    assert share(np.broadcast_to(h[:, :1], h.shape)) < 1e-3


def test_a_bs_expects_the_error_to_let_in_only_other_users():
    h = np.zeros((2, 4, 2, 4), complex)
    h[0, 0], h[0, 1] = 30 * np.eye(4)[:2], 30 * np.eye(4)[2:]
    h[1, 2:] = h[0, :2]
    channels, system = steady(h, slots=1), unit(feedback=AT_ONCE, link=Link(layers=2))
    alone = run(channels, system, lambda view: matched(view) * [[1], [1], [0], [0]])[0]
    assert alone.expected_sinr[0, 0, 0, :2] == pytest.approx(900 / 4, rel=1e-3)
    both = run(channels, system)[0]
    noise = both.view.interference + both.view.error[:, :, :, 0] / 2
    signal = 4 * both.view.mean_gain[0, 0, 0] / 4
    assert both.expected_sinr[0, 0, 0] == pytest.approx(signal / noise[0, 0, 0], rel=1e-3)


def contents(view, bs):
    values = {each.name: getattr(view, each.name) for each in fields(view)}
    return {key: value[:, bs] for key, value in values.items() if isinstance(value, np.ndarray)}


@pytest.mark.parametrize("traffic", [{}, {"traffic": FTP}], ids=["full buffers", "ftp"])
@pytest.mark.parametrize("kind", ["type1", "type2", "exact"])
def test_changing_every_foreign_link_of_a_bs_leaves_its_view_as_it_was(kind, traffic):
    h = 10 * gaussian((4, 16, 3, 6, 2, 4))
    other = h.copy()
    other[:, :, 0, 2:] = 30 * gaussian(other[:, :, 0, 2:].shape, seed=1)

    def views(links, feedback):
        channels = given(links, subbands=2, panel=PANEL)
        # The other BSs are silent, or they would pass on what their users meet as interference.
        beams = fixed_beams(channels, 2) * np.eye(3)[0, :, None, None, None]
        system = unit(feedback=feedback, link=Link("nr", layers=2, harq=True), **traffic)
        return [contents(each.view, 0) for each in run(channels, system, lambda view: beams)]

    feedback = Feedback(kind, 2, 1, neighbours=2)
    assert views(h, feedback)[-1]["channels"].any()
    np.testing.assert_equal(views(other, feedback), views(h, feedback))
    for telling in Feedback(), replace(feedback, uplink_covariance=True):
        first, second = (views(links, telling)[-1]["mean_gain"] for links in (h, other))
        assert not np.array_equal(first, second)


@pytest.mark.parametrize("listens", [False, True])
def test_a_bs_knows_who_is_active_elsewhere_only_from_the_uplink(listens):
    system = System(feedback=Feedback("exact", 2, 1, uplink_covariance=listens), traffic=FTP)
    results, order = run(drops(), system), drops().topology.order
    has_data, active = stacked(results, "queue_bits") > 0, stacked(results, "active")
    measured = has_data[:-1:2].repeat(2, axis=0)[:-1]
    expected = measured[:, :, order] & (listens | (np.arange(3) == 0))[:, None]
    assert 0.1 < measured.mean() < 0.9
    assert np.array_equal(active[1:], expected)


def test_a_neighbours_report_gives_what_its_beam_would_cost():
    h = 10 * gaussian((3, 3, 1, 4)) * np.array([1, 0.1, 0.5])[:, None, None, None]
    view = last_view(steady(h, slots=60), unit(feedback=replace(AT_ONCE, neighbours=1)))
    assert view.neighbour_cells[0, 0].tolist() == [[2]]
    beam = gaussian((4,), seed=3)
    leaked = abs(np.vdot(view.neighbour_channels[0, 0, 0, 0, 0], beam)) ** 2
    beams = fixed_beams(steady(h, slots=1))[0, :, 0, 0]
    noise = 1 + (abs(np.vecdot(h[1:, 0, 0], beams[1:])) ** 2).sum()
    true = abs(np.vdot(h[2, 0, 0], beam)) ** 2 / noise
    assert leaked / view.interference[0, 0, 0, 0] == pytest.approx(true, rel=1e-3)


def test_leakage_through_the_covariance_is_the_mean_leakage():
    h = gaussian((2, 6, 2, 4, 2, 4))
    channels = given(h, subbands=2)
    system = System([0, 3], 0, link=Link(layers=2))
    view = last_view(channels, replace(system, feedback=replace(AT_ONCE, uplink_covariance=True)))
    beams, prices = fixed_beams(channels, 2), np.array([1.0, 2.0, 3.0, 4.0])
    # These are the second BS's channels to the first cell's users, and its beams in one subband.
    gains = 10**0.3 * abs(h[:, :, 1, :2].conj() @ beams[0, 1, 0].T) ** 2
    leaked = gains.sum(-1).mean((0, 1, 3)).repeat(2)
    assert mean_leakage(view, beams)[0, 1, 0, 1] == pytest.approx(leaked, rel=1e-4)
    matrix = priced_covariances(view, prices)[0, 1, 0]
    cost = np.einsum("ka,ab,kb", beams[0, 1, 0].conj(), matrix, beams[0, 1, 0])
    assert cost.real == pytest.approx(prices @ leaked, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("precoding_hz", [0, 1e3], ids=["stored", "on demand"])
def test_the_covariance_of_long_3gpp_drops_is_the_mean_over_time(precoding_hz, monkeypatch):
    monkeypatch.setattr("pipeline.radio.models.tr38901.model._HELD_EPISODE_BYTES", 0)
    settings = {"slots": 100, "speed_kmh": 100, "subbands": 2, "precoding_hz": precoding_hz}
    channels = draw_channels(Network(4, 7, user_antennas=2), Channel("umi", **settings), 1)
    assert channels.streams
    h = channels.read_antennas()
    mean = np.einsum("stburi,stburj->buij", h, h.conj()) / (2 * 100 * 2)
    error = np.linalg.norm(channels.fading().covariance[0] - mean, axis=(2, 3))
    # On demand there are 64 samples of four ports, which alone leave an error of a quarter.
    assert np.median(error / np.linalg.norm(mean, axis=(2, 3))) < (0.35 if precoding_hz else 0.15)


@pytest.mark.parametrize("name", ["mu_mmse", "mu_local", "mu_pricing"])
def test_the_priced_schemes_are_local_and_gain_with_the_uplinks_covariances(name):
    system = System(feedback=Feedback("exact", 2, 1, uplink_covariance=True), traffic=FTP)
    check_locality(ready(name), drops(), system)
    # Each user is as near to the other BS as to its own, but in another direction.
    h = np.zeros((2, 2, 1, 4), complex)
    h[0, 0] = h[1, 1] = [30, 30, 0, 0]
    h[0, 1] = h[1, 0] = [40, 0, 0, 0]
    channels, system = steady(h, slots=40), unit(feedback=system.feedback)
    schemes = [ready(each, Typical(price=0.1, interference=100.0)) for each in (name, "mu_rzf")]
    ours, rzf = (score(scheme, channels, system).settled for scheme in schemes)
    assert ours > 1.5 * rzf


def test_a_running_simulator_can_be_copied_with_reports_on_their_way():
    system = System(feedback=Feedback("exact", 2, 3, 1, True), traffic=FTP)
    simulator = Simulator(drops(), system)
    for _ in range(7):
        simulator.step(Allocation(matched(simulator.observe())))
    rates = [
        [each.step(Allocation(matched(each.observe()))).rate for _ in range(6)]
        for each in (copy.deepcopy(simulator), simulator)
    ]
    assert np.any(rates)
    assert np.array_equal(*rates)


@pytest.mark.parametrize(
    ("name", "mend"),
    [
        ("mu_local", "feedback.uplink_covariance=true"),
        ("mu_pricing", "feedback.uplink_covariance=true"),
        ("mu_uplink", "nobody sounds: use mu_"),
        ("mu_pilot_pricing", "nobody sounds: use mu_"),
        ("mu_pmi", "use mu_rzf, or set feedback.neighbours=3"),
        ("mu_wmmse", "use mu_rzf, or set feedback.neighbours=3"),
        ("max_slnr", "use multi-user schemes"),
    ],
)
def test_a_scheme_that_needs_more_than_feedback_is_refused_by_name(name, mend):
    system = System(feedback=Feedback("exact"))
    with pytest.raises(InputError, match=f"{name} .*{mend}"):
        compare(drops(), [name], system, training=drops(split="train"), reference="mu_rzf")
    with pytest.raises(InputError, match=mend):
        fit(name, drops(), system)


def test_prices_without_directions_and_commands_without_pilots_are_refused():
    class Paying(PricedScheme):
        def prices(self, view):
            return np.ones(1)

    system = System(feedback=Feedback("exact"))
    with pytest.raises(InputError, match="Paying gave prices"):
        score(ready(Paying()), drops(), system)
    with pytest.raises(InputError, match="nobody sounds"):
        run(drops(), system, lambda view: Allocation(matched(view), pilot_power=np.ones(1)))


@pytest.mark.parametrize(
    ("channels", "feedback", "mend"),
    [
        (drops(), Feedback("type2"), "feedback.kind=exact"),
        (steady(np.ones((2, 2, 1, 4)), 1), Feedback("type1"), r"channel.panel=\[ROWS"),
        (steady(np.ones((2, 2, 1, 10)), 1, panel=(1, 5)), Feedback("type1"), "panel"),
        (drops(), Feedback("exact", neighbours=3), "lower feedback.neighbours"),
    ],
)
def test_feedback_that_the_channels_do_not_allow_is_refused(channels, feedback, mend):
    with pytest.raises(InputError, match=mend):
        Simulator(channels, System(feedback=feedback))


def test_feedback_has_at_most_two_layers():
    with pytest.raises(InputError, match=r"lower link\.layers=3"):
        System(feedback=Feedback("type2"), link=Link(layers=3))
