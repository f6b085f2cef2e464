"""The episodes of a config: drawn once and stored, or read from the user's file."""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.experiment.cache.drops import StoredDrops, check_room
from pipeline.experiment.cache.keys import channel_source
from pipeline.experiment.config.schema import Config
from pipeline.progress import progress
from pipeline.radio.channels import Channels
from pipeline.radio.drawing import check_count, faded
from pipeline.radio.models import model_of
from pipeline.sources import digest

# Opening a file hashes all of it, and the jobs of a sweep mostly share one.
_opened: dict[str, Channels] = {}


class Dataset:
    """The splits of one config. Drops that are not stored are drawn when first read."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.file = _open(config) if config.from_file else None
        if self.file is None:
            self._model = model_of(config.network, config.channel)
            # With every value, since `identity` cannot tell that a default was edited.
            recipe = self._model.identity(), self._model.settings(), channel_source(config)
            self._key = digest(*recipe, config.data.seed)

    @property
    def file_hash(self) -> str | None:
        return None if self.file is None else self.file.origin

    def episodes(self, split: str, count: int | None = None) -> Channels:
        """The first `count` episodes of a split, or as many as `data.<split>` says.

        `all` is a whole file, or else the test split.
        """
        if self.file is None:
            split, data = _drawn(split), self.config.data
            count = count or getattr(data, split)
            return faded(self._model, self._stored(split), count, data.seed, split)
        if split == "all":
            return self.file[:count]
        from pipeline.radio.files import split_channels

        return split_channels(self.file, self.config.channel)[split][:count]

    def check(self, split: str, count: int | None = None) -> None:
        """Refuse a size that is past the limit, by the name of the key that set it."""
        if self.file is None:
            key = "episodes" if count else f"data.{_drawn(split)}"
            check_count(self._model, key, len(self.episodes(split, count)))

    def prepare(self, split: str, count: int | None = None) -> Channels:
        """As `episodes`, with all of them drawn now, under a progress bar."""
        self.check(split, count)
        if draws := self.missing([(split, count)]):
            size = self._model.block
            with progress(f"draw {_drawn(split)}", len(draws) * size) as advance:
                for draw in draws:
                    draw()
                    advance(size)
        return self.episodes(split, count)

    def missing(self, wanted: Iterable[tuple[str, int | None]]) -> list[Callable[[], None]]:
        """A call that draws each block that is not stored, of the first episodes of some splits.

        `wanted` holds arguments of `episodes`. The calls may be made in other processes. If the
        disk has no room for all the blocks together, they are refused.
        """
        if self.file is not None:
            return []
        draws: dict[tuple[str, int], Callable[[], None]] = {}
        for split, count in wanted:
            stored = self._stored(_drawn(split))
            blocks = range(-(-len(self.episodes(split, count)) // self._model.block))
            for index in stored.missing(blocks):
                draws[_drawn(split), index] = partial(stored.draw, index)
        check_room(self._folder, len(draws) * self._model.block_bytes)
        return list(draws.values())

    def layout(self, split: str) -> dict[str, Any] | None:
        """The sites, and the users of the first episode. A file has no map.

        Only the paper's own geometry has hexagons of `network.cell_radius_m`.
        """
        if self.file is not None:
            return None
        drops = self._stored(_drawn(split))(0, 0)
        users_m = drops["positions_m"][0]
        return {
            "radius_m": self.config.network.cell_radius_m if "gain_db" in drops else None,
            "sites_m": self._model.sites_m().astype(float).round(3).tolist(),
            "users_m": users_m.astype(float).round(3).tolist(),
            **self._model.ground(),
        }

    @property
    def _folder(self) -> Path:
        return Path(self.config.data.dir or Path(self.config.cache_dir, "data"))

    def _stored(self, split: str) -> StoredDrops:
        config, name = self.config, f"{split}-{self._key}"
        locks = Path(config.cache_dir, "locks", name)
        return StoredDrops(self._model, config.data.seed, split, self._folder / name, locks)


def with_file_sizes(settings: dict[str, Any], config: Config) -> dict[str, Any]:
    """A tree of settings for a reader, in which a channel file's sizes replace the config's."""
    if not config.from_file:
        return settings
    file = _open(config)
    names = ("n_antennas", "n_cells", "users_per_cell", "user_antennas")
    return settings | {
        "network": settings["network"] | {name: getattr(file, name) for name in names},
        "channel": settings["channel"] | {"slots": file.slots},
    }


def _drawn(split: str) -> str:
    return "test" if split == "all" else split


def _open(config: Config) -> Channels:
    from pipeline.radio.files import open_channels, suspicions

    path = Path(str(config.channel.path)).resolve()
    key = repr((path, path.exists() and path.stat().st_mtime_ns, config.channel, config.network))
    if key not in _opened:
        _opened[key] = open_channels(config.channel, config.network)
        for suspicion in suspicions(_opened[key], config.system):
            print(f"Warning: {suspicion}", file=sys.stderr)
    return _opened[key]
