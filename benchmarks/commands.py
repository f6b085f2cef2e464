"""The stages as a user runs them: start-up, the indoor case, and a sweep."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import psutil

from benchmarks.measure import ROOT, Figure, seconds
from tools.threads import THREAD_VARIABLES

_STAGES = ("generate", "train", "evaluate", "figures")
_WATCH_S = 1.0
"""Memory is looked at this often."""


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


def _children_gb() -> float:
    """The memory of all processes that this one has started. Linux counts a shared page once."""
    total = 0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            memory = child.memory_full_info()
            total += getattr(memory, "pss", memory.rss)
    return total / 1e9


def evaluate(quick: bool) -> Iterator[Figure]:
    """The memory is the sum over the command's processes."""
    command = partial(_run, "evaluate", "+case=indoor")
    tiny = ["network.users_per_cell=2", "channel.slots=10", "data.train=1", "episodes=1"]
    tiny += ["constants_from=dense_urban", "schemes=[mu_rzf]" if quick else "schemes=[mu_pricing]"]
    if not quick:
        command(*tiny)  # Compiles the kernels.
    done, used_gb = threading.Event(), [0.0]

    def watch() -> None:
        while not done.wait(_WATCH_S):
            used_gb.append(_children_gb())

    threading.Thread(target=watch, daemon=True).start()
    try:
        spent_s = seconds(partial(command, *(tiny if quick else ())))
    finally:
        done.set()
    yield Figure("From an empty cache, on all cores", spent_s, "s")
    yield Figure("Peak memory of all its processes together", max(used_gb), "GB")


def sweep(quick: bool) -> Iterator[Figure]:
    """Seven equal jobs allow a speed-up of at most 1.75 on two cores."""
    cores = sorted(os.sched_getaffinity(0))
    tiny = ("power_dbm=29,30", "agent.episodes=8", "episodes=8", "data.validation=8")
    schemes = "schemes=[beta_random]" if quick else "schemes=[local_pricing,beta_random,ifu,dqn]"
    command = partial(_run, "train", "+sweep=power", "launcher=local", schemes)
    if not quick:
        command(*tiny)  # Compiles the kernels.
    times_s = []
    for count in 1, 2:
        os.sched_setaffinity(0, cores[:count])
        times_s.append(seconds(partial(command, *(tiny if quick else ()))))
    yield Figure("One core", times_s[0], "s")
    yield Figure("Two cores", times_s[1], "s")
    yield Figure("Speed-up", times_s[0] / times_s[1], "×")
