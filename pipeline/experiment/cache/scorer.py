"""Score the schemes of a config on the same episodes. Each finished scheme is cached."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.api import make_scheme
from pipeline.errors import InputError, require
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.entries import locked, read_scores, write_scores
from pipeline.experiment.cache.keys import scheme_recipe, scoring_recipe
from pipeline.experiment.cache.policies import PolicyFiles
from pipeline.experiment.config.schema import Config
from pipeline.experiment.progress import progress
from pipeline.learning.header import read_header
from pipeline.radio.channels import Channels
from pipeline.report.metrics import summarise_all
from pipeline.schemes.table import REFERENCE, SCHEMES
from pipeline.settings import System
from pipeline.simulator.estimates import with_filter
from pipeline.simulator.interface import Scheme
from pipeline.simulator.scores import Scores, score
from pipeline.sources import digest, file_digest

_BASELINES = [name for name, row in SCHEMES.items() if row.by_default]
_COSTLY = [name for name, row in SCHEMES.items() if row.costly]


class Scorer:
    """The schemes and episodes of a config. Making one refuses whatever could not be scored."""

    def __init__(self, config: Config, checkpoints: dict[str, Path]) -> None:
        self.config = config
        self.notes: list[str] = []
        """What a reader of the numbers must know."""
        wanted = [*_BASELINES, *checkpoints] if config.schemes is None else config.schemes
        names = [name for name in SCHEMES if name == REFERENCE or name in wanted]
        names += [n for n in config.own_schemes if config.schemes is None or n in config.schemes]
        self.checkpoints = {name: checkpoints[name] for name in names if name in checkpoints}
        self.data = Dataset(config)
        self.split = config.split or self._default_split()
        self.data.check(self.split, config.episodes)
        self.channels = self.data.episodes(self.split, config.episodes)
        require(
            len(self.channels) > 0,
            f"{config.channel.path} is too short to have a {self.split} split: use split=all.",
        )
        if self.channels.subcarriers > 1:
            self.notes.append(f"Bits are the total over {self.channels.subcarriers} subcarriers.")
        if len(self.channels) < (config.episodes or 0):
            self.notes.append(f"Only {len(self.channels)} episodes are there to score.")
        self.names = [name for name in names if self._accepts(name)]
        self.fitted_on_scored = self._fitted_on_scored()
        self._note_other_conditions()

    @property
    def facts(self) -> dict[str, Any]:
        """What was scored."""
        sizes = {"split": self.split, "slots": self.channels.slots}
        policies = {name: PolicyFiles(path).facts() for name, path in self.checkpoints.items()}
        return {
            "data_hash": self.channels.origin,
            **sizes,
            "notes": self.notes,
            "checkpoints": policies,
        }

    def scores(self) -> dict[str, Scores]:
        """Per-episode results under the config's own conditions."""
        config = self.config
        self.data.prepare(self.split, config.episodes)
        return {
            name: self._score(name, config, config.wmmse_episodes if name in _COSTLY else None)
            for name in self.names
        }

    def metrics(self, scores: dict[str, Scores]) -> dict[str, dict[str, Any]]:
        """The entries of metrics.json."""
        metrics = summarise_all(scores)
        for name in self.fitted_on_scored:
            metrics[name]["fitted_on_scored"] = True
        return metrics

    def by_power(self, scores: dict[str, Scores]) -> dict[float, dict[str, Scores]]:
        """The results at each of `powers_dbm`, all on the same first episodes."""
        count, results = self.config.power_episodes, {}
        for power_dbm in self.config.powers_dbm:
            config = replace(self.config, power_dbm=power_dbm, export=None)
            known = power_dbm == self.config.power_dbm
            results[power_dbm] = {
                name: scores[name].first(count) if known else self._score(name, config, count)
                for name in self.names
                if name not in _COSTLY
            }
        return results

    def _default_split(self) -> str:
        if self.data.file is None:
            return "test"
        for name, path in self.checkpoints.items():
            if any(origin == self.data.file_hash for origin, _, _ in read_header(path).seen):
                self.notes.append(
                    f"The {name} checkpoint has seen part of this file, so every scheme is "
                    "scored on its test split."
                )
                return "test"
        return "all"

    def _note_other_conditions(self) -> None:
        powers_dbm = [self.config.power_dbm, *self.config.powers_dbm]
        recipes = [scoring_recipe(replace(self.config, power_dbm=power)) for power in powers_dbm]
        schemes: dict[str, list[str]] = {}
        for name, path in self.checkpoints.items():
            header = read_header(path)
            if unlike := dict.fromkeys(text for each in recipes for text in header.unlike(each)):
                schemes.setdefault(", ".join(unlike), []).append(name)
        self.notes += [
            f"Scored outside the conditions of training ({unlike}): {', '.join(names)}."
            for unlike, names in schemes.items()
        ]

    def _make(self, name: str) -> Scheme:
        options, target = self.config.scheme.get(name), None
        if name in self.config.own_schemes:
            options = dict(self.config.scheme[name])
            target = options.pop("target")
        checkpoint, device = self.checkpoints.get(name), self.config.device
        return make_scheme(
            name, options=options, checkpoint=checkpoint, target=target, device=device
        )

    def _accepts(self, name: str) -> bool:
        try:
            self._make(name).check(self.channels)
        except InputError as error:
            if self.config.schemes is not None or name not in _BASELINES:
                raise
            self.notes.append(f"{name} is left out. {error}")
            return False
        return True

    @cached_property
    def _fitting(self) -> Channels:
        """The training split, or all of a file that is too short to have one."""
        return self.data.episodes("train") or self.data.episodes("all")

    @cached_property
    def _system(self) -> System:
        """With the filter of the estimates fitted, which is the same at every power."""
        return with_filter(self.config.system, self._fitting)

    def _fitted_on_scored(self) -> list[str]:
        filtered = self.config.needs_filter
        fitted = [name for name in self.names if filtered or self._make(name).needs_fitting]
        if not fitted or not self.channels.overlaps(self._fitting.origin, self._fitting.span):
            return []
        self.notes.append(
            f"Fitted on episodes that are also scored: {', '.join(fitted)}."
            + (" split=test scores on other episodes." if self.data.episodes("train") else "")
        )
        return fitted

    def _score(self, name: str, config: Config, count: int | None) -> Scores:
        channels = self.channels[:count]

        def run() -> Scores:
            scheme, system = self._make(name), replace(self._system, power_dbm=config.power_dbm)
            if scheme.needs_fitting:
                scheme.fit(self._fitting, system)
            with progress(f"score {name} at {config.power_dbm:g} dBm", len(channels)) as advance:
                keep_beams = config.export is not None
                return score(scheme, channels, system, config.seed, keep_beams, advance)

        # No key can cover all that a user's code imports and reads.
        if config.export or name in config.own_schemes:
            return run()
        key = digest(
            scoring_recipe(config),
            name,
            scheme_recipe(config, name),
            name in self.checkpoints and file_digest(self.checkpoints[name]),
            (channels.origin, channels.span.start, channels.span.stop),
        )
        path = Path(config.cache_dir, "scores", f"{key}.npz")
        with locked(Path(config.cache_dir, "locks", key), f"the scores of {name}"):
            if not path.exists():
                write_scores(path, {name: run()})
        return read_scores(path)[name]
