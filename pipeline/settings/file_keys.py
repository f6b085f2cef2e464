"""The keys of `Channel` that say how to read a file."""

from typing import Any

from pipeline.errors import one_of, require, within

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
"""Ends a name in `axes` that is only a guess, of which every run warns."""
FILE_KEYS: tuple[str, ...] = ("path", "layout", "axes", "key", "subcarrier", "rx_antenna", "drops")
FILE_KEYS += ("direction", "ofdm_subcarriers", "antennas", "arrays")


def factors(axis: str) -> list[str]:
    """The names in one entry of `axes`, the slowest first."""
    return [name.strip() for name in axis.removesuffix(GUESSED).split(MERGED)]


def check_file_keys(channel: Any) -> None:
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
    merged = [factors(axis) for axis in channel.axes or () if MERGED in str(axis)]
    require(
        channel.antennas is None or any("antenna" in names for names in merged),
        "channel.antennas is read only with a merged axis, as in "
        "channel.axes=[bs*antenna,episode,user]: leave it out.",
    )
    if channel.axes is not None:
        _check_axes(channel.axes)


def _check_axes(axes: list[str]) -> None:
    require(not isinstance(axes, str), f"channel.axes takes a list of names, not {axes!r}.")
    names = [name for axis in axes for name in factors(str(axis))]
    for name in names:
        one_of("channel.axes", name, AXES)
        require(names.count(name) == 1, f"channel.axes names {name} twice: keep one.")
    require(
        "user" in names or "cell" in names,
        "channel.axes must name both bs and user, or only user for a single BS.",
    )
