"""A fit's attributes as JSON values, and back.

Unlike a pickle, this calls nothing that a file names. An object is rebuilt by setting its
attributes, and its class must be one of thinbeam's or of the module that defines the scheme.
"""

import importlib
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pipeline.schemes.multiuser.constants import SolverConstants, Typical, check_numbers
from pipeline.schemes.stored_names import location_of, stored_name

_LAYERS = ("paper", "schemes", "simulator", "radio", "settings")
_PACKAGES = tuple(f"pipeline.{name}." for name in _LAYERS)


def as_plain_data(value: Any, modules: Mapping[str, Any]) -> Any:
    """Raises `TypeError` for what cannot be stored. `modules` may also give classes, by label."""

    def plain(each: Any) -> Any:
        return as_plain_data(each, modules)

    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        flat = np.asarray(value).ravel()
        parts = np.stack([flat.real, flat.imag], -1).ravel() if flat.dtype.kind == "c" else flat
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        return {
            "array": [plain(x) for x in parts.tolist()],
            "dtype": flat.dtype.name,
            "shape": shape,
        }
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    kind: Any = type(value)
    if kind is list:
        return [plain(each) for each in value]
    if kind is tuple:
        return {"tuple": plain(list(value))}
    if kind is deque:
        return {"deque": plain(list(value)), "maxlen": value.maxlen}
    if kind is dict:
        return {"dict": [[plain(key), plain(each)] for key, each in value.items()]}
    labels = {module.__name__: label for label, module in modules.items() if module}
    module = labels.get(kind.__module__, kind.__module__)
    known = module in modules or module.startswith(_PACKAGES)
    state = (
        kind._asdict(value)
        if isinstance(value, tuple) and known
        else getattr(value, "__dict__", None)
    )
    if not known or state is None or "<locals>" in kind.__qualname__:
        raise TypeError(f"It holds a {kind.__name__}.")
    return {
        "object": stored_name(f"{module}:{kind.__qualname__}"),
        "fields": {k: plain(v) for k, v in state.items()},
    }


def from_plain_data(data: Any, modules: Mapping[str, Any]) -> Any:
    """The inverse of `as_plain_data`. Bad data raises an ordinary error, such as `KeyError`."""

    def value(each: Any) -> Any:
        return from_plain_data(each, modules)

    if isinstance(data, list):
        return [value(each) for each in data]
    if not isinstance(data, dict):
        return data
    if "array" in data:
        dtype = np.dtype(data["dtype"])
        if dtype.kind not in "biufc":
            raise TypeError(dtype)
        if None in data["array"]:
            raise TypeError("an array holds null")
        flat = np.array(value(data["array"]), np.zeros(0, dtype).real.dtype).view(dtype)
        return flat.reshape(())[()] if data["shape"] is None else flat.reshape(data["shape"])
    if "float" in data:
        return float(data["float"])
    if "tuple" in data:
        return tuple(value(data["tuple"]))
    if "deque" in data:
        return deque(value(data["deque"]), data["maxlen"])
    if "dict" in data:
        return dict(value(data["dict"]))
    kind = _class(data["object"], modules)
    state = {key: value(each) for key, each in data["fields"].items()}
    if issubclass(kind, tuple):
        return tuple.__new__(kind, [state[key] for key in kind._fields])  # type: ignore[attr-defined]
    if is_dataclass(kind):
        names = {each.name for each in fields(kind)}
        if wrong := (names - state.keys()) | {
            key for key in state.keys() - names if not hasattr(kind, key)
        }:
            raise KeyError(*sorted(wrong))
        for each in fields(kind):
            if isinstance(each.default, float) and isinstance(state[each.name], str | dict):
                raise TypeError(f"{each.name} is no number")
    made = object.__new__(kind)
    vars(made).update(state)
    if isinstance(made, Typical | SolverConstants):
        check_numbers(made)
    return made


def _class(name: str, modules: Mapping[str, Any]) -> type:
    label, _, path = location_of(name).partition(":")
    if label not in modules and not label.startswith(_PACKAGES):
        raise ValueError(name)
    try:
        found = module = modules[label] if label in modules else importlib.import_module(label)
    except ImportError as error:
        raise ValueError(name) from error
    for part in path.split("."):
        found = getattr(found, part)
    if not isinstance(found, type) or found.__module__ != module.__name__:
        raise ValueError(name)
    return found
