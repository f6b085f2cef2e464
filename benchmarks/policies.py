"""The default learners, and briefly trained policies to time."""

from dataclasses import replace
from functools import cache
from pathlib import Path

from pipeline.learning.training import train
from pipeline.radio.channels import Channels
from pipeline.radio.drawing import draw_channels
from pipeline.settings import Agent, Channel, Model, Network, System

BRIEFLY = 64
"""Training episodes. Longer training leaves a policy's running time alike."""


def episodes_of(n_cells: int, count: int, split: str = "test", slots: int = 50) -> Channels:
    """Default channels with four antennas."""
    network = Network(n_antennas=4, n_cells=n_cells)
    return draw_channels(network, Channel(slots=slots), count, split=split)


@cache  # Keeps Hydra out of the timed runs.
def settings_of(scheme: str) -> tuple[Model, Agent]:
    """The model and the agent that conf/ gives a scheme."""
    # Imported here, so that Hydra does not count towards the peak memory of scoring.
    from pipeline.experiment.config.composition import compose, for_scheme

    config = compose(for_scheme(scheme, []))
    return config.model, config.agent


def trained(scheme: str, episodes: int, folder: Path) -> Path:
    """The checkpoint of a short run at (4,7)."""
    model, agent = settings_of(scheme)
    checkpoint = folder / f"{scheme}.safetensors"
    data = episodes_of(7, episodes, "train"), episodes_of(7, 1, "validation")
    agent = replace(agent, episodes=episodes, validations=1)
    train(model, agent, *data, System(), seed=0, checkpoint=checkpoint)
    return checkpoint
