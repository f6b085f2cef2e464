"""The parts that all schemes with a neural network share."""

import numpy as np
import torch
from torch import nn

from pipeline.errors import one_of, require
from pipeline.learning.header import Header
from pipeline.radio.channels import Channels
from pipeline.simulator.interface import Scheme


class NeuralScheme(Scheme):
    """A scheme whose decisions come from a neural network."""

    def __init__(self, network: nn.Module, header: Header) -> None:
        self.header = header
        self.device = next(network.parameters()).device

    def check(self, channels: Channels) -> None:
        self.header.check(channels)

    def tensor(self, array: np.ndarray) -> torch.Tensor:
        """Return an array as a tensor on the network's device."""
        return torch.from_numpy(np.require(array, requirements="W")).to(self.device)


def values(tensor: torch.Tensor) -> np.ndarray:
    """Return a tensor's values as a NumPy array, without its gradient."""
    return tensor.detach().cpu().numpy()


def torch_device(name: str) -> torch.device:
    """Return the device of that name, or refuse if this machine does not have it."""
    one_of("device", name.partition(":")[0], ("cpu", "cuda"))
    require(
        name == "cpu" or torch.cuda.is_available(), "device=cuda, but torch finds no GPU: use cpu."
    )
    return torch.device(name)
