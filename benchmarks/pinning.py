"""A section's figures stand while its own code is the same, and what it times behaves the same."""

from functools import partial
from pathlib import Path

from benchmarks.sections import SECTIONS
from pipeline.experiment.publishing.history import pins_here
from pipeline.experiment.publishing.pins import Behaviour
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.records import read_record, write_record
from pipeline.sources import source_digest


class Pinned:
    """The pins of one section, in a folder of them."""

    def __init__(self, name: str, folder: Path) -> None:
        section = SECTIONS[name]
        self._path, self._study = folder / f"{name}.json", Study(overrides=section.job.split())
        self._now = Behaviour(expand(self._study, [], trains=True))
        module = f"benchmarks.{section.function.partition('.')[0]}"
        self._own = {"benchmark": source_digest(module, within="benchmarks.")}

    def hold(self) -> bool:
        """Whether they hold. If so, they are marked as checked against this code."""
        pins = read_record(self._path) if self._path.exists() else {}
        if not pins.items() >= self._own.items():
            return False
        if self._now.change(pins, partial(pins_here, self._path, self._study)):
            return False
        write_record(self._path, self._now.renewed(pins) | self._own)
        return True

    def take(self) -> None:
        write_record(self._path, self._now.pins() | self._own)
