"""Making schemes: the built-in ones that need no checkpoint, and users' own."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.errors import InputError, require
from pipeline.schemes.base import Scheme
from pipeline.schemes.best_response import BestResponse
from pipeline.schemes.beta_random import BetaRandom
from pipeline.schemes.ifu import Ifu
from pipeline.schemes.max_slnr import MaxSlnr
from pipeline.schemes.pricing import Pricing
from pipeline.schemes.wmmse import Wmmse
from pipeline.settings import IfuOptions, PricingOptions, WmmseOptions

_BUILT_IN: dict[str, tuple[Callable[..., Scheme], Any]] = {
    "max_slnr": (MaxSlnr, None),
    "beta_random": (BetaRandom, None),
    "ifu": (Ifu, IfuOptions()),
    "best_response": (BestResponse, None),
    "pricing": (Pricing, PricingOptions()),
    "wmmse": (Wmmse, WmmseOptions()),
    "wmmse_delayed": (Wmmse, WmmseOptions(age_slots=4)),
}


def built_in(name: str, options: Any) -> Scheme:
    """A built-in scheme, with its options as their dataclass or as a dict of changes."""
    make, defaults = _BUILT_IN[name]
    if defaults is None:
        require(not options, f"{name} has no options: leave them out.")
        return make()
    if isinstance(options, Mapping):
        for key in options:
            require(
                key in vars(defaults),
                f"{name} has no option {key}: use {', '.join(vars(defaults))}.",
            )
        options = replace(defaults, **options)
    return make(options or defaults)


def from_target(target: str, options: Mapping[str, Any]) -> Scheme:
    """The scheme `file.py:Class` or `module:Class`, made with these keyword arguments."""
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
    if not (isinstance(make, type) and issubclass(make, Scheme)):
        raise InputError(f"{source} has no class {name} that derives from pipeline.api.Scheme.")
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        raise InputError(f"The options of {name} do not fit its constructor: {error}.") from error
    return make(**options)
