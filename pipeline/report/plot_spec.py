"""What a sweep's table and figure show: the `figure:` entry of a sweep file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from pipeline.errors import one_of, require
from pipeline.report.metrics import BIT_COUNTS, SWEEP_METRICS
from pipeline.report.quoted import Quoted, check_quoted


@dataclass(frozen=True)
class PlotSpec:
    """Axes and lines. Any other swept key that changes the results gets a panel for each value."""

    x: tuple[str, ...] = ()
    """Swept keys, `variant`, `scheme` or a count of bits, a panel each; none: the first key."""
    y: tuple[str, ...] = ()
    """Metrics, a panel each; none: the rate or, under bursty traffic, the mean throughput."""
    hue: str = "scheme"
    """What tells the lines apart."""
    log_x: bool = False
    schemes: tuple[str, ...] = ()
    """Those shown; none: all that were scored."""
    table: tuple[str, ...] = ()
    """Further metrics, for the table alone."""
    ceiling: tuple[str, ...] = ()
    """The variant and the scheme that `share_of_ceiling` compares with, episode by episode."""
    quoted: Quoted = field(default_factory=dict)
    """Published results for some of the variants, which are shown beside those of the sweep."""
    rows: tuple[str, ...] = ()
    """Swept keys whose values get a row of panels each, with a column for each metric.

    Several keys in `x` then share one axis, which has a place for each combination.
    """
    backhaul_adds: bool = False
    """Whether to mark and tabulate, for each network of `rows` and `x`, what the best distributed
    scheme and the best centralised one gain over the best that sends no bits."""

    @classmethod
    def parse(cls, figure: Mapping[str, Any], keys: Sequence[str]) -> "PlotSpec":
        """Check a `figure:` entry against the keys that its sweep sets."""
        for key in figure:
            one_of("figure.KEY", key, tuple(each.name for each in fields(cls)))
        given = dict(figure)
        for key in given.keys() & {"x", "y", "schemes", "table", "ceiling", "rows"}:
            names = given[key] if isinstance(given[key], list | tuple) else [given[key]]
            require(
                len(names) > 0 and all(isinstance(name, str) for name in names),
                f"figure.{key} takes a name or a list of names.",
            )
            given[key] = tuple(dict.fromkeys(names))
        spec = cls(**given)
        for name in spec.x:
            one_of("figure.x", name, (*keys, "scheme", *BIT_COUNTS))
        for key, names in ("y", spec.y), ("table", spec.table):
            for name in names:
                one_of(f"figure.{key}", name, tuple(SWEEP_METRICS))
        one_of("figure.hue", spec.hue, (*keys, "scheme"))
        for name in spec.rows:
            one_of("figure.rows", name, keys)
        of_keys = bool(spec.x) and set(spec.x) <= set(keys)
        require(
            not spec.rows or (spec.hue == "scheme" and (len(spec.x) == 1 or of_keys)),
            "figure.rows draws each scheme along one axis: give one x or several swept keys, and "
            "no hue.",
        )
        for key in "log_x", "backhaul_adds":
            require(isinstance(getattr(spec, key), bool), f"figure.{key} takes true or false.")
        gains = bool(spec.y) and all(name.startswith("gain") for name in spec.y)
        require(
            not spec.backhaul_adds or (bool(spec.rows) and of_keys and gains),
            "figure.backhaul_adds compares gains network by network: give rows, swept keys as x, "
            "and gains as y.",
        )
        require(
            len(spec.ceiling) == 2 * ("share_of_ceiling" in (*spec.y, *spec.table)),
            "share_of_ceiling and figure.ceiling go together: show that metric, and give "
            "ceiling: [VARIANT, SCHEME].",
        )
        check_quoted(spec.quoted)
        return spec
