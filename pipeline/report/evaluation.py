"""One evaluation as a folder of small tables, from which all figures and pages are made.

metrics.json              `summarise_all`; the caller writes it
tables/scenario.json      what was scored and by which checkpoints, and the format version
tables/by_slot.csv        rate, bits and gain in each slot
tables/by_power.csv       settled rate at each power
tables/user_rate_cdf.csv  quantiles of the users' rates
tables/paired.csv         differences in rate between schemes, on the same episodes
tables/upt_cdf.csv        quantiles of the files' throughput, if any files arrived
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.records import read_record, reading, write_record
from pipeline.report.csv_rows import ResultRow, read_rows, write_rows
from pipeline.report.metrics import reference_of, under_traffic
from pipeline.report.statistics import difference, gain, mean, quantiles
from pipeline.report.traffic import mean_upt, upt_cdf, upt_gain
from pipeline.schemes.table import LOCAL, MULTI_USER_LOCAL, REFERENCE
from pipeline.simulator.scores import Scores

PAPER_BASELINES = (REFERENCE, "beta_random", "ifu")
_RIVALS = (*PAPER_BASELINES, LOCAL, "pricing", "mu_rzf", MULTI_USER_LOCAL)
_TABLES = ("by_slot", "by_power", "user_rate_cdf", "paired")
SCORE_FILES = (
    "tables/scenario.json",
    "metrics.json",
    "headline.json",
    "scores.npz",
    *(f"tables/{name}.csv" for name in (*_TABLES, "upt_cdf")),
)
MAX_FOLDERS = 24
"""The most evaluations that one figure shows, in a panel each."""
CLAIMS_FILE = "claims.md"
PAPER_FIGURES = ("rate_vs_slot", "rate_vs_power", "bits_vs_slot")
_FIGURES = (
    *PAPER_FIGURES,
    "gain_vs_slot",
    "gain_vs_power",
    "gain_vs_bits",
    "user_rate_cdf",
    "upt_cdf",
    "learning_curves",
    "cell_layout",
    "gain_map",
)


@dataclass(frozen=True)
class Evaluation:
    """A results folder, read back."""

    folder: Path
    name: str
    n_antennas: int
    n_cells: int
    round_slots: int
    power_dbm: float
    metrics: dict[str, dict[str, Any]]
    by_slot: list[ResultRow]
    by_power: list[ResultRow]
    user_rate_cdf: list[ResultRow]
    paired: list[ResultRow]
    checkpoints: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Of each learned scheme: the hash, run, settings and learning curve of what was scored."""
    layout: dict[str, Any] | None = None
    """The sites, and the users of the first episode with their rates under each scheme."""
    scored: dict[str, Any] = field(default_factory=dict)
    """The episodes and the conditions."""
    upt_cdf: list[ResultRow] = field(default_factory=list)

    @property
    def reference(self) -> str:
        return reference_of(self.metrics)

    @property
    def under_traffic(self) -> bool:
        return under_traffic(self.metrics[self.reference])

    @property
    def is_network(self) -> bool:
        """Whether it is named after its size, rather than after a channel file."""
        return self.name == f"nt{self.n_antennas}_nc{self.n_cells}"

    @property
    def label(self) -> str:
        return f"({self.n_antennas}, {self.n_cells})" if self.is_network else self.name


def write_tables(
    folder: Path,
    scores: Mapping[str, Scores],
    by_power: Mapping[float, Mapping[str, Scores]],
    *,
    name: str,
    n_antennas: int,
    power_dbm: float,
    **described: Any,
) -> list[Path]:
    """Write `folder/tables` from the scores at `power_dbm`, and those at each power, if any.

    The reference comes first.
    """
    scenario = folder / "tables" / "scenario.json"
    if layout := described.get("layout"):
        rates = {
            name: own.user_rate[0].astype(float).round(4).tolist() for name, own in scores.items()
        }
        described["layout"] = layout | {"user_rate": rates}
    facts = tabulated(scores, by_power, name, n_antennas, power_dbm)
    paths = [write_rows(scenario.with_name(f"{table}.csv"), facts.pop(table)) for table in _TABLES]
    if upt_rows := list(upt_cdf(scores)):
        paths.append(write_rows(scenario.with_name("upt_cdf.csv"), upt_rows))
    write_record(scenario, facts | described)
    return [*paths, scenario]


def tabulated(
    scores: Mapping[str, Scores],
    by_power: Mapping[float, Mapping[str, Scores]],
    name: str,
    n_antennas: int,
    power_dbm: float,
) -> dict[str, Any]:
    """The fields that every `Evaluation` has, apart from its folder and its metrics."""
    reference = scores[reference_of(scores)]
    return {
        "name": name,
        "n_antennas": int(n_antennas),
        "n_cells": int(reference.n_cells),
        "round_slots": int(reference.round_slots),
        "power_dbm": float(power_dbm),
        "by_slot": list(_by_slot(scores)),
        "by_power": list(_by_power(by_power or {power_dbm: scores})),
        "user_rate_cdf": list(_user_rate_cdf(scores)),
        "paired": list(_paired(scores)),
    }


def as_in_the_paper(schemes: Iterable[str]) -> list[str]:
    """Those that the paper's figures and table show; none, unless its DQN is among them."""
    scored = set(schemes)
    papers = [name for name in (*PAPER_BASELINES, "dqn_paper") if name in scored]
    return papers if "dqn_paper" in scored else []


def figure_files(folder: Path) -> list[Path]:
    """Every file that the figures stage may write there."""
    drawn = [f"{name}.{end}" for name in _FIGURES for end in ("png", "pdf", "csv")]
    return [folder / name for name in (*drawn, "table_1.md", "table_1.tex", "table_1.csv")]


def read_evaluation(folder: Path) -> Evaluation:
    """Read what the evaluate stage wrote."""
    scenario = folder / "tables" / "scenario.json"
    facts = read_record(scenario)
    metrics = read_metrics(folder)
    names = [*_TABLES, "upt_cdf"] if metrics[reference_of(metrics)].get("files") else _TABLES
    tables = {table: read_rows(scenario.with_name(f"{table}.csv")) for table in names}
    for table, rows in tables.items():
        may_be_empty = table == "paired" and metrics.keys().isdisjoint(_RIVALS)
        require(
            {row.get("scheme") for row in rows} <= metrics.keys() and (bool(rows) or may_be_empty),
            f"{scenario.with_name(table)}.csv is damaged, or of another run: run evaluate again.",
        )
    with reading(scenario):
        return Evaluation(folder, metrics=metrics, **(facts | tables))


def read_metrics(folder: Path) -> dict[str, dict[str, Any]]:
    """The folder's metrics.json."""
    path = folder / "metrics.json"
    with reading(path):
        metrics = dict(json.loads(path.read_text(encoding="utf-8")))
    whole = all(isinstance(entry, dict) and "episodes" in entry for entry in metrics.values())
    require(whole and bool(metrics), f"{path} is damaged: run evaluate again.")
    return metrics


def _by_slot(scores: Mapping[str, Scores]) -> Iterator[ResultRow]:
    for name, own in scores.items():
        for slot, rates in enumerate(own.slot_rate.T):
            yield {
                "scheme": name,
                "slot": slot,
                **mean(rates).named("rate"),
                "bits": float(own.bits[slot]),
                "bits_unicast": float(own.bits_unicast[slot]),
                **gain(rates, scores[reference_of(scores)].slot_rate[:, slot]).named("gain"),
            }


def _by_power(by_power: Mapping[float, Mapping[str, Scores]]) -> Iterator[ResultRow]:
    """`gap` is over the reference, its growth is since the lowest power, and `lead` is over the
    best of the paper's baselines at that power. All three are in bit/s/Hz."""
    lowest_gap: dict[str, np.ndarray] = {}
    for power_dbm in sorted(by_power):
        settled = {name: scores.settled for name, scores in by_power[power_dbm].items()}
        reference = settled[reference_of(settled)]
        baselines = [settled[name] for name in PAPER_BASELINES if name in settled]
        best = max(baselines, key=np.mean, default=reference)
        for name, rates in settled.items():
            gap = rates - reference[: len(rates)]
            yield {
                "scheme": name,
                "power_dbm": power_dbm,
                **mean(rates).named("rate"),
                **gain(rates, reference).named("gain"),
                **mean(gap).named("gap"),
                **difference(gap, lowest_gap.setdefault(name, gap)).named("gap_growth"),
                **difference(rates, best).named("lead"),
                "episodes": len(rates),
                **_upt(by_power[power_dbm][name], by_power[power_dbm][reference_of(settled)]),
            }


def _upt(own: Scores, reference: Scores) -> ResultRow:
    """The mean throughput of the files and its gain, under bursty traffic."""
    if own.traffic is None or reference.traffic is None:
        return {}
    gained = upt_gain(own.traffic, reference.traffic)
    return mean_upt(own.traffic).named("upt_mean_mbps") | gained.named("gain_upt")


def _user_rate_cdf(scores: Mapping[str, Scores]) -> Iterator[ResultRow]:
    shares = [percent / 100 for percent in range(101)]
    for name, own in scores.items():
        for share, rate in zip(shares, quantiles(own.user_rate, shares), strict=True):
            yield {"scheme": name, "share": share, **rate.named("rate")}


def _paired(scores: Mapping[str, Scores]) -> Iterator[ResultRow]:
    """The lead in bit/s/Hz after the first round, when settled, and its change between the two."""
    for name, own in scores.items():
        for rival in filter(scores.__contains__, _RIVALS):
            other = scores[rival]
            changes = (own.settled - own.first_round, other.settled - other.first_round)
            yield {
                "scheme": name,
                "rival": rival,
                **difference(own.first_round, other.first_round).named("first_round"),
                **difference(own.settled, other.settled).named("settled"),
                **difference(*changes).named("change"),
            }
