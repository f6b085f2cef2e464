"""Named arrays, as a checkpoint and the state of a training hold them. This needs no torch."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

import numpy as np
import safetensors.numpy

from pipeline.learning.header import HEADER_KEY
from pipeline.records import atomic_path

Arrays = dict[str, np.ndarray]
T = TypeVar("T")


def save_arrays(path: Path, arrays: Arrays, metadata: object) -> None:
    """Write arrays and their JSON metadata atomically, as a safetensors file."""
    plain = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    with atomic_path(path) as scratch:
        # Python's own write reports a full disk as an OSError.
        scratch.write_bytes(safetensors.numpy.save(plain, {HEADER_KEY: json.dumps(metadata)}))


def prefixed(prefix: str, values: Mapping[str, T]) -> dict[str, T]:
    """Return the values under the names `prefix/name`."""
    return {f"{prefix}/{name}": value for name, value in values.items()}


def under(prefix: str, values: Mapping[str, T]) -> dict[str, T]:
    """Return the values whose names start with `prefix/`, without that prefix."""
    start = f"{prefix}/"
    return {k.removeprefix(start): v for k, v in values.items() if k.startswith(start)}
