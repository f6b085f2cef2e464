"""The panels of a figure with `figure.rows`: a row for each condition, a column for each metric."""

from collections.abc import Sequence

from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import capitalised, in_table, phrase, setting
from pipeline.report.metrics import BIT_COUNTS
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_backhaul import Step, step_of, with_ceilings
from pipeline.report.sweep_panels import Panel
from pipeline.report.sweep_table import gain_over, swept_keys
from pipeline.schemes.table import SCHEMES

VERSION = "version"
"""Under this key, a row says in words how its job differs from the first, apart from x and row."""
COMBINED = "combination"
"""Under this key, a row has its values of several keys that share an axis, as `8 × 2`."""


def grid_of(rows: list[ResultRow], spec: PlotSpec, reference: str) -> list[Panel]:
    """The panels, row by row.

    On an axis of bits, a scheme that ignores the backhaul is a level. If it has only one result, it
    crosses the panels of every row, and its version says in which it was scored.
    """
    x, first, keys = spec.x[0], rows[0], swept_keys(rows)
    if spec.backhaul_adds:
        rows = with_ceilings(rows, keys)
    if len(spec.x) > 1 or spec.backhaul_adds:
        x = COMBINED
        rows = [row | {x: " × ".join(in_table(k, row.get(k)) for k in spec.x)} for row in rows]
    shown = [*spec.x, *spec.rows, *(["backhaul.bits"] if x in BIT_COUNTS else [])]
    telling = [key for key in keys if key not in shown]
    levels: dict[str, dict[float, ResultRow]] = {}
    groups: dict[str, list[ResultRow]] = {}
    for row in rows:
        title = ", ".join(phrase(key, setting(row[key])) for key in spec.rows if _has(row, key))
        groups.setdefault(capitalised(title), []).append(row)
        if _is_level(row, x):
            levels.setdefault(row["scheme"], {}).setdefault(row["rate"], row)
    common = {name: row for name, own in levels.items() if len(own) == 1 for row in own.values()}

    panels = []
    for title, own in groups.items():
        points = _versions([row for row in own if not _is_level(row, x)], telling, first, x)
        across = [row for row in own if _is_level(row, x) and row["scheme"] not in common]
        unlike = [key for key in telling if not key.startswith("backhaul.")]
        across = _versions(across, unlike, first, x)
        across += _versions(list(common.values()), [*spec.rows, *unlike], first, x)
        for y in spec.y:
            zero = gain_over(y, rows, reference)
            drawn = [row for row in points if row["scheme"] != zero] or points or across
            flat = [row for row in across if row["scheme"] != zero and _has(row, y)]
            steps = _steps(own, x, y) if spec.backhaul_adds else {}
            panels.append(Panel(x, y, title, drawn, flat, steps))
    return panels


def _steps(rows: list[ResultRow], x: str, y: str) -> dict[str, Step]:
    places = {row[x]: [each for each in rows if each[x] == row[x]] for row in rows}
    return {name: step for name, own in places.items() if (step := step_of(own, y))}


def _has(row: ResultRow, key: str) -> bool:
    return not missing(row.get(key))


def _is_level(row: ResultRow, x: str) -> bool:
    return x in BIT_COUNTS and row["scheme"] in SCHEMES and SCHEMES[row["scheme"]].ignores_backhaul


def _difference(row: ResultRow, key: str) -> str:
    """A delay is in milliseconds, if the scheme's bits for each slot and second tell how long."""
    if key == "backhaul.delay_slots" and _has(row, "bit_rate_per_bs") and row["bit_rate_per_bs"]:
        slot_ms = 1000 * row["bits_per_bs"] / row["bit_rate_per_bs"]
        return f"{row[key] * slot_ms:.4g} ms late"
    return phrase(key, setting(row[key]))


def _versions(
    rows: Sequence[ResultRow], keys: Sequence[str], first: ResultRow, x: str
) -> list[ResultRow]:
    """The rows that have a place on x, with their versions. A repeated result is kept once."""
    kept: dict[tuple[str, str, float], ResultRow] = {}
    for row in (row for row in rows if _has(row, x)):
        changed = [key for key in keys if _has(row, key) and row[key] != first.get(key)]
        version = ", ".join(_difference(row, key) for key in changed)
        kept.setdefault((row["scheme"], setting(row[x]), row["rate"]), row | {VERSION: version})
    return list(kept.values())
