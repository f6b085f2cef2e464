"""Hand jobs to Hydra's launcher, and carry on when one takes its process down."""

import os
import shutil
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from pipeline.errors import require
from pipeline.experiment.composition import compose_tree, key_of, loader, quoted
from pipeline.experiment.jobs import Task


class Launcher:
    """The launcher that `launcher=` and `hydra.launcher.*` choose."""

    def __init__(self, overrides: Sequence[str], cache_dir: str) -> None:
        folder = f"hydra.sweep.dir={quoted(str(Path(cache_dir, 'launcher')))}"
        chosen = [text for text in overrides if key_of(text).startswith(("launcher", "hydra"))]
        self._overrides = [folder, "hydra.sweep.subdir=.", *chosen]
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
        while tasks and not self._launch(tasks, parent):
            # One death stops a whole pool. Each job that was at work runs again by itself, which
            # finds the guilty one, and those that had not begun go on together.
            waiting = [task for task in tasks if not task.log.exists()]
            if len(waiting) == len(tasks):
                return
            for task in tasks:
                if task not in waiting and not task.ended:
                    self._launch([task], parent)
            tasks = waiting

    def _launch(self, tasks: Sequence[Task], parent: str) -> bool:
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(loader(), Callbacks()),
            task_function=partial(_run_numbered, tasks, parent),
            config=self._tree,
        )
        # Jobs travel as checked configs, so an edit to conf/ cannot reach one that is queued.
        task_overrides = list(self._tree.hydra.overrides.task)
        try:
            launcher.launch([task_overrides] * len(tasks), initial_job_idx=0)
        except Exception as error:  # joblib and submitit each have their own.
            print(f"The launcher lost a job: {error}", file=sys.stderr)
            return False
        return True


def _run_numbered(tasks: Sequence[Task], parent: str, _: DictConfig) -> None:
    tasks[HydraConfig.get().job.num].run(parent)
