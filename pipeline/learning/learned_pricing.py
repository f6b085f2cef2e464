"""Pricing in which a recurrent network corrects the price that a BS sends and those it pays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pipeline.learning.header import Header
from pipeline.learning.policy import Policy, lower, one_thread
from pipeline.learning.price_network import PriceNetwork
from pipeline.learning.priced_layer import PricedBeam
from pipeline.radio.channels import Channels
from pipeline.schemes.base import Inbox, Message, Scheme, Setup, View
from pipeline.schemes.pricing import Pricing
from pipeline.settings import PricingOptions, System

_START = PricingOptions(coding="delta", damping=0.0, prediction=1.0, shrinkage=0.08)


def start_from_pricing(network: PriceNetwork, training: Channels, system: System) -> None:
    """Give a new network the quantiser that `pricing` fits on these channels."""
    pricing = Pricing(_START)
    pricing.fit(training, system)
    network.price_scale.copy_(torch.tensor([pricing.centre, pricing.spread]))


class LearnedPricing(Policy, Pricing):
    """Delta-coded pricing with learned corrections to the message, the weights and the power."""

    fit = Scheme.fit  # The quantiser is part of the checkpoint.

    def __init__(self, network: PriceNetwork, header: Header) -> None:
        Policy.__init__(self, network, header)
        Pricing.__init__(self, _START)
        self.network = network
        self.training = False
        """While set, bits and beams are tensors that carry gradients."""

    def reset(self, setup: Setup) -> None:
        self.centre, self.spread = self.network.price_scale.tolist()
        super().reset(setup)
        self._hidden = torch.zeros((*self._age.shape, self.network.width), device=self.device)
        self._last_shape: np.ndarray | None = None
        self._in_flight: list[Any] = []

    def cut_gradients(self) -> None:
        """Let no later gradient reach the slots so far."""
        self._hidden = self._hidden.detach()
        self._codec.log_price = self.lift(self._codec.log_price).detach()  # type: ignore[assignment]
        while self._in_flight:
            self._in_flight.pop().detach_()

    def send(self, view: View, exchange: int) -> Message | None:
        with self._running():
            message = super().send(view, exchange)
        return message and replace(message, bits=self._hand_over(message.bits))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        with self._running():
            super().receive(inbox, exchange)

    def beams(self, view: View) -> np.ndarray:
        with self._running():
            return self._hand_over(super().beams(view))

    def _to_send(self, view: View, sinr: Any, log_price: Any) -> Any:
        assert view.interference is not None
        beams = lower(self.lift(self._beams))
        self._log_interference = self.lift(view.interference).log()
        own = [
            self._log_interference / 4 - 1,
            sinr.log1p() / 3 - 1,
            torch.tanh(log_price - self._codec.log_price[..., 0]),
            self.lift(np.log(np.vecdot(beams, beams).real + 1e-3) / 3),
            self.lift(np.log(view.weight)),
            self.lift(np.log(self._codec.step[..., 0]) + 0.5),
            self.lift(np.full_like(view.weight, 1 / view.slot)),
        ]
        self._summary = self.network.summarise(self._hidden, torch.stack(own, -1))
        return log_price + self.network.say(self._summary)[..., 0]

    def _solve(self, view: View, h: np.ndarray, log_prices: Any) -> Any:
        group = self.setup.topology.group
        members = self._members(h[:, :, :group], log_prices[..., :group])
        self._hidden = self.network.step(self._hidden, members, self._summary)
        change, beyond = self.network.pay(self._hidden).clamp(-20, 20).unbind(-1)
        # The own user has no price. Its outputs scale the interference, which sets the power, and
        # the one price that the cells beyond the neighbourhood share.
        changes = torch.cat([change, beyond[..., :1].expand(-1, -1, h.shape[2] - group)], -1)
        paid = log_prices + changes
        # Shrinkage pays off through jumps from one set of nulls to another, which no gradient
        # sees. Left on in training, the network would only learn to undo it.

        if not self.training:
            paid = self._shrunk(view, paid)
        return PricedBeam.apply(h, paid, self._log_interference + change[..., 0])

    def _members(self, h: np.ndarray, log_prices: Tensor) -> Tensor:
        """Features [episode, bs, member, feature], each near 1 in size."""
        gain = np.vecdot(h, h).real
        along_own = np.abs(np.vecdot(h, h[:, :, :1] / np.sqrt(1 + gain[..., :1, None]))) ** 2
        shape = np.log1p([gain, along_own])
        trend = np.tanh(8 * (shape - (shape if self._last_shape is None else self._last_shape)))
        self._last_shape = shape
        leak = np.log1p(self._leak)
        sensed = [
            leak / 3,
            shape[0] / 4 - 1.5,
            (shape[1] - shape[0]) / 2,
            *trend,
            np.tanh(leak - np.log1p(self._leak_when_heard)),
            self._codec.sign,
            np.log(self._codec.step) + 0.5,
            np.minimum(self._age, 14) / 7,
            np.arange(h.shape[2]) == 0,
        ]
        features = self.lift(np.stack(np.broadcast_arrays(*sensed), -1, dtype=np.float32))
        # What counts is the cost of a leak: as it is now, and as it would be at worst.
        price = log_prices[..., None] / 3
        costs = price + self.lift(np.stack([leak, shape[0]], -1) / 3)
        return torch.cat([features, price + 1, costs, torch.sigmoid(3 * costs + 1)], -1)

    @contextmanager
    def _running(self) -> Iterator[None]:
        with torch.set_grad_enabled(self.training), one_thread():
            yield

    def _hand_over(self, tensor: Any) -> Any:
        if not self.training:
            return lower(tensor)
        self._in_flight.append(tensor)
        return tensor
