"""The slot loop for schemes that serve several users at once, and the loop that suits a scheme."""

from collections.abc import Container
from typing import Any

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.backhaul import BITS_PER_COMPLEX
from pipeline.simulator.interface import BaseScheme, Ceiling, CellView, MultiUserScheme, Scheme
from pipeline.simulator.loop import Air, Loop, Outcome, Play, Source, checked_beams
from pipeline.simulator.scheduler import Throughput


class MultiUserPlay(Loop[Outcome]):
    """Every user has a stream, which may be empty. One message serves all subbands."""

    def __init__(
        self, scheme: MultiUserScheme, channels: Channels, system: System, seed: int
    ) -> None:
        topology, subbands, source = (
            channels.topology,
            channels.subcarriers,
            Source.of(channels, system),
        )
        super().__init__(source, topology, system, seed, channels.rows.start)
        self._scheme, cells = scheme, topology.n_cells
        self._own_shape = len(channels), cells, channels.users_per_cell
        self._throughput = Throughput(system.scheduler.window_slots, self._own_shape)
        self._rate = np.zeros(self._own_shape)
        self._here = self._by_cell(self.present).any(2)
        bs, subband = np.arange(cells)[:, None, None], np.arange(subbands)[:, None]
        self._places = (subband * cells + bs) * cells + topology.order[:, None]
        self._mean_gain = self._local(source.mean_gain()).mean(2)
        own_place = np.take_along_axis(topology.position.T, topology.order, axis=1)
        self._user_hears = self._mean_gain[:, topology.order, own_place].mT
        self._start(scheme, self._by_episode, subbands)

    def _local(self, links: np.ndarray) -> np.ndarray:
        """links[row, bs, user, ...] as [episode, bs, subband, cell, user, ...] in own order."""
        episodes, _, users = self._own_shape
        return links.reshape(episodes, -1, users, *links.shape[3:]).take(self._places, axis=1)

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        """values[row, user] as [episode, bs, subband, own user]."""
        episodes, cells, users = self._own_shape
        return values.reshape(episodes, -1, cells, users).swapaxes(1, 2)

    def serve(self, air: Air) -> Outcome:
        scheme = self._scheme
        view = CellView(
            air.slot,
            self._local(air.known),
            None if air.error is None else self._local(air.error),
            self._mean_gain,
            self._throughput.weight * self._here,
            self._rate,
            None if air.reports is None else self._by_cell(air.reports),
            self._user_hears,
        )
        own = view.channels[:, :, :, 0]
        if isinstance(scheme, Ceiling):  # The hub's own channels and beams cost nothing.
            bits = BITS_PER_COMPLEX * (view.channels[0, 1:].size + own[0, 1:].size)
            self._links.count(bits, bits)
        self._exchange(scheme, view)
        axes = "episode, bs, subband, user, antenna"
        beams = checked_beams(scheme.beams(view), scheme, axes, own.shape, 2)
        beams = beams.swapaxes(1, 2).reshape(*self.present.shape, -1)
        rates, blocks = self._deliver(air, beams)
        self._rate = self._by_cell(rates).mean(2)
        self._throughput.add(air.slot, self._rate)
        served = np.arange(rates.shape[1])[None]
        return Outcome(air.slot, beams, rates, served, blocks, *self._links.settle())


def play(
    scheme: BaseScheme[Any],
    channels: Channels,
    system: System,
    seed: int = 0,
    scored: Container[int] | None = None,
) -> Loop[Any]:
    """The slots of a batch of episodes. Only the rates of those `scored` need be right."""
    if isinstance(scheme, MultiUserScheme):
        return MultiUserPlay(scheme, channels, system, seed)
    assert isinstance(scheme, Scheme)
    source = Source.of(channels, system)
    return Play(scheme, source, channels.topology, system, seed, channels.rows.start, scored=scored)
