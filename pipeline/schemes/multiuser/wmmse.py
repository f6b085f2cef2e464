"""The ceiling: a hub that has every BS's channel estimates at once, and solves for all streams.

WMMSE alone is slow to converge, and never turns a user on. So in each slot the hub starts from the
last slot's beams and first plays rounds of pricing: it works out every user's price and
interference in each subband, and lets every BS choose its users anew. Steps of WMMSE then follow.
"""

import numpy as np

from pipeline.radio.beams.receiver import receive
from pipeline.radio.beams.streams import Streams
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.cell import CellScheme
from pipeline.schemes.multiuser.fitting import Constants, Knob
from pipeline.settings import System
from pipeline.settings.multiuser import MuWmmseOptions
from pipeline.simulator.interface import Ceiling, CellView

_LEAST_ROUNDS, _MOST_ROUNDS, _ROUND_BUDGET = 4, 20, 20_000
"""By default, a small network gets as many rounds as make up so many channel coefficients."""
_FIRST_ROUNDS = 20
"""More, in the first slot, which has no beams to start from."""
_SLACK = 1.1


class MuWmmse(CellScheme, Ceiling):
    KNOBS = CellScheme.KNOBS | {
        "margin": Knob(1.0, 1.0, 1.5),
        "self_noise": Knob(0.6, 1.0),
        "cap_margin": Knob(1.0, 2.0),
        "haste": Knob(0.4, 0.03, 2.5),
        "scale": Knob(0.95, 1.0, 1.25),
        "silent_sinr": Knob(0.02, 0.02),
        # All BSs answer at once, so each round moves prices and interference only by these shares.
        "price_step": Knob(0.3, 0.1),
        "interference_step": Knob(0.5, 0.2),
    }

    def __init__(self, options: MuWmmseOptions | None = None) -> None:
        self.options = options or MuWmmseOptions()

    def idle(self, system: System) -> set[str]:
        return super().idle(system) | {"report_slots"}

    def surveyed(self, knobs: Constants, part: Channels, system: System) -> Constants:
        """The hub guesses no price, and so needs nothing typical."""
        return knobs

    def beams(self, view: CellView) -> np.ndarray:
        self.weigh(view)
        c, position = self.c, self.setup.topology.position
        bs = np.arange(len(position))[:, None]
        subband = np.arange(self.setup.subbands)[:, None, None]
        # [episode, subband, bs, cell, ...], with the cells in the network's order.
        self._h = view.channels[:, bs, subband, position]
        self._error = None if view.error is None else view.error[:, bs, subband, position]
        affordable = _ROUND_BUDGET // view.channels[0].size
        rounds = self.options.rounds or min(max(_LEAST_ROUNDS, affordable), _MOST_ROUNDS)
        steps = rounds // 2 if self.options.steps is None else self.options.steps
        if self.last is None:
            self._heard = np.ones(view.channels[:, :, :, 0, :, 0].shape)
            self.last = self.solve(view, None, self._heard, self.solver, None)
            self._prices, rounds = 0 * self._heard, rounds + _FIRST_ROUNDS
        for _ in range(rounds):
            streams, outside = self._measured(view, self.last)
            prices = c["scale"] * self.own_prices(streams, c["silent_sinr"])
            self._prices = self._prices + c["price_step"] * (prices - self._prices)
            self._heard = self._heard + c["interference_step"] * (outside - self._heard)
            self.last = self.solve(
                view, self._paid(self._prices), self._heard, self.solver, streams
            )
        streams, one_step = self.last, self.solver._replace(steps=1, slack=_SLACK)
        for _ in range(steps):
            streams, outside = self._measured(view, streams)
            prices = self._paid(self.own_prices(streams, 0.0))
            streams = self.solve(view, prices, outside, one_step, streams, go_on=True)
        return streams.beams

    def _paid(self, prices: np.ndarray) -> np.ndarray:
        """Each user's prices[episode, bs, subband, user], as `solve` takes them."""
        return prices[:, self.setup.topology.order].swapaxes(2, 3)

    def _measured(self, view: CellView, streams: Streams) -> tuple[Streams, np.ndarray]:
        """Those beams on this slot's channels, and each user's interference from other cells."""
        episodes, subbands, cells, _, users, n = self._h.shape
        rows, beams = episodes * subbands, streams.beams.swapaxes(1, 2)
        h = self._h.reshape(rows, cells, cells * users, 1, n)
        outside = receive(h, beams.reshape(rows, -1, n))[1].real.reshape(beams.shape[:-1])
        if self._error is not None:
            power = np.vecdot(beams, beams).real.sum(-1)[..., None] * (1 - np.eye(cells))
            outside = outside + np.einsum("esbc,esbcu->escu", power, self._error)
        outside = outside.swapaxes(1, 2)
        gains = np.abs(view.channels[:, :, :, 0].conj() @ streams.beams.mT) ** 2
        signal, inside = np.einsum("...kk->...k", gains), np.vecdot(gains, 1 - np.eye(users))
        interference = self.felt(view, outside) + inside * (signal > 0)
        streams = streams._replace(signal=signal, interference=interference)
        self.heed_cap(streams)
        return streams, outside
