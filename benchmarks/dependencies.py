"""A section's figures stand while its own code is the same, and what it times behaves the same."""

from pathlib import Path

from benchmarks.sections import SECTIONS
from pipeline.experiment.publishing.dependencies import Dependencies
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.records import read_record, write_record
from pipeline.sources import source_digest


def section_change(name: str, folder: Path) -> str | None:
    """Why a section must be measured again, if it must. `folder` holds the records."""
    path = folder / f"{name}.json"
    if not path.exists():
        return "its dependencies are not recorded"
    record = read_record(path)
    if record["benchmark"] != _own_code(name):
        return "its own code has changed"
    return _dependencies(name).change(record)


def record_dependencies(name: str, folder: Path) -> None:
    """Store what a section that has just been measured depends on."""
    record = {"benchmark": _own_code(name)} | _dependencies(name).record()
    write_record(folder / f"{name}.json", record)


def _dependencies(name: str) -> Dependencies:
    return Dependencies(expand(Study(overrides=SECTIONS[name].job.split()), [], trains=True))


def _own_code(name: str) -> str:
    module = SECTIONS[name].function.partition(".")[0]
    return source_digest(f"benchmarks.{module}", within="benchmarks.")
