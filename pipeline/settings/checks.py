"""Range checks whose messages name the config key."""

from collections.abc import Collection

from pipeline.errors import require


def within(key: str, value: float | None, low: float, high: float) -> None:
    """Refuse a value outside [low, high], NaN included. None means unset, and passes."""
    if value is not None:
        require(low <= value <= high, f"{key}={value} is out of range: use {low:g} to {high:g}.")


def one_of(key: str, value: str, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    require(value in choices, f"{key}={value} is unknown: use one of {', '.join(choices)}.")
