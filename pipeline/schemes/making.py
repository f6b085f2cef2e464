"""Construction of schemes: the built-in ones that need no checkpoint, and a user's own."""

import inspect
import pkgutil
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pipeline.errors import InputError, require
from pipeline.schemes.table import SCHEMES
from pipeline.simulator.interface import BaseScheme, MultiUserScheme, Scheme
from pipeline.targets import import_class


def imported(code: str) -> Any:
    """Import a class or a function that the table of schemes names."""
    return pkgutil.resolve_name(f"pipeline.{code}")


def class_of(name: str) -> Any:
    """Import the class of a built-in scheme."""
    return imported(SCHEMES[name].code)


def built_in(name: str, options: Any) -> BaseScheme[Any]:
    """Make a built-in scheme. Its options are their dataclass, or a dict of changed fields."""
    make, defaults = class_of(name), SCHEMES[name].options
    if defaults is None:
        require(not options, f"{name} has no options: leave them out.")
        return _named(make(), name, None)
    if isinstance(options, Mapping):
        known = vars(defaults)
        for key in options:
            require(key in known, f"{name} has no option {key}: use {', '.join(known)}.")
        options = replace(defaults, **options)
    return _named(make(options or defaults), name, options or defaults)


def _named(scheme: Any, name: str, options: Any) -> BaseScheme[Any]:
    """Note how a scheme was made, so that `load_scheme` can make it again."""
    scheme._built_in = name, options
    return scheme


def name_of(scheme: BaseScheme[Any]) -> str:
    """A built-in scheme's name in the table, or else that of its class."""
    return vars(scheme).get("_built_in", (type(scheme).__name__,))[0]


def target_class(target: str) -> type[BaseScheme[Any]]:
    """Import the class of a user's scheme, named as `file.py:Class` or `module:Class`."""
    return import_class("target", target, Scheme, MultiUserScheme)


def from_target(target: str, options: Mapping[str, Any]) -> BaseScheme[Any]:
    """Make the scheme `file.py:Class` or `module:Class` with these keyword arguments."""
    make = target_class(target)
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        raise InputError(
            f"The options of {make.__name__} do not fit its constructor: {error}."
        ) from error
    return make(**options)
