"""Checkpoints, which are safetensors files of plain weights with a JSON header, never pickles."""

from pathlib import Path

import safetensors.torch
import torch

from pipeline.errors import InputError
from pipeline.learning.dqn.equivariant import Equivariant
from pipeline.learning.dqn.mlp import Mlp
from pipeline.learning.dqn.scheme import QNetwork
from pipeline.learning.header import Header
from pipeline.learning.neural import torch_device
from pipeline.learning.pricing.network import PriceNetwork
from pipeline.radio.models._threads import one_thread
from pipeline.settings import Model


def new_network(model: Model, group: int, seed: int) -> QNetwork | PriceNetwork:
    """Make a network whose initial weights follow from the seed."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        if model.kind == "recurrent":
            return PriceNetwork(model)
        return Mlp(model, group) if model.kind == "mlp" else Equivariant(model, group)


def load_network(path: Path, header: Header, device: str = "cpu") -> QNetwork | PriceNetwork:
    """Make the network that a checkpoint's header describes, and load its weights."""
    try:
        with one_thread():  # In a forked child, torch's thread pool hangs.
            network = new_network(Model(**header.model), header.group, seed=0)
            network.load_state_dict(safetensors.torch.load_file(path))
    except (RuntimeError, TypeError) as error:
        raise InputError(f"The weights in {path} do not fit its header: train it again.") from error
    return network.to(torch_device(device))
