"""What a backhaul adds to the best scheme that needs none, for `figure.backhaul_adds`."""

from collections.abc import Sequence
from dataclasses import dataclass

from pipeline.report.csv_rows import ResultRow, missing
from pipeline.report.labels import in_table, label, setting
from pipeline.report.metrics import SWEEP_METRICS, in_order
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.tables import markdown
from pipeline.schemes.table import SCHEMES

KINDS = ("Distributed", "Centralised")
"""Of the schemes that use a backhaul, in the order of `Step.added`."""


@dataclass(frozen=True)
class Step:
    """The best gain of each kind of scheme in one network, all over one reference."""

    without: float
    distributed: float
    centralised: float | None
    schemes: tuple[str, str]
    """Those that have the first two gains."""

    @property
    def added(self) -> list[float | None]:
        """The gain of each kind over the best scheme without a backhaul."""
        gains = self.distributed, self.centralised
        return [None if gain is None else (1 + gain) / (1 + self.without) - 1 for gain in gains]


def step_of(rows: Sequence[ResultRow], gain: str) -> Step | None:
    """The step among the results of one network, if it has schemes with bits and without."""
    ranked = sorted((row for row in rows if not missing(row.get(gain))), key=lambda row: -row[gain])
    silent = [row for row in ranked if not row["bits_per_bs"]]
    sending = [row for row in ranked if row["bits_per_bs"] and not _is_centralised(row)]
    if not silent or not sending or silent[0][gain] <= -1:
        return None
    ceiling = next((row[gain] for row in ranked if _is_centralised(row)), None)
    schemes = silent[0]["scheme"], sending[0]["scheme"]
    return Step(silent[0][gain], sending[0][gain], ceiling, schemes)


def with_ceilings(rows: Sequence[ResultRow], keys: Sequence[str]) -> list[ResultRow]:
    """The rows, and a centralised result for each network that has none of its own.

    It is that of a job which leaves some of the network's keys unset, and agrees in all the others.
    """
    ceilings, borrowed = list(filter(_is_centralised, rows)), []
    for own in _networks(rows, keys):
        if not any(map(_is_centralised, own)):
            point = {key: own[0].get(key) for key in keys}
            borrowed += [
                row | point
                for row in ceilings
                if all(setting(row.get(key)) in ("", setting(point[key])) for key in keys)
            ][:1]
    return [*rows, *borrowed]


def steps_table(rows: Sequence[ResultRow], spec: PlotSpec, keys: Sequence[str]) -> str:
    """Markdown with a line for each point of the swept `keys`, and a caption; or else no text."""
    body = []
    for own in _networks(with_ceilings(rows, keys), keys):
        steps = [step_of(own, gain) for gain in spec.y]
        if found := [step for step in steps if step]:
            names = [", ".join(in_order(step.schemes[side] for step in found)) for side in (0, 1)]
            added = [each for step in steps for each in (step.added if step else (None, None))]
            point = [in_table(key, own[0].get(key)) for key in keys]
            body.append([*point, *names, *map(SWEEP_METRICS["gain"].text, added)])
    if not body:
        return ""
    gains = [f"{kind}: {label(gain, 'the best without')}" for gain in spec.y for kind in KINDS]
    header = [*map(label, keys), "Best without a backhaul", "Best distributed", *gains]
    return (
        f"What a backhaul adds:\n\n{markdown(header, body, len(keys) + 2)}\n\n"
        "The best schemes are chosen on the scored episodes. These gains have no intervals of "
        "their own: see those of each scheme below."
    )


def _is_centralised(row: ResultRow) -> bool:
    return row["scheme"] in SCHEMES and SCHEMES[row["scheme"]].centralised


def _networks(rows: Sequence[ResultRow], keys: Sequence[str]) -> list[list[ResultRow]]:
    networks: dict[tuple[str, ...], list[ResultRow]] = {}
    for row in rows:
        networks.setdefault(tuple(setting(row.get(key)) for key in keys), []).append(row)
    return list(networks.values())
