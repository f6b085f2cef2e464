"""The keys of `Channel` that say how to read a file."""

from typing import Any

from pipeline.errors import one_of, require, within

LAYOUTS = ("native", "sionna", "sionna_paths", "deepmimo", "quadriga")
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
)
FILE_KEYS: tuple[str, ...] = ("path", "layout", "axes", "key", "subcarrier", "rx_antenna", "drops")
FILE_KEYS += ("direction", "ofdm_subcarriers", "antennas")


def check_file_keys(channel: Any) -> None:
    if isinstance(channel.subcarrier, str):
        require(channel.subcarrier == "all", "channel.subcarrier takes a number from 0, or all.")
    else:
        within("channel.subcarrier", channel.subcarrier, 0, 1e6)
    within("channel.ofdm_subcarriers", channel.ofdm_subcarriers, 1, 1e6)
    one_of("channel.direction", channel.direction, ("downlink", "uplink"))
    require(
        channel.direction == "downlink" or channel.axes is None,
        "channel.axes already says which end is the BS: leave out channel.direction.",
    )
    if channel.assign is not None:
        one_of("channel.assign", channel.assign, ("strongest",))
        require(channel.drops is None, "A pool assigns its own users: leave out channel.assign.")
    within("channel.rx_antenna", channel.rx_antenna, 0, 1e6)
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
    if channel.axes is not None:
        for axis in channel.axes:
            one_of("channel.axes", axis, AXES)
            require(channel.axes.count(axis) == 1, f"channel.axes names {axis} twice: keep one.")
        require({"bs", "user"} <= set(channel.axes), "channel.axes must name both bs and user.")
