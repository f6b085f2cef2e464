"""Find the channels among a file's arrays, joining real to imaginary parts and stacking cells."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import InputError, readable, require
from pipeline.radio.files.export import (
    CHANNELS_KEY,
    FORMAT_VERSION,
    NATIVE,
    UNEVEN_KEY,
    USERS_KEY,
    VERSION_KEY,
    WIDE_AXES,
)
from pipeline.radio.files.formats import Contents
from pipeline.radio.files.quadriga_lib import is_quadriga_lib, stack_links
from pipeline.radio.files.stacking import stack
from pipeline.radio.files.stored import Index, Stored, join_parts
from pipeline.settings import Channel
from pipeline.settings.radio import MAX_USER_ANTENNAS

_IMAGINARY_OF = {
    **{"real": "imag", "Real": "Imag", "REAL": "IMAG"},
    **{"re": "im", "Re": "Im", "RE": "IM", "r": "i", "R": "I"},
}
_NUMBER = re.compile(r"\d+")
_SHOWN = 5
DEEPMIMO_USERS = re.compile(r"/user/[*/\d]+/channel$")
_DEEPMIMO_V2_FIELDS = re.compile(r"/(basestation|LoS_status|path_params|pathloss|rotation)(/|$)")


@dataclass(frozen=True)
class Chosen:
    """The array of channels, and what the file says of it."""

    array: Stored
    name: str = ""
    several: bool = False
    """Whether the file holds other candidates."""
    by_layout: bool = False
    """Whether it took `channel.layout` to find it, so that `channel.axes` would need a key."""
    matlab: bool = False
    """Whether trailing axes of length 1 may have been dropped."""
    columns: tuple[str, ...] | None = None
    """The axes of a CSV table, which no key changes."""
    quadriga_lib: bool = False
    may_be_deepmimo_v1: bool = False
    """Whether the file's structure is that of DeepMIMO's first MATLAB generator."""
    deepmimo_v1: bool = False
    """Whether it is read as such, so that each link is a matrix [antenna, subcarrier]."""
    exported_axes: tuple[str, ...] | None = None
    """The axes of one of our own exports, which also states the next two fields."""
    users_per_cell: int | None = None
    uneven: bool = False


def choose(contents: Contents, channel: Channel) -> Chosen:
    """Find the one array that holds the channels."""
    arrays, key = contents.arrays, channel.key.strip("/") if channel.key else None
    numeric = _paired({name: array for name, array in arrays.items() if array.is_numeric})
    if channel.layout == "quadriga_lib" or (key is None and is_quadriga_lib(numeric)):
        return Chosen(stack_links(numeric), "channel_*", quadriga_lib=True)
    exported_axes = users_per_cell = None
    if VERSION_KEY in arrays:
        version = _number(arrays, VERSION_KEY)
        readable("it", version, FORMAT_VERSION)
        require(CHANNELS_KEY in arrays, "it is an export of results, and holds no channels.")
        key = key or CHANNELS_KEY
        if key == CHANNELS_KEY and USERS_KEY in arrays:
            exported_axes = WIDE_AXES if version > 1 else NATIVE
            users_per_cell = _number(arrays, USERS_KEY)
    # These producers give one array for each BS or link; elsewhere h1 and h2 may be unrelated.
    numbered = channel.layout in ("deepmimo", "quadriga")
    everything = _families(numeric, numbered)
    found = everything if contents.axes else _likely(everything)
    several = len(found) > 1
    # DeepMIMO's MATLAB generator keeps the channels between BSs beside those to the users.
    to_users = {name: found[name] for name in found if DEEPMIMO_USERS.search(name)}
    if key is None and len(to_users) == 1 and channel.axes is None:
        require(
            channel.layout == "deepmimo" or not several,
            "it holds DeepMIMO's structure: set channel.layout=deepmimo, and "
            "channel.ofdm_subcarriers to the number of OFDM subcarriers that it was made with.",
        )
        found = to_users
    if key is not None:
        pattern = re.compile(re.escape(key).replace(r"\*", r"\d+") + "(/.*)?")
        named = {name: array for name, array in numeric.items() if pattern.fullmatch(name)}
        found = _families(named, numbered or "*" in key)
        found = _likely(found) or found
    if not found and any(array.dtype.hasobject for array in arrays.values()):
        raise InputError(
            "it holds Python objects, as a ragged list or a dict does, and pickles are never "
            "loaded: save one numeric array, or one for each BS with numpy.savez."
        )
    wanted = f"no array is named {key}" if key else "it has no numeric array of two axes or more"
    require(bool(found), f"{wanted}; it holds {_listing(everything)}. Check channel.key.")
    require(
        len(found) == 1,
        f"it holds several arrays: {_listing(found)}. Pick one with channel.key=NAME, or stack "
        f"numbered ones by writing * for the number{_stacking_key(found)}.",
    )
    ((name, members),) = found.items()
    plain_cell = next(iter(members.values())).in_cell and not several
    array = _stacked(name, members, explicit="*" in (key or ""))
    may_be_v1 = _may_be_deepmimo_v1(name, array, arrays)
    return Chosen(
        array,
        name,
        several,
        by_layout=numbered and key is None and len(members) > 1 and not plain_cell,
        matlab=contents.matlab,
        columns=contents.axes,
        may_be_deepmimo_v1=may_be_v1,
        deepmimo_v1=may_be_v1 and not _asks_for_user_antennas(array, channel),
        exported_axes=exported_axes,
        users_per_cell=users_per_cell,
        uneven=exported_axes is not None and UNEVEN_KEY in arrays,
    )


def _may_be_deepmimo_v1(name: str, array: Stored, arrays: dict[str, Stored]) -> bool:
    """Whether each link may be [antenna, subcarrier], as in DeepMIMO's first version.

    Later versions save [rx_antenna, antenna, subcarrier], which MATLAB also turns into a matrix if
    there is one subcarrier. They are told apart by their other fields, or by a single row.
    """
    link = array.shape[array.stacked :]
    matrices = 0 < array.stacked <= 3 and len(link) == 2 and link[0] > 1
    later_version = any(map(_DEEPMIMO_V2_FIELDS.search, arrays))
    return bool(DEEPMIMO_USERS.search(name)) and matrices and not later_version


def _asks_for_user_antennas(array: Stored, channel: Channel) -> bool:
    """Whether the settings take the rows of each link for a user's antennas, and they can be."""
    rows, columns = array.shape[-2:]
    return channel.rx_antenna is not None and rows <= min(columns, MAX_USER_ANTENNAS)


def _number(arrays: dict[str, Stored], name: str) -> int:
    array = arrays[name]
    require(array.dtype.kind in "fiu" and math.prod(array.shape) == 1, f"{name} is not a number.")
    return int(array.read().item())


def _paired(arrays: dict[str, Stored]) -> dict[str, Stored]:
    """Join H_real and H_imag, or the like, into H."""
    joined = dict(arrays)
    for name, real in arrays.items():
        if real.is_complex:
            continue
        for found in re.finditer("|".join(_IMAGINARY_OF), name):
            before, after = name[: found.start()], name[found.end() :]
            partner = before + _IMAGINARY_OF[found.group()] + after
            if partner not in arrays and found.group().lower() == "real":
                partner = before + _IMAGINARY_OF[found.group()] + "inary" + after
            if name in joined and partner in joined and not arrays[partner].is_complex:
                imag = joined.pop(partner)
                del joined[name]
                stem = (before.rstrip("_-./") + after).strip("_-./")
                joined[stem if stem and stem not in joined else name] = _pair(name, real, imag)
    return joined


def _pair(name: str, real: Stored, imag: Stored) -> Stored:
    def fetch(index: Index) -> np.ndarray:
        require(
            real.shape == imag.shape,
            f"{name} has shape {real.shape} and its imaginary part {imag.shape}: save both alike.",
        )
        return join_parts(real.read(index), imag.read(index))

    dtype = np.result_type(real.dtype, imag.dtype, np.complex64)
    return replace(real, dtype=dtype, fetch=fetch, streams=real.streams and imag.streams)


def _families(arrays: dict[str, Stored], numbered: bool) -> dict[str, dict[str, Stored]]:
    """Group the elements of each cell array and, if `numbered`, names that differ by numbers."""
    families: dict[str, dict[str, Stored]] = defaultdict(dict)
    for name, array in arrays.items():
        family = re.sub(r"/\d+(?=/|$)", "/*", name) if array.in_cell else name
        if numbered and not array.in_cell:
            family = _NUMBER.sub("*", name)
        families[family][name] = array
    return {
        family if len(members) > 1 else next(iter(members)): members
        for family, members in families.items()
    }


def _likely(families: dict[str, dict[str, Stored]]) -> dict[str, dict[str, Stored]]:
    """Leave out scalars and vectors, and real arrays if there are complex ones."""
    tables = {
        name: members
        for name, members in families.items()
        if len(members) > 1 or sum(n != 1 for n in next(iter(members.values())).shape) > 1
    }
    complex_ones = {
        name: members
        for name, members in tables.items()
        if any(array.is_complex for array in members.values())
    }
    return complex_ones or tables


def _listing(families: dict[str, dict[str, Stored]]) -> str:
    entries = [
        f"{name} {next(iter(members.values())).shape}"
        + ("" if any(array.is_complex for array in members.values()) else " of real values")
        for name, members in list(families.items())[:_SHOWN]
    ]
    more = f" and {len(families) - _SHOWN} more" if len(families) > _SHOWN else ""
    return (", ".join(entries) or "no numbers") + more


def _stacking_key(families: dict[str, dict[str, Stored]]) -> str:
    patterns = {_NUMBER.sub("*", name) for name in families}
    return f", as in channel.key={patterns.pop()}" if len(patterns) == 1 else ""


def _stacked(family: str, members: dict[str, Stored], explicit: bool) -> Stored:
    """Stack the members, with a leading axis for each number that varies among their names.

    Real arrays are stacked with complex ones only if the user's key asks for that explicitly.
    """
    if len(members) == 1:
        return next(iter(members.values()))
    numbers = np.array([[float(n) for n in _NUMBER.findall(name)] for name in members])
    varying = np.flatnonzero((numbers != numbers[0]).any(axis=0))
    array = stack(family, members, numbers[:, varying])
    if array.mixed_axis is None or explicit:
        return array
    parts: dict[str, dict[str, Stored]] = defaultdict(dict)
    for name, member in members.items():
        pieces = re.split(r"(\d+)", name)
        for column in np.delete(varying, array.mixed_axis):
            pieces[2 * column + 1] = "*"
        parts["".join(pieces)][name] = member
    raise InputError(
        f"it holds real arrays beside complex ones, so they are not all channels: "
        f"{_listing(parts)}. Pick one with channel.key=NAME, or stack them all the same with "
        f"channel.key={family}."
    )
