"""Pricing in which a recurrent network corrects the prices that a BS sends and those it pays.

Each BS keeps a hidden state for each member of its neighbourhood, updated by one shared cell, so
the network is equivariant to their order. Its outputs start at zero, where the scheme is plain
pricing.
"""

from contextlib import ExitStack

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.learning.header import Header
from pipeline.learning.policy import Policy, lower, one_thread
from pipeline.learning.priced_layer import PricedBeam
from pipeline.radio import slnr_beams
from pipeline.radio.channels import Channels
from pipeline.schemes.base import Inbox, Message, Setup, View
from pipeline.schemes.pricing import PRICED_CELLS, SILENT_SINR, Pricing, speakers
from pipeline.settings import Model, System
import os
_DG=int(os.environ.get("DG",1)); _DR=int(os.environ.get("DR",0)); _OS=float(os.environ.get("OS",1))
_MEMBER_FEATURES = 13
_OWN_FEATURES = 5


class PriceNetwork(nn.Module):
    """The recurrent cell, its two heads, and the quantiser's range."""

    centre: Tensor
    spread: Tensor

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.width = width = model.width
        self.read = nn.Linear(_MEMBER_FEATURES + width, width)
        self.context = nn.Linear(2 * width + _OWN_FEATURES, width)
        self.update = nn.Linear(width, 2 * width)
        self.pay = nn.Linear(width, 2)
        self.think = nn.Linear(2 * width + _OWN_FEATURES, width)
        self.say = nn.Linear(width, 1)
        for head in (self.pay, self.say):
            nn.init.zeros_(head.weight)
            nn.init.zeros_(head.bias)
        self.register_buffer("centre", torch.tensor(0.0))
        self.register_buffer("spread", torch.tensor(1.0))

    def start_from_pricing(self, training: Channels, system: System) -> None:
        """Take the quantiser that `pricing` fits on these channels."""
        pricing = Pricing()
        pricing.fit(training, system)
        self.centre.fill_(pricing.compander.centre)
        self.spread.fill_(pricing.compander.spread)

    def step(self, hidden: Tensor, members: Tensor, summary: Tensor) -> Tensor:
        """The next hidden[..., member, width], from features and the BS's summary[..., feature]."""
        mixed = self.read(torch.cat([members, hidden], -1)) + self.context(summary)[..., None, :]
        gate, candidate = self.update(mixed.relu()).chunk(2, -1)
        return torch.lerp(hidden, nn.functional.hardtanh(candidate,-3,3), nn.functional.hardsigmoid(gate))

    def encode(self, log_price: Tensor, width: int) -> Tensor:
        """Hard bits [..., width], as `Compander.encode` gives, that pass a gradient straight through."""
        level = torch.sigmoid((log_price - self.centre) / self.spread) * 2**width
        whole = level.detach().long().clamp(0, 2**width - 1)
        bits = ((whole[..., None] >> torch.arange(width, device=whole.device)) & 1).float()
        return bits + (level - level.detach())[..., None] / (2**width - 1)

    def decode(self, bits: Tensor) -> Tensor:
        """The log price in bits[..., width]."""
        width = bits.shape[-1]
        level = bits @ 2.0 ** torch.arange(width, device=bits.device)
        return self.centre + self.spread * torch.logit((level + 0.5) / 2**width)


class LearnedPricing(Policy):
    """Sends and pays corrected prices, on the same schedule and bits as `pricing`."""

    uses_report = True

    def __init__(self, network: PriceNetwork, header: Header) -> None:
        super().__init__(network, header)
        self.network = network
        self.training = False
        """While set, bits and beams are tensors that carry gradients."""

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        shape = (setup.episodes, *setup.topology.neighbours.shape)
        self._hidden = torch.zeros((*shape, self.network.width), device=self.device)
        self._log_price = self.network.centre.expand(shape)
        self._age = np.full(shape, np.inf, dtype=np.float32)
        self._leak_when_heard = np.zeros(shape, dtype=np.float32)
        self._in_flight: list[Tensor] = []

    def cut_gradients(self) -> None:
        """Let no later gradient reach the slots so far."""
        self._hidden, self._log_price = self._hidden.detach(), self._log_price.detach()
        self._beams = self._beams.detach()
        while self._in_flight:
            self._in_flight.pop().detach_()

    def send(self, view: View, exchange: int) -> Message | None:
        if view.interference is None:
            return None
        with self._mode():
            self._sense(view)
            senders, width = speakers(self.setup, view.slot)
            correction = self.network.say(self.network.think(self._summary[:, senders]).relu())
            bits = self.network.encode(self._own_price[:, senders] + _OS*correction[..., 0], width)
        if self.training:
            self._in_flight.append(bits)
        return Message(senders, self._out(bits))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        with self._mode():
            heard = self.network.decode(self.lift(inbox.bits))
            self._log_price = torch.where(self.lift(inbox.arrived), heard, self._log_price)
        self._age[inbox.arrived] = 0

    def beams(self, view: View) -> np.ndarray:
        h, group = view.channels[:, :, :PRICED_CELLS], self.setup.topology.group
        with self._mode():
            if view.interference is None:
                self._beams = self.lift(slnr_beams(h, 0))
            else:
                log_price = self._log_price - self.lift(np.log(view.weight))[..., None]
                self._hidden = self.network.step(self._hidden, self._members(log_price), self._summary)
                change, outer = (_OS*self.network.pay(self._hidden)).clamp(-20, 20).unbind(-1)
                # The own member's output scales the interference, which sets the power. Cells
                # beyond the neighbourhood send nothing, and share one guessed price.
                guess = self.network.centre + outer[..., :1] - self.lift(np.log(view.weight))[..., None]
                paid = torch.cat([log_price + change, guess.expand(-1, -1, h.shape[2] - group)], -1)
                self._beams = PricedBeam.apply(h, paid, self._log_interference + change[..., 0])
        self._last_h = h[:, :, :group]
        self._age += 1
        return self._out(self._beams)

    def _sense(self, view: View) -> None:
        """Work out what the BS knows before this slot's messages."""
        h = view.channels[:, :, : self.setup.topology.group]
        beams = lower(self._beams)[:, :, None]
        self._gain, last_gain = (np.log1p(np.vecdot(x, x).real) for x in (h, self._last_h))
        self._leak, last_leak = (np.log1p(np.abs(np.vecdot(x, beams)) ** 2) for x in (h, self._last_h))
        self._last_leak = last_leak
        self._gain_trend = np.tanh(10 * (self._gain - last_gain))
        overlap, last_overlap = (np.log1p(np.abs(np.vecdot(x, x[:, :, :1])) ** 2/(1+np.vecdot(x[:,:,:1],x[:,:,:1]).real)) for x in (h, self._last_h))
        self._overlap = overlap - self._gain
        self._overlap_trend = np.tanh(5*(overlap-last_overlap))

        interference = self.lift(view.interference)
        if _DR: interference=interference.detach()
        own = (self.lift(h[:, :, 0]).conj() * self._beams).sum(-1)
        sinr = (own.real**2 + own.imag**2) / interference
        log_weight = self.lift(np.log(view.weight))
        self._log_interference = interference.log()
        self._own_price = log_weight + ((sinr + SILENT_SINR) / (1 + sinr)).log() - self._log_interference
        power = self.lift(np.log(np.vecdot(beams, beams).real[..., 0] + 1e-3) / 3)
        last = self._log_price[..., 0]
        own_features = [
            self._log_interference / 4 - 1,
            sinr.log1p() / 3 - 1,
            power,
            log_weight,
            torch.tanh((self._own_price - last) / 2),
        ]
        own_features=torch.stack(own_features, -1)
        if _DG>1: own_features=own_features.detach()
        self._summary = torch.cat(
            [self._hidden[:, :, 0], self._hidden.mean(2), own_features], -1
        )

    def _members(self, log_price: Tensor) -> Tensor:
        """Features [episode, bs, member, feature], after this slot's messages."""
        self._leak_when_heard = np.where(self._age == 0, self._last_leak, self._leak_when_heard)
        is_own = np.arange(self._age.shape[-1]) == 0
        sensed = [
            self._gain / 4 - 1.5,
            self._last_leak / 3,
            self._leak_when_heard / 3,
            self._last_leak - self._leak_when_heard,
            self._gain_trend,
            self._overlap / 2,
            self._overlap_trend,
            self._age == 0,
            np.minimum(self._age, 14) / 7 - 0.5,
            np.isinf(self._age),
            is_own,
        ]
        features = self.lift(np.stack(np.broadcast_arrays(*sensed), -1, dtype=np.float32))
        # Add the price to the three log gains: what counts is the cost of the leakage.
        cost = log_price[..., None] / 3 + features[..., 1:3]
        return torch.cat([features[..., :1], cost, features[..., 3:], log_price[..., None]/3+1.5, (log_price[..., None]+4*features[..., :1]+6)/3], -1)

    def _mode(self) -> ExitStack:
        stack = ExitStack()
        stack.enter_context(torch.set_grad_enabled(self.training))
        stack.enter_context(one_thread())
        return stack

    def _out(self, tensor: Tensor) -> np.ndarray:
        return tensor if self.training else lower(tensor)  # type: ignore[return-value]
