"""The panels of the figures stage, each after the function that gives its data."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pipeline.report.canvas import (
    MAX_LINES,
    Canvas,
    Style,
    bits_axis,
    break_axis,
    label_ends,
    mark_zero,
    plain_ticks,
    scheme_style,
    wrapped,
)
from pipeline.report.csv_rows import ResultRow
from pipeline.report.evaluation import Evaluation, as_in_the_paper
from pipeline.report.labels import label
from pipeline.report.metrics import METRICS, in_order, leading_metrics
from pipeline.schemes.table import LOCAL, REFERENCE, SCHEMES

_FIRST_CHOICE = (
    *(LOCAL, "mu_local", "mu_pmi", "mu_learned", "mu_pricing", "mu_wmmse"),
    *("mu_pilot_pricing", "mu_uplink", "mu_mmse"),
    *("dqn", "dqn_paper", "wmmse", "learned_pricing", "ifu"),
    *("adaptive_pricing", "hub_pricing", "pricing", "dqn_td"),
)
"""Those to draw when not all fit in a panel, after the user's own. Near twins come last."""
_POWER_LINES = 5
_CDF_LINES = 4
"""Besides the reference. Distributions cross each other, and so fewer can be told apart."""
_AGAINST_BITS = (LOCAL, "ifu", "dqn_paper", "dqn", "adaptive_pricing", "hub_pricing")
_MARKED_SHARES = (0.02, 0.03, 0.06, 0.1, 0.2, 0.3)
_IF_SCORED = ("wmmse_thin",)
"""For the CSV alone, as its line would hide that of hub pricing."""
_CEILINGS = ("wmmse", "wmmse_best")

_Series = list[tuple[Style, pd.DataFrame]]


def _series(frame: pd.DataFrame, names: Iterable[str]) -> _Series:
    return [(scheme_style(name), frame[frame.scheme == name]) for name in in_order(names)]


def _featured(
    evaluation: Evaluation, frame: pd.DataFrame, *, reference: bool, most: int = MAX_LINES
) -> _Series:
    scored = [name for name in in_order(frame.scheme) if name != evaluation.reference]
    own = [name for name in scored if name not in SCHEMES]
    ranked = [name for name in dict.fromkeys([*own, *_FIRST_CHOICE, *scored]) if name in scored]
    return _series(frame, ([evaluation.reference] * reference + ranked)[:most])


def _papers(evaluation: Evaluation, frame: pd.DataFrame) -> _Series:
    """The paper's four schemes if they were scored, and beside them the user's own and our DQN."""
    names, scored = as_in_the_paper(frame.scheme), in_order(frame.scheme)
    if not names:
        return _featured(evaluation, frame, reference=True)
    names += [name for name in scored if name not in SCHEMES]
    names += [name for name in scored if name == "dqn"]
    return _series(frame, names[:MAX_LINES])


def _whole_numbers(axes: Axes, most: int = 6) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))


def _percent(own: pd.DataFrame, metric: str = "gain") -> tuple[pd.Series, pd.Series]:
    return 100 * own[metric].astype(float), 100 * own[f"{metric}_ci95"].astype(float)


def slots(evaluation: Evaluation) -> pd.DataFrame:
    """A scheme that skipped slots has one row with no slot: its steady state."""
    frame, columns = pd.DataFrame(evaluation.by_slot), ["rate", "rate_ci95", "gain", "gain_ci95"]
    if "gain" not in frame:  # Release 0.1 stored rates alone.
        reference = frame[frame.scheme == REFERENCE].set_index("slot").rate
        frame["gain"] = frame.rate / frame.slot.map(reference) - 1
    rows: list[Any] = []
    for name, own in frame.groupby("scheme", sort=False):
        skipped = own.rate.isna().any()
        rows += (
            [{"scheme": name} | evaluation.metrics[str(name)]]
            if skipped
            else own.to_dict("records")
        )
    return pd.DataFrame(rows, columns=["scheme", "slot", *columns])


def rate_vs_slot(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    series = _papers(evaluation, frame)
    for style, own in series:
        _over_slots(canvas, axes, style, own.slot, own.rate, None)
    _slot_axis(canvas, axes, evaluation, frame, "rate")
    _set_apart_the_lowest(axes, [own.rate for _, own in series])
    if not evaluation.under_traffic:
        _write_gains(canvas, axes, evaluation, series)


def _write_gains(canvas: Canvas, axes: Axes, evaluation: Evaluation, series: _Series) -> None:
    """An axis that does not start at zero hides how large the gains are, so they are written."""
    ends = []
    for style, own in series:
        name = own.scheme.iloc[0]
        if name != evaluation.reference:
            gain = METRICS["gain"].text(evaluation.metrics[name].get("gain"))
            ends.append((own.rate.iloc[-1], gain.replace("-", "\N{MINUS SIGN}"), style.colour))
    if ends:
        label_ends(axes, ends)
        reference = scheme_style(evaluation.reference).label
        canvas.note = f"Beside each line is its gain over {reference} in the steady state"


def _set_apart_the_lowest(axes: Axes, lines: list[pd.Series]) -> None:
    """Keep a line far below the others, as Beta-random's is, from taking most of the axis."""
    lowest, *rest = sorted(lines, key=pd.Series.median)
    if len(rest) > 1:
        break_axis(axes, pd.concat(rest), lowest.median())


def gain_vs_slot(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    for style, own in _featured(evaluation, frame, reference=False):
        _over_slots(canvas, axes, style, own.slot, *_percent(own))
    mark_zero(axes)
    _slot_axis(canvas, axes, evaluation, frame, "gain")


def _over_slots(
    canvas: Canvas, axes: Axes, style: Style, slot: pd.Series, y: pd.Series, ci95: pd.Series | None
) -> None:
    if slot.isna().all():
        steady = replace(style, label=f"{style.label} (steady state)")
        canvas.level(axes, steady, y.iloc[0], None if ci95 is None else ci95.iloc[0])
    else:
        canvas.line(axes, style, slot, y, ci95)


def _slot_axis(
    canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame, metric: str
) -> None:
    takes_turns = "streams" not in evaluation.metrics[evaluation.reference]
    if takes_turns and evaluation.round_slots - 1 <= frame.slot.max():
        first_round = Style("First round ends", "0.6", "", ":")
        axes.axvline(evaluation.round_slots - 1, zorder=1, **first_round.keywords)
        canvas.enter(first_round)
    axes.set(xlabel="Slot", ylabel=label(metric, evaluation.reference))
    _whole_numbers(axes)


def powers(evaluation: Evaluation) -> pd.DataFrame:
    frame = pd.DataFrame(evaluation.by_power)
    return frame if frame.power_dbm.nunique() > 1 else pd.DataFrame()


def rate_vs_power(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    metric, _ = leading_metrics(evaluation.metrics[evaluation.reference])
    series = _papers(evaluation, frame)
    for style, own in series:
        canvas.line(axes, style, own.power_dbm, own[metric])
    axes.set(xlabel=label("power_dbm"), ylabel=label(metric))
    _set_apart_the_lowest(axes, [own[metric].astype(float) for _, own in series])


def gain_vs_power(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    _, metric = leading_metrics(evaluation.metrics[evaluation.reference])
    for style, own in _featured(evaluation, frame, reference=False, most=_POWER_LINES):
        canvas.line(axes, style, own.power_dbm, *_percent(own, metric))
    mark_zero(axes)
    axes.set(xlabel=label("power_dbm"), ylabel=label(metric, evaluation.reference))


def cumulative_bits(evaluation: Evaluation) -> pd.DataFrame:
    frame = pd.DataFrame(evaluation.by_slot)
    totals = frame.groupby("scheme")[["bits", "bits_unicast"]].cumsum().add_prefix("cumulative_")
    return frame[["scheme", "slot"]].join(totals)


def bits_vs_slot(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    series = _papers(evaluation, frame)
    for style, own in series:
        canvas.line(axes, style, own.slot, own.cumulative_bits)
    bits_axis(axes, "y", max(own.cumulative_bits.max() for _, own in series))
    axes.set(xlabel="Slot", ylabel="Cumulative backhaul bits")
    _whole_numbers(axes)


def of_sweep(rows: list[ResultRow], column: str) -> Callable[[Evaluation], pd.DataFrame]:
    """Gives the rows of a sweep whose column names the evaluation."""
    return lambda each: pd.DataFrame([row for row in rows if row.get(column) == each.name])


def budgets(rows: list[ResultRow]) -> Callable[[Evaluation], pd.DataFrame]:
    """Gives the points of the sweep `bits`, for a network on which it scored the whole range."""
    rows_of, wanted = of_sweep(rows, "network"), [*_AGAINST_BITS, *_CEILINGS]

    def points(evaluation: Evaluation) -> pd.DataFrame:
        frame = rows_of(evaluation)
        if frame.empty or not set(frame.scheme) >= set(wanted):
            return pd.DataFrame()
        columns = ["scheme", "bits_per_slot", "bits_per_slot_unicast", "gain", "gain_ci95"]
        frame = frame.loc[frame.scheme.isin([*wanted, *_IF_SCORED]), [*columns, "episodes"]]
        return frame.drop_duplicates().sort_values("bits_per_slot", kind="stable")

    return points


def gain_vs_bits(canvas: Canvas, axes: Axes, _: Evaluation, frame: pd.DataFrame) -> None:
    lines = frame[frame.scheme.isin(_AGAINST_BITS)]
    for style, own in _series(frame, lines.scheme):
        canvas.line(axes, style, own.bits_per_slot, *_percent(own))
    for style, own in _series(frame, _CEILINGS):
        gain, bits = (
            100 * own.gain.iloc[0],
            METRICS["bits_per_slot"].text(own.bits_per_slot.iloc[0]),
        )
        canvas.level(axes, style, gain, None)
        # The two levels lie close together, so the lower one has its words below it.
        offset = (0, 2) if own.scheme.iloc[0] == _CEILINGS[-1] else (0, -8)
        place = (0.02, gain), offset, axes.get_yaxis_transform(), "offset points"
        axes.annotate(f"needs {bits} bits", *place, color=style.colour, size=7)
    axes.margins(y=0.08)
    mark_zero(axes)
    bits_axis(axes, "x", lines.bits_per_slot.max())
    axes.set(xlabel=label("bits_per_slot"), ylabel=label("gain"))


def user_rate_cdf(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    """On a logarithmic axis, which parts the schemes where the weakest users are."""
    for style, own in _featured(evaluation, frame, reference=True, most=1 + _CDF_LINES):
        shown = own.share.isin(_MARKED_SHARES[len(axes.lines) % 2 :: 2])
        canvas.line(axes, style, own.rate, own.share, markevery=list(shown))
    # The largest rates would squeeze all the rest to the left.
    right = frame.rate[frame.share <= 0.9].max() or 1
    axes.set(xlabel="User rate (bit/s/Hz)", ylabel="Share of users at or below", yscale="log")
    axes.set(xlim=(-0.02 * right, 1.02 * right), ylim=(0.01, 1.05))
    plain_ticks(axes.yaxis)


def user_rate_lead(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    """How far each distribution lies to the right of the reference's, which parts the rest."""
    frame = frame[frame.share.between(0, 1, "neither")]
    floor = frame[frame.scheme == evaluation.reference].set_index("share").rate
    for style, own in _featured(evaluation, frame, reference=False, most=_CDF_LINES):
        canvas.line(axes, style, 100 * own.share, own.rate - own.share.map(floor))
    mark_zero(axes)
    reference = scheme_style(evaluation.reference).label
    axes.set(
        xlabel="Percentile of users",
        ylabel=wrapped(f"Rate less that of {reference} (bit/s/Hz)", 26),
    )


def upt_cdf(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    for style, own in _featured(evaluation, frame, reference=True):
        episodes = evaluation.metrics[own.scheme.iloc[0]]["episodes"]
        if episodes < evaluation.metrics[evaluation.reference]["episodes"]:
            style = replace(style, label=f"{style.label}, first {episodes} drops")
        canvas.line(axes, style, own.upt_mbps, own.share)
    axes.set(xlabel="User-perceived throughput (Mbit/s)", ylabel="Share of files at or below")
    axes.set(xlim=(0, None), ylim=(0, 1.02))


def curves(evaluation: Evaluation) -> pd.DataFrame:
    policies = evaluation.checkpoints.items()
    return pd.DataFrame([{"scheme": name, **row} for name, own in policies for row in own["curve"]])


def learning(canvas: Canvas, axes: Axes, evaluation: Evaluation, frame: pd.DataFrame) -> None:
    """The mean of a scheme's trainings, in a band from the lowest to the highest."""
    for style, own in _series(frame, frame.scheme):
        seeds = (100 * own.validation_gain).groupby(own.episodes)
        mean, runs = seeds.mean(), seeds.size().max()
        canvas.line(axes, style, mean.index, mean)
        if runs > 1:
            axes.fill_between(mean.index, seeds.min(), seeds.max(), **style.band)
            canvas.enter(Style(f"Range of {runs} seeds", "0.85", ""), linewidth=7)
    mark_zero(axes)
    gains = 100 * frame.validation_gain.astype(float)
    worst_start = gains.groupby([frame.scheme, frame.episodes]).mean().min()
    break_axis(axes, [0, gains.max(), *gains[frame.episodes > 0]], worst_start)
    multi_user = all(_learns_for_several_users(evaluation, name) for name in set(frame.scheme))
    rival = "its hand-made start" if multi_user else "Max-SLNR"
    axes.set(xlabel="Training episodes", ylabel=f"Validation gain over {rival} (%)")
    _whole_numbers(axes, 5)
    plain_ticks(axes.xaxis)


def _learns_for_several_users(evaluation: Evaluation, name: str) -> bool:
    """A policy may have a name of its own. Its checkpoint then says which scheme plays it."""
    scheme = evaluation.checkpoints.get(name, {}).get("agent", {}).get("scheme", name)
    return scheme in SCHEMES and SCHEMES[scheme].multi_user
