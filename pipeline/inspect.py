"""Describe a set of channels, as in `python -m pipeline.inspect channel=file channel.path=F`."""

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
    """Print the sizes, SNRs, blocked links and time correlation of the channels.

    With +case=calibration, print and save their statistics beside 3GPP's.
    """
    from pipeline.experiment.cache.datasets import Dataset
    from pipeline.radio.files import describe
    from pipeline.radio.models.tr38901.calibration import is_calibration

    if is_calibration(config.network, config.channel):
        _calibrate(config)
        return
    channels = Dataset(config).episodes(config.split or "all", config.episodes)
    print(describe(channels, config.system))


def _calibrate(config: "Config") -> None:
    from pipeline.progress import progress
    from pipeline.radio.models.tr38901.calibration import POWER_DBM, calibrate
    from pipeline.report.calibration import calibration_table, save_calibration

    drops = config.episodes or config.data.test
    with progress("calibrate", len(POWER_DBM) * drops) as advance:
        record = calibrate(config.network, config.channel, drops, config.data.seed, advance)
    print(calibration_table(record))
    print("\nSaved:", ", ".join(map(str, save_calibration(record, config.out_dir))))


if __name__ == "__main__":
    run_stage(inspect)
