"""The paper's three figures and the verdicts on its claims, from the jobs of a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pipeline.records import write_text
from pipeline.report.claims import claims_table, verdicts_table
from pipeline.report.evaluation import CLAIMS_FILE, PAPER_BASELINES, PAPER_FIGURES, Evaluation
from pipeline.report.figures import draw_paper_figures
from pipeline.report.tables import schemes_of


def report_paper(jobs: Sequence[Mapping[str, Any]], out: Path) -> list[Path]:
    """Draw a panel for each job, whose fields are those of an `Evaluation`, and judge the claims.

    The claims are judged for each scheme beside the paper's baselines, if those were all scored.
    They are about rates, and so are not judged under bursty traffic.
    """
    evaluations = [Evaluation(out, **job) for job in jobs]
    paths, scored = draw_paper_figures(evaluations, out), schemes_of(evaluations)
    judged = [name for name in scored if name not in PAPER_BASELINES]
    full_buffers = not any(each.under_traffic for each in evaluations)
    if judged and full_buffers and set(scored) >= set(PAPER_BASELINES):
        write_text(out / CLAIMS_FILE, claims_table(evaluations, judged) + "\n")
        paths.append(out / CLAIMS_FILE)
        print("", verdicts_table(evaluations, judged), sep="\n")
        print("\nA claim holds in part if it holds on some networks, or only in a weaker form.")
        print(f"Rules and deciding figures: {out / CLAIMS_FILE}")
    drawn = [out / f"{name}.png" for name in PAPER_FIGURES if out / f"{name}.png" in paths]
    print("The paper's figures:", *drawn, sep="\n  ")
    return paths
