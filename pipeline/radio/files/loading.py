"""Open a file or an array, with warnings about its values and with help if its axes are unclear."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.radio.files.axes import AxesError, read_axes
from pipeline.radio.files.contradictions import (
    RAW_PATHS,
    contradictions,
    has_shape_of_raw_paths,
    holds_raw_paths,
    setting_warnings,
)
from pipeline.radio.files.diagnosis import check_values
from pipeline.radio.files.opening import array_request, file_request, make_channels
from pipeline.radio.files.reader import File, named
from pipeline.radio.files.reading import Reading, Request
from pipeline.settings import Channel, Network
from pipeline.settings.file_keys import AXES, LAYOUTS


def open_channels(channel: Channel, network: Network) -> Channels:
    """Open and check all episodes of the file `channel.path`. The file sets N_T and N_C.

    Of `network`, only `users_per_cell` and `neighbours` count, and `user_antennas` in a merged
    axis. The origin is the file's SHA-256, followed by the array's name if the file holds several
    sets of channels.
    """
    require(channel.model == "file", "Only channel=file is opened; other channels are drawn.")
    with named(str(channel.path)):
        return _checked_channels(*file_request(channel, network))


def from_array(h: ArrayLike, network: Network | None = None, **options: Any) -> Channels:
    """Make channels from linear amplitudes h[episode, slot, bs, user, antenna] with path loss.

    `options` are the keys of `Channel` that describe a file, such as `axes`, `layout` or `drops`.
    """
    channel = Channel(model="file", path="The array", **options)
    with named(str(channel.path)):
        return _checked_channels(array_request(h, channel, network or Network()), None)


def _checked_channels(request: Request, file: File | None) -> Channels:
    try:
        reading = read_axes(request)
    except AxesError as error:
        raise InputError(f"{error}\n{_help_with_axes(request)}") from None
    require(
        "real_imag" in reading.names or not holds_raw_paths(request),
        f"shape {request.chosen.array.shape} looks like {RAW_PATHS} If it is something else, name "
        "its axes with channel.axes=[...].",
    )
    channels, sample = make_channels(request, reading, file)
    warnings, best_gain_db = check_values(sample, channels, contradictions(reading, request))
    warnings += setting_warnings(reading, request)
    return replace(channels, warnings=warnings, best_gain_db=best_gain_db)


def _help_with_axes(request: Request) -> str:
    """List the known layouts that fit the shape, in a fixed order, and say how to name the axes."""
    chosen = request.chosen
    if chosen.columns:
        return "A CSV file's columns are its axes. One that counts paths or taps must be named tap."
    lines = ["No known layout fits this shape."]
    if fitting := list(_fitting_layouts(request)):
        lines = ["These known layouts fit the shape, which does not prove any right:", *fitting]
    if has_shape_of_raw_paths(request):
        lines.append(f"The shape is also that of {RAW_PATHS}")
    key = f" channel.key={chosen.name}" if chosen.by_layout else ""
    lines.append(
        f"Look up the order of the {len(chosen.array.shape)} axes in the code that saved them, and "
        f"give either a layout or channel.axes=[...]{key}. The names are {', '.join(AXES)}; "
        "bs*antenna is one axis that merges two."
    )
    return "\n".join(lines)


def _fitting_layouts(request: Request) -> Iterator[str]:
    """Yield a line for each layout. Its uplink is shown too if the downlink's shape is odd."""
    for layout in LAYOUTS:
        if (layout == "quadriga_lib") != request.chosen.quadriga_lib:
            continue
        downlink = _read_under(request, layout, "downlink")
        if downlink:
            yield f"  channel.layout={layout}: {downlink}"
        odd = layout != "native" and (downlink is None or downlink.array_at_the_user)
        if odd and (uplink := _read_under(request, layout, "uplink")):
            yield f"  channel.layout={layout} channel.direction=uplink: {uplink}"


def _read_under(request: Request, layout: str, direction: str) -> Reading | None:
    """Find a layout's reading, with the users in cell order, in any order, or in a pool."""
    channel = Channel("file", path="any", layout=layout, subcarrier=0, rx_antenna=0)
    for assign, drops in (None, None), ("strongest", None), (None, 1):
        keys = replace(channel, direction=direction, assign=assign, drops=drops)
        with suppress(AxesError):
            return read_axes(replace(request, channel=keys))
    return None
