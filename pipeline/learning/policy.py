"""What the learned schemes have in common."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import nn

from pipeline.errors import require
from pipeline.learning.header import Header
from pipeline.radio.channels import Channels
from pipeline.schemes.arrays import Arrays
from pipeline.schemes.base import Scheme
from pipeline.settings.checks import one_of
from pipeline.settings.learning import check_scale


class Policy(Scheme):
    """A scheme that plays a neural network."""

    def __init__(self, network: nn.Module, header: Header) -> None:
        self.header = header
        self.device = next(network.parameters()).device
        self.arrays = Arrays(torch, self.lift, lower)

    def check(self, channels: Channels) -> None:
        check_scale(self.header.scheme, channels.n_cells, channels.topology.group)
        self.header.check(channels)

    def lift(self, array: np.ndarray | torch.Tensor) -> torch.Tensor:
        """An array as a tensor on the network's device."""
        if isinstance(array, np.ndarray):
            array = torch.from_numpy(np.require(array, requirements="W"))
        return array.to(self.device)


def lower(tensor: torch.Tensor) -> np.ndarray:
    """A tensor's values in NumPy."""
    return tensor.detach().cpu().numpy()


def torch_device(name: str) -> torch.device:
    """The device of that name, if this machine has it."""
    one_of("device", name, ("cpu", "cuda"))
    require(
        name == "cpu" or torch.cuda.is_available(), "device=cuda, but torch finds no GPU: use cpu."
    )
    return torch.device(name)


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread, since the order of its sums depends on the number of threads."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
