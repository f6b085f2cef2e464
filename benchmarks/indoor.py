"""The indoor cases: a slot beside Dense Urban's, and the time and the steadiness of a fit."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Figure
from pipeline.api import (
    Channels,
    Feedback,
    PricedScheme,
    System,
    draw_channels,
    fit,
    load_case,
    make_scheme,
)
from pipeline.simulator.recorders import score

_QUICK = (
    "network.n_cells=6",
    "network.users_per_cell=2",
    "channel.slots=6",
    "traffic.file_mb=0.001",
    "traffic.fit_slots=20000",
)
_QUICK_URBAN = (
    "network.n_cells=7",
    "network.n_antennas=4",
    "network.users_per_cell=2",
    "channel.panel=[1,2]",
    "channel.slots=20",
)
_FITTED = {"indoor": "mu_pricing", "indoor_fdd": "mu_local"}
"""In each case, the scheme whose gain is compared between the seeds."""


def _drawn(case: Any, drops: int, split: str) -> Channels:
    """Drops whose rays are drawn now, so that no measurement includes that."""
    channels = draw_channels(case.network, case.channel, drops, split=split)
    channels.fading()
    return channels.side_by_side()


def _started(drops: Channels, system: System) -> Any:
    """`mu_rzf` with its starting constants. The survey also loads the kernels."""
    scheme: Any = make_scheme("mu_rzf")
    scheme.survey(scheme.starting_constants(system)[-1], drops[:1].cut(20), system)
    return scheme


def _slot_ms(scheme: Any, drops: Channels, system: System) -> float:
    """The CPU time of a slot of one drop."""
    start = time.process_time()
    score(scheme, drops, system)
    return 1e3 * (time.process_time() - start) / (len(drops) * drops.slots)


def slots(quick: bool) -> Iterator[Figure]:
    office = load_case("indoor_fdd", *(_QUICK if quick else ()))
    urban = load_case("dense_urban", *(_QUICK_URBAN if quick else ()))
    offices, city = _drawn(office, 2 if quick else 8, "validation"), _drawn(urban, 1, "validation")
    runs = [
        (offices, office.system),
        (offices[:1], office.system),
        (city, urban.system),
        (city, replace(urban.system, feedback=Feedback("type2"))),
    ]
    peers = [(_started(*run), *run) for run in runs]
    # They take turns, since the machine's speed drifts.
    times_ms = [[_slot_ms(*peer) for peer in peers] for _ in range(1 if quick else 2)]
    together, alone, sounded, reported = np.min(times_ms, axis=0).tolist()
    yield Figure("A slot of one drop of `+case=indoor_fdd`, among eight", together, "ms")
    yield Figure("The same, with the drop stepped alone", alone, "ms")
    yield Figure("A slot of `+case=dense_urban`", sounded, "ms")
    yield Figure("Its time over that of an indoor slot among eight", sounded / together, "×")
    yield Figure("A slot of Dense Urban with Type II feedback for 32 ports", reported, "ms")
    yield Figure("Its time over that of a slot with sounding", reported / sounded, "×")


def _fitted(
    name: str, training: Channels, validation: Channels, system: System, seed: int
) -> tuple[float, np.ndarray]:
    """The CPU seconds of a fit, and the geometric and the plain mean of the files' throughput."""
    start = time.process_time()
    scheme = fit(name, training, system, seed=seed)
    spent_s = time.process_time() - start
    traffic = score(scheme, validation, system).traffic
    assert traffic is not None
    mbps = traffic.file_mbps[np.isfinite(traffic.file_mbps)]
    return spent_s, np.array([np.expm1(np.log1p(mbps).mean()), mbps.mean()])


def _two_seeds(case_name: str, drops: int, *overrides: str) -> Iterator[Figure]:
    """Each seed has training drops of its own. All fits are scored on the same drops and files."""
    case, name = load_case(case_name, *overrides), _FITTED[case_name]
    system = case.system
    if system.feedback.fdd:
        system = replace(system, feedback=replace(system.feedback, uplink_covariance=True))
    training, validation = _drawn(case, 2 * drops, "train"), _drawn(case, drops, "validation")
    gains, times_s = [], []
    for seed in 0, 1:
        given = training[seed * drops : (seed + 1) * drops], validation, system, seed
        (rzf_s, rzf_mbps), (own_s, own_mbps) = _fitted("mu_rzf", *given), _fitted(name, *given)
        gains.append(100 * (own_mbps / rzf_mbps - 1))
        times_s += [rzf_s, own_s]
    yield Figure(f"`+case={case_name}`: the longest fit of `mu_rzf` or `{name}`", max(times_s), "s")
    for mean, (first, second) in zip(("geometric mean", "mean"), np.transpose(gains), strict=True):
        yield Figure(f"The gain of `{name}` in the {mean}, with one seed", first, "%")
        yield Figure("The same with the other", second, "%")


def fits(quick: bool) -> Iterator[Figure]:
    if quick:
        with patch.object(PricedScheme, "fit_share", 0.0):
            yield from _two_seeds("indoor_fdd", 1, *_QUICK)
        return
    for case_name in _FITTED:
        yield from _two_seeds(case_name, 8)
