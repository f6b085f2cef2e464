"""From command-line overrides to a checked `Config`, through Hydra."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from typing import Any, cast

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.errors import InputError, require
from pipeline.experiment.config import hydra_adapter
from pipeline.experiment.config.hydra_adapter import Override, parse_override, quoted
from pipeline.experiment.config.schema import Config
from pipeline.schemes.table import SCHEMES

GROUPS = ("network", "channel", "model", "agent", "launcher")

_MODEL_OF_AGENT = {"paper": "mlp_paper", "double": "mlp", "learned_pricing": "recurrent"}
_PATH_KEY = re.compile(r"out|init|cache_dir|data\.dir|channel\.path|checkpoints\..+|.+\.target")


def key_of(override: str) -> str:
    """The key that an override sets, without Hydra's + or ~."""
    return override.partition("=")[0].lstrip("+~")


def value_of(overrides: Sequence[str], key: str) -> str | None:
    """The text that the last override of this key gives it."""
    values = [text.partition("=")[2] for text in overrides if key_of(text) == key]
    return values[-1] if values else None


def parse(text: str) -> Override:
    """One override. A path needs no inner quotes, although Hydra's grammar asks for them."""
    key, equals, value = text.partition("=")
    require(bool(equals), f"{text} is not a setting: write KEY=VALUE.")
    try:
        return parse_override(text)
    except HydraException as error:
        if _PATH_KEY.fullmatch(key_of(text)) and isinstance(error, OverrideParseException):
            return parse_override(f"{key}={quoted(value)}")
        raise InputError(
            f"{text} cannot be read: write KEY=VALUE, KEY=[A,B] or KEY=\"'any text'\"."
        ) from error


def compose(overrides: Sequence[str]) -> Config:
    """The config that these single-valued overrides give."""
    tree = compose_tree(overrides)
    with _explained():
        del tree["hydra"]
        config = cast(Config, OmegaConf.to_object(tree))
    _refuse_added_keys(config, "")
    return config


def compose_tree(overrides: Sequence[str]) -> DictConfig:
    """Hydra's own view of the config, with the `hydra` node that launchers read."""
    for group in GROUPS:
        require(value_of(overrides, group) != "null", f"{group}=null is unknown: see --help.")
    options = hydra_adapter.choices("network")
    size = re.fullmatch(r"nt(\d{1,9})_nc(\d{1,9})", value_of(overrides, "network") or "")
    if size and size[0] not in options:
        node = {"n_antennas": int(size[1]), "n_cells": int(size[2])}
        hydra_adapter.add_choice("network", size[0], node)
    model = _MODEL_OF_AGENT.get(value_of(overrides, "agent") or "")
    implied = [f"model={model}"] if model and value_of(overrides, "model") is None else []
    with _explained():
        tree = hydra_adapter.load([*implied, *overrides])
    OmegaConf.set_struct(tree, False)
    return tree


def for_scheme(scheme: str, overrides: Sequence[str]) -> list[str]:
    """The overrides that train `scheme` with its usual learner, for as many episodes."""
    learner = re.compile(r"init|(agent|model)(\.(?!episodes$).*)?")
    kept = [text for text in overrides if not learner.fullmatch(key_of(text))]
    return [f"agent={SCHEMES[scheme].agent}", *kept]


@contextmanager
def _explained() -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf into one line that names the key."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        choices = "ntA_ncB, as in nt4_nc7" if group == "network" else ", ".join(error.options or ())
        raise InputError(f"{group}={name} is unknown: use {choices}.") from error
    except (HydraException, OmegaConfBaseException) as error:
        if unknown := re.match(r"Could not override '(.*?)'", str(error)):
            raise _unknown_key(unknown[1]) from error
        causes = [error, error.__cause__] if error.__cause__ else [error]
        lines = [str(cause).strip().partition("\n")[0].rstrip(".") for cause in causes]
        lines[0] = lines[0].removeprefix("Error merging override ")
        key = getattr(error, "full_key", None)
        raise InputError(": ".join([str(key), *lines] if key else lines) + ".") from error


def _unknown_key(key: str) -> InputError:
    if key == "sweep":
        return InputError("A sweep file is chosen with a plus: write +sweep=NAME.")
    added = " A key of your own scheme takes a leading +." if key.startswith("scheme.") else ""
    return InputError(f"{key} is not a config key: --help lists them.{added}")


def _refuse_added_keys(node: Any, prefix: str) -> None:
    """Hydra lets `+key=` add anything, which would hide a misspelt key."""
    if is_dataclass(node):
        for key in vars(node).keys() - {known.name for known in fields(node)}:
            raise _unknown_key(prefix + key)
        node = vars(node)
    if isinstance(node, dict):
        for key, child in node.items():
            _refuse_added_keys(child, f"{prefix}{key}.")
