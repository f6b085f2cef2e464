"""Scores that are made once. A multi-user scheme's fit and each of its batches are kept apart.

So a killed run loses little, more episodes cost only the new ones, and all cores can help.
"""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.api import make_scheme
from pipeline.experiment.cache.entries import locked, read_scores, write_scores
from pipeline.experiment.cache.keys import scheme_recipe, scoring_recipe
from pipeline.experiment.cache.packaged_fits import SURVEYS_FILE, as_met_by, kept_fit, packaged_fit
from pipeline.experiment.config.schema import Config
from pipeline.experiment.workers import worker_pool
from pipeline.learning.header import NEEDED_TO_ACT, read_header
from pipeline.progress import progress
from pipeline.radio.channels import Channels
from pipeline.radio.models.tr38901.installed import untested_sionna
from pipeline.records import read_record
from pipeline.schemes.fitted import fit, fit_with_seed, load_scheme, note_fit, save_scheme
from pipeline.schemes.multiuser.carrying import carried_over, surveyed
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.fitting import fitting_part
from pipeline.settings import System
from pipeline.simulator.interface import BaseScheme
from pipeline.simulator.recorders import score, trace_recorders
from pipeline.simulator.scores import Scores
from pipeline.sources import digest, file_digest

_LONG_FIT_BYTES = 2**29
"""A fit whose trials play so many bytes of channels takes minutes."""


def scheme_of(config: Config, name: str, checkpoint: Path | None) -> BaseScheme[Any]:
    if name in config.own_schemes:
        options = dict(config.scheme[name])
        return make_scheme(name, target=options.pop("target"), options=options)
    return make_scheme(
        read_header(checkpoint).scheme if checkpoint else name,
        options=config.scheme.get(name),
        checkpoint=checkpoint,
        device=config.device,
        network=config.model.target,
        state=config.agent.state,
    )


@dataclass(frozen=True)
class Scoring:
    """One scheme on some episodes. It can be sent to another process."""

    name: str
    config: Config
    checkpoint: Path | None
    channels: Channels
    training: Channels
    system: Callable[[], System]
    """Gives the conditions with their filter fitted, which is not needed for a stored score."""
    trace: Path | None = None
    """The folder to which the trace is written, if one is wanted."""
    packaged: bool = True
    """Whether constants that come with the package may stand in for a fit."""

    @property
    def in_pieces(self) -> bool:
        """Whether its fit and each batch are stored apart. Multi-user schemes are slow enough."""
        return self.name not in self.config.own_schemes and self.config.is_multi_user(self.name)

    @property
    def cached(self) -> bool:
        """No key can cover all that a user's code imports and reads."""
        trained_with = read_header(self.checkpoint).own_code if self.checkpoint else {}
        own = self.name in self.config.own_schemes or trained_with.keys() & NEEDED_TO_ACT
        return not (self.config.export or self.trace or own)

    @property
    def pieces(self) -> list["Scoring"]:
        if not (self.in_pieces and self.cached):
            return [self]
        return [replace(self, channels=batch) for batch in self.channels.batches()]

    @property
    def packaged_fit(self) -> Path | None:
        return packaged_fit(self.config, self.name) if self.packaged else None

    @property
    def fit_path(self) -> Path:
        # A fit has random draws of its own, so one serves every `seed` but that of training.
        unseeded = replace(self, config=replace(self.config, seed=0, training_seed=self._fit_seed))
        return self.packaged_fit or unseeded._path("fits", self.training, "json")

    @property
    def _fit_seed(self) -> int:
        """That of training, if the scheme's constants come from a search that follows it."""
        given = self.checkpoint or self.packaged_fit or kept_fit(self.config, self.name)
        seeded = self.in_pieces and self.config.traffic.fits_at_once and not given
        return self.config.seed_of_training if seeded else 0

    @property
    def needs_long_fit(self) -> bool:
        """Whether a long search for constants must be made, as none are stored or kept."""
        if not self.in_pieces or self.checkpoint or kept_fit(self.config, self.name):
            return False
        part = fitting_part(self.training, self.config.system)
        large = len(part) * part.episode_bytes >= _LONG_FIT_BYTES
        return (large or self.config.traffic.fits_at_once) and not self.fit_path.exists()

    @property
    def path(self) -> Path:
        return self._path("scores", self.channels, "npz")

    def _path(self, folder: str, channels: Channels, suffix: str) -> Path:
        config = self._config
        given = self.checkpoint or self.packaged_fit or kept_fit(self.config, self.name)
        key = digest(
            scoring_recipe(config),
            self.name,
            scheme_recipe(config, self.name),
            given and file_digest(given),
            (channels.origin, channels.span.start, channels.span.stop),
            config.link.kind == "nr" and untested_sionna(),
            self._fit_seed,
        )
        return Path(config.cache_dir, folder, f"{key}.{suffix}")

    @property
    def _config(self) -> Config:
        return as_met_by(self.config, self.name)

    def _system(self) -> System:
        config = self._config
        return replace(
            self.system(),
            power_dbm=config.power_dbm,
            backhaul=config.backhaul,
            feedback=config.feedback,
        )

    def fitted(self) -> BaseScheme[Any]:
        scheme = scheme_of(self.config, self.name, self.checkpoint)
        if scheme.needs_fitting and self.in_pieces:
            with self._locked(self.fit_path, f"the fit of {self.name}"):
                if not self.fit_path.exists():
                    save_scheme(self._fit(scheme), self.fit_path)
            return load_scheme(self.fit_path, scheme)
        if scheme.needs_fitting:
            fit_with_seed(scheme, self.training, self._system(), self.config.seed_of_training)
        return scheme

    def _fit(self, scheme: Any) -> BaseScheme[Any]:
        """Fit the scheme in full, or carry the kept fit over to this network."""
        system, kept = self._system(), kept_fit(self.config, self.name)
        if kept is None:
            return fit(scheme, self.training, system, seed=self._fit_seed)
        packaged = load_scheme(kept)
        there = Typical(**read_record(kept.with_name(SURVEYS_FILE))[self.name])
        here = surveyed(scheme, self.training, system)
        scheme.constants = packaged.constants
        scheme.typical = carried_over(packaged.typical, there, here)
        note_fit(scheme, self.training, system)
        return scheme

    def scores(self) -> Scores:
        label = f"score {self.name} at {self.config.top_power_dbm:g} dBm"
        with progress(label, len(self.channels)) as advance:
            return Scores.joined([piece.whole(advance) for piece in self.pieces])

    def whole(self, advance: Callable[[int], object] | None = None) -> Scores:
        """The scores, made in one piece if they are not stored."""

        def made() -> Scores:
            keep_beams, seed = self.config.export is not None, self.config.seed
            scheme, channels = self.fitted(), self.channels
            with trace_recorders(self.trace, self.name, channels) as recorders:
                return score(scheme, channels, self._system(), seed, keep_beams, advance, recorders)

        if not self.cached:
            return made()
        path = self.path
        with self._locked(path, f"the scores of {self.name}"):
            if not path.exists():
                write_scores(path, {self.name: made()})
        return read_scores(path)[self.name]

    def _locked(self, path: Path, what: str) -> Any:
        return locked(Path(self.config.cache_dir, "locks", f"{path.parent.name}-{path.stem}"), what)


def announce_fits(scorings: Iterable[Scoring]) -> None:
    """Name the multi-user fits that will take minutes, and the quick way round them."""
    names = [each.name for each in scorings if each.needs_long_fit]
    if names:
        print(
            f"Note: No packaged or cached fit has these settings, so {', '.join(names)} must be "
            "fitted from nothing, which takes minutes for each. For a quick result, add "
            "constants_from=dense_urban, or whichever is closest of indoor, indoor_fdd and "
            "dense_urban_itu.",
            file=sys.stderr,
            flush=True,
        )


def make_ahead(draws: Sequence[Callable[[], object]], scorings: Iterable[Scoring]) -> None:
    """Store drops, then fits, then scores, each on every core. The costliest should come first."""
    missing = [
        (each, [p for p in each.pieces if not p.path.exists()]) for each in scorings if each.cached
    ]
    fits = [
        each.fitted
        for each, left in missing
        if left and each.in_pieces and not each.fit_path.exists()
    ]
    pieces = [piece.whole for _, left in missing for piece in left]
    if not pieces:
        return
    with worker_pool() as run_all:
        run_all("draw", "blocks of drops", draws)
        run_all("fit", "schemes", fits)
        run_all("score", "batches", pieces)
