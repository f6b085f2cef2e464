"""The look that all figures share: panels, one style a scheme, bands, legends and saving."""

import math
import string
import textwrap
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation, offset_copy

from pipeline.records import atomic_path
from pipeline.report.labels import UNTRAINED, in_words
from pipeline.schemes.table import LEARNING, SCHEMES

MAX_LINES = 6
"""In one panel, besides the line at zero and single points."""
_LETTERS = [a + b for a in ("", *string.ascii_lowercase) for b in string.ascii_lowercase]
_MARKERS = "osD^vPX<>p"
_STRIP = 0.2
"""The height of the strip below the break of an axis, as a share of the height above it."""
_TEXT_HEIGHT = 0.06
"""Of a line of small text, as a share of a panel's height."""
_SETTINGS = {
    "font.family": "DejaVu Sans",  # Shipped with matplotlib, so figures match across machines.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "text.parse_math": False,  # A $ in a user's name is a dollar sign.
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "lines.markersize": 5.5,
    "lines.linewidth": 1.3,
    "legend.fontsize": 8,
    "legend.title_fontsize": 8,
}


@dataclass(frozen=True)
class Style:
    """How one series is drawn. Marker and dashes tell series apart in greyscale."""

    label: str
    colour: Any
    marker: str
    dashes: Any = "-"

    @property
    def keywords(self) -> dict[str, Any]:
        filled = self.marker in Line2D.filled_markers
        rim = {"markeredgecolor": "white", "markeredgewidth": 0.4}
        strokes = {"markeredgecolor": self.colour, "markeredgewidth": 1.4}
        look = {"color": self.colour, "marker": self.marker, "linestyle": self.dashes}
        return look | (rim if filled else strokes)

    @property
    def band(self) -> dict[str, Any]:
        return {"color": self.colour, "alpha": 0.18, "linewidth": 0}


def scheme_style(name: str) -> Style:
    """A user's scheme is styled by its name alone, so that it is the same in every figure.

    `scheme (version)` is drawn like the scheme, but dotted.
    """
    if row := SCHEMES.get(name):
        return Style(row.label, row.colour, row.marker, "--" if row.centralised else "-")
    if (trained := name.removesuffix(UNTRAINED)) in LEARNING:
        return replace(
            scheme_style(trained), label=in_words("scheme", name), marker="o", dashes=":"
        )
    scheme, _, version = name.partition(" ")
    if version:
        style = scheme_style(scheme)
        return replace(style, label=f"{style.label} {version}", dashes=":")
    index, hue = divmod(zlib.crc32(name.encode()), 360)
    colour = sns.husl_palette(1, h=hue / 360, s=0.95, l=0.45)[0]
    return Style(name, colour, _MARKERS[index % len(_MARKERS)], "-.")


def ordered_styles(labels: Sequence[str]) -> list[Style]:
    """Styles for the values of a swept key, from light to dark."""
    colours = sns.color_palette("flare", len(labels))
    return [
        Style(label, colours[index], _MARKERS[index % len(_MARKERS)])
        for index, label in enumerate(labels)
    ]


@contextmanager
def themed() -> Iterator[None]:
    """Draw in the project's style, whatever the caller's matplotlib settings, and restore them."""
    theme = {**sns.axes_style("ticks"), **sns.plotting_context("paper"), **_SETTINGS}
    with matplotlib.style.context(["default", theme]):
        yield


class Canvas:
    """Panels above one legend. Four panels fill the width of a two-column page."""

    def __init__(
        self, panels: int, columns: int = 2, size_in: tuple[float, float] | None = None
    ) -> None:
        columns = min(columns, panels)
        rows = math.ceil(panels / columns)
        width_in, height_in = size_in or (3.58 if panels > 1 else 5.4, 2.7 if rows > 1 else 3.5)
        size = (columns * width_in, rows * height_in)
        self.figure = Figure(figsize=size, layout="constrained")
        FigureCanvasAgg(self.figure)  # It measures text with no window, and no pyplot state.
        grid, self.axes = self.figure.add_gridspec(rows, 2 * columns), []
        for row, column in (divmod(index, columns) for index in range(panels)):
            start = 2 * column + max(0, (row + 1) * columns - panels)  # A short row is centred.
            self.axes.append(self.figure.add_subplot(grid[row, start : start + 2]))
        self.legend: dict[str, Line2D] = {}
        """Entries by label, in the order shown."""
        self.note = ""
        """A line above the entries, which says what the points and their bars are."""

    def line(
        self,
        axes: Axes,
        style: Style,
        x: Any,
        y: Any,
        errors: Any = None,
        bars: bool = False,
        shift_pt: float = 0,
        **keywords: Any,
    ) -> None:
        """A line through the points in their order, in a band or with error `bars`.

        `errors` is [point], the half-widths, or [2, point], the reach below and above.
        `shift_pt` moves the line to the right on the page, so that its bars clear those of others.
        """
        earlier = {*axes.lines, *axes.collections}
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        if len(x) > 15:
            # Staggered, so that series which coincide all stay visible.
            step = len(x) // 5
            keywords = {"markevery": (2 * len(axes.lines) % step, step), **keywords}
        alone = {"markersize": 8, "zorder": 3} if len(x) == 1 else {}
        keywords = style.keywords | alone | keywords
        sns.lineplot(x=x, y=y, estimator=None, sort=False, legend=False, ax=axes, **keywords)
        if errors is not None:
            below, above = np.broadcast_to(np.asarray(errors, dtype=float), (2, len(x)))
            if bars or len(x) == 1:
                axes.errorbar(x, y, (below, above), fmt="none", color=style.colour, linewidth=0.8)
            else:
                axes.fill_between(x, y - below, y + above, **style.band)
        if shift_pt:
            shifted = offset_copy(axes.transData, self.figure, x=shift_pt, units="points")
            for artist in {*axes.lines, *axes.collections} - earlier:
                artist.set_transform(shifted)
        self.enter(style, linestyle=style.dashes if len(x) > 1 else "", markersize=6)

    def level(self, axes: Axes, style: Style, y: float, ci95: float | None) -> None:
        """A horizontal line across the panel, in its 95% band."""
        axes.axhline(y, color=style.colour, linestyle=style.dashes)
        if ci95 is not None and ci95 > 0:
            axes.axhspan(y - ci95, y + ci95, **style.band | {"alpha": 0.09})
        self.enter(style, marker="")

    def enter(self, style: Style, **keywords: Any) -> None:
        """Put a style in the legend, once."""
        self.legend.setdefault(style.label, Line2D([], [], **style.keywords | keywords))

    def save(self, stem: Path, order: Sequence[str] = ()) -> list[Path]:
        """Write PNG and PDF, the same bytes for the same data. `order` sorts the legend."""
        rank = {label.split(" (")[0]: index for index, label in [*enumerate(order)][::-1]}
        # A note in brackets does not move an entry.
        labels = sorted(self.legend, key=lambda label: rank.get(label.split(" (")[0], len(order)))
        if labels:
            self._add_legend(labels)
        elif self.note:
            self.figure.supxlabel(self.note, size=8)
        for letter, axes in zip(_LETTERS, self.axes if len(self.axes) > 1 else (), strict=False):
            axes.set_title(f"({letter}) {axes.get_title()}".strip())
        sns.despine(self.figure)
        paths = [stem.with_suffix(".png"), stem.with_suffix(".pdf")]
        for path, metadata in zip(paths, ({}, {"CreationDate": None}), strict=True):
            with atomic_path(path) as scratch:
                self.figure.savefig(scratch, dpi=200, metadata=metadata)
            self.figure.set_layout_engine("none")
        return paths

    def _add_legend(self, labels: list[str]) -> None:
        """In as few rows as fit. The figure grows by them, so that the panels keep their size."""
        width_in, height_in = self.figure.get_size_inches()
        for rows in range(1, len(labels) + 1):
            legend = self.figure.legend(
                [self.legend[label] for label in labels],
                [wrapped(label, 40) for label in labels],
                loc="outside lower center",
                ncols=math.ceil(len(labels) / rows),
                columnspacing=1.2,
                frameon=False,
                title=self.note or None,
            )
            size_in = np.array(legend.get_window_extent().size) / self.figure.dpi
            if size_in[0] < 0.97 * width_in or rows == len(labels):
                break
            legend.remove()
        self.figure.set_size_inches(width_in, height_in + size_in[1])


def wrapped(text: str, width: int) -> str:
    """Text of any length in at most three lines."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def mark_zero(axes: Axes, along: str = "y") -> None:
    """The line from which gains are read. It stays in view."""
    (axes.axhline if along == "y" else axes.axvline)(0, color="0.45", linewidth=0.7, zorder=1.5)


def break_axis(axes: Axes, rest: Any, outlier: float) -> None:
    """Give the y axis to the values `rest`, if `outlier` lies far below them.

    All that is lower is squeezed into a shaded strip under a break, with a tick at the outlier.
    """
    low, high = np.nanmin(rest), np.nanmax(rest)
    if not 0 < (high - low) / 3 < low - outlier:
        return
    margin = 0.08 * (high - low)
    edge, top = low - margin, high + margin
    bottom = min(outlier - 0.4 * (edge - outlier), axes.dataLim.y0)
    squeeze = _STRIP * (top - edge) / (edge - bottom)

    def scaled(y: Any, factor: float) -> np.ndarray:
        return np.where(y < edge, edge + factor * (y - edge), y)

    functions = (lambda y: scaled(y, squeeze), lambda y: scaled(y, 1 / squeeze))
    axes.set_yscale("function", functions=functions)
    regular = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(edge, top)
    decimals = max(0, -math.floor(np.log10(regular[1] - regular[0]) + 1e-6))
    ticks = [round(outlier, decimals), *(tick for tick in regular if low - margin / 2 < tick < top)]
    axes.set_yticks(ticks)
    axes.set_ylim(bottom, top)
    axes.axhspan(bottom, edge, color="0.95", linewidth=0, zorder=0)
    slash: dict[str, Any] = {"marker": [(-5, -2), (5, 2)], "markersize": 9, "markeredgewidth": 1}
    for offset_in in -0.02, 0.02:
        offset = ScaledTranslation(0, offset_in, axes.figure.dpi_scale_trans)
        spine = axes.get_yaxis_transform() + offset
        axes.add_artist(Line2D([0], [edge], transform=spine, color="0.15", clip_on=False, **slash))


def label_ends(axes: Axes, ends: Sequence[tuple[float, str, Any]]) -> None:
    """Write each (y, text, colour) at the right of a panel, clear of each other."""
    axes.autoscale_view()
    to_share = axes.transData + axes.transAxes.inverted()
    share = -math.inf
    for y, text, colour in sorted(ends, key=lambda end: end[0]):
        share = max(to_share.transform((0, y))[1], share + _TEXT_HEIGHT)
        axes.text(1.01, share, text, transform=axes.transAxes, va="center", size=8, c=ink(colour))


def ink(colour: Any) -> np.ndarray:
    """A line's colour, dark enough to write in."""
    return 0.75 * np.array(to_rgb(colour))


def same_scale(panels: Sequence[Axes], along: str) -> None:
    """Give panels the limits that hold them all, so that they can be compared by eye."""
    limits = np.array([getattr(axes, f"get_{along}lim")() for axes in panels])
    for axes in panels:
        axes.set(**{f"{along}lim": (limits.min(), limits.max())})


def bits_axis(axes: Axes, along: str, most: float) -> None:
    """Logarithmic, but linear below one bit, so that the schemes which send nothing are on it."""
    getattr(axes, f"set_{along}scale")("symlog", linthresh=1, linscale=0.4)
    axes.set(**{f"{along}lim": (-0.3, 1.6 * max(1, most))})
    plain_ticks(getattr(axes, f"{along}axis"))


def plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis in plain numbers, as its own labels would need mathtext."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())
