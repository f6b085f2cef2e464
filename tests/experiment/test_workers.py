"""Worker processes, and the progress that they report."""

import os
import re
import signal
import sys
import threading
from pathlib import Path

import psutil
import pytest
from tqdm import tqdm

import thinbeam as tb
from pipeline import progress as progress_module
from pipeline.progress import progress

POOL = """
import os, pathlib, time
from pipeline.experiment.cli import short_errors
from pipeline.experiment.workers import worker_pool

def work():
    pathlib.Path(f"{os.getpid()}.worker").touch()
    time.sleep(3600)

with short_errors(), worker_pool() as run_all:
    run_all("wait", "calls", [work, work])
"""


def start_pool(shell):
    shell.environment["NUMBA_NUM_THREADS"] = "2"
    parent = shell.python("-c", POOL)
    shell.wait_until(lambda: len(list(Path().glob("*.worker"))) == 2, parent)
    return parent, [int(path.stem) for path in Path().glob("*.worker")]


def kill_and_see_all_children_end(parent):
    children = psutil.Process(parent.pid).children(recursive=True)
    assert len(children) >= 2
    parent.kill()
    # The children hold the parent's output open. Left alone, an idle worker lives for 300 s.
    parent.communicate(timeout=120)


@pytest.mark.slow
def test_workers_end_with_a_parent_that_is_killed(shell):
    parent, _ = start_pool(shell)
    kill_and_see_all_children_end(parent)


@pytest.mark.slow
def test_the_workers_of_a_sweep_end_with_it_whether_they_are_busy_or_idle(shell):
    jobs = ["-m", "+scheme.mine.target=mine.py:Mine", "schemes=[mine]", "+scheme.mine.fault=wait"]
    parent = shell.start("evaluate", *jobs, "launcher=local", "hydra.launcher.n_jobs=2")
    shell.wait_until(Path("waiting").exists, parent)
    kill_and_see_all_children_end(parent)


@pytest.mark.slow
def test_a_killed_worker_gives_one_line_with_the_likely_cause(shell):
    parent, workers = start_pool(shell)
    os.kill(workers[0], signal.SIGKILL)
    printed = shell.finish(parent, 1)
    assert printed.count("\n") == 1, printed
    assert "lack of memory" in printed and "same command resumes" in printed


@pytest.mark.slow
def test_workers_give_a_multi_user_run_the_same_results(shell):
    code = (
        "import sys; from pipeline.experiment.cache import scorer; "
        "scorer._WORTH_WORKERS_BYTES = int(sys.argv.pop()); "
        "from pipeline.__main__ import main; main()"
    )
    command = ["evaluate", "network=nt2_nc3", "channel.slots=10", "data.train=2", "episodes=2"]
    command += ["reference=mu_rzf", "schemes=[mu_local]"]
    shell.environment["NUMBA_NUM_THREADS"] = "2"
    for out, least_bytes in ("alone", 2**60), ("helped", 0):
        folders = f"out={out}", f"cache_dir={out}/cache"
        shell.finish(shell.python("-c", code, *command, *folders, str(least_bytes)))
    assert Path("alone/metrics.json").read_text() == Path("helped/metrics.json").read_text()


def test_short_work_shows_no_progress_in_a_pipe(capsys):
    with progress("short", 1) as advance:
        tqdm.write("A message.", sys.stderr)  # This redraws every open bar of tqdm's.
        advance(1)
    assert capsys.readouterr().err == "A message.\n"


def test_a_fit_shows_its_trials_in_whole_lines_even_while_one_is_running(monkeypatch, capsys):
    printed, show = threading.Event(), progress_module._ProgressLog.show
    monkeypatch.setattr(progress_module, "_LOG_INTERVAL_S", 0.01)
    monkeypatch.setattr(
        progress_module._ProgressLog, "show", lambda log: [show(log), printed.set()]
    )

    class Slow(tb.PricedScheme):
        def fit(self, training, system):
            assert printed.wait(600)
            super().fit(training, system)

    tb.fit(Slow(), tb.draw_channels(tb.Network(2, 2), tb.Channel(slots=3), 1))
    lines = capsys.readouterr().err.splitlines()
    trials = [int(re.fullmatch(r"fit Slow: (\d+) trials \[.*\]", line)[1]) for line in lines]
    assert trials[0] == 0 and trials[-1] > 5
