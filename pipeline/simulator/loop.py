"""Algorithm 1 of the paper: the one slot loop, for every scheme, in training and evaluation."""

from collections import deque
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.rates import link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.settings import System
from pipeline.simulator.backhaul import Links
from pipeline.simulator.estimates import estimator, quantised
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
    bits: int
    bits_unicast: int


def play(
    scheme: Scheme,
    h: np.ndarray,
    topology: Topology,
    system: System,
    seed: int = 0,
    first_episode: int = 0,
    *,
    scored: Container[int] | None = None,
) -> Iterator[Slot]:
    """Run a scheme on h[episode, slot, bs, user, antenna], scaled so that power and noise are 1.

    `scored` names the slots whose rates will be read (default: all).
    """
    episodes, slots, n_cells, n_users, n_antennas = h.shape
    draws = Draws(seed, range(first_episode, first_episode + episodes))
    links = Links(topology, system.backhaul, draws)
    schedule = Schedule(system.scheduler, topology, episodes, n_users // n_cells)
    estimate = estimator(h, system.csi_error_db, draws)
    foreign = np.arange(n_cells)[:, None] != np.arange(n_users) // (n_users // n_cells)
    past_gains: deque[np.ndarray] = deque(maxlen=system.report.delay_slots)
    needs_reports = scheme.uses_report or n_users > n_cells

    def uniform(slot: int, shape: tuple[int, ...]) -> np.ndarray:
        return draws.uniform(f"scheme {slot}", shape)

    budget = system.backhaul.bits or topology.group
    scheme.reset(Setup(episodes, n_antennas, topology, budget, uniform, n_users // n_cells))

    for t in range(slots):
        known = estimate(t)
        reports = None
        if needs_reports and len(past_gains) == past_gains.maxlen:
            reports = 1 + (past_gains[0] * foreign).sum(1)
            if system.report.step_db:
                reports = quantised(reports, system.report.step_db)
        schedule.pick(t, known, reports, links)
        report = schedule.of_served(reports) if scheme.uses_report and reports is not None else None
        view = View(
            t,
            topology.acting(t),
            schedule.local(known),
            schedule.weight,
            report,
            schedule.choice.copy(),
        )

        if isinstance(scheme, Centralised):
            wanted = scored is None or t in scored or n_users > n_cells
            at_hub = links.upload(schedule.among_served(known), t)
            beams = scheme.solve(HubView(at_hub, view.weight, view, wanted))
            links.count(scheme.reply_bits(), scheme.reply_bits())
        else:
            wanted = True
            for exchange in range(scheme.exchanges):
                for inbox in links.carry(scheme.send(view, exchange), f"exchange {exchange}", t):
                    scheme.receive(inbox, exchange)
            beams = scheme.beams(view)

        if beams is None:
            require(not wanted, f"{type(scheme).__name__} gave no beams: return them from `beams`.")
            beams = np.full((episodes, n_cells, n_antennas), np.nan, dtype=np.complex64)
        if wanted:
            _check_beams(beams, (episodes, n_cells, n_antennas), scheme)
        all_gains = link_gains(h[:, t], beams)
        past_gains.append(all_gains)
        gains = schedule.among_served(all_gains)
        slot_rates = rates(gains)
        schedule.record(t, slot_rates)
        truth = schedule.among_served(h[:, t])
        yield Slot(t, view, truth, beams, gains, slot_rates, schedule.served, *links.settle())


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
