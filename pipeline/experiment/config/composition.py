"""From command-line overrides to a checked `Config`, through Hydra."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any, cast

import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import ConfigKeyError, OmegaConfBaseException

from pipeline.errors import InputError, one_of, require
from pipeline.experiment.config import hydra_adapter
from pipeline.experiment.config.hydra_adapter import Override, parse_override, quoted
from pipeline.experiment.config.schema import Config, text_keys
from pipeline.experiment.config.when_read import is_unread_with
from pipeline.schemes.table import LEARNING, REFERENCE
from pipeline.settings import Channel, Model, Network, System

GROUPS = ("network", "channel", "model", "agent", "launcher")

_TEXT_KEY = re.compile(
    r"checkpoints\..+|.+\._?target_?|sweep|hydra\.launcher\.(partition|name|account|qos)"
)
_ITEM = re.compile(r"""\s*('(?:\\.|[^'])*'|"(?:\\.|[^"])*"|(?:\\.|[^,\[\]()\\])+)""")


def key_of(override: str) -> str:
    """The key that an override sets, without Hydra's + or ~."""
    return override.partition("=")[0].lstrip("+~")


def keys_set_by(overrides: Sequence[str]) -> list[str]:
    """The keys and groups that the overrides set, each once. `link={kind:nr}` sets `link.kind`."""
    keys: list[str] = []
    for text in overrides:
        value = parse(text).value() if "={" in text else None
        leaves = as_overrides(value, f"{key_of(text)}.") if isinstance(value, dict) else [text]
        keys += map(key_of, leaves)
    return list(dict.fromkeys(key.replace("._target_", ".target") for key in keys))


def value_of(overrides: Sequence[str], key: str) -> str | None:
    """The text that the last override of this key gives it."""
    values = [text.partition("=")[2] for text in overrides if key_of(text) == key]
    return values[-1] if values else None


def as_overrides(tree: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """`KEY=VALUE` for each leaf of a tree of settings."""
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from as_overrides(value, f"{prefix}{name}.")
        elif isinstance(value, str):
            plain = re.fullmatch(r"[A-Za-z][\w./-]*", value, re.ASCII) and value != "null"
            yield f"{prefix}{name}={value if plain else quoted(value)}"
        else:
            yield f"{prefix}{name}={json.dumps(value, ensure_ascii=False, default=str)}"


def parse(text: str) -> Override:
    """One override. A path or a name is taken as it is typed, with or without inner quotes."""
    key, equals, value = text.partition("=")
    require(bool(equals), f"{text} is not a setting: write KEY=VALUE.")
    kind = str if _TEXT_KEY.fullmatch(key_of(text)) else text_keys().get(key_of(text))
    try:
        return _as_text(key, value, kind) if kind else parse_override(text)
    except HydraException as error:
        raise InputError(
            f"{text} cannot be read: write KEY=VALUE, KEY=[A,B] or KEY=\"'any text'\"."
        ) from error


def _as_text(key: str, value: str, kind: type) -> Override:
    """Hydra would read 1.10 as a number, [a] as a list, and much else not at all."""

    def item(found: re.Match[str]) -> str:
        with suppress(HydraException):
            if found[1] == "null" or isinstance(parse_override(f"k={found[1]}").value(), str):
                return found[0]
        return quoted(found[1].strip())

    try:
        parsed = parse_override(f"{key}={value}")
    except HydraException:
        if kind is str:
            return parse_override(f"{key}={quoted(value)}")
        parsed = None
    if parsed and (parsed.is_range_sweep() or "${" in value):
        return parsed
    if (
        kind is str
        and parsed
        and not parsed.is_sweep_override()
        and re.match(r"[\[{]|\w+\(", value)
    ):
        return parse_override(f"{key}={quoted(value)}")
    return parse_override(f"{key}={_ITEM.sub(item, value)}")


def compose(overrides: Sequence[str]) -> Config:
    """The config that these single-valued overrides give."""
    tree = compose_tree(overrides)
    with _explained():
        del tree["hydra"]
        _fit_case_to_channel(tree, overrides)
        _gather_own_code(tree)
        config = cast(Config, OmegaConf.to_object(tree))
    _refuse_added_keys(config, "")
    return config


def compose_case(name: str, overrides: Sequence[str]) -> Config:
    """The config for `load_case`, which gives only its network, channel and system."""
    one_of("case", name, hydra_adapter.choices("case"))
    for text in overrides:
        require(isinstance(text, str), f'Give each override as text, "KEY=VALUE", not {text!r}.')
        require(not parse(text).is_sweep_override(), f"{text} has several values: give one.")
        require(key_of(text) not in ("case", "sweep"), f"load_case takes no {text}: leave it out.")
    config = compose([f"+case={name}", *overrides])
    held = {"network", "channel", *(each.name for each in fields(System))}
    for key in map(key_of, overrides):
        if key.partition(".")[0] not in held:
            message = f"{key} has no effect: a case holds only the network, channel and system."
            warnings.warn(message, stacklevel=3)
    return config


def compose_tree(overrides: Sequence[str]) -> DictConfig:
    """Hydra's own view of the config, with the `hydra` node that launchers read."""
    for group in GROUPS:
        require(
            value_of(overrides, group) != "null",
            f"{group}=null is unknown: see `thinbeam keys {group}`.",
        )
    size, name = network_size(overrides), value_of(overrides, "network")
    if name and size and name not in hydra_adapter.choices("network"):
        hydra_adapter.add_choice("network", name, size)
    with _explained():
        tree = hydra_adapter.load([str(parse(text).input_line) for text in overrides])
    OmegaConf.set_struct(tree, False)
    return tree


def network_size(overrides: Sequence[str]) -> dict[str, int]:
    """The sizes that `network=ntA_ncB` asks for. Without such an override there are none."""
    size = re.fullmatch(r"nt(\d{1,9})_nc(\d{1,9})", value_of(overrides, "network") or "")
    return {"n_antennas": int(size[1]), "n_cells": int(size[2])} if size else {}


def _fit_case_to_channel(tree: DictConfig, overrides: Sequence[str]) -> None:
    """When the user gives a case another channel model, drop the case's keys for its own model."""
    typed = keys_set_by(overrides)
    if "case" in typed and {"channel", "channel.model"} & set(typed):
        model = tree.channel.model
        for group, settings in ("network", Network), ("channel", Channel):
            for each in fields(settings):
                key = f"{group}.{each.name}"
                # Few files have the case's panel, or subcarriers that could share a precoder.
                unshared = model == "file" and key in ("channel.panel", "channel.precoding_hz")
                if key not in typed and (is_unread_with(key, model) or unshared):
                    tree[group][each.name] = each.default


def _gather_own_code(tree: DictConfig) -> None:
    """Read Hydra's `_target_` as `target`, and put the keys of a user's network in its options."""
    for node in tree.model, tree.agent, *tree.scheme.values():
        if isinstance(node, DictConfig) and "_target_" in node:
            with open_dict(node):
                target = node.pop("_target_")
            node.target = node.get("target") or target
    known = {each.name for each in fields(Model)}
    for key in [key for key in tree.model if key not in known]:
        if not tree.model.target:
            raise _unknown_key(f"model.{key}")
        with open_dict(tree.model):
            tree.model.options[key] = tree.model.pop(key)
    require(
        bool(tree.model.target) or not tree.model.options,
        "model.options are for a network of your own: add model.target=FILE.py:CLASS.",
    )


def for_scheme(scheme: str, overrides: Sequence[str]) -> list[str]:
    """The overrides that train `scheme` with its usual learner, for as many episodes."""
    left_out = re.compile(r"init|schemes|reference|(agent|model)(\.(?!episodes$).*)?")
    kept = [text for text in overrides if not left_out.fullmatch(key_of(text))]
    return [f"agent={LEARNING[scheme].agent}", *kept]


def unchanged_learner(config: Config, overrides: Sequence[str]) -> Config:
    """The config of the learner that a policy with its own `agent.name` is compared with.

    That is the same config without the user's code. If there is no such code, the policy differs
    by its settings, and is compared with the scheme's usual learner.
    """
    if not config.own_code:
        return compose(for_scheme(config.agent.scheme, overrides))
    has_own_weights = config.model.target or config.agent.state
    return replace(
        config,
        model=replace(config.model, target=None, options={}),
        agent=replace(config.agent, name=None, state=None, reward=None, target=None),
        init=None if has_own_weights else config.init,
        schemes=None,
        reference=REFERENCE,
    )


@contextmanager
def _explained() -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf into one line that names the key."""
    try:
        yield
    except yaml.YAMLError as error:
        name = getattr(getattr(error, "problem_mark", None), "name", "A file in conf/")
        raise InputError(f"{name} is not YAML: {yaml_fault(error)}.") from error
    except MissingConfigException as error:
        group, _, name = (error.missing_cfg_file or "").rpartition("/")
        choices = "ntA_ncB, as in nt4_nc7" if group == "network" else ", ".join(error.options or ())
        raise InputError(f"{group}={name} is unknown: use {choices}.") from error
    except (HydraException, OmegaConfBaseException) as error:
        if unknown := re.match(r"Could not override '(.*?)'", str(error)):
            raise _unknown_key(unknown[1]) from error
        file, inner = re.match(r"In '(.*?)'", str(error)), error.__context__
        if file and isinstance(inner, OmegaConfBaseException):
            raise _fault_in_file(f"conf/{file[1]}.yaml", inner) from error
        causes = [error, error.__cause__] if error.__cause__ else [error]
        lines = [str(cause).strip().partition("\n")[0].rstrip(".") for cause in causes]
        lines[0] = lines[0].removeprefix("Error merging override ")
        key = getattr(error, "full_key", None)
        raise InputError(": ".join([str(key), *lines] if key else lines) + ".") from error


def yaml_fault(error: Exception) -> str:
    """The cause in one line, after the place if the parser knows it."""
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        mark = error.problem_mark
        return f"line {mark.line + 1}, column {mark.column + 1}: {error.problem}"
    return str(error).partition("\n")[0]


def _fault_in_file(file: str, error: OmegaConfBaseException) -> InputError:
    if isinstance(error, ConfigKeyError):
        owner = getattr(error.object_type, "__name__", "its class")
        return InputError(
            f"{file} sets {error.full_key}, which is not a config key: mend its spelling, or add "
            f"it as a field of {owner}."
        )
    return InputError(f"{file} sets {error.full_key} wrongly: {yaml_fault(error)}.")


def _unknown_key(key: str) -> InputError:
    if key == "sweep":
        return InputError("A sweep file is chosen with a plus: write +sweep=NAME.")
    added = " A key of your own scheme takes a leading +." if key.startswith("scheme.") else ""
    return InputError(f"{key} is not a config key: `thinbeam keys` lists them.{added}")


def _refuse_added_keys(node: Any, prefix: str) -> None:
    """Hydra lets `+key=` add anything, which would hide a misspelt key."""
    if is_dataclass(node):
        for key in vars(node).keys() - {known.name for known in fields(node)}:
            raise _unknown_key(prefix + key)
        node = vars(node)
    if isinstance(node, dict):
        for key, child in node.items():
            _refuse_added_keys(child, f"{prefix}{key}.")
