"""List what was published before the last commit that touched its code or its configs.

This reads only git's history, and so cannot tell whether a number has moved. DVC keeps track of its
own stages, which are left out.
"""

import argparse
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.run import read_results
from benchmarks.sections import SECTIONS
from pipeline.errors import require
from pipeline.experiment.cli import short_errors
from pipeline.experiment.sweep.plan import load_study
from pipeline.records import read_record

_CODE = ("pipeline", "conf")
_OTHERS = {
    "pretrained/fits/*": "make fits",
    "pretrained/dense_urban_*": "make publish SWEEPS=mu_learned",
}
"""The other folders that DVC does not make, with what does."""


@dataclass(frozen=True)
class Published:
    """A study, a section of the benchmarks, or another folder of results."""

    name: str
    made_by: Mapping[str, Any] | None
    """Its commit, and whether the code had edits beyond that. None if there is no whole result."""
    own_sources: tuple[str, ...] = ()
    """What it is made from, besides the code and the configs that all results share."""

    def staleness(self) -> str | None:
        """Why it may be out of date, in words. None if nothing has changed since it was made."""
        if self.made_by is None:
            return "It has no whole results."
        commit = self.made_by.get("commit")
        if not commit or _git("merge-base", "--is-ancestor", commit, "HEAD") is None:
            return "The commit that made it is not in this history."
        if self.made_by.get("uncommitted_code"):
            return f"It was made from {commit[:7]} with edits that were not committed."
        later = _git("rev-list", "--count", f"{commit}..HEAD", "--", *_CODE, *self.own_sources)
        if later == "0":
            return None
        return f"It dates from {commit[:7]}. Later commits to its code or configs: {later}."


def _git(*arguments: str) -> str | None:
    """What git prints, or None if it fails."""
    done = subprocess.run(["git", *arguments], capture_output=True, text=True)
    return None if done.returncode else done.stdout.strip()


def _studies(names: Sequence[str]) -> Iterator[Published]:
    for name in names:
        path = Path("results", "sweeps", name, "sweep.json")
        summary = read_record(path) if path.exists() else {}
        made_by = summary.get("made_by", {}) if summary.get("whole") else None
        yield Published(name, made_by, (f"sweeps/{name}.yaml",))


def _benchmarks() -> Iterator[Published]:
    measured = read_results(Path("results", "benchmarks.json"))
    for name in SECTIONS:
        made_by = measured[name].get("made_by", {}) if name in measured else None
        yield Published(name, made_by, ("benchmarks",))


def _folders(pattern: str) -> Iterator[Published]:
    """These record no commit, so each dates from the last one that changed it."""
    for folder in sorted(Path().glob(pattern)):
        commit = _git("log", "-1", "--format=%H", "--", folder.as_posix())
        yield Published(folder.as_posix(), {"commit": commit})


def report(sweeps: Sequence[str]) -> list[str]:
    """A paragraph for each kind of result of which some are stale, with the way to remake them."""
    kinds = {
        "make publish SWEEPS='NAME ...'": _studies(sweeps),
        "make bench ARGS='NAME ...'": _benchmarks(),
        **{remedy: _folders(pattern) for pattern, remedy in _OTHERS.items()},
    }
    paragraphs = []
    for remedy, results in kinds.items():
        if lines := [f"  {each.name}: {why}" for each in results if (why := each.staleness())]:
            paragraphs.append("\n".join([f"To remake these, use {remedy}:", *lines]))
    return paragraphs


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}.stale", description=__doc__)
    parser.add_argument("sweeps", nargs="*", help="the studies that are published")
    sweeps = parser.parse_args(argv).sweeps
    with short_errors():
        require(
            _git("rev-parse", "--show-prefix") == "", "This needs git's history: run it in a clone."
        )
        for name in sweeps:
            load_study(name)
        paragraphs = report(sweeps) or ["Nothing was published before the last change of the code."]
        if _git("status", "--porcelain", "--", *_CODE, "sweeps", "benchmarks"):
            paragraphs.append("Note: your uncommitted edits are not counted.")
        print(*paragraphs, sep="\n\n")


if __name__ == "__main__":
    main()
