"""Tells `dvc exp run` every config key, so that `-S KEY=VALUE` takes those and no other.

Run as a script, it prints the params.yaml that changes nothing.
"""

import sys
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

sys.path.insert(0, str(Path(__file__).parents[2]))

from pipeline.experiment.config.schema import UNCHANGED, Config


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


ConfigStore.instance().store("every_key", unchanged(Config))

if __name__ == "__main__":
    print(OmegaConf.to_yaml(unchanged(Config)), end="")
