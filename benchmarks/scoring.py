"""Scoring: time and memory against episodes and cells."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, apart, peak_mb, timed
from benchmarks.policies import BRIEFLY, episodes_of, trained
from pipeline.api import make_scheme
from pipeline.radio.draws import Draws
from pipeline.radio.models import model_of
from pipeline.settings import Channel, Network, System
from pipeline.simulator.recorders import score


def _score(name: str, checkpoint: Path, n_cells: int, episodes: int) -> tuple[float, float, float]:
    """Seconds with the drawing of channels, peak MB, and MB of the arrays kept by episode."""
    scheme = make_scheme(name, checkpoint=checkpoint)
    score(scheme, episodes_of(n_cells, 1), System())  # Loads the kernels.
    kept, spent_s = timed(lambda: score(scheme, episodes_of(n_cells, episodes), System()))
    drop = model_of(Network(n_cells=n_cells), Channel()).drop(Draws(0, range(1)))
    drops_bytes = episodes * sum(array.nbytes for array in drop.values())
    kept_bytes = kept.slot_rate.nbytes + kept.user_rate.nbytes + drops_bytes
    return spent_s, peak_mb(), kept_bytes / 1e6


def _runs(quick: bool, name: str, *sizes: tuple[int, int]) -> list[tuple[float, float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = apart(quick)(trained, name, BRIEFLY, Path(folder))
        return [apart(quick)(_score, name, checkpoint, *size) for size in sizes]


def episodes(quick: bool) -> Iterator[Figure]:
    """The allocator can add some tens of MB to a peak."""
    few = 16 if quick else 2000
    (few_s, few_mb, few_kept), (many_s, many_mb, many_kept) = _runs(
        quick, "dqn", (7, few), (7, 10 * few)
    )
    yield Figure(f"{few:,} episodes", few_s, "s")
    yield Figure(f"{10 * few:,} episodes", many_s, "s")
    yield Figure("Time for ten times the episodes", many_s / few_s, "×")
    yield Figure(f"Peak memory, {10 * few:,} episodes", many_mb / 1e3, "GB")
    yield Figure("More results and drops to keep", many_kept - few_kept, "MB")
    yield Figure("More peak memory", many_mb - few_mb, "MB")


def cells(quick: bool) -> Iterator[Figure]:
    small, large = (8, 8) if quick else (300, 1000)
    (small_s, _, _), (large_s, large_mb, _) = _runs(
        quick, "learned_pricing", (19, small), (61, large)
    )
    yield Figure("19 cells", 1e3 * small_s / small, "ms per episode")
    yield Figure("61 cells", 1e3 * large_s / large, "ms per episode")
    growth = large_s / large / (small_s / small)
    yield Figure("Time at 61 cells over 19, for 10.3 times the links", growth, "×")
    yield Figure(f"Peak memory, {large:,} episodes at 61 cells", large_mb / 1e3, "GB")
