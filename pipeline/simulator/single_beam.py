"""The paper's case, Algorithm 1: each BS sends one beam, to the user that a scheduler picks.

This simulator has the engine's three calls and its blocks. It keeps a fast path for users with one
antenna on Shannon's link. A scheme sees each subband as an episode of its own, which is called a
row. Only a transport block and, under bursty traffic, a user's queue span the rows of an episode.
"""

from collections.abc import Container, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.fading import ArrayFading, Fading
from pipeline.radio.rates import amplitudes, link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.settings import System
from pipeline.simulator.activity import Activity, first_reports
from pipeline.simulator.interface import Centralised, HubView, Scheme, View
from pipeline.simulator.knowledge.sounding.estimates import Estimator
from pipeline.simulator.limits import check_band, refuse_multi_user_keys
from pipeline.simulator.link import Band, NrLink, ShannonLink, TransportBlocks
from pipeline.simulator.link_adaptation import expected_powers
from pipeline.simulator.receiver import Receivers
from pipeline.simulator.scheduler import Schedule
from pipeline.simulator.stepping import Stepping
from pipeline.simulator.traffic import TrafficResults, slot_draws
from pipeline.simulator.transmitter import check_power, check_shape


@dataclass(frozen=True)
class ScaledFading:
    """The channels of a batch of episodes, with the factors that make power and noise 1."""

    fading: Fading
    factors: np.ndarray
    """[bs]."""
    slots: int
    band: Band
    split: str | None = None
    """As `Channels.split`. Each split has its own files."""

    @classmethod
    def of_array(
        cls, h: np.ndarray, band: Band | None = None, split: str | None = None
    ) -> "ScaledFading":
        """Take h[row, slot, bs, user, (user antenna,) antenna], which is scaled already."""
        factors = np.ones(h.shape[2], np.float32)
        return cls(ArrayFading(h), factors, h.shape[1], band or Band(), split)

    @classmethod
    def of(cls, channels: Channels, system: System) -> "ScaledFading":
        refuse_multi_user_keys(system, "", channels.precoding_hz)
        check_band(channels, system.link)
        fading, factors = channels.fading(), amplitudes(system, channels.n_cells).astype(np.float32)
        band = Band(channels.bandwidth_hz, channels.slot_s, channels.subcarriers)
        if isinstance(fading, ArrayFading):
            h = fading.h[:, : channels.slots] * factors[:, None, None, None]
            return cls.of_array(h, band, channels.split)
        return cls(fading, factors, channels.slots, band, channels.split)

    def mean_gain(self) -> np.ndarray:
        """[row, bs, user], with power and noise 1."""
        return self.fading.mean_gain * self.factors[:, None] ** 2


@dataclass(frozen=True)
class SlotChannels:
    """The channels of one slot. All but `antennas` are scaled so that power and noise are 1."""

    antennas: np.ndarray
    """[row, bs, user, user antenna, antenna]."""
    sounded: np.ndarray
    """[row, bs, user, antenna]: the same through each user's combiner, or 0 if it has no data."""
    known: np.ndarray
    """The BSs' estimates of `sounded`."""
    error: np.ndarray | None
    """[row, bs, user]: the variance of the estimates' error."""
    reports: np.ndarray | None
    """[row, user]."""


@dataclass(frozen=True)
class SingleBeamResult:
    """The truth about one slot, for scores and rewards. Schemes never see it."""

    index: int
    beams: np.ndarray
    """[row, bs, antenna]. Like the rates, they are NaN if the scheme skipped the slot."""
    rates: np.ndarray
    """[row, bs] in bit/s/Hz."""
    served: np.ndarray
    """[row, bs]: the user that each BS served, or served last, by its index in the network."""
    blocks: TransportBlocks | None
    bits: float
    """The bits on the backhaul, as a mean over the rows."""
    bits_unicast: float
    view: View
    """The scheme's own view, with whatever it has written there. The simulator reads none of it."""
    sounded: np.ndarray
    """[row, bs, user, antenna]: the true channels, as all users with data sound them."""
    channels: np.ndarray
    """[row, bs, cell, antenna]: those to the served users, in the order of the cells.

    They are zero to a cell that has nobody to serve.
    """
    gains: np.ndarray
    """[row, bs, cell]: the beams' gains over those channels."""


class SingleBeamSimulator(Stepping[View]):
    """Simulates BSs with one beam each. An array `h` is as `ScaledFading.of_array` takes it."""

    def __init__(
        self,
        h: np.ndarray | ScaledFading,
        topology: Topology,
        system: System,
        seed: int = 0,
        first_row: int = 0,
        uses_report: bool = False,
    ) -> None:
        refuse_multi_user_keys(system, "")
        self._source = source = ScaledFading.of_array(h) if isinstance(h, np.ndarray) else h
        self._first, subbands = source.fading.at(0), source.band.subbands
        rows, cells, users, user_antennas, n_antennas = self._first.shape
        draws = slot_draws(seed, range(first_row, first_row + rows), source.split, system.traffic)
        episodes = range(first_row // subbands, (first_row + rows) // subbands)
        episode_draws = replace(draws, episodes=episodes)
        super().__init__(topology, system, draws, source.slots, (n_antennas, users // cells, 1))
        self._estimator = Estimator(source.mean_gain, system, draws, subbands)
        self._link: NrLink | ShannonLink = ShannonLink(system.link, source.band)
        if system.link.kind == "nr":
            self._link = NrLink(system.link, source.band, users, episode_draws)
        self.present = np.ones((rows, users), dtype=bool)
        """[row, user]: false for an empty place, which no BS reaches."""
        if topology.uneven:
            self.present = np.asarray(source.mean_gain().any(axis=1))
        self._activity: Activity | None = None
        assumed: np.ndarray | float = 1.0
        if system.traffic.bursty:
            self._activity = Activity(system, self.present, cells, source.band, episode_draws)
            assumed = first_reports(source.mean_gain(), subbands)
        shape = rows, 1, users, user_antennas
        self._receivers = Receivers(system, source.factors, shape, assumed, draws)
        self._schedule = Schedule(system.scheduler, topology, self.present)
        self._uses_report, self._needs_reports = uses_report, uses_report or users > cells
        self._rates_follow_gains = (
            user_antennas == 1 and system.link.kind == "shannon" and not system.traffic.bursty
        )
        self.can_skip = users == cells and self._rates_follow_gains
        """Whether a slot may go without beams. Fairness, ACKs and queues need every slot."""

    @property
    def efficiency(self) -> float:
        """The factor from a slot's rates to bit/s/Hz of the channel's whole bandwidth."""
        return self._link.efficiency

    def traffic_results(self) -> TrafficResults | None:
        """The throughput of each file, after the last slot. None with full buffers."""
        return None if self._activity is None else self._activity.queues.results(self._slot)

    def sense(self, slot: int) -> SlotChannels:
        """Sound and estimate the channels of a slot. `observe` does this first."""
        antennas = self._source.fading.at(slot) if slot else self._first
        receivers, estimator = self._receivers, self._estimator
        if self._activity is None:
            sounded = receivers.sound_all(slot, antennas)
            known, error, _ = estimator.see(slot, sounded)
        else:
            sounded, known, error = self._activity.sense(slot, antennas, receivers, estimator)
        reports = receivers.reports
        reports = None if reports is None else reports.reshape(self.present.shape)
        return SlotChannels(antennas, sounded, known, error, reports)

    def _observe(self, slot: int) -> View:
        self.now = now = self.sense(slot)
        """The channels of the slot that has begun."""
        schedule, activity = self._schedule, self._activity
        ready = None if activity is None else activity.ready
        schedule.pick(slot, now.known, now.reports, self._backhaul, ready)
        reports = now.reports if self._uses_report else None
        return View(
            slot,
            self._setup.topology.acting(slot),
            schedule.local(now.known),
            schedule.weight * schedule.busy,
            None if reports is None else schedule.of_served(reports).copy(),
            schedule.choice.copy(),
            None if now.error is None else schedule.local(now.error[..., None])[..., 0],
            None if activity is None else schedule.of_served(activity.waiting_by_row),
        )

    def solve_at_hub(self, scheme: Centralised, scored: bool) -> np.ndarray | None:
        """Upload every BS's estimates, let the hub solve, and count the bits of its reply."""
        view, now, schedule = self.observe(), self.now, self._schedule
        at_hub, fresh = self._backhaul.upload(schedule.among_served(now.known), view.slot)
        error = None if now.error is None else schedule.among_served(now.error)
        # The backhaul keeps the estimates, which may be the very array that the slot is scored on.
        hub = HubView(copy(at_hub), schedule.weight, view, scored, copy(error), fresh)
        beams = scheme.solve(hub)
        self._backhaul.count(scheme.reply_bits(), scheme.reply_bits())
        return beams

    def step(self, beams: np.ndarray | None, scored: bool = True) -> SingleBeamResult:
        """Send beams[row, bs, antenna], and end the slot. One that is not scored may have none."""
        view, now, schedule = self._observed("step"), self.now, self._schedule
        shape, cap = (*now.known.shape[:2], now.known.shape[-1]), self._setup.system.link.cap
        if beams is None and not scored:
            beams = np.full(shape, np.nan, dtype=np.complex64)
        else:
            beams = check_shape(beams, self.sender, "episode, bs, antenna", shape)
            beams = copy(beams)  # A scheme may reuse its array in the next slot.
            if self._activity is not None:
                beams = np.where(schedule.busy[..., None], beams, 0)
            check_power(np.einsum("...a,...a", beams, beams.conj()).real, self.sender)
        truth = schedule.among_served(now.sounded)
        if self._activity is not None:
            truth = truth * schedule.busy[:, None, :, None]
        if self._rates_follow_gains:
            gains = link_gains(now.sounded, beams)
            if self._needs_reports:
                self._receivers.measure(gains)
            gains = schedule.among_served(gains)
            slot_rates = charged = rates(gains, cap=cap)
            blocks = None
        else:
            delivered, charged, blocks = self._deliver(view.slot, schedule.by_user(beams))
            slot_rates, charged = schedule.of_served(delivered), schedule.of_served(charged)
            gains = link_gains(truth, beams)
        schedule.record(charged, None if self._activity is None else self._activity.has_data)
        bits, bits_unicast = self._end_slot()
        return SingleBeamResult(
            index=view.slot,
            beams=beams,
            rates=slot_rates,
            served=schedule.served,
            blocks=blocks,
            bits=bits,
            bits_unicast=bits_unicast,
            view=view,
            sounded=now.sounded,
            channels=truth,
            gains=gains,
        )

    def _deliver(
        self, slot: int, beams: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, TransportBlocks | None]:
        """Send beams[row, user, antenna].

        Returns the rates [row, user], those that fairness counts, and the blocks of an NR link.
        """
        activity, waiting = self._activity, None
        if activity is None:
            sinr = self._receivers.decode_all(self.now.antennas, beams)
        else:
            sinr = activity.decode(self.now.antennas, beams, self._receivers)
            waiting = activity.waiting

        def by_subband(values: np.ndarray) -> np.ndarray:
            return values.reshape(-1, self._source.band.subbands, sinr.shape[1]).mT

        if isinstance(self._link, NrLink):
            sent = by_subband(np.asarray(beams.any(-1)))
            expected = by_subband(self._expected_sinr(beams))
            delivery = self._link.transmit(slot, sent, expected, by_subband(sinr), waiting)
        else:
            delivery = self._link.transmit(by_subband(sinr), waiting)
        if activity is not None:
            activity.move_bits(slot, delivery)
        rate, charged = (
            each.mT.reshape(sinr.shape) for each in (delivery.rate, delivery.charged_rate)
        )
        return rate, charged, delivery.blocks

    def _expected_sinr(self, beams: np.ndarray) -> np.ndarray:
        """[row, bs, own user]: what the BSs expect of beams[row, user, antenna]."""
        now = self.now
        own = _own_links(now.known)
        signal, noise = expected_powers(
            own,
            beams.astype(np.complex64).reshape(own.shape),
            1.0 if now.reports is None else now.reports.reshape(own.shape[:-1]),
            0.0 if now.error is None else _own_links(now.error),
        )
        return signal / noise

    def play(
        self, scheme: Scheme, scored: Container[int] | None = None
    ) -> Iterator[SingleBeamResult]:
        """Run a scheme through all slots. Only the rates of those `scored` need be right."""
        self.sender = type(scheme).__name__
        scheme.reset(self.setup)
        return (self._turn(scheme, slot, scored) for slot in range(self.slots))

    def _turn(self, scheme: Scheme, slot: int, scored: Container[int] | None) -> SingleBeamResult:
        if isinstance(scheme, Centralised):
            read = scored is None or not self.can_skip or slot in scored
            return self.step(self.solve_at_hub(scheme, read), read)
        view = self.observe()
        self.run_exchanges(scheme)
        return self.step(scheme.beams(view))


def play_single_beam(
    scheme: Scheme,
    h: np.ndarray | ScaledFading,
    topology: Topology,
    system: System,
    seed: int = 0,
    first_row: int = 0,
) -> Iterator[SingleBeamResult]:
    """The slots of a scheme with one beam a BS."""
    return SingleBeamSimulator(h, topology, system, seed, first_row, scheme.uses_report).play(
        scheme
    )


def _own_links(links: np.ndarray) -> np.ndarray:
    """[row, bs, own user, ...] from links[row, bs, user, ...]."""
    rows, cells = links.shape[:2]
    by_cell = links.reshape(rows, cells, cells, -1, *links.shape[3:])
    return by_cell[:, np.arange(cells), np.arange(cells)]
