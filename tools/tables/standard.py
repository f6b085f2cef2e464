"""The small tables of the results in the standard 5G networks."""

from pathlib import Path

from pipeline.experiment.sweep.plan import load_study
from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import read_metrics
from pipeline.report.metrics import METRICS, cell, in_order, reference_of
from pipeline.report.sweep_table import sweep_rows
from pipeline.report.tables import markdown

_GAINS = {
    "gain_upt": "Gain in the mean",
    "gain_upt_geomean": "In the geometric mean",
    "gain_upt_p5": "At the 5th percentile",
}
_EFFICIENCIES = ("spectral_efficiency", "spectral_efficiency_p5")


def throughput(case: str, results: Path) -> str:
    """Every scheme's throughput under the bursty traffic of a case, on the same files."""
    if not (results / case / "metrics.json").exists():
        return ""
    metrics = read_metrics(results / case)
    reference = metrics[reference_of(metrics)]
    if len({entry["episodes"] for entry in metrics.values()}) > 1:
        return "The schemes were scored on different drops: raise `wmmse_episodes` to compare them."
    body = [
        [
            name,
            _bits(metrics[name]),
            METRICS["upt_mean_mbps"].text(metrics[name]["upt_mean_mbps"]),
            *("" if metrics[name] is reference else cell(metrics[name], gain) for gain in _GAINS),
        ]
        for name in in_order(metrics)
    ]
    header = ["Scheme", "Bits per BS and slot", "Mean (Mbit/s)", *_GAINS.values()]
    caption = (
        f"These are {reference['files']:,} files in {reference['episodes']} drops of "
        f"`+case={case}`. Gains are over `{reference_of(metrics)}`, which uses "
        f"{reference['resource_utilisation']:.0%} of its resources."
    )
    return f"{markdown(header, body)}\n\n{caption}"


def industry(results: Path) -> str:
    """RZF's spectral efficiency with Type II feedback, beside that which `+sweep=itu` quotes."""
    body = []
    for row in sweep_rows(results, "itu"):
        if row["feedback.kind"] == "type2":
            quoted = load_study("itu").figure["quoted"]["TR 37.910"][row["variant"]]
            cells = [row["variant"]]
            for metric in _EFFICIENCIES:
                ours, theirs = row[metric], quoted[metric]
                cells += [f"{ours:.2f} ({ours / theirs - 1:+.0%})", f"{theirs:.2f}"]
            body.append(cells)
    header = ["bit/s/Hz", "Our cell", "TR 37.910", "Our 5th-percentile user", "TR 37.910"]
    return markdown(header, body) if body else ""


def _bits(entry: ResultRow) -> str:
    bits = entry["bits_per_bs"]
    return METRICS["bits_per_bs"].text(round(bits) if bits >= 10 else bits)
