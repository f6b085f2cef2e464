"""One figure for every sweep: lines along a number, or dots beside names."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import cycle, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, SymmetricalLogLocator

from pipeline.errors import require
from pipeline.records import write_text
from pipeline.report.canvas import (
    Canvas,
    Style,
    bits_axis,
    ink,
    mark_zero,
    ordered_styles,
    plain_ticks,
    same_scale,
    scheme_style,
    themed,
    wrapped,
)
from pipeline.report.csv_rows import ResultRow, missing, write_rows
from pipeline.report.labels import MOMENTS, capitalised, condition, in_words, label, setting
from pipeline.report.metrics import (
    BIT_COUNTS,
    SWEEP_METRICS,
    cell,
    in_order,
    leading_metrics,
    local_of,
)
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.quoted import Quoted, quoted_for, quoted_table
from pipeline.report.sweep_backhaul import KINDS
from pipeline.report.sweep_grid import COMBINED, VERSION, grid_of
from pipeline.report.sweep_metrics import underlying
from pipeline.report.sweep_panels import (
    UNSET,
    Panel,
    one_metric_each,
    panels_of,
    uncrowded,
    versions_apart,
    without_lone_points,
)
from pipeline.report.sweep_seeds import REPEATS, SEED_KEYS, over_seeds, seeds_text
from pipeline.report.sweep_table import (
    episodes_text,
    gain_over,
    sweep_table,
    swept_keys,
    without_idle_variants,
    without_redundant_variants,
)
from pipeline.schemes.table import REFERENCE, SCHEMES

MAX_PANELS = 24
_CEILINGS = ("wmmse", "mu_wmmse")
_OFF_THE_AXIS = 10
"""A ceiling that takes so many times the bits of all else would squeeze the rest to the left."""
_MOST_BANDS = 4
"""A figure with more lines than this gets error bars, because their bands would blend into one."""
_WIDEST_BAND = 0.25
"""So does one with a band wider than this share of the range of a panel's values."""
_FAR = 2
"""A dot is far off if its gap to the others is this many times their range."""
_SHIFT_PT = 2.5
"""How far apart the error bars of two lines stand at one value of x."""
_VERSION_MARKERS = "sD^vPX"
_STEP = Style("What the distributed scheme adds to the best with no bits", "#BFE3F5", "")
_BITS_BASE = 4
"""In a grid, the ticks of an axis of bits are the powers of this."""
_VERSION_LOOKS = ("o", (0, (3, 1.5)), 0.55), ("s", ":", 0.7), ("v", (0, (7, 3)), 0.2)
"""The marker, the dashes and the lightness of each version of a scheme in a grid."""


def report_sweep(
    frame: pd.DataFrame,
    spec: PlotSpec,
    out: Path,
    *,
    title: str,
    scale: str = "",
    reference: str = REFERENCE,
) -> list[Path]:
    """Write a sweep's table.csv, table.md, figure.png and figure.pdf.

    `frame` has a row for each job and scheme: the swept values, `scheme`, and the metrics. Jobs
    that differ only in a seed are drawn as one, unless `spec` gives the seed an axis or the lines.
    """
    require(not frame.empty, "No job of the sweep has finished, so there is nothing to report.")
    rows = [{str(key): row[key] for key in row} for row in frame.to_dict("records")]
    paths = [write_rows(out / "table.csv", rows), out / "table.md"]
    asked = (*spec.x, spec.hue, *spec.rows)
    if "variant" not in asked:
        rows = without_redundant_variants(rows) if spec.rows else without_idle_variants(rows)
    # The command line may override what the sweep file meant to show. Its results still count.
    shown = _chosen(rows, spec.schemes) or rows
    yardstick = local_of({row["scheme"] for row in rows})
    local = [row for row in rows if row["scheme"] == yardstick and row not in shown]
    tabulated, keys = local + shown, swept_keys(shown)
    if not any(key in SEED_KEYS and key in asked for key in keys):
        shown, local = over_seeds(shown, keys), over_seeds(local, keys)
    spec = _fitted(spec, shown)
    beside = quoted_table(spec.quoted, tabulated, keys)
    write_text(out / "table.md", sweep_table(tabulated, spec, scale, reference, title) + beside)
    with themed():
        if spec.rows:
            return paths + _draw_grid(shown, spec, reference, title, out / "figure")
        return paths + _draw(shown, local, spec, reference, title, out / "figure")


def _chosen(rows: list[ResultRow], schemes: Iterable[str]) -> list[ResultRow]:
    """The rows of these schemes. A choice among the built-in ones hides none of a user's own."""
    names = set(schemes)
    if names and names <= SCHEMES.keys():
        names |= {row["scheme"] for row in rows} - SCHEMES.keys()
    return [row for row in rows if row["scheme"] in names]


def _fitted(spec: PlotSpec, rows: list[ResultRow]) -> PlotSpec:
    """The spec with defaults in place of whatever it leaves open, or these rows lack."""
    scored = tuple(y for y in spec.y if any(not missing(row.get(y)) for row in rows))
    keys = swept_keys(rows)
    xs = tuple(x for x in spec.x if x in (*keys, "scheme", *BIT_COUNTS))
    return replace(
        spec,
        x=xs or (next((key for key in keys if key != spec.hue), "scheme"),),
        y=scored or tuple(dict.fromkeys(leading_metrics(row)[0] for row in rows)),
        hue=spec.hue if spec.hue in keys else "scheme",
        log_x=spec.log_x and bool(xs),
        rows=spec.rows if xs else (),
        backhaul_adds=spec.backhaul_adds and bool(xs and scored),
    )


def _draw(
    rows: list[ResultRow],
    local: list[ResultRow],
    spec: PlotSpec,
    reference: str,
    title: str,
    stem: Path,
) -> list[Path]:
    keys, yardstick = swept_keys(rows), local_of({row["scheme"] for row in local + rows})
    of_bits = spec.hue == "scheme" and spec.x[0] in BIT_COUNTS
    if of_bits:
        rows = versions_apart(rows, keys)
    panels = [
        part
        for y in spec.y
        for x in spec.x
        for panel in panels_of(rows, keys, x, y, spec.hue, gain_over(y, rows, reference))
        for alike in one_metric_each(panel)
        for part in uncrowded(alike, spec.hue, yardstick, bool(local))
    ]
    if of_bits:
        panels = without_lone_points(panels)
    if len(panels) > MAX_PANELS:
        title = f"{title} (the first {MAX_PANELS} of {len(panels)} panels)"
        panels = panels[:MAX_PANELS]
    styles, canvas = _styles(rows, spec.hue), _canvas(panels)
    if spec.x == (spec.hue,) != ("scheme",):  # The axis tells them apart.
        styles = {name: Style(style.label, "#0072B2", "o") for name, style in styles.items()}
    one_beam = any(name in SCHEMES and not SCHEMES[name].multi_user for name in styles)
    if spec.hue == "scheme" and not of_bits and not one_beam:
        styles = {name: _with_backhaul(style, name, rows) for name, style in styles.items()}
    bars = len(styles) > _MOST_BANDS or (len(styles) > 1 and any(map(_is_uncertain, panels)))
    scales: dict[tuple[str, str], list[Axes]] = {}
    for axes, panel in zip(canvas.axes, panels, strict=True):
        drawn = _on_the_axis(axes, panel) if of_bits else panel
        series = {
            style: own
            for name, style in styles.items()
            if (own := [row for row in drawn.rows if setting(row.get(spec.hue)) == name])
        }
        along = "y" if panel.numeric else "x"
        if panel.numeric:
            _lines(canvas, axes, drawn, series, spec.log_x, bars)
        else:
            _dots(canvas, axes, panel, series)
        _level(canvas, axes, panel, local)
        quotes = _quoted_levels(canvas, axes, panel, spec.quoted)
        if of_bits:  # What the bits must beat, and what they aim for.
            for name in yardstick, *_CEILINGS:
                _level(canvas, axes, panel, [row for row in panel.rows if row["scheme"] == name])
            scales.setdefault(("x", panel.x), []).append(axes)
        if panel.y.startswith("gain"):
            mark_zero(axes, along)
        metric, heading = underlying(panel.y, panel.rows), panel.title
        if metric in MOMENTS and len(MOMENTS.keys() & spec.y) > 1:
            metric, heading = "gain", ": ".join(filter(None, [heading, MOMENTS[metric]]))
        quantity = label(metric, reference, yardstick)
        label_width, title_width = (30, 44) if panel.numeric else (36, 30)
        axes.set(**{f"{along}label": wrapped(quantity, label_width)})
        axes.set_title(wrapped(capitalised(heading), title_width))
        if quotes:  # The panel is read against those, and not against its neighbours.
            low, high = getattr(axes, f"get_{along}lim")()
            axes.set(**{f"{along}lim": (min(0, low), 1.05 * high)})
        else:
            scales.setdefault((along, metric), []).append(axes)
    _name_rows_once(canvas, panels)
    for (along, _), alike in scales.items():
        same_scale(alike, along)
    return _finish(canvas, rows, title, stem, styles.values())


def _is_uncertain(panel: Panel) -> bool:
    values, errors = panel.estimates([row for row in panel.rows if not missing(row.get(panel.y))])
    return len(values) > 0 and bool(np.any(errors.sum(axis=0) > _WIDEST_BAND * np.ptp(values)))


def _finish(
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


def _draw_grid(
    rows: list[ResultRow], spec: PlotSpec, reference: str, title: str, stem: Path
) -> list[Path]:
    """A row of panels for each value of `spec.rows`, and a column for each metric.

    A few panels of lines, of a single metric, stand side by side.
    """
    panels, columns = grid_of(rows, spec, reference), len(spec.y)
    if len(panels) > MAX_PANELS:
        title = f"{title} (the first {MAX_PANELS // columns} of {len(panels) // columns} rows)"
        panels = panels[: MAX_PANELS // columns * columns]
    styles = _grid_styles([row for panel in panels for row in (*panel.rows, *panel.levels)])
    side_by_side = columns == 1 and len(panels) <= 3 and panels[0].numeric
    canvas = _grid_canvas(panels, len(panels) if side_by_side else columns)
    for axes, panel in zip(canvas.axes, panels, strict=True):
        series: dict[Style, list[ResultRow]] = {}
        for row in panel.rows:
            series.setdefault(styles[row["scheme"], row[VERSION]], []).append(row)
        along = "y" if panel.numeric else "x"
        if panel.numeric:
            _lines(canvas, axes, panel, series, spec.log_x, bars=True)
        else:
            _dots(canvas, axes, panel, series)
            _steps(canvas, axes, panel)
        for row in panel.levels:
            (value,), (below, _) = panel.estimates([row])
            canvas.level(axes, styles[row["scheme"], row[VERSION]], value, below[0])
            if axes is canvas.axes[0]:
                _write_bits(axes, row, panel.x, value)
        if panel.y.startswith("gain"):
            mark_zero(axes, along)
        axes.set_title(wrapped(panel.title, 42))
        if spec.log_x and panel.x in BIT_COUNTS:
            axes.xaxis.set_major_locator(SymmetricalLogLocator(base=_BITS_BASE, linthresh=1))
            axes.xaxis.set_minor_locator(NullLocator())
    yardstick = local_of({row["scheme"] for row in rows})
    for column, y in enumerate(spec.y):
        alike = canvas.axes[column::columns]
        width = 60 if columns == 1 and along == "x" else 32
        quantity = wrapped(label(underlying(y, rows), reference, yardstick), width)
        for axes in alike:
            axes.set(**{f"{along}label": quantity})
        for axes in alike[1:] if side_by_side else ():
            axes.set_ylabel("")
        for axes in () if side_by_side else alike[:-1]:
            axes.set_xlabel("")
        same_scale(alike, along)
        if spec.x[0] in BIT_COUNTS:
            same_scale(alike, "x")
    _name_rows_once(canvas, panels)
    if panels[0].x == COMBINED:
        canvas.figure.supylabel(" × ".join(map(label, spec.x)), size="medium")
    return _finish(canvas, rows, title, stem, styles.values())


def _grid_canvas(panels: list[Panel], columns: int) -> Canvas:
    height_in = 2.7 if len(panels) > columns else 3.9
    width_in = {1: 5.4, 2: 3.7}.get(columns, 3.2) + 1.8 * any(panel.steps for panel in panels)
    if not panels[0].numeric:
        height_in = max(2.2, 0.6 + 0.33 * max(len(panel.names) for panel in panels))
    return Canvas(len(panels), columns, (width_in, height_in))


def _steps(canvas: Canvas, axes: Axes, panel: Panel) -> None:
    """A bar for what the distributed scheme adds at each place, and numbers at the right."""

    def write(column: int, place: float, text: str, **look: Any) -> None:
        where = (1, place), (26 + 56 * column, 0), axes.get_yaxis_transform(), "offset points"
        axes.annotate(text, *where, annotation_clip=False, ha="center", **look)

    for name, step in panel.steps.items():
        place = panel.names.index(name)
        if step.distributed > step.without:
            ends = 100 * step.without, 100 * step.distributed
            axes.fill_betweenx([place - 0.4, place + 0.4], *ends, color=_STEP.colour, linewidth=0)
            canvas.enter(_STEP, linewidth=8, solid_capstyle="butt")
        for column, added in enumerate(step.added):
            if added is not None:
                text = f"{added:+z.0%}".replace("-", "\N{MINUS SIGN}")
                write(column, place, text, va="center", size=9, weight="bold")
    for column, kind in enumerate(KINDS if panel.steps else ()):
        write(column, -0.5, f"{kind}\nadds", va="bottom", size=8)


def _grid_styles(rows: list[ResultRow]) -> dict[tuple[str, str], Style]:
    """By scheme and version. The hue tells the scheme, and the rest tells the version."""
    versions = dict.fromkeys(row[VERSION] for row in rows if row[VERSION])
    looks = dict(zip(versions, cycle(_VERSION_LOOKS)))
    styles = {}
    for name in in_order(row["scheme"] for row in rows):
        style = _with_backhaul(scheme_style(name), name, rows)
        styles[name, ""] = style
        several = len({row[VERSION] for row in rows if row["scheme"] == name}) > 1
        for version, (marker, dashes, lightness) in looks.items():
            styles[name, version] = replace(style, label=f"{style.label}, {version}", dashes=dashes)
            if several:
                shade = sns.set_hls_values(style.colour, l=lightness)
                styles[name, version] = replace(styles[name, version], colour=shade, marker=marker)
    return styles


def _name_rows_once(canvas: Canvas, panels: list[Panel]) -> None:
    """Panels of dots that stand side by side, with the same rows, name them only at the left."""
    for (left, before), (right, panel) in pairwise(zip(canvas.axes, panels, strict=True)):
        beside = left.get_position().y0 == right.get_position().y0
        if beside and not panel.numeric and panel.labels == before.labels:
            right.tick_params(labelleft=False)
            right.set_ylabel("")


def _on_the_axis(axes: Axes, panel: Panel) -> Panel:
    """The panel less a ceiling that is far to the right, whose bits are written on its level."""
    rest = [row for row in panel.rows if row["scheme"] not in _CEILINGS]
    reach = _OFF_THE_AXIS * max((row[panel.x] for row in rest), default=0)
    far = [row for row in panel.rows if 0 < reach < row[panel.x] and not missing(row.get(panel.y))]
    if len(far) != 1:
        return panel
    _write_bits(axes, far[0], panel.x, far[0][panel.y] * SWEEP_METRICS[panel.y].factor)
    axes.margins(y=0.1)
    return replace(panel, rows=[row for row in panel.rows if row not in far])


def _write_bits(axes: Axes, row: ResultRow, x: str, level: float) -> None:
    """A level has no place on the axis of bits, so its own are written on it."""
    words = f"needs {row[x]:,.0f} bits" if row[x] else "needs no backhaul"
    words = ",\n".join(filter(None, [row.get(VERSION), words]))
    units = axes.get_yaxis_transform(), "offset points"
    colour = ink(scheme_style(row["scheme"]).colour)
    axes.annotate(words, (0.02, level), (0, 3), *units, color=colour, size=8)


def _canvas(panels: list[Panel]) -> Canvas:
    size_in = (
        (3.6 if len(panels) == 3 else 4.4, 3.2)
        if panels[0].x in BIT_COUNTS and len(panels) > 1
        else None
    )
    if not panels[0].numeric:
        longest = min(36, max(len(name) for panel in panels for name in panel.labels))
        dots = max(len(panel.names) + 0.3 * len(panel.rows) for panel in panels)
        alike = all(panel.labels == panels[0].labels for panel in panels)
        names_in = 0.06 * longest / (min(2, len(panels)) if alike else 1)
        width_in = (4.4 if len(panels) == 1 else 2.8) + names_in
        size_in = (width_in, min(20, max(2.2, 1 + 0.24 * dots)))
    return Canvas(len(panels), 2 if len(panels) in (2, 4, 8) else 3, size_in)


def _level(canvas: Canvas, axes: Axes, panel: Panel, rows: list[ResultRow]) -> None:
    """A scheme as a dotted line across the panel, if it has one value in all its rows."""
    values: set[Any] = {row.get(panel.y) for row in rows}
    if len(values) == 1 and not missing(value := values.pop()):
        style = replace(scheme_style(rows[0]["scheme"]), marker="", dashes=":")
        across = axes.axhline if panel.numeric else axes.axvline
        across(value * SWEEP_METRICS[panel.y].factor, linewidth=1, zorder=1, **style.keywords)
        canvas.enter(style)


def _quoted_levels(canvas: Canvas, axes: Axes, panel: Panel, quoted: Quoted) -> int:
    """Draw each quoted value across a panel that shows a single variant, and return how many."""
    if len({row.get("variant") for row in panel.rows}) > 1:
        return 0
    across = axes.axhline if panel.numeric else axes.axvline
    values = list(quoted_for(quoted, panel.rows[0], panel.y))
    for (source, value), dashes in zip(values, cycle(["--", "-."])):
        style = Style(source, "#CC3311", "", dashes)
        across(value * SWEEP_METRICS[panel.y].factor, linewidth=1, zorder=1, **style.keywords)
        canvas.enter(style)
    return len(values)


def _styles(rows: list[ResultRow], hue: str) -> dict[str, Style]:
    if hue == "scheme":
        styles = {name: scheme_style(name) for name in in_order(row["scheme"] for row in rows)}
        for name, marker in zip((name for name in styles if " " in name), cycle(_VERSION_MARKERS)):
            styles[name] = replace(styles[name], marker=marker)
        return styles
    names = list(dict.fromkeys(setting(row.get(hue)) for row in rows))
    labels = [condition(hue, name) for name in names]
    return dict(zip(names, ordered_styles(labels), strict=True))


def _with_backhaul(style: Style, scheme: str, rows: list[ResultRow]) -> Style:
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


def _lines(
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


def _dots(canvas: Canvas, axes: Axes, panel: Panel, series: dict[Style, list[ResultRow]]) -> None:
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
