"""The paper's figures and ours, with a panel for each results folder."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import RegularPolygon
from matplotlib.ticker import MaxNLocator

from pipeline.errors import require
from pipeline.report.canvas import Canvas, Style, plain_ticks, scheme_style, themed, wrapped
from pipeline.report.csv_rows import write_rows
from pipeline.report.evaluation import Evaluation
from pipeline.report.metrics import in_order, label
from pipeline.report.tables import write_table_1

MAX_FOLDERS = 24

_Panel = Callable[[Canvas, Axes, Evaluation, pd.DataFrame], None]


def draw_figures(evaluations: Sequence[Evaluation], out: Path) -> list[Path]:
    """Write Table I and each figure that has data, as PNG, PDF and CSV.

    The layout is that of the last evaluation which has one.
    """
    require(
        0 < len(evaluations) <= MAX_FOLDERS, f"Figures take 1 to {MAX_FOLDERS} results folders."
    )
    names = [evaluation.name for evaluation in evaluations]
    evaluations = [
        replace(each, name=each.folder.as_posix()) if names.count(each.name) > 1 else each
        for each in evaluations
    ]
    tables = {
        "rate_vs_slot": (_rate_vs_slot, _rates),
        "rate_vs_power": (_rate_vs_power, _powers),
        "bits_vs_slot": (_bits_vs_slot, _cumulative_bits),
        "user_rate_cdf": (_user_rate_cdf, lambda each: pd.DataFrame(each.user_rate_cdf)),
        "learning_curves": (_learning, _curves),
    }
    paths = write_table_1(evaluations, out)
    with themed():
        for name, (panel, table) in tables.items():
            paths += _figure(out / name, panel, [(each, table(each)) for each in evaluations])
        for layout in [each.layout for each in evaluations if each.layout][-1:]:
            paths += _cell_layout(out / "cell_layout", layout)
    return paths


def _figure(stem: Path, panel: _Panel, data: list[tuple[Evaluation, pd.DataFrame]]) -> list[Path]:
    data = [(evaluation, frame) for evaluation, frame in data if not frame.empty]
    if not data:
        return []
    canvas = Canvas(len(data))
    for axes, (evaluation, frame) in zip(canvas.axes, data, strict=True):
        panel(canvas, axes, evaluation, frame)
        if evaluation.is_network:
            title = f"$N_T$ = {evaluation.n_antennas}, $N_C$ = {evaluation.n_cells}"
            axes.set_title(title, parse_math=True)
        else:
            axes.set_title(wrapped(evaluation.name, 40))
    rows = [
        {"scenario": evaluation.name, **row}
        for evaluation, frame in data
        for row in frame.to_dict("records")
    ]
    order = [scheme_style(name).label for name in in_order(row["scheme"] for row in rows)]
    return [*canvas.save(stem, order), write_rows(stem.with_suffix(".csv"), rows)]


def _schemes(frame: pd.DataFrame) -> list[tuple[Style, pd.DataFrame]]:
    return [(scheme_style(name), frame[frame.scheme == name]) for name in in_order(frame.scheme)]


def _rates(evaluation: Evaluation) -> pd.DataFrame:
    """A scheme that skipped slots has one row with no slot: its settled rate."""
    rows: list[Any] = []
    for name, own in pd.DataFrame(evaluation.by_slot).groupby("scheme", sort=False):
        if own.rate.isna().any():
            entry = evaluation.metrics[str(name)]
            rows.append({"scheme": name, "rate": entry["rate"], "rate_ci95": entry["rate_ci95"]})
        else:
            rows += own.to_dict("records")
    return pd.DataFrame(rows, columns=["scheme", "slot", "rate", "rate_ci95"])


def _rate_vs_slot(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    for style, own in _schemes(frame):
        if own.slot.isna().all():
            settled = replace(style, label=f"{style.label} (settled)")
            canvas.level(axes, settled, own.rate.iloc[0], own.rate_ci95.iloc[0])
        else:
            canvas.line(axes, style, own.slot, own.rate, own.rate_ci95)
    if evaluation.round_slots - 1 <= frame.slot.max():
        first_round = Style("First round ends", "0.6", "", ":")
        axes.axvline(evaluation.round_slots - 1, zorder=1, **first_round.keywords)
        canvas.enter(first_round)
    axes.set(xlabel="Slot", ylabel=label("rate"))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _powers(evaluation: Evaluation) -> pd.DataFrame:
    frame = pd.DataFrame(evaluation.by_power)
    return frame if frame.power_dbm.nunique() > 1 else pd.DataFrame()


def _rate_vs_power(canvas: Canvas, axes: Axes, _: Evaluation, frame: pd.DataFrame) -> None:
    for style, own in _schemes(frame):
        canvas.line(axes, style, own.power_dbm, own.rate, own.rate_ci95)
    axes.set(xlabel=label("power_dbm"), ylabel=label("rate"))


def _cumulative_bits(evaluation: Evaluation) -> pd.DataFrame:
    frame = pd.DataFrame(evaluation.by_slot)
    totals = frame.groupby("scheme")[["bits", "bits_unicast"]].cumsum().add_prefix("cumulative_")
    return frame[["scheme", "slot"]].join(totals)


def _bits_vs_slot(canvas: Canvas, axes: Axes, _: Evaluation, frame: pd.DataFrame) -> None:
    for style, own in _schemes(frame):
        canvas.line(axes, style, own.slot, own.cumulative_bits)
    # Linear below one bit, so that the schemes which send nothing are on it too.
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    plain_ticks(axes.yaxis)
    top = 2 * max(1, frame.cumulative_bits.max())
    axes.set(xlabel="Slot", ylabel="Cumulative backhaul bits", ylim=(-0.3, top))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _user_rate_cdf(canvas: Canvas, axes: Axes, _: Evaluation, frame: pd.DataFrame) -> None:
    for style, own in _schemes(frame):
        canvas.line(axes, style, own.rate, own.share)
        half = own.rate_ci95.astype(float)
        axes.fill_betweenx(own.share, (own.rate - half).clip(0), own.rate + half, **style.band)
    # The largest rate is one user's luck, and would squeeze all the rest to the left.
    right = frame.rate[frame.share < 1].max() or 1
    axes.set(xlabel="User rate (bit/s/Hz)", ylabel="Share of users at or below")
    axes.set(xlim=(-0.02 * right, 1.02 * right), ylim=(0, 1))


def _curves(evaluation: Evaluation) -> pd.DataFrame:
    policies = evaluation.checkpoints.items()
    return pd.DataFrame([{"scheme": name, **row} for name, own in policies for row in own["curve"]])


def _learning(canvas: Canvas, axes: Axes, _: Evaluation, frame: pd.DataFrame) -> None:
    canvas.level(axes, scheme_style("max_slnr"), 0, None)
    for style, own in _schemes(frame):
        canvas.line(axes, style, own.episodes, 100 * own.validation_gain)
    axes.set(xlabel="Training episodes", ylabel="Validation gain (%)")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    plain_ticks(axes.xaxis)


def _cell_layout(stem: Path, layout: Mapping[str, Any]) -> list[Path]:
    sites_m, positions_m = np.array(layout["sites_m"]), np.array(layout["users_m"])
    cells = np.arange(len(positions_m)) * len(sites_m) // len(positions_m)
    canvas = Canvas(1, size_in=(4.4, 4.0))
    (axes,) = canvas.axes
    for x_m, y_m in sites_m if layout["radius_m"] else ():
        hexagon = RegularPolygon((x_m, y_m), 6, radius=layout["radius_m"], fc="0.97", ec="0.6")
        axes.add_patch(hexagon)
    axes.plot(*np.stack([sites_m[cells], positions_m]).transpose(2, 0, 1), color="0.75", lw=0.5)
    size = min(6, max(1.5, 45 / np.sqrt(len(positions_m))))
    rows = []
    for kind, style, points_m, owners in (
        ("bs", Style("Base station", "#000000", "^", ""), sites_m, np.arange(len(sites_m))),
        ("user", Style("User", "#0072B2", "o", ""), positions_m, cells),
    ):
        axes.plot(*points_m.T, markersize=7 if kind == "bs" else size, **style.keywords)
        canvas.enter(style, markersize=6)
        rows += [
            {"kind": kind, "cell": int(cell), "x_m": round(x_m, 3), "y_m": round(y_m, 3)}
            for cell, (x_m, y_m) in zip(owners, points_m.tolist(), strict=True)
        ]
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    return [*canvas.save(stem), write_rows(stem.with_suffix(".csv"), rows)]
