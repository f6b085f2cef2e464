"""The tables on other channels than the paper's: UMi, ray tracing, and 3GPP's calibration."""

from pathlib import Path

from pipeline.records import read_record
from pipeline.report.calibration import calibration_table, itu_table
from pipeline.report.evaluation import read_metrics
from pipeline.report.tables import scheme_table

_RAY_TRACED = {
    "whole_file": "Policies trained on synthetic channels, scored on the whole file:",
    "synthetic": "The same policies, on the file's test split:",
    "fine_tuned": "Policies fine-tuned on the file's training split, all scored on its test split:",
}


def umi(results: Path) -> str:
    scored = (results / "umi" / "metrics.json").exists()
    return scheme_table(read_metrics(results / "umi")) if scored else ""


def ray_traced(results: Path) -> str:
    folders = {results / "munich" / name: caption for name, caption in _RAY_TRACED.items()}
    return "\n\n".join(
        f"{caption}\n\n{scheme_table(read_metrics(folder))}"
        for folder, caption in folders.items()
        if (folder / "metrics.json").exists()
    )


def calibration(results: Path) -> str:
    """For a page in docs/, the published table and figure, if there are any."""
    path = results / "calibration" / "calibration.json"
    if not path.exists():
        return ""
    figure = "![Each distribution beside 3GPP's](../results/calibration/calibration.png)"
    return f"{calibration_table(read_record(path), 'pipe')}\n\n{figure}"


def calibration_itu(results: Path) -> str:
    """As `calibration`, for the networks of ITU-R M.2412."""
    path = results / "calibration" / "calibration.json"
    record = read_record(path) if path.exists() else {}
    if "itu" not in record:
        return ""
    figure = "![Each distribution beside RP-180524's](../results/calibration/calibration_itu.png)"
    return f"{itu_table(record, 'pipe')}\n\n{figure}"
