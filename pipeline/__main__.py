"""The console command: `thinbeam COMMAND ...` is `python -m pipeline.COMMAND ...`."""

import argparse
import importlib
from importlib import metadata

from pipeline.experiment.cli import run_stage

STAGES = {
    "generate": "draw channels, or check and split a file of your own",
    "train": "train a learned scheme, or run a sweep",
    "evaluate": "score schemes on the same channels",
    "figures": "draw the figures of an evaluation",
    "inspect": "describe a set of channels",
    "ui": "browse the runs in MLflow",
    "keys": "explain the config keys",
}
_WITHOUT_CONFIG = ("ui", "keys")
_EXAMPLES = """\
examples:
  thinbeam evaluate +case=compare     # the one-beam schemes, nothing to train
  thinbeam evaluate +case=multiuser   # several users at once, in a 5G network
  thinbeam train --help               # the options and examples of a command"""


def main() -> None:
    listing = "".join(f"\n  {name:10}{purpose}" for name, purpose in STAGES.items())
    parser = argparse.ArgumentParser(
        "thinbeam",
        usage="thinbeam [-h] [--version] COMMAND [KEY=VALUE ...]",
        description=f"Multicell beamforming over a thin backhaul.\n\ncommands:{listing}",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    installed = [each.version for each in metadata.distributions(name="thinbeam")]
    parser.add_argument("--version", action="version", version=[*installed, "not installed"][0])
    parser.add_argument("command", choices=STAGES, metavar="COMMAND", help=argparse.SUPPRESS)
    rest = parser.add_argument("arguments", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)
    rest.required = False
    chosen = parser.parse_args()
    command = getattr(importlib.import_module(f"pipeline.{chosen.command}"), chosen.command)
    if chosen.command in _WITHOUT_CONFIG:
        command(chosen.arguments)
    else:
        run_stage(command, chosen.arguments)


if __name__ == "__main__":
    main()
