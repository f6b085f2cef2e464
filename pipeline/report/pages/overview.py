"""The small tables of the README and of the page of findings, which draw on several results."""

from itertools import product
from pathlib import Path

from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import read_metrics
from pipeline.report.labels import in_words
from pipeline.report.metrics import cell
from pipeline.report.sweep_table import sweep_rows
from pipeline.report.tables import markdown

_SHOWN = (
    *("max_slnr", "local_pricing", "dqn_paper", "dqn", "adaptive_pricing"),
    *("hub_pricing", "wmmse_thin", "wmmse"),
)
_NETWORKS = {"nt3_nc6": "(3, 6)", "nt4_nc7": "(4, 7)"}
_ONE_BIT = {
    "gain_over_local": "Cell rate",
    "gain_geomean_over_local": "Geometric mean",
    "gain_p5_over_local": "5th percentile",
    "gap_closed_geomean": "Share of WMMSE's gain",
}
_ONE_BIT_EACH = 21
_REALISTIC = "pilots of 23 dBm"
_HUBS = ("hub_pricing", "wmmse_thin")


def summary(results: Path) -> str:
    """The main schemes on two of the paper's networks, each on all the episodes that it has."""
    networks = {
        size: read_metrics(results / name)
        for name, size in _NETWORKS.items()
        if (results / name / "metrics.json").exists()
    }

    def cells(entry: ResultRow | None) -> list[str]:
        if entry is None:
            return [""] * 3
        gain = f"{cell(entry, 'gain')} ({entry['bits_per_slot']:,.0f})"
        return [gain, cell(entry, "gain_over_wmmse"), f"{entry['rate_p5']:.2f}"]

    header = [text for size in networks for text in (f"Gain at {size}", "Over wmmse", "5th pct.")]
    body = [
        [name, *(text for scored in networks.values() for text in cells(scored.get(name)))]
        for name in _SHOWN
    ]
    return markdown(["Scheme", *header], body) if networks else ""


def one_bit(results: Path) -> str:
    """The lead of `mu_pricing` over `mu_local` on one bit each, by ports and when impaired."""
    points: dict[str, dict[str, ResultRow]] = {}
    for row in sweep_rows(results, "multiuser"):
        if row["backhaul.bits"] == _ONE_BIT_EACH:
            points.setdefault(row["variant"], {})[row["scheme"]] = row
    for row in sweep_rows(results, "multiuser_realistic"):
        if row["variant"] == _REALISTIC:
            points.setdefault("16 ports, realistic", {})[row["scheme"]] = row
    body = [
        [name, cell(own["mu_local"], "gain"), *(cell(own["mu_pricing"], key) for key in _ONE_BIT)]
        for name, own in points.items()
    ]
    return markdown(["Network", "No bits, over RZF", *_ONE_BIT.values()], body) if body else ""


def fewest_bits(results: Path) -> str:
    """On each network, the least budget tried at which a scheme with a hub has WMMSE's mean rate.

    Failing that, the last.
    """
    rows = [row for row in sweep_rows(results, "bits") if row.get("gain_over_wmmse") is not None]
    body = []
    for network, name in product(sorted({row["network"] for row in rows}), _HUBS):
        own = [row for row in rows if row["network"] == network]
        wmmse = next(row for row in own if row["scheme"] == "wmmse")
        tried = [row for row in own if row["scheme"] == name]
        if not tried:
            continue
        enough = [row for row in tried if row["gain_over_wmmse"] >= 0]
        row = min(enough, key=lambda row: row["bits_per_slot"]) if enough else tried[-1]
        measured = ("bits_per_slot", "bits_per_slot_unicast", "gain_over_wmmse")
        weakest = f"{row['rate_p5']:.2f} ({wmmse['rate_p5']:.2f})"
        body.append(
            [in_words("network", network), name, *(cell(row, k) for k in measured), weakest]
        )
    header = ["Network", "Scheme", "Bits per slot", "Unicast", "Over wmmse", "5th pct. (wmmse's)"]
    return markdown(header, body, 2) if body else ""
