"""The small tables of the results in Dense Urban. `sweep NAME` gives a study's full table."""

import math
from collections.abc import Callable
from pathlib import Path

from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import read_metrics
from pipeline.report.labels import capitalised, setting
from pipeline.report.metrics import METRICS, cell, in_order, reference_of, under_traffic
from pipeline.report.sweep_table import sweep_rows
from pipeline.report.tables import markdown
from pipeline.schemes.table import SCHEMES

_REFERENCE = "mu_rzf"


def dense_urban(results: Path) -> str:
    """Every scheme's throughput under the bursty traffic of `+case=dense_urban`."""
    if not (results / "dense_urban" / "metrics.json").exists():
        return ""
    metrics = read_metrics(results / "dense_urban")
    reference = metrics[reference_of(metrics)]

    def gain(entry: ResultRow, metric: str) -> str:
        return "" if entry is reference else cell(entry, metric)

    body = [
        [
            _named(name),
            _bits(metrics[name]),
            *(_plain(metrics[name], "upt_mean_mbps"), gain(metrics[name], "gain_upt")),
            *(_plain(metrics[name], "upt_p5_mbps"), gain(metrics[name], "gain_upt_p5")),
            _plain(metrics[name], "radiated_power"),
        ]
        for name in in_order(metrics)
    ]
    header = [
        *("Scheme", "Backhaul bits per BS and slot", "Mean throughput (Mbit/s)", "Gain"),
        *("5th percentile (Mbit/s)", "Gain", "Radiated power"),
    ]
    caption = [
        f"Throughput is that of {reference['files']:,} files in {reference['episodes']} drops.",
        f"Gains are over `{reference_of(metrics)}` on the same files, with 95% intervals.",
        "Radiated power is a share of a base station's limit.",
    ]
    caption += [
        f"`{name}` is scored on the first {entry['episodes']} drops, so compare its gains."
        for name, entry in metrics.items()
        if entry["episodes"] < reference["episodes"]
    ]
    if "mu_learned" in metrics:
        caption.append(_spread_over_seeds(results, metrics["mu_learned"]))
    return f"{markdown(header, body)}\n\n{' '.join(caption)}"


def _spread_over_seeds(results: Path, entry: ResultRow) -> str:
    """What the study `mu_learned` says of the luck of training, on the same budget of bits.

    The gain is paired, so that it shows the training alone.
    """
    rows = [
        row
        for row in sweep_rows(results, "mu_learned")
        if row["scheme"] == "mu_learned"
        and under_traffic(row)
        and math.ceil(row["bits_per_bs"]) == math.ceil(entry["bits_per_bs"])
    ]
    if len(rows) < 2:
        return "`mu_learned` is one training, and its interval leaves out the luck of that."
    least, most = (
        METRICS["gain_upt"].text(end(row["gain_upt"] for row in rows)) for end in (min, max)
    )
    return (
        f"Over {len(rows)} training seeds, the gain of `mu_learned` over `mu_pilot_pricing` in "
        f"the mean throughput ranges from {least} to {most}."
    )


def load(results: Path) -> str:
    """The mean throughput and the 5th percentile in Mbit/s, and the radiated power, by load."""

    def figures(row: ResultRow) -> str:
        mean, weak = _plain(row, "upt_mean_mbps"), _plain(row, "upt_p5_mbps")
        return f"{mean} / {weak} / {_plain(row, 'radiated_power')}"

    return _by_scheme(sweep_rows(results, "load"), "traffic.load_mbps", "Load (Mbit/s)", figures)


def pilots(results: Path) -> str:
    """The geometric-mean rate of RZF, and each other scheme's gain in it, by number of pilots."""

    def figure(row: ResultRow) -> str:
        if row["scheme"] == _REFERENCE:
            return f"{_plain(row, 'rate_geomean')} bit/s/Hz"
        return cell(row, "gain_geomean")

    return _by_scheme(sweep_rows(results, "pilots"), "sounding.pilots", "Pilots", figure)


def full_buffers(results: Path) -> str:
    """Every scheme with full buffers, beside centralised WMMSE with exact channels."""
    body = [
        [
            *(_named(row["scheme"]), capitalised(row["variant"]), _plain(row, "rate_geomean")),
            "" if row["scheme"] == _REFERENCE else cell(row, "gain_geomean"),
            cell(row, "share_of_ceiling"),
        ]
        for row in sweep_rows(results, "full_buffers")
    ]
    header = [
        *("Scheme", "Channel knowledge", "Geometric-mean rate (bit/s/Hz)"),
        *("Gain over RZF with the same knowledge", "Share of WMMSE's rate with exact channels"),
    ]
    return markdown(header, body, 2) if body else ""


def _by_scheme(
    rows: list[ResultRow], key: str, heading: str, text: Callable[[ResultRow], str]
) -> str:
    """A table with a row for each value of the key, and a column for each scheme."""
    schemes = in_order(row["scheme"] for row in rows)
    cells: dict[str, dict[str, str]] = {}
    for row in rows:
        cells.setdefault(capitalised(setting(row[key])), {})[row["scheme"]] = text(row)
    body = [[value, *(own.get(name, "") for name in schemes)] for value, own in cells.items()]
    return markdown([heading, *schemes], body) if body else ""


def _named(scheme: str) -> str:
    return f"{SCHEMES[scheme].label} ({scheme})" if scheme in SCHEMES else scheme


def _plain(entry: ResultRow, metric: str) -> str:
    """A metric without its interval, which says little beside that of a paired gain."""
    return METRICS[metric].text(entry.get(metric))


def _bits(entry: ResultRow) -> str:
    bits = entry["bits_per_bs"]
    return METRICS["bits_per_bs"].text(round(bits) if bits >= 10 else bits)
