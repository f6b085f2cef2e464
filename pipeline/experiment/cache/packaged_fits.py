"""The fitted constants that come with the package, for the cases whose fit takes minutes.

Each folder of pretrained/fits holds a saved scheme for each of its names, and settings.json, which
gives the settings that each one is for. A run under any other settings makes its own fit,
unless `constants_from` tells it to carry over the fit of one of those folders. For that,
surveyed.json holds what each scheme's survey found where it was fitted.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

from pipeline.experiment.config.schema import FITS, Config
from pipeline.records import read_record
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.settings import Backhaul
from pipeline.sources import RESOURCES, file_digest

SETTINGS_FILE = "settings.json"
SURVEYS_FILE = "surveyed.json"


def _changed(settings: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """The values that differ from their defaults, so that a new key changes nothing."""
    default = type(settings)()
    for name in (each.name for each in fields(settings)):
        value = getattr(settings, name)
        if is_dataclass(value):
            yield from _changed(value, f"{prefix}{name}.")
        elif value != getattr(default, name):
            yield prefix + name, value


def as_met_by(config: Config, name: str) -> Config:
    """The config with defaults for what cannot affect a scheme, so that studies share its work."""
    row = SCHEMES.get(name)
    if row is None or not row.ignores_backhaul:
        return config
    config = replace(config, backhaul=Backhaul())
    if row.needs or row.centralised:
        return config
    return replace(config, feedback=replace(config.feedback, uplink_covariance=False))


def fit_settings(config: Config, name: str) -> dict[str, Any]:
    """The settings that a scheme's constants are for. The length of a drop is not among them."""
    config = as_met_by(config, name)
    groups = {"network.": config.network, "channel.": config.channel, "": config.system}
    if name in config.scheme:
        groups[f"scheme.{name}."] = config.scheme[name]
    settings = dict(pair for prefix, group in groups.items() for pair in _changed(group, prefix))
    unread = ["channel.slots"]
    if not config.traffic.bursty:
        unread.append("traffic.")
    unread += ["sounding.", "report.", "csi_"] if config.feedback.fdd else ["feedback."]
    kept = {key: value for key, value in settings.items() if not key.startswith(tuple(unread))}
    return json.loads(
        json.dumps(kept | {"data.seed": config.data.seed, "data.train": config.data.train})
    )


def packaged_fit(config: Config, name: str) -> Path | None:
    """The file of the scheme's constants for these very settings, if the package has one."""
    if name not in SCHEMES or not SCHEMES[name].multi_user:
        return None
    wanted = fit_settings(config, name)
    for listing in sorted((RESOURCES / FITS).glob(f"*/{SETTINGS_FILE}")):
        if read_record(listing).get(name) == wanted:
            return listing.with_name(f"{name}.json")
    return None


def packaged_start(config: Config) -> dict[str, str]:
    """The `fit_digests` of the hand-made scheme from which this config's training starts."""
    start = LEARNING[config.agent.scheme].start
    return fit_digests(config, [start]) if start else {}


def kept_fit(config: Config, name: str) -> Path | None:
    """The file whose constants the scheme keeps by `constants_from`, under other settings."""
    if config.constants_from is None or packaged_fit(config, name):
        return None
    path = RESOURCES / FITS / config.constants_from / f"{name}.json"
    return path if name in SCHEMES and path.exists() else None


def fit_digests(config: Config, names: Iterable[str]) -> dict[str, str]:
    """A hash of the packaged file of each scheme that takes its constants from one."""
    paths = {name: packaged_fit(config, name) or kept_fit(config, name) for name in names}
    return {name: file_digest(path) for name, path in paths.items() if path}
