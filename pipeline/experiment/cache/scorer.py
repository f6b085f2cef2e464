"""Score the schemes of a config on the same episodes."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, require
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.keys import own_code_digests, scoring_recipe
from pipeline.experiment.cache.packaged_fits import kept_fit, packaged_fit
from pipeline.experiment.cache.policies import PolicyFiles
from pipeline.experiment.cache.scores import Scoring, announce_fits, make_ahead, scheme_of
from pipeline.experiment.compiling import announce_compiling, compiling_ahead
from pipeline.experiment.config.checkpoints import located, packaged_checkpoints
from pipeline.experiment.config.schema import Config
from pipeline.learning.header import NEEDED_TO_ACT, read_header
from pipeline.learning.pretrained import PRETRAINED
from pipeline.radio.channels import Channels
from pipeline.radio.models.tr38901.installed import check_sionna
from pipeline.report.metrics import summarise_all
from pipeline.report.traffic import traffic_warnings
from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.multiuser.fitting import fitting_part
from pipeline.schemes.multiuser.rounds import MOST_TRAINING_DROPS
from pipeline.schemes.table import SCHEMES
from pipeline.settings import System
from pipeline.simulator.interface import BaseScheme, MultiUserScheme
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.recorders import check_kept_size
from pipeline.simulator.scores import Scores

_COSTLY = [name for name, row in SCHEMES.items() if row.costly]
_WORTH_WORKERS_BYTES = 2**30
"""With fewer bytes of channels, starting other processes takes longer than they save."""


class Scorer:
    """The schemes and episodes of a config. Making one refuses whatever could not be scored."""

    def __init__(self, config: Config, checkpoints: dict[str, Path]) -> None:
        self.config = config
        self._filtered: System | None = None
        self.notes: list[str] = []
        """What a reader of the numbers must know."""
        wanted = config.schemes
        if wanted is None:
            wanted = [*config.default_schemes, *checkpoints, *config.own_schemes]
        names = [name for name in (*SCHEMES, *checkpoints, *config.own_schemes) if name in wanted]
        names = list(dict.fromkeys([config.reference, *names]))
        if config.link.kind == "nr":
            check_sionna("link.kind=nr")
        self.checkpoints = {name: checkpoints[name] for name in names if name in checkpoints}
        self.data = Dataset(config)
        self.split = config.split or self._default_split()
        self.data.check(self.split, config.episodes)
        self.channels = self.data.episodes(self.split, config.episodes)
        require(
            len(self.channels) > 0,
            f"{config.channel.path} is too short to have a {self.split} split: use split=all.",
        )
        config.check_cells(self.channels.n_cells)
        if len(self.channels) < (config.episodes or 0):
            self.notes.append(f"Only {len(self.channels)} episodes are there to score.")
        self.names = [name for name in names if self._accepts(name)]
        self.multi_user = [n for n in self.names if isinstance(self._make(n), MultiUserScheme)]
        if self.channels.subcarriers > 1 and self.multi_user != self.names:
            self.notes.append(f"Bits are the total over {self.channels.subcarriers} subcarriers.")
        for name in self.names:
            scored, multi_user = self.channels[: self._count(name)], name in self.multi_user
            check_conditions(scored, config, multi_user, name, config.trace)
            if config.export:
                check_kept_size(scored, multi_user, config.link.layers)
        self.fitted_on_scored = self._fitted_on_scored()
        self._note_other_conditions()
        if packaged := [name for name in self.names if packaged_fit(config, name)]:
            self.notes.append(f"The constants of {', '.join(packaged)} come with the package.")
        if kept := [name for name in self.names if kept_fit(config, name)]:
            self.notes.append(
                f"The constants of {', '.join(kept)} are kept from the fit of "
                f"{config.constants_from}, with what is typical of the network measured again."
            )
        self._note_packaged_policies()
        self._note_own_code()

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

    def scores(self, trace: Path | None = None) -> dict[str, Scores]:
        """Each episode's results under the config's own conditions. Traces go to `trace`."""
        announce_compiling()
        config, channels = self.config, self.channels
        scorings = [
            replace(self._scoring(name, config, self._count(name)), trace=trace)
            for name in self.names
        ]
        announce_fits(scorings)
        if self.multi_user and len(channels) * channels.episode_bytes >= _WORTH_WORKERS_BYTES:
            to_fit = config.needs_filter or not all(each.packaged_fit for each in scorings)
            fitting = fitting_part(self._fitting, config)
            if config.traffic.fits_at_once:
                fitting = self._fitting[:MOST_TRAINING_DROPS]
            wanted = [("train", len(fitting))] if to_fit else []
            draws = self.data.missing([*wanted, (self.split, len(channels))])
            self._system()  # Fitted here, so that each worker is sent it.
            make_ahead(draws, scorings[::-1])
        self.data.prepare(self.split, config.episodes)
        central = any(name in _COSTLY and name not in self.multi_user for name in self.names)
        with compiling_ahead(central):
            return {each.name: each.scores() for each in scorings}

    def _count(self, name: str) -> int | None:
        costly = name in _COSTLY and name != self.config.reference
        return self.config.wmmse_episodes if costly else None

    def metrics(self, scores: dict[str, Scores]) -> dict[str, dict[str, Any]]:
        """The entries of metrics.json. What casts doubt on them joins the notes."""
        self.notes += traffic_warnings(scores, self.config.traffic.load_mbps)
        metrics = summarise_all(scores, self.config.reference, self.config.channel.slot_s)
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
                name: scores[name].first(count)
                if known
                else self._scoring(name, config, count).scores()
                for name in self.names
                if self._count(name) is None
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

    def _is_packaged(self, name: str) -> bool:
        """Whether the scheme plays a packaged policy that the config did not name."""
        path = packaged_checkpoints(self.config).get(name)
        named = self.config.checkpoints.get(name) is not None
        return not named and path is not None and path == self.checkpoints.get(name)

    def _note_packaged_policies(self) -> None:
        for name in self.config.packaged_schemes:
            if self._is_packaged(name):
                self.notes.append(f"The policy of {name} comes with the package.")
            elif name not in self.names:
                try:
                    located(self.config, name, PRETRAINED)
                except InputError as error:
                    self.notes.append(f"{name} is left out. {error}")

    def _note_own_code(self) -> None:
        now = own_code_digests(self.config)
        headers = {name: read_header(path) for name, path in self.checkpoints.items()}
        for key in NEEDED_TO_ACT:
            if key in now and not any(key in header.own_code for header in headers.values()):
                self.notes.append(f"{key} has no effect, as no scored policy was trained with it.")
        for name, header in headers.items():
            if named := [f"{key}={target}" for key, target in header.own_code.items()]:
                self.notes.append(f"{name} was trained with {' and '.join(named)}.")
            self.notes += [
                f"The code of {key} has changed since {name} was trained."
                for key, then in header.config.get("own_code", {}).items()
                if key in NEEDED_TO_ACT and now[key] != then
            ]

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

    def _make(self, name: str) -> BaseScheme[Any]:
        return scheme_of(self.config, name, self.checkpoints.get(name))

    def _accepts(self, name: str) -> bool:
        try:
            check_feasible(self.config.built_in(name), self.config)
            self._make(name).check(self.channels)
        except InputError as error:
            config = self.config
            unasked = config.schemes is None and name != config.reference
            only_found = name not in (*SCHEMES, *config.own_schemes, *config.named_policies)
            optional = name in config.default_schemes or self._is_packaged(name) or only_found
            if not (unasked and optional):
                raise
            self.checkpoints.pop(name, None)
            self.notes.append(f"{name} is left out. {error}")
            return False
        return True

    @cached_property
    def _fitting(self) -> Channels:
        """The training split, or all of a file that is too short to have one."""
        return self.data.episodes("train") or self.data.episodes("all")

    def _system(self) -> System:
        """With the filter of the estimates fitted, which is the same at every power."""
        if self._filtered is None:
            self._filtered = with_filter(self.config.system, self._fitting)
        return self._filtered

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

    def _scoring(self, name: str, config: Config, count: int | None) -> Scoring:
        checkpoint, channels = self.checkpoints.get(name), self.channels[:count]
        if name in self.multi_user:
            channels = channels.side_by_side()
        return Scoring(name, config, checkpoint, channels, self._fitting, self._system)
