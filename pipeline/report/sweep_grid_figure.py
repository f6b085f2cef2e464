"""The figure of a sweep with `figure.rows`, drawn from the panels of `sweep_grid`."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, SymmetricalLogLocator

from pipeline.report.canvas import (
    Canvas,
    Style,
    mark_zero,
    same_scale,
    scheme_style,
    wrapped,
)
from pipeline.report.csv_rows import ResultRow
from pipeline.report.labels import label
from pipeline.report.metrics import (
    BIT_COUNTS,
    in_order,
    local_of,
)
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_backhaul import KINDS
from pipeline.report.sweep_drawing import (
    MAX_PANELS,
    draw_dots,
    draw_lines,
    finish,
    name_rows_once,
    with_backhaul,
    write_bits,
)
from pipeline.report.sweep_grid import COMBINED, VERSION, grid_of
from pipeline.report.sweep_metrics import underlying
from pipeline.report.sweep_panels import (
    Panel,
)

_STEP = Style("What the distributed scheme adds to the best with no bits", "#BFE3F5", "")
_BITS_BASE = 4
"""In a grid, the ticks of an axis of bits are the powers of this."""
_VERSION_LOOKS = ("o", (0, (3, 1.5)), 0.55), ("s", ":", 0.7), ("v", (0, (7, 3)), 0.2)
"""The marker, the dashes and the lightness of each version of a scheme in a grid."""


def draw_grid(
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
            draw_lines(canvas, axes, panel, series, spec.log_x, bars=True)
        else:
            draw_dots(canvas, axes, panel, series)
            _steps(canvas, axes, panel)
        for row in panel.levels:
            (value,), (below, _) = panel.estimates([row])
            canvas.level(axes, styles[row["scheme"], row[VERSION]], value, below[0])
            if axes is canvas.axes[0]:
                write_bits(axes, row, panel.x, value)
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
    name_rows_once(canvas, panels)
    if panels[0].x == COMBINED:
        canvas.figure.supylabel(" × ".join(map(label, spec.x)), size="medium")
    return finish(canvas, rows, title, stem, styles.values())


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
        style = with_backhaul(scheme_style(name), name, rows)
        styles[name, ""] = style
        several = len({row[VERSION] for row in rows if row["scheme"] == name}) > 1
        for version, (marker, dashes, lightness) in looks.items():
            styles[name, version] = replace(style, label=f"{style.label}, {version}", dashes=dashes)
            if several:
                shade = sns.set_hls_values(style.colour, l=lightness)
                styles[name, version] = replace(styles[name, version], colour=shade, marker=marker)
    return styles
