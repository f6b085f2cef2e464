"""What a backhaul adds to the best scheme that needs none, for `figure.backhaul_adds`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import in_table, label, setting
from pipeline.report.metrics import SWEEP_METRICS, in_order
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.tables import markdown
from pipeline.schemes.table import SCHEMES


@dataclass(frozen=True)
class Step:
    """From the best gain without a backhaul to the best with one, both over one reference."""

    without: float
    with_bits: float
    schemes: tuple[str, str]
    """Those that have these two gains."""

    @property
    def added(self) -> float:
        """The gain of the second scheme over the first."""
        return (1 + self.with_bits) / (1 + self.without) - 1


def step_of(rows: Sequence[ResultRow], gain: str) -> Step | None:
    """The step among the results of one network, if it has both kinds of scheme.

    A centralised scheme is a ceiling, and so counts as neither kind.
    """
    silent: list[Any] = []
    sending: list[Any] = []
    for row in rows:
        name = row["scheme"]
        if not missing(row.get(gain)) and not (name in SCHEMES and SCHEMES[name].centralised):
            (sending if row["bits_per_bs"] else silent).append(row)
    if not silent or not sending:
        return None
    before, after = (max(own, key=lambda row: row[gain]) for own in (silent, sending))
    if before[gain] <= -1:
        return None
    return Step(before[gain], after[gain], (before["scheme"], after["scheme"]))


def steps_table(rows: Sequence[ResultRow], spec: PlotSpec, keys: Sequence[str]) -> str:
    """Markdown with a line for each point of the swept `keys`, and a caption; or else no text."""
    networks: dict[tuple[str, ...], list[ResultRow]] = {}
    for row in rows:
        networks.setdefault(tuple(setting(row.get(key)) for key in keys), []).append(row)
    body = []
    for own in networks.values():
        steps = [step_of(own, gain) for gain in spec.y]
        if found := [step for step in steps if step]:
            names = [", ".join(in_order(step.schemes[side] for step in found)) for side in (0, 1)]
            added = [SWEEP_METRICS["gain"].text(step.added if step else None) for step in steps]
            body.append([*(in_table(key, own[0].get(key)) for key in keys), *names, *added])
    if not body:
        return ""
    gains = [label(gain, "the best without") for gain in spec.y]
    header = [*map(label, keys), "Best without a backhaul", "Best with one", *gains]
    return (
        f"What a backhaul adds:\n\n{markdown(header, body, len(keys) + 2)}\n\n"
        "The best schemes are chosen for each metric, on the scored episodes, and centralised ones "
        "are left out. These gains have no intervals of their own: see those of each scheme below."
    )
