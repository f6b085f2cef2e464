"""The stages as a user runs them: start-up, and a sweep on two cores against one."""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.measure import ROOT, Figure, seconds
from tools.threads import THREAD_VARIABLES

_STAGES = ("generate", "train", "evaluate", "figures")


def _run(stage: str, *arguments: str, names: str | None = None) -> None:
    """Run a stage in an empty folder. It must succeed, or else fail and name `names`."""
    # A sweep sets its own threads, and its runs do not belong on the user's tracking server.
    unset = (*THREAD_VARIABLES, "MLFLOW_TRACKING_URI")
    env = {k: v for k, v in os.environ.items() if k not in unset} | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", f"pipeline.{stage}", *arguments]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    if (done.returncode != 0) != (names is not None) or (names or "") not in done.stderr:
        raise RuntimeError(f"{command[2:]} exited with {done.returncode}:\n{done.stderr[-2000:]}")


def startup(quick: bool) -> Iterator[Figure]:
    cases = {
        "`--help`": ("--help", None),
        "An unknown key": ("powr_dbm=30", "powr_dbm"),
        "A value out of range": ("power_dbm=900", "power_dbm"),
    }
    for name, (argument, names) in cases.items():
        runs = [partial(_run, stage, argument, names=names) for stage in _STAGES]
        medians = [statistics.median(map(seconds, [run] * (1 if quick else 3))) for run in runs]
        yield Figure(f"{name}, slowest stage", max(medians), "s")


def sweep(quick: bool) -> Iterator[Figure]:
    cores = sorted(os.sched_getaffinity(0))
    tiny = ("power_dbm=29,30", "agent.episodes=8", "episodes=8", "data.validation=8")
    schemes = "schemes=[local_pricing,beta_random,ifu,dqn]"
    command = partial(_run, "train", "+sweep=power", "launcher=local", schemes)
    command(*tiny)  # Compiles the kernels.
    times_s = []
    for count in 1, 2:
        os.sched_setaffinity(0, cores[:count])
        times_s.append(seconds(partial(command, *(tiny if quick else ()))))
    yield Figure("One core", times_s[0], "s")
    yield Figure("Two cores", times_s[1], "s")
    yield Figure("Speed-up", times_s[0] / times_s[1], "×")
