"""Rewrite the golden values of the named entries, and add those of new entries."""

import argparse
from collections.abc import Sequence
from fnmatch import fnmatchcase

from pipeline.errors import require
from pipeline.experiment.cli import short_errors
from tests.golden.entries import ENTRIES
from tests.golden.measure import measure
from tests.golden.table import (
    Golden,
    Values,
    read_table,
    relative_errors,
    write_table,
)

_PERTURBATIONS = 4
_MARGIN = 30
"""An entry's tolerance is so many times the largest change that a perturbation makes."""
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-4, 1e-2


def rewrite(names: Sequence[str]) -> None:
    """Values that still agree are kept, so that a diff shows only those that have moved."""
    table = {name: golden for name, golden in read_table().items() if name in ENTRIES}
    for name in names:
        measured, old = measure(name), table.get(name)
        if old and not old.differences(measured):
            print(f"{name}: unchanged.", flush=True)
            continue
        cases = [
            {key: [float(f"{number:.7g}") for number in numbers] for key, numbers in case.items()}
            for case in measured
        ]
        tolerance = _tolerance(name, measured)
        if old and len(old.cases) == len(cases):
            for case, key, error in list(relative_errors(old.cases, measured)):
                if error <= min(old.tolerance, tolerance):
                    cases[case][key] = old.cases[case][key]
        table[name] = Golden(tolerance, cases)
        write_table(table)
        print(f"{name}: {'rewritten' if old else 'added'}.", flush=True)
    write_table(table)


def _tolerance(name: str, measured: list[Values]) -> float:
    errors = [
        error
        for perturbation in range(1, _PERTURBATIONS + 1)
        for _, _, error in relative_errors(measured, measure(name, perturbation))
    ]
    require(
        all(_MARGIN * error <= _MOST_TOLERANCE for error in errors),
        f"{name} is not finite, or amplifies rounding too much to pass on another processor: "
        "give it fewer slots, users or steps of training.",
    )
    return float(f"{max(_LEAST_TOLERANCE, _MARGIN * max(errors)):.1g}")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("entries", nargs="*", help="names, in which * stands for any text")
    patterns = parser.parse_args(argv).entries
    with short_errors():
        chosen = ENTRIES.keys() - read_table().keys()
        for pattern in patterns:
            matches = {name for name in ENTRIES if fnmatchcase(name, pattern)}
            require(bool(matches), f"No entry is named {pattern}: see tests/golden/entries.py.")
            chosen |= matches
        rewrite([name for name in ENTRIES if name in chosen])


if __name__ == "__main__":
    main()
