"""Warnings about a reading that the array's values contradict, and about doubtful settings."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from pipeline.radio.files.axis_statistics import AxisStatistics
from pipeline.radio.files.cell_order import SWAPPED, order_significance, swapped
from pipeline.radio.files.choice import DEEPMIMO_USERS
from pipeline.radio.files.reading import Reading, Request
from pipeline.settings.file_keys import GUESSED, factors
from pipeline.settings.radio import MAX_ANTENNAS

RAW_PATHS = (
    "Sionna RT's raw paths.a, which lacks the phases of the delays, so its paths cannot be summed: "
    'save paths.cfr(..., out_type="numpy"), or the a of paths.cir(out_type="numpy").'
)
_COMPARED_ANTENNAS = 512
_RAW_PATH_AXES = ("real_imag", "user", "rx_antenna", "bs", "antenna", "path")


def contradictions(reading: Reading, request: Request) -> tuple[str, ...]:
    """Warn of what the values show, and would not show if they were read rightly."""
    statistics = _statistics(reading, request)
    found = []
    if reading.array_at_the_user and not request.axes and request.channel.direction != "uplink":
        found.append(
            "The user has more antennas than the BS, as in an uplink, which needs "
            "channel.direction=uplink."
        )
    if statistics.has_phases:
        found += _axis_contradictions(statistics, reading, request)
        found += _link_contradictions(statistics, reading)
    # Where a merged axis is split wrongly, the other signs follow from that.
    if (reading.stored_in or not found) and _has_misplaced_antennas(statistics, reading):
        return (
            "Some antennas' gains follow those of another BS more closely than those of their "
            "own, as when receivers are stored in cabling order. List the antennas of each BS in "
            "channel.arrays, or check channel.axes.",
        )
    if found:
        mend = "Check the axes against the code that saved them, and name them in channel.axes."
        if request.chosen.columns:
            mend = "Check the names of the columns. One for paths or taps must be named tap."
        return (" ".join([*found, mend]),)
    if _lacks_delays(statistics, reading):
        return (f"The phases of the paths gather at 0 and 180 degrees, as in {RAW_PATHS}",)
    return ()


def setting_warnings(reading: Reading, request: Request) -> tuple[str, ...]:
    """Warn of settings that the values can neither confirm nor contradict."""
    chosen, channel, found = request.chosen, request.channel, []
    deepmimo = channel.layout == "deepmimo" or DEEPMIMO_USERS.search(chosen.name)
    unscaled = channel.ofdm_subcarriers is None and not channel.scale_db
    if deepmimo and unscaled and "path" not in reading.names:
        found.append(
            "DeepMIMO divides its OFDM gains by the number of subcarriers N, which makes them "
            "27 dB too weak at its usual 512: set channel.ofdm_subcarriers=512, or your N, or 1 "
            "for none."
        )
    if chosen.may_be_deepmimo_v1 and not chosen.deepmimo_v1 and not request.axes:
        found.append(
            "Each DeepMIMO channel was read as user antennas by BS antennas, because "
            "channel.rx_antenna is set. DeepMIMO's first version saves BS antennas by subcarriers: "
            "for that, leave out channel.rx_antenna. Naming channel.axes ends this warning."
        )
    if chosen.array.mixed_axis is not None:
        found.append(
            "Real arrays were stacked with complex ones. Check that they are all channels, and "
            "not angles, delays or positions."
        )
    if has_shape_of_raw_paths(request) and "real_imag" not in reading.names:
        found.append(f"The shape is that of {RAW_PATHS}")
    named = {name for axis in channel.axes or () for name in factors(axis)}
    if chosen.columns and named and named != set(chosen.columns):
        found.append(
            f"The CSV file's columns are {', '.join(chosen.columns)}, and they were read in place "
            "of channel.axes."
        )
    if guessed := [axis for axis in channel.axes or () if axis.endswith(GUESSED)]:
        found.append(
            f"channel.axes has guesses, which the values cannot confirm: {', '.join(guessed)} "
            f"Check them against the code that saved the channels, then delete each {GUESSED}."
        )
    return tuple(found)


def has_shape_of_raw_paths(request: Request) -> bool:
    """Whether real and imaginary parts may come first, where a layout has its episodes."""
    array = request.chosen.array
    return not (request.axes or array.is_complex) and len(array.shape) == 6 and array.shape[0] == 2


def holds_raw_paths(request: Request) -> bool:
    """Whether both the shape and the phases are those of Sionna RT's `paths.a`."""
    raw = Reading(_RAW_PATH_AXES, request.chosen.array.shape)
    return has_shape_of_raw_paths(request) and _lacks_delays(_statistics(raw, request), raw)


def _statistics(reading: Reading, request: Request) -> AxisStatistics:
    real_imag = reading.names.index("real_imag") if "real_imag" in reading.names else None
    return AxisStatistics(reading.view(request.chosen.array), real_imag)


def _lacks_delays(statistics: AxisStatistics, reading: Reading) -> bool:
    return reading.size("path") > 1 and statistics.lacks_delays(
        reading.axes_of("antenna", "rx_antenna"), reading.axes_of("slot", "subcarrier")
    )


def _axis_contradictions(
    statistics: AxisStatistics, reading: Reading, request: Request
) -> Iterator[str]:
    stated = bool(request.axes or request.channel.layout)
    for axis in statistics.axes:
        name = reading.names[axis]
        sign = _sign(statistics, axis, reading)
        if not sign and not stated:
            sign = _sign_by_default(statistics, axis, reading)
        if sign:
            yield f"The {reading.shape[axis]} entries read as {name} {sign}."


def _link_contradictions(statistics: AxisStatistics, reading: Reading) -> list[str]:
    """Check that the axes named bs and user behave as the two ends of a link do."""
    own = reading.axes_of("bs") + (reading.axes_of("cell") or reading.axes_of("user"))
    order: dict[tuple[int, ...], float] = {}
    for pair in permutations(statistics.axes, 2):
        if (gain_db := statistics.link_gain_db(*pair)) is None:
            continue
        order[pair] = order_significance(gain_db)
        if pair == own and reading.shape[pair[0]] == reading.shape[pair[1]]:
            has_path_loss = order[pair] or not statistics.only_fades(pair[0])
            if has_path_loss and swapped(gain_db):
                return [SWAPPED]
    if not order.get(own) and max(order.values(), default=0) > 11:
        return ["Two other axes pair up as BSs and their own users do, and bs and user do not."]
    return []


def _sign(statistics: AxisStatistics, axis: int, reading: Reading) -> str | None:
    """Say what speaks against the name of this axis. The bounds on variances are in dB²."""
    along, length = statistics.along[axis], statistics.shape[axis]
    dense = along.partly_zero < 0.1
    name, flat = reading.names[axis], statistics.lacks_path_loss(axis, reading.axes_of("path"))
    match name:
        case "episode" if statistics.power_profile_db(axis, significance=5e-4) > 1.5:
            return "share one pattern of power in every link, as paths or taps do"
        case "bs" if size := statistics.array_size(axis):
            return f"fall into groups of {size} with one mean gain, as an array's antennas do"
        case "bs" | "cell" if dense and flat:
            return "have the same mean gain to a user, as the antennas of one array do"
        # The users of a long list may be neighbours on a grid.
        case "user" if length <= 64 and along.variance < 14 and flat:
            return "have the same mean gain from a BS, as antennas or slots do"
        case "antenna" | "rx_antenna" if along.least_variance > 84:
            # Fading twice over, as through a keyhole, stays under this bound. Two polarisations
            # may differ further in gain, and so may a user's antennas, which face different ways.
            polarised = length == 2 * (statistics.array_size(axis) or 1)
            unequal = name == "rx_antenna" or polarised or statistics.power_profile_db(axis) > 0
            if not unequal or along.least_variance > 109:
                return "differ in mean gain, as BSs, users or paths do and an array's do not"
        case "subcarrier" if (
            along.least_variance > 45
            or along.partly_zero > 0.35
            or statistics.power_profile_db(axis) > 2.1
        ):
            return "are uneven in power, as paths or taps are and a band is not"
        case "path" if dense and along.step < 7 and along.variance < 33:
            return "change little in power from one to the next, unlike paths"
    return None


def _sign_by_default(statistics: AxisStatistics, axis: int, reading: Reading) -> str | None:
    """These signs have innocent causes too, so they count only if the user named no layout."""
    name = reading.names[axis]
    turning = statistics.along[axis].phase_lag > 0.43 and statistics.only_fades(axis)
    if name in ("episode", "slot") and turning:
        return "turn the phase of every link the same way, as a delay does over subcarriers"
    antennas = set(reading.axes_of("antenna")) & set(statistics.axes)
    if name == "episode" and reading.size(name) <= MAX_ANTENNAS:
        uneven_antennas = not all(map(statistics.only_fades, antennas))
        if uneven_antennas and statistics.lacks_path_loss(axis, reading.axes_of("path")):
            return "have one mean gain, as an array's antennas do"
    return None


def _has_misplaced_antennas(statistics: AxisStatistics, reading: Reading) -> bool:
    """Whether some antennas belong to another array than the reading says.

    The distance between two antennas is the variance, over users and drops, of the difference of
    their gains in dB. Within an array it is that of fading, and between arrays path loss adds to
    it. So an antenna should be hardly further from its own array than from its nearest antennas.
    """
    bs, antennas = reading.axes_of("bs"), reading.axes_of("antenna")
    gain = statistics.power.mean(
        reading.axes_of("slot", "subcarrier", "path", "rx_antenna"), keepdims=True
    )
    n_cells, size = (math.prod(gain.shape[axis] for axis in axes) for axes in (bs, antennas))
    gain = np.moveaxis(gain, bs + antennas, range(len(bs + antennas))).reshape(n_cells * size, -1)
    n_cells = min(n_cells, _COMPARED_ANTENNAS // size)
    gain = gain[: n_cells * size]
    live = gain.any(axis=1)  # A smaller array is filled up with zeros.
    gain, home = gain[live][:, gain.any(axis=0)], np.arange(n_cells).repeat(size)[live]
    samples = gain.shape[1]
    if n_cells == 1 or size == 1 or samples < 12:
        return False
    gain_db = 10 * np.log10(gain.clip(gain[gain > 0].min()))
    covariance = np.cov(gain_db).reshape(len(gain), -1)
    distance = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
    same = home[:, None] == home
    mates = same.sum(axis=1) - 1
    own = (distance * same).sum(axis=1) / mates.clip(1)
    nearest = np.sort(distance, axis=1).cumsum(axis=1)[np.arange(len(gain)), mates] / mates.clip(1)
    # The margins shrink with the sampling error. One antenna alone needs a wider one than most do.
    excess = np.log((own + 10) / (nearest + 10)) - 0.2
    return bool(np.median(excess) > 3 / samples**0.5 or excess.max() > 7 / samples**0.5)
