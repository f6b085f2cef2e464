"""Print what a set of channels holds: `python -m pipeline.inspect channel=file channel.path=F`."""

import importlib
import sys
from pathlib import Path

if __name__ == "inspect":
    # `python pipeline/train.py` puts this folder first on the path, where this file would stand in
    # for the standard library's module. An import returns whatever it finds in sys.modules.
    _here = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != _here]
    del sys.modules["inspect"]
    importlib.import_module("inspect")
else:
    from pipeline.experiment.cli import run_stage
    from pipeline.experiment.config.schema import Config


def inspect(config: "Config") -> None:
    """Print the sizes, SNRs, blocked links and time correlation of the channels."""
    from pipeline.experiment.cache.datasets import Dataset
    from pipeline.radio.files import describe

    channels = Dataset(config).episodes(config.split or "all", config.episodes)
    print(describe(channels, config.system))


if __name__ == "__main__":
    run_stage(inspect)
