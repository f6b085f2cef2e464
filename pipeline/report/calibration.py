"""The table and the figure of the calibration against 3GPP."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tabulate import tabulate

from pipeline.records import write_record

_SCENARIOS = {"umi": "UMi", "uma": "UMa"}
_METRICS = {
    "coupling_loss": "Coupling loss",
    "geometry": "Geometry",
    "first_value": "First singular value",
    "second_value": "Second singular value",
    "value_ratio": "Ratio of the two",
}
_STEM = "calibration"


def calibration_table(record: dict[str, Any], style: str = "simple") -> str:
    """Our percentiles beside 3GPP's, under a sentence on how they were measured."""
    percentiles = np.array(record["3gpp_percentiles"])
    body = []
    for scenario, metric, curves in _curves(record):
        ours, theirs = np.array(curves["ours_db"])[percentiles - 1], np.array(curves["3gpp_db"])
        body.append([f"{scenario} {metric.lower()}", "thinbeam", *(f"{db:.2f}" for db in ours)])
        body.append(["", "3GPP", *(f"{db:.2f}" for db in theirs)])
        body.append(["", "difference", *(f"{db:+.2f}" for db in ours - theirs)])
    powers = " and ".join(
        f"{each['power_dbm']:g} dBm in {_SCENARIOS[name]}"
        for name, each in record["scenarios"].items()
    )
    header = ["dB", "", *(f"{percentile}%" for percentile in percentiles)]
    align = ["left", "left", *["right"] * len(percentiles)]
    # Records of 0.3.0 have no singular values.
    singular = (
        f"\nThe singular values are those of its full calibration, in configuration 2, from "
        f"{users:,} users each."
        if (users := record.get("users_with_rays"))
        else ""
    )
    return (
        f"TR 38.901's large-scale calibration at 6 GHz, with {powers}, and noise of "
        f"{record['noise_dbm']:.0f} dBm.\n{record['users']:,} users each, from Sionna "
        f"{record['sionna']} and the tables of V{record['spec_version']}.{singular}\n\n"
        + tabulate(body, header, style, disable_numparse=True, colalign=align)
    )


def save_calibration(record: dict[str, Any], folder: Path) -> list[Path]:
    """Write the record, and its figure."""
    from pipeline.report.canvas import Canvas, Style, themed  # Slow to import.

    path = folder / f"{_STEM}.json"
    write_record(path, record)
    ours = Style("thinbeam", "#1F77B4", "")
    theirs = Style("3GPP, the mean of its companies", "black", "o", "")
    with themed():
        canvas = Canvas(len(_SCENARIOS) * len(_METRICS), len(_METRICS), (2.3, 2.4))
        for axes, (scenario, metric, curves) in zip(canvas.axes, _curves(record), strict=True):
            canvas.line(axes, ours, curves["ours_db"], range(1, 100))
            canvas.line(axes, theirs, curves["3gpp_db"], record["3gpp_percentiles"])
            axes.set(title=scenario, xlabel=f"{metric} (dB)", ylabel="Users below (%)")
        return [path, *canvas.save(folder / _STEM)]


def _curves(record: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, list[float]]]]:
    for name, scenario in _SCENARIOS.items():
        for key, metric in _METRICS.items():
            if key in record["scenarios"][name]:
                yield scenario, metric, record["scenarios"][name][key]
