"""Pricing in which a recurrent network corrects the price that a BS sends and those it pays."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pipeline.learning.header import Header
from pipeline.learning.neural import NeuralScheme, values
from pipeline.learning.pricing.network import PriceNetwork
from pipeline.radio.channels import Channels
from pipeline.radio.models._threads import one_thread
from pipeline.schemes.bursty import weight_or_one
from pipeline.schemes.pricing.plain import Pricing
from pipeline.settings import PricingOptions, System
from pipeline.simulator.interface import Message, Scheme, Setup, View

_START = PricingOptions(coding="delta", damping=0.0, prediction=1.0, shrinkage=0.08)


def start_from_pricing(network: PriceNetwork, training: Channels, system: System) -> None:
    """Give a new network the quantiser that `pricing` fits on these channels."""
    pricing = Pricing(_START)
    pricing.fit(training, system)
    network.price_scale.copy_(torch.tensor([pricing.log_price_mean, pricing.log_price_std]))


def _in_single_precision(view: View) -> View:
    """Cast the report to the network's precision. A user with several antennas reports doubles."""
    if view.interference is None:
        return view
    return replace(view, interference=view.interference.astype(np.float32))


class LearnedPricing(NeuralScheme, Pricing):
    """Delta-coded pricing with learned corrections to the message, the weights and the power."""

    fit = Scheme.fit  # The quantiser is part of the checkpoint.

    def __init__(self, network: PriceNetwork, header: Header) -> None:
        NeuralScheme.__init__(self, network, header)
        Pricing.__init__(self, _START)
        self.network = network

    def reset(self, setup: Setup) -> None:
        self.log_price_mean, self.log_price_std = self.network.price_scale.tolist()
        super().reset(setup)
        self.hidden = torch.zeros((*self.age.shape, self.network.width), device=self.device)
        self._last_shape: np.ndarray | None = None

    def send(self, view: View, exchange: int) -> Message | None:
        return super().send(_in_single_precision(view), exchange)

    def beams(self, view: View) -> np.ndarray:
        return super().beams(_in_single_precision(view))

    def price_message(self, view: View, sinr: np.ndarray, log_price: np.ndarray) -> Message:
        assert view.interference is not None
        known = (view.interference, sinr, log_price, self.codec.log_price[..., 0])
        with torch.no_grad(), one_thread():
            corrected = self.corrected_price(view, *map(self.tensor, known))
        return super().price_message(view, sinr, values(corrected))

    def beams_at_prices(self, view: View, h: np.ndarray, log_prices: np.ndarray) -> np.ndarray:
        with torch.no_grad(), one_thread():
            paid, log_interference = self.corrected_costs(h, self.tensor(log_prices))
        interference = np.exp(values(log_interference).astype(np.float64))
        return super().beams_at_prices(replace(view, interference=interference), h, values(paid))

    def corrected_price(
        self, view: View, interference: Tensor, sinr: Tensor, log_price: Tensor, last_sent: Tensor
    ) -> Tensor:
        """Return the log price that is to be encoded. All arrays are [episode, bs]."""
        self._log_interference = interference.log()
        own = [
            self._log_interference / 4 - 1,
            sinr.log1p() / 3 - 1,
            torch.tanh(log_price - last_sent),
            self.tensor(np.log(np.vecdot(self.last_beams, self.last_beams).real + 1e-3) / 3),
            self.tensor(np.log(weight_or_one(view))),
            self.tensor(np.log(self.codec.step[..., 0]) + 0.5),
            self.tensor(np.full_like(view.weight, 1 / view.slot)),
        ]
        self._summary = self.network.summarise(self.hidden, torch.stack(own, -1))
        return log_price + self.network.say(self._summary)[..., 0]

    def corrected_costs(self, h: np.ndarray, log_prices: Tensor) -> tuple[Tensor, Tensor]:
        """Return the log prices [episode, bs, cell] and log interference to make the beam for."""
        group = self.setup.topology.group
        members = self._members(h[:, :, :group], log_prices[..., :group])
        self.hidden = self.network.step(self.hidden, members, self._summary)
        change, beyond = self.network.pay(self.hidden).clamp(-20, 20).unbind(-1)
        # The own user has no price. Its outputs scale the interference, which sets the power, and
        # the one price that the cells beyond the neighbourhood share.
        changes = torch.cat([change, beyond[..., :1].expand(-1, -1, h.shape[2] - group)], -1)
        return log_prices + changes, self._log_interference + change[..., 0]

    def _members(self, h: np.ndarray, log_prices: Tensor) -> Tensor:
        """Return the features [episode, bs, member, feature], each of a size near 1."""
        gain = np.vecdot(h, h).real
        along_own = np.abs(np.vecdot(h, h[:, :, :1] / np.sqrt(1 + gain[..., :1, None]))) ** 2
        shape = np.log1p([gain, along_own])
        trend = np.tanh(8 * (shape - (shape if self._last_shape is None else self._last_shape)))
        self._last_shape = shape
        leakage = np.log1p(self.leakage)
        sensed = [
            leakage / 3,
            shape[0] / 4 - 1.5,
            (shape[1] - shape[0]) / 2,
            *trend,
            np.tanh(leakage - np.log1p(self.leakage_at_reception)),
            self.codec.sign,
            np.log(self.codec.step) + 0.5,
            np.minimum(self.age, 14) / 7,
            np.arange(h.shape[2]) == 0,
        ]
        features = self.tensor(np.stack(np.broadcast_arrays(*sensed), -1, dtype=np.float32))
        # These features are the cost of the leakage as it is now, and as it would be at worst.
        price = log_prices[..., None] / 3
        costs = price + self.tensor(np.stack([leakage, shape[0]], -1) / 3)
        return torch.cat([features, price + 1, costs, torch.sigmoid(3 * costs + 1)], -1)
