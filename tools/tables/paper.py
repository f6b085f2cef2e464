"""The small table of the results on the paper's networks."""

from collections import Counter
from pathlib import Path
from statistics import fmean

from pipeline.report.csv_rows import ResultRow
from pipeline.report.labels import in_words
from pipeline.report.metrics import METRICS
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
    return f"{markdown(header, body)}\n\n{_summary_caption(rows)}"


def _summary_caption(rows: list[ResultRow]) -> str:
    points = 100 * max(row["gain_ci95"] for row in rows)
    return (
        f"The network has {in_words('network', _HEADLINE_NETWORK).replace(',', ' and')}. Each "
        f"figure is a mean over the seeds and {rows[0]['episodes']:,} test drops, and a gain's 95% "
        f"interval over the drops is at most ± {points:.1f} points."
    )
