"""Algorithm 1 of the paper: the one slot loop, for every scheme, in training and evaluation."""

from collections import deque
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.draws import Draws
from pipeline.radio.rates import link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.settings import System
from pipeline.simulator.backhaul import Links
from pipeline.simulator.estimates import Estimates, quantised
from pipeline.simulator.interface import Centralised, HubView, Scheme, Setup, View
from pipeline.simulator.scheduler import Schedule


@dataclass(frozen=True)
class Slot:
    """The truth about one slot, for scoring and for rewards. Schemes never see it."""

    index: int
    view: View
    channels: np.ndarray
    """[episode, bs, cell, antenna], to the served users in cell order."""
    beams: np.ndarray
    """[episode, bs, antenna]; NaN, like the gains and rates, if the scheme skipped the slot."""
    gains: np.ndarray
    """[episode, bs, cell]."""
    rates: np.ndarray
    """[episode, cell] in bit/s/Hz."""
    served: np.ndarray
    bits: float
    """The mean over the episodes."""
    bits_unicast: float


class Play(Iterator[Slot]):
    """Runs a scheme on h[episode, slot, bs, user, antenna], scaled so that power and noise are 1.

    `scored` names the slots whose rates will be read (default: all). It is a class, not a
    generator, so that a running episode can be copied.
    """

    def __init__(
        self,
        scheme: Scheme,
        h: np.ndarray,
        topology: Topology,
        system: System,
        seed: int = 0,
        first_episode: int = 0,
        *,
        scored: Container[int] | None = None,
    ) -> None:
        self._scheme, self._h, self._topology, self._system = scheme, h, topology, system
        episodes, slots, n_cells, n_users, n_antennas = h.shape
        users_per_cell = n_users // n_cells
        self._scored = range(slots) if scored is None or users_per_cell > 1 else scored
        draws = Draws(seed, range(first_episode, first_episode + episodes))
        self._links = Links(topology, system.backhaul, draws)
        self._schedule = Schedule(system.scheduler, topology, topology.present(h))
        self._estimates = Estimates(h, system, draws)
        self._foreign = np.arange(n_cells)[:, None] != np.arange(n_users) // users_per_cell
        self._past_gains: deque[np.ndarray] = deque(maxlen=system.report.delay_slots)
        self._needs_reports = scheme.uses_report or users_per_cell > 1
        self._slot = 0

        def uniform(slot: int, shape: tuple[int, ...]) -> np.ndarray:
            return draws.uniform(f"scheme {slot}", shape)

        budget = topology.group if system.backhaul.bits is None else system.backhaul.bits
        scheme.reset(Setup(episodes, n_antennas, topology, budget, uniform, users_per_cell, system))

    def __next__(self) -> Slot:
        t, schedule, links = self._slot, self._schedule, self._links
        if t == self._h.shape[1]:
            raise StopIteration
        self._slot += 1
        (known, error), reports = self._estimates.at(t), self._reports()
        schedule.pick(t, known, reports, links)
        view = View(
            t,
            self._topology.acting(t),
            schedule.local(known),
            schedule.weight,
            schedule.of_served(reports)
            if self._scheme.uses_report and reports is not None
            else None,
            schedule.choice.copy(),
            None if error is None else schedule.local(error[..., None])[..., 0],
        )
        beams = self._beams(view, known, error)
        self._past_gains.append(link_gains(self._h[:, t], beams))
        gains = schedule.among_served(self._past_gains[-1])
        slot_rates = rates(gains, cap=self._system.link.cap)
        schedule.record(t, slot_rates)
        truth = schedule.among_served(self._h[:, t])
        return Slot(t, view, truth, beams, gains, slot_rates, schedule.served, *links.settle())

    def _reports(self) -> np.ndarray | None:
        """[episode, user]: the interference plus noise that every user reports now."""
        if not self._needs_reports or len(self._past_gains) != self._past_gains.maxlen:
            return None
        reports, step_db = (
            1 + (self._past_gains[0] * self._foreign).sum(1),
            self._system.report.step_db,
        )
        return quantised(reports, step_db) if step_db else reports

    def _beams(self, view: View, known: np.ndarray, error: np.ndarray | None) -> np.ndarray:
        scheme, links, t = self._scheme, self._links, view.slot
        shape = view.channels[:, :, 0].shape
        if isinstance(scheme, Centralised):
            at_hub, fresh = links.upload(self._schedule.among_served(known), t)
            error = None if error is None else self._schedule.among_served(error)
            beams = scheme.solve(
                HubView(at_hub, view.weight, view, t in self._scored, error, fresh)
            )
            links.count(scheme.reply_bits(), scheme.reply_bits())
            if beams is None and t not in self._scored:
                return np.full(shape, np.nan, dtype=np.complex64)
        else:
            for exchange in range(scheme.exchanges):
                for inbox in links.carry(scheme.send(view, exchange), f"exchange {exchange}", t):
                    scheme.receive(inbox, exchange)
            beams = scheme.beams(view)
        if beams is None:
            raise InputError(f"{type(scheme).__name__} gave no beams: return them from `beams`.")
        _check_beams(beams, shape, scheme)
        return beams


def _check_beams(beams: np.ndarray, shape: tuple[int, ...], scheme: Scheme) -> None:
    name = type(scheme).__name__
    require(
        beams.shape == shape,
        f"{name} gave beams of shape {beams.shape}: return [episode, bs, antenna] = {list(shape)}.",
    )
    power = np.einsum("...a,...a", beams, beams.conj()).real.max()
    require(
        power <= 1 + 1e-4,
        f"{name} gave a beam of power {power:.3g}: every beam must be finite, of norm at most 1.",
    )
