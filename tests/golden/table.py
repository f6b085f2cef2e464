"""The stored golden values, and how measured ones are compared with them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from pipeline.records import FORMAT_VERSION, read_record, write_text

Values = dict[str, list[float]]
"""The numbers of one case, by what they measure."""

TABLE = Path(__file__).with_name("values.json")


@dataclass(frozen=True)
class Golden:
    """What is stored of one entry."""

    tolerance: float
    """How far a number may be off, as a share of the largest in its list."""
    cases: list[Values]

    def differences(self, measured: Sequence[Values]) -> list[str]:
        """A line for each list of numbers that is not as stored."""
        if len(measured) != len(self.cases):
            return [f"it has {len(measured)} cases, and {len(self.cases)} are stored"]
        return [
            f"case {case + 1}, {key}: {measured[case].get(key)}, not {self.cases[case].get(key)}"
            for case, key, error in relative_errors(self.cases, measured)
            if not error <= self.tolerance
        ]


def relative_errors(
    expected: Sequence[Values], measured: Sequence[Values]
) -> Iterator[tuple[int, str, float]]:
    """For each case and each of its lists: the largest error, over the largest expected number."""
    for case, (old, new) in enumerate(zip(expected, measured, strict=True)):
        for key in old | new:
            if key not in old or key not in new or len(old[key]) != len(new[key]):
                yield case, key, np.inf
            else:
                error = np.abs(np.subtract(new[key], old[key])).max(initial=0)
                yield case, key, float(error / np.abs(old[key]).max(initial=1e-9))


def read_table() -> dict[str, Golden]:
    return {name: Golden(**entry) for name, entry in read_record(TABLE).items()}


def write_table(table: Mapping[str, Golden]) -> None:
    """Each entry takes one line, so that a diff names the entries that have changed."""
    lines = [f'"format_version": {FORMAT_VERSION}']
    lines += [f"{json.dumps(name)}: {json.dumps(asdict(table[name]))}" for name in sorted(table)]
    write_text(TABLE, "{\n" + ",\n\n".join(lines) + "\n}\n")
