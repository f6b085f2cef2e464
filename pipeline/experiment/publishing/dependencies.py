"""What a published result depends on: its settings, and the golden entries that it uses.

The cache goes by hashes of code, which any edit changes. A published study takes too long for that,
so it stands for as long as these stay the same. Nothing here runs a simulation.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from safetensors.numpy import load_file

from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.packaged_fits import fit_digests, packaged_start
from pipeline.experiment.cache.policies import PolicyFiles, policy_key
from pipeline.experiment.config.checkpoints import starting_point
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.schema import Config
from pipeline.experiment.publishing.golden.table import read_table
from pipeline.experiment.sweep.plan import Job
from pipeline.schemes.multiuser.learned import MuLearned
from pipeline.schemes.table import REFERENCE, SCHEMES
from pipeline.settings.learning import MU_LEARNED

Settings = dict[str, Any]
"""Values by dotted key."""
Record = dict[str, Any]
"""Dependencies as they are stored. A job's settings are kept where they differ from `defaults`."""
Policies = Mapping[str, Mapping[str, str]]
"""The cache's keys of trained policies, by job and scheme."""

# Any key that is not listed counts, so that a forgotten one costs no more than a rerun.
_OF_STORAGE = ("out", "cache_dir", "experiment", "run_name", "runs", "pages", "data.dir")
_OF_FILES = ("checkpoints", "init", "channel.path")
_OF_TRAINING = ("model", "agent")
_OF_SCORING = ("schemes", "scheme", "reference", "split", "episodes", "wmmse_episodes", "data.test")
_SCORING = "scoring"


class Dependencies:
    """Those of some jobs today. A job has a part for its scoring, and one for each training."""

    def __init__(self, jobs: Sequence[Job], metrics: Iterable[str] = ()) -> None:
        self._jobs, self._table = {job.name: job for job in jobs}, read_table()
        self._settings = {job.name: _settings_by_part(job) for job in jobs}
        used = self._entries_for({f"metric.{name}" for name in metrics})
        for parts in self._settings.values():
            for part, settings in parts.items():
                used |= self._entries_for(_conditions(part, settings))
        self.entries = sorted(used)
        """The names of the golden entries that the jobs use."""

    def _entries_for(self, conditions: set[str]) -> set[str]:
        return {name for name in self._table if conditions.issuperset(name.split("+"))}

    def record(self, kept: Policies | None = None) -> Record:
        """`kept` are the policies that the jobs took over from an earlier run."""
        jobs = {
            name: {
                "settings": {part: _not_default(own) for part, own in self._settings[name].items()},
                "policies": {scheme: policy_key(own) for scheme, own in job.trainings.items()}
                | dict((kept or {}).get(name, {})),
            }
            for name, job in self._jobs.items()
        }
        golden = {name: self._table[name].fingerprint for name in self.entries}
        return {"golden": golden, "jobs": jobs, "defaults": dict(_defaults())}

    def change(self, record: Record) -> str | None:
        """What is no longer as recorded, in words. None if all is."""
        if list(record["jobs"]) != list(self._jobs):
            return "its jobs are not the same"
        for name, parts in self._settings.items():
            recorded = record["jobs"][name]["settings"]
            for part in parts | recorded:
                for key in _changed_keys(record, recorded.get(part, {}), parts.get(part, {})):
                    return f"{key} has changed, in {name}"
        if moved := self._rewritten(record, self.entries):
            return f"the golden values of {', '.join(moved)} have changed"
        return None

    def _rewritten(self, record: Record, entries: Iterable[str]) -> list[str]:
        """An entry that is newer than the record counts only once it has had other values."""

        def moved(name: str) -> bool:
            golden, recorded = self._table[name], record["golden"].get(name)
            return golden.rewritten if recorded is None else golden.fingerprint != recorded

        return list(filter(moved, entries))

    def kept_policies(self, record: Record) -> Policies:
        """The recorded policies that are still in the cache, and would be trained the same."""
        kept: dict[str, dict[str, str]] = {name: {} for name in self._jobs}
        for name, job in self._jobs.items():
            for scheme, training in job.trainings.items():
                settings = self._settings[name][scheme]
                if self._rewritten(record, self._entries_for(_conditions(scheme, settings))):
                    continue
                for old in record["jobs"].values():
                    if (
                        (key := old["policies"].get(scheme))
                        and PolicyFiles.cached(training, key, scheme).whole
                        and not any(_changed_keys(record, old["settings"][scheme], settings))
                    ):
                        kept[name][scheme] = key
        return kept


def _conditions(part: str, settings: Settings) -> set[str]:
    """All that the name of a golden entry may ask of this part of a job."""
    rival = MuLearned.hand_made if part == MU_LEARNED else REFERENCE
    schemes = settings["schemes"] if part == _SCORING else [part, rival]
    # A user's own scheme may be of either kind.
    several = {SCHEMES[name].multi_user if name in SCHEMES else None for name in schemes}
    kinds = ["one_beam"] * (several != {True}) + ["multi_user"] * (several != {False})
    values = [f"{key}={value}" for key, value in settings.items()]
    return {*schemes, *kinds, *values, *_not_default(settings)}


def _settings_by_part(job: Job) -> dict[str, Settings]:
    """A file counts by what it holds, and the schemes by those that are scored."""
    unscored = [f"scheme.{name}" for name in job.config.scheme if name not in job.schemes]
    scoring = _values(job.config, *_OF_TRAINING, *unscored) | {"schemes": sorted(job.schemes)}
    scoring |= {f"checkpoints.{name}": _weights(path) for name, path in job.checkpoints.items()}
    scoring["costly"] = [name for name in SCHEMES if name in job.schemes and SCHEMES[name].costly]
    for name, fit in fit_digests(job.config, job.schemes).items():
        scoring[f"the packaged fit of {name}"] = fit
    parts = {_SCORING: scoring}
    for scheme, training in job.trainings.items():
        init = starting_point(training)
        parts[scheme] = _values(training, *_OF_SCORING) | {"init": init and _weights(init)}
        for name, fit in packaged_start(training).items():
            parts[scheme][f"the packaged fit of {name}"] = fit
    return parts


def _values(config: Config, *left_out: str) -> Settings:
    values = dict(_flattened(asdict(config), {*_OF_STORAGE, *_OF_FILES, *left_out}))
    return values | {"channel.path": Dataset(config).file_hash if config.from_file else None}


def _flattened(tree: Mapping[str, Any], left_out: set[str], prefix: str = "") -> Iterator[Any]:
    for name, value in tree.items():
        if (key := prefix + name) in left_out:
            continue
        if isinstance(value, dict):
            yield from _flattened(value, left_out, f"{key}.")
        else:
            yield key, value


def _weights(checkpoint: Path) -> str:
    """A hash that leaves out the header, which names the code that trained it."""
    tensors = sorted(load_file(checkpoint).items())
    return hashlib.sha256(b"".join(tensor.tobytes() for _, tensor in tensors)).hexdigest()[:20]


@cache
def _defaults() -> Settings:
    return _values(compose([])) | {"costly": []}


def _not_default(settings: Settings) -> Settings:
    return {key: value for key, value in settings.items() if value != _defaults().get(key)}


def _changed_keys(record: Record, recorded: Settings, now: Settings) -> Iterator[str]:
    """A key that was added since counts as having had its default, which the golden tests check."""
    before = _defaults() | record["defaults"] | recorded
    return (key for key in now | recorded if before.get(key) != now.get(key))
