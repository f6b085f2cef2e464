"""One figure for every sweep: lines along a number, or dots beside names."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipeline.errors import require
from pipeline.records import write_text
from pipeline.report.canvas import (
    Canvas,
    Style,
    mark_zero,
    ordered_styles,
    same_scale,
    scheme_style,
    themed,
    wrapped,
)
from pipeline.report.csv_rows import ResultRow, missing, write_rows
from pipeline.report.labels import MOMENTS, capitalised, condition, label, setting
from pipeline.report.metrics import (
    BIT_COUNTS,
    SWEEP_METRICS,
    in_order,
    leading_metrics,
    local_of,
)
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.quoted import Quoted, quoted_for, quoted_table
from pipeline.report.sweep_drawing import (
    MAX_PANELS,
    draw_dots,
    draw_lines,
    finish,
    name_rows_once,
    with_backhaul,
    write_bits,
)
from pipeline.report.sweep_grid_figure import draw_grid
from pipeline.report.sweep_metrics import underlying
from pipeline.report.sweep_panels import (
    Panel,
    one_metric_each,
    panels_of,
    uncrowded,
    versions_apart,
    without_lone_points,
)
from pipeline.report.sweep_seeds import SEED_KEYS, over_seeds
from pipeline.report.sweep_table import (
    gain_over,
    sweep_table,
    swept_keys,
    without_idle_variants,
    without_redundant_variants,
)
from pipeline.schemes.table import REFERENCE, SCHEMES

_CEILINGS = ("wmmse", "mu_wmmse")
_OFF_THE_AXIS = 10
"""A ceiling that takes so many times the bits of all else would squeeze the rest to the left."""
_MOST_BANDS = 4
"""A figure with more lines than this gets error bars, because their bands would blend into one."""
_WIDEST_BAND = 0.25
"""So does one with a band wider than this share of the range of a panel's values."""
_VERSION_MARKERS = "sD^vPX"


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
            return paths + draw_grid(shown, spec, reference, title, out / "figure")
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
        styles = {name: with_backhaul(style, name, rows) for name, style in styles.items()}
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
            draw_lines(canvas, axes, drawn, series, spec.log_x, bars)
        else:
            draw_dots(canvas, axes, panel, series)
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
    name_rows_once(canvas, panels)
    for (along, _), alike in scales.items():
        same_scale(alike, along)
    return finish(canvas, rows, title, stem, styles.values())


def _is_uncertain(panel: Panel) -> bool:
    values, errors = panel.estimates([row for row in panel.rows if not missing(row.get(panel.y))])
    return len(values) > 0 and bool(np.any(errors.sum(axis=0) > _WIDEST_BAND * np.ptp(values)))


def _on_the_axis(axes: Axes, panel: Panel) -> Panel:
    """The panel less a ceiling that is far to the right, whose bits are written on its level."""
    rest = [row for row in panel.rows if row["scheme"] not in _CEILINGS]
    reach = _OFF_THE_AXIS * max((row[panel.x] for row in rest), default=0)
    far = [row for row in panel.rows if 0 < reach < row[panel.x] and not missing(row.get(panel.y))]
    if len(far) != 1:
        return panel
    write_bits(axes, far[0], panel.x, far[0][panel.y] * SWEEP_METRICS[panel.y].factor)
    axes.margins(y=0.1)
    return replace(panel, rows=[row for row in panel.rows if row not in far])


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
