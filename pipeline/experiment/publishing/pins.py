"""What a published result depends on: its settings, and the numbers of its jobs in miniature.

The cache goes by hashes of code, which any edit changes. A published study takes too long for that,
so it stands for as long as its pins hold.
"""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from safetensors.numpy import load_file

from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.policies import PolicyFiles, policy_key
from pipeline.experiment.config.checkpoints import starting_point
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.schema import Config
from pipeline.experiment.publishing import miniature
from pipeline.experiment.sweep.plan import Job
from pipeline.experiment.sweep.task import Task
from pipeline.report.metrics import METRICS
from pipeline.sources import code_digest, digest

Pins = dict[str, Any]
"""As stored. A job's settings are kept where they differ from `defaults`."""

_TOLERANCE = 2e-5
"""Relative, or absolute below 1: some hundreds of times the rounding of float32."""
# Any key that is not listed counts, so that a forgotten one costs a rerun.
_IDLE = ("out", "cache_dir", "experiment", "run_name", "runs", "pages", "data.dir")
_FILES = ("checkpoints", "init", "channel.path")
_OF_TRAINING = ("model", "agent")
_OF_SCORING = ("schemes", "scheme", "reference", "split", "episodes", "wmmse_episodes", "data.test")
_SCORING = "scoring"


class Behaviour:
    """How today's code runs some jobs. Nothing is measured until it is asked for."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs = {job.name: job for job in jobs}
        self._numbers = cache(lambda name: miniature.measure(self._jobs[name]))

    @cached_property
    def code(self) -> str:
        """While this is the same, no number can have changed."""
        return digest([Task.of(job).label for job in self._jobs.values()])

    def pins(self, policies: Mapping[str, Mapping[str, str]] | None = None) -> Pins:
        """`policies` are those that each job took over from an earlier run."""
        jobs = {
            name: {
                "settings": {part: _unusual(own) for part, own in _settings(job).items()},
                "policies": {scheme: policy_key(own) for scheme, own in job.trainings.items()}
                | dict((policies or {}).get(name, {})),
                **self._numbers(name),
            }
            for name, job in self._jobs.items()
        }
        made = {"code": self.code, "miniature": code_digest(Path(miniature.__file__))}
        return made | {"known_metrics": list(METRICS), "defaults": dict(_defaults()), "jobs": jobs}

    def renewed(self, pins: Pins) -> Pins:
        """Pins that hold, marked as checked against this code, on this machine."""
        if (pins["code"], pins["miniature"]) == (self.code, code_digest(Path(miniature.__file__))):
            return pins
        now = self.pins({name: job["policies"] for name, job in pins["jobs"].items()})
        # Numbers that agree stay, or many changes that are each too small to see could add up.
        for name, job in pins["jobs"].items():
            if not any(_moved(job, self._numbers(name))):
                now["jobs"][name] |= {part: job[part] for part in ("metrics", "curves")}
        return now | {"known_metrics": pins["known_metrics"]}

    def change(self, pins: Pins, here: Callable[[], Pins | None] = lambda: None) -> str | None:
        """The first thing that is not as pinned, in words.

        `here` gives the pins that the pinned code has on this machine. Fitting and training amplify
        a processor's rounding, and only that tells it from a change of behaviour.
        """
        if list(pins["jobs"]) != list(self._jobs):
            return "its jobs are not the same"
        for name, job in self._jobs.items():
            pinned, now = pins["jobs"][name]["settings"], _settings(job)
            for part in dict.fromkeys([*now, *pinned]):
                for key in _changed(pins, pinned.get(part, {}), now.get(part, {})):
                    return f"{key} has changed, in {name}"
        if pins["code"] == self.code:
            return None
        here = cache(here)
        for name, job in pins["jobs"].items():
            moved = list(_moved(job, self._numbers(name)))
            if moved and (local := here()) and local["code"] == pins["code"]:
                moved = list(_moved(local["jobs"][name], self._numbers(name)))
            if moved:
                return f"the numbers of {', '.join(dict.fromkeys(moved))} have changed, in {name}"
        return None

    def kept_policies(self, pins: Pins) -> dict[str, dict[str, str]]:
        """By job and scheme: the pinned policies that are still in the cache, and still right."""
        kept: dict[str, dict[str, str]] = {name: {} for name in self._jobs}
        for name, job in self._jobs.items():
            for scheme, training in job.trainings.items():
                settings, curve = _settings(job)[scheme], self._numbers(name)["curves"][scheme]
                for old in pins["jobs"].values():
                    if (
                        (key := old["policies"].get(scheme))
                        and PolicyFiles.cached(training, key, scheme).whole
                        and not any(_changed(pins, old["settings"][scheme], settings))
                        and _agree(old["curves"][scheme], curve)
                    ):
                        kept[name][scheme] = key
        return kept


def _settings(job: Job) -> dict[str, dict[str, Any]]:
    """Those of scoring, and those of each training. A file counts by what it holds."""
    unscored = [f"scheme.{name}" for name in job.config.scheme if name not in job.schemes]
    scoring = _values(job.config, *_OF_TRAINING, *unscored)
    scoring |= {f"checkpoints.{name}": _weights(path) for name, path in job.checkpoints.items()}
    settings = {_SCORING: scoring}
    for scheme, training in job.trainings.items():
        init = starting_point(training)
        settings[scheme] = _values(training, *_OF_SCORING) | {"init": init and _weights(init)}
    return settings


def _values(config: Config, *left_out: str) -> dict[str, Any]:
    values = dict(_flat(asdict(config), {*_IDLE, *_FILES, *left_out}))
    return values | {"channel.path": Dataset(config).file_hash}


def _flat(tree: Mapping[str, Any], left_out: set[str], prefix: str = "") -> Iterator[Any]:
    for name, value in tree.items():
        if (key := prefix + name) not in left_out:
            yield from _flat(value, left_out, f"{key}.") if type(value) is dict else [(key, value)]


def _weights(checkpoint: Path) -> str:
    """A hash that leaves out the header, which names the code that trained it."""
    tensors = sorted(load_file(checkpoint).items())
    return hashlib.sha256(b"".join(tensor.tobytes() for _, tensor in tensors)).hexdigest()[:20]


@cache
def _defaults() -> dict[str, Any]:
    return _values(compose([]))


def _unusual(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value != _defaults().get(key)}


def _changed(pins: Pins, pinned: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """A key that was added since counts as having had its default. The numbers test that."""
    before = _defaults() | pins["defaults"] | dict(pinned)
    return (key for key in [*now, *pinned] if before.get(key) != now.get(key))


def _moved(pinned: Mapping[str, Any], now: Mapping[str, miniature.Numbers]) -> Iterator[str]:
    """The schemes whose training differs or, failing those, whose scores do."""
    for part in "curves", "metrics":
        old, new = pinned[part], now[part]
        names = [n for n in old | new if n not in old or not _agree(old[n], new.get(n, {}))]
        if names:
            yield from names
            return


def _agree(pinned: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """A metric that was added since does not count."""

    def close(old: Any, new: Any) -> bool:
        if old is None or new is None:
            return old is new
        return math.isclose(old, new, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)

    return all(key in now and close(value, now[key]) for key, value in pinned.items())
