"""What makes drawn episodes the same drops, so that none is both trained and scored on."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from pipeline.settings.radio import Channel, Network

_SAMPLING = (
    *("slots", "slot_s", "speed_kmh", "outdoor_speed_kmh"),
    *("subbands", "bandwidth_hz", "precoding_hz", "user_antennas", "neighbours"),
)
"""These keys only say where in time, frequency and space the channels of a drop are read."""


def drops_hash(recipe: Mapping[str, Any], split: str) -> str:
    """Return a hash of a split's drops, from the `network`, `channel` and `data_seed` of a recipe.

    A setting counts once it leaves its default, so the recipe of any release gives the same hash.
    """
    changed = {
        f"{group}.{key}": _plain(value)
        for group, defaults in {"network": asdict(Network()), "channel": asdict(Channel())}.items()
        for key, value in recipe[group].items()
        if key not in _SAMPLING and _plain(value) != _plain(defaults.get(key))
    }
    text = json.dumps([changed, int(recipe["data_seed"]), split], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _plain(value: Any) -> Any:
    """Return a setting as JSON holds it, in which 20, 20.0 and NumPy's 20 are the same."""
    if value is None or isinstance(value, str):
        return value
    return [_plain(each) for each in value] if isinstance(value, Iterable) else float(value)
