"""Maps of the first drop that was scored: where its users are, and what each gained."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle, RegularPolygon

from pipeline.radio.sites import offsets_m, site_positions_m
from pipeline.report.canvas import Canvas, Style, scheme_style, wrapped
from pipeline.report.csv_rows import write_rows
from pipeline.report.evaluation import Evaluation
from pipeline.report.metrics import local_of
from pipeline.schemes.table import SCHEMES
from pipeline.settings import Network

_SITE, _USER = Style("Base station", "#000000", "^", ""), Style("User", "#0072B2", "o", "")
_IMAGE = Style("Its wrap-around image", "0.65", "^", "")
_BEARING = Style("The bearing of a cell", "#D55E00", "")
_COLOURED_SHARE = 0.95
"""Of the users. The few beyond would leave all others pale."""


class _Map:
    """The sites, with a line from each to its users."""

    def __init__(self, layout: Mapping[str, Any], width_in: float) -> None:
        self.sites_m, self.users_m = np.array(layout["sites_m"]), np.array(layout["users_m"])
        self.cells = np.arange(len(self.users_m)) * len(self.sites_m) // len(self.users_m)
        length_m, width_m = np.ptp(self.users_m, axis=0)
        self.canvas = Canvas(1, size_in=(width_in, 2.8 if length_m > 2 * width_m else 4.0))
        (axes,) = self.canvas.axes
        _draw_ground(axes, layout, self.sites_m)
        if "reach_m" in layout:
            # A user's own list does not wrap around, even if it is the standard's grid.
            serving_m = self.sites_m[self.cells]
        else:
            serving_m = _serving_images_m(self.sites_m, self.users_m, self.cells)
        links_m = np.stack([serving_m, self.users_m])
        axes.plot(*links_m.transpose(2, 0, 1), color="0.75", lw=0.5)
        axes.plot(*self.sites_m.T, markersize=7, zorder=4, **_SITE.keywords)
        self.canvas.enter(_SITE, markersize=6)
        if bearings_deg := layout.get("bearings_deg"):
            bearings = np.radians(bearings_deg)
            ahead_m = layout["reach_m"] / 3 * np.column_stack([np.cos(bearings), np.sin(bearings)])
            strokes_m = np.stack([self.sites_m, self.sites_m + ahead_m])
            axes.plot(*strokes_m.transpose(2, 0, 1), zorder=3.5, **_BEARING.keywords)
            self.canvas.enter(_BEARING)
        wrapped_around = np.linalg.norm(serving_m - self.sites_m[self.cells], axis=1) > 1
        if wrapped_around.any():
            axes.plot(*serving_m[wrapped_around].T, markersize=7, zorder=4, **_IMAGE.keywords)
            self.canvas.enter(_IMAGE, markersize=6)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
        axes.grid(False)
        self.user_size = min(6, max(1.5, 45 / np.sqrt(len(self.users_m))))


def _draw_ground(axes: Axes, layout: Mapping[str, Any], sites_m: np.ndarray) -> None:
    """Shade where users may stand: the paper's hexagons, a room, or a disc around each site."""
    if layout["radius_m"]:
        for x_m, y_m in sites_m:
            hexagon = RegularPolygon((x_m, y_m), 6, radius=layout["radius_m"], fc="0.97", ec="0.6")
            axes.add_patch(hexagon)
    elif "room_m" in layout:
        (x_m, y_m), (far_x_m, far_y_m) = layout["room_m"]
        axes.add_patch(Rectangle((x_m, y_m), far_x_m - x_m, far_y_m - y_m, fc="0.97", ec="0.6"))
    elif "reach_m" in layout:
        for x_m, y_m in np.unique(sites_m, axis=0):
            axes.add_patch(Circle((x_m, y_m), layout["reach_m"], fc="0.95", ec="none"))


def _serving_images_m(sites_m: np.ndarray, users_m: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """[user, xy]: where each user's site is or, with wrap-around, the image of it that is nearest.

    Sites wrap around if they are whole rings of the hexagonal grid. Sectors share a position.
    """
    distinct, site_of_cell = sites_m, np.arange(len(sites_m))
    if len(sites_m) % 3 == 0 and np.array_equal(sites_m[::3], sites_m[2::3]):
        distinct, site_of_cell = sites_m[::3], site_of_cell // 3
    if len(distinct) in (7, 19):
        grid = Network(n_cells=len(distinct), wrap_around=True)
        scale = np.linalg.norm(distinct[1]) / np.linalg.norm(site_positions_m(grid)[1])
        if scale > 0 and np.allclose(distinct, scale * site_positions_m(grid), atol=0.01):
            from_images_m = scale * offsets_m(grid, users_m / scale)
            return users_m - from_images_m[site_of_cell[cells], np.arange(len(users_m))]
    return sites_m[cells]


def cell_layout(stem: Path, evaluation: Evaluation) -> list[Path]:
    drop = _Map(evaluation.layout or {}, 4.4)
    drop.canvas.axes[0].plot(*drop.users_m.T, markersize=drop.user_size, **_USER.keywords)
    drop.canvas.enter(_USER, markersize=6)
    rows = [{"kind": "bs", **row} for row in _places(np.arange(len(drop.sites_m)), drop.sites_m)]
    rows += [{"kind": "user", **row} for row in _places(drop.cells, drop.users_m)]
    return [*drop.canvas.save(stem), write_rows(stem.with_suffix(".csv"), rows)]


def gain_map(stem: Path, evaluation: Evaluation) -> list[Path]:
    """What each user gained under the best distributed scheme, over the best without bits."""
    layout = evaluation.layout or {}
    if not (pair := _compared(evaluation, layout)):
        return []
    own, before = (np.array(layout["user_rate"][name], dtype=float) for name in pair)
    drop, gain = _Map(layout, 5.2), own - before
    (axes,), reach = drop.canvas.axes, np.nanquantile(abs(gain), _COLOURED_SHARE) or 1
    rim: dict[str, Any] = {"edgecolors": "0.35", "linewidths": 0.4, "zorder": 3}
    (x_m, y_m), area = drop.users_m.T, (1.7 * drop.user_size) ** 2
    dots = axes.scatter(x_m, y_m, area, gain, cmap="RdBu", vmin=-reach, vmax=reach, **rim)
    drop.canvas.figure.colorbar(dots, label="Gain in the user's rate (bit/s/Hz)", extend="both")
    title = "One drop: what each user gains with “{}” over “{}”"
    axes.set_title(wrapped(title.format(*(scheme_style(name).label for name in pair)), 50))
    rows = [
        {**place, "scheme": pair[0], "over": pair[1], "rate": rate, "rate_gained": gained}
        for place, rate, gained in zip(_places(drop.cells, drop.users_m), own, gain, strict=True)
    ]
    return [*drop.canvas.save(stem), write_rows(stem.with_suffix(".csv"), rows)]


def _compared(evaluation: Evaluation, layout: Mapping[str, Any]) -> tuple[str, str] | None:
    """The scheme to show, and the one that it is shown against. Release 0.2 kept no such rates."""
    # The costly schemes that are not centralised still go through a hub.
    central = [name for name, row in SCHEMES.items() if row.centralised or row.costly]
    names = [n for n in layout.get("user_rate", ()) if n not in (evaluation.reference, *central)]
    if not names:
        return None
    base = (len(names) > 1 and local_of(names)) or evaluation.reference
    # With several users a cell, the scheduler aims at the geometric mean.
    merit = "gain_geomean" if len(layout["users_m"]) > len(layout["sites_m"]) else "gain"
    rivals = [name for name in names if name != base]
    return max(rivals, key=lambda name: evaluation.metrics[name].get(merit) or 0), base


def _places(cells: np.ndarray, points_m: np.ndarray) -> list[dict[str, Any]]:
    return [
        {"cell": int(cell), "x_m": round(x_m, 3), "y_m": round(y_m, 3)}
        for cell, (x_m, y_m) in zip(cells, points_m.tolist(), strict=True)
    ]
