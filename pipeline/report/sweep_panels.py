"""Which rows of a sweep go in which panel of its figure."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline.report.canvas import MAX_LINES
from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import capitalised, condition, in_words, setting
from pipeline.report.metrics import SWEEP_METRICS, in_order, under_traffic
from pipeline.report.sweep_backhaul import Step
from pipeline.report.sweep_metrics import underlying
from pipeline.report.sweep_seeds import REPEATS, seed_range
from pipeline.schemes.table import SCHEMES

UNSET = ("null", "None")
_FAMILIES = {
    "paper": "schemes of the paper's kind",
    "dqn": "schemes of the paper's kind",
    "pricing": "pricing",
    "central": "centralised schemes",
    "multiuser": "several users at once",
}
"""By the folder of a scheme's code."""


@dataclass(frozen=True)
class Panel:
    x: str
    y: str
    title: str
    rows: list[ResultRow]
    levels: list[ResultRow] = field(default_factory=list)
    """The results that x cannot affect, which are drawn across the panel."""
    steps: dict[str, Step] = field(default_factory=dict)
    """What a backhaul adds, by the name of the place on x."""

    @property
    def names(self) -> list[str]:
        """The values along x, as text, in the order of the jobs."""
        names = [setting(row[self.x]) for row in self.rows]
        return in_order(names) if self.x == "scheme" else list(dict.fromkeys(names))

    @property
    def labels(self) -> list[str]:
        return [in_words(self.x, name) for name in self.names]

    @property
    def numeric(self) -> bool:
        """Whether a line between the values of x means anything."""
        values = [row[self.x] for row in self.rows if row[self.x] not in UNSET]
        numbers = bool(values) and not any(isinstance(value, str) for value in values)
        return numbers and not self.x.endswith("seed")

    def estimates(self, rows: Sequence[ResultRow]) -> tuple[np.ndarray, np.ndarray]:
        """y[row], and errors[2, row] below and above it, in the unit of the axis.

        The errors of a mean over seeds are its range. Those of one job are its 95% interval.
        """
        values, errors = [row.get(self.y) for row in rows], []
        for row in rows:
            if REPEATS in row and not missing(row.get(self.y)):
                lowest, highest = seed_range(row, self.y)
                errors.append([row[self.y] - lowest, highest - row[self.y]])
            else:
                errors.append([row.get(f"{self.y}_ci95")] * 2)
        factor = SWEEP_METRICS[self.y].factor
        return factor * np.array(values, dtype=float), factor * np.array(errors, dtype=float).T


def versions_apart(rows: list[ResultRow], keys: list[str]) -> list[ResultRow]:
    """Name a scheme's later versions `scheme (version)`, so that all share one axis of bits."""
    shared = [key for key in keys if key != "variant" and all(setting(r.get(key)) for r in rows)]
    telling = [key for key in keys if key not in (*shared, "backhaul.bits")]
    first: dict[tuple[Any, ...], str] = {}
    results: dict[tuple[Any, ...], ResultRow] = {}
    for row in rows:
        version = ", ".join(filter(None, (setting(row.get(key)) for key in telling)))
        name = row["scheme"]
        if first.setdefault((name, *map(row.get, shared)), version) != version:
            name = f"{name} ({version})"
        result = (row["scheme"], row["bits_per_slot"], row["rate"], *map(row.get, shared))
        results.setdefault(result, row | {"scheme": name})
    return list(results.values())


def panels_of(
    rows: list[ResultRow], keys: list[str], x: str, y: str, hue: str, zero: str | None
) -> list[Panel]:
    """Split by as few keys as leave each series one value at each x.

    `zero` is the scheme that y is a gain over, for which the line at zero stands.
    """
    rows = [row for row in rows if setting(row.get(x))]
    rows = [row for row in rows if row["scheme"] != zero] or rows

    def point(row: ResultRow, columns: Sequence[str]) -> tuple[str, ...]:
        return tuple(setting(row.get(column)) for column in columns)

    splits = [key for key in (*keys, "scheme") if key not in (x, hue)]
    for key in list(splits):
        rest = [x, hue, *(other for other in splits if other != key)]
        if len({point(row, rest) for row in rows}) == len({point(row, [*rest, y]) for row in rows}):
            splits.remove(key)
    groups: dict[tuple[str, ...], dict[tuple[str, ...], ResultRow]] = {}
    for row in rows:
        groups.setdefault(point(row, splits), {}).setdefault(point(row, [x, hue]), row)
    panels = []
    for values, points in groups.items():
        parts = [condition(k, value) for k, value in zip(splits, values, strict=True) if value]
        panels.append(Panel(x, y, ", ".join(parts), list(points.values())))
    return panels


def one_metric_each(panel: Panel) -> list[Panel]:
    """The panel in two, if y is one metric with full buffers and another under bursty traffic."""
    if len({underlying(panel.y, [row]) for row in panel.rows}) == 1:
        return [panel]
    return [
        replace(
            panel,
            title=capitalised(", ".join(filter(None, [panel.title, words]))),
            rows=[row for row in panel.rows if under_traffic(row) == bursty],
        )
        for bursty, words in ((False, "full buffers"), (True, "bursty traffic"))
    ]


def without_lone_points(panels: list[Panel]) -> list[Panel]:
    """Leave out a panel that has a single point to draw, if another has a line. The table keeps it.

    A centralised scheme is drawn as a level, and so does not count as a point.
    """

    def points(panel: Panel) -> list[str]:
        names = [row["scheme"] for row in panel.rows]
        return [name for name in names if name not in SCHEMES or not SCHEMES[name].centralised]

    has_line = any(len(names) > len(set(names)) for names in map(points, panels))
    return [panel for panel in panels if not has_line or len(points(panel)) != 1]


def uncrowded(panel: Panel, hue: str, yardstick: str | None, with_yardstick: bool) -> list[Panel]:
    """The panel in titled parts that have room for its lines. Each keeps the yardstick.

    Schemes are parted by family. A single point among lines takes no room.
    """
    points = Counter(setting(row.get(hue)) for row in panel.rows)
    lines = [name for name in points if points[name] > 1 or not panel.numeric]
    if hue == panel.x or len(lines) + with_yardstick <= MAX_LINES:
        return [panel]
    room = MAX_LINES - (with_yardstick or yardstick in lines)
    families: dict[str, list[str]] = {}
    for name in in_order(points) if hue == "scheme" else points:
        if name != yardstick:
            families.setdefault(_family(name) if hue == "scheme" else "", []).append(name)
    parts: list[tuple[str, list[str]]] = []
    for family, names in families.items():
        if parts and len(parts[-1][1]) + len(names) <= room:
            parts[-1] = f"{parts[-1][0]} and {family}", parts[-1][1] + names
        elif (count := -(-len(names) // room)) == 1:
            parts.append((family, names))
        else:
            for index, piece in enumerate(np.array_split(names, count), 1):
                parts.append((f"{family or 'lines'} ({index} of {count})", list(piece)))
    return [
        replace(
            panel,
            title=capitalised(": ".join(filter(None, [panel.title, title]))),
            rows=[row for row in panel.rows if setting(row.get(hue)) in (yardstick, *names)],
        )
        for title, names in parts
    ]


def _family(scheme: str) -> str:
    row = SCHEMES.get(scheme.partition(" ")[0])
    return _FAMILIES.get(row.code.split(".")[-2], "others") if row else "your own"
