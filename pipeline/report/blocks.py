"""The blocks that a Markdown page can ask for, each made from the results folder alone."""

import importlib.util
import statistics
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from pathlib import Path

from pipeline.errors import require
from pipeline.report.claims import claims_table, verdicts_table
from pipeline.report.evaluation import Evaluation, read_evaluation
from pipeline.report.metrics import METRICS, UNDEFINED, cell
from pipeline.report.sweep_table import episodes_text
from pipeline.report.tables import bits_table, markdown, scheme_table, schemes_of
from pipeline.schemes.table import REFERENCE
from pipeline.sources import RESOURCES

NOT_RUN = "Not run yet."
WHEN = {"First round": "gain_first_round", "Steady state": "gain"}


class Blocks:
    """Markdown by block name: `sweep NAME`, one of `_NETWORK_BLOCKS`, or one of the manual's."""

    def __init__(self, results: Path) -> None:
        self.results = results

    @cached_property
    def networks(self) -> list[Evaluation]:
        found = sorted(self.results.glob("nt*_nc*/metrics.json"))
        return [read_evaluation(path.parent) for path in found]

    def text(self, name: str) -> str:
        kind, _, sweep = name.partition(" ")
        if kind == "sweep" and sweep:
            path = self.results / "sweeps" / sweep / "table.md"
            return path.read_text(encoding="utf-8").strip() if path.exists() else NOT_RUN
        if name in _NETWORK_BLOCKS:
            return (self.networks and _NETWORK_BLOCKS[name](self.networks)) or NOT_RUN
        manual = _manual_blocks()
        known = ", ".join([*_NETWORK_BLOCKS, *manual, "sweep NAME"])
        hint = "" if manual else " The other blocks of thinbeam's manual need a clone of it."
        require(name in manual, f"The block '{name}' is unknown: use one of {known}.{hint}")
        return manual[name](self.results) or NOT_RUN


def _across(networks: Sequence[Evaluation], scheme: str, metric: str) -> list[str]:
    return [cell(n.metrics[scheme], metric) if scheme in n.metrics else "" for n in networks]


def span(values: Sequence[float], metric: str) -> str:
    ends = dict.fromkeys(METRICS[metric].text(end) for end in (min(values), max(values)))
    return " to ".join(ends)


def _headline(networks: Sequence[Evaluation]) -> str:
    body, entries = [], {}
    for name in schemes_of(networks):
        entries[name] = [each.metrics[name] for each in networks if name in each.metrics]
        bits = span([entry["bits_per_slot"] for entry in entries[name]], "bits_per_slot")
        metric = "rate" if name == REFERENCE else "gain"
        cells = _across(networks, name, metric)
        body.append([f"{name} (bit/s/Hz per cell)" if name == REFERENCE else name, bits, *cells])
    full = episodes_text(entries[REFERENCE])
    subsets = [
        f"`{name}`: {episodes_text(own)}"
        for name, own in entries.items()
        if episodes_text(own) != full
    ]
    powers = " and ".join(dict.fromkeys(f"{each.power_dbm:g}" for each in networks))
    scored = f"{full} ({'; '.join(subsets)})" if subsets else full
    caption = (
        f"Steady-state gain over Max-SLNR by (N_T, N_C) at {powers} dBm, with 95% intervals over "
        f"{scored}."
    )
    return (
        f"{markdown(['Scheme', 'Bits per slot', *(n.label for n in networks)], body)}\n\n{caption}"
    )


def _all_schemes(networks: Sequence[Evaluation]) -> str:
    return "\n\n".join(
        f"**N_T = {each.n_antennas}, N_C = {each.n_cells}, {each.power_dbm:g} dBm**\n\n"
        + scheme_table(each.metrics)
        for each in networks
    )


def _against_wmmse(networks: Sequence[Evaluation]) -> str:
    networks = [each for each in networks if "wmmse" in each.metrics]
    if not networks:
        return ""
    labels, parts = [each.label for each in networks], []
    for metric in ("gap_closed", "gap_closed_wmmse", "gain_over_wmmse", "gain_on_wmmse_episodes"):
        if not any(metric in each.metrics["wmmse"] for each in networks):
            continue
        body = [[name, *_across(networks, name, metric)] for name in schemes_of(networks)]
        parts.append(markdown([METRICS[metric].name, *labels], body))
    scored = episodes_text([each.metrics["wmmse"] for each in networks])
    return "\n\n".join([*parts, f"All on the same {scored}."])


def _against_best_response(networks: Sequence[Evaluation]) -> str:
    networks = [each for each in networks if {"dqn", "best_response"} <= each.metrics.keys()]
    if not networks:
        return ""
    body = []
    for when, metric in WHEN.items():
        shares = []
        for each in networks:
            own, best = (each.metrics[name][metric] for name in ("dqn", "best_response"))
            shares.append(own / best if own is not None and best else None)
        for name in ("dqn", "best_response"):
            body.append([when, name, *(cell(each.metrics[name], metric) for each in networks), ""])
        known = [share for share in shares if share is not None]
        shares.append(statistics.fmean(known) if known else None)
        texts = [UNDEFINED if share is None else f"{share:.0%}" for share in shares]
        body.append([when, "dqn's share of that gain", *texts])
    return markdown(["Gain", "Scheme", *(each.label for each in networks), "Mean"], body, 2)


_NETWORK_BLOCKS: dict[str, Callable[[Sequence[Evaluation]], str]] = {
    "headline": _headline,
    "schemes": _all_schemes,
    "claims": claims_table,
    "verdicts": verdicts_table,
    "table_1": bits_table,
    "wmmse": _against_wmmse,
    "best_response": _against_best_response,
}


@cache
def _manual_blocks() -> Mapping[str, Callable[[Path], str]]:
    """The blocks of thinbeam's own manual. They are in a clone's tools/, which is not installed.

    They are loaded by their path, since a user's folder may hold another module named `tools`.
    """
    path = RESOURCES / "tools" / "tables" / "__init__.py"
    if not path.exists():
        return {}
    spec = importlib.util.spec_from_file_location("thinbeam_manual_tables", path)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[spec.name] = module
    spec.loader.exec_module(module)
    return module.BLOCKS
