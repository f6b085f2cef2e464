"""Algorithm 1 of the paper: the one slot loop, for every scheme, in training and evaluation."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.radio.fading import Fading, Held
from pipeline.radio.rates import amplitudes, link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.settings import System
from pipeline.simulator.backhaul import Links
from pipeline.simulator.estimates import Estimator
from pipeline.simulator.interface import BaseScheme, Centralised, HubView, Scheme, Setup, View
from pipeline.simulator.link import NrLink, expected_sinr
from pipeline.simulator.scheduler import Schedule
from pipeline.simulator.users import Users, own_links


@dataclass(frozen=True)
class Outcome:
    """The truth about one slot, for scoring. Schemes never see it. A row is one subband."""

    index: int
    beams: np.ndarray
    """[row, stream, antenna]; NaN, like the rates, if the scheme skipped the slot."""
    rates: np.ndarray
    """[row, stream] in bit/s/Hz."""
    served: np.ndarray
    """[row, stream]: the user of each stream."""
    blocks: np.ndarray | None
    """[episode, 2]: the transport blocks sent and lost, on an NR link."""
    bits: float
    """The mean over what the scheme takes for episodes."""
    bits_unicast: float


@dataclass(frozen=True)
class Slot(Outcome):
    """With one stream a BS: also what rewards are made of."""

    view: View
    channels: np.ndarray
    """[row, bs, cell, antenna], to the served users in cell order, as they sound."""
    gains: np.ndarray
    """[row, bs, cell], over those channels."""


@dataclass(frozen=True)
class Source:
    """The channels of a batch of episodes."""

    fading: Fading
    factors: np.ndarray
    """[bs]: they make power and noise 1."""
    slots: int
    subbands: int = 1

    @classmethod
    def held(cls, h: np.ndarray, subbands: int = 1) -> "Source":
        """Of h[row, slot, bs, user, (user antenna,) antenna], with power and noise 1."""
        return cls(Held(h), np.ones(h.shape[2], np.float32), h.shape[1], subbands)

    @classmethod
    def of(cls, channels: Channels, system: System) -> "Source":
        fading, factors = channels.fading(), amplitudes(system, channels.n_cells).astype(np.float32)
        if isinstance(fading, Held):
            h = fading.h[:, : channels.slots] * factors[:, None, None, None]
            return cls.held(h, channels.subcarriers)
        return cls(fading, factors, channels.slots, channels.subcarriers)

    def mean_gain(self) -> np.ndarray:
        """[row, bs, user], with power and noise 1."""
        return self.fading.mean_gain * self.factors[:, None] ** 2


@dataclass(frozen=True)
class Air:
    """The channels of one slot. All but `antennas` are scaled so that power and noise are 1."""

    slot: int
    antennas: np.ndarray
    """[row, bs, user, user antenna, antenna]."""
    sounded: np.ndarray
    """[row, bs, user, antenna]: through each user's combiner."""
    known: np.ndarray
    """The BSs' estimates of that."""
    error: np.ndarray | None
    """[row, bs, user]."""
    reports: np.ndarray | None
    """[row, user]."""


OutcomeT = TypeVar("OutcomeT", bound=Outcome)


class Loop(Iterator[OutcomeT]):
    """Sounding, the backhaul, the receivers and the link. A subclass asks the scheme for beams.

    It is a class, not a generator, so that a running episode can be copied.
    """

    def __init__(
        self,
        source: Source,
        topology: Topology,
        system: System,
        seed: int,
        first_row: int,
    ) -> None:
        self._source, self._topology, self._system = source, topology, system
        self._first, subbands = source.fading.at(0), source.subbands
        self._shape = rows, _, users, _, _ = self._first.shape
        self._slot = 0
        self._by_row = Draws(seed, range(first_row, first_row + rows))
        self._by_episode = Draws(seed, range(first_row // subbands, (first_row + rows) // subbands))
        self._users = Users(system, source.factors)
        self._estimator = Estimator(source.mean_gain, system, self._by_row, subbands)
        self._link = None
        if system.link.kind == "nr":
            self._link = NrLink(users, subbands, system.link.cap, self._by_episode)
        self.present = np.ones((rows, users), dtype=bool)
        """[row, user]: false for an empty place, which no BS reaches."""
        if topology.uneven:
            self.present = np.asarray(source.mean_gain().any(axis=1))

    def _start(self, scheme: BaseScheme[Any], draws: Draws, subbands: int) -> None:
        topology, system = self._topology, self._system
        _, cells, users, _, n_antennas = self._shape
        self._links = Links(topology, system.backhaul, draws)
        uniform = partial(_uniform, draws)
        budget = topology.group if system.backhaul.bits is None else system.backhaul.bits
        sizes = len(draws.episodes), n_antennas, topology
        scheme.reset(Setup(*sizes, budget, uniform, users // cells, system, subbands))

    def __next__(self) -> OutcomeT:
        return self.serve(self.sense())

    def sense(self) -> Air:
        """Begin the next slot. `serve` must follow."""
        t = self._slot
        if t == self._source.slots:
            raise StopIteration
        self._slot += 1
        antennas = self._source.fading.at(t) if t else self._first
        if antennas.shape[3] > 1:  # Two kernels read it, and each would copy a slice.
            antennas = np.require(antennas, np.complex64, ["C", "W"])
        sounded = self._users.sound(t, antennas)
        known, error = self._estimator.see(t, sounded)
        return Air(t, antennas, sounded, known, error, self._users.reports)

    def serve(self, air: Air) -> OutcomeT:
        raise NotImplementedError

    def _exchange(self, scheme: BaseScheme[Any], view: Any) -> None:
        for exchange in range(scheme.exchanges):
            message = scheme.send(view, exchange)
            for inbox in self._links.carry(message, f"exchange {exchange}", view.slot):
                scheme.receive(inbox, exchange)

    def _deliver(self, air: Air, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The rates [row, user] of beams[row, user, antenna], and `Outcome.blocks`."""
        sinr = self._users.decode(air.antennas, beams)
        if self._link is None:
            return np.log2(1 + sinr).clip(max=self._system.link.cap), None
        own = own_links(air.known)
        expected = expected_sinr(
            own,
            beams.astype(np.complex64).reshape(own.shape),
            1.0 if air.reports is None else air.reports.reshape(own.shape[:-1]),
            0.0 if air.error is None else own_links(air.error),
        )
        sent = np.asarray(beams.any(-1))
        return self._link.deliver(air.slot, sent, expected.reshape(sinr.shape), sinr)


def _uniform(draws: Draws, slot: int, shape: tuple[int, ...]) -> np.ndarray:
    return draws.uniform(f"scheme {slot}", shape)


class Play(Loop[Slot]):
    """Runs a scheme with one beam a BS. It takes each subband for an episode of its own.

    An array h is as `Source.held` takes it. `scored` names the slots whose rates will be read
    (default: all).
    """

    def __init__(
        self,
        scheme: Scheme,
        h: np.ndarray | Source,
        topology: Topology,
        system: System,
        seed: int = 0,
        first_episode: int = 0,
        *,
        scored: Container[int] | None = None,
    ) -> None:
        source = Source.held(h) if isinstance(h, np.ndarray) else h
        super().__init__(source, topology, system, seed, first_episode)
        self._scheme, (_, cells, users, user_antennas, _) = scheme, self._shape
        self._plain = user_antennas == 1 and self._link is None
        """Whether a user's rate follows from the gains alone."""
        self._needs_reports = scheme.uses_report or users > cells
        # Averages of throughput, interference and ACKs need every slot.
        skips = users == cells and self._plain
        self._scored = scored if skips and scored is not None else range(source.slots)
        self._schedule = Schedule(system.scheduler, topology, self.present)
        self._start(scheme, self._by_row, 1)

    def serve(self, air: Air) -> Slot:
        t, schedule = air.slot, self._schedule
        schedule.pick(t, air.known, air.reports, self._links)
        reports = air.reports if self._scheme.uses_report else None
        view = View(
            t,
            self._topology.acting(t),
            schedule.local(air.known),
            schedule.weight,
            None if reports is None else schedule.of_served(reports),
            schedule.choice.copy(),
            None if air.error is None else schedule.local(air.error[..., None])[..., 0],
        )
        beams, truth = self._beams(view, air), schedule.among_served(air.sounded)
        if self._plain:
            gains = link_gains(air.sounded, beams)
            if self._needs_reports:
                self._users.measure(gains)
            gains = schedule.among_served(gains)
            slot_rates, blocks = rates(gains, cap=self._system.link.cap), None
        else:
            by_user, blocks = self._deliver(air, schedule.by_user(beams))
            gains, slot_rates = link_gains(truth, beams), schedule.of_served(by_user)
        schedule.record(t, slot_rates)
        bill = self._links.settle()
        return Slot(t, beams, slot_rates, schedule.served, blocks, *bill, view, truth, gains)

    def _beams(self, view: View, air: Air) -> np.ndarray:
        scheme, links, t = self._scheme, self._links, view.slot
        shape = view.channels[:, :, 0].shape
        if isinstance(scheme, Centralised):
            at_hub, fresh = links.upload(self._schedule.among_served(air.known), t)
            error = None if air.error is None else self._schedule.among_served(air.error)
            beams = scheme.solve(
                HubView(at_hub, view.weight, view, t in self._scored, error, fresh)
            )
            links.count(scheme.reply_bits(), scheme.reply_bits())
            if beams is None and t not in self._scored:
                return np.full(shape, np.nan, dtype=np.complex64)
        else:
            self._exchange(scheme, view)
            beams = scheme.beams(view)
        return checked_beams(beams, scheme, "episode, bs, antenna", shape, 1)


def checked_beams(
    beams: np.ndarray | None, scheme: object, axes: str, shape: tuple[int, ...], shared: int
) -> np.ndarray:
    """Refuse beams of another shape, or whose last `shared` axes have more power than a BS."""
    name = type(scheme).__name__
    if beams is None:
        raise InputError(f"{name} gave no beams: return them from `beams`.")
    require(
        beams.shape == shape,
        f"{name} gave beams of shape {beams.shape}: return [{axes}] = {list(shape)}.",
    )
    each = beams.reshape(*shape[:-shared], -1)
    power = np.einsum("...a,...a", each, each.conj()).real.max()
    require(
        power <= 1 + 1e-4,
        f"{name} gave a BS power {power:.3g}: its beams must be finite, of power at most 1 in all.",
    )
    return beams
