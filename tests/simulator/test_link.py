"""The cap, the NR link against Sionna's own blocks, and a power for each BS."""

import numpy as np
import pytest

from pipeline.api import (
    Channel,
    InputError,
    Link,
    Network,
    Sounding,
    System,
    compare,
    draw_channels,
    make_scheme,
)
from pipeline.radio.draws import Draws
from pipeline.simulator.link import Band, NrLink
from pipeline.simulator.link_adaptation import expected_powers
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import ready, steady, unit

SLNR = make_scheme("max_slnr")


@pytest.fixture(scope="module")
def phy():
    return pytest.importorskip("sionna.sys").PHYAbstraction()


@pytest.mark.parametrize("user_antennas", [1, 2])
def test_the_cap_cuts_each_slots_rate(user_antennas):
    channels = draw_channels(Network(4, 3, user_antennas=user_antennas), Channel(slots=5), 8)
    free, capped = (
        score(SLNR, channels, System(link=Link(max_rate=cap)), keep_beams=True).slot_user_rate
        for cap in (None, 14.0)
    )
    assert free.min() < 14 < free.max()
    np.testing.assert_allclose(capped, free.clip(max=14))


def test_each_bs_sends_at_its_own_power():
    channels, powers_dbm = draw_channels(Network(2, 3), Channel(slots=2), 4), [10, 30.5, 20]
    scores = score(SLNR, channels, System(powers_dbm), keep_beams=True)
    milliwatts = abs(np.einsum("etbua,etba->etbu", channels.read().conj(), scores.beams)) ** 2
    milliwatts = milliwatts * 10 ** (np.array(powers_dbm) / 10)[:, None]
    noise = (milliwatts * (1 - np.eye(3))).sum(2) + 10**-10.4
    expected = np.log2(1 + np.einsum("etuu->etu", milliwatts) / noise)
    np.testing.assert_allclose(scores.slot_user_rate, expected, atol=1e-3)
    with pytest.raises(InputError, match="lists 2 powers and there are 3 BSs"):
        compare(channels, [], System([30, 30]))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Link("lte"), "link.kind"),
        (lambda: Link(max_rate=0), "link.max_rate"),
        (lambda: Link(data_elements_per_block=169), "link.data_elements_per_block.* 12 to 156"),
        (lambda: Sounding(period_slots=0), "sounding.period_slots"),
        (lambda: Sounding(power_dbm=float("nan")), "sounding.power_dbm"),
        (lambda: Sounding(users=-1), "sounding.users"),
        (lambda: System([]), "power_dbm"),
        (lambda: System("loud"), "power_dbm"),
        (lambda: System([30, 99]), "power_dbm=99"),
    ],
)
def test_a_setting_past_its_limit_is_refused_by_name(make, named):
    with pytest.raises(InputError, match=named):
        make()


@pytest.mark.usefixtures("phy")
@pytest.mark.parametrize("bias_db", [-4, 6])
def test_the_outer_loop_finds_a_tenth_of_errors_whatever_the_bs_expects(bias_db):
    link = NrLink(Link("nr"), Band(subbands=2), 40, Draws(0, range(1)))
    sent, expected = (
        np.ones((1, 40, 2), dtype=bool),
        np.full((1, 40, 2), 10 ** ((12 + bias_db) / 10)),
    )
    sent[:, :10, 1] = sent[:, 0] = False
    rng = np.random.default_rng(0)
    slots = [
        link.transmit(t, sent, expected, 10 ** rng.normal(1.2, 0.1, sent.shape)) for t in range(300)
    ]
    rates = np.array([slot.rate for slot in slots])
    blocks = np.array([slot.blocks.first_transmissions(1) for slot in slots])
    assert (blocks[..., 0] == 39).all()
    assert blocks[0, 0, 1] == (39 if bias_db > 0 else 0)
    assert blocks[100:, 0, 1].mean() / 39 == pytest.approx(0.1, abs=0.01)
    assert not rates[:, ~sent].any()
    assert np.array_equal(rates[:, 0, 10:, 0], rates[:, 0, 10:, 1])


def chosen_mcs(expected_db, true_db, **keys):
    """[slot]: the MCS of one user's blocks, of which each has the SINRs of its slot."""
    link = NrLink(Link("nr", **keys), Band(), 1, Draws(0, range(1)))
    sent = np.ones((1, 1, 1), bool)
    return [
        link.transmit(slot, sent, *(sent * 10 ** (db / 10) for db in both)).blocks.mcs.item()
        for slot, both in enumerate(zip(expected_db, true_db, strict=True))
    ]


@pytest.mark.parametrize(
    ("earlier_db", "keys"),
    [
        (-12, {}),
        (35, {}),
        (20, {"max_rate": 4}),
        (-12, {"resource_blocks": 1, "data_elements_per_block": 24}),
        (35, {"resource_blocks": 1, "data_elements_per_block": 24}),
    ],
)
def test_the_outer_loop_does_not_wind_up_at_the_lowest_or_the_highest_mcs(earlier_db, keys):
    snr_db = [earlier_db] * 60 + [10]
    assert chosen_mcs(snr_db, snr_db, **keys)[-1] == chosen_mcs([10], [10], **keys)[0]


@pytest.mark.parametrize(("usual_db", "rare_db"), [(45, -20), (-20, 45)])
def test_rare_outcomes_at_the_end_of_the_table_do_not_add_up(usual_db, rare_db):
    true_db = ([rare_db] + [usual_db] * 11) * 10
    assert chosen_mcs([usual_db] * 120 + [10], [*true_db, 10])[-1] == chosen_mcs([10], [10])[0]


def test_the_outer_loop_keeps_what_it_has_learnt_and_can_leave_both_ends_of_the_table():
    # The BS expects 6 dB too much, before and after a fade and a peak.
    true_db = np.array([10] * 30 + [-20] * 40 + [45] * 40 + [10])
    mcs = chosen_mcs(true_db + 6, true_db)
    assert mcs[-1] == chosen_mcs(true_db[:31] * 0 + 16, [10] * 31)[-1] < mcs[0] - 3
    assert chosen_mcs([30] * 20, [15] * 20)[::19] == [27, pytest.approx(16, abs=1)]
    assert chosen_mcs([-8] * 200, [10] * 200)[::199] == [0, pytest.approx(11, abs=1)]


@pytest.mark.parametrize(
    ("keys", "bits"),
    [
        ({"layers": 4, "data_elements_per_block": 156}, 1_277_992),  # NR's largest in 100 MHz.
        ({}, 295_176),
        ({"max_rate": 8}, 295_176),
        ({"max_rate": 7.45}, 7.45 * 273 * 144),
    ],
)
def test_the_largest_block_has_the_standards_size_unless_max_rate_cuts_it(keys, bits):
    settings = Link("nr", **keys)
    link = NrLink(settings, Band(100e6, 5e-4), 1, Draws(0, range(1)))
    sent = np.ones((1, 1, settings.layers), bool)
    delivery = link.transmit(0, sent, 1e5 * sent, 1e5 * sent)
    assert delivery.blocks.mcs == 27
    assert delivery.delivered_bits.item() == pytest.approx(bits, abs=0.01)


@pytest.mark.parametrize("scheme", [SLNR, ready("mu_rzf")], ids=["one beam", "multi-user"])
@pytest.mark.parametrize(
    ("band", "keys", "complaint"),
    [
        ((10e6, 1e-3), {"resource_blocks": 275}, "at most 55: lower link.resource_blocks=275"),
        ((10e6, 1e-3), {"resource_blocks": 56}, "at most 55"),
        ((10e6, 5e-4), {"resource_blocks": 52}, "360 kHz wide.* at most 27"),
        ((179e3, 1e-3), {}, "channel.bandwidth_hz=179000 holds none"),
        ((10e6, 1e-5), {}, "channel.slot_s=1e-05 .* holds none"),
        ((10e6, 1e-3), {"data_elements_per_block": 157}, "use 156 or fewer"),
    ],
)
def test_resources_that_the_band_or_the_standard_lacks_are_refused(scheme, band, keys, complaint):
    channels = steady([[[[10]]]], 2, bandwidth_hz=band[0], slot_s=band[1])
    system = unit(link=Link("nr", **keys))
    for start in score, play:
        with pytest.raises(InputError, match=complaint):
            start(scheme, channels, system)
    assert score(scheme, channels, unit()).slot_rate.min() > 6


@pytest.mark.parametrize(("bandwidth_hz", "blocks"), [(180e3, None), (9.9e6, 55)])
def test_a_band_that_is_filled_to_its_edges_stays_under_shannons_rate(bandwidth_hz, blocks):
    link = Link("nr", resource_blocks=blocks, data_elements_per_block=156)
    channels = steady([[[[10]]]], 20, bandwidth_hz=bandwidth_hz)
    scores = score(ready("mu_rzf"), channels, unit(link=link))
    assert scores.efficiency == pytest.approx(156 / 180)
    assert 3 < scores.slot_rate.mean() * scores.efficiency < np.log2(101)


def test_a_bs_expects_its_own_streams_their_error_and_the_report():
    own, beams = np.array([[3, 1j], [0, 2]]), np.array([[0.6, 0], [0, 0.8]])
    sinr = np.divide(*expected_powers(own, beams, np.array([2.0, 5]), np.array([0.5, 1])))
    assert sinr == pytest.approx([1.8**2 / (2 + 0.64 + 0.5 * 0.64), 1.6**2 / (5 + 0.36)])


@pytest.mark.usefixtures("phy")
def test_one_beam_gets_one_block_for_all_subbands_and_less_than_shannon():
    channels = draw_channels(Network(2, 3), Channel(slots=120, subbands=2), 6)
    system = System(10, link=Link("nr"))
    *_, last = play(SLNR, channels, system)
    assert np.array_equal(last.rates[::2], last.rates[1::2])
    real, ideal = compare(channels, [], system), compare(channels, [], System(10))
    assert 0.3 * ideal.rate.item() < real.rate.item() < 0.85 * ideal.rate.item()
    assert 0.05 < real.bler.item() < 0.35
    assert "bler" not in ideal
