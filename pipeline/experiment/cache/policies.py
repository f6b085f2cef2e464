"""Trained policies: made once for each recipe, resumed after a break, and found again."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.errors import Diverged
from pipeline.experiment.cache.datasets import Dataset, with_file_sizes
from pipeline.experiment.cache.entries import locked
from pipeline.experiment.cache.keys import training_recipe
from pipeline.experiment.config.checkpoints import starting_point
from pipeline.experiment.config.schema import Config
from pipeline.experiment.progress import progress
from pipeline.learning.header import read_header
from pipeline.records import atomic_path, read_record, write_record
from pipeline.report.csv_rows import ResultRow, read_rows, write_rows
from pipeline.settings.learning import MU_LEARNED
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
    key, scheme = policy_key(config), config.agent.scheme
    policy = PolicyFiles.cached(config, key, scheme)
    state = policy.checkpoint.with_name("state.safetensors")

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

    announce_compiling()
    data, recipe = Dataset(config), training_recipe(config)
    data.check("validation")
    train = (_evolution if config.agent.scheme == MU_LEARNED else _gradient_descent)(data)
    with progress(f"train {config.agent.scheme}", config.agent.episodes) as advance:
        try:
            return train(
                seed=config.seed,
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


def _gradient_descent(data: Dataset) -> Callable[..., list[ResultRow]]:
    """The training of a neural network, with its data drawn."""
    from pipeline.learning.training import train

    config, splits = data.config, (data.prepare("train"), data.prepare("validation"))
    return partial(train, config.model, config.agent, *splits, config.system, device=config.device)


def _evolution(data: Dataset) -> Callable[..., list[ResultRow]]:
    """The training of `mu_learned`, with its data drawn and its hand-made start fitted."""
    from pipeline.experiment.cache.scores import Scoring
    from pipeline.learning.evolution.training import check_trials, train
    from pipeline.schemes.multiuser.learned import MuLearned
    from pipeline.simulator.sounding.filters import with_filter

    config, agent, training = data.config, data.config.agent, data.episodes("train")
    check_trials(agent, training, data.episodes("validation"), config.system)
    played = min(agent.drops or len(training), -(-agent.episodes // 2))
    drops, validation = data.prepare("train", played), data.prepare("validation")
    system = with_filter(config.system, training)
    start = Scoring(MuLearned.hand_made, config, None, training, training, lambda: system)
    if not start.fit_path.exists():
        print(f"Fitting {start.name}, from which mu_learned starts.", flush=True)
    return partial(
        train, agent, training, validation, system, drops=drops, hand_made=start.fitted()
    )
