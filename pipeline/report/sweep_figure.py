"""One figure for every sweep: lines along a number, or dots beside names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pipeline.errors import require
from pipeline.records import write_text
from pipeline.report.canvas import (
    MAX_LINES,
    Canvas,
    Style,
    bits_axis,
    ordered_styles,
    plain_ticks,
    scheme_style,
    themed,
    wrapped,
)
from pipeline.report.csv_rows import Row, missing, write_rows
from pipeline.report.labels import condition, in_words, label, setting
from pipeline.report.metrics import BIT_COUNTS, METRICS, in_order
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_table import sweep_table, swept_keys
from pipeline.schemes.table import LOCAL, SCHEMES

MAX_PANELS = 24
_UNSET = ("null", "None")


@dataclass(frozen=True)
class _Panel:
    x: str
    y: str
    title: str
    rows: list[Row]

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
        values = [row[self.x] for row in self.rows if row[self.x] not in _UNSET]
        numbers = bool(values) and not any(isinstance(value, str) for value in values)
        return numbers and not self.x.endswith("seed")

    def estimates(self, rows: Sequence[Row]) -> np.ndarray:
        """[2, row]: y and its interval, in the unit of the axis."""
        pairs = [(row.get(self.y), row.get(f"{self.y}_ci95")) for row in rows]
        return np.array(pairs, dtype=float).T * METRICS[self.y].factor


def report_sweep(
    frame: pd.DataFrame, spec: PlotSpec, out: Path, *, title: str, scale: str = ""
) -> list[Path]:
    """Write a sweep's table.csv, table.md, figure.png and figure.pdf.

    `frame` has a row for each job and scheme: the swept values, `scheme`, and the metrics.
    """
    require(not frame.empty, "No job of the sweep has finished, so there is nothing to report.")
    rows = [{str(key): row[key] for key in row} for row in frame.to_dict("records")]
    paths = [write_rows(out / "table.csv", rows), out / "table.md"]
    # The command line may override what the sweep file meant to show. Its results still count.
    shown = [row for row in rows if row["scheme"] in spec.schemes] or rows
    local = [row for row in rows if row["scheme"] == LOCAL and row not in shown]
    rows = shown
    scored = tuple(y for y in spec.y if any(not missing(row.get(y)) for row in rows))
    keys = swept_keys(rows)
    xs = tuple(x for x in spec.x if x in (*keys, "scheme", *BIT_COUNTS))
    spec = replace(
        spec,
        x=xs or (next((key for key in keys if key != spec.hue), "scheme"),),
        y=scored or ("rate",),
        hue=spec.hue if spec.hue in keys else "scheme",
        log_x=spec.log_x and bool(xs),
    )
    write_text(out / "table.md", sweep_table(local + rows, spec, scale))
    with themed():
        return paths + _draw(rows, local, keys, spec, title, out / "figure")


def _draw(
    rows: list[Row], local: list[Row], keys: list[str], spec: PlotSpec, title: str, stem: Path
) -> list[Path]:
    if spec.hue == "scheme" and spec.x[0] in BIT_COUNTS:
        rows = _versions_apart(rows, keys)
    panels = [panel for y in spec.y for x in spec.x for panel in _panels(rows, keys, x, y, spec)]
    panels = [part for panel in panels for part in _uncrowded(panel, spec.hue, bool(local))]
    if len(panels) > MAX_PANELS:
        title = f"{title} (the first {MAX_PANELS} of {len(panels)} panels)"
        panels = panels[:MAX_PANELS]
    styles = _styles(rows, spec.hue)
    size_in = None
    if not panels[0].numeric:
        longest = min(36, max(len(name) for panel in panels for name in panel.labels))
        dots = max(len(panel.names) + 0.3 * len(panel.rows) for panel in panels)
        width_in = (4.4 if len(panels) == 1 else 2.8) + 0.06 * longest
        size_in = (width_in, min(20, max(2.2, 1 + 0.24 * dots)))
    canvas = Canvas(len(panels), 2 if len(panels) in (2, 4) else 3, size_in)
    for axes, panel in zip(canvas.axes, panels, strict=True):
        series = {
            style: own
            for name, style in styles.items()
            if (own := [row for row in panel.rows if setting(row.get(spec.hue)) == name])
        }
        if panel.numeric:
            _lines(canvas, axes, panel, series, spec.log_x)
        else:
            _dots(canvas, axes, panel, series)
        _yardstick(canvas, axes, panel, local)
        if panel.y.startswith("gain"):
            canvas.gain_axis(axes, "y" if panel.numeric else "x")
        axes.set_title(wrapped(panel.title, 44))
    if title:
        canvas.figure.suptitle(wrapped(title, int(11 * canvas.figure.get_figwidth())))
    return canvas.save(stem, [style.label for style in styles.values()])


def _yardstick(canvas: Canvas, axes: Axes, panel: _Panel, local: list[Row]) -> None:
    """Local pricing as a line across the panel, if it has one value throughout the sweep."""
    values: set[Any] = {row.get(panel.y) for row in local}
    if len(values) == 1 and not missing(value := values.pop()):
        style = scheme_style(LOCAL)
        across = axes.axhline if panel.numeric else axes.axvline
        across(value * METRICS[panel.y].factor, color=style.colour)
        canvas.enter(style, marker="")


def _versions_apart(rows: list[Row], keys: list[str]) -> list[Row]:
    """Name a scheme's later versions `scheme (version)`, so that all share one axis of bits."""
    shared = [key for key in keys if key != "variant" and all(setting(r.get(key)) for r in rows)]
    telling = [key for key in keys if key not in (*shared, "backhaul.bits")]
    first: dict[tuple[Any, ...], str] = {}
    results: dict[tuple[Any, ...], Row] = {}
    for row in rows:
        version = ", ".join(filter(None, (setting(row.get(key)) for key in telling)))
        name = row["scheme"]
        if first.setdefault((name, *map(row.get, shared)), version) != version:
            name = f"{name} ({version})"
        result = (row["scheme"], row["bits_per_slot"], row["rate"], *map(row.get, shared))
        results.setdefault(result, row | {"scheme": name})
    return list(results.values())


def _panels(rows: list[Row], keys: list[str], x: str, y: str, spec: PlotSpec) -> list[_Panel]:
    """Split by as few keys as leave each series one value at each x."""
    rows = [row for row in rows if setting(row.get(x))]
    if y.startswith("gain"):  # The line at zero stands for the scheme that the gain is over.
        rows = [row for row in rows if row["scheme"] != METRICS[y].against[0]] or rows

    def point(row: Row, columns: Sequence[str]) -> tuple[str, ...]:
        return tuple(setting(row.get(column)) for column in columns)

    splits = [key for key in (*keys, "scheme") if key not in (x, spec.hue)]
    for key in list(splits):
        rest = [x, spec.hue, *(other for other in splits if other != key)]
        if len({point(row, rest) for row in rows}) == len({point(row, [*rest, y]) for row in rows}):
            splits.remove(key)
    groups: dict[tuple[str, ...], dict[tuple[str, ...], Row]] = {}
    for row in rows:
        groups.setdefault(point(row, splits), {}).setdefault(point(row, [x, spec.hue]), row)
    panels = []
    for values, points in groups.items():
        parts = [condition(k, value) for k, value in zip(splits, values, strict=True) if value]
        panels.append(_Panel(x, y, ", ".join(parts), list(points.values())))
    return panels


def _uncrowded(panel: _Panel, hue: str, with_yardstick: bool) -> list[_Panel]:
    """The panel in as few equal parts as have room for its lines. Each keeps local pricing."""
    names = list(dict.fromkeys(setting(row.get(hue)) for row in panel.rows))
    if hue == panel.x or len(names) + with_yardstick <= MAX_LINES:
        return [panel]
    if hue == "scheme":
        names = sorted(names, key=lambda name: _place(name.partition(" ")[0]))
    others = [name for name in names if name != LOCAL]
    parts = -(-len(others) // (MAX_LINES - (with_yardstick or LOCAL in names)))
    groups = [{LOCAL, *group} for group in np.array_split(others, parts)]
    return [
        replace(panel, rows=[row for row in panel.rows if setting(row.get(hue)) in group])
        for group in groups
    ]


def _place(scheme: str) -> int:
    """In the table of schemes, which keeps those of a kind together."""
    return [*SCHEMES, scheme].index(scheme)


def _styles(rows: list[Row], hue: str) -> dict[str, Style]:
    if hue == "scheme":
        return {name: scheme_style(name) for name in in_order(row["scheme"] for row in rows)}
    names = list(dict.fromkeys(setting(row.get(hue)) for row in rows))
    labels = [condition(hue, name) for name in names]
    return dict(zip(names, ordered_styles(labels), strict=True))


def _lines(
    canvas: Canvas, axes: Axes, panel: _Panel, series: dict[Style, list[Row]], log_x: bool
) -> None:
    values = sorted({row[panel.x] for row in panel.rows if row[panel.x] not in _UNSET})
    # A value that has no place on the axis, such as an error that is switched off, makes it an
    # evenly spaced one. Counts of bits have an axis with a place for zero.
    of_bits, log_x = log_x and panel.x in BIT_COUNTS, log_x and values[-1] > 0
    unset = [name for name in _UNSET if name in panel.names]
    even = bool(unset) or (log_x and not of_bits and values[0] <= 0)
    place = {value: index if even else value for index, value in enumerate([*unset, *values])}
    for style, rows in series.items():
        placed = sorted(rows, key=lambda row: place[row[panel.x]])
        x, (y, ci95) = [place[row[panel.x]] for row in placed], panel.estimates(placed)
        canvas.line(axes, style, x, y, ci95)
        if of_bits and len(x) == 1 and placed[0]["scheme"] in (LOCAL, "wmmse"):
            # What the bits must beat, and what they aim for.
            axes.axhline(y[0], color=style.colour, linestyle=":", linewidth=0.7, zorder=1)
    axes.set(xlabel=wrapped(label(panel.x), 44), ylabel=label(panel.y))
    if of_bits:
        bits_axis(axes, "x", values[-1])
    else:
        if log_x and not even:
            axes.set_xscale("log")
            plain_ticks(axes.xaxis)
        spacing = np.diff(np.log(values) if log_x and not even else values)
        if even or (len(values) <= 9 and all(spacing > 0.045 * spacing.sum())):
            names = ["none"] * len(unset) + list(map(setting, values))
            axes.set_xticks(list(place.values()), names)
            axes.xaxis.set_minor_locator(NullLocator())
    if panel.y in BIT_COUNTS:
        bits_axis(axes, "y", max(row[panel.y] for row in panel.rows))


def _dots(canvas: Canvas, axes: Axes, panel: _Panel, series: dict[Style, list[Row]]) -> None:
    names = panel.names
    for place, name in enumerate(names):
        here = [(s, row) for s in series for row in series[s] if setting(row[panel.x]) == name]
        offsets = (np.arange(len(here)) - (len(here) - 1) / 2) * min(0.2, 0.8 / max(1, len(here)))
        for (style, row), offset in zip(here, offsets, strict=True):
            value, ci95 = panel.estimates([row])
            dot = replace(style, dashes="")
            axes.errorbar(value, place + offset, xerr=ci95, markersize=7, **dot.keywords)
            if style.label != in_words(panel.x, name):  # Else the axis says it.
                canvas.enter(dot, markersize=7)
        if place % 2:
            axes.axhspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    axes.set_yticks(range(len(names)), [wrapped(name, 36) for name in panel.labels])
    axes.set(xlabel=label(panel.y), ylim=(len(names) - 0.5, -0.5))
    if panel.x not in ("scheme", "variant", "network"):
        axes.set_ylabel(wrapped(label(panel.x), 30))
    axes.grid(False, axis="y")
