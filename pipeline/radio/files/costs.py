"""What it costs to read an array in some way, as a rough negative logarithm of the odds.

A misfit is something that values read rightly do not show, and only misfits lead to a warning.
The rest of a cost is what is merely unusual. Bounds on a spread or a step are in dB², where
Rayleigh fading gives 31, and the path loss of a small cell about as much again.
"""

import numpy as np

from pipeline.radio.files.axes import Reading
from pipeline.radio.files.evidence import SIGNIFICANT, Evidence
from pipeline.settings.radio import MAX_ANTENNAS, MAX_USER_ANTENNAS, MAX_USERS_PER_CELL

DECISIVE = 6.0
"""The misfit that is enough for a warning."""
CLOSE = 3.0
"""Readings whose costs differ by less cannot be told apart."""

Misfits = dict[str, float]
"""By the sentence that explains each."""


def _ramp(value: float, none_at: float, all_at: float) -> float:
    return float(np.clip((value - none_at) / (all_at - none_at), 0, 1))


def of_sizes(reading: Reading) -> float:
    """The cost of a reading's sizes."""
    size, n_users = reading.size, reading.n_users
    return (
        4 * (size("antenna") == 1)
        + 4 * (n_users < size("bs"))
        + 4 * (size("rx_antenna") > MAX_USER_ANTENNAS)
        + 4 * (n_users > size("bs") * MAX_USERS_PER_CELL and size("episode") > 1)
        + 2 * (n_users % size("bs") > 0)
        + 1.5 * (size("bs") == 1)
        + 0.5 * (size("cell") > 1)
        + 0.5 * (size("cell") > 1 and size("user") > size("episode"))
        + 0.5 * (size("antenna") & (size("antenna") - 1) > 0) * (1 + (size("antenna") > 8))
        + 0.5 * (1 < size("episode") < 4)
        + 1.5 * (size("rx_antenna") > 2)
    )


def _flat(evidence: Evidence, axis: int) -> float:
    """From 0 to 1: how surely an axis lacks the path loss that another shows."""
    trace = evidence.traces[axis]
    others = [each for k, each in evidence.traces.items() if k != axis]
    # In line of sight, mean gains may differ by less than fading would make them.
    line_of_sight = any(
        each.spread < min(15, trace.spread / 2 - 2) and each.coherence < 0.8 for each in others
    )
    if line_of_sight or all(each.least_spread - each.error <= 45 for each in others):
        return 0.0
    return _ramp(trace.least_spread, 42, 36)


def drops_for_antennas(evidence: Evidence, at: dict[str, int]) -> bool:
    """Whether the axis taken for drops looks like an array, and the one taken for it does not."""
    if not {"episode", "antenna"} <= at.keys() or evidence.shape[at["episode"]] > MAX_ANTENNAS:
        return False
    return not evidence.even(at["antenna"]) and _flat(evidence, at["episode"]) == 1


def of_axis(evidence: Evidence, axis: int, name: str, stated: bool) -> tuple[float, Misfits]:
    """What is unusual in giving one axis that name, and what does not fit."""
    trace, length = evidence.traces[axis], evidence.shape[axis]
    uneven = _ramp(trace.least_spread, 36, 48)
    smooth = _ramp(trace.coherence, 0.8, 0.97)
    pattern, chance = evidence.profile(axis)
    profile = pattern * (chance < SIGNIFICANT)
    flat = _flat(evidence, axis)
    unusual, misfit, why = 0.0, 0.0, ""
    match name:
        case "episode" | "slot" if trace.lag > 0.3 and evidence.even(axis):
            # A common Doppler shift does that too, so the user's word counts for more.
            unusual, misfit = 3, (3 if stated else 7) * _ramp(trace.lag, 0.3, 0.45)
            why = "turn the phase of every link the same way, as a delay does over subcarriers"
        case "episode":
            unusual = 1.5 * flat + 4 * smooth
            misfit = (7 if chance < SIGNIFICANT / 20 else 4) * _ramp(profile, 0.8, 1.6)
            why = "share one pattern of power in every link, as paths or taps do"
        case "bs" if merged := evidence.merged_antennas(axis):
            misfit = 8
            why = f"fall into groups of {merged[0]} with one mean gain, as an array's antennas do"
        case "bs" | "cell":
            misfit = 7 * flat * (trace.holes < 0.1)
            why = "have the same mean gain to a user, as the antennas of one array do"
        case "user":
            # The users of a long list may be neighbours on a grid.
            misfit = 7 * flat * _ramp(trace.spread, 24, 12) * (length <= 64)
            unusual = 2 * flat + 2 * _ramp(profile, 2, 4) + 3 * bool(evidence.merged_antennas(axis))
            why = "have the same mean gain from a BS, as antennas or slots do"
        case "antenna" | "rx_antenna":
            # Two polarisations may differ in gain, and a user's antennas may face different ways.
            halves = length == 2 * (evidence.merged_antennas(axis) or (1,))[0]
            excused = profile or halves or name == "rx_antenna"
            # Fading twice over, as through a keyhole, spreads twice as far.
            misfit = 8 * _ramp(trace.least_spread - 25 * bool(excused), 68, 90)
            why = "differ in mean gain, as BSs, users or paths do and one array's antennas do not"
            unusual = 2 * uneven + 4 * smooth + 2 * _ramp(profile, 1, 3)
        case "slot":
            unusual = 4 * _ramp(trace.coherence, 0.9, 0.4) + 4 * _ramp(trace.step, 36, 48)
            if abs(trace.coherence) < 0.15 or not stated:
                misfit = 7 * _ramp(trace.coherence, 0.3, 0.15) * _ramp(trace.step, 2, 8)
            why = f"are unrelated from one to the next (correlation {trace.coherence:.2f})"
        case "subcarrier":
            unrelated = _ramp(trace.step, 15, 25) * (trace.lag < 0)
            unusual = 1 + unrelated + 3 * smooth * _ramp(trace.lag, 0.1, 0)
            misfit = 8 * max(uneven, _ramp(profile, 1, 2.5), _ramp(trace.holes, 0.2, 0.4))
            why = "are uneven in power, as paths or taps are and a band is not"
        case "path":
            unusual = 0 if profile > 1 else 1.5 + 2.5 * uneven * _ramp(pattern, 4, 2)
            misfit = (
                7 * _ramp(trace.step, 12, 6) * _ramp(trace.spread, 40, 32) * (trace.holes < 0.1)
            )
            why = "change little in power from one to the next, unlike paths"
    return unusual, {f"The {length} entries read as {name} {why}.": misfit} if misfit else {}


def of_ends(evidence: Evidence, pair: tuple[int, int]) -> tuple[float, Misfits]:
    """What is unusual in taking these axes for those of the BSs and the users, and what misfits."""
    own, best = evidence.order.get(pair, 0.0), max(evidence.order.values(), default=0.0)
    swap = evidence.swaps.get(pair, 0.0)
    misfits = {}
    if not own and best > 5:
        why = "Two other axes pair up as BSs and their own users do, and bs and user do not."
        misfits[why] = 7 * _ramp(best, 5, 12)
    if swap >= 1:
        misfits["bs and user look swapped: the links vary as if the bs axis held the users."] = 8
    return 3 * (1 - (own + 1) / (best + 1)) * _ramp(best, 1, 5) + 2 * min(swap, 1), misfits
