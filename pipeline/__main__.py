"""The console command: `thinbeam STAGE ...` is `python -m pipeline.STAGE ...`."""

import argparse
import importlib
from importlib import metadata

from pipeline.experiment.cli import run_stage

STAGES = ("generate", "train", "evaluate", "figures", "inspect", "ui")


def main() -> None:
    parser = argparse.ArgumentParser(
        "thinbeam",
        description="Multicell beamforming over a thin backhaul.",
        epilog="`thinbeam STAGE --help` lists the config keys.",
    )
    installed = [each.version for each in metadata.distributions(name="thinbeam")]
    parser.add_argument("--version", action="version", version=[*installed, "not installed"][0])
    parser.add_argument("stage", choices=STAGES)
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="KEY=VALUE overrides")
    chosen = parser.parse_args()
    stage = getattr(importlib.import_module(f"pipeline.{chosen.stage}"), chosen.stage)
    if chosen.stage == "ui":
        stage(chosen.arguments)
    else:
        run_stage(stage, chosen.arguments)


if __name__ == "__main__":
    main()
