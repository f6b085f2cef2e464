"""Trained policies: made once for each recipe, resumed after a break, and found again."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import Diverged
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.entries import locked
from pipeline.experiment.cache.keys import training_recipe
from pipeline.experiment.config.schema import Config
from pipeline.experiment.progress import progress
from pipeline.records import atomic_path
from pipeline.report.csv_rows import read_rows, write_rows
from pipeline.sources import digest, file_digest


@dataclass(frozen=True)
class PolicyFiles:
    """A checkpoint and its learning curve, side by side in a folder."""

    folder: Path
    scheme: str

    @property
    def checkpoint(self) -> Path:
        return self.folder / f"{self.scheme}.safetensors"

    @property
    def curve_csv(self) -> Path:
        return self.folder / f"{self.scheme}_curve.csv"

    @property
    def curve(self) -> list[dict[str, float]]:
        return read_rows(self.curve_csv)

    def copy_to(self, folder: Path) -> "PolicyFiles":
        for path in self.checkpoint, self.curve_csv:
            with atomic_path(folder / path.name) as scratch:
                scratch.write_bytes(path.read_bytes())
        return PolicyFiles(folder, self.scheme)


def policy_key(config: Config) -> str:
    """A hash of everything that decides the weights."""
    init = config.init and file_digest(Path(config.init))
    return digest(training_recipe(config), Dataset(config).file_hash, init)


def trained(config: Config) -> PolicyFiles:
    """The policy of this config, from the cache if any run has made it."""
    key, scheme = policy_key(config), config.agent.scheme
    policy = PolicyFiles(Path(config.cache_dir, "policies", key), scheme)
    state = policy.folder / "state.safetensors"
    with locked(Path(config.cache_dir, "locks", key), f"this {scheme} policy"):
        if policy.checkpoint.exists() and policy.curve_csv.exists():
            print(f"{scheme} is already trained with these settings, in {policy.folder}.")
        else:
            if state.exists():
                print(f"Resuming the training of {scheme}.", flush=True)
            write_rows(policy.curve_csv, _train(config, policy.checkpoint, state))
        state.unlink(missing_ok=True)
    return policy


def _train(config: Config, checkpoint: Path, state: Path) -> list[dict[str, float]]:
    from pipeline.learning.training import train

    data = Dataset(config)
    training, validation = data.episodes("train"), data.episodes("validation")
    with progress(f"train {config.agent.scheme}", config.agent.episodes) as advance:
        try:
            return train(
                config.model,
                config.agent,
                training,
                validation,
                config.system,
                seed=config.seed,
                checkpoint=checkpoint,
                state=state,
                init=Path(config.init) if config.init else None,
                device=config.device,
                config=training_recipe(config),
                progress=advance,
            )
        except Diverged:
            # Resuming would only reach the same NaN.
            state.unlink(missing_ok=True)
            raise
