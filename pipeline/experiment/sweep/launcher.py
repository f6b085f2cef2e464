"""Hand jobs to Hydra's launcher, and carry on when one takes its process down."""

import os
import shutil
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from joblib.externals.loky.process_executor import TerminatedWorkerError

from pipeline.errors import require
from pipeline.experiment.config.composition import compose_tree, key_of
from pipeline.experiment.config.hydra_adapter import launch, quoted
from pipeline.experiment.sweep.task import Task
from pipeline.experiment.tracking.connection import reason


class Launcher:
    """The launcher that `launcher=` and `hydra.launcher.*` choose.

    `launcher=slurm hydra/launcher=submitit_local` tries the path of Slurm without a cluster.
    """

    def __init__(self, overrides: Sequence[str], cache_dir: str) -> None:
        self._folder = Path(cache_dir, "launcher")
        folder = f"hydra.sweep.dir={quoted(str(self._folder))}"
        chosen = [text for text in overrides if key_of(text).startswith(("launcher", "hydra"))]
        self._overrides = [*chosen, folder, "hydra.sweep.subdir=."]
        self._tree = compose_tree(self._overrides)
        self._kind = self._tree.hydra.launcher._target_.rpartition(".")[2]
        if self._kind == "SlurmLauncher":
            uri = os.environ.get("MLFLOW_TRACKING_URI", "")
            require(
                "://" in uri and not uri.startswith(("sqlite:", "file:")),
                "launcher=slurm needs an MLflow server that every node can reach: set "
                "MLFLOW_TRACKING_URI=http://HOST:PORT.",
            )
            require(
                bool(shutil.which("sbatch")), "launcher=slurm needs sbatch: run it on a cluster."
            )

    def run(self, tasks: Sequence[Task], parent: str) -> None:
        """Run every task to its end."""
        for task in tasks:
            task.log.unlink(missing_ok=True)
        if self._kind == "BasicLauncher":
            for task in tasks:
                task.run(parent)
            return
        while tasks and (fault := self._launch(tasks, parent)):
            print(fault, file=sys.stderr)
            # One death stops a whole pool. Each job that was at work runs again by itself, which
            # finds the guilty one, and those that had not begun go on together.
            waiting = [task for task in tasks if not task.log.exists()]
            if len(waiting) == len(tasks):
                return
            for task in tasks:
                if task not in waiting and not task.ended:
                    self._launch([task], parent)
            tasks = waiting

    def _launch(self, tasks: Sequence[Task], parent: str) -> str | None:
        """Run the tasks together. If the launcher lost one, return a line that says why."""
        # Jobs travel as checked configs, so an edit to conf/ cannot reach one that is queued.
        try:
            launch(self._tree, [partial(task.run, parent) for task in tasks])
        except TerminatedWorkerError:
            return (
                "A worker process was killed, most likely for lack of memory, so its job runs "
                "again by itself. hydra.launcher.n_jobs=N limits the sweep to N workers."
            )
        except Exception as error:  # submitit has several kinds, which quote the job's whole log.
            return f"The launcher lost a job ({reason(error)}). Its logs are in {self._folder}."
        return None
