"""Scoring: time and memory against episodes and cells, and the time of one BS's decision."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Figure, isolated, peak_mb, seconds
from benchmarks.policies import episodes_of, trained
from pipeline.api import make_scheme
from pipeline.radio.draws import Draws
from pipeline.radio.models import model_of
from pipeline.schemes.table import LEARNED_SCHEMES
from pipeline.settings import Channel, Network, System
from pipeline.simulator.interface import Scheme
from pipeline.simulator.scores import score

_TRAINING_EPISODES = 64
_ALLOCATOR_SLACK = 0.02
"""The share of a process's peak memory that is allowed for the allocator's own variation."""
_SAME_TIME = 1.25
"""Times within this factor count as the same."""


def _score(name: str, checkpoint: Path, n_cells: int, episodes: int) -> tuple[float, float, float]:
    """Seconds with the drawing of channels, peak MB, and MB of the arrays kept by episode."""
    scheme, kept = make_scheme(name, checkpoint=checkpoint), []
    score(scheme, episodes_of(n_cells, 1), System())  # Loads the kernels.
    spent_s = seconds(lambda: kept.append(score(scheme, episodes_of(n_cells, episodes), System())))
    drop = model_of(Network(n_cells=n_cells), Channel()).drop(Draws(0, range(1)))
    drops_bytes = episodes * sum(array.nbytes for array in drop.values())
    kept_bytes = kept[0].slot_rate.nbytes + kept[0].user_rate.nbytes + drops_bytes
    return spent_s, peak_mb(), kept_bytes / 1e6


def _runs(name: str, *sizes: tuple[int, int]) -> list[tuple[float, float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = isolated(trained, name, _TRAINING_EPISODES, Path(folder))
        return [isolated(_score, name, checkpoint, *size) for size in sizes]


def episodes(quick: bool) -> Iterator[Figure]:
    few = 16 if quick else 2000
    (few_s, few_mb, few_kept), (many_s, many_mb, many_kept) = _runs("dqn", (7, few), (7, 10 * few))
    yield Figure(f"{few:,} episodes", few_s, "s")
    yield Figure(f"{10 * few:,} episodes", many_s, "s", at_most=90)
    yield Figure("Time for ten times the episodes", many_s / few_s, "×", at_most=11)
    yield Figure(f"Peak memory, {10 * few:,} episodes", many_mb / 1e3, "GB", at_most=2)
    yield Figure("More results and drops to keep", many_kept - few_kept, "MB")
    allowed_mb = many_kept - few_kept + _ALLOCATOR_SLACK * few_mb
    yield Figure("More peak memory", many_mb - few_mb, "MB", at_most=allowed_mb)


def cells(quick: bool) -> Iterator[Figure]:
    small, large = (8, 8) if quick else (300, 1000)
    (small_s, _, _), (large_s, large_mb, _) = _runs("learned_pricing", (19, small), (61, large))
    yield Figure("19 cells", 1e3 * small_s / small, "ms an episode")
    yield Figure("61 cells", 1e3 * large_s / large, "ms an episode")
    growth = large_s / large / (small_s / small)
    yield Figure("Time at 61 cells over 19, against links", growth, "×", at_most=(61 / 19) ** 2)
    yield Figure(f"Peak memory, {large:,} episodes at 61 cells", large_mb / 1e3, "GB", at_most=4)


def _timed(scheme: Scheme) -> list[float]:
    """Make a scheme note the seconds of each of its own steps in the list returned."""
    spent_s: list[float] = []

    def wrap(step: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*args: Any) -> Any:
            result = []
            spent_s.append(seconds(lambda: result.append(step(*args))))
            return result[0]

        return timed

    for name in "send", "receive", "beams":
        setattr(scheme, name, wrap(getattr(scheme, name)))
    return spent_s


def decisions(quick: bool) -> Iterator[Figure]:
    stations, slots, repeats = (122, 7, 1) if quick else (3584, 14, 3)
    for name in "dqn", "pricing", "learned_pricing":
        with tempfile.TemporaryDirectory() as folder:
            learned = name in LEARNED_SCHEMES
            checkpoint = trained(name, _TRAINING_EPISODES, Path(folder)) if learned else None
            scheme = make_scheme(name, checkpoint=checkpoint)
        spent_s = _timed(scheme)
        sizes = [(7, stations // 7), (19, stations // 19), (61, stations // 61), (7, 1)]
        totals_s = np.empty((repeats, len(sizes)))
        for repeat, size in np.ndindex(totals_s.shape):
            n_cells, count = sizes[size]
            scheme.fit(episodes_of(n_cells, max(2, count // 4), "train", slots), System())
            spent_s.clear()
            score(scheme, episodes_of(n_cells, count, slots=slots), System())
            totals_s[repeat, size] = sum(spent_s)
        slot_us = 1e6 * totals_s.min(0) / slots
        each_us = slot_us / np.prod(sizes, axis=1)
        for (n_cells, _), time_us in zip(sizes[:3], each_us, strict=False):
            yield Figure(f"`{name}`, {n_cells} cells", time_us, "µs a BS and slot")
        yield Figure(
            f"`{name}`, 61 cells over 19", each_us[2] / each_us[1], "×", at_most=_SAME_TIME
        )
        yield Figure(f"`{name}`, one unbatched slot of all 7 BSs", slot_us[3], "µs")
