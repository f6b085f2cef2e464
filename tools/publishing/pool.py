"""Run commands side by side, each as soon as those that it needs have succeeded."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from graphlib import TopologicalSorter
from pathlib import Path

import psutil

from tools.threads import THREAD_VARIABLES

_ENVIRONMENT = {
    # The cores go to the commands, and no result depends on the number of threads.
    **dict.fromkeys(THREAD_VARIABLES, "1"),
    # Otherwise glibc hands each large array back to the system, and faults the next one in.
    "MALLOC_MMAP_THRESHOLD_": str(2**30),
    "MALLOC_TRIM_THRESHOLD_": str(2**32),
}
_POLL_S = 0.1
_GRACE_S = 30
_SHOWN_LINES = 12


@dataclass(frozen=True)
class Command:
    """The arguments of a Python process, and the names of the commands that must come first."""

    arguments: Sequence[str]
    needs: frozenset[str] = frozenset()


def run_all(commands: Mapping[str, Command], workers: int, logs: Path) -> list[str]:
    """Gives the names that failed, and skips what needs them. Earlier commands start first."""
    order = TopologicalSorter({name: own.needs & commands.keys() for name, own in commands.items()})
    order.prepare()
    ready: set[str] = set()
    running: dict[str, tuple[subprocess.Popen[bytes], float]] = {}
    failed: list[str] = []
    done = 0
    logs.mkdir(parents=True, exist_ok=True)
    try:
        while (ready := ready | set(order.get_ready())) or running:
            for name in [name for name in commands if name in ready][: workers - len(running)]:
                ready.remove(name)
                running[name] = _start(commands[name], logs / f"{name}.log"), time.monotonic()
            time.sleep(_POLL_S)
            for name in [name for name in running if running[name][0].poll() is not None]:
                process, started_s = running.pop(name)
                done += 1
                outcome = "failed" if process.returncode else "done"
                spent_s = time.monotonic() - started_s
                print(f"[{done}/{len(commands)}] {name}: {outcome} in {spent_s:.0f} s", flush=True)
                if process.returncode:
                    failed.append(name)
                    lines = (logs / f"{name}.log").read_text("utf-8", "replace").splitlines()
                    print(*lines[-_SHOWN_LINES:], sep="\n", file=sys.stderr)
                else:
                    order.done(name)
    finally:
        _stop([process for process, _ in running.values()])
    return failed


def _start(command: Command, log: Path) -> subprocess.Popen[bytes]:
    # DVC's stages run the first `python` on the PATH.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    with log.open("wb") as output:
        return subprocess.Popen(
            [sys.executable, *command.arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | _ENVIRONMENT | {"PATH": path},
        )


def _stop(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    """End the commands and all that they started, since DVC passes no signal on to its stage."""
    family: list[psutil.Process] = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(process.pid)
            family += [parent, *parent.children(recursive=True)]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.terminate()
    psutil.wait_procs(family, _GRACE_S)
