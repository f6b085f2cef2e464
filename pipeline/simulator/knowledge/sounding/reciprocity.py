"""Knowledge by reciprocity, as in TDD: every BS estimates its channels from all users' pilots."""

from dataclasses import replace

import numpy as np

from pipeline.radio.bits import BITS_PER_COMPLEX
from pipeline.simulator.interface import Allocation, CellView, Setup
from pipeline.simulator.knowledge.interface import Csi, Scene
from pipeline.simulator.knowledge.sounding.assignment import mutual_pilots
from pipeline.simulator.knowledge.sounding.estimates import Estimator
from pipeline.simulator.knowledge.sounding.pilots import Estimate
from pipeline.simulator.knowledge.sounding.srs import Srs, SrsControl
from pipeline.simulator.listing import ListedChannels, Listing, streams_by_subband
from pipeline.simulator.receiver import Receivers
from pipeline.simulator.transmitter import beam_power


class Reciprocity:
    """Users sound through the combiners of `receivers`, which also report their interference."""

    def __init__(self, scene: Scene, setup: Setup, receivers: Receivers) -> None:
        channels, system, subbands = scene.channels, scene.system, setup.subbands
        self.period_slots = system.sounding.period_slots
        self._setup, self._receivers, self._shape = setup, receivers, scene.view_shape
        self._mean_gain = scene.gain_to_streams()
        bare_gain = scene.gain / scene.amplitudes[:, None] ** 2
        self._control = SrsControl(system, bare_gain, subbands, scene.draws)
        row_draws = replace(scene.draws, episodes=channels.rows)
        self._estimator = Estimator(
            lambda: scene.gain_by_row, system, row_draws, subbands, channels.array_shape
        )
        self._srs: Srs | None = None
        self._heard_pilots: np.ndarray | None = None
        self._pilot_power = np.broadcast_to(np.float32(1), self._shape)

    def measure(self, slot: int, h: np.ndarray, users: np.ndarray, has_data: np.ndarray) -> None:
        sounding = np.zeros(has_data.size, dtype=bool)
        sounding[users] = True
        self._sounding = sounding.reshape(has_data.shape)
        self._usable = has_data.repeat(self._setup.system.link.layers, axis=-1)
        earlier = self._srs
        self._srs = self._control.sound(slot, sounding.reshape(len(has_data), -1))
        if earlier is None or not self._srs.has_streams_of(earlier):
            self._listing = Listing.of(self._srs.streams, self._setup.topology, self._shape)
        sounded = self._receivers.sound(slot, h, users)
        self._estimator.sound(slot, sounded.reshape(-1, *sounded.shape[2:]), self._srs)

    def csi(self, slot: int) -> Csi:
        episodes, cells, _, _, _ = self._shape
        estimate, reports = self._estimator.estimate(slot), self._receivers.reports
        sounds = slot % self.period_slots == 0
        if sounds:
            self._note_pilot_power(estimate.heard)
        if reports is not None:
            reports = streams_by_subband(reports, self._shape, self._setup.system.link.layers)
        # Most estimators hold their arrays from one sounding to the next.
        if sounds or estimate.channels is not self._estimate.channels:
            self._show(estimate)
        return Csi(
            channels=self._channels,
            error=self._error,
            mean_gain=self._mean_gain,
            interference=reports,
            usable=self._usable,
            air_bits=self._control.air_bits if sounds else np.zeros((episodes, cells)),
            pilot_power=self._pilot_power,
            pilots=self._control.pilots,
            heard_pilots=self._heard_pilots,
        )

    def note_slot(self, view: CellView, allocation: Allocation, beams: np.ndarray) -> None:
        sounding = self._setup.system.sounding
        self._control.command(allocation.pilots, allocation.pilot_power)
        if sounding.assignment == "mutual":
            commanded = self._control.commanded_pilots
            self._control.command(mutual_pilots(view, self._setup, commanded=commanded), None)
        if sounding.policy == "scheduled":
            self._control.note_served(beam_power(beams) > 0)

    def hub_bits(self) -> float:
        _, cells, subbands, _, _ = self._shape
        streams = self._sounding.sum(-1) * self._setup.system.link.layers
        vectors = ((cells - 1) * streams.sum(1) + streams[:, 1:].sum(1)).mean()
        return float(BITS_PER_COMPLEX * vectors * subbands * self._setup.n_antennas)

    def _show(self, estimate: Estimate) -> None:
        episodes, cells, subbands, _, _ = self._shape
        known = estimate.channels.reshape(episodes, subbands, cells, -1, self._setup.n_antennas)
        self._estimate, self._channels = estimate, ListedChannels(known, self._listing)
        self._error = None if estimate.error is None else self._shown(estimate.error)

    def _note_pilot_power(self, heard: np.ndarray | None) -> None:
        assert self._srs is not None
        if self._srs.power is None and heard is None and not self._setup.system.traffic.bursty:
            self._pilot_power = np.broadcast_to(np.float32(1), self._shape)
            return
        episodes, cells, subbands, _, _ = self._shape
        power = np.ones((episodes, subbands, cells, self._srs.streams.shape[1]), np.float32)
        if self._srs.power is not None:
            power *= self._srs.power[:, :, None]
        self._pilot_power = self._shown(
            power if heard is None else power * heard.reshape(power.shape)
        )
        if self._srs.pilot is not None:
            numbers = np.broadcast_to(self._srs.pilot[:, None, None], power.shape)
            self._heard_pilots = np.where(
                self._pilot_power.any(2), self._shown(numbers)[:, :, 0], -1
            )

    def _shown(self, links: np.ndarray) -> np.ndarray:
        """links[row, bs, entry] as the view shows them."""
        episodes, cells, subbands, _, _ = self._shape
        return self._listing.shown(links.reshape(episodes, subbands, cells, -1))
