"""The checkpoints that a config names, found and checked without loading anything heavy."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from pipeline.errors import InputError, require
from pipeline.experiment.config.schema import Config
from pipeline.learning.header import Header, read_header
from pipeline.learning.pretrained import PRETRAINED, pretrained, pretrained_multi_user
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.settings.learning import LEARNERS, DqnSettings, bits_per_bs, check_bits, check_scale


def located(config: Config, scheme: str, name: str) -> Path:
    """The path of a checkpoint that the config names."""
    if name != PRETRAINED:
        return Path(name)
    if SCHEMES[scheme].multi_user:
        return pretrained_multi_user(scheme, config, _group(config))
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
    """The packaged policies that are scored unasked, where the package has one that suits."""
    found = {}
    for scheme in config.packaged_schemes:
        with suppress(InputError):
            found[scheme] = located(config, scheme, PRETRAINED)
    return found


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
    names = [*LEARNING, *config.policies_in_out]
    paths = {name: config.out_dir / f"{name}.safetensors" for name in names}
    in_out = {name: path for name, path in paths.items() if path.exists()}
    return packaged_checkpoints(config) | in_out | given_checkpoints(config)


def check_scoring(config: Config, found: dict[str, Path], coming: Collection[str] = ()) -> None:
    """Refuse a learned scheme whose checkpoint does not fit, or is missing and not `coming`."""
    unasked = [config.reference, *config.named_policies, *(n for n in found if n in LEARNING)]
    for name in unasked if config.schemes is None else config.schemes:
        if (scheme := config.built_in(name)) in LEARNING and name not in coming:
            _check_checkpoint(config, scheme, found.get(name))
            packaged = "pretrained or =" if name in LEARNING else ""
            require(
                name in found,
                f"{name} has no checkpoint in {config.out_dir}: train it with the same out=, or "
                f"give {'+' * (name not in LEARNING)}checkpoints.{name}={packaged}FILE.",
            )


def _check_checkpoint(config: Config, scheme: str, checkpoint: Path | None) -> None:
    """Refuse a scheme that cannot scale, and a checkpoint that this config cannot run."""
    network = None if config.from_file else config.network  # A file is checked once it is open.
    if network and LEARNERS[scheme] is DqnSettings:
        check_scale(scheme, network.n_cells, network.group)
    header: Header | None = read_header(checkpoint, scheme) if checkpoint else None
    if SCHEMES[scheme].multi_user:  # Such a policy has no size but its bits.
        if header:
            check_bits(header.model["bits"], config.backhaul.bits, _group(config))
        bits_per_bs(config.backhaul.bits, _group(config))
    elif header:
        header.check_own_code(config.own_code)
        if network:
            header.check_size(network.n_antennas, network.group)


def check_training(config: Config) -> None:
    """Refuse a scheme, a checkpoint to start from or a user's code that cannot be trained."""
    _check_checkpoint(config, config.agent.scheme, starting_point(config))
    if config.own_code:
        _check_own_code(config)


def _check_own_code(config: Config) -> None:
    agent, key = config.agent, next(iter(config.own_code))
    require(
        agent.trains(DqnSettings),
        f"{key} is for the DQNs, and {agent.scheme} is none: add agent=paper.",
    )
    require(
        not agent.state or config.model.reads_paper_state,
        "agent.state replaces the paper's state, which model=equivariant does not read: add "
        "agent=paper or model=mlp_paper.",
    )
    for key in ("agent.reward", "agent.target"):
        require(
            key not in config.own_code or not agent.all_actions,
            f"{key} is for a DQN that learns from the reward of the action taken, which "
            "agent=all_actions does not: add agent=paper.",
        )
    from pipeline.experiment.cache.datasets import Dataset
    from pipeline.learning.training import rehearse

    data = Dataset(config)
    rehearse(
        config.model, agent, data.episodes("train"), data.episodes("validation"), config.system
    )
