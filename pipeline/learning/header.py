"""A checkpoint's header. Reading it needs no torch, so it can be checked before any work starts."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safetensors import SafetensorError, safe_open

from pipeline.errors import InputError, readable, require
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.settings import Channel, Network, System
from pipeline.settings.drops import drops_hash
from pipeline.targets import same_target

if TYPE_CHECKING:
    from pipeline.radio.channels import Channels

FORMAT_VERSION = 1
HEADER_KEY = "thinbeam"
NEEDED_TO_ACT = ("model.target", "agent.state")
"""The keys of a user's code that a trained policy runs. The others matter only in training."""


def own_code(model: Mapping[str, Any], agent: Mapping[str, Any]) -> dict[str, str]:
    """Return the targets of the user's code in these settings, by config key."""
    targets = {"model.target": model.get("target")}
    targets |= {f"agent.{key}": agent.get(key) for key in ("state", "reward", "target")}
    return {key: target for key, target in targets.items() if target}


@dataclass(frozen=True)
class Header:
    """The JSON that is kept in a checkpoint's safetensors metadata."""

    format_version: int
    scheme: str
    n_antennas: int
    group: int
    """The size of a neighbourhood. A neural policy needs the same, and the same `n_antennas`."""
    model: dict[str, Any]
    agent: dict[str, Any]
    seen: list[tuple[str, int, int]]
    """The (origin, start, stop) of the episodes that the policy was trained or selected on."""
    config: dict[str, Any]
    inputs: int | None = None
    """The size of a user's own state. With None the state is the usual one of the model."""

    @property
    def name(self) -> str:
        """What the policy is called."""
        return self.agent.get("name") or self.scheme

    @property
    def own_code(self) -> dict[str, str]:
        """The targets of the user's code that the policy was trained with, by config key."""
        return own_code(self.model, self.agent)

    @property
    def seen_drops(self) -> list[tuple[str, int, int]]:
        """`seen`, and the same episodes under a hash that holds for any number of slots."""
        if "data_seed" not in self.config or self.config["channel"]["model"] == "file":
            return self.seen
        # A training lists its own two splits first, and then what an earlier one has seen.
        origins = dict.fromkeys(origin for origin, _, _ in self.seen)
        hashes = {
            origin: drops_hash(self.config, split)
            for origin, split in zip(origins, ("train", "validation"), strict=False)
        }
        return self.seen + [
            (hashes[origin], start, stop) for origin, start, stop in self.seen if origin in hashes
        ]

    def check_own_code(self, given: Mapping[str, str | None]) -> None:
        """Refuse to run the policy unless the caller names the code that it needs.

        A checkpoint never imports code by itself, because it may have come from anywhere.
        """
        for key, target in self.own_code.items():
            if key in NEEDED_TO_ACT:
                named = given.get(key)
                require(
                    named is not None and same_target(named, target),
                    f"The {self.name} checkpoint was trained with your own code, which it does not "
                    f"import by itself: give {key}={target}.",
                )

    def check_size(self, n_antennas: int, group: int) -> None:
        """Refuse a network of another size."""
        require(
            (n_antennas, group) == (self.n_antennas, self.group),
            f"The {self.name} checkpoint is for nt{self.n_antennas}_nc{self.group} "
            f"({self.n_antennas} antennas, {self.group} cells in a neighbourhood), but this "
            f"network has {n_antennas} and {group}: choose that network, or train on this one.",
        )

    def check(self, channels: "Channels") -> None:
        """Refuse a network of another size, and episodes that the policy has seen."""
        self.check_size(channels.n_antennas, channels.topology.group)
        channels.check_unseen(self.seen_drops, self.name)

    def unlike(self, recipe: dict[str, Any]) -> list[str]:
        """List the conditions of training that differ from this recipe's, each as `key=value`."""
        if not self.config:
            return []
        trained, now = _conditions(self.config), _conditions(recipe)
        found, skipped = [], ["network."] if now["channel.model"] == "file" else []
        if SCHEMES[self.scheme].multi_user:
            skipped.append("backhaul.bits")  # Those of each BS are enforced, whatever the total.
        if trained["channel.model"] != now["channel.model"]:
            found.append(f"channel={trained['channel.model']}")
            skipped.append("channel.")
        for key, value in trained.items():
            same = value == now.get(key)
            if key == "power_dbm":
                same = _distance_db(value, now[key]) <= self.agent["power_spread_db"]
            if not same and not key.startswith(tuple(skipped)):
                found.append(f"{key}={'null' if value is None else value}")
        return found

    def unlike_those_of(self, channels: "Channels", system: System) -> list[str]:
        """As `unlike`, for channels in the library. The length of an episode does not count."""
        same_file = any(origin == channels.origin for origin, _, _ in self.seen)
        recipe = channels.recipe or (self.config if same_file else {"channel": {"model": "file"}})
        found = self.unlike({**recipe, "system": asdict(system)})
        return [text for text in found if not text.startswith("channel.slots=")]


def _conditions(recipe: dict[str, Any]) -> dict[str, Any]:
    """Return every setting under its config key, with defaults for those the recipe lacks."""
    defaults = {"network": asdict(Network()), "channel": asdict(Channel())}
    given = {group: recipe.get(group, {}) for group in defaults} | recipe.get("system", {})
    flat = _flat(defaults | asdict(System())) | _flat(given)
    if flat["channel.model"] in ("umi", "uma") and flat["channel.assign"] is None:
        # The releases that knew of no link also served each user from its own sector.
        flat["channel.assign"] = "strongest" if "link" in given else "sector"
    return flat


def _distance_db(one: float | list[float], other: float | list[float]) -> float:
    """Return the largest difference in any BS's power.

    If the lists have different lengths, every power of one is compared with every power of the
    other.
    """
    first, second = (each if isinstance(each, list) else [each] for each in (one, other))
    pairs = zip(first, second, strict=True) if len(first) == len(second) else product(first, second)
    return max(abs(a - b) for a, b in pairs)


def _flat(tree: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        inner = value if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}".rstrip("."): leaf for name, leaf in inner.items()}
    return flat


def read_header(path: Path, scheme: str | None = None) -> Header:
    """Read and check the header of a checkpoint, which must hold this scheme or policy if given."""
    require(Path(path).is_file(), f"There is no checkpoint at {path}: train one, or mend the path.")
    try:
        with safe_open(path, framework="numpy") as file:
            fields = json.loads(file.metadata()[HEADER_KEY])
        readable(path, fields["format_version"], FORMAT_VERSION)
        header = Header(**{**fields, "seen": [tuple(span) for span in fields["seen"]]})
        held = {header.name, header.scheme}
        require(scheme in (None, *held), f"{path} holds {header.name}, not {scheme}.")
        require(header.scheme in LEARNING, f"{path} holds no scheme that learns: upgrade thinbeam.")
        return header
    except (SafetensorError, json.JSONDecodeError, AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a whole thinbeam checkpoint: give a .safetensors file from training."
        ) from error
