"""Print what a set of channels holds: `python -m pipeline.inspect channel=file channel.path=F`."""

from pipeline.experiment.cli import run_stage
from pipeline.experiment.schema import Config


def inspect(config: Config) -> None:
    """Print the sizes, SNRs, blocked links and time correlation of the channels."""
    from pipeline.experiment.data import Dataset
    from pipeline.radio.files import describe

    channels = Dataset(config).episodes(config.split or "all", config.episodes)
    print(describe(channels, config.system))


if __name__ == "__main__":
    run_stage(inspect)
