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
    from pipeline.radio.models.tr38901.calibration import POWER_DBM, calibrate, cells_with_rays
    from pipeline.radio.models.tr38901.itu_calibration import calibrate_itu, itu_drops
    from pipeline.report.calibration import calibration_table, itu_table, save_calibration

    network, channel, seed = config.network, config.channel, config.data.seed
    drops = config.episodes or config.data.test
    cells = cells_with_rays(network, drops)
    with progress("calibrate", len(POWER_DBM) * drops + sum(itu_drops(cells).values())) as advance:
        record = calibrate(network, channel, drops, seed, advance)
        users, version = network.users_per_cell, channel.spec_version
        record["itu"] = calibrate_itu(cells, users, version, seed, advance)
    print(calibration_table(record), itu_table(record), sep="\n\n")
    print("\nSaved:", ", ".join(map(str, save_calibration(record, config.out_dir))))


if __name__ == "__main__":
    run_stage(inspect)
