"""The checkpoints that a config names, found and checked without loading anything heavy."""

from collections.abc import Collection
from pathlib import Path

from pipeline.errors import require
from pipeline.experiment.config.schema import Config
from pipeline.learning.header import read_header
from pipeline.learning.pretrained import PRETRAINED, pretrained
from pipeline.settings.learning import LEARNED_SCHEMES, check_scale


def located(config: Config, scheme: str, name: str) -> Path:
    """The path of a checkpoint that the config names."""
    if name != PRETRAINED:
        return Path(name)
    network = config.network
    if not config.from_file:
        return pretrained(
            scheme, network.n_antennas, network.n_cells, network.group, config.channel.model
        )
    from pipeline.experiment.cache.datasets import Dataset

    file = Dataset(config).episodes("all")
    return pretrained(scheme, file.n_antennas, file.n_cells, file.topology.group, "file")


def starting_point(config: Config) -> Path | None:
    """The checkpoint that `init` names."""
    return located(config, config.agent.scheme, config.init) if config.init else None


def given_checkpoints(config: Config) -> dict[str, Path]:
    """The checkpoints named by `checkpoints.<scheme>`, of the schemes that are to be scored."""
    return {
        scheme: located(config, scheme, name)
        for scheme, name in config.checkpoints.items()
        if name is not None and scheme in (config.schemes or [scheme])
    }


def found_checkpoints(config: Config) -> dict[str, Path]:
    """The checkpoints in `out`, replaced by any that the config names."""
    paths = {name: config.out_dir / f"{name}.safetensors" for name in LEARNED_SCHEMES}
    return {name: path for name, path in paths.items() if path.exists()} | given_checkpoints(config)


def check_scoring(config: Config, found: dict[str, Path], coming: Collection[str] = ()) -> None:
    """Refuse a learned scheme whose checkpoint does not fit, or is missing and not `coming`."""
    for name in [config.reference, *found] if config.schemes is None else config.schemes:
        if name in LEARNED_SCHEMES and name not in coming:
            _check_size(config, name, found.get(name))
            require(
                name in found,
                f"{name} has no checkpoint in {config.out_dir}: train it with the same out=, or "
                f"give checkpoints.{name}=pretrained or =FILE.",
            )


def _check_size(config: Config, scheme: str, checkpoint: Path | None) -> None:
    """A file's size is checked once it is open."""
    if not config.from_file:
        check_scale(scheme, config.network.n_cells, config.network.group)
    if checkpoint:
        header = read_header(checkpoint, scheme)
        if not config.from_file:
            header.check_size(config.network.n_antennas, config.network.group)


def check_training(config: Config) -> None:
    """Refuse a scheme that cannot scale, and a checkpoint to start from that does not fit."""
    _check_size(config, config.agent.scheme, starting_point(config))
