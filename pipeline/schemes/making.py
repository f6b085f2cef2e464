"""Construction of schemes: the built-in ones that need no checkpoint, and a user's own."""

import importlib
import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, require
from pipeline.schemes.table import SCHEMES
from pipeline.simulator.interface import BaseScheme, MultiUserScheme, Scheme


def class_of(name: str) -> Any:
    """Import the class of a built-in scheme."""
    return pkgutil.resolve_name(f"pipeline.{SCHEMES[name].code}")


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


def target_class(target: str) -> type[BaseScheme[Any]]:
    """Import the class of a user's scheme, named as `file.py:Class` or `module:Class`."""
    source, _, name = target.rpartition(":")
    require(bool(source), f"The target {target} names no class: write it as file.py:Class.")
    if source.endswith(".py"):
        require(Path(source).is_file(), f"There is no file {source}: mend the scheme's target.")
        spec = importlib.util.spec_from_file_location(f"_user_scheme_{Path(source).stem}", source)
        assert spec is not None and spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    else:
        try:
            module = importlib.import_module(source)
        except ModuleNotFoundError as error:
            raise InputError(f"The target {target} fails to import: {error}.") from error
    make = getattr(module, name, None)
    if not (isinstance(make, type) and issubclass(make, Scheme | MultiUserScheme)):
        raise InputError(
            f"{source} has no class {name} that derives from Scheme or MultiUserScheme."
        )
    return make


def from_target(target: str, options: Mapping[str, Any]) -> BaseScheme[Any]:
    """Make the scheme `file.py:Class` or `module:Class` with these keyword arguments."""
    make, name = target_class(target), target.rpartition(":")[2]
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        raise InputError(f"The options of {name} do not fit its constructor: {error}.") from error
    return make(**options)
