"""Gradient ascent on the sum rate, through the beams, the reports and the messages."""

import numpy as np
import torch

from pipeline.learning.learned_pricing import LearnedPricing
from pipeline.learning.learner import Episodes, Learner
from pipeline.radio.rates import rates
from pipeline.settings import Agent


class PriceLearner(Learner):
    """Backpropagation through the slot loop, cut and applied every `unroll_slots` slots."""

    def __init__(self, scheme: LearnedPricing, agent: Agent) -> None:
        super().__init__(scheme.network, agent)
        self.scheme = scheme
        scheme.training = True

    def learn(self, episodes: Episodes, done: float, rng: np.random.Generator) -> list[float]:
        scheme, losses = self.scheme, []
        window: list[torch.Tensor] = []
        reported: list[torch.Tensor] = []

        def update() -> None:
            loss = -torch.stack(window).mean()
            if loss.requires_grad:  # It does not before the first report.
                losses.append(self.descend(loss, done))
            for gains in reported:
                gains.detach_()
            scheme.cut_gradients()
            window.clear()
            reported.clear()

        for slot in episodes(scheme, arrays=scheme.arrays):
            window.append((scheme.lift(slot.weight) * rates(slot.gains, torch)).mean())
            reported.append(scheme.lift(slot.all_gains))
            if len(window) == self.agent.unroll_slots:
                update()
        if window:
            update()
        return losses
