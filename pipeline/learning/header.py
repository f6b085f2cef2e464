"""What a checkpoint says about itself. Reading it needs no torch, so checks come before work."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from safetensors import SafetensorError, safe_open

from pipeline.errors import InputError, readable, require

if TYPE_CHECKING:
    from pipeline.radio.channels import Channels

FORMAT_VERSION = 1
HEADER_KEY = "thinbeam"


@dataclass(frozen=True)
class Header:
    """The JSON kept in a checkpoint's safetensors metadata."""

    format_version: int
    scheme: str
    n_antennas: int
    group: int
    """Cells in a neighbourhood. A policy runs on any network with as many, and as many antennas."""
    model: dict[str, Any]
    agent: dict[str, Any]
    seen: list[tuple[str, int, int]]
    """(origin, start, stop) of the episodes that it was trained or chosen on."""
    config: dict[str, Any]

    def check_size(self, n_antennas: int, group: int) -> None:
        """Refuse a network of another size."""
        require(
            (n_antennas, group) == (self.n_antennas, self.group),
            f"The {self.scheme} checkpoint is for nt{self.n_antennas}_nc{self.group} "
            f"({self.n_antennas} antennas, {self.group} cells in a neighbourhood), but this "
            f"network has {n_antennas} and {group}: choose that network, or train on this one.",
        )

    def check(self, channels: "Channels") -> None:
        """Refuse a network of another size, and episodes that the policy has seen."""
        self.check_size(channels.n_antennas, channels.topology.group)
        for origin, start, stop in self.seen:
            require(
                not channels.overlaps(origin, range(start, stop)),
                f"The {self.scheme} checkpoint was trained or chosen on episodes {start} to "
                f"{stop - 1} of these channels: score it on the test split.",
            )

    def unlike(self, recipe: dict[str, Any]) -> list[str]:
        """The conditions of its training that differ in this recipe, each as `key=value`."""
        found: list[str] = []
        for group in ("network", "channel", "system"):
            trained, now = (_flat(each.get(group, {})) for each in (self.config, recipe))
            if group == "channel" and trained.get("model", now["model"]) != now["model"]:
                return [f"channel={trained['model']}", *found]
            if group == "network" and recipe["channel"]["model"] == "file":
                continue
            for key, value in trained.items():
                slack = self.agent["power_spread_db"] if key == "power_dbm" else None
                if value != now.get(key) if slack is None else abs(value - now[key]) > slack:
                    name = key if group == "system" else f"{group}.{key}"
                    found.append(f"{name}={'null' if value is None else value}")
        return found


def _flat(tree: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        inner = value if isinstance(value, dict) else {"": value}
        flat |= {f"{key}.{name}".rstrip("."): leaf for name, leaf in inner.items()}
    return flat


def read_header(path: Path, scheme: str | None = None) -> Header:
    """Read and check the header of a checkpoint, which must hold `scheme` if that is given."""
    require(Path(path).is_file(), f"There is no checkpoint at {path}: train one, or mend the path.")
    try:
        with safe_open(path, framework="numpy") as file:
            fields = json.loads(file.metadata()[HEADER_KEY])
        readable(path, fields["format_version"], FORMAT_VERSION)
        require(
            scheme in (None, fields["scheme"]), f"{path} holds {fields['scheme']}, not {scheme}."
        )
        return Header(**{**fields, "seen": [tuple(span) for span in fields["seen"]]})
    except (SafetensorError, json.JSONDecodeError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} is not a whole thinbeam checkpoint: give a .safetensors file from training."
        ) from error
