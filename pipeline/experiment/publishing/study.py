"""Publish sweeps in results/sweeps, each only if it is stale. Others are only drawn again."""

import argparse
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, cpu_count, delayed

from pipeline.experiment.cli import short_errors
from pipeline.experiment.config.hydra_adapter import quoted
from pipeline.experiment.publishing.dependencies import Dependencies, Policies, Record
from pipeline.experiment.sweep import runner
from pipeline.experiment.sweep.plan import Job, expand, load_study
from pipeline.records import read_record, write_record
from pipeline.report.metrics import SWEEP_METRICS


class Published:
    """A sweep file, and what results/sweeps holds of it."""

    def __init__(self, name: str) -> None:
        self._name, self._study, out = name, load_study(name), Path("results", "sweeps", name)
        self._overrides = [f"out={quoted(out.as_posix())}"]
        self._jobs = expand(self._study, self._overrides, trains=True)
        self._path, self._summary = out / "dependencies.json", runner.stored_summary(out)
        self._record: Record = read_record(self._path) if self._path.exists() else {}

    @property
    def _recorded(self) -> bool:
        """A sweep that is run into the folder by other means leaves the earlier record there."""
        return bool(self._record) and self._record["sweep"] == self._summary.get("key")

    def _dependencies(self) -> Dependencies:
        held = {column for row in self._summary.get("rows", ()) for column in row}
        return Dependencies(self._jobs, held)

    def change(self) -> str | None:
        """Why it must run again, if it must."""
        if not self._summary.get("whole"):
            return "it has no whole results"
        if not self._recorded:
            same = self._summary["key"] == runner.sweep_key(self._name, self._jobs)
            return (
                None if same else "its dependencies are not recorded, and it was made by other code"
            )
        spec = runner.plot_spec(self._study)
        for metric in (*spec.y, *spec.table):
            if metric not in self._record["known_metrics"]:
                return f"it shows {metric}, which is newer than its results"
        return self._dependencies().change(self._record)

    def publish(self, force: bool = False) -> None:
        why = "it is forced" if force else self.change()
        print(
            f"{self._name} runs, as {why}." if why else f"{self._name} is up to date.", flush=True
        )
        kept: Policies = {}
        if why is None:
            runner.show_again(self._name, self._study, self._jobs[0].config, self._summary)
        elif force:
            self._run_from_nothing()
        else:
            kept = self._dependencies().kept_policies(self._record) if self._record else {}
            self._run([replace(job, policies=dict(kept.get(job.name, {}))) for job in self._jobs])
        if why or not self._recorded:
            self.record(kept)

    def record(self, kept: Policies) -> None:
        """Store what the results that are now in the folder depend on."""
        self._summary = runner.stored_summary(self._path.parent)
        own = {"sweep": self._summary["key"], "known_metrics": list(SWEEP_METRICS)}
        write_record(self._path, own | self._dependencies().record(kept))

    def _run(self, jobs: Sequence[Job]) -> None:
        runner.run_sweep(self._name, self._study, jobs, self._overrides)

    def _run_from_nothing(self) -> None:
        """In a cache of its own, which an interrupt leaves to resume from, and success merges."""
        shared = Path(self._jobs[0].config.cache_dir)
        own = shared / "forced" / self._name
        overrides = [*self._overrides, f"cache_dir={quoted(own.as_posix())}"]
        self._run(expand(self._study, overrides, trains=True))
        for path in filter(Path.is_file, sorted(own.rglob("*"))):
            target = shared / path.relative_to(own)
            if not path.is_relative_to(own / "locks"):
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
        shutil.rmtree(own)


def _verdict(name: str) -> str:
    why = Published(name).change()
    return f"{name}: stale, as {why}." if why else f"{name}: up to date."


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}.study", description=__doc__)
    parser.add_argument("sweeps", nargs="+")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--force", action="store_true", help="run them all, trusting no cache")
    how.add_argument("--check", action="store_true", help="only say which are stale, and why")
    chosen = parser.parse_args(argv)
    with short_errors():
        if chosen.check:
            # Hydra takes a tenth of a second to compose each job, so the studies share the cores.
            workers = Parallel(min(len(chosen.sweeps), cpu_count()), return_as="generator")
            for line in workers(map(delayed(_verdict), chosen.sweeps)):
                print(line, flush=True)
        else:
            for published in [Published(name) for name in chosen.sweeps]:
                published.publish(chosen.force)


if __name__ == "__main__":
    main()
