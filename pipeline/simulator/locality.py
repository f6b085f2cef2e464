"""A check that a scheme's BSs use only their own view and the bits that reach them."""

import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.settings import System, Traffic
from pipeline.settings.traffic import MOST_FILES_PER_S
from pipeline.simulator.interface import (
    BaseScheme,
    Centralised,
    CentralisedMultiUser,
    Inbox,
    Message,
)
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.running import play

_RECORDED_BYTES = 2**29
"""The check ends the episodes when their views take this much memory."""
_BUSY_SLOTS, _BUSY_FILES = 40, 4
"""In the run under a heavy load, which has at most these slots, a user gets about these files."""
_BUSY_FILE_MB = 1.0
"""The size of those files."""
_SHARED = ("slot", "acting")
_RESULTS = {
    "send": "message",
    "beams": "beam",
    "choose_pilots": "choice of pilots",
    "choose_pilot_power": "power of the pilots",
}
_DECOY_FACTORS = 4.0, 0.25
"""The first replay scales the decoys up, and the second down. So they move any maximum, minimum,
median or mean that a scheme takes over the wrong axes."""


@dataclass(frozen=True)
class _Call:
    method: str
    arguments: tuple[Any, ...]
    result: Any


def check_locality(
    scheme: BaseScheme[Any], channels: Channels, system: System | None = None
) -> None:
    """Raise `InputError` unless each BS acts the same when all else that it cannot see changes.

    The fitted scheme's calls are recorded. They are then replayed to two copies for each BS. One
    copy gets that BS's true view and inbox in the even episodes, and the other in the odd ones. All
    other rows are decoys, which come from another episode and are scaled. The copies run one after
    another, so what they share through a class or a module is no way round. A few episodes are
    enough.

    Bursty traffic may leave a short episode almost idle, so a second run is made under a heavy
    load. A check in which the BSs had nothing to decide raises `InputError` too.
    """
    system, name = with_filter(system or System(), channels), type(scheme).__name__
    require(not isinstance(scheme, Centralised | CentralisedMultiUser), f"{name} is centralised.")
    require(len(channels) >= 2, "The locality check needs at least two episodes.")
    slot_bytes = (
        channels.episode_bytes * system.link.layers // (channels.slots * channels.user_antennas)
    )
    episodes = max(2, _RECORDED_BYTES // (slot_bytes * channels.slots))
    channels = channels[:episodes].cut(max(1, _RECORDED_BYTES // (2 * slot_bytes)))
    runs = [(channels, system)]
    if system.traffic.bursty:  # The warm-up means nothing here, and might not fit.
        given, short = replace(system.traffic, warm_up_slots=0), channels.cut(_BUSY_SLOTS)
        runs = [
            (channels, replace(system, traffic=given)),
            (short, replace(system, traffic=_heavy_traffic(short, system))),
        ]
    exercised = [_check_run(scheme, *run) for run in runs]
    require(
        any(exercised),
        f"The locality check of {name} exercised nothing, because it never sent a beam or a "
        "message while two BSs had users to serve: give it more slots, with users in several "
        "cells, and a scheme that sends.",
    )


def _heavy_traffic(channels: Channels, system: System) -> Traffic:
    """Traffic under which nearly all users get data, one by one, before the last sounding."""
    feedback = system.feedback
    period = feedback.period_slots if feedback.fdd else system.sounding.period_slots
    arrival_s = ((channels.slots - 1) // period * period + 1) * channels.slot_s
    files_per_s = min(_BUSY_FILES * channels.users_per_cell / arrival_s, MOST_FILES_PER_S)
    return Traffic("ftp", 8 * _BUSY_FILE_MB * files_per_s, _BUSY_FILE_MB, warm_up_slots=0)


def _check_run(scheme: BaseScheme[Any], channels: Channels, system: System) -> bool:
    """Record one run and replay it. Return whether it held a decision that was worth checking."""
    calls, name = _record(copy.deepcopy(scheme), channels, system), type(scheme).__name__
    for bs, parity in np.ndindex(channels.n_cells, 2):
        twin, true_rows = copy.deepcopy(scheme), (slice(parity, None, 2), bs)
        original = mixed = None
        for call in calls:
            seen, *rest = call.arguments
            if seen is not original:
                original = seen
                mixed = (
                    seen
                    if call.method == "reset"
                    else _mixed(seen, true_rows, _DECOY_FACTORS[parity])
                )
            result = getattr(twin, call.method)(mixed, *rest)
            if call.method in _RESULTS:
                require(
                    np.array_equal(
                        _own(result, *true_rows), _own(call.result, *true_rows), equal_nan=True
                    ),
                    f"{name} is not local: the {_RESULTS[call.method]} of BS {bs} in slot "
                    f"{seen.slot} changed with what other BSs, or other episodes, know. Keep each "
                    "[episode, bs] row apart, and give every max, mean or median its axis.",
                )
    return any(map(_sends_among_others, calls))


def _sends_among_others(call: _Call) -> bool:
    """Whether a call gave a beam or a message while several BSs, if there are such, had users."""
    if call.method not in ("beams", "send") or call.result is None:
        return False
    weight = call.arguments[0].weight
    busy = weight.reshape(*weight.shape[:2], -1).any(-1)
    shared = busy.sum(1) >= min(2, busy.shape[1])
    return bool(shared.any() if call.method == "send" else np.asarray(call.result)[shared].any())


def _record(scheme: BaseScheme[Any], channels: Channels, system: System) -> list[_Call]:
    calls: list[_Call] = []
    last: dict[str, Any] = {"given": None}

    def recorded(method: str) -> Any:
        def call(seen: Any, *rest: Any) -> Any:
            if seen is not last["given"]:  # A slot's calls share one view, which is copied once.
                # A view that is made anew holds its channels in full, as those of the replays do.
                shown = seen if method == "reset" else replace(seen)
                last.update(given=seen, shown=shown, kept=copy.deepcopy(shown))
            result = getattr(scheme, method)(last["shown"], *rest)
            vars(stand_in)["exchanges"] = scheme.exchanges
            calls.append(_Call(method, (last["kept"], *rest), copy.deepcopy(result)))
            return result

        return call

    stand_in = copy.copy(scheme)
    methods = [name for name in ("reset", "receive", *_RESULTS) if hasattr(scheme, name)]
    vars(stand_in).update({name: recorded(name) for name in methods})
    for _ in play(stand_in, channels, system):
        pass
    return calls


def _mixed(seen: Any, true_rows: tuple[slice, int], factor: float) -> Any:
    """A view or an inbox in which all rows but the true ones are decoys."""
    decoys = {}
    for each in fields(seen):
        rows = getattr(seen, each.name)
        if each.name not in _SHARED and rows is not None:
            decoy = np.roll(rows, 1, axis=0)
            if isinstance(seen, Inbox):
                # Other bits might be no message that the scheme can decode, but zeros always are.
                if each.name == "bits" and factor > 1:
                    decoy[:] = 0
            elif decoy.dtype.kind in "fc":
                decoy *= factor
            decoy[true_rows] = rows[true_rows]
            decoys[each.name] = decoy
    return replace(seen, **decoys)


def _own(result: Message | np.ndarray | None, episodes: slice, bs: int) -> np.ndarray:
    """All that one BS has said or sent in some episodes: also whether it spoke, and to whom."""
    if isinstance(result, np.ndarray):
        return result[episodes, bs]
    if result is None or bs not in result.senders:
        return np.empty(0)
    own = np.asarray(result.senders) == bs
    bits = result.bits[episodes, own].ravel()
    if result.addressed is None:
        return np.append(bits, -1 if result.to is None else result.to)
    return np.append(bits, result.addressed[episodes, own])
