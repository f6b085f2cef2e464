"""Trained policies: made once for each recipe, resumed after a break, and found again."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import Diverged
from pipeline.experiment.data import Dataset
from pipeline.experiment.progress import progress
from pipeline.experiment.recipes import digest, file_digest, training_recipe
from pipeline.experiment.schema import Config
from pipeline.experiment.storage import copy, locked, read_csv, write_csv


@dataclass(frozen=True)
class Policy:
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
        return read_csv(self.curve_csv)

    def copy_to(self, folder: Path) -> "Policy":
        copied = Policy(folder, self.scheme)
        copy(self.checkpoint, copied.checkpoint)
        copy(self.curve_csv, copied.curve_csv)
        return copied


def policy_key(config: Config) -> str:
    """A hash of everything that decides the weights."""
    init = config.init and file_digest(Path(config.init))
    return digest(training_recipe(config), Dataset(config).file_hash, init)


def trained(config: Config) -> Policy:
    """The policy of this config, from the cache if any run has made it."""
    key, scheme = policy_key(config), config.agent.scheme
    policy = Policy(Path(config.cache_dir, "policies", key), scheme)
    state = policy.folder / "state.safetensors"
    with locked(Path(config.cache_dir, "locks", key), f"this {scheme} policy"):
        if policy.checkpoint.exists() and policy.curve_csv.exists():
            print(f"{scheme} is already trained with these settings, in {policy.folder}.")
        else:
            if state.exists():
                print(f"Resuming the training of {scheme}.", flush=True)
            write_csv(policy.curve_csv, _train(config, policy.checkpoint, state))
        state.unlink(missing_ok=True)
    return policy


def _train(config: Config, checkpoint: Path, state: Path) -> list[dict[str, float]]:
    from pipeline.learning.train import train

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
