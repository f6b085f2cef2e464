"""The tables and the figures of the calibration against 3GPP."""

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
_NETWORKS = {"dense_urban": "Dense Urban", "indoor_hotspot": "Indoor Hotspot", "rural": "Rural"}
_ITU_METRICS = {"coupling_gain": "Coupling gain", "geometry": "Geometry"}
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


def itu_table(record: dict[str, Any], style: str = "simple") -> str:
    """Our percentiles in the networks of ITU-R M.2412, beside the companies' mean and range."""
    percentiles = np.array(record["itu"]["percentiles"])
    median, body, outside = percentiles.tolist().index(50), [], []
    for network, metric, curves in _itu_curves(record):
        name, ours = f"{network} {metric.lower()}", np.array(curves["ours_db"])[percentiles - 1]
        body.append([name, "thinbeam", *(f"{db:.2f}" for db in ours)])
        for which in "mean", "lowest", "highest":
            body.append(["", f"their {which}", *(f"{db:.2f}" for db in curves[f"{which}_db"])])
        if not curves["lowest_db"][median] <= ours[median] <= curves["highest_db"][median]:
            outside.append(name)
    header = ["dB", "", *(f"{percentile}%" for percentile in percentiles)]
    align = ["left", "left", *["right"] * len(percentiles)]
    users = min(each["users"] for each in record["itu"]["networks"].values())
    verdict = f"Medians outside their range: {', '.join(outside) or 'none'}."
    return (
        "The networks of ITU-R M.2412, beside the companies of 3GPP's RP-180524, with at least "
        f"{users:,} users each.\n{verdict}\n\n"
        + tabulate(body, header, style, disable_numparse=True, colalign=align)
    )


def save_calibration(record: dict[str, Any], folder: Path) -> list[Path]:
    """Write the record, and its figures."""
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
        paths = [path, *canvas.save(folder / _STEM)]

        canvas = Canvas(len(_NETWORKS) * len(_ITU_METRICS), len(_ITU_METRICS), (3.2, 2.3))
        theirs = Style("RP-180524: the companies' mean and range", "black", "o", "")
        percentiles = record["itu"]["percentiles"]
        for axes, (network, metric, curves) in zip(canvas.axes, _itu_curves(record), strict=True):
            canvas.line(axes, ours, curves["ours_db"], range(1, 100))
            axes.hlines(percentiles, curves["lowest_db"], curves["highest_db"], theirs.colour)
            canvas.line(axes, theirs, curves["mean_db"], percentiles, markersize=4)
            axes.set(title=network, xlabel=f"{metric} (dB)", ylabel="Users below (%)")
        return [*paths, *canvas.save(folder / f"{_STEM}_itu")]


def _curves(record: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, list[float]]]]:
    for name, scenario in _SCENARIOS.items():
        for key, metric in _METRICS.items():
            if key in record["scenarios"][name]:
                yield scenario, metric, record["scenarios"][name][key]


def _itu_curves(record: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, list[float]]]]:
    for name, network in _NETWORKS.items():
        for key, metric in _ITU_METRICS.items():
            yield network, metric, record["itu"]["networks"][name][key]
