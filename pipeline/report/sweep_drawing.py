"""The lines, the dots and the labels that both kinds of a sweep's figure are drawn with."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from pipeline.report.canvas import (
    Canvas,
    Style,
    bits_axis,
    ink,
    plain_ticks,
    scheme_style,
    wrapped,
)
from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import in_words, label, setting
from pipeline.report.metrics import (
    BIT_COUNTS,
    cell,
)
from pipeline.report.sweep_grid import COMBINED, VERSION
from pipeline.report.sweep_panels import (
    UNSET,
    Panel,
)
from pipeline.report.sweep_seeds import REPEATS, seeds_text
from pipeline.report.sweep_table import (
    episodes_text,
)
from pipeline.schemes.table import SCHEMES

MAX_PANELS = 24
_FAR = 2
"""A dot is far off if its gap to the others is this many times their range."""
_SHIFT_PT = 2.5
"""How far apart the error bars of two lines stand at one value of x."""


def draw_lines(
    canvas: Canvas,
    axes: Axes,
    panel: Panel,
    series: dict[Style, list[ResultRow]],
    log_x: bool,
    bars: bool,
) -> None:
    values = sorted({row[panel.x] for row in panel.rows if row[panel.x] not in UNSET})
    # A value that has no place on the axis, such as an error that is switched off, makes it an
    # evenly spaced one. Counts of bits have an axis with a place for zero.
    of_bits, log_x = log_x and panel.x in BIT_COUNTS, log_x and values[-1] > 0
    unset = [name for name in UNSET if name in panel.names]
    even = bool(unset) or (log_x and not of_bits and values[0] <= 0)
    place = {value: index if even else value for index, value in enumerate([*unset, *values])}
    # Schemes that each send bits of their own number seldom meet at one value.
    aligned = len(panel.rows) >= 2 * len(values)
    step_pt = _SHIFT_PT if bars and aligned else 0
    for index, (style, rows) in enumerate(series.items()):
        placed = sorted(rows, key=lambda row: place[row[panel.x]])
        x, (y, errors) = [place[row[panel.x]] for row in placed], panel.estimates(placed)
        canvas.line(axes, style, x, y, errors, bars, step_pt * (index - (len(series) - 1) / 2))
    axes.set(xlabel=wrapped(label(panel.x), 44))
    if step_pt:
        axes.margins(x=0.08)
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


def _floor(panel: Panel) -> float:
    """The gain below which a few dots lie so far off that they would take most of the axis."""
    if panel.y.startswith("gain") and not panel.steps:
        values = panel.estimates(panel.rows)[0]
        values = np.sort([0, *values[~np.isnan(values)]])
        for few in range(len(values) // 3, 0, -1):
            if (
                values[few] - values[few - 1]
                > _FAR * (values[-1] - values[few])
                > 0
                > values[few - 1]
            ):
                return float(values[few])
    return -math.inf


def _at_the_edge(axes: Axes, place: float, text: str, style: Style) -> None:
    """An arrow off the left of the axis, with the value that lies there."""
    beside, colour = axes.get_yaxis_transform(), ink(style.colour)
    words = f"← {text}".replace("-", "\N{MINUS SIGN}")
    ground = {"facecolor": "white", "edgecolor": colour, "linewidth": 0.5, "pad": 2}
    axes.text(0.02, place, words, transform=beside, va="center", size=8, c=colour, bbox=ground)


def draw_dots(
    canvas: Canvas, axes: Axes, panel: Panel, series: dict[Style, list[ResultRow]]
) -> None:
    names, floor = panel.names, _floor(panel)
    for place, name in enumerate(names):
        here = [(s, row) for s in series for row in series[s] if setting(row[panel.x]) == name]
        offsets = (np.arange(len(here)) - (len(here) - 1) / 2) * min(0.2, 0.8 / max(1, len(here)))
        for (style, row), offset in zip(here, offsets, strict=True):
            value, errors = panel.estimates([row])
            dot = replace(style, dashes="")
            size = 5.5 if dot.marker in Line2D.filled_markers else 8
            if value[0] < floor:
                _at_the_edge(axes, place + offset, cell(row, panel.y), style)
            else:
                axes.errorbar(value, place + offset, xerr=errors, markersize=size, **dot.keywords)
            if style.label != in_words(panel.x, name):  # Else the axis says it.
                canvas.enter(dot, markersize=size)
        if place % 2:
            axes.axhspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    axes.set_yticks(range(len(names)), [wrapped(name, 36) for name in panel.labels])
    axes.set(ylim=(len(names) - 0.5, -0.5))
    axes.margins(x=0.07)
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    if panel.x not in ("scheme", "variant", "network", COMBINED):
        axes.set_ylabel(wrapped(label(panel.x), 30))
    axes.grid(False, axis="y")


def write_bits(axes: Axes, row: ResultRow, x: str, level: float) -> None:
    """A level has no place on the axis of bits, so its own are written on it."""
    words = f"needs {row[x]:,.0f} bits" if row[x] else "needs no backhaul"
    words = ",\n".join(filter(None, [row.get(VERSION), words]))
    units = axes.get_yaxis_transform(), "offset points"
    colour = ink(scheme_style(row["scheme"]).colour)
    axes.annotate(words, (0.02, level), (0, 3), *units, color=colour, size=8)


def with_backhaul(style: Style, scheme: str, rows: list[ResultRow]) -> Style:
    """The style of a multi-user scheme, with the backhaul that it needs added to its label."""
    sent: list[Any] = [row.get("bits_per_bs") for row in rows if row["scheme"] == scheme]
    if scheme not in SCHEMES or not SCHEMES[scheme].multi_user or any(map(missing, sent)):
        return style
    if SCHEMES[scheme].centralised:
        return replace(style, label=f"{style.label} (centralised)")
    words = {0: "no bits", 1: "1 bit per BS"}
    budgets = {math.ceil(bits) for bits in sent}
    needs = words.get(budgets.pop()) if len(budgets) == 1 else None
    return replace(style, label=f"{style.label} ({needs})") if needs else style


def name_rows_once(canvas: Canvas, panels: list[Panel]) -> None:
    """Panels of dots that stand side by side, with the same rows, name them only at the left."""
    for (left, before), (right, panel) in pairwise(zip(canvas.axes, panels, strict=True)):
        beside = left.get_position().y0 == right.get_position().y0
        if beside and not panel.numeric and panel.labels == before.labels:
            right.tick_params(labelleft=False)
            right.set_ylabel("")


def finish(
    canvas: Canvas, rows: list[ResultRow], title: str, stem: Path, styles: Iterable[Style]
) -> list[Path]:
    """Say what the bars and bands are, give the figure its title, and save it."""
    if REPEATS in rows[0]:
        canvas.note = f"Means and ranges over {seeds_text(rows)}"
    else:
        canvas.note = f"Means and 95% intervals over {episodes_text(rows)}"
    if title:
        canvas.figure.suptitle(wrapped(title, int(11 * canvas.figure.get_figwidth())))
    return canvas.save(stem, [style.label for style in styles])
