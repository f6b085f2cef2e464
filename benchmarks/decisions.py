"""The time that a scheme takes to decide, and its growth with cells and antennas."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from benchmarks.measure import Figure, timed
from benchmarks.policies import BRIEFLY, episodes_of, trained
from pipeline.api import make_scheme
from pipeline.radio.drawing import draw_channels
from pipeline.schemes.table import SCHEMES
from pipeline.settings import Channel, Network, System
from pipeline.simulator.interface import BaseScheme
from pipeline.simulator.recorders import score

_STEPS = ("send", "receive", "beams")


def _timed(scheme: BaseScheme[Any], *methods: str) -> list[float]:
    """Make a scheme note the seconds of each call of these methods in the list returned."""
    spent_s: list[float] = []

    def wrap(step: Callable[..., Any]) -> Callable[..., Any]:
        def noted(*args: Any) -> Any:
            result, time_s = timed(lambda: step(*args))
            spent_s.append(time_s)
            return result

        return noted

    for name in methods:
        setattr(scheme, name, wrap(getattr(scheme, name)))
    return spent_s


def distributed(quick: bool) -> Iterator[Figure]:
    """The time in `send`, `receive` and `beams`, for each BS. It is the best of three runs."""
    stations, slots, repeats = (122, 7, 1) if quick else (3584, 14, 3)
    sizes = [(7, stations // 7), (19, stations // 19), (61, stations // 61), (7, 1)]
    for name in "local_pricing", "dqn", "pricing", "learned_pricing", "adaptive_pricing":
        with tempfile.TemporaryDirectory() as folder:
            checkpoint = trained(name, BRIEFLY, Path(folder)) if SCHEMES[name].agent else None
            scheme = make_scheme(name, checkpoint=checkpoint)
        spent_s = _timed(scheme, *_STEPS)
        for n_cells, count in sizes[::3] if quick else sizes:
            scheme.fit(episodes_of(n_cells, 4 if quick else 64, "train", slots), System())
            totals_s = []
            for _ in range(repeats):
                spent_s.clear()
                score(scheme, episodes_of(n_cells, count, slots=slots), System())
                totals_s.append(sum(spent_s))
            slot_us = 1e6 * min(totals_s) / slots
            if count == 1:
                yield Figure(f"`{name}`, one unbatched slot of all 7 BSs", slot_us, "µs")
            else:
                each_us = slot_us / n_cells / count
                yield Figure(f"`{name}`, {n_cells} cells", each_us, "µs per BS and slot")


def hub(quick: bool) -> Iterator[Figure]:
    """The best of three runs at the default budget, for each episode of a batch."""
    sizes = [(4, 4, 32), (4, 7, 32), (4, 12, 16), (4, 19, 8), (2, 7, 32), (8, 7, 16), (16, 7, 8)]
    for n_antennas, n_cells, count in [(2, 3, 2)] if quick else [*sizes, (4, 7, 1)]:
        network = Network(n_antennas, n_cells, neighbours="all")
        training, test = (
            draw_channels(network, Channel(), episodes, split=split)
            for episodes, split in ((max(8, count), "train"), (count, "test"))
        )
        scheme = make_scheme("hub_pricing")
        scheme.fit(training, System())
        all_s, searches_s = _timed(scheme, *_STEPS), _timed(scheme, "choose")
        runs = []
        for _ in range(1 if quick else 3):
            all_s.clear()
            searches_s.clear()
            score(scheme, test, System())
            runs.append([fmean(searches_s), (sum(all_s) - sum(searches_s)) / test.slots])
        search_ms, rest_ms = 1e3 * np.min(runs, axis=0) / count
        size = f"{n_antennas} antennas, {n_cells} cells{', unbatched' * (count == 1)}"
        yield Figure(f"{size}: the hub's search", search_ms, "ms per answer")
        yield Figure(f"{size}: all else, in all BSs", rest_ms, "ms per slot")
