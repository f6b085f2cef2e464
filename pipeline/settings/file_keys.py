"""The keys of `Channel` that say how to read a file."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from pipeline.errors import InputError, one_of, require, within

LAYOUTS = ("native", "sionna", "sionna_paths", "deepmimo", "quadriga", "quadriga_lib")
AXES = (
    "episode",
    "slot",
    "bs",
    "user",
    "antenna",
    "rx_antenna",
    "subcarrier",
    "real_imag",
    "path",
    "scene",
    "cell",
)
MERGED = "*"
"""In `axes`, a*b is one axis that holds all of b for the first a, then for the second."""
GUESSED = "?"
"""A name in `axes` that ends in this mark is only a guess, and every run warns of it."""
_REPEATABLE = ("antenna", "rx_antenna")
"""Several axes may have these names, as the rows, columns and polarisations of a panel do."""
FILE_KEYS: tuple[str, ...] = ("path", "layout", "axes", "key", "subcarrier", "rx_antenna", "drops")
FILE_KEYS += ("direction", "ofdm_subcarriers", "antennas", "arrays")


def factors(axis: str) -> list[str]:
    """List the names in one entry of `axes`, of which the first varies slowest."""
    return [name.strip() for name in axis.removesuffix(GUESSED).split(MERGED)]


def receiver_axis(axes: Sequence[str]) -> int:
    """Find the axis that holds the antennas of all BSs, to which `channel.arrays` refers."""
    found = {k: set(factors(axis)) for k, axis in enumerate(axes)}
    found = {k: names for k, names in found.items() if names & {"bs", "antenna"}}
    require(
        list(found.values()) in ([{"antenna"}], [{"bs", "antenna"}]),
        "channel.arrays needs one axis that holds the antennas of all BSs, and no other axis for "
        "either, as in channel.axes=[user,bs*antenna,subcarrier].",
    )
    return next(iter(found))


def check_file_keys(channel: Any) -> None:
    """Refuse settings of a `Channel` that no file could satisfy."""
    for key in "subcarrier", "rx_antenna":
        if isinstance(choice := getattr(channel, key), str):
            require(choice == "all", f"channel.{key} takes a number from 0, or all.")
        else:
            within(f"channel.{key}", choice, 0, 1e6)
    within("channel.ofdm_subcarriers", channel.ofdm_subcarriers, 1, 1e6)
    one_of("channel.direction", channel.direction, ("downlink", "uplink"))
    require(
        channel.direction == "downlink" or channel.axes is None,
        "channel.axes already says which end is the BS: leave out channel.direction.",
    )
    if channel.assign is not None:
        one_of("channel.assign", channel.assign, ("strongest",))
        require(channel.drops is None, "A pool assigns its own users: leave out channel.assign.")
    within("channel.scale_db", channel.scale_db, -300, 300)
    within("channel.drops", channel.drops, 1, 1e6)
    within("channel.validation_share", channel.validation_share, 0.01, 0.98)
    within("channel.test_share", channel.test_share, 0.01, 0.98)
    require(
        channel.validation_share + channel.test_share < 1,
        "channel.validation_share and channel.test_share leave nothing to train on: lower one.",
    )
    if channel.layout is not None:
        one_of("channel.layout", channel.layout, LAYOUTS)
        require(channel.axes is None, "Give channel.layout or channel.axes, not both.")
    within("channel.antennas", channel.antennas, 1, 1e6)
    require(
        channel.antennas is None or channel.arrays is None,
        "channel.arrays already says how many antennas a BS has: leave out channel.antennas.",
    )
    merged = [factors(axis) for axis in channel.axes or () if MERGED in str(axis)]
    require(
        channel.antennas is None or any("antenna" in names for names in merged),
        "channel.antennas is read only with a merged axis, as in "
        "channel.axes=[bs*antenna,episode,user]: leave it out.",
    )
    if channel.axes is not None:
        _check_axes(channel.axes)
    if channel.arrays is not None:
        channel.arrays = _checked_arrays(channel.arrays)
        receiver_axis(channel.axes or ())


def _checked_arrays(given: Any) -> list[list[int]]:
    """Check `channel.arrays`, and turn any sequences, such as NumPy arrays, into plain lists."""
    form = (
        "channel.arrays takes a list of antennas for each BS, as whole numbers from 0, such as "
        "[[0,2],[3,1]]."
    )
    try:
        arrays = [list(array) for array in given]
    except TypeError:
        raise InputError(form) from None
    listed = [index for array in arrays for index in array]
    whole = all(isinstance(index, Integral) and not isinstance(index, bool) for index in listed)
    require(bool(listed) and whole and min(listed) >= 0, form)
    sizes = sorted({len(array) for array in arrays})
    require(
        len(sizes) == 1,
        f"channel.arrays gives one BS {sizes[0]} antennas and another {sizes[-1]}: list the same "
        "number for each.",
    )
    ((index, count),) = Counter(listed).most_common(1)
    require(count == 1, f"channel.arrays lists antenna {index} more than once: give it to one BS.")
    return [[int(index) for index in array] for array in arrays]


def _check_axes(axes: list[str]) -> None:
    require(not isinstance(axes, str), f"channel.axes takes a list of names, not {axes!r}.")
    names = [name for axis in axes for name in factors(str(axis))]
    for name in names:
        one_of("channel.axes", name, AXES)
        if names.count(name) > 1:
            require(name in _REPEATABLE, f"channel.axes names {name} twice: keep one.")
            require(
                not any(MERGED in axis and name in factors(axis) for axis in axes),
                f"channel.axes names {name} twice, which it may do only outside merged axes: save "
                "the parts of the merged axis as separate axes.",
            )
    require(
        "user" in names or "cell" in names,
        "channel.axes must name both bs and user, or only user for a single BS.",
    )
