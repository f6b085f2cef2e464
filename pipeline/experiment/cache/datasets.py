"""The episodes of a config: drawn once and stored, or read from the user's file."""

import sys
from pathlib import Path

from pipeline.experiment.cache.entries import locked, read_arrays, write_arrays
from pipeline.experiment.cache.keys import channel_recipe
from pipeline.experiment.config.schema import Config
from pipeline.radio.channels import Channels
from pipeline.radio.drawing import draw_drops, faded
from pipeline.radio.models import Drops, model_of
from pipeline.sources import digest

# Opening a file hashes all of it, and the jobs of a sweep mostly share one.
_opened: dict[str, Channels] = {}


class Dataset:
    """The splits of one config, each made on first use."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.file = _open(config) if config.from_file else None

    @property
    def file_hash(self) -> str | None:
        return None if self.file is None else self.file.origin

    def episodes(self, split: str, count: int | None = None) -> Channels:
        """The first `count` episodes of a split. `all` is a whole file, or else the test split."""
        if self.file is None:
            config, split = self.config, "test" if split == "all" else split
            model = model_of(config.network, config.channel)
            return faded(model, self.drops(split, count), config.data.seed, split)
        if split == "all":
            return self.file[:count]
        from pipeline.radio.files import split_channels

        return split_channels(self.file, self.config.channel)[split][:count]

    def drops(self, split: str, count: int | None = None) -> Drops:
        """The first `count` drops of a split, or as many as `data.<split>` says."""
        config = self.config
        # Episode e does not depend on the size, so a short run need not draw the whole split.
        size = count or getattr(config.data, split)
        name = f"{split}-{digest(channel_recipe(config), size)}"
        path = Path(config.data.dir or Path(config.cache_dir, "data"), f"{name}.npz")
        with locked(Path(config.cache_dir, "locks", name), f"the {split} data"):
            if not path.exists():
                model = model_of(config.network, config.channel)
                write_arrays(path, draw_drops(model, size, config.data.seed, split))
        return read_arrays(path)


def _open(config: Config) -> Channels:
    from pipeline.radio.files import open_channels, suspicions

    path = Path(str(config.channel.path)).resolve()
    key = repr((path, path.exists() and path.stat().st_mtime_ns, config.channel, config.network))
    if key not in _opened:
        _opened[key] = open_channels(config.channel, config.network)
        for suspicion in suspicions(_opened[key], config.system):
            print(f"Warning: {suspicion}", file=sys.stderr)
    return _opened[key]
