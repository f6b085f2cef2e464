"""Lets the slot loop and pricing carry gradients in training, without importing torch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Arrays:
    """An array library, with conversions from and to NumPy."""

    xp: Any
    lift: Callable[[Any], Any]
    lower: Callable[[Any], np.ndarray]

    def __deepcopy__(self, memo: object) -> "Arrays":
        return self  # A module cannot be copied, and nothing here changes.


NUMPY = Arrays(np, np.asarray, np.asarray)
