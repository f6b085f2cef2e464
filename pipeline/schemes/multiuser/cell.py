"""What the multi-user schemes share: the solver at each BS, its users' prices, and the fit.

They differ only in the prices π_v that a BS pays for its leakage to other cells' users. With
signal S, all else that it hears N, and fairness weight ω, a user's own price is

    π = ω S / (N (S + N)).
"""

from typing import ClassVar

import numpy as np

from pipeline.errors import require
from pipeline.radio.beams.streams import Solver, Streams, leakage_matrix, stream_beams
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.fitting import (
    Constants,
    Knob,
    best_constants,
    fairness,
    fitting_part,
)
from pipeline.settings import System
from pipeline.simulator.interface import CellView, MultiUserScheme, Setup
from pipeline.simulator.playing import play
from pipeline.simulator.scheduler import Throughput
from pipeline.simulator.scores import score

_SURVEYS, _SURVEY_SLOTS = 3, 30
_SURVEY_FLOOR = 0.05


class CellScheme(MultiUserScheme):
    """Pays no price, which makes it `mu_rzf`. A subclass gives `prices`."""

    KNOBS: ClassVar[dict[str, Knob]] = {
        # This share of a weight follows the throughput of the last few slots, and the rest the
        # long-term one. Prices keep a silenced user silent, unless its weight soon rises.
        "haste": Knob(0.3, 0.03, 2.5),
        "haste_slots": Knob(10.0, 10.0),
        # The reported interference is taken to be so many times as large.
        "margin": Knob(0.9, 1.4, 1.4),
        # ε, over the reciprocal of the SINR at the link's cap.
        "self_noise": Knob(0.5, 1.0, 2.5),
        # A weight shrinks by this power of the SINR's excess over the cap, and grows back likewise.
        "cap_step": Knob(0.3, 0.1),
        "cap_margin": Knob(1.3, 2.0),
        # Reports are averaged over about so many slots more than one.
        "report_slots": Knob(0.6, 4.0, 4.0),
        # The error of an own user's channel counts as so much interference.
        "doubt": Knob(1.0, 1.0, 2.5),
        # On an NR link, where a stream that is too weak spoils its whole block.
        "least_sinr": Knob(1.0, 1.0, 1.8),
    }
    constants: Constants | None = None
    """The knobs, and the typical values and the spread of ln π that they are relative to."""

    def fit(self, training: Channels, system: System) -> None:
        require(len(training) > 0, "A multi-user scheme has no training episodes to be fitted on.")
        part = fitting_part(training)

        def merit(constants: Constants) -> float:
            self.constants = constants
            return fairness(score(self, part, system))

        ideal, impaired = ({name: knob[k] for name, knob in self.KNOBS.items()} for k in (0, 1))
        starts = [ideal, impaired] if self.is_impaired(system) else [ideal]
        idle = self.idle(system)
        strides = {n: k.stride for n, k in self.KNOBS.items() if k.stride > 1 and n not in idle}
        surveyed = [self.surveyed(start, part, system) for start in starts]
        self.constants = best_constants(surveyed, strides, merit)

    @staticmethod
    def is_impaired(system: System) -> bool:
        return (
            system.link.kind == "nr" or system.sounding.by_pilots or system.csi_error_db is not None
        )

    def idle(self, system: System) -> set[str]:
        """The knobs that do nothing under these conditions."""
        idle = {
            "self_noise": system.link.max_sinr == np.inf,
            "doubt": not system.needs_filter,
            "least_sinr": system.link.kind != "nr",
        }
        return {name for name, is_idle in idle.items() if is_idle}

    def surveyed(self, knobs: Constants, part: Channels, system: System) -> Constants:
        """With what is typical of these channels, which depends on the prices that are paid."""
        typical = {"typical_price": 1e-30, "typical_interference": 1.0, "typical_weight": 1.0}
        self.constants = knobs | typical | {"spread": 1.0}
        sample = next(part.cut(_SURVEY_SLOTS).batches())
        for _ in range(_SURVEYS):
            prices = np.zeros(1)
            for _ in play(self, sample, system):
                assert self.last is not None
                prices = 0.8 * prices + 0.2 * self.own_prices(self.last, _SURVEY_FLOOR).mean(2)
            there = prices > 0
            if there.any():
                logs, heard = np.log(prices[there]), self._heard.mean(2)[there]
                self.constants |= {
                    "typical_price": float(np.exp(np.median(logs))),
                    "spread": float(logs.std()) + 0.1,
                    "typical_interference": float(np.median(heard)),
                    "typical_weight": float(np.median(self._fair[:, :, 0][there])),
                }
        return self.constants

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        require(self.constants is not None, "The scheme is not fitted: call its `fit` first.")
        assert self.constants is not None
        self.c, link = self.constants, setup.system.link
        least_sinr = self.c["least_sinr"] if link.kind == "nr" else 0.0
        self.solver = Solver(self.c["self_noise"] / link.max_sinr, least_sinr)
        self.last: Streams | None = None
        self._reports = 0
        self._below_cap = np.ones(1)
        own = setup.episodes, setup.topology.n_cells, setup.users_per_cell
        self._recent = Throughput(self.c["haste_slots"], own)

    def prices(self, view: CellView) -> np.ndarray | None:
        """What each BS pays, [episode, bs, subband, cell, user] or as broadcasts to that."""
        return None

    def weigh(self, view: CellView) -> None:
        """Set this slot's fairness weights."""
        if view.slot:
            self._recent.add(view.slot - 1, view.rate)
        haste = min(1.0, self.c["haste"])
        recent = self._recent.weight * (view.weight > 0)
        self._weight = self._fair = ((1 - haste) * view.weight + haste * recent)[:, :, None]

    def heed_cap(self, streams: Streams) -> None:
        """Scale the weights by a step towards the multiplier λ of the cap.

        min(rate, cap) is the least of λ rate + (1 − λ) cap over 0 ≤ λ ≤ 1.
        """
        highest = self.c["cap_margin"] * self.setup.system.link.max_sinr
        room = (highest * streams.interference / (streams.signal + 1e-30)).clip(0.1, 10)
        self._below_cap = (self._below_cap * room ** self.c["cap_step"]).clip(1e-4, 1)
        self._weight = self._fair * self._below_cap

    def beams(self, view: CellView) -> np.ndarray:
        self.weigh(view)
        if self.last is not None:
            self.heed_cap(self.last)
        if view.interference is not None:
            self._reports += 1
            step = 1 / min(self._reports, 1 + self.c["report_slots"])
            self._heard: np.ndarray = self._heard + step * (view.interference - self._heard)
        elif view.slot == 0:  # Until the first report: as if the other BSs sent in all directions.
            self._heard = 1 + view.user_hears[:, :, None, :, 1:].sum(-1, dtype=float)
        self.last = self.solve(view, self.prices(view), self._heard, self.solver, self.last)
        return self.last.beams

    def solve(
        self,
        view: CellView,
        prices: np.ndarray | None,
        interference: np.ndarray,
        solver: Solver,
        last: Streams | None,
        go_on: bool = False,
    ) -> Streams:
        """Each BS's best streams at these prices. With `go_on`, by WMMSE from the `last`."""
        *lead, cells, _, n = view.channels.shape
        self._own, leakage = view.channels[:, :, :, 0], None
        if prices is not None:
            paid = np.broadcast_to(
                prices * (np.arange(cells) > 0)[:, None], view.channels.shape[:-1]
            )
            error = None if view.error is None else view.error.reshape(*lead, -1)
            leakage = leakage_matrix(
                view.channels.reshape(*lead, -1, n), paid.reshape(*lead, -1), error
            )
        felt = self.felt(view, interference)
        start = (last.signal, last.interference) if last and go_on else None
        shift = 0.0 if last is None else last.shift
        return stream_beams(self._own, leakage, self._weight, felt, solver, shift, start)

    def felt(self, view: CellView, interference: np.ndarray) -> np.ndarray:
        """The interference [episode, bs, subband, user] that the solver is told of."""
        doubt = 0.0 if view.error is None else self.c["doubt"] * view.error[:, :, :, 0]
        return self.c["margin"] * interference + doubt

    def own_prices(self, streams: Streams, floor: float) -> np.ndarray:
        """π [episode, bs, subband, user] of the last problem that was solved.

        `floor` is added to the SINR, so that a user who is not served keeps a price and can come
        back; but not for one whom its BS cannot reach.
        """
        noise = streams.interference + self.solver.self_noise * streams.signal
        least = floor * np.minimum(noise, np.vecdot(self._own, self._own).real)
        return self._weight * (streams.signal + least) / (noise * (streams.signal + noise))
