"""Bring the stages of dvc.yaml up to date, and run the sweeps that are named, on every core."""

import argparse
import json
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path

from joblib import cpu_count

from pipeline.errors import require, within
from pipeline.experiment.cli import short_errors
from pipeline.experiment.sweep.plan import JobsFailed, load_study
from tools.publishing.package import check_unchanged
from tools.publishing.pool import Command, run_all

_LOGS = Path("outputs", "logs")
_LAST = "figures"
"""The stage that reads the sweeps' results."""
_TRAINS_PACKAGED = "sweep@mu_learned"
"""The study whose policies are packaged, and which therefore runs before the packaging."""
_MOST_WORKERS = 8
"""By default. A stage can take 2 GB of memory."""
_OF_5G = re.compile(r"_(indoor|dense_urban)(@.*)?$|^calibration$")
"""The names of the stages on 3GPP's channels. The others are the paper's part."""
_OF_BOTH = ("configure_reports", _LAST)
_LONGEST = "_dense_urban"
"""The stages whose names end so take longer in a row than any others, and so must start first."""


def in_order(stages: Iterable[str], part: str | None = None) -> list[str]:
    """Those of the stages that are in this part, in the order in which they should start.

    A stage on which more depends starts earlier. Among equals, the larger network comes first, so
    that no core waits long for another at the end.
    """

    def urgency(name: str) -> tuple[bool, int, str]:
        return name.endswith(_LONGEST), len(_downstream(name)), name

    def wanted(name: str) -> bool:
        return name in _OF_BOTH or part in (None, "5g" if _OF_5G.search(name) else "paper")

    return sorted(filter(wanted, stages), key=urgency, reverse=True)


def plan(
    sweeps: Sequence[str], *, force: bool = False, package: bool = False, part: str | None = None
) -> dict[str, Command]:
    """Every stage of the part that may be stale, and then the sweeps."""
    needs = _needs()
    status = subprocess.run(
        [sys.executable, "-m", "dvc", "status", "--json"], capture_output=True, text=True
    )
    require(status.returncode == 0, f"dvc status failed: {status.stderr.strip()}")
    stale = {_LAST}.union(*map(_downstream, json.loads(status.stdout).keys() & needs.keys()))
    commands = {
        name: Command(["-m", "dvc", "--wait-for-lock", "repro", "-s", name], needs[name])
        for name in in_order(stale, part)
    }
    last = commands.pop(_LAST)
    # Sweeps take the default policies from the cache, and the packaged ones from pretrained/.
    policies = frozenset(name for name in needs if name.startswith("train"))
    study = ["-m", f"{__package__}.study", *["--force"] * force]
    studies = {f"sweep@{name}": Command([*study, name], policies | {"package"}) for name in sweeps}
    if _TRAINS_PACKAGED in studies:
        studies[_TRAINS_PACKAGED] = Command(studies[_TRAINS_PACKAGED].arguments, policies)
    if package:
        commands["package"] = Command(
            ["-m", f"{__package__}.package"], policies | {_TRAINS_PACKAGED}
        )
    return commands | studies | {_LAST: Command(last.arguments, last.needs.union(studies))}


@cache
def _needs() -> dict[str, frozenset[str]]:
    """The stages that each stage reads from."""
    from dvc.repo import Repo

    with Repo() as repo:
        graph = repo.index.graph
        return {stage.addressing: frozenset(s.addressing for s in graph[stage]) for stage in graph}


@cache
def _downstream(name: str) -> frozenset[str]:
    later = [other for other, needs in _needs().items() if name in needs]
    return frozenset([name]).union(*map(_downstream, later))


def _run(commands: dict[str, Command], jobs: int) -> None:
    print(f"Steps to check or run: {len(commands)}, {jobs} at a time. Logs: {_LOGS}", flush=True)
    if failed := run_all(commands, jobs, _LOGS):
        raise JobsFailed(f"{', '.join(failed)} failed. The same command tries again.")


def main() -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("sweeps", nargs="*", help="to publish in results/sweeps, in this order")
    parser.add_argument("--jobs", type=int, default=min(cpu_count(), _MOST_WORKERS))
    parser.add_argument("--force", action="store_true", help="run the sweeps from nothing")
    parser.add_argument("--package", action="store_true", help="copy the policies to pretrained/")
    parser.add_argument("--part", choices=["paper", "5g"], help="run only these of the stages")
    chosen, started_s = parser.parse_args(), time.monotonic()
    with short_errors():
        within("--jobs", chosen.jobs, 1, 1024)
        require(Path("dvc.yaml").exists(), "There is no dvc.yaml here: run this in a clone's root.")
        for name in chosen.sweeps:
            load_study(name)
        if chosen.package:
            check_unchanged()
        planned = partial(
            plan, chosen.sweeps, force=chosen.force, package=chosen.package, part=chosen.part
        )
        commands = planned()
        # Any edit makes these stale, and what they write tells which other stages it has reached.
        if first := {name: own for name, own in commands.items() if name.startswith("configure")}:
            _run(first, chosen.jobs)
            commands = planned()
        _run(commands, chosen.jobs)
        print(f"Up to date after {(time.monotonic() - started_s) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
