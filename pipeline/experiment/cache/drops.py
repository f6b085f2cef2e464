"""The drops of one split on disk. Each is drawn once, by whichever process needs it first."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.experiment.cache.entries import locked, read_arrays, write_arrays
from pipeline.radio.drawing import draw_part
from pipeline.radio.models import ChannelModel, Drops
from pipeline.records import atomic_path, reading

_MAPPED_BYTES = 2**22
"""A larger array has a file of its own, which is mapped into memory and not copied."""


class StoredDrops:
    """The model's `Parts`, each an .npz file that names its mapped arrays and is written last."""

    def __init__(
        self, model: ChannelModel, seed: int, split: str, folder: Path, locks: Path
    ) -> None:
        self._model, self._seed, self._split = model, seed, split
        self._folder, self._locks = folder.absolute(), locks.absolute()
        self._last: dict[Path, Drops] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": {}}

    def __call__(self, index: int, number: int) -> Drops:
        path = self._drawn(index, number)
        if found := self._last.get(path):
            return found
        drops = read_arrays(path)
        mapped = drops.pop("mapped", ())
        for name in mapped:
            with reading(path):
                require(_beside(path, name).exists(), f"{path} has lost its {name}: delete it.")
                drops[name] = np.load(_beside(path, name), mmap_mode="r")
        self._last = {} if len(mapped) else {path: drops}
        return drops

    def draw(self, index: int) -> None:
        """Store what is missing of a block."""
        for number in range(self._model.parts):
            self._drawn(index, number)

    def missing(self, blocks: Iterable[int]) -> list[int]:
        """The blocks among these that are not stored whole."""
        numbers = range(self._model.parts)
        return [i for i in blocks if not all(self._path(i, n).exists() for n in numbers)]

    def _path(self, index: int, number: int) -> Path:
        return self._folder / (f"{index}-{number}.npz" if number else f"{index}.npz")

    def _drawn(self, index: int, number: int) -> Path:
        path = self._path(index, number)
        if not path.exists():
            with locked(self._locks / str(index), f"the {self._split} data"):
                if not path.exists():
                    # Drops are also drawn as they are first read, with no check beforehand.
                    check_room(self._folder, self._model.block_bytes // self._model.parts)
                    _write(path, draw_part(self._model, self._seed, self._split, index, number))
        return path


def check_room(folder: Path, needed_bytes: int) -> None:
    """Refuse drops of this size if the disk that holds the folder has no room for them."""
    folder = folder.absolute()
    existing = next(each for each in (folder, *folder.parents) if each.exists())
    free_bytes = shutil.disk_usage(existing).free
    require(
        needed_bytes <= free_bytes,
        f"The drops need {needed_bytes / 1e9:.3g} GB more and {existing} has "
        f"{free_bytes / 1e9:.3g} GB free: use fewer episodes, or set data.dir to a larger disk.",
    )


def _beside(path: Path, name: str) -> Path:
    return path.with_suffix(f".{name}.npy")


def _write(path: Path, drops: Drops) -> None:
    mapped = [name for name, array in drops.items() if array.nbytes > _MAPPED_BYTES]
    for name in mapped:
        with atomic_path(_beside(path, name)) as scratch:
            np.save(scratch, drops[name], allow_pickle=False)
    small = {name: array for name, array in drops.items() if name not in mapped}
    write_arrays(path, small | ({"mapped": np.array(mapped)} if mapped else {}))
