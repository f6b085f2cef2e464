"""Publish one sweep: `python -m pipeline.experiment.publishing.study NAME`."""

import sys

from pipeline.experiment.cli import short_errors
from pipeline.experiment.config.hydra_adapter import quoted
from pipeline.experiment.sweep.plan import expand, load_study
from pipeline.experiment.sweep.runner import publish


def main(name: str) -> None:
    with short_errors():
        study, overrides = load_study(name), [f"out={quoted(f'results/sweeps/{name}')}"]
        publish(name, study, expand(study, overrides, trains=True), overrides)


if __name__ == "__main__":
    main(*sys.argv[1:])
