"""Coordination on what X2 can carry: how much a neighbour's silence would be worth.

This follows the CoMP hypotheses of TS 36.423, each of which has a benefit metric. A stream of
weight ω and SINR γ, which hears a neighbour x times as strongly as all else, would gain

    ω · ln((1 + γ (1 + x)) / (1 + γ))

by its silence. The neighbour adds that benefit to the price of its own power, and so turns that
down, or mutes a subband.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.schemes.multiuser.constants import fitted
from pipeline.schemes.multiuser.signalled.base import SignalledConstants, SignalledScheme
from pipeline.simulator.interface import CellView, listed_channels, shared_array

_LEVELS, _LEVEL_RANGE = 15, 30.0
"""Besides zero, a benefit has so many levels. The highest is this many times the lowest."""


@dataclass(frozen=True)
class MutingConstants(SignalledConstants):
    power_price: float = fitted(0.3, stride=2.0)
    price_scale: float = fitted(0.9, stride=1.5)
    highest_level: float = fitted(3.0, stride=2.0)
    """The highest benefit that can be told, over the typical weight."""


class MuMuting(SignalledScheme):
    """An entry of `told` and of `heard` is one number, the square root of the benefit."""

    Constants = MutingConstants

    def _start_code(self) -> tuple[int, np.ndarray]:
        levels = self.constants.highest_level * np.geomspace(1 / _LEVEL_RANGE, 1, _LEVELS)
        self._levels = np.append(0, levels)
        return len(self._levels), np.zeros(())

    def power_price(self, view: CellView) -> np.ndarray:
        asked = (self.heard**2).sum(-1, keepdims=True)
        return super().power_price(view) + self._price_unit * asked

    def _offers(self, view: CellView, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        benefit = self._benefits(view, weights)[..., None]
        level = np.abs(benefit - self._levels).argmin(-1, keepdims=True)
        return level, (self._levels[level] - self.told[..., None] ** 2) ** 2

    def _benefits(self, view: CellView, weights: np.ndarray) -> np.ndarray:
        """[episode, bs, neighbour]: the benefit of each neighbour's silence to the BS's users."""
        benefits = self._of_new_files(view)
        if view.interference is None:
            return benefits
        episode, bs, stream = streams = np.nonzero(weights)
        signal = listed_channels(view).own_power[episode, bs, :, stream]
        sinr = signal / (self.setup.system.link.layers * view.interference[episode, bs, :, stream])
        ratio = self._over_the_rest(view, streams)[..., 1 : self.setup.topology.group]
        gain = np.log1p(ratio * (sinr / (1 + sinr))[..., None]).mean(1)
        np.add.at(benefits, (episode, bs), weights[streams][:, None] * gain)
        return benefits

    def _of_new_files(self, view: CellView) -> np.ndarray:
        """The benefits to users who have data but cannot be served yet, at the typical weight.

        Told now, they reach a neighbour about when those users are first served.
        """
        benefits, layers = np.zeros(self.told.shape), self.setup.system.link.layers
        if view.queue_bits is not None:
            served = view.weight.reshape(*view.weight.shape[:2], -1, layers).any(-1)
            episode, bs, user = np.nonzero((view.queue_bits[..., ::layers] > 0) & ~served)
            hears = view.user_hears[episode, bs, user * layers].astype(float)
            signal_share = hears[:, :1] / (1 + hears.sum(-1, keepdims=True))
            ratio = _by_rsrp(hears)[:, 1 : self.setup.topology.group]
            np.add.at(benefits, (episode, bs), np.log1p(ratio * signal_share))
        return benefits

    def _over_the_rest(self, view: CellView, streams: tuple[np.ndarray, ...]) -> np.ndarray:
        """x [listed stream, subband or 1, cell], from CQIs of other cells, or else from RSRP."""
        episode, bs, stream = streams
        if view.neighbour_cells is None:
            return _by_rsrp(view.user_hears[streams].astype(float))[:, None]
        assert view.interference is not None
        reports = shared_array(view, "neighbour_channels")[episode, bs, :, stream]
        # Only the strength of a report is used: it is what a beam at random would leak.
        leaked = (np.abs(reports) ** 2).mean(-1) / view.interference[episode, bs, :, stream, None]
        ratio = np.zeros((*leaked.shape[:2], self.setup.topology.n_cells))
        np.put_along_axis(ratio, view.neighbour_cells[streams][:, None], leaked, -1)
        return ratio

    def _with_news(self, entries: np.ndarray, news: np.ndarray) -> np.ndarray:
        return np.sqrt(self._levels[news])


def _by_rsrp(hears: np.ndarray) -> np.ndarray:
    """x [user, cell], from a user's long-term gain from every BS."""
    others = hears * (np.arange(hears.shape[-1]) > 0)
    return others / (1 + others.sum(-1, keepdims=True) - others)
