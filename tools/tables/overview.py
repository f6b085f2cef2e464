"""The small tables of the README and of the page of findings, on the paper's networks and UMi."""

from collections import Counter
from itertools import product
from pathlib import Path
from statistics import fmean

from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import read_metrics
from pipeline.report.labels import in_words
from pipeline.report.metrics import METRICS, cell
from pipeline.report.sweep_table import sweep_rows
from pipeline.report.tables import markdown
from pipeline.schemes.table import REFERENCE, SCHEMES

_HEADLINE_NETWORK = "nt3_nc6"
"""The network of the study `seeds`."""
_SHOWN = {
    REFERENCE: "No coordination",
    "local_pricing": "Fixed prices, with no messages",
    "dqn_paper": "The paper's DQN",
    "dqn": "Our DQN, on the paper's protocol",
    "learned_pricing": "Learned prices",
}
_ONE_BIT = {
    "gain_over_local": "One bit adds, in the cell rate",
    "gain_geomean_over_local": "In the geometric mean",
    "gain_p5_over_local": "At the 5th percentile",
    "gap_closed_geomean": "Share of centralised WMMSE's gain",
}
_ONE_BIT_EACH = 21
_HUBS = ("hub_pricing", "wmmse_thin")


def summary(results: Path) -> str:
    """The main schemes on one of the paper's networks, with their spread over training seeds.

    All rows come from the study `seeds`, so that they share their test drops.
    """
    rows, body = sweep_rows(results, "seeds"), []
    for name, words in _SHOWN.items():
        if own := [row for row in rows if row["scheme"] == name]:
            bits, rate, gain = (
                METRICS[metric].text(fmean(row[metric] for row in own))
                for metric in ("bits_per_slot", "rate", "gain")
            )
            gains = sorted(row["gain"] for row in own)
            spread = " to ".join(map(METRICS["gain"].text, (gains[0], gains[-1])))
            cells = [gain * (name != REFERENCE), spread * bool(SCHEMES[name].agent)]
            body.append([f"{words} ({name})", bits, rate, *cells])
    if not body:
        return ""
    header = [
        *("Scheme", "Backhaul bits per slot", "Rate per cell (bit/s/Hz)", "Gain"),
        f"Range over {max(Counter(row['scheme'] for row in rows).values())} training seeds",
    ]
    return f"{markdown(header, body)}\n\n{_summary_caption(results, rows)}"


def _summary_caption(results: Path, rows: list[ResultRow]) -> str:
    points = 100 * max(row["gain_ci95"] for row in rows)
    caption = (
        f"The network has {in_words('network', _HEADLINE_NETWORK).replace(',', ' and')}. Each "
        f"figure is a mean over the seeds and {rows[0]['episodes']:,} test drops, and a gain's 95% "
        f"interval over the drops is at most ± {points:.1f} points."
    )
    folder = results / _HEADLINE_NETWORK
    if (folder / "metrics.json").exists() and (wmmse := read_metrics(folder).get("wmmse")):
        caption += (
            f" Centralised WMMSE gains {cell(wmmse, 'gain')} on the first {wmmse['episodes']:,} "
            f"drops, with {cell(wmmse, 'bits_per_slot')} bits per slot."
        )
    return caption


def one_bit(results: Path) -> str:
    """The lead of `mu_pricing` over `mu_local` on one bit for each BS, by the number of ports."""
    points: dict[str, dict[str, ResultRow]] = {}
    for row in sweep_rows(results, "multiuser"):
        if row["backhaul.bits"] == _ONE_BIT_EACH:
            points.setdefault(row["variant"], {})[row["scheme"]] = row
    body = [
        [name, cell(own["mu_local"], "gain"), *(cell(own["mu_pricing"], key) for key in _ONE_BIT)]
        for name, own in points.items()
    ]
    header = ["Array", "Gain in the cell rate with no bits", *_ONE_BIT.values()]
    return markdown(header, body) if body else ""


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
    header = [
        *("Network", "Scheme", "Bits per slot", "Counted for each receiver", "Gain over WMMSE"),
        "5th-percentile rate (WMMSE's)",
    ]
    return markdown(header, body, 2) if body else ""
