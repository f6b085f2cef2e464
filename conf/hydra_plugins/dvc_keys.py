"""Tells `dvc exp run` every config key, so that `-S KEY=VALUE` takes those and no other.

Run as a script, it prints the params.yaml that changes nothing.
"""

import sys
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

sys.path.insert(0, str(Path(__file__).parents[2]))

from pipeline.experiment.config.schema import OWN_CODE_HASH, UNCHANGED, Config
from pipeline.sources import digest
from pipeline.targets import target_digest


def unchanged(node: Any) -> Any:
    """The same tree of keys, with no values."""
    if isinstance(node, type) and is_dataclass(node):
        made = {each.name: each.default_factory for each in fields(node)}
        kinds = {each.name: each.type for each in fields(node)}
        return {
            name: unchanged(make() if callable(make) else kinds[name])
            for name, make in made.items()
        }
    if is_dataclass(node):
        node = asdict(node)
    return (
        {key: unchanged(child) for key, child in node.items()}
        if isinstance(node, dict)
        else UNCHANGED
    )


def own_code_hash(_root_: DictConfig) -> str:
    """A hash of the code behind every target that the experiment sets."""
    nodes = [_root_.model, _root_.agent, *_root_.scheme.values()]
    keys = ("target", "_target_", "state", "reward")
    values = [node.get(key) for node in nodes for key in keys]
    targets = [each for each in values if each not in (None, UNCHANGED)]
    return digest([target_digest(each) for each in targets]) if targets else UNCHANGED


OmegaConf.register_new_resolver("own_code_hash", own_code_hash, replace=True)
EVERY_KEY = OmegaConf.create(unchanged(Config) | {OWN_CODE_HASH: "${own_code_hash:}"})
ConfigStore.instance().store("every_key", EVERY_KEY)

if __name__ == "__main__":
    print(OmegaConf.to_yaml(EVERY_KEY, resolve=True), end="")
