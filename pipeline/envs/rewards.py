"""Each BS's reward for a slot. The team's reward is the mean over the BSs."""

import numpy as np

from pipeline.simulator.engine import Simulator
from pipeline.simulator.results import SlotResult
from pipeline.simulator.scheduler import Throughput

_RATE_FLOOR = 0.01
"""These bit/s/Hz are added to each rate, so that a user out of reach has a finite logarithm."""


class Rewards:
    """The rewards of one simulator's episodes, slot by slot.

    With full buffers, a user with rate r and average throughput R earns ln R + r / R − 1. That is
    the tangent of ln r at R. Its mean over time is close to the user's log throughput, and yet it
    pays for a rate at once, with the weight of proportional fairness. A BS gets the sum over its
    users, divided by the mean number of users in a cell.

    Under bursty traffic, a BS pays for the data that it has not yet delivered, counted in files.
    By Little's law, the mean of that is the load times the mean delay of a bit.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator, present = simulator, simulator.present
        self._throughput = Throughput(simulator.setup.system.scheduler.window_slots, present.shape)
        users = present.sum((1, 2), keepdims=True).clip(1)
        self._share = present * present.shape[1] / users

    def local(self, result: SlotResult) -> np.ndarray:
        """[episode, bs]. Call this once after each step."""
        if (pending := self._simulator.pending_bits) is not None:
            return -pending.sum(-1) / self._simulator.setup.system.traffic.file_bits
        average = self._throughput.mean + _RATE_FLOOR
        self._throughput.add(result.rate)
        return np.vecdot(self._share, np.log(average) + (result.rate + _RATE_FLOOR) / average - 1)
