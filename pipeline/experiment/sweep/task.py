"""One job of a sweep: train what it lacks, score, store the result, log it."""

import time
import traceback
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.entries import locked
from pipeline.experiment.cache.keys import evaluation_recipe
from pipeline.experiment.cache.policies import PolicyFiles, policy_key, trained
from pipeline.experiment.sweep.plan import Job
from pipeline.experiment.tracking.runs import Run, Tracker
from pipeline.experiment.tracking.views import PARENT_TAG, SWEEP_RUN_TAG
from pipeline.records import read_record, write_record, write_text
from pipeline.report.evaluation import tabulated
from pipeline.report.metrics import geomean
from pipeline.schemes.table import SCHEMES
from pipeline.sources import REPORTING, digest, file_digest, source_digest

JOB_TAG = "job_key"
_SCORING_CODE = ("pipeline.experiment.cache.scorer", "pipeline.report.evaluation")
_UNFINISHED = "Its process died, or is still at work."


@dataclass(frozen=True)
class Task:
    """A job, with the key that its files go by."""

    job: Job
    key: str

    @classmethod
    def of(cls, job: Job) -> "Task":
        config = job.config
        rows = [SCHEMES[name] for name in job.schemes if name in SCHEMES]
        key = digest(
            evaluation_recipe(config, job.schemes),
            [(row.by_default, row.costly) for row in rows],
            Dataset(config).file_hash,
            {name: policy_key(training) for name, training in job.trainings.items()},
            {name: file_digest(path) for name, path in job.checkpoints.items()},
            config.reference,
            source_digest(*_SCORING_CODE, within=REPORTING),
        )
        return cls(job, key)

    @property
    def label(self) -> str:
        """Tells this job's MLflow run from that of an equal job under another name."""
        return digest(self.key, self.job.name)

    @property
    def result(self) -> Path:
        return Path(self.job.config.cache_dir, "jobs", self.key, "result.json")

    @property
    def log(self) -> Path:
        """Written as the job starts. Its last line says how the job ended, if it did."""
        return self.result.with_name("log.txt")

    @property
    def outcome(self) -> str:
        """How the last attempt ended."""
        if not self.log.exists():
            return "It did not start."
        return self.log.read_text(encoding="utf-8").splitlines()[-1]

    @property
    def ended(self) -> bool:
        """Whether it finished or failed, rather than died."""
        return self.outcome != _UNFINISHED

    def run(self, parent: str) -> None:
        """Do the job under the sweep's run. A failure is logged and not raised."""
        # An earlier attempt may still be at work, on a cluster or after its sweep was killed.
        with locked(Path(self.job.config.cache_dir, "locks", self.key), "this job"):
            if not self.result.exists():
                print(f"{self.job.name}: {self._attempt(parent)}", flush=True)

    def _attempt(self, parent: str) -> str:
        heading, started_s = f"{self.job.name}\nStarted on {time.ctime()}.\n", time.monotonic()
        try:
            write_text(self.log, f"{heading}{_UNFINISHED}\n")
            self.track(Tracker(self.job.config.experiment, required=False), parent)
            details, outcome = "", f"Finished in {time.monotonic() - started_s:.0f} s."
        except (Exception, SystemExit) as error:  # A user's scheme may call sys.exit.
            details = traceback.format_exc()
            outcome = f"{type(error).__name__}: {' '.join(str(error).split())}"
        with suppress(OSError):
            write_text(self.log, f"{heading}{details}{outcome}\n")
        return outcome

    def track(self, tracker: Tracker, parent: str) -> None:
        """Log the result as a child run, making it first if it is not stored."""
        tags = {"stage": "job", PARENT_TAG: parent, SWEEP_RUN_TAG: parent, JOB_TAG: self.label}
        with tracker.run(self.job.name, tags) as run:
            config = self.job.config
            run.log_config(config, self.job.trainings.get(config.agent.policy_name))
            run.log_params({"variant": self.job.variant or None})
            stored = self.result.exists()
            if not stored:
                write_record(self.result, self.work(run))
            result = read_record(self.result)
            run.log_scoring(config.scenario, result, result["metrics"])
            for name, key in result["policies"].items():
                policy = PolicyFiles.cached(config, key, name)
                if policy.checkpoint.exists():
                    run.log_progress(name, *(policy.curve if stored else []))
                    run.log_files([policy.checkpoint])
            run.log_files([self.result])

    def work(self, run: Run | None) -> dict[str, Any]:
        """The result, from the policies and scores in the cache and those that it lacks."""
        from pipeline.experiment.cache.scorer import Scorer

        paths = {name: trained(own, run).checkpoint for name, own in self.job.trainings.items()}
        config = self.job.config
        # A sweep's `training` overrides may name code of the user's, which scoring needs too.
        own = self.job.trainings.get(config.agent.policy_name, config)
        config = replace(config, export=None, model=own.model, agent=own.agent)
        scorer = Scorer(config, self.job.checkpoints | paths)
        scores = scorer.scores()
        result = {
            "metrics": scorer.metrics(scores),
            "geomeans": {name: geomean(own).tolist() for name, own in scores.items()},
            "curves": {name: PolicyFiles(path).curve for name, path in paths.items()},
            "policies": {name: path.parent.name for name, path in paths.items()},
            **scorer.facts,
        }
        if config.powers_dbm:
            sizes = scorer.channels.n_antennas, config.top_power_dbm
            result["tables"] = tabulated(scores, scorer.by_power(scores), config.scenario, *sizes)
        return result
