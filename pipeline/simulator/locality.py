"""A check that a scheme's BSs use only their own view and the bits that reach them."""

import copy
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.interface import (
    BaseScheme,
    Centralised,
    CentralisedMultiUser,
    Inbox,
    Message,
)
from pipeline.simulator.running import play
from pipeline.simulator.sounding.filters import with_filter

_RECORDED_BYTES = 2**29
"""The check ends the episodes when their views take this much memory."""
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
    """
    system, name = with_filter(system or System(), channels), type(scheme).__name__
    require(not isinstance(scheme, Centralised | CentralisedMultiUser), f"{name} is centralised.")
    require(len(channels) >= 2, "The locality check needs at least two episodes.")
    slot_bytes = (
        channels.episode_bytes * system.link.layers // (channels.slots * channels.user_antennas)
    )
    episodes = max(2, _RECORDED_BYTES // (slot_bytes * channels.slots))
    channels = channels[:episodes].cut(max(1, _RECORDED_BYTES // (2 * slot_bytes)))
    if system.traffic.bursty:  # The warm-up means nothing here, and might not fit.
        system = replace(system, traffic=replace(system.traffic, warm_up_slots=0))
    calls = _record(copy.deepcopy(scheme), channels, system)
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
