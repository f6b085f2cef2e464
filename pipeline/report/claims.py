"""The paper's claims, each settled by a stated rule from the measured numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import PAPER_BASELINES, Evaluation
from pipeline.report.metrics import DIFFERENCE, METRICS, UNDEFINED, cell
from pipeline.report.tables import markdown

SCHEMES = ("dqn_paper", "dqn_td", "dqn")
HOLDS, IN_PART, FAILS, UNTESTED = "holds", "holds in part", "does not hold", "not tested"
_CLAIMED_GAIN = 0.05


class Finding(NamedTuple):
    """One claim, for one scheme on one network."""

    figure: str
    holds: bool
    weakly: bool = False
    """Whether the claim's weaker form holds, if it has one."""


@dataclass(frozen=True)
class Claim:
    """`test` raises LookupError if something that it compares was not scored."""

    text: str
    rule: str
    test: Callable[[Evaluation, str], Finding]

    def findings(self, evaluations: Sequence[Evaluation], scheme: str) -> list[Finding | None]:
        found: list[Finding | None] = []
        for evaluation in evaluations:
            try:
                found.append(self.test(evaluation, scheme))
            except LookupError:
                found.append(None)
        return found


def verdict(findings: Sequence[Finding | None]) -> str:
    """It holds if on every network; in part if on some, or in its weaker form on all."""
    tested = [finding for finding in findings if finding is not None]
    if not tested:
        return UNTESTED
    if all(finding.holds for finding in tested):
        return HOLDS
    some = any(finding.holds for finding in tested) or all(finding.weakly for finding in tested)
    return IN_PART if some else FAILS


def claims_table(evaluations: Sequence[Evaluation], schemes: Sequence[str] = SCHEMES) -> str:
    """The verdicts with their deciding figures, then the rules, in Markdown."""
    body = []
    for number, claim in enumerate(CLAIMS, 1):
        for scheme in schemes:
            findings = claim.findings(evaluations, scheme)
            figures = [
                UNDEFINED if each is None else f"{each.figure} {'✓' if each.holds else '✗'}"
                for each in findings
            ]
            text = f"{number}. {claim.text}" if scheme == schemes[0] else ""
            body.append([text, scheme, verdict(findings), *figures])
    header = ["Claim", "Scheme", "Verdict", *(evaluation.label for evaluation in evaluations)]
    rules = [f"{number}. {claim.rule}" for number, claim in enumerate(CLAIMS, 1)]
    return "\n".join([markdown(header, body, 3), "", "Deciding figures and rules:", "", *rules])


def verdicts_table(evaluations: Sequence[Evaluation], schemes: Sequence[str] = SCHEMES) -> str:
    """The verdicts alone, in Markdown."""
    body = [
        [claim.text, *(verdict(claim.findings(evaluations, scheme)) for scheme in schemes)]
        for claim in CLAIMS
    ]
    return markdown(["The paper's claim", *schemes], body, 1 + len(schemes))


def _bounds(row: ResultRow, key: str) -> tuple[float, float]:
    value, ci95 = row[key], row[f"{key}_ci95"]
    return (-math.inf, math.inf) if value is None or ci95 is None else (value - ci95, value + ci95)


def _positive(rows: Sequence[ResultRow], key: str) -> Finding:
    """Whether every row's interval is above zero, with the row that comes closest to failing."""
    row = min(rows, key=lambda row: _bounds(row, key)[0])
    return Finding(DIFFERENCE.text(row[key], row[f"{key}_ci95"]), _bounds(row, key)[0] > 0)


def _against(evaluation: Evaluation, scheme: str, rival: str) -> ResultRow:
    return {(row["scheme"], row["rival"]): row for row in evaluation.paired}[scheme, rival]


def _powers(evaluation: Evaluation, scheme: str) -> list[ResultRow]:
    rows = [row for row in evaluation.by_power if row["scheme"] == scheme]
    if len(rows) < 2:
        raise LookupError(scheme)
    return rows


def _first_round_gain(evaluation: Evaluation, scheme: str) -> Finding:
    entry = evaluation.metrics[scheme]
    positive = _bounds(entry, "gain_first_round")[0] > 0
    holds = positive and entry["gain_first_round"] >= _CLAIMED_GAIN
    figure = cell(entry, "gain_first_round")
    if entry.get("gain_first_round_mean") is not None:
        figure += f" (round: {METRICS['gain'].text(entry['gain_first_round_mean'])})"
    return Finding(figure, holds, positive)


def _first_round_lead(evaluation: Evaluation, scheme: str) -> Finding:
    rows = [_against(evaluation, scheme, rival) for rival in PAPER_BASELINES]
    return _positive(rows, "first_round")


def _gap_kept(evaluation: Evaluation, scheme: str) -> Finding:
    row = _against(evaluation, scheme, "max_slnr")
    ahead = _bounds(row, "settled")[0] > 0
    figure = f"{DIFFERENCE.text(row['first_round'])} → {DIFFERENCE.text(row['settled'])}"
    return Finding(figure, ahead and _bounds(row, "change")[1] >= 0, ahead)


def _beats(rival: str) -> Callable[[Evaluation, str], Finding]:
    return lambda evaluation, scheme: _positive([_against(evaluation, scheme, rival)], "settled")


def _highest_at_every_power(evaluation: Evaluation, scheme: str) -> Finding:
    for rival in PAPER_BASELINES:
        _powers(evaluation, rival)
    return _positive(_powers(evaluation, scheme), "lead")


def _gap_grows(evaluation: Evaluation, scheme: str) -> Finding:
    lowest, *_, highest = _powers(evaluation, scheme)
    growth = _positive([highest], "gap_growth")
    figure = f"{growth.figure} from {DIFFERENCE.text(lowest['gap'])}"
    return Finding(figure, growth.holds and _bounds(highest, "gap")[0] > 0)


def _few_bits(evaluation: Evaluation, scheme: str) -> Finding:
    own, ifu = evaluation.metrics[scheme], evaluation.metrics["ifu"]
    counts = ("bits_per_slot", "bits_per_slot_unicast")
    fewer = all(own[count] < ifu[count] for count in counts)
    figure = " against ".join(
        " / ".join(METRICS[count].text(entry[count]) for count in counts) for entry in (own, ifu)
    )
    return Finding(figure, fewer and own["bits_per_slot"] <= evaluation.n_cells, fewer)


CLAIMS = (
    Claim(
        "5 to 17% over Max-SLNR after N_C slots",
        f"The gain after the first round is at least {_CLAIMED_GAIN:.0%}, and its interval is "
        "above zero. Weaker form: the interval is above zero. That gain is read in the round's "
        "last slot alone, so the mean over the whole round stands beside it where it was scored.",
        _first_round_gain,
    ),
    Claim(
        "The highest rate after N_C slots",
        "The lead after the first round over each of `max_slnr`, `beta_random` and `ifu` has its "
        "interval above zero. The closest is shown.",
        _first_round_lead,
    ),
    Claim(
        "The gap to Max-SLNR is then kept",
        "The lead after the first round → in the steady state. The latter has its interval above "
        "zero, and the change between the two is not significantly negative. Weaker form: the "
        "first condition alone.",
        _gap_kept,
    ),
    Claim(
        "A higher rate than IFU-selection",
        "The steady-state lead over `ifu` has its interval above zero.",
        _beats("ifu"),
    ),
    Claim(
        "A higher rate than Beta-random",
        "The steady-state lead over `beta_random` has its interval above zero.",
        _beats("beta_random"),
    ),
    Claim(
        "The highest rate at every power",
        "At each power, the steady-state lead over the best of those three baselines has its "
        "interval above zero. The closest is shown.",
        _highest_at_every_power,
    ),
    Claim(
        "The gap to Max-SLNR grows with power",
        "The growth of the steady-state lead from the lowest power to the highest, and the lead "
        "that it starts from. The growth, and the lead at the highest power, have intervals above "
        "zero.",
        _gap_grows,
    ),
    Claim(
        "N_C bits per slot, fewer than IFU-selection",
        "Broadcast / unicast bits per slot, against those of `ifu`. The broadcast count is at most "
        "N_C, and both counts are below `ifu`'s. Weaker form: the second condition alone.",
        _few_bits,
    ),
)
