"""`KEY=case(NAME)` in a sweep file, which takes a key or a whole group from another case.

A study that is written so follows the files of its cases when they change.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import cache

from pipeline.errors import require
from pipeline.experiment.config.composition import as_overrides, compose, key_of

_FROM_CASE = re.compile(r"([\w.]+)=case\((\w+)\)")


def with_cases(overrides: Sequence[str], shared: Sequence[str]) -> list[str]:
    """The overrides, with each `KEY=case(NAME)` replaced by the values that it stands for.

    Those are the keys under KEY in which that case differs from the sweep's own. `shared` holds the
    overrides of all jobs, among which is the sweep's own `+case`, if it has one.
    """
    own = tuple(text for text in shared if key_of(text) == "case")
    return [each for text in overrides for each in _resolved(text, own)]


def _resolved(text: str, own: tuple[str, ...]) -> Iterator[str]:
    found = _FROM_CASE.fullmatch(text)
    if found is None:
        yield text
        return
    group, name = found.groups()
    values = [
        each for each in _settings((f"+case={name}",)) if f"{key_of(each)}.".startswith(f"{group}.")
    ]
    require(bool(values), f"{text} names no config key or group: `thinbeam keys` lists them.")
    yield from (each for each in values if each not in _settings(own))


@cache
def _settings(overrides: tuple[str, ...]) -> list[str]:
    """Every key of a config, as an override."""
    return list(as_overrides(asdict(compose(overrides))))
