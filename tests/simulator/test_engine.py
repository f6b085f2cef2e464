"""The engine as its callers meet it: the loop, copies, mistakes, and every kind of network."""

import copy
from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from pipeline.api import (
    Allocation,
    Channel,
    InputError,
    Link,
    Network,
    PricedScheme,
    Simulator,
    Sounding,
    System,
    Traffic,
    compare,
    draw_channels,
    fit,
    load_channels,
    make_scheme,
)
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play, play_slot
from pipeline.simulator.transmitter import within_stream_limit
from tests.simulator.toys import (
    CONDITIONS,
    EVERYTHING,
    FTP,
    MULTI_USER,
    drops,
    gaussian,
    matched,
    ready,
    run,
    stacked,
)

each_condition = pytest.mark.parametrize("system", CONDITIONS.values(), ids=CONDITIONS)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def sectors():
    """Channels that are summed slot by slot, into arrays that are used again."""
    channel = Channel("umi", slots=8, subbands=2, precoding_hz=2e6)
    return draw_channels(Network(4, 7, users_per_cell=2, user_antennas=2), channel, 1)


def test_a_loop_written_by_hand_gives_what_compare_does():
    channels, system = drops(slots=10), replace(EVERYTHING, traffic=Traffic(), csi_filter=False)
    scheme = ready("mu_pricing")
    scheme.fit = lambda *_: None
    row = compare(
        channels, {"it": fit(scheme, drops(split="train"))}, system, seed=4, reference="it"
    )

    simulator, results = Simulator(channels, system, seed=4), []
    scheme.reset(simulator.setup)
    for _ in range(simulator.slots):
        view = simulator.observe()
        for inbox in simulator.exchange(scheme.send(view, 0)):
            scheme.receive(inbox, 0)
        results.append(simulator.step(Allocation(scheme.beams(view))))
    rate, power = stacked(results, "rate"), stacked(results, "power")
    assert row.rate.item() == pytest.approx(rate[8:].sum(-1).mean())
    assert row.bits_per_slot.item() == pytest.approx(stacked(results, "bits").mean())
    assert row.radiated_power.item() == pytest.approx(power[5:].sum(-1).mean())
    assert row.streams.item() == pytest.approx((power[8:] > 0).sum(-1).mean())
    data_share = 52 * 144 / 10_000
    assert row.spectral_efficiency.item() == pytest.approx(data_share * rate[5:].sum(-1).mean())
    first = [each.blocks.ack[each.blocks.transmission == 1] for each in results[5:]]
    assert row.bler.item() == pytest.approx(1 - np.concatenate(first).mean())


@pytest.mark.parametrize("channels", [drops, sectors])
@pytest.mark.parametrize("system", [System(), EVERYTHING], ids=["plain", "everything"])
def test_a_copy_in_the_middle_of_a_slot_goes_on_alike_and_alone(channels, system):
    scheme, simulator = ready("mu_pricing"), Simulator(channels(), system)
    whole = stacked(list(play(ready("mu_pricing"), channels(), system)), "rate")
    scheme.reset(simulator.setup)
    for _ in range(4):
        play_slot(scheme, simulator)
    simulator.observe()
    twin, stray = copy.deepcopy((scheme, simulator)), copy.deepcopy(simulator)
    for _ in whole[4:]:
        stray.step(Allocation(matched(stray.observe())))
    for pair in twin, (scheme, simulator):
        assert np.array_equal([play_slot(*pair).rate for _ in whole[4:]], whole[4:])
    assert whole[4:].any()


@pytest.mark.parametrize("channels", [drops, sectors])
@each_condition
def test_what_a_caller_keeps_is_not_changed_by_later_slots(channels, system):
    simulator, kept, beams = Simulator(channels(), system), [], None
    for _ in range(6):
        view = simulator.observe()
        # The copy is read at once, and the view itself only at the end.
        chosen = matched(then := copy.deepcopy(view))
        beams = np.empty_like(chosen) if beams is None else beams
        beams[:] = chosen
        result = simulator.step(Allocation(beams))
        kept += [(view, then), (result, copy.deepcopy(result))]
    for now, then in kept:
        for name in {each.name for each in fields(now)} - {"view", "blocks"}:
            np.testing.assert_array_equal(getattr(now, name), getattr(then, name), name)


@each_condition
def test_an_episode_does_not_depend_on_its_batch(system):
    system = with_filter(system, drops(split="train"))
    whole, alone = (list(play(ready("mu_pricing"), c, system)) for c in (drops(), drops()[1:2]))
    for name in "rate", "air_bits", "power":
        np.testing.assert_allclose(
            stacked(alone, name), stacked(whole, name)[:, 1:2], rtol=1e-3, atol=1e-3
        )


def test_calls_out_of_order_are_named_and_lose_nothing():
    simulator = Simulator(drops(slots=1))
    with pytest.raises(InputError, match="call `observe` before `step`"):
        simulator.step(Allocation(np.zeros(1)))
    with pytest.raises(InputError, match="call `observe` before `exchange`"):
        simulator.exchange(None)
    view = simulator.observe()
    assert simulator.observe() is view
    simulator.step(Allocation(matched(view)))
    with pytest.raises(InputError, match="All 1 slots are over"):
        simulator.observe()
    with pytest.raises(InputError, match="pass a slice"):
        Simulator(drops()[:0])


PILOTS, SHARES = np.zeros((3, 3, 3), int), np.ones((3, 3, 2, 3))


@pytest.mark.parametrize(
    ("allocation", "named"),
    [
        (lambda beams: beams, r"pass Allocation\(beams\)"),
        (lambda beams: Allocation(None), "no beams"),
        (lambda beams: Allocation(beams[0]), r"\[3, 3, 2, 3, 4\]"),
        (lambda beams: Allocation(2 * beams), "power 4"),
        (lambda beams: Allocation(beams * np.nan), "finite"),
        (lambda beams: Allocation(beams, PILOTS + 4), "below 4"),
        (lambda beams: Allocation(beams, PILOTS - 2), "below 4"),
        (lambda beams: Allocation(beams, PILOTS + 0.5), "whole numbers"),
        (lambda beams: Allocation(beams, PILOTS[0]), r"\[3, 3, 3\]"),
        (lambda beams: Allocation(beams, PILOTS, 2 * SHARES), "from 0 to 1"),
        (lambda beams: Allocation(beams, PILOTS, np.nan * SHARES), "from 0 to 1"),
        (lambda beams: Allocation(beams, PILOTS, SHARES + 0j), "from 0 to 1"),
        (lambda beams: Allocation(beams, PILOTS, SHARES[0]), r"\[3, 3, 2, 3\]"),
    ],
)
def test_a_bad_allocation_is_named_and_leaves_no_mark(allocation, named):
    channels, system = drops(slots=2), System(sounding=Sounding(1, 10, pilots=4))
    simulator = Simulator(channels, system)
    beams = matched(simulator.observe())
    with pytest.raises(InputError, match=named):
        simulator.step(allocation(beams))
    simulator.step(Allocation(beams))
    assert np.array_equal(simulator.observe().channels, run(channels, system)[1].view.channels)


def test_pilots_cannot_be_chosen_where_none_are_shared():
    with pytest.raises(InputError, match=r"set sounding\.pilots"):
        run(drops(), System(), lambda view: Allocation(matched(view), PILOTS))


@pytest.mark.parametrize(
    ("prices", "named"),
    [
        (np.ones(5), r"prices of shape \(5,\).*\[3, 3, 2, 3, 3\]"),
        (-1.0, "negative or not finite"),
        (np.nan, "negative or not finite"),
        (np.inf, "negative or not finite"),
    ],
)
def test_bad_prices_are_named(prices, named):
    class Mine(PricedScheme):
        def prices(self, view):
            return prices

    with pytest.raises(InputError, match=f"Mine gave.*{named}"):
        score(ready(Mine()), drops(), System())
    with pytest.raises(InputError, match="Mine is not fitted"):
        score(Mine(), drops(), System())


@pytest.mark.parametrize("name", MULTI_USER)
@pytest.mark.parametrize("system", [System(), EVERYTHING], ids=["plain", "everything"])
def test_a_built_in_scheme_acts_on_the_channels_that_a_wrapper_puts_in_its_view(name, system):
    simulator = Simulator(drops(), system)
    for _ in range(6):
        view = simulator.observe()
        simulator.step(Allocation(0 * matched(view)))

    def beams(view):
        scheme = ready(name)
        scheme.reset(simulator.setup)
        return scheme.beams(view)

    view = replace(view, slot=0, interference=None)
    usual, turned = beams(view), beams(replace(view, channels=view.channels[..., ::-1]))
    assert abs(usual - usual[..., ::-1]).max() > 0.1
    np.testing.assert_allclose(turned, usual[..., ::-1], atol=0.02)


@pytest.mark.parametrize(
    ("key", "conditions"),
    [
        ("link.layers=2", {"link": Link(layers=2)}),
        ("link.harq=true", {"link": Link("nr", harq=True)}),
        ("link.per_port_power=true", {"link": Link(per_port_power=True)}),
        ("sounding.pilots=4", {"sounding": Sounding(pilots=4)}),
        ("sounding.alpha=0.5", {"sounding": Sounding(power_dbm=0, alpha=0.5)}),
        ("sounding.policy=scheduled", {"sounding": Sounding(policy="scheduled")}),
        ("channel.precoding_hz=1e\\+07", {}),
        ("trace=true", {}),
    ],
)
def test_a_scheme_with_one_beam_refuses_each_multi_user_key_by_name(key, conditions, tmp_path):
    channels = replace(drops(), precoding_hz=1e7 * ("precoding" in key))
    with pytest.raises(InputError, match=f"max_slnr has one beam.* with {key}: use multi-user"):
        compare(channels, [], System(**conditions), trace=tmp_path if "trace" in key else None)


@pytest.mark.parametrize(
    ("system", "named"),
    [
        (System(link=Link(layers=3)), "link.layers=3 needs as many antennas"),
        (System(link=Link(layers=2), sounding=Sounding(pilots=5)), "sounding.pilots=5 to 6"),
        (System(traffic=Traffic("ftp", warm_up_slots=16)), "leaves nothing"),
    ],
)
def test_conditions_that_cannot_work_are_refused_before_the_fit(system, named):
    scheme = make_scheme("mu_rzf")
    with pytest.raises(InputError, match=named):
        compare(drops(), {"it": scheme}, system, training=drops(split="train"), reference="it")
    assert scheme.constants is None


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("everything", [False, True])
def test_a_network_in_which_no_file_ever_arrives_is_silent(everything):
    system = replace(EVERYTHING if everything else System(), traffic=Traffic("ftp", 0.001))
    channels, training = drops(1, 4), drops(1, 2, "train")
    with pytest.warns(UserWarning, match="file arrived after the warm-up"):
        table = compare(channels, MULTI_USER, system, training=training, reference="mu_rzf")
    assert not table[["rate", "radiated_power", "files", "air_bits_per_bs"]].any(axis=None)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("traffic", [Traffic(), FTP], ids=["full", "bursty"])
@pytest.mark.parametrize("cells", [1, 3])
def test_every_key_works_on_a_file_with_uneven_and_empty_cells_or_one_bs(cells, traffic, tmp_path):
    h = 1e-6 * gaussian((2, 1, cells, 4, 2, 4, 4)).repeat(12, axis=1)
    h[:, :, 0, :3] *= 10
    h[:, :, 1:2, 3] *= 10
    h[:, :, 2:] /= 100
    np.save(tmp_path / "h.npy", h)
    axes = ["episode", "slot", "bs", "user", "rx_antenna", "antenna", "subcarrier"]
    every = {"subcarrier": "all", "rx_antenna": "all"}
    channels = load_channels(
        tmp_path / "h.npy", axes=axes, assign="strongest", precoding_hz=5e6, **every
    )
    system = with_filter(replace(EVERYTHING, traffic=traffic), channels)
    present = Simulator(channels, system).present
    assert present.sum(-1).tolist() == [[4] if cells == 1 else [3, 1, 0]] * 2
    for name in MULTI_USER:
        results = list(play(ready(name), channels, system))
        rate = stacked(results, "rate")
        assert rate[:, present].sum() > 0 and np.isfinite(rate).all()
        assert not stacked(results, "power").sum((0, 3))[~present.repeat(2, axis=-1)].any()
        assert not stacked(results, "air_bits")[:, ~present.any(-1)].any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", MULTI_USER)
@pytest.mark.parametrize("noise_dbm", [-180, 50])
@pytest.mark.parametrize("power_dbm", [-50, 80])
def test_nothing_is_nan_at_the_limits_of_power_and_noise(name, power_dbm, noise_dbm):
    channels = draw_channels(Network(4, 3, 2, user_antennas=4), Channel(slots=8), 2)
    for conditions in System(), System(link=Link(layers=4)), EVERYTHING:
        system = with_filter(
            replace(conditions, power_dbm=power_dbm, noise_dbm=noise_dbm), channels
        )
        scheme = make_scheme(name)
        scheme.survey(scheme.Constants(), channels.cut(3), system)
        results = list(play(scheme, channels, system))
        for field in "rate", "sinr", "expected_sinr", "price", "channels":
            assert np.isfinite(stacked(results, field)).all(), field
        assert (stacked(results, "sinr") >= 0).all()
        assert power_dbm < noise_dbm or noise_dbm > 0 or stacked(results, "rate").mean() > 0.1


def test_the_transmitter_keeps_the_strongest_streams_and_the_retransmissions():
    beams = np.sqrt([[0.1], [0.4], [0.0], [0.3], [0.2]])
    power, due = beams[:, 0] ** 2, np.arange(5) == 2
    assert within_stream_limit(beams, power, None, 2)[1] == pytest.approx([0, 0.4, 0, 0.3, 0])
    assert within_stream_limit(beams, power, due, 2)[1] == pytest.approx([0, 0.4, 0, 0, 0])
    link = Link("nr", layers=2, harq=True, harq_round_trip_slots=2, max_streams=3)
    streams = (stacked(run(drops(), System(link=link)), "power") > 0).sum(-1)
    assert streams.max() == 3
