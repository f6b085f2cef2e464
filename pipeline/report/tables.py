"""Tables for the console, Markdown and LaTeX."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from tabulate import tabulate

from pipeline.records import write_text
from pipeline.report.csv_rows import write_rows
from pipeline.report.evaluation import Evaluation, as_in_the_paper
from pipeline.report.metrics import (
    METRICS,
    UNDEFINED,
    cell,
    in_order,
    local_of,
    reference_of,
    under_traffic,
)

Metrics = Mapping[str, Mapping[str, Any]]

PAPER_IFU_BITS = {(3, 6): 110, (3, 7): 168, (4, 6): 160, (4, 7): 294}
"""Table I of the paper, by (N_T, N_C)."""

_COLUMNS = {key: metric.column for key, metric in METRICS.items() if metric.column}
_MULTI_USER_COLUMNS = {
    "rate": "Rate",
    "gain": "Gain",
    "gain_over_local": "Rate vs local",
    "rate_geomean": "Geo. mean",
    "gain_geomean_over_local": "Geo. vs local",
    "rate_p5": "5th pct.",
    "gain_p5_over_local": "5th vs local",
    "spectral_efficiency": "Cell SE",
    "spectral_efficiency_p5": "5th SE",
    "streams": "Streams",
    "bler": "BLER",
    "bits_per_bs": "Bits a BS",
    "air_bits_per_bs": "Air bits",
    "feedback_bits": "CSI bits",
    "episodes": "Episodes",
}
"""With several streams a cell there are no rounds of turns, and fairness is the aim."""
_TRAFFIC_COLUMNS = {
    "upt_mean_mbps": "Mean Mbit/s",
    "gain_upt": "Gain",
    "upt_p5_mbps": "5th pct.",
    "gain_upt_p5": "5th gain",
    "served_mbps": "Served",
    "resource_utilisation": "In use",
    "unfinished_files": "Unfinished",
    "radiated_power": "Power",
    **{
        key: _MULTI_USER_COLUMNS[key]
        for key in ("bler", "bits_per_bs", "air_bits_per_bs", "feedback_bits")
    },
    "episodes": "Episodes",
}
"""Under bursty traffic a user's rate says what it asked for, so the rates are left out."""
_WITHOUT_INTERVAL = (
    *("rate_p5", "rate_geomean", "jain", "streams", "bler", "spectral_efficiency_p5"),
    *("upt_p5_mbps", "served_mbps", "resource_utilisation", "unfinished_files"),
    *("radiated_power", "air_bits_per_bs", "feedback_bits"),
)
_FITTED = "† Fitted on some of the scored episodes."
_BITS_CAPTION = (
    "Backhaul bits per slot, as counted in the simulation: a broadcast counted once / once for "
    "each receiver."
)
# An underscore inside a word is not markup, and scheme names are easier to read without escapes.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")


def escape(text: str) -> str:
    """Text that Markdown shows as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """An aligned table of plain text. All but the first `text_columns` are set to the right."""
    cells = [[escape(text) for text in row] for row in rows]
    return _layout([escape(text) for text in header], cells, "pipe", text_columns)


def console_table(metrics: Metrics) -> str:
    """The table of schemes, as the stages print it."""
    table = _layout(["Scheme", *_columns(metrics).values()], _scheme_rows(metrics), "simple", 1)
    return "\n".join([table, *_key(metrics), *_footnotes(metrics)])


def scheme_table(metrics: Metrics) -> str:
    """The table of schemes, in Markdown."""
    table = markdown(["Scheme", *_columns(metrics).values()], _scheme_rows(metrics))
    return "\n\n".join([table, *_footnotes(metrics)])


def bits_table(evaluations: Sequence[Evaluation]) -> str:
    """The paper's Table I from counted bits, in Markdown."""
    header, *rows = _bits_rows(evaluations)
    return f"{markdown(header, rows)}\n\n{_BITS_CAPTION}"


def write_table_1(evaluations: Sequence[Evaluation], out: Path) -> list[Path]:
    """Write the paper's Table I as Markdown, as LaTeX (it needs booktabs) and as CSV."""
    table = tabulate(_bits_rows(evaluations), "firstrow", "latex_booktabs", disable_numparse=True)
    table = re.sub(" +", " ", table).replace("|", r"\textbar{}")
    caption = rf"\caption{{{_BITS_CAPTION} Networks are $(N_T, N_C)$.}}"
    latex = [r"\begin{table*}", r"\centering", caption, table, r"\end{table*}", ""]
    write_text(out / "table_1.tex", "\n".join(latex))
    write_text(out / "table_1.md", bits_table(evaluations) + "\n")
    counts = (
        {"scenario": evaluation.name, "scheme": name}
        | {key: entry[key] for key in ("bits_per_slot", "bits_per_slot_unicast")}
        for evaluation in evaluations
        for name, entry in evaluation.metrics.items()
    )
    return [out / "table_1.md", out / "table_1.tex", write_rows(out / "table_1.csv", counts)]


def schemes_of(evaluations: Sequence[Evaluation]) -> list[str]:
    """Every scheme that any of them scored."""
    return in_order(name for evaluation in evaluations for name in evaluation.metrics)


def _layout(header: list[str], rows: list[list[str]], style: str, text_columns: int) -> str:
    align = ["left" if column < text_columns else "right" for column in range(len(header))]
    return tabulate(rows, header, style, disable_numparse=True, colalign=align)


def _columns(metrics: Metrics) -> dict[str, str]:
    measured = {key for entry in metrics.values() for key in entry}
    if "bler" not in measured:  # Shannon's link has no overhead, so these would repeat the rates.
        measured -= {"spectral_efficiency", "spectral_efficiency_p5"}
    if not any(entry.get("air_bits_per_bs") for entry in metrics.values()):
        measured -= {"air_bits_per_bs"}
    columns = _MULTI_USER_COLUMNS if "streams" in measured else _COLUMNS
    if under_traffic(metrics[reference_of(metrics)]):
        columns = _TRAFFIC_COLUMNS
    return {key: name for key, name in columns.items() if key in measured}


def _key(metrics: Metrics) -> Iterator[str]:
    """The lines that explain the console's table."""
    over, columns = reference_of(metrics), _columns(metrics)
    rest = f"gains over {over} with 95% intervals, backhaul bits per slot."
    if under_traffic(entry := metrics[over]):
        yield f"User-perceived throughput of {entry['files']:,} files in Mbit/s, {rest}"
        offered = METRICS["offered_mbps"].text(entry["offered_mbps"])
        yield (
            f"Served is per cell, of {offered} Mbit/s offered. "
            "In use and Power are shares of a BS's resources and power."
        )
    else:
        yield f"Rates in bit/s/Hz, {rest}"
    if "streams" in columns and "gain_over_local" in columns:
        yield f"Local is {local_of(metrics)}."
    if "spectral_efficiency" in columns:
        yield "SE is the spectral efficiency over the channel's bandwidth, with overhead counted."
    if "air_bits_per_bs" in columns:
        yield "Air bits are those with which a BS commands its users' pilots in a slot."
    if "feedback_bits" in columns:
        yield "CSI bits are those that a cell's users report in a slot."


def _scheme_rows(metrics: Metrics) -> list[list[str]]:
    def text(entry: Mapping[str, Any], key: str) -> str:
        return METRICS[key].text(entry.get(key)) if key in _WITHOUT_INTERVAL else cell(entry, key)

    return [
        [name + " †" * bool(metrics[name].get("fitted_on_scored"))]
        + [text(metrics[name], key) for key in _columns(metrics)]
        for name in in_order(metrics)
    ]


def _footnotes(metrics: Metrics) -> list[str]:
    return [_FITTED] * any(entry.get("fitted_on_scored", False) for entry in metrics.values())


def _bits_rows(evaluations: Sequence[Evaluation]) -> list[list[str]]:
    def counts(entry: Mapping[str, Any] | None) -> str:
        if entry is None:
            return UNDEFINED
        return f"{cell(entry, 'bits_per_slot')} / {cell(entry, 'bits_per_slot_unicast')}"

    rows = [["Scheme", *(evaluation.label for evaluation in evaluations)]]
    scored = schemes_of(evaluations)
    for name in as_in_the_paper(scored) or scored:
        rows.append([name, *(counts(evaluation.metrics.get(name)) for evaluation in evaluations)])
    sizes = [(evaluation.n_antennas, evaluation.n_cells) for evaluation in evaluations]
    if all(size in PAPER_IFU_BITS for size in sizes):
        rows.append(["DQN, as the paper prints it", *(str(n_cells) for _, n_cells in sizes)])
        rows.append(["IFU, as the paper prints it", *(str(PAPER_IFU_BITS[size]) for size in sizes)])
    return rows
