"""Fitting a scheme once, and keeping the result in a JSON file."""

import copy
import json
import math
import sys
from dataclasses import asdict, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np

from pipeline.errors import InputError, one_of, require
from pipeline.radio.channels import Channels
from pipeline.records import current, encoding_of, write_record
from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.making import built_in, name_of
from pipeline.schemes.multiuser.constants import SolverConstants, Typical
from pipeline.schemes.multiuser.trained import TrainedScheme
from pipeline.schemes.plain_data import as_plain_data, from_plain_data
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.schemes.tuning import fit_progress
from pipeline.settings import System
from pipeline.simulator.interface import BaseScheme, MultiUserScheme
from pipeline.simulator.knowledge.sounding.filters import FilteredSystem, with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.targets import takes

SchemeT = TypeVar("SchemeT", bound=BaseScheme[Any])

FORMAT_VERSION = 2
"""Version 1 named each class by its module, and version 2 gives it a name that never changes."""
_MAX_FILE_BYTES = 2**28
_NOT_SAVED = ("setup", "_fit_record", "_fit_names", "_built_in")
_DAMAGE = AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError


@dataclass(frozen=True)
class FitRecord:
    """What `fit` notes on a scheme, so that `compare` needs no training data for it."""

    origin: str
    episodes: tuple[int, int]
    """The start and the stop of the training episodes within their source."""
    size: tuple[int, int]
    """The antennas of a BS and the cells."""
    sounding: tuple[Any, ...]
    """The settings on which the filter depends."""
    wiener: Any = None
    """The filter of `csi_filter`, if there is one."""

    def filtered(self, system: System) -> System | None:
        """The system with the filter of this fit, or None if that does not suit it."""
        suits = self.wiener is not None and self.sounding == _filter_settings(system)
        return FilteredSystem.of(system, self.wiener) if suits else None


def _filter_settings(system: System) -> tuple[Any, ...]:
    return system.by_pilots, system.sounding.period_slots, system.csi_error_db


def fit_record(scheme: BaseScheme[Any]) -> FitRecord | None:
    """The record of a scheme that came from `fit` or `load_scheme`."""
    return vars(scheme).get("_fit_record")


@overload
def fit(
    scheme: SchemeT, training: Channels, system: System | None = None, *, seed: int = 0
) -> SchemeT: ...
@overload
def fit(
    scheme: str, training: Channels, system: System | None = None, *, seed: int = 0
) -> BaseScheme[Any]: ...


def fit(scheme: Any, training: Channels, system: System | None = None, *, seed: int = 0) -> Any:
    """Fit a scheme on training episodes under these conditions, and return it.

    `scheme` is a scheme or the name of a built-in one. `compare` leaves the result as it is, and
    `save_scheme` can store it. `seed` is passed on to a scheme whose own `fit` takes a `seed`.
    """
    if isinstance(scheme, str):
        require(
            scheme not in LEARNING or not SCHEMES[scheme].multi_user,
            f'{scheme} needs a checkpoint: fit what make_scheme("{scheme}", checkpoint=...) gives.',
        )
        one_of("scheme", scheme, [name for name in SCHEMES if name not in LEARNING])
        scheme = built_in(scheme, None)
    require(len(training) > 0, "There are no training episodes to fit on.")
    system = system or System()
    check_conditions(training, system, isinstance(scheme, MultiUserScheme), type(scheme).__name__)
    check_feasible(name_of(scheme), system)
    if isinstance(scheme, TrainedScheme):
        # Its check would refuse the episodes that it has seen. Its fit is for one policy alone.
        scheme.prepare(system, training.topology.group)
        scheme.choose = None
    else:
        scheme.check(training)
    system = with_filter(system, training)
    fit_with_seed(scheme, training, system, seed)
    note_fit(scheme, training, system)
    return scheme


def fit_with_seed(scheme: Any, training: Channels, system: System, seed: int) -> None:
    """Call a scheme's own `fit`, with the seed if it takes one, and show its progress."""
    options = {"seed": seed} if takes(scheme.fit, "seed") else {}
    with fit_progress(name_of(scheme)):
        # The scheme may write into what it is given.
        own = replace(training, topology=copy.deepcopy(training.topology))
        scheme.fit(own, copy.deepcopy(system), **options)


def note_fit(scheme: Any, training: Channels, system: System) -> None:
    """Mark a scheme as fitted on these episodes, under a system that holds its filter."""
    episodes, size = (
        (training.span.start, training.span.stop),
        (training.n_antennas, training.n_cells),
    )
    wiener = getattr(system, "wiener", None)
    scheme._fit_record = FitRecord(training.drops, episodes, size, _filter_settings(system), wiener)
    scheme._fit_names = [key for key in vars(scheme) if key not in _NOT_SAVED]


def _declared(kind: type) -> tuple[str, ...] | None:
    """The attributes that a class says are its fit. A user's subclass may have added others."""
    inherits = kind.__module__.startswith("pipeline.")
    return (
        getattr(kind, "fitted_attributes", None)
        if inherits
        else vars(kind).get("fitted_attributes")
    )


def save_scheme(scheme: BaseScheme[Any], path: Path | str) -> None:
    """Write a fitted scheme to a JSON file.

    The file holds the attributes that the class names in `fitted_attributes`, or else all that
    the scheme had when its fit ended. They may be numbers, text, NumPy arrays, and lists, dicts and
    dataclasses of those.
    """
    name, record = type(scheme).__name__, fit_record(scheme)
    require(record is not None, f"{name} is not fitted: save what fit(scheme, training) returns.")
    names = _declared(type(scheme)) or vars(scheme)["_fit_names"]
    attributes = {}
    for key in names:
        try:
            attributes[key] = as_plain_data(getattr(scheme, key), _modules(scheme))
        except (TypeError, RecursionError) as error:
            raise InputError(
                f"{name}.{key} cannot be saved. {error} Keep it as NumPy arrays, or name the "
                "attributes to save in the class's `fitted_attributes`."
            ) from error
    known, options = vars(scheme).get("_built_in", (None, None))
    content = {"class": name, "scheme": known, "options": options and asdict(options)}
    content |= {"attributes": attributes, "fit": as_plain_data(record, {})}
    write_record(Path(path), content, FORMAT_VERSION)


def load_scheme(path: Path | str, scheme: BaseScheme[Any] | None = None) -> Any:
    """Read a scheme that `save_scheme` wrote. No code is taken from the file.

    A built-in scheme is made anew. For one of your own, pass an instance to be filled. A
    built-in scheme that is passed takes the options with which the saved one was fitted.
    """
    path = Path(path)
    require(path.is_file(), f"There is no file {path}: give the path that save_scheme wrote.")
    require(
        path.stat().st_size <= _MAX_FILE_BYTES, f"{path} is over 256 MiB, so it is no saved scheme."
    )
    try:
        content = current(path, dict(json.loads(path.read_text(encoding_of(path)))), FORMAT_VERSION)
        name = content["class"]
        if scheme is None:
            require(
                content["scheme"] in SCHEMES,
                f"{path} holds a {name}, which is not built in: call load_scheme(path, {name}()).",
            )
            scheme = built_in(content["scheme"], content["options"])
        require(
            type(scheme).__name__ == name, f"{path} holds a {name}: pass a scheme of that class."
        )
        if content["options"]:
            _take_options(scheme, built_in(content["scheme"], content["options"]), path)
        saved = {
            key: from_plain_data(each, _modules(scheme))
            for key, each in content["attributes"].items()
        }
        record = from_plain_data(content["fit"], {})
        if not isinstance(record, FitRecord):
            raise KeyError("fit")
        if differing := set(_declared(type(scheme)) or saved) ^ set(saved):
            raise KeyError(*differing)
        if content["scheme"]:
            _check_built_in(scheme, saved)
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"{type(error).__name__}: {error!s:.80}"
        raise InputError(
            f"{path} is damaged, or is no saved scheme ({cause}): delete it, and fit again."
        ) from error
    vars(scheme).update(saved, _fit_record=record, _fit_names=list(saved))
    return scheme


def _take_options(scheme: Any, as_saved: Any, path: Path) -> None:
    """Give a scheme the saved options, unless its caller has chosen others than the defaults."""
    name, options = as_saved._built_in
    given_name, given = vars(scheme).get("_built_in", (name, options))
    require(
        given in (options, SCHEMES[given_name].options),
        f"{path} was fitted with {options}, and not with {given}: call load_scheme(path) alone, "
        "or fit again.",
    )
    vars(scheme).update(vars(as_saved))


def _check_built_in(scheme: BaseScheme[Any], saved: dict[str, Any]) -> None:
    """Raise `ValueError` for a value that no fit of a built-in scheme gives."""
    for key, value in saved.items():
        is_array = isinstance(value, np.ndarray | float)
        if isinstance(getattr(scheme, key, None), float):
            valid = isinstance(value, Real) and math.isfinite(value)
            valid = valid and (value >= 0 or not key.endswith("_std"))
        elif key in ("constants", "typical"):
            valid = isinstance(value, SolverConstants if key == "constants" else Typical)
        else:
            # A hub's highest price level is infinite, and `vector` is None if no code helped.
            valid = not np.isnan(value).any() if is_array else value is not None or key == "vector"
        if not valid:
            raise ValueError(f"{key} is {value}")


def _modules(scheme: BaseScheme[Any]) -> dict[str, Any]:
    """The module of a user's class, under a name that is the same however it was imported."""
    module = type(scheme).__module__
    return {} if module.startswith("pipeline.") else {"own": sys.modules.get(module)}
