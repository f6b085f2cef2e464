"""Gradient ascent on the sum rate, through the beams, the reports and the messages.

The simulator runs in NumPy as usual, and supplies every value. Beside it, the learner keeps tensors
with the same values, which carry the gradient of each step that the simulator took.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pipeline.learning.neural import values
from pipeline.learning.pricing.beam_layer import PricedBeam
from pipeline.learning.pricing.scheme import LearnedPricing
from pipeline.radio.rates import link_gains, rates
from pipeline.schemes.pricing.plain import MIN_CORRECTION, Pricing
from pipeline.schemes.pricing.price import log_price_of
from pipeline.settings.learning import PricingSettings
from pipeline.simulator.interface import Inbox, Message, Scheme, Setup, View
from pipeline.simulator.single_beam import SingleBeamResult


class Differentiable(LearnedPricing):
    """Learned pricing with gradients. It uses the true channels for gradients, never for values."""

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        system = setup.system
        self.past_channels: deque[np.ndarray] = deque(maxlen=system.report.delay_slots)
        """[episode, bs, user, antenna]: the true channels in the slots of `past_beams`."""
        self.past_beams: deque[Tensor] = deque(maxlen=system.report.delay_slots)
        self._sent: deque[Tensor] = deque(maxlen=system.backhaul.delay_slots + 1)
        self._received = torch.zeros((), device=self.device)

    def cut(self) -> None:
        """Truncate backpropagation, so that no later gradient reaches the slots so far."""
        self.hidden, self._received = self.hidden.detach(), self._received.detach()
        for past in self.past_beams, self._sent:
            past.extend([past.popleft().detach() for _ in range(len(past))])

    def price_message(self, view: View, sinr: np.ndarray, log_price: np.ndarray) -> Message:
        assert view.interference is not None
        cells, codec = np.arange(self.setup.topology.n_cells), self.codec
        users = (cells * self.setup.users_per_cell + view.user)[:, None, :, None]
        h = np.take_along_axis(self.past_channels[0], users, 2)
        gains = link_gains(self.tensor(h), self.past_beams[0])
        reported = 1 + (gains * self.tensor(cells[:, None] != cells)).sum(1)
        interference = self._with_gradient(np.log(view.interference), reported.log()).exp()
        signal = link_gains(self.tensor(view.channels[:, :, :1]), self.past_beams[-1])[..., 0]
        ratio = signal / interference
        price = self._with_gradient(log_price, log_price_of(1.0, ratio, interference, xp=torch))
        last_sent = self._with_gradient(codec.log_price, self._received)[..., 0]
        wanted = self.corrected_price(view, interference, ratio, price, last_sent)
        # The quantiser has a straight-through gradient, which is zero beyond its outermost levels.
        # Otherwise the network would learn to send changes that the bits cannot follow.
        level = codec.level(values(wanted))
        slope = ((level >= 0.5) & (level <= 2**codec.width - 0.5)) / codec.step[..., 0]
        self._sent.append((wanted - codec.predictor_coefficient * last_sent) * self.tensor(slope))
        return Pricing.price_message(self, view, sinr, values(wanted))

    def receive(self, inbox: Inbox, exchange: int) -> None:
        late = self._sent[0][:, self.setup.topology.neighbours[:, 1:]]
        change = torch.cat([self._sent[-1][..., None], late], -1) * self.tensor(self.codec.step)
        received = self.codec.predictor_coefficient * self._received + change
        super().receive(inbox, exchange)
        received = torch.where(self.tensor(inbox.arrived), received, self._received)
        self._received = self._with_gradient(self.codec.log_price, received)

    def beams_at_prices(self, view: View, h: np.ndarray, log_prices: np.ndarray) -> np.ndarray:
        correction = self.correction()
        slope = np.where(correction > MIN_CORRECTION, 1 / correction, 1)
        beyond = (0, h.shape[2] - slope.shape[2])
        known = torch.nn.functional.pad(self._received * self.tensor(slope), beyond)
        # Training uses no shrinkage. It pays off through jumps from one set of nulls to another,
        # which no gradient sees, so the network would only learn to undo it.
        costs = self.corrected_costs(h, self._with_gradient(log_prices, known))
        self.past_beams.append(PricedBeam.apply(h, *costs, view.error))
        return values(self.past_beams[-1])

    def beams(self, view: View) -> np.ndarray:
        beams = super().beams(view)
        if view.interference is None:
            self.past_beams.append(self.tensor(beams))
        return beams

    def _with_gradient(self, value: np.ndarray, path: Tensor) -> Tensor:
        """Return a tensor that has this value, and the gradient of `path`."""
        return self.tensor(value) + (path - path.detach())


class PriceLearner:
    """Truncated backpropagation through time, with an update every `unroll_slots` slots.

    It maximises the Shannon rate up to the cap, over the channels as the users sound them. No
    gradient passes through the decoding of a block, or through a receiver's choice of combiner.
    """

    def __init__(self, scheme: LearnedPricing, agent: PricingSettings) -> None:
        self._scheme, self._agent = Differentiable(scheme.network, scheme.header), agent
        self.memory: dict[str, Any] = {}

    def exploration(self, progress: float) -> float:
        """Return 0, as this learner follows gradients and never explores."""
        return 0.0

    def losses(
        self,
        play: Callable[[Scheme], Iterator[SingleBeamResult]],
        progress: float,
        rng: np.random.Generator,
    ) -> Iterator[Tensor]:
        """Play some episodes, and yield a loss for each update. The trainer descends it at once."""
        scheme = self._scheme
        window: list[Tensor] = []
        for slot in play(scheme):
            scheme.past_channels.append(slot.sounded)
            gains = link_gains(scheme.tensor(slot.channels), scheme.past_beams[-1])
            slot_rates = rates(gains, torch, scheme.setup.system.link.cap)
            window.append((scheme.tensor(slot.view.weight) * slot_rates).mean())
            if len(window) == self._agent.unroll_slots:
                yield from self._loss_of(window)
        if window:
            yield from self._loss_of(window)

    def _loss_of(self, window: list[Tensor]) -> Iterator[Tensor]:
        """Yield the loss of these slots if it has a gradient, and then begin a new window."""
        loss = -torch.stack(window).mean()
        if loss.requires_grad:  # It does not before the first report.
            yield loss
        self._scheme.cut()
        window.clear()
