"""Advice on how to read an array: the likeliest readings, each as keys and as a network."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from pipeline.errors import InputError
from pipeline.radio.files.axes import (
    Expected,
    Reading,
    Unread,
    is_chosen,
    layouts,
    limit,
    read_axes,
)
from pipeline.radio.files.choice import DEEPMIMO_USERS
from pipeline.radio.files.costs import CLOSE, DECISIVE
from pipeline.radio.files.pool import DEFAULT_DROPS
from pipeline.radio.files.ranking import Ranked, Ranking
from pipeline.settings.file_keys import FILE_KEYS, GUESSED, MERGED
from pipeline.settings.radio import MAX_USERS_PER_CELL

_KEYS = tuple(key for key in (*FILE_KEYS, "assign") if key != "path")
_RAW_PATHS = ("real_imag", "user", "rx_antenna", "bs", "antenna", "path")
_NO_DELAYS = (
    "Sionna RT's raw paths.a, which lacks the phases of the delays, so its paths cannot be summed: "
    'save paths.cfr(..., out_type="numpy"), or the a of paths.cir(out_type="numpy")'
)


@dataclass(frozen=True)
class _Option:
    """A reading, and the keys under which it is the one taken."""

    ranked: Ranked
    expected: Expected


def reviewed(expected: Expected) -> tuple[Reading, tuple[str, ...]]:
    """The reading that the keys give, with what speaks against it; or a refusal, with advice."""
    try:
        reading = read_axes(expected)
    except Unread as unread:
        raise InputError(_refusal(unread, expected)) from None
    ranking = Ranking(expected, [reading])
    if "real_imag" not in reading.names:
        _refuse_raw_paths(ranking)
    return reading, tuple(_doubts(reading, ranking))


def _refusal(unread: Unread, expected: Expected) -> str:
    ranking = Ranking(expected, unread.meant)
    _refuse_raw_paths(ranking)
    if ranking.stated and any(map(limit, unread.meant)):
        return f"{unread}."
    options = _options(ranking)
    meant = sorted((ranking.ranked(r.essence) for r in unread.meant), key=lambda each: each.cost)
    against = _against(meant[0], options, ranking) if len(meant) == 1 else ""
    if expected.axes and not against:  # Named axes stand, unless the values contradict them.
        options = list(_possible(meant, ranking)) or options
    return f"{unread}.{against and ' '}{against} {_listing(options, expected)}"


def _refuse_raw_paths(ranking: Ranking) -> None:
    """Its real and imaginary parts come first, where a layout has its episodes."""
    shape = ranking.array.shape
    if not ranking.expected.axes and not ranking.array.is_complex and len(shape) == 6:
        raw = Reading(_RAW_PATHS, shape)
        if shape[0] == 2 and (_lacks_delays(raw, ranking) or not ranking.ranked(raw).misfits):
            raise InputError(
                f"shape {shape} looks like {_NO_DELAYS}. If it is something else, name its axes "
                "with channel.axes=[...]."
            )


def _lacks_delays(reading: Reading, ranking: Ranking) -> bool:
    def axes(*names: str) -> tuple[int, ...]:
        return tuple(axis for axis, name in enumerate(reading.names) if name in names)

    evidence = ranking.evidence(reading)
    return (
        evidence.telling
        and reading.size("path") > 1
        and evidence.lacks_delays(axes("antenna", "rx_antenna"), axes("slot", "subcarrier"))
    )


def _doubts(reading: Reading, ranking: Ranking) -> Iterator[str]:
    expected, own = ranking.expected, ranking.ranked(reading.essence)
    if sum(own.misfits.values()) >= DECISIVE:
        options = _options(ranking)
        if against := _against(own, options, ranking):
            yield f"{against} {_listing(options, expected)}"
            return
    if not (own.in_cell_order or ranking.stated or expected.pool or expected.channel.assign):
        # Axes that nobody has named are as likely to be at fault as the order of the users.
        yield (
            "Many users are not served by their strongest BS, so they look out of cell order. "
            + _listing(_options(ranking), expected)
        )
    if _lacks_delays(reading, ranking):
        yield f"The phases of the paths gather at 0 and 180 degrees, as in {_NO_DELAYS}."
    channel = expected.channel
    deepmimo = channel.layout == "deepmimo" or DEEPMIMO_USERS.search(expected.chosen.name)
    unscaled = channel.ofdm_subcarriers is None and not channel.scale_db
    if deepmimo and unscaled and "path" not in reading.names:
        yield (
            "DeepMIMO divides its OFDM gains by the number of subcarriers N, which makes them "
            "27 dB too weak at its usual 512: set channel.ofdm_subcarriers=512, or your N, or 1 "
            "for none."
        )


def _against(own: Ranked, options: Sequence[_Option], ranking: Ranking) -> str:
    """The misfits of a reading, if the likeliest reading is decisively free of them."""
    # No key renames a table's columns, so its rival is not among the options.
    rivals = ranking.all() if ranking.expected.chosen.columns else [o.ranked for o in options]
    rival = rivals[0].misfits if rivals else {}
    if sum(own.misfits.values()) - sum(rival.values()) < DECISIVE:
        return ""
    worst = sorted(own.misfits.keys() - rival.keys(), key=lambda why: (-own.misfits[why], why))
    return " ".join(why for why in worst[:2] if own.misfits[why] >= CLOSE or why == worst[0])


def _options(ranking: Ranking) -> list[_Option]:
    """The best two readings, and a third if it is not far behind."""
    fixed = ranking.expected.chosen.columns
    ranked = (
        list(map(ranking.ranked, (r.essence for r in ranking.meant))) if fixed else ranking.all()
    )
    options = list(islice(_possible(ranked, ranking), 3))
    far = len(options) == 3 and options[2].ranked.cost > options[0].ranked.cost + 2 * DECISIVE
    return options[:2] if far else options


def _possible(ranked: Sequence[Ranked], ranking: Ranking) -> Iterator[_Option]:
    """Those that some keys give. An axis is a guess if one near the best names it otherwise."""
    given = ranking.expected
    options = (_Option(each, keys) for each in ranked if (keys := _keys_for(each, given)))
    leading: list[_Option] = []
    rivals: list[Ranked] = []
    for option in options:
        leading.append(option)
        if option.ranked.cost >= leading[0].ranked.cost + CLOSE:
            break
        rivals.append(option.ranked)
    for option in chain(leading, options):
        reading = option.ranked.reading
        guessed = {k for rival in rivals for k in _differing(reading, rival.reading)}
        if guessed and reading.n_users > 1:
            yield _Option(option.ranked, _spelled(reading, option.expected, given, guessed))
        else:
            yield option


def _differing(reading: Reading, other: Reading) -> set[int]:
    """The axes of the array that two readings name differently."""
    return {k for k, (a, b) in enumerate(zip(_axes(reading), _axes(other), strict=True)) if a != b}


def _axes(reading: Reading) -> list[str]:
    """A name for each axis of the array, which is empty for one that means nothing."""
    return [MERGED.join(reading.names[axis] or "" for axis in group) for group in reading.groups]


def _keys_for(ranked: Ranked, given: Expected) -> Expected | None:
    """The given keys, changed as little as it takes to get this reading."""
    reading = ranked.reading
    if limit(reading):
        return None
    base = _with_choices(ranked, given)
    ways = [base]
    if not given.chosen.columns:
        ways += [
            _with(base, layout=layout, direction=direction, axes=None, antennas=None)
            for layout, direction, usual in layouts(given.chosen)
            if usual.essence == reading and (layout != "native" or direction == "downlink")
        ]
        ways += [_spelled(reading, base, given, set())] if reading.n_users > 1 else []
    for way in ways:
        try:
            if way.pool == base.pool and read_axes(way).essence == reading.essence:
                return way
        except InputError:
            continue
    return None


def _with(expected: Expected, **keys: Any) -> Expected:
    return replace(expected, channel=replace(expected.channel, **keys))


def _with_choices(ranked: Ranked, given: Expected) -> Expected:
    """With the keys that a reading needs for its users, subcarriers and receive antennas."""
    reading, channel, network = ranked.reading, given.channel, given.network
    usual = {"subcarrier": "all", "rx_antenna": 0}
    keys: dict[str, Any] = {
        name: usual[name] if reading.size(name) > 1 else None
        for name in usual
        if reading.size(name) == 1 or not is_chosen(name, reading, channel)
    }
    per_cell, left = divmod(reading.n_users, reading.size("bs"))
    one_drop = reading.size("episode") == 1
    ordered = ranked.in_cell_order and not left and per_cell <= MAX_USERS_PER_CELL
    many = per_cell > MAX_USERS_PER_CELL / 2 and not ordered
    if one_drop and (given.pool or many or reading.size("scene") > 1):
        keys |= {"assign": None, "drops": channel.drops or DEFAULT_DROPS}
    elif ordered:
        keys |= {"assign": None, "drops": None}
        if "cell" not in reading.names:
            network = replace(network, users_per_cell=per_cell)
    else:
        keys |= {"assign": "strongest", "drops": None}
    return replace(_with(given, **keys), network=network)


def _spelled(reading: Reading, base: Expected, given: Expected, guessed: set[int]) -> Expected:
    """With the reading's axes named one by one."""
    axes = [name + GUESSED * (k in guessed) for k, name in enumerate(_axes(reading)) if name]
    merged = any("antenna" in axis.split(MERGED) and MERGED in axis for axis in _axes(reading))
    return _with(
        base,
        axes=axes,
        layout=None,
        direction="downlink",
        antennas=reading.size("antenna") if merged else None,
        key=given.chosen.name if given.chosen.by_layout else given.channel.key,
    )


def _listing(options: Sequence[_Option], given: Expected) -> str:
    lines = [(option, _changes(option.expected, given)) for option in options]
    if not any(keys for _, keys in lines):
        if given.chosen.columns:
            return (
                "Check the names of its columns; one that counts paths or taps must be named tap."
            )
        return "Check the code that saved it, and name its axes with channel.axes=[...]."
    if len(lines) == 1:
        return f"For {_network(options[0])}: set {lines[0][1]}"
    text = "Which of these was saved? The likeliest is first:"
    for number, (option, keys) in enumerate(lines, 1):
        text += f"\n  {number}. {_network(option)}: {f'set {keys}' if keys else 'as now'}"
    if any(GUESSED in keys for _, keys in lines):
        text += f"\nA {GUESSED} marks a guess, and gives a warning until you delete it."
    return text


def _changes(wanted: Expected, given: Expected) -> str:
    """The overrides that turn the given keys into the wanted ones."""
    keys = {f"channel.{k}": (getattr(wanted.channel, k), getattr(given.channel, k)) for k in _KEYS}
    keys["network.users_per_cell"] = wanted.network.users_per_cell, given.network.users_per_cell
    return " ".join(f"{key}={_text(new)}" for key, (new, old) in keys.items() if new != old)


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{','.join(value)}]"
    return "null" if value is None else str(value)


def _network(option: _Option) -> str:
    """What a reading makes of the array, in words."""
    reading, channel = option.ranked.reading, option.expected.channel

    def count(name: str, noun: str) -> str:
        size = reading.n_users if name == "user" else reading.size(name)
        return f"{size} {noun}{'s' * (size != 1)}"

    users = " in no order" if channel.assign else " to draw from" if option.expected.pool else ""
    extras = {
        "episode": count("episode", "drop"),
        "scene": count("scene", "scene"),
        "slot": count("slot", "slot"),
        "subcarrier": count("subcarrier", "subcarrier"),
        "path": f"{count('path', 'path')} summed",
        "rx_antenna": f"{'one of ' * (channel.rx_antenna != 'all')}"
        + count("rx_antenna", "user antenna"),
    }
    return ", ".join(
        [
            f"{count('bs', 'BS')} of {count('antenna', 'antenna')}",
            count("user", "user") + users,
            *(words for name, words in extras.items() if reading.size(name) > 1),
        ]
    )
