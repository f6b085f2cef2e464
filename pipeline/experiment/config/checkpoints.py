"""The checkpoints that a config names, found and checked without loading anything heavy."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from pipeline.errors import InputError, require
from pipeline.experiment.config.schema import Config
from pipeline.learning.header import read_header
from pipeline.learning.pretrained import PRETRAINED, pretrained, pretrained_multi_user
from pipeline.settings.learning import (
    LEARNED_SCHEMES,
    MU_LEARNED,
    bits_per_bs,
    check_bits,
    check_scale,
)


def located(config: Config, scheme: str, name: str) -> Path:
    """The path of a checkpoint that the config names."""
    if name != PRETRAINED:
        return Path(name)
    if scheme == MU_LEARNED:
        return pretrained_multi_user(config, _group(config))
    network = config.network
    if not config.from_file:
        return pretrained(
            scheme, network.n_antennas, network.n_cells, network.group, config.channel.model
        )
    from pipeline.experiment.cache.datasets import Dataset

    file = Dataset(config).episodes("all")
    return pretrained(scheme, file.n_antennas, file.n_cells, file.topology.group, "file")


def _group(config: Config) -> int:
    """The number of BSs in a neighbourhood."""
    if not config.from_file:
        return config.network.group
    from pipeline.experiment.cache.datasets import Dataset

    return Dataset(config).episodes("all").topology.group


def packaged_checkpoints(config: Config) -> dict[str, Path]:
    """The packaged `mu_learned`, if it is to be scored and the package has one that suits."""
    with suppress(InputError):
        if config.wants_mu_learned:
            return {MU_LEARNED: located(config, MU_LEARNED, PRETRAINED)}
    return {}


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
    """The checkpoints that the config names, or else those in `out`, or else a packaged one."""
    paths = {name: config.out_dir / f"{name}.safetensors" for name in LEARNED_SCHEMES}
    in_out = {name: path for name, path in paths.items() if path.exists()}
    return packaged_checkpoints(config) | in_out | given_checkpoints(config)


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
    """A file's size is checked once it is open. `mu_learned` has no size but its bits."""
    if scheme == MU_LEARNED:
        budget, group = config.backhaul.bits, _group(config)
        if checkpoint:
            check_bits(read_header(checkpoint, scheme).model["bits"], budget, group)
        bits_per_bs(budget, group)
        return
    if not config.from_file:
        check_scale(scheme, config.network.n_cells, config.network.group)
    if checkpoint:
        header = read_header(checkpoint, scheme)
        if not config.from_file:
            header.check_size(config.network.n_antennas, config.network.group)


def check_training(config: Config) -> None:
    """Refuse a scheme that cannot scale, and a checkpoint to start from that does not fit."""
    _check_size(config, config.agent.scheme, starting_point(config))
