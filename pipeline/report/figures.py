"""The paper's figures and ours, with a panel for each results folder."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from pipeline.errors import require
from pipeline.report import panels
from pipeline.report.canvas import Canvas, same_scale, scheme_style, themed, wrapped
from pipeline.report.csv_rows import write_rows
from pipeline.report.evaluation import MAX_FOLDERS, Evaluation
from pipeline.report.labels import in_words
from pipeline.report.maps import cell_layout, gain_map
from pipeline.report.metrics import in_order
from pipeline.report.sweep_table import sweep_rows
from pipeline.report.tables import write_table_1

_Panel = Callable[[Canvas, Axes, Evaluation, pd.DataFrame], None]
_Table = Callable[[Evaluation], pd.DataFrame]


def draw_figures(evaluations: Sequence[Evaluation], out: Path) -> list[Path]:
    """Write Table I and each figure that has data, as PNG, PDF and CSV.

    A CSV has every scheme, whichever are drawn. The sweeps `bits` and `seeds` are read from the
    folder `sweeps` beside `out`. The maps are those of the last evaluation which has one.
    """
    require(
        0 < len(evaluations) <= MAX_FOLDERS, f"Figures take 1 to {MAX_FOLDERS} results folders."
    )
    names = [evaluation.name for evaluation in evaluations]
    evaluations = [
        replace(each, name=each.folder.as_posix()) if names.count(each.name) > 1 else each
        for each in evaluations
    ]
    seeds = panels.of_sweep(sweep_rows(out.parent, "seeds", "curves.csv"), "scenario")
    curves = panels.curves if all(seeds(each).empty for each in evaluations) else seeds
    tables: dict[str, tuple[list[_Panel], _Table]] = {
        "gain_vs_slot": ([panels.gain_vs_slot], _with_full_buffers(panels.slots)),
        "gain_vs_power": ([panels.gain_vs_power], panels.powers),
        "gain_vs_bits": ([panels.gain_vs_bits], panels.budgets(sweep_rows(out.parent, "bits"))),
        "user_rate_cdf": (
            [panels.user_rate_cdf, panels.user_rate_lead],
            _with_full_buffers(lambda each: pd.DataFrame(each.user_rate_cdf)),
        ),
        "upt_cdf": ([panels.upt_cdf], lambda each: pd.DataFrame(each.upt_cdf)),
        "learning_curves": ([panels.learning], curves),
    }
    paths = draw_paper_figures(evaluations, out)
    with themed():
        for name, (views, table) in tables.items():
            paths += _figure(out / name, views, [(each, table(each)) for each in evaluations])
        for each in [each for each in evaluations if each.layout][-1:]:
            paths += cell_layout(out / "cell_layout", each)
            paths += [] if each.under_traffic else gain_map(out / "gain_map", each)
    return paths


def draw_paper_figures(evaluations: Sequence[Evaluation], out: Path) -> list[Path]:
    """Write the paper's Table I, and its figures of the rate and of the bits."""
    tables: dict[str, tuple[_Panel, _Table]] = {
        "rate_vs_slot": (panels.rate_vs_slot, panels.slots),
        "rate_vs_power": (panels.rate_vs_power, panels.powers),
        "bits_vs_slot": (panels.bits_vs_slot, panels.cumulative_bits),
    }
    paths = write_table_1(evaluations, out)
    with themed():
        for name, (view, table) in tables.items():
            paths += _figure(out / name, [view], [(each, table(each)) for each in evaluations])
    return paths


def _with_full_buffers(table: _Table) -> _Table:
    """Leave out bursty traffic, under which a rate says only what its user asked for."""
    return lambda each: pd.DataFrame() if each.under_traffic else table(each)


def _figure(
    stem: Path, views: list[_Panel], data: list[tuple[Evaluation, pd.DataFrame]]
) -> list[Path]:
    data = [(evaluation, frame) for evaluation, frame in data if not frame.empty]
    if not data:
        return []
    canvas = Canvas(len(data) * len(views))
    for axes, ((evaluation, frame), panel) in zip(canvas.axes, product(data, views), strict=True):
        panel(canvas, axes, evaluation, frame)
        name = evaluation.name
        name = in_words("network", name) if evaluation.is_network else wrapped(name, 40)
        axes.set_title(": ".join(filter(None, [name, axes.get_title()])))
    if stem.name.startswith(("gain", "bits")):
        same_scale(canvas.axes, "y")
    if stem.name == "gain_vs_bits":
        same_scale(canvas.axes, "x")
    rows = [
        {"scenario": evaluation.name, **row}
        for evaluation, frame in data
        for row in frame.to_dict("records")
    ]
    order = [scheme_style(name).label for name in in_order(row["scheme"] for row in rows)]
    return [*canvas.save(stem, order), write_rows(stem.with_suffix(".csv"), rows)]
