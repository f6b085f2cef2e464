"""Checkpoints, which are safetensors files of plain weights with a JSON header, never pickles."""

from collections.abc import Mapping
from pathlib import Path

import safetensors.torch
import torch
from torch import nn

from pipeline.errors import InputError
from pipeline.learning.dqn.equivariant import Equivariant, EquivariantDqn
from pipeline.learning.dqn.own_code import own_network
from pipeline.learning.header import Header, read_header
from pipeline.learning.neural import NeuralScheme, torch_device
from pipeline.learning.pricing.network import PriceNetwork
from pipeline.paper.network import Mlp
from pipeline.paper.state import state_size
from pipeline.radio.models._threads import one_thread
from pipeline.schemes.making import class_of
from pipeline.settings import Model

OwnCode = Mapping[str, str | None]
"""The targets that the caller gives for `model.target` and `agent.state`."""


def new_network(model: Model, group: int, seed: int, inputs: int | None = None) -> nn.Module:
    """Make a network whose initial weights follow from the seed."""
    inputs, actions = inputs or state_size(group), 2**group
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        if model.target:
            return own_network(model.target, model, inputs, actions)
        if model.kind == "mlp":
            return Mlp(inputs, actions, model.width)
        return PriceNetwork(model) if model.kind == "recurrent" else Equivariant(model, group)


def load_network(path: Path, header: Header, device: str, own_code: OwnCode) -> nn.Module:
    """Make the network that a checkpoint's header describes, and load its weights."""
    header.check_own_code(own_code)
    # Only the caller's own text is ever imported.
    target = own_code["model.target"] if "model.target" in header.own_code else None
    try:
        with one_thread():  # In a forked child, torch's thread pool hangs.
            model = Model(**header.model | {"target": target})
            network = new_network(model, header.group, 0, header.inputs)
            network.load_state_dict(safetensors.torch.load_file(path))
    except (RuntimeError, TypeError) as error:
        made = f"{target} as it is now" if target else "its header"
        raise InputError(f"The weights in {path} do not fit {made}: train it again.") from error
    return network.to(torch_device(device))


def scheme_of(network: nn.Module, header: Header, own_code: OwnCode) -> NeuralScheme:
    """Return a scheme that acts on this network."""
    if isinstance(network, Equivariant):
        return EquivariantDqn(network, header)
    if "agent.state" in header.own_code:
        return class_of(header.scheme)(network, header, own_code["agent.state"])
    return class_of(header.scheme)(network, header)


def load_policy(path: Path, device: str, own_code: OwnCode) -> NeuralScheme:
    """Make the scheme that a checkpoint holds."""
    header = read_header(path)
    return scheme_of(load_network(path, header, device, own_code).eval(), header, own_code)
