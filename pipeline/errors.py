"""Exceptions for failures that a user can mend."""


class InputError(ValueError):
    """Bad input. The message names the cause and the mend, and is shown without a traceback."""


class Diverged(RuntimeError):
    """Training met a NaN or an infinity."""


def require(condition: bool, message: str) -> None:
    """Raise `InputError(message)` unless the condition holds."""
    if not condition:
        raise InputError(message)
