"""The default learners, and briefly trained policies to time."""

from dataclasses import replace
from pathlib import Path

import yaml

from benchmarks.measure import ROOT
from pipeline.learning.train import train
from pipeline.radio.channels import Channels
from pipeline.radio.synthetic import draw_channels
from pipeline.settings import Agent, Channel, Model, Network, System

_CONFIGS = {
    "dqn": ("equivariant", "all_actions"),
    "dqn_paper": ("mlp_paper", "paper"),
    "learned_pricing": ("recurrent", "learned_pricing"),
}


def episodes_of(n_cells: int, count: int, split: str = "test", slots: int = 50) -> Channels:
    """Default channels with four antennas."""
    network = Network(n_antennas=4, n_cells=n_cells)
    return draw_channels(network, Channel(slots=slots), count, split=split)


def settings_of(scheme: str) -> tuple[Model, Agent]:
    """The model and the agent that conf/ gives a scheme."""
    model, agent = (
        yaml.safe_load((ROOT / "conf" / group / f"{name}.yaml").read_text(encoding="utf-8"))
        for group, name in zip(("model", "agent"), _CONFIGS[scheme], strict=True)
    )
    return Model(**model), Agent(**agent)


def trained(scheme: str, episodes: int, folder: Path) -> Path:
    """The checkpoint of a short run at (4,7). Longer training leaves its running time alike."""
    model, agent = settings_of(scheme)
    checkpoint = folder / f"{scheme}.safetensors"
    data = episodes_of(7, episodes, "train"), episodes_of(7, 1, "validation")
    agent = replace(agent, episodes=episodes, validations=1)
    train(model, agent, *data, System(), seed=0, checkpoint=checkpoint)
    return checkpoint
