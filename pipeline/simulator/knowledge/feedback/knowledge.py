"""Knowledge by feedback, as in FDD: a BS has its own users' late reports, and nothing else.

A report gives a direction and a SINR, but neither the signal nor the interference. So a BS gives
each direction the strength that the user's long-term gain would have, and puts the rest of the CQI
down to interference.
"""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.errors import require
from pipeline.radio.bits import BITS_PER_COMPLEX
from pipeline.simulator.interface import Allocation, CellView
from pipeline.simulator.knowledge.feedback.interference import InterferenceMeter
from pipeline.simulator.knowledge.feedback.reports import Reporter, Reports
from pipeline.simulator.knowledge.interface import Csi, Scene
from pipeline.simulator.listing import ListedChannels, Listing, SharedArray

_FIRST_ERROR, _ERROR_REPORTS = 0.1, 20
"""A user's share of error starts at this, and is then a mean over this many reports."""


class _OnTheWay(NamedTuple):
    slot: int
    """When the reports arrive."""
    users: np.ndarray
    reports: Reports


class CodebookFeedback:
    """Users with data report periodically. Arrays of users are numbered through the batch."""

    def __init__(self, scene: Scene, covariance: np.ndarray | None) -> None:
        """`covariance` is `Fading.covariance`, if the BSs know it."""
        channels, settings = scene.channels, scene.system.feedback
        self.period_slots, self._delay_slots = settings.period_slots, settings.delay_slots
        self._shape, self._layers = scene.view_shape, scene.system.link.layers
        self._amplitudes, self._topology = scene.amplitudes, channels.topology
        episodes, cells, subbands, _, streams = self._shape
        places = np.broadcast_to(np.arange(streams), (episodes, cells, streams))
        self._listing = Listing(places, self._shape)

        heard = scene.gain_from_cells()
        by_user = heard[:, :, :: self._layers].reshape(-1, cells)
        self._own_gain, users = by_user[:, 0], len(by_user)
        self._cell = np.arange(users) // channels.users_per_cell % cells
        strongest = 1 + np.argsort(-heard[..., 1:], axis=-1, kind="stable")
        self._neighbour_cells = strongest[..., : settings.neighbours]
        ranked = self._neighbour_cells[:, :, :: self._layers].reshape(users, -1)
        self._neighbour_bs = self._topology.order[self._cell[:, None], ranked]
        self._mean_gain = scene.gain_to_streams()
        self._covariance: SharedArray | None = None
        if covariance is None:
            self._mean_gain[:, :, 1:] = 0
        else:
            scaled = covariance * scene.amplitudes[:, None, None, None] ** 2
            by_cell = scaled.reshape(episodes, cells, cells, -1, *scaled.shape[3:])
            self._covariance = SharedArray(self._topology.in_own_order(by_cell))

        assumed = 1 + by_user[:, 1:].sum(-1, dtype=float)
        self._meter = InterferenceMeter(assumed, subbands, channels.user_antennas, self._layers)
        self._reporter = Reporter(channels, scene.system)
        self._beams: np.ndarray | None = None
        self._on_the_way: deque[_OnTheWay] = deque()

        each = users, subbands, self._layers
        self._precoders = np.zeros((*each, channels.n_antennas), np.complex64)
        self._neighbours = np.zeros((*each, settings.neighbours, channels.n_antennas), np.complex64)
        self._interference = np.broadcast_to(assumed[:, None, None], each).copy()
        self._rank, self._bits, self._compared = np.zeros((3, users), dtype=int)
        self._error_share = np.full(users, _FIRST_ERROR)
        self._latest = self._as_csi()

    def measure(self, slot: int, h: np.ndarray, users: np.ndarray, has_data: np.ndarray) -> None:
        covariance = self._meter.measure(h, users, self._beams)
        listed = np.flatnonzero(has_data.ravel()[users])
        users = users[listed]
        sources = np.column_stack([self._cell[users], self._neighbour_bs[users]])
        # A channel h passes a beam w as h^H w, so the matrix that a user measures is its conjugate.
        links = h[listed[:, None], :, sources].conj() * self._amplitudes[sources, None, None, None]
        own, others = links[:, 0], links[:, 1:].swapaxes(1, 2)
        reports = self._reporter.report(own, others, covariance[listed])
        self._on_the_way.append(_OnTheWay(slot + self._delay_slots, users, reports))

    def csi(self, slot: int) -> Csi:
        if not self._on_the_way or self._on_the_way[0].slot > slot:
            return replace(self._latest, feedback_bits=np.zeros(self._shape[:2]))
        _, users, reports = self._on_the_way.popleft()
        self._update_error_share(users, reports)
        self._keep(users, reports)
        self._latest = self._as_csi()
        return replace(self._latest, feedback_bits=self._bits_by_bs)

    @property
    def _bits_by_bs(self) -> np.ndarray:
        return self._bits.reshape(*self._shape[:2], -1).sum(-1, dtype=float)

    def note_slot(self, view: CellView, allocation: Allocation, beams: np.ndarray) -> None:
        require(
            allocation.pilots is None and allocation.pilot_power is None,
            "A scheme commanded pilots, but with feedback nobody sounds: leave them out, or set "
            "feedback.kind=none.",
        )
        if (view.slot + 1) % self.period_slots == 0:
            scaled = beams.swapaxes(1, 2) * self._amplitudes[:, None, None]
            self._beams = np.ascontiguousarray(scaled)

    def hub_bits(self) -> float:
        _, _, subbands, _, _ = self._shape
        reports = self._bits_by_bs[:, 1:].sum(1) / self.period_slots
        coefficients = self._latest.usable[:, 1:].sum((1, 2)) * subbands * self._precoders.shape[-1]
        return float((reports + BITS_PER_COMPLEX * coefficients).mean())

    def _update_error_share(self, users: np.ndarray, reports: Reports) -> None:
        """Average the share of each user's new first layer that its last report did not foresee.

        That is all that a BS can learn of how coarse and how stale the reports are.
        """
        followed = self._rank[users] > 0
        users, first = users[followed], reports.precoders[followed, :, :1]
        in_use = np.arange(self._layers) < self._rank[users, None, None]
        overlap = np.abs(np.vecdot(self._precoders[users], first)) ** 2 * in_use
        missed = (1 - overlap.sum(-1)).clip(0).mean(-1)
        self._compared[users] += 1
        step = 1 / np.minimum(1 + self._compared[users], _ERROR_REPORTS)
        self._error_share[users] += step * (missed - self._error_share[users])

    def _keep(self, users: np.ndarray, reports: Reports) -> None:
        """A layer beyond the rank keeps its last direction, which a retransmission may need."""
        self._rank[:], self._bits[:], self._neighbours[:] = 0, 0, 0
        self._rank[users], self._bits[users] = reports.rank, reports.bits
        in_use = (np.arange(self._layers) < reports.rank[:, None])[:, None, :, None]
        self._precoders[users] = np.where(in_use, reports.precoders, self._precoders[users])
        self._precoders[self._rank == 0] = 0
        signal = self._precoders.shape[-1] * self._own_gain[users] / reports.rank
        interference = (signal[:, None] / reports.sinr)[..., None]
        self._interference[users] = interference
        self._neighbours[users] = reports.neighbours * np.sqrt(interference)[..., None, None]

    def _as_csi(self) -> Csi:
        episodes, cells, _, _, streams = self._shape
        strength = np.sqrt(self._precoders.shape[-1] * self._own_gain)
        own = self._by_stream(self._precoders * strength[:, None, None, None])
        error = np.zeros(self._shape, np.float32)
        variance = (self._error_share * self._own_gain * (self._rank > 0)).repeat(self._layers)
        error[:, :, :, 0] = variance.reshape(episodes, cells, 1, streams)
        usable = (np.arange(self._layers) < self._rank[:, None]).reshape(episodes, cells, streams)
        reports_neighbours = self._neighbours.size > 0
        return Csi(
            channels=ListedChannels(np.ascontiguousarray(own.swapaxes(1, 2)), self._listing),
            error=error,
            mean_gain=self._mean_gain,
            interference=self._by_stream(self._interference),
            usable=usable,
            air_bits=np.zeros((episodes, cells)),
            active=self._active(),
            covariance=self._covariance,
            neighbour_cells=self._neighbour_cells if reports_neighbours else None,
            neighbour_channels=(
                SharedArray(self._by_stream(self._neighbours)) if reports_neighbours else None
            ),
        )

    def _active(self) -> np.ndarray:
        """`CellView.active`. A BS that listens to the uplink hears other cells' users report."""
        episodes, cells, _, _, streams = self._shape
        reporting = (self._rank > 0).repeat(self._layers).reshape(episodes, cells, streams)
        active = reporting[:, self._topology.order]
        if self._covariance is None:
            active[:, :, 1:] = False
        return active

    def _by_stream(self, values: np.ndarray) -> np.ndarray:
        """A copy of values[user, subband, layer, ...] as [episode, bs, subband, stream, ...]."""
        episodes, cells, subbands, _, streams = self._shape
        split = values.reshape(episodes, cells, -1, *values.shape[1:]).swapaxes(2, 3)
        return np.array(split, order="C").reshape(
            episodes, cells, subbands, streams, *values.shape[3:]
        )
