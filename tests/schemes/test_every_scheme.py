"""What holds for every scheme with one beam a BS that needs no checkpoint."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import (
    Backhaul,
    InputError,
    Link,
    Network,
    Scheme,
    Sounding,
    System,
    check_locality,
    compare,
    make_scheme,
)
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.simulator.recorders import score
from tests.schemes.toys import ROUGH, SMALL, data, fitted, held

FITTED = ["local_pricing", "adaptive_pricing", "hub_pricing", "wmmse_thin"]
ALL = [name for name, row in SCHEMES.items() if not row.agent and "multiuser" not in row.code]


def test_the_rows_that_learn_are_the_learned_schemes():
    assert [name for name, row in SCHEMES.items() if row.agent] == list(LEARNING)


@pytest.mark.slow
@pytest.mark.parametrize("system", [System(), ROUGH], ids=["perfect", "rough"])
@pytest.mark.parametrize("name", FITTED)
def test_the_fitted_schemes_are_local(name, system):
    scheme, system = fitted(name, SMALL, system)
    check_locality(scheme, data(SMALL, 3, slots=20), system)
    sent = score(scheme, data(SMALL, 3, slots=20), system).bits.sum()
    assert (sent == 0) == (name == "local_pricing")
    assert scheme.uses_report == (name == "adaptive_pricing")


@pytest.mark.parametrize("system", [System(), replace(ROUGH, csi_filter=False)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("max_slnr", {}),
        ("beta_random", {}),
        ("ifu", {}),
        ("pricing", {}),
        ("pricing", {"coding": "delta"}),
    ],
)
def test_distributed_schemes_are_local(name, options, system):
    scheme = make_scheme(name, options=options)
    scheme.fit(data(Network(2, 4), 20, "train", slots=10), system)
    check_locality(scheme, data(Network(2, 4), 3, slots=10), system)


def test_the_locality_check_catches_a_scheme_that_peeks():
    class Peeks(Scheme):
        def beams(self, view):
            return np.exp(1j * np.angle(view.channels[:, ::-1, 0])) / 2

    with pytest.raises(InputError, match="not local: the beam of BS 0"):
        check_locality(Peeks(), data(Network(2, 4), 2, slots=2))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pricing", "adaptive_pricing", "hub_pricing", "wmmse_thin"])
@pytest.mark.parametrize(
    "backhaul", [Backhaul(0), Backhaul(3), Backhaul(30), Backhaul(9, 1, 0.2)], ids=str
)
def test_no_more_than_the_budget_is_ever_spent(name, backhaul):
    scheme, system = fitted(name, SMALL, System(backhaul=backhaul), slots=8)
    bits = score(scheme, data(SMALL, 2, slots=60), system).bits
    assert bits.mean() <= backhaul.bits + 0.3 * (backhaul.bits > 0)
    if name in ("hub_pricing", "wmmse_thin"):
        assert bits.mean() >= 0.75 * backhaul.bits


@pytest.mark.parametrize(
    ("name", "network", "named"),
    [
        ("hub_pricing", Network(2, 19), "network.neighbours=all"),
        ("hub_pricing", Network(2, 3, users_per_cell=2), "one user per cell"),
        ("wmmse_thin", Network(2, 3, users_per_cell=2), "wmmse_thin follows one user"),
        ("wmmse_predicted", Network(2, 3, users_per_cell=2), "one user per cell"),
        ("ifu", Network(2, 19, neighbours="all"), "does not scale"),
        ("best_response", Network(2, 19, neighbours="all"), "does not scale"),
    ],
)
def test_a_network_that_does_not_suit_is_refused(name, network, named):
    with pytest.raises(InputError, match=named):
        make_scheme(name).check(data(network, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [Network(2, 21, neighbours="all"), Network(32, 3)],
    ids=["all hear all", "32 antennas"],
)
def test_the_schemes_that_scale_run(network):
    names = ["beta_random", "pricing", *FITTED, "wmmse"]
    table = compare(data(network, 2, slots=6), names, training=data(network, 4, "train", slots=6))
    assert (table.rate > 0).all() and table.gain["wmmse"] >= 0
    assert table.bits_per_slot["pricing"] <= network.n_cells


@pytest.mark.slow
@pytest.mark.parametrize(
    "system", [System(), replace(ROUGH, link=Link(max_rate=4))], ids=["perfect", "rough and capped"]
)
def test_every_scheme_takes_blocked_links(system):
    h = data(SMALL, 12, slots=10).read_antennas()
    h = h * (np.random.default_rng(0).random((12, 1, 4, 4, 1, 1)) > 0.5)
    h[0] = h[-1] = 0
    table = compare(held(h)[:6], ALL, system, training=held(h)[6:])
    assert (table.rate > 0).all()
    assert table.gain["wmmse"] > 0 or system.csi_filter


@pytest.mark.slow
def test_under_a_cap_each_scheme_that_allows_for_it_beats_max_slnr():
    network, system = Network(4, 7), System(link=Link(max_rate=7.4))
    test, training = data(network, 24, slots=20), data(network, 60, "train", slots=20)
    names = [*FITTED, "best_response", "wmmse", "wmmse_predicted"]
    table = compare(test, names, system, training=training)
    assert (table.gain[names] > table.gain_ci95[names]).all()
    # Max-SLNR that only turns its power down gains 6%, and the best of these schemes far more.
    assert table.gain[names[1:4] + names[5:]].min() > 0.06


@pytest.mark.parametrize("name", FITTED)
def test_they_are_local_under_a_cap(name):
    scheme, system = fitted(name, Network(2, 3), System(link=Link(max_rate=4)), slots=10)
    check_locality(scheme, data(Network(2, 3), 3, slots=14), system)


@pytest.mark.slow
def test_a_power_for_each_bs_is_the_same_as_channels_scaled_by_it():
    h = data(Network(2, 3), 12, slots=8).read_antennas()
    halved = h * np.array([1, 0.5, 1], np.float32)[:, None, None, None]
    listed = System([30, 30 + 20 * np.log10(0.5).item(), 30])
    one, other = (
        compare(held(each)[:4], ALL, system, training=held(each)[4:]).rate
        for each, system in ((h, listed), (halved, System()))
    )
    assert one.to_dict() == pytest.approx(other.to_dict(), rel=1e-3)


@pytest.mark.slow
def test_every_scheme_runs_on_a_stream_with_user_antennas_sounding_and_blocks(monkeypatch):
    channels = held(data(Network(2, 3, user_antennas=2), 5, slots=12).read_antennas(), streams=True)
    # Too little to read an episode whole, and just enough for the part that a fit takes.
    monkeypatch.setattr("pipeline.schemes.tuning.BATCH_BYTES", channels.episode_bytes * 5 // 6)
    system = System([30, 24, 27], link=Link("nr"), sounding=Sounding(2, 23, 1), csi_filter=True)
    rate = compare(channels[:2], ALL, system, training=channels[2:]).rate
    assert ((rate > 1) & (rate < system.link.cap)).all()
    monkeypatch.setattr("pipeline.schemes.tuning.BATCH_BYTES", channels.episode_bytes // 2)
    with pytest.raises(InputError, match="too much for this scheme to learn from: use fewer"):
        make_scheme("ifu").fit(channels, System())


@pytest.mark.parametrize("name", ["local_pricing", "pricing", "adaptive_pricing"])
def test_a_stream_of_scheduled_users_is_fitted_on_without_reading_it_whole(name, monkeypatch):
    h = data(Network(2, 3, users_per_cell=2, user_antennas=2), 6, slots=20).read_antennas()
    monkeypatch.setattr("pipeline.radio.channels.MAX_EPISODE_BYTES", h[0].nbytes // 4)
    channels = held(h, streams=True)
    assert compare(channels[:2], [name], training=channels[2:]).rate[name] > 1


@pytest.mark.parametrize("name", ALL)
def test_a_single_bs_beams_at_its_user_for_no_bits_or_is_refused(name):
    h = data(Network(3, 2), 6, slots=6, model="static").read_antennas()[:, :, :1, :1]
    if name in ("hub_pricing", "wmmse_thin"):
        with pytest.raises(InputError, match="needs a hub and another BS"):
            make_scheme(name).check(held(h))
        return
    row = compare(held(h)[:3], [name], training=held(h)[3:]).loc[name]
    matched = np.log2(1 + (np.abs(h[:3] * System().amplitude) ** 2).sum(-1)).mean()
    assert row.bits_per_slot == 0
    assert row.rate == pytest.approx(matched, rel=1e-4) or name == "beta_random"
