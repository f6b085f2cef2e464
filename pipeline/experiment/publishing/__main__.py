"""Bring the stages of dvc.yaml up to date, and the sweeps that are named, on every core."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from joblib import cpu_count

from pipeline.errors import require, within
from pipeline.experiment.cli import short_errors
from pipeline.experiment.publishing.pool import Command, run_all
from pipeline.experiment.sweep.plan import JobsFailed, load_study

_LOGS = Path("outputs", "logs")
_LAST = "figures"
"""The stage that reads the sweeps' results."""
_MOST_WORKERS = 8
"""By default. A stage can take 2 GB of memory."""


def plan(sweeps: Sequence[str]) -> dict[str, Command]:
    """Every stage that may be stale, those on which most depends first, and then the sweeps."""
    from dvc.repo import Repo

    with Repo() as repo:
        graph = repo.index.graph
        needs = {stage.addressing: {each.addressing for each in graph[stage]} for stage in graph}
    status = subprocess.run(
        [sys.executable, "-m", "dvc", "status", "--json"], capture_output=True, text=True
    )
    require(status.returncode == 0, f"dvc status failed: {status.stderr.strip()}")

    def downstream(name: str) -> set[str]:
        return {name}.union(*(downstream(other) for other in needs if name in needs[other]))

    stale = {_LAST}.union(*map(downstream, json.loads(status.stdout).keys() & needs.keys()))
    commands = {
        name: Command(["-m", "dvc", "--wait-for-lock", "repro", "-s", name], frozenset(needs[name]))
        for name in sorted(stale, key=lambda name: (len(downstream(name)), name), reverse=True)
    }
    # Sweeps take the default policies from the cache, and the packaged ones from results/.
    policies = frozenset(name for name in needs if name.startswith("train"))
    studies = {
        f"sweep@{name}": Command(["-m", f"{__package__}.study", name], policies) for name in sweeps
    }
    last = commands.pop(_LAST)
    return commands | studies | {_LAST: Command(last.arguments, last.needs.union(studies))}


def _run(commands: dict[str, Command], jobs: int) -> None:
    print(f"Steps to check or run: {len(commands)}, {jobs} at a time. Logs: {_LOGS}", flush=True)
    if failed := run_all(commands, jobs, _LOGS):
        raise JobsFailed(f"{', '.join(failed)} failed. The same command tries again.")


def main() -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("sweeps", nargs="*", help="to publish in results/sweeps, in this order")
    parser.add_argument("--jobs", type=int, default=min(cpu_count(), _MOST_WORKERS))
    chosen, started_s = parser.parse_args(), time.monotonic()
    with short_errors():
        within("--jobs", chosen.jobs, 1, 1024)
        require(Path("dvc.yaml").exists(), "There is no dvc.yaml here: run this in a clone's root.")
        for name in chosen.sweeps:
            load_study(name)
        commands = plan(chosen.sweeps)
        # Any edit makes these stale, and what they write tells which other stages it has reached.
        if first := {name: own for name, own in commands.items() if name.startswith("configure")}:
            _run(first, chosen.jobs)
            commands = plan(chosen.sweeps)
        _run(commands, chosen.jobs)
        print(f"Up to date after {(time.monotonic() - started_s) / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
