"""Run benchmarks, and write results/benchmarks.json and the table in docs/performance.md."""

import argparse
import importlib
import json
import os
import platform
import re
import time
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tabulate import tabulate

from benchmarks.measure import ROOT, Figure, isolated
from benchmarks.sections import SECTIONS
from pipeline.errors import InputError, readable, require
from pipeline.records import write_text

FORMAT_VERSION = 1
_BLOCK = re.compile(r"(<!-- begin benchmarks -->\n).*?(<!-- end benchmarks -->)", re.DOTALL)


def figures_of(name: str, quick: bool) -> list[Figure]:
    """Run one section in this process."""
    module, function = SECTIONS[name].function.split(".")
    return list(getattr(importlib.import_module(f"benchmarks.{module}"), function)(quick))


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "torch"))
    return (
        f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}"
    )


def _table(section: dict[str, Any]) -> str:
    body = []
    for figure in section["figures"]:
        value = format(figure["value"], ",.0f" if abs(figure["value"]) >= 100 else ".3g")
        body.append([figure["name"], f"{value} {figure['unit']}"])
    return tabulate(body, ["Measure", "Result"], "pipe", disable_numparse=True)


def read_results(path: Path) -> dict[str, Any]:
    """The sections measured before, by name."""
    if not path.exists():
        return {}
    stored = json.loads(path.read_text(encoding="utf-8"))
    readable(path, stored["format_version"], FORMAT_VERSION)
    return stored["sections"]


def record(name: str, section: dict[str, Any], results: Path, page: Path) -> None:
    """Replace one section in the results, and rewrite the page's tables from all of them."""
    sections = read_results(results) | {name: section}
    sections = {name: sections[name] for name in SECTIONS if name in sections}
    stored = {"format_version": FORMAT_VERSION, "sections": sections}
    write_text(results, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")

    machines: dict[str, list[str]] = {}
    for name, section in sections.items():
        machines.setdefault(section["machine"], []).append(f"`{name}`")
    parts = [f"Measured on {machine}: {', '.join(names)}." for machine, names in machines.items()]
    parts += [
        f"### {SECTIONS[name].title}\n\n{_table(section)}" for name, section in sections.items()
    ]
    text = "\n\n".join(parts)
    old = page.read_text(encoding="utf-8")
    write_text(page, _BLOCK.sub(lambda block: f"{block[1]}{text}\n{block[2]}", old))


def main() -> None:
    # Imported here, so that it does not count towards the peak memory of a section's process.
    from pipeline.experiment.tracking.provenance import made_by

    parser = argparse.ArgumentParser("python -m benchmarks.run", description=__doc__)
    usual = [name for name, section in SECTIONS.items() if section.by_default]
    longest = ", ".join(name for name in SECTIONS if name not in usual)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(usual)}; if named, {longest}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes; nothing is written")
    arguments = parser.parse_args()
    names = arguments.sections or usual
    results = ROOT / "results" / "benchmarks.json"
    try:
        read_results(results)  # A file of a newer format is refused before any measurement.
        for name in names:
            require(name in SECTIONS, f"There is no section {name}: use {', '.join(SECTIONS)}.")
    except InputError as error:
        parser.error(str(error))
    if os.getloadavg()[0] > 1:
        print("The machine has been busy in the last minute. Times need an idle one.")

    for name in names:
        start = time.perf_counter()
        # The table's section switches between one thread and two by itself.
        threads = 2 if name == "table" else 1
        figures = isolated(figures_of, name, arguments.quick, numba_threads=threads)
        measured = [asdict(figure) for figure in figures]
        section = {"machine": _machine(), "made_by": made_by(), "figures": measured}
        spent_s = time.perf_counter() - start
        print(f"\n{SECTIONS[name].title} ({spent_s:.0f} s)\n\n{_table(section)}", flush=True)
        if not arguments.quick:
            record(name, section, results, ROOT / "docs" / "performance.md")


if __name__ == "__main__":
    main()
