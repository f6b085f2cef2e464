"""The jobs of a sweep that differ only in a seed, summed up by their mean and their range."""

from collections.abc import Sequence
from statistics import mean
from typing import Any

from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import setting
from pipeline.report.metrics import SWEEP_METRICS, in_order
from pipeline.schemes.table import SCHEMES

SEED_KEYS = ("seed", "training_seed", "data.seed")
REPEATS = "repeats"
"""Under this key, a row of means holds the rows that it sums up, one for each seed."""
_OWN_RESULT = ("rate", "rate_geomean", "upt_mean_mbps")
"""Unlike a gain, these do not move with the result of another scheme."""


def over_seeds(rows: Sequence[ResultRow], keys: Sequence[str]) -> list[ResultRow]:
    """A row of means for each scheme and each point of the swept `keys` that are not seeds.

    If none of them is a seed, the rows stay as they are.
    """
    others = [key for key in keys if key not in SEED_KEYS]
    if len(others) == len(keys):
        return list(rows)
    return [_mean_row(repeats) for repeats in _grouped(rows, others)]


def seed_range(row: ResultRow, metric: str) -> tuple[float, float]:
    """The lowest and the highest value behind a mean that is defined."""
    values = [repeat[metric] for repeat in row[REPEATS]]
    return min(values), max(values)


def seeds_text(rows: Sequence[ResultRow]) -> str:
    """How many seeds these rows of means rest on, as `3 seeds` or `2 to 3 seeds`."""
    counts = [len(row[REPEATS]) for row in rows]
    fewest = f"{min(counts)} to " if min(counts) < max(counts) else ""
    return f"{fewest}{max(counts)} seed{'s' * (max(counts) > 1)}"


def unmoved_by(seed: str, rows: Sequence[ResultRow], keys: Sequence[str]) -> list[str]:
    """The learned schemes and the user's own that have the very same result under every seed."""
    moved: dict[str, bool] = {}
    for repeats in _grouped(rows, [key for key in keys if key != seed]):
        name = repeats[0]["scheme"]
        if len(repeats) > 1 and (name not in SCHEMES or SCHEMES[name].agent):
            results = {repr([row.get(metric) for metric in _OWN_RESULT]) for row in repeats}
            moved[name] = moved.get(name, False) or len(results) > 1
    return in_order(name for name in moved if not moved[name])


def _grouped(rows: Sequence[ResultRow], keys: Sequence[str]) -> list[list[ResultRow]]:
    """The rows of each scheme at each point of these keys. A seed given twice counts once."""
    groups: dict[tuple[str, ...], dict[tuple[str, ...], ResultRow]] = {}
    for row in rows:
        # `episodes` may be swept, but it is also a metric, and so it is never among the keys.
        point = tuple(setting(row.get(key)) for key in ("scheme", "episodes", *keys))
        seeds = tuple(setting(row.get(key)) for key in SEED_KEYS)
        groups.setdefault(point, {}).setdefault(seeds, row)
    return [list(repeats.values()) for repeats in groups.values()]


def _mean_row(repeats: list[ResultRow]) -> ResultRow:
    """A metric that one seed leaves undefined has no mean. Intervals over episodes are left out."""
    row: ResultRow = {REPEATS: repeats}
    for column, first in repeats[0].items():
        if column in SWEEP_METRICS:
            values: list[Any] = [repeat.get(column) for repeat in repeats]
            row[column] = None if any(map(missing, values)) else mean(values)
        elif column not in SEED_KEYS and not column.endswith("_ci95"):
            row[column] = first
    return row
