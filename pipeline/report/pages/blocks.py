"""The generated blocks of the docs, each made from the results folder alone."""

import statistics
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

from pipeline.errors import require
from pipeline.report.calibration import calibration_block
from pipeline.report.claims import claims_table, verdicts_table
from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import Evaluation, read_evaluation, read_metrics
from pipeline.report.labels import in_table, label
from pipeline.report.metrics import METRICS, UNDEFINED, cell, in_order
from pipeline.report.pages import dense_urban
from pipeline.report.pages.overview import fewest_bits, one_bit, summary
from pipeline.report.sweep_table import episodes_text, sweep_rows, swept_keys
from pipeline.report.tables import (
    bits_table,
    markdown,
    scheme_table,
    schemes_of,
)
from pipeline.schemes.table import REFERENCE

NOT_RUN = "Not run yet."
_WHEN = {"First round": "gain_first_round", "Steady state": "gain"}
_RAY_TRACED = {
    "whole_file": "Policies trained on synthetic channels, scored on the whole file:",
    "synthetic": "The same policies, on the file's test split:",
    "fine_tuned": "Policies fine-tuned on the file's training split, all scored on its test split:",
}


class Blocks:
    """Markdown by block name: one of `_NETWORK_BLOCKS` or `_OTHER_BLOCKS`, or `sweep NAME`."""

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
        known = ", ".join([*_NETWORK_BLOCKS, *_OTHER_BLOCKS, "sweep NAME"])
        require(name in _OTHER_BLOCKS, f"The block '{name}' is unknown: use one of {known}.")
        return _OTHER_BLOCKS[name](self.results) or NOT_RUN


def _across(networks: Sequence[Evaluation], scheme: str, metric: str) -> list[str]:
    return [cell(n.metrics[scheme], metric) if scheme in n.metrics else "" for n in networks]


def _span(values: Sequence[float], metric: str) -> str:
    ends = dict.fromkeys(METRICS[metric].text(end) for end in (min(values), max(values)))
    return " to ".join(ends)


def _headline(networks: Sequence[Evaluation]) -> str:
    body, entries = [], {}
    for name in schemes_of(networks):
        entries[name] = [each.metrics[name] for each in networks if name in each.metrics]
        bits = _span([entry["bits_per_slot"] for entry in entries[name]], "bits_per_slot")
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
    for when, metric in _WHEN.items():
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


def _grouped(
    rows: Sequence[ResultRow], keys: Sequence[str]
) -> dict[tuple[str, ...], list[ResultRow]]:
    groups: dict[tuple[str, ...], list[ResultRow]] = {}
    for row in rows:
        groups.setdefault(tuple(in_table(key, row.get(key)) for key in keys), []).append(row)
    return groups


def _seed_spread(results: Path) -> str:
    rows = [row for row in sweep_rows(results, "seeds") if None not in map(row.get, _WHEN.values())]
    keys = [key for key in swept_keys(rows) if key != "seed"]
    body = []
    for name in in_order(row["scheme"] for row in rows if row["scheme"] != REFERENCE):
        for point, own in _grouped([row for row in rows if row["scheme"] == name], keys).items():
            for when, metric in _WHEN.items():
                gains = [row[metric] for row in own]
                spread = f"{100 * statistics.stdev(gains):.2f}" if len(gains) > 1 else UNDEFINED
                figures = [METRICS[metric].text(statistics.fmean(gains)), _span(gains, metric)]
                body.append([name, *point, when, str(len(gains)), *figures, spread])
    header = ["Scheme", *map(label, keys), "Gain", "Seeds", "Mean", "Range", "Std. dev. (points)"]
    return markdown(header, body, 2 + len(keys)) if body else ""


def _umi(results: Path) -> str:
    scored = (results / "umi" / "metrics.json").exists()
    return scheme_table(read_metrics(results / "umi")) if scored else ""


def _ray_traced(results: Path) -> str:
    folders = {results / "munich" / name: caption for name, caption in _RAY_TRACED.items()}
    return "\n\n".join(
        f"{caption}\n\n{scheme_table(read_metrics(folder))}"
        for folder, caption in folders.items()
        if (folder / "metrics.json").exists()
    )


_NETWORK_BLOCKS: dict[str, Callable[[Sequence[Evaluation]], str]] = {
    "headline": _headline,
    "schemes": _all_schemes,
    "claims": claims_table,
    "verdicts": verdicts_table,
    "table_1": bits_table,
    "wmmse": _against_wmmse,
    "best_response": _against_best_response,
}
_OTHER_BLOCKS: dict[str, Callable[[Path], str]] = {
    "seed_spread": _seed_spread,
    "ray_traced": _ray_traced,
    "summary": summary,
    "one_bit": one_bit,
    "fewest_bits": fewest_bits,
    "dense_urban": dense_urban.dense_urban,
    "load": dense_urban.load,
    "pilots": dense_urban.pilots,
    "full_buffers": dense_urban.full_buffers,
    "umi": _umi,
    "calibration": calibration_block,
}
