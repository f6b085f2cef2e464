"""The small tables of the README and of the page of findings, which draw on several results."""

from pathlib import Path

from pipeline.report.csv_rows import Row
from pipeline.report.evaluation import read_metrics
from pipeline.report.labels import in_words
from pipeline.report.metrics import cell
from pipeline.report.sweep_table import sweep_rows
from pipeline.report.tables import markdown

_SHOWN = (
    *("local_pricing", "dqn_paper", "dqn"),
    *("adaptive_pricing", "hub_pricing", "wmmse", "wmmse_best"),
)
_FOLDERS = {
    "nt3_nc6": "3 antennas, 6 cells",
    "nt4_nc7": "4 antennas, 7 cells",
    "umi": "3GPP UMi, six neighbours",
}
_ALL_HEAR_ALL = "all hear all"


def summary(results: Path) -> str:
    """Gain and bits of the main schemes, on two of the paper's networks and on UMi.

    The gains of a column are all of the same episodes: those that WMMSE was scored on.
    """
    columns = {
        heading: read_metrics(results / name)
        for name, heading in _FOLDERS.items()
        if (results / name / "metrics.json").exists()
    }
    if rows := [
        row for row in sweep_rows(results, "neighbours") if row["variant"] == _ALL_HEAR_ALL
    ]:
        columns[f"3GPP UMi, {_ALL_HEAR_ALL}"] = {row["scheme"]: row for row in rows}

    def text(entry: Row | None) -> str:
        if entry is None:
            return ""
        return f"{cell(entry, 'gain_on_wmmse_episodes')} ({entry['bits_per_slot']:,.0f})"

    body = [[name, *(text(scored.get(name)) for scored in columns.values())] for name in _SHOWN]
    return markdown(["Scheme", *columns], body) if columns else ""


def fewest_bits(results: Path) -> str:
    """On each network, the least budget tried at which hub pricing has WMMSE's mean rate.

    Failing that, the last.
    """
    rows = [row for row in sweep_rows(results, "bits") if row.get("gain_over_wmmse") is not None]
    body = []
    for network in sorted({row["network"] for row in rows}):
        own = [row for row in rows if row["network"] == network]
        wmmse = next(row for row in own if row["scheme"] == "wmmse")
        hub = [row for row in own if row["scheme"] == "hub_pricing"]
        if not hub:
            continue
        enough = [row for row in hub if row["gain_over_wmmse"] >= 0]
        row = min(enough, key=lambda row: row["bits_per_slot"]) if enough else hub[-1]
        counts = [cell(row, "bits_per_slot"), cell(row, "bits_per_slot_unicast")]
        name = in_words("network", network)
        body.append([name, *counts, cell(row, "gain_over_wmmse"), cell(wmmse, "bits_per_slot")])
    header = ["Network", "Bits per slot", "Unicast", "Gain over wmmse", "Bits of wmmse"]
    return markdown(header, body) if body else ""
