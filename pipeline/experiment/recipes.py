"""What each result depends on. Cache keys and DVC's parameters are both made from these."""

import ast
import hashlib
import json
from dataclasses import asdict, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.experiment.schema import Config
from pipeline.settings.learning import LEARNED_SCHEMES

Recipe = dict[str, Any]

_PACKAGE = Path(__file__).parents[1]
_TYPES = ("annotation", "returns")
_SCIENCE = ("radio", "schemes", "learning", "settings/system.py", "api.py")
# Science that only some results run. Any file not named here counts for every result.
_ONLY_FOR = {
    "radio/files": {"file"},
    "radio/wmmse.py": {"wmmse", "wmmse_delayed"},
    "schemes/wmmse.py": {"wmmse", "wmmse_delayed"},
    "schemes/ifu.py": {"ifu"},
    "schemes/locality.py": set(),
    "api.py": {"scoring"},
    "learning": set(LEARNED_SCHEMES),
}


def digest(*parts: Any) -> str:
    """A short hash of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def file_digest(path: Path) -> str:
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


@cache
def code_digest(path: Path) -> str:
    """A hash of a module that ignores its layout, comments, docstrings and type annotations."""
    return digest(_outline(ast.parse(path.read_bytes())))


def _outline(node: Any) -> Any:
    """A syntax tree as lists. Unlike `ast.dump`, it skips the fields that newer Pythons add."""
    if isinstance(node, list):
        return [_outline(item) for item in node if not _is_docstring(item)]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if isinstance(node, ast.AST):
        parts = [(key, _outline(part)) for key, part in ast.iter_fields(node) if key not in _TYPES]
        return [type(node).__name__, *(part for part in parts if part[1])]
    return node


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _source(config: Config, *uses: str, roots: tuple[str, ...] = _SCIENCE) -> str:
    wanted = {*uses, config.channel.model}
    unused = [_PACKAGE / name for name, users in _ONLY_FOR.items() if not users & wanted]
    paths = [
        path
        for root in (_PACKAGE / name for name in roots)
        for path in (sorted(root.rglob("*.py")) if root.is_dir() else [root])
        if not any(map(path.is_relative_to, unused))
    ]
    return digest([code_digest(path) for path in paths])


def channel_recipe(config: Config) -> Recipe:
    """What decides any one episode, apart from the bytes of a channel file."""
    return {
        "network": asdict(config.network),
        "channel": {
            key: value for key, value in asdict(config.channel).items() if value is not None
        },
        "data_seed": config.data.seed,
        "source": _source(config, roots=("radio",)),
    }


def training_recipe(config: Config) -> Recipe:
    """What decides a policy, apart from the bytes of a channel file and of `init`."""
    return channel_recipe(config) | {
        "train": config.data.train,
        "validation": config.data.validation,
        "system": asdict(config.system),
        "model": asdict(config.model),
        "agent": asdict(config.agent),
        "seed": config.seed,
        "device": config.device,
        "source": _source(config, config.agent.scheme),
    }


def scheme_recipe(config: Config, name: str) -> Recipe:
    """What one scheme adds to `scoring_recipe`, apart from the bytes of its checkpoint."""
    options: Any = config.scheme.get(name)
    return {
        "options": vars(options) if is_dataclass(options) else options,
        "device": config.device,
        "source": _source(config, "scoring", name),
    }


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
    }
