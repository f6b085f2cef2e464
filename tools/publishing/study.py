"""Run sweeps into results/sweeps, or draw those again that are there."""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path

from pipeline.errors import require
from pipeline.experiment.cli import short_errors
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.hydra_adapter import quoted
from pipeline.experiment.sweep import runner
from pipeline.experiment.sweep.plan import expand, load_study


def _folder(name: str) -> Path:
    return Path("results", "sweeps", name)


def _out(name: str) -> str:
    return f"out={quoted(_folder(name).as_posix())}"


def run(name: str, *further: str) -> None:
    """Run a study. It takes from the cache whatever the present code and settings have made."""
    study, overrides = load_study(name), [_out(name), *further]
    runner.run_sweep(name, study, expand(study, overrides, trains=True), overrides)


def run_from_nothing(name: str) -> None:
    """Run it in a cache of its own, which an interrupt leaves to resume from and success merges."""
    shared = Path(compose([]).cache_dir)
    own = shared / "forced" / name
    run(name, f"cache_dir={quoted(own.as_posix())}")
    for path in filter(Path.is_file, sorted(own.rglob("*"))):
        target = shared / path.relative_to(own)
        if not path.is_relative_to(own / "locks"):
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
    shutil.rmtree(own)


def redraw(name: str) -> None:
    """Write the table and the figure of the published numbers, as the sweep file now asks."""
    study, summary = load_study(name), runner.stored_summary(_folder(name))
    require(bool(summary), f"{name} has no results to draw: run `make publish SWEEPS={name}`.")
    runner.show_again(name, study, compose([_out(name)]), summary)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}.study", description=__doc__)
    parser.add_argument("sweeps", nargs="+")
    how = parser.add_mutually_exclusive_group()
    how.add_argument("--force", action="store_true", help="take nothing from the cache")
    how.add_argument("--redraw", action="store_true", help="simulate nothing")
    chosen = parser.parse_args(argv)
    with short_errors():
        for name in chosen.sweeps:
            if chosen.redraw:
                redraw(name)
            elif chosen.force:
                run_from_nothing(name)
            else:
                run(name)


if __name__ == "__main__":
    main()
