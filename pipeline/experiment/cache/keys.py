"""What each result depends on. Cache keys and DVC's parameters are both made from these."""

from dataclasses import asdict, is_dataclass
from typing import Any

from pipeline.experiment.cache.packaged_fits import fit_digests, packaged_start
from pipeline.experiment.config.schema import Config
from pipeline.radio.models.tr38901.installed import untested_sionna
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.settings.radio import STANDARD_MODELS
from pipeline.sources import source_digest
from pipeline.targets import target_digest

Recipe = dict[str, Any]


def channel_source(config: Config) -> str:
    """A hash of the code that reads or draws the channels, without a file's warnings."""
    drawn = "pipeline.radio.drawing", f"pipeline.radio.models.{config.channel.model}"
    read = [f"pipeline.radio.files.{name}" for name in ("axes", "opening", "splits")]
    read += ["pipeline.settings.file_keys", "pipeline.records"]
    modules = read if config.from_file else drawn
    return source_digest(*modules, "pipeline.settings.radio", within="pipeline.radio")


def channel_recipe(config: Config) -> Recipe:
    """What decides any one episode, apart from the bytes of a channel file."""
    return {
        "network": asdict(config.network),
        "channel": {
            key: value for key, value in asdict(config.channel).items() if value is not None
        },
        "data_seed": config.data.seed,
        "source": channel_source(config),
        **(untested_sionna() if config.channel.model in STANDARD_MODELS else {}),
    }


def training_recipe(config: Config) -> Recipe:
    """What decides a policy, apart from the bytes of a channel file and of `init`."""
    learning = LEARNING[config.agent.scheme]
    recipe = channel_recipe(config) | {
        "train": config.data.train,
        "validation": config.data.validation,
        "system": asdict(config.system),
        "model": asdict(config.model),
        "agent": asdict(config.agent),
        "seed": config.seed_of_training,
        "device": config.device,
        "learner": source_digest(_module_of(learning.trainer)),
    }
    if config.own_code:
        recipe["own_code"] = own_code_digests(config)
    if learning.start is None:
        return recipe
    # A policy that corrects a hand-made scheme has no neural network, and rests on that one's fit.
    del recipe["model"], recipe["device"]
    backhaul = recipe["system"]["backhaul"]
    if not config.from_file and backhaul["bits"] == config.network.group:
        backhaul["bits"] = None  # That is the default, so both have one policy.
    return recipe | {"packaged_fits": packaged_start(config)}


def own_code_digests(config: Config) -> dict[str, str]:
    """A hash of the code behind each target of `model` and `agent`."""
    return {key: target_digest(target) for key, target in config.own_code.items()}


def scheme_recipe(config: Config, name: str) -> Recipe:
    """What one scheme adds to `scoring_recipe`, apart from the bytes of its checkpoint."""
    options: Any = config.scheme.get(name)
    row, modules = SCHEMES.get(config.built_in(name)), ["pipeline.simulator.recorders"]
    recipe = {
        "options": vars(options) if is_dataclass(options) else options,
        "class": row.code if row else None,
        "device": config.device,
    }
    if row is None:
        recipe |= {"own_code": target_digest(options["target"]), "seed": config.seed_of_training}
    else:
        modules.append(_module_of(row.code))
        if row.multi_user:
            modules.append("pipeline.schemes.multiuser.carrying")
        if row.learning:
            modules.append(_module_of(row.learning.loader))
    return recipe | {"source": source_digest(*modules)}


def _module_of(code: str) -> str:
    return f"pipeline.{code.partition(':')[0]}"


def scoring_recipe(config: Config) -> Recipe:
    """What decides the result of every scheme in any one episode."""
    return channel_recipe(config) | {
        "train": config.data.train,
        "system": asdict(config.system),
        "seed": config.seed,
    }


def evaluation_recipe(config: Config, schemes: list[str]) -> Recipe:
    """What decides the outputs of `evaluate`, apart from the bytes of the files that it reads."""
    keys = ("split", "episodes", "wmmse_episodes", "powers_dbm", "power_episodes", "export")
    return scoring_recipe(config) | {
        **{key: getattr(config, key) for key in keys},
        "validation": config.data.validation,
        "test": config.data.test,
        "schemes": {name: scheme_recipe(config, name) for name in schemes},
        "packaged_fits": fit_digests(config, schemes),
        "own_code": own_code_digests(config),
    }


def conditions(config: Config) -> Recipe:
    """The settings that every scheme was scored under, for a reader."""
    return {key: value for key, value in scoring_recipe(config).items() if key != "source"}
