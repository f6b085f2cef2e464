"""The table of a sweep, from rows of swept values, a scheme and its metrics."""

import re
from collections.abc import Sequence
from pathlib import Path

from pipeline.report.csv_rows import ResultRow, missing, read_rows
from pipeline.report.labels import MOMENTS, in_table, in_words, label, networks_in_words, setting
from pipeline.report.metrics import (
    BIT_COUNTS,
    SWEEP_METRICS,
    cell,
    in_order,
    is_metric,
    local_of,
)
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_backhaul import steps_table
from pipeline.report.sweep_seeds import (
    REPEATS,
    SEED_KEYS,
    over_seeds,
    seed_range,
    seeds_text,
    unmoved_by,
)
from pipeline.report.tables import escape, markdown
from pipeline.schemes.table import SCHEMES

_MOST_SENTENCES = 4
_GAIN_IN = {
    "rate": "gain",
    "sum_rate": "gain",
    "rate_geomean": "gain_geomean",
    "upt_mean_mbps": "gain_upt",
    "upt_geomean_mbps": "gain_upt_geomean",
    "upt_p5_mbps": "gain_upt_p5",
}
"""The paired gains that a table adds to the metrics which it is asked for."""


def sweep_rows(results: Path, name: str, file: str = "table.csv") -> list[ResultRow]:
    """The rows of a published sweep; empty if it has not been run."""
    path = results / "sweeps" / name / file
    return read_rows(path) if path.exists() else []


def gain_over(metric: str, rows: Sequence[ResultRow], reference: str) -> str | None:
    """The scheme of these rows whose own gain is zero, if the metric is a gain."""
    if not metric.startswith("gain"):
        return None
    if metric.endswith("over_local"):
        return local_of({row["scheme"] for row in rows})
    return next((name for name in SWEEP_METRICS[metric].against if name in SCHEMES), reference)


def swept_keys(rows: Sequence[ResultRow]) -> list[str]:
    """The columns that were set, and that differ between the rows."""
    columns = dict.fromkeys(column for row in rows for column in row)
    keys = [
        column for column in columns if column not in ("scheme", REPEATS) and not is_metric(column)
    ]
    return [key for key in keys if len({setting(row.get(key)) for row in rows}) > 1]


def without_idle_variants(rows: list[ResultRow]) -> list[ResultRow]:
    """One row for each scheme and seed, if the variants differ only in which schemes they score.

    The names of the schemes then say all that those of the variants would.
    """
    if [key for key in swept_keys(rows) if key not in SEED_KEYS] != ["variant"]:
        return rows
    schemes: dict[str, set[str]] = {}
    kept: dict[tuple[str, ...], ResultRow] = {}
    for row in rows:
        schemes.setdefault(row["variant"], set()).add(row["scheme"])
        whose = tuple(setting(row.get(key)) for key in ("scheme", *SEED_KEYS))
        if kept.setdefault(whose, row)["rate"] != row["rate"]:
            return rows
    if len(set(map(frozenset, schemes.values()))) < len(schemes):
        return rows
    return [{key: row[key] for key in row if key != "variant"} for row in kept.values()]


def without_redundant_variants(rows: list[ResultRow]) -> list[ResultRow]:
    """The rows without the names of their variants, if the swept keys tell them all apart."""
    keys = ["scheme", *(key for key in swept_keys(rows) if key != "variant")]
    points = [tuple(setting(row.get(key)) for key in keys) for row in rows]
    if len({*zip(points, (row["rate"] for row in rows), strict=True)}) > len(set(points)):
        return rows
    return [{key: row[key] for key in row if key != "variant"} for row in rows]


def sweep_table(
    rows: Sequence[ResultRow], spec: PlotSpec, scale: str, reference: str, title: str = ""
) -> str:
    """Markdown. Jobs that differ only in a seed share a row.

    If the figure tells the seeds apart, a table of the single jobs follows.
    """
    others = set(swept_keys(rows)) - {"variant", *SEED_KEYS}
    if others and "variant" not in (*spec.x, spec.hue, *spec.rows):
        rows = without_redundant_variants(list(rows))
    keys = swept_keys(rows)
    metrics = list(dict.fromkeys([*(x for x in spec.x if x in BIT_COUNTS), *spec.y]))
    seeds = [key for key in keys if key in SEED_KEYS]
    parts = []
    if spec.backhaul_adds:
        means = over_seeds(rows, keys)
        parts.append(steps_table(means, spec, swept_keys(means)))
    if seeds:
        parts.append(_of_seeds(rows, seeds, [*metrics, *spec.table], reference))
    if not seeds or any(key in (*spec.x, spec.hue) for key in seeds):
        parts.append(_of_jobs(rows, metrics, spec, reference))
    text = "\n\n".join(filter(None, parts))
    notes = _how_to_read(text, [*metrics, *spec.table], reference)
    if fitted := in_order(row["scheme"] for row in rows if setting(row.get("fitted_on_scored"))):
        notes.append(escape(f"Fitted on some of the scored episodes: {', '.join(fitted)}."))
    paragraphs = [title and f"### {escape(title)}", " ".join([text, *notes]), _method(scale)]
    return "\n\n".join(filter(None, paragraphs)) + "\n"


def _method(scale: str) -> str:
    """What was run, with its networks in words. Many notes become a list."""
    networks, colon, rest = scale.partition(":")
    sentences = re.split(r"(?<=\.) (?=[A-Z])", escape(networks_in_words(networks) + colon + rest))
    if len(sentences) <= _MOST_SENTENCES:
        return " ".join(sentences)
    return "\n".join([sentences[0], "", *(f"- {sentence}" for sentence in sentences[1:])])


def _how_to_read(table: str, metrics: Sequence[str], reference: str) -> list[str]:
    """Sentences on what the headings and the cells leave unsaid."""
    notes = []
    if reference in SCHEMES and any(metric.startswith("gain") for metric in metrics):
        notes.append(
            f"A gain compares two schemes on the same episodes, and is over `{reference}` unless "
            "another is named."
        )
    if set(metrics) & MOMENTS.keys() - {"gain"}:
        notes.append(
            "The first round ends when every BS has had one turn. Other rates and gains are those "
            "of the steady state."
        )
    if "| all " in table:
        notes.append("“all” stands for several values that give the same result.")
    return notes


def _of_seeds(
    rows: Sequence[ResultRow], seeds: Sequence[str], metrics: Sequence[str], reference: str
) -> str:
    """The table of the means over these seed keys, and its caption."""
    keys = swept_keys(rows)
    means = over_seeds(rows, keys)
    caption = [
        f"Means over {seeds_text(means)} ({', '.join(seeds)}). Where the seeds differ, the range "
        "of their results is in brackets. It is not a confidence interval: table.csv has each "
        f"job's 95% interval over its {episodes_text(rows)}."
    ]
    unmoved = {seed: names for seed in seeds if (names := unmoved_by(seed, rows, keys))}
    for seed, names in unmoved.items():
        caption.append(escape(f"The very same result under every {seed}: {', '.join(names)}."))
    if unmoved:
        caption.append("A scheme's `fit` receives the seed by taking an argument named `seed`.")
    return f"{_by_metric(means, swept_keys(means), metrics, reference)}\n\n{' '.join(caption)}"


def _of_jobs(
    rows: Sequence[ResultRow], metrics: Sequence[str], spec: PlotSpec, reference: str
) -> str:
    """A column for each scheme if one metric is shown, or else for each metric, and a caption."""
    keys = swept_keys(rows)
    if keys and len(metrics) == 1 and not spec.rows:
        parts = [
            _by_scheme(rows, keys, metric, reference)
            for metric in dict.fromkeys([*metrics, *spec.table])
        ]
        table, shown = parts[0]
        table += "".join(f"\n\n{escape(name)}:\n\n{more}" for more, name in parts[1:])
        if spec.table:
            table, shown = f"{escape(shown)}:\n\n{table}", "Means"
    else:
        table, shown = _by_metric(rows, keys, [*metrics, *spec.table], reference), "Means"
    return f"{table}\n\n{shown}, with 95% intervals over {episodes_text(rows)}."


def _by_metric(
    rows: Sequence[ResultRow], keys: Sequence[str], metrics: Sequence[str], reference: str
) -> str:
    """A row for each scheme and point, leaving out a scheme's repeats of the same result."""
    gains = [gain for metric, gain in _GAIN_IN.items() if metric in metrics]
    metrics = list(dict.fromkeys([*metrics, *gains]))
    uneven = len({len(row.get(REPEATS, ())) for row in rows}) > 1
    body = []
    schemes = in_order(row["scheme"] for row in rows)
    for name in schemes:
        if len(schemes) > 1 and all(gain_over(each, rows, reference) == name for each in metrics):
            continue  # Its rows would hold only zeros.
        alike: dict[tuple[str, ...], list[ResultRow]] = {}
        own = [row for row in rows if row["scheme"] == name]
        for row in own:
            result = [repr(row.get(metric)) for metric in ["rate", *metrics]]
            alike.setdefault((*result, str(len(row.get(REPEATS, ())))), []).append(row)
        for same in alike.values():
            point = [_values_of(key, same, own) for key in keys]
            body.append([name, *point, *(_cell(same[0], metric) for metric in metrics)])
            if uneven:
                body[-1].append(str(len(same[0][REPEATS])))
    header = [
        "Scheme",
        *(label(column, reference, local_of(schemes)) for column in (*keys, *metrics)),
    ]
    if uneven:
        header.append("Seeds")
    return markdown(header, body, 1 + len(keys))


def _values_of(key: str, some: Sequence[ResultRow], every: Sequence[ResultRow]) -> str:
    """The values that a key has in some of a scheme's rows, or "all" if it has no others."""
    values = dict.fromkeys(in_table(key, row.get(key)) for row in some)
    if len(values) > 1 and values.keys() == {in_table(key, row.get(key)) for row in every}:
        return "all"
    return "; ".join(values)


def _cell(row: ResultRow, metric: str) -> str:
    """One job as `+7.7 ± 0.3%`, and a mean over seeds as `+7.7% (+7.1 to +8.0)`."""
    text = cell(row, metric)
    if REPEATS not in row or missing(row.get(metric)):
        return text
    lowest, highest = seed_range(row, metric)
    ends = [SWEEP_METRICS[metric].text(end).removesuffix("%") for end in (lowest, highest)]
    return f"{text} ({' to '.join(ends)})" if lowest < highest else text


def episodes_text(rows: Sequence[ResultRow]) -> str:
    """As `2,000 episodes`, or `200 to 2,000 episodes`."""
    counts = [int(row["episodes"]) for row in rows]
    fewest = f"{min(counts):,} to " if min(counts) < max(counts) else ""
    return f"{fewest}{max(counts):,} episode{'s' * (max(counts) > 1)}"


def _by_scheme(
    rows: Sequence[ResultRow], keys: Sequence[str], metric: str, reference: str
) -> tuple[str, str]:
    schemes = in_order(row["scheme"] for row in rows)
    shown = label(metric, reference, local_of(schemes))
    if metric.startswith("gain") and len(schemes) > 1:
        zero = reference, gain_over(metric, rows, reference)
        schemes = [name for name in schemes if name not in zero]
    with_gain = metric in ("rate", "sum_rate", "upt_mean_mbps", "upt_p5_mbps")
    points: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        text = cell(row, metric)
        if with_gain and row["scheme"] != reference:
            text += f" ({SWEEP_METRICS['gain'].text(row.get(_GAIN_IN[metric]))})"
        point = tuple(in_table(key, row.get(key)) for key in keys)
        points.setdefault(point, {})[row["scheme"]] = text
    body = [[*point, *(cells.get(name, "") for name in schemes)] for point, cells in points.items()]
    shown += f" and gain over {in_words('scheme', reference)}" * with_gain
    return markdown([*map(label, keys), *schemes], body, len(keys)), shown
