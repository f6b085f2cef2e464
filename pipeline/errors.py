"""Failures that a user can mend, and the checks that raise them."""

from collections.abc import Collection
from numbers import Integral


class InputError(ValueError):
    """Bad input. The message names the cause and the mend, and is shown without a traceback."""


class Diverged(RuntimeError):
    """Training met a NaN or an infinity."""


def require(condition: bool, message: str) -> None:
    """Raise `InputError(message)` unless the condition holds."""
    if not condition:
        raise InputError(message)


def within(key: str, value: float | None, low: float, high: float) -> None:
    """Refuse a value outside [low, high], NaN included. None means unset, and passes."""
    if value is not None:
        require(low <= value <= high, f"{key}={value} is out of range: use {low:g} to {high:g}.")


def whole(key: str, value: int | None, low: int, high: int) -> None:
    """Refuse a value that is not a whole number in [low, high]. None means unset, and passes."""
    within(key, value, low, high)
    require(
        value is None or isinstance(value, Integral),
        f"{key}={value} is not a whole number: round it.",
    )


def one_of(key: str, value: str, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    require(value in choices, f"{key}={value} is unknown: use one of {', '.join(choices)}.")


def readable(what: object, version: int, newest: int) -> None:
    """Refuse a file that a later release wrote."""
    require(
        version <= newest,
        f"{what} has format version {version:g}, and this thinbeam reads up to {newest}: "
        "upgrade thinbeam.",
    )
