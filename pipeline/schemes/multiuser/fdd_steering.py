"""What a policy sees of one BS in FDD, and what its action does to the news and to the prices.

Arrays lead with [episode, bs], and no row reads another. There is a row for each own stream and,
beside a `SignalledScheme`, for each neighbour. The backhaul is the baseline's alone.
"""

import numpy as np

from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.schemes.multiuser.signalled.base import SignalledScheme
from pipeline.schemes.multiuser.signalled.frames import bits_per_bs
from pipeline.schemes.multiuser.signalled.pmi import MuPmi
from pipeline.schemes.multiuser.steering import Layout, price_factor, squashed
from pipeline.simulator.interface import CellView, listed_channels
from pipeline.simulator.transmitter import beam_power

WORTH_RANGE_DB = 40.0
"""An action of 1 raises the worth of news by this much. A worth is the square of a price."""

_CELL_COLUMNS, _STREAM_COLUMNS, _NEIGHBOUR_COLUMNS = 5, 9, 7
_TINY = 1e-30


class FddSteering:
    """The observations and actions of one batch of episodes. docs/environments.md lists them.

    In each slot, call `observe` and `act`, let the baseline send and receive, and then take the
    `beams` from here. The baseline must have been reset, and must be a copy that may be changed.
    """

    def __init__(self, baseline: PricedScheme) -> None:
        self._baseline, setup = baseline, baseline.setup
        self._signalled: SignalledScheme | None = None
        if isinstance(baseline, SignalledScheme) and bits_per_bs(setup):
            self._signalled = baseline
        self._long_term = baseline.long_term if isinstance(baseline, MuPmi) else None
        self._neighbours = 0 if self._signalled is None else setup.topology.group - 1
        self.observation_layout = Layout(
            {
                "cell": (_CELL_COLUMNS,),
                "streams": (setup.users_per_cell, _STREAM_COLUMNS),
                "neighbours": (self._neighbours, _NEIGHBOUR_COLUMNS),
            }
        )
        self.action_layout = Layout(
            {
                "power_price": (1,),
                "price_level": (1,),
                "told_prices": (self._neighbours,),
                "tell": (self._neighbours,),
            }
        )

    def observe(self, view: CellView) -> np.ndarray:
        """float32 [episode, bs, feature], each from −1 to 1."""
        flat = np.zeros((*view.weight.shape[:2], self.observation_layout.size), np.float32)
        parts = self.observation_layout.split(flat)
        self._observe_cell(parts["cell"], view)
        self._observe_streams(parts["streams"], view)
        if self._signalled is not None:
            self._observe_neighbours(parts["neighbours"], view, self._signalled)
            parts["cell"][..., 1] = self._signalled.offers(view) is not None
        return flat

    def _observe_cell(self, out: np.ndarray, view: CellView) -> None:
        system, last = self._baseline.setup.system, self._baseline.last
        period, layers = system.feedback.period_slots, system.link.layers
        out[..., 0] = (view.slot - system.feedback.delay_slots) % period / period
        by_user = view.weight.reshape(*view.weight.shape[:2], -1, layers)
        out[..., 2] = squashed(by_user.any(-1).sum(-1))
        if view.queue_bits is not None:
            out[..., 3] = squashed(view.queue_bits.sum(-1) / (layers * system.traffic.file_bits))
        if last is not None:
            out[..., 4] = beam_power(last.beams).sum(-1).mean(-1).clip(max=1)

    def _observe_streams(self, out: np.ndarray, view: CellView) -> None:
        baseline, hears = self._baseline, view.user_hears
        # A ratio that is unknown stays at 1, and shows as 0.
        ratios = np.ones((*view.weight.shape, 6))
        ratios[..., 0] = view.weight / baseline.typical.weight
        ratios[..., 1] = hears[..., 0] / (1 + hears[..., 1:].sum(-1, dtype=float))
        if view.interference is not None:
            interference = view.interference.mean(2) + _TINY
            ratios[..., 2] = listed_channels(view).own_power.mean(2) / interference
            ratios[..., 3] = interference / baseline.typical.interference
        if view.queue_bits is not None:
            ratios[..., 4] = view.queue_bits / baseline.setup.system.traffic.file_bits
        ratios[..., 5] = view.rate
        out[..., 0] = 1
        out[..., 1:7] = squashed(ratios)
        if baseline.last is not None:
            out[..., 7] = (baseline.last.signal > 0).mean(2)
        if view.retransmission is not None:
            out[..., 8] = view.retransmission.any(2)
        out *= view.weight[..., None] > 0

    def _observe_neighbours(self, out: np.ndarray, view: CellView, scheme: SignalledScheme) -> None:
        hears = view.user_hears[..., 1:].astype(float)
        share = hears[..., : self._neighbours] / (1 + hears.sum(-1, keepdims=True))
        share *= view.weight[..., None] > 0
        out[..., 0] = share.max(2)
        if view.queue_bits is not None:
            files = np.take_along_axis(view.queue_bits, share.argmax(2), axis=2)
            out[..., 1] = squashed(files / scheme.setup.system.traffic.file_bits) * share.any(2)
        if (offers := scheme.offers(view)) is not None:
            worth = offers[1].max(-1).clip(0)
            out[..., 2] = worth > 0
            out[..., 3] = squashed(np.sqrt(worth)) * (worth > 0)
        for column, table in (4, scheme.told), (5, scheme.heard):
            entries = table.reshape(*table.shape[:3], -1)
            out[..., column] = squashed(np.vecdot(entries, entries).real)
        if self._long_term is not None:
            out[..., 6] = squashed(
                (self._long_term.has_data & self._long_term.beams.any(-1)).sum(-1)
            )

    def act(self, actions: np.ndarray) -> None:
        """Take this slot's actions[episode, bs, entry], each from −1 to 1."""
        self._action = self.action_layout.split(actions)
        if self._signalled is not None:
            self._signalled.scale_worth(10 ** (WORTH_RANGE_DB / 10 * self._action["tell"]))

    def beams(self, view: CellView) -> np.ndarray:
        """The baseline's beams at the corrected prices. What it has heard is left as it was."""
        baseline, action = self._baseline, self._action
        level, of_power = price_factor(action["price_level"]), price_factor(action["power_price"])
        baseline.scale_prices(level[..., None, None])
        if self._signalled is None:
            baseline.scale_costs(power=of_power, directions=level[..., None])
            return baseline.beams(view)
        baseline.scale_costs(power=of_power)
        with self._signalled.told_prices_times(level * price_factor(action["told_prices"])):
            return baseline.beams(view)
