"""A check that a scheme's BSs use only their own view and the bits that reach them."""

import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.estimates import with_filter
from pipeline.simulator.interface import BaseScheme, Ceiling, Centralised, Message
from pipeline.simulator.playing import play

_RECORDED_BYTES = 2**29
"""Of views. The check ends the episodes there."""
_SHARED = ("slot", "acting")


@dataclass(frozen=True)
class _Call:
    method: str
    arguments: tuple[Any, ...]
    result: Any


def check_locality(
    scheme: BaseScheme[Any], channels: Channels, system: System | None = None
) -> None:
    """Raise `InputError` unless each BS acts the same when all else that it cannot see changes.

    The fitted scheme's calls are recorded. Then, for each BS, a copy is shown that BS's true view
    and inbox, while every other BS gets those of another episode. The copies run one after another,
    so what they share through a class or a module is no way round. A few episodes are enough.
    """
    system, name = with_filter(system or System(), channels), type(scheme).__name__
    require(not isinstance(scheme, Centralised | Ceiling), f"{name} is centralised.")
    require(len(channels) >= 2, "The locality check needs at least two episodes.")
    slot_bytes = channels.episode_bytes // (channels.slots * channels.user_antennas)
    episodes = max(2, _RECORDED_BYTES // (slot_bytes * channels.slots))
    channels = channels[:episodes].cut(max(1, _RECORDED_BYTES // (2 * slot_bytes)))
    calls = _record(copy.deepcopy(scheme), channels, system)
    for bs in range(channels.n_cells):
        twin = copy.deepcopy(scheme)
        for call in calls:
            seen, *rest = call.arguments
            result = getattr(twin, call.method)(
                seen if call.method == "reset" else _mixed(seen, bs), *rest
            )
            if call.method in ("send", "beams"):
                what = "message" if call.method == "send" else "beam"
                require(
                    np.array_equal(_own(result, bs), _own(call.result, bs)),
                    f"{name} is not local: the {what} of BS {bs} in slot {seen.slot} changed with "
                    "what other BSs know. Keep each [episode, bs] row apart.",
                )


def _record(scheme: BaseScheme[Any], channels: Channels, system: System) -> list[_Call]:
    calls: list[_Call] = []
    kept: list[Any] = [None, None]

    def recorded(method: str) -> Any:
        def call(seen: Any, *rest: Any) -> Any:
            if seen is not kept[0]:  # A slot's calls share one view, which is copied once.
                kept[:] = seen, seen if method == "reset" else copy.deepcopy(seen)
            arguments = kept[1], *rest
            result = getattr(scheme, method)(seen, *rest)
            stand_in.exchanges = scheme.exchanges
            calls.append(_Call(method, arguments, copy.deepcopy(result)))
            return result

        return call

    stand_in = copy.copy(scheme)
    vars(stand_in).update({name: recorded(name) for name in ("reset", "send", "receive", "beams")})
    for _ in play(stand_in, channels, system):
        pass
    return calls


def _mixed(seen: Any, bs: int) -> Any:
    """A view or an inbox in which every BS but one has the rows of another episode."""
    swapped = {}
    for each in fields(seen):
        rows = getattr(seen, each.name)
        if each.name not in _SHARED and rows is not None:
            swapped[each.name] = np.roll(rows, 1, axis=0)
            swapped[each.name][:, bs] = rows[:, bs]
    return replace(seen, **swapped)


def _own(result: Message | np.ndarray | None, bs: int) -> np.ndarray:
    """All that one BS has said or sent: also whether it spoke at all, and to whom."""
    if isinstance(result, np.ndarray):
        return result[:, bs]
    if result is None or bs not in result.senders:
        return np.empty(0)
    own = np.asarray(result.senders) == bs
    bits = result.bits[:, own].ravel()
    if result.addressed is None:
        return np.append(bits, -1 if result.to is None else result.to)
    return np.append(bits, result.addressed[:, own])
