"""The tables of 3GPP's calibrations."""

from pathlib import Path

from pipeline.records import read_record
from pipeline.report.calibration import calibration_table, itu_table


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
