"""Trained policies: made once for each recipe, resumed after a break, and found again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import Diverged
from pipeline.experiment.cache.datasets import Dataset, with_file_sizes
from pipeline.experiment.cache.entries import locked
from pipeline.experiment.cache.keys import training_recipe
from pipeline.experiment.config.checkpoints import starting_point
from pipeline.experiment.config.schema import Config
from pipeline.learning.header import read_header
from pipeline.progress import progress
from pipeline.records import atomic_path, read_record, write_record
from pipeline.report.csv_rows import ResultRow, read_rows, write_rows
from pipeline.schemes.table import LEARNING
from pipeline.sources import digest, file_digest

if TYPE_CHECKING:
    from pipeline.experiment.tracking.runs import Run

_SETTINGS = ("network", "channel", "system", "seed", "data_seed", "train", "validation")


@dataclass(frozen=True)
class PolicyFiles:
    """A checkpoint, and beside it its learning curve and the record of the run that trained it."""

    checkpoint: Path

    @classmethod
    def at(cls, folder: Path, scheme: str) -> "PolicyFiles":
        return cls(folder / f"{scheme}.safetensors")

    @classmethod
    def cached(cls, config: Config, key: str, scheme: str) -> "PolicyFiles":
        return cls.at(Path(config.cache_dir, "policies", key), scheme)

    @property
    def whole(self) -> bool:
        return all(path.exists() for path in self.paths)

    @property
    def curve_csv(self) -> Path:
        return self.checkpoint.with_name(f"{self.checkpoint.stem}_curve.csv")

    @property
    def record(self) -> Path:
        return self.checkpoint.with_name(f"{self.checkpoint.stem}_training.json")

    @property
    def paths(self) -> list[Path]:
        return [self.curve_csv, self.record, self.checkpoint]

    @property
    def curve(self) -> list[ResultRow]:
        """Empty if there is none, or if it is of another checkpoint."""
        matches = not self.record.exists() or self.facts()["run"] is not None
        return read_rows(self.curve_csv) if matches and self.curve_csv.exists() else []

    def facts(self) -> dict[str, Any]:
        """What a score must carry of it: its hash, its MLflow run if known, and its settings."""
        header, sha256 = read_header(self.checkpoint), file_digest(self.checkpoint)
        record = read_record(self.record) if self.record.exists() else {}
        run = record["run"] if record.get("sha256") == sha256 else None
        settings = {key: header.config[key] for key in _SETTINGS if key in header.config}
        learner = {"model": header.model, "agent": header.agent}
        return {"sha256": sha256, "run": run, **learner, **settings}

    def copy_to(self, other: "PolicyFiles") -> None:
        for source, target in zip(self.paths, other.paths, strict=True):
            with atomic_path(target) as scratch:
                scratch.write_bytes(source.read_bytes())


def policy_key(config: Config) -> str:
    """A hash of everything that decides the weights."""
    init = starting_point(config)
    return digest(training_recipe(config), Dataset(config).file_hash, init and file_digest(init))


def trained(config: Config, run: "Run | None") -> PolicyFiles:
    """The policy of this config, from the cache if any run has made it. Its curve is logged."""
    key, scheme = policy_key(config), config.agent.policy_name
    policy = PolicyFiles.cached(config, key, scheme)
    state = policy.checkpoint.with_name("training.state.safetensors")

    def watch(*rows: ResultRow) -> None:
        if run:
            run.log_progress(scheme, *rows)

    with locked(Path(config.cache_dir, "locks", key), f"this {scheme} policy"):
        if policy.whole:
            print(f"{scheme} is already trained with these settings, in {state.parent}.")
            watch(*policy.curve)
        else:
            if state.exists():
                print(f"Resuming the training of {scheme}.", flush=True)
            write_rows(policy.curve_csv, _train(config, policy.checkpoint, state, watch))
            made_by = run.id if run else ""
            write_record(policy.record, {"sha256": file_digest(policy.checkpoint), "run": made_by})
        state.unlink(missing_ok=True)
    return policy


def _train(
    config: Config, checkpoint: Path, state: Path, watch: Callable[[ResultRow], None]
) -> list[ResultRow]:
    from pipeline.experiment.compiling import announce_compiling
    from pipeline.schemes.making import imported

    announce_compiling()
    data, recipe, learning = Dataset(config), training_recipe(config), LEARNING[config.agent.scheme]
    data.check("validation")
    inputs = _from_start(data, learning.start) if learning.start else _from_nothing(data)
    with progress(f"train {config.agent.policy_name}", config.agent.episodes) as advance:
        try:
            return imported(learning.trainer)(
                **inputs,
                agent=config.agent,
                seed=config.seed_of_training,
                checkpoint=checkpoint,
                state=state,
                init=starting_point(config),
                config=recipe | {"network": with_file_sizes(recipe, config)["network"]},
                progress=advance,
                watch=watch,
            )
        except Diverged:
            # Resuming would only reach the same NaN.
            state.unlink(missing_ok=True)
            raise


def _from_nothing(data: Dataset) -> dict[str, Any]:
    """What the training of a neural network is given, with its data drawn."""
    return {
        "model": data.config.model,
        "training": data.prepare("train"),
        "validation": data.prepare("validation"),
        "system": data.config.system,
        "device": data.config.device,
    }


def _from_start(data: Dataset, hand_made: str) -> dict[str, Any]:
    """What a training that corrects a hand-made scheme is given, with that scheme fitted."""
    from pipeline.experiment.cache.scores import Scoring, announce_fits
    from pipeline.learning.evolution.training import check_trials
    from pipeline.simulator.knowledge.sounding.filters import with_filter

    config, agent, training = data.config, data.config.agent, data.episodes("train")
    check_trials(agent, training, data.episodes("validation"), config.system)
    played = min(agent.drops or len(training), -(-agent.episodes // 2))
    filtered = cache(partial(with_filter, config.system, training))
    start = Scoring(hand_made, config, None, training, training, filtered)
    announce_fits([start])
    drops, validation = data.prepare("train", played), data.prepare("validation")
    if not start.fit_path.exists():
        print(f"Fitting {hand_made}, from which {agent.policy_name} starts.", flush=True)
    return {
        "training": training,
        "validation": validation,
        "system": filtered(),
        "drops": drops,
        "hand_made": start.fitted(),
    }
