"""The checkpoint of `mu_learned`: its weights, and the fit of the scheme that it corrects.

The arrays are `weights/NAME`, and one number for each of `constants/NAME`, `typical/NAME` and
`surveyed/NAME`. The header's `model` holds the bits of a BS and the size of the network.
"""

from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file

from pipeline.errors import InputError
from pipeline.learning.arrays import Arrays, prefixed, under
from pipeline.learning.header import read_header
from pipeline.learning.pretrained import pretrained_multi_user
from pipeline.schemes.making import built_in
from pipeline.schemes.multiuser.constants import Typical, check_numbers
from pipeline.schemes.multiuser.learned import MuLearned, initial_weights
from pipeline.schemes.multiuser.trained import TrainingRecord
from pipeline.settings.learning import MOST_LEARNED_BITS

_SCHEME = "mu_learned"


def new_scheme() -> MuLearned:
    """A scheme that has no policy yet."""
    scheme = built_in(_SCHEME, None)
    assert isinstance(scheme, MuLearned)
    return scheme


def policy_arrays(scheme: MuLearned) -> Arrays:
    """What a checkpoint holds of a scheme, beside its header."""
    assert scheme.record is not None
    arrays = prefixed("weights", scheme.weights)
    for prefix, numbers in (
        ("constants", scheme.constants),
        ("typical", scheme.record.typical),
        ("surveyed", scheme.record.surveyed),
    ):
        arrays |= prefixed(prefix, {key: np.array(value) for key, value in vars(numbers).items()})
    return arrays


def load_policy(path: Path, device: str = "cpu", own_code: object = None) -> MuLearned:
    """Make the scheme that a checkpoint holds. It runs in NumPy, with no code of a user's."""
    header, scheme = read_header(path, _SCHEME), new_scheme()
    try:
        arrays, bits = load_file(path), range(MOST_LEARNED_BITS + 1).index(header.model["bits"])
        expected = initial_weights(bits)
        scheme.weights = under("weights", arrays)
        finite = all(np.isfinite(array).all() for array in arrays.values())
        if not finite or _shapes(scheme.weights) != _shapes(expected):
            raise ValueError("weights")
        scheme.constants = _numbers(scheme.Constants, under("constants", arrays))
        scheme.typical = _numbers(Typical, under("typical", arrays))
        surveyed = _numbers(Typical, under("surveyed", arrays))
        size = tuple(header.model["size"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"The weights in {path} do not fit its header: train it again.") from error
    scheme.record = TrainingRecord(bits, size, header.seen_drops, scheme.typical, surveyed)
    scheme.unlike_training = header.unlike_those_of
    return scheme


def packaged_policy() -> MuLearned:
    """A scheme that plays the packaged policy for the traffic and the bits that it meets."""
    scheme, load_once = new_scheme(), cache(load_policy)
    scheme.choose = lambda system, group: load_once(pretrained_multi_user(_SCHEME, system, group))
    return scheme


def _shapes(arrays: Arrays) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in arrays.items()}


def _numbers(kind: Any, arrays: Arrays) -> Any:
    """A dataclass of numbers. None of its fields may be missing."""
    numbers = kind(**{each.name: arrays[each.name].item() for each in fields(kind)})
    check_numbers(numbers)
    return numbers
