"""Interference pricing on one bit per BS and slot, with its code fitted to the conditions.

The price (see `price`) is sent by adaptive delta modulation: a bit moves each listener's copy
x of ln π up or down by a step. A copy also decays towards a typical value, and a lost bit moves it
by nothing. A BS turns each price back into the interference that the other BSs cause that user,

    o = e^(−x) − its own leakage when the user reported,

blends ln o with the constant of `local_pricing`, and pays 1 / (that + its own leakage now). With no
trust in what it hears it is `local_pricing`, so it need never do worse. `fit` tunes the code and
the trust on training episodes, under the delay, loss, reports and estimates that it is given.

Under a cap on the rate, a BS stops near the signal that reaches the cap. More interference then
costs its user no rate, only what the BS must pay for a stronger beam, and the price falls to that.

With `receivers`, a message goes to only so many BSs: see `listeners`.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from pipeline.radio.channels import BATCH_BYTES, Channels
from pipeline.radio.rates import link_gains
from pipeline.schemes.pricing.adaptive_code import STARTS, code_of, knobs_of
from pipeline.schemes.pricing.listeners import Listeners
from pipeline.schemes.pricing.local import LocalPricing, cautious_beams, with_margin
from pipeline.schemes.pricing.price import Trend, log_price_of
from pipeline.schemes.tuning import Objective, readable_part, spsa_maximise
from pipeline.settings import System
from pipeline.settings.schemes import AdaptivePricingOptions
from pipeline.simulator.interface import Inbox, Message, Setup, View
from pipeline.simulator.scores import over_users, score

_STEPS, _STEP = 20, 0.25
_FIT_BS_SLOTS = 20_000
"""In the episodes of one step."""
_POOL, _JUDGING = 20, 6
"""The steps' worth of episodes that are drawn from, and that the result is judged on."""
_FIT_SLOTS, _SCHEDULED_FIT_SLOTS = 50, 1000
_PASSES = 2
_LEAST_SPENT = 1e-3
_RATE_FLOOR = 0.3
_FORGOTTEN_SLOTS = 25
_TYPICAL_GAIN = 1e4


def _rows_as_episodes(like: Channels, h: np.ndarray) -> Channels:
    """Those rows of channels, each subband an episode of its own."""
    return replace(
        like,
        reader=lambda start, stop: h[start:stop],
        span=range(len(h)),
        subcarriers=1,
        streams=False,
    )


class AdaptivePricing(LocalPricing):
    uses_report = True
    exchanges = 2

    def __init__(self, options: AdaptivePricingOptions | None = None) -> None:
        super().__init__()
        self.receivers = (options or AdaptivePricingOptions()).receivers or 0
        self.knobs: np.ndarray | None = None
        """None if no code beat `local_pricing` on training data. It then sends nothing."""

    def fit(self, training: Channels, system: System) -> None:
        super().fit(training, system)
        scheduled = training.users_per_cell > 1
        training = training.cut(_SCHEDULED_FIT_SLOTS if scheduled else _FIT_SLOTS)
        # Fairness needs whole episodes, so those that stream are played as they come.
        as_they_come = scheduled and training.streams
        training = training if as_they_come else readable_part(training)
        room = max(1, BATCH_BYTES // training.episode_bytes)
        wanted = max(2, _FIT_BS_SLOTS // (training.slots * training.n_cells))
        rows = max(1, min(wanted, len(training), room // 4))
        drops = (_JUDGING if scheduled else _POOL) * rows // training.subcarriers
        pool = training[: max(1, min(drops, room))]
        h, rng = None if as_they_come else pool.read_antennas(), np.random.default_rng(0)
        judging = np.arange(len(pool.rows))[: _JUDGING * rows]

        def merit(knobs: np.ndarray | None, episodes: np.ndarray = judging) -> np.ndarray:
            self.knobs = knobs
            chosen = pool if h is None else _rows_as_episodes(pool, h[episodes])
            scores = score(self, chosen, system, seed=int(episodes[0]))
            rate = scores.slot_rate[:, training.slots // 2 :].mean(1)
            if not scheduled:
                return rate
            # The floor keeps one user that was never served from deciding it all.
            floor = _RATE_FLOOR * rate[:, None] / training.users_per_cell + 1e-9
            return np.exp(over_users(np.log(scores.user_rate + floor)))

        def batch() -> tuple[int, Objective]:
            episodes = rng.permutation(len(pool.rows))[:rows]
            return len(episodes), lambda knobs: merit(knobs, episodes)

        starts = [knobs_of(code, system.link.cap < np.inf) for code in STARTS.values()]
        start = max(starts, key=lambda knobs: merit(knobs).mean())
        # A scheduler's fairness shows only in long episodes, which are too costly to climb on.
        tuned = [] if scheduled else [spsa_maximise(start, batch, _STEPS, _STEP, rng)]
        best, its_merit = None, merit(None)
        for knobs in start, *tuned:  # A lead within its standard error may be luck.
            lead = merit(knobs) - its_merit
            if lead.mean() > lead.std() / np.sqrt(len(lead)):
                best, its_merit = knobs, its_merit + lead
        self.knobs = best

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        if self.knobs is None:
            return
        assert self.plan is not None
        topology, system, self._code = setup.topology, setup.system, code_of(self.knobs)
        shape = (setup.episodes, *topology.neighbours.shape)
        self._planned = self.plan[0, topology.order[:, : topology.minded]].astype(np.float32)
        middle = np.median(self.plan[0]).astype(np.float32)
        priority = (self._planned[:, : topology.group] - middle).clip(-3, 3)
        self._prior = middle + self._code.plan_share * priority
        self._typical = self._code.typical - self._prior
        self._copy = self._last_copy = self._typical + np.zeros(shape, np.float32)
        self._step = np.full(shape, 1, np.float32)
        self._sign = np.zeros(shape, np.float32)
        self._age = np.full(shape, _FORGOTTEN_SLOTS)
        self._leaks: deque[np.ndarray] = deque(
            maxlen=system.backhaul.delay_slots + system.report.delay_slots
        )
        self._trend = Trend()
        self._spent: np.ndarray | float = 1.0
        """The cost of a BS's last beam, as a share of what it would spend below the cap."""
        few = 0 < self.receivers < topology.group - 1
        self._listeners = Listeners(setup, self.receivers) if few else None
        self._speakers = min(setup.bit_budget, topology.round_slots)

    def send(self, view: View, exchange: int) -> Message | None:
        if self.knobs is None or not self._speakers:
            return None
        if exchange == 1:
            return self._price(view)
        if self.setup.users_per_cell > 1:
            changed = np.isin(self.setup.topology.neighbours, view.acting) * self._code.forgetting
            self._copy = self._copy + changed * (self._typical - self._copy)
            self._step = self._step + changed * (self._code.most_step - self._step)
        return self._listeners.offer(view) if self._listeners else None

    def _price(self, view: View) -> Message | None:
        if view.interference is None:
            return None
        code, topology = self._code, self.setup.topology
        interference = view.interference[..., None]
        sinr = link_gains(view.channels[:, :, :1], self._beams) / interference
        price = log_price_of(self._weight(view) * self._spent, sinr, interference, code.silent_sinr)
        bits = self._trend.ahead(price, code.prediction) > self._copy[..., :1]
        speaks = (
            topology.turn - view.slot * self._speakers
        ) % topology.round_slots < self._speakers
        if self._listeners:
            return self._listeners.address(speaks, bits)
        return Message(np.flatnonzero(speaks), bits[:, speaks])

    def _weight(self, view: View) -> np.ndarray:
        own = view.channels[:, :, :1]
        return (
            view.weight[..., None]
            * ((1 + np.vecdot(own, own).real) / _TYPICAL_GAIN) ** self._code.favour
        )

    def receive(self, inbox: Inbox, exchange: int) -> None:
        code, arrived = self._code, inbox.arrived.copy()
        if self._listeners:
            if exchange == 0:
                self._listeners.take_offers(inbox)
                return
            arrived[..., 0] &= ~self._listeners.repeating  # A sender has acted on that bit already.
        sign = np.where(inbox.bits[..., 0], np.float32(1), np.float32(-1))
        self._copy = self._copy + arrived * sign * self._step
        step = np.where(sign == self._sign, self._step * code.growth, self._step / code.growth)
        self._step = np.where(
            arrived, np.maximum(np.minimum(step, code.most_step), code.step), self._step
        )
        self._sign = np.where(arrived, sign, self._sign)
        self._age[arrived] = 0

    def beams(self, view: View) -> np.ndarray:
        if self.knobs is None:
            return super().beams(view)
        topology = self.setup.topology
        h = view.channels[:, :, : topology.minded]
        error = None if view.error is None else view.error[:, :, : topology.minded]
        self._beams = (
            super().beams(view) if view.interference is None else self._paying(view, h, error)
        )
        self._leaks.append(link_gains(h, self._beams) + (0 if error is None else error))
        self._copy = self._typical + self._code.memory * (self._copy - self._typical)
        self._age += 1
        return self._beams

    def _paying(self, view: View, h: np.ndarray, error: np.ndarray | None) -> np.ndarray:
        assert self.plan is not None and view.interference is not None
        code, group = self._code, self.setup.topology.group
        heard, share = self._age < _FORGOTTEN_SLOTS, np.ones(h.shape[:3], np.float32)
        total = np.exp(-self._copy + code.smoothing * (self._copy - self._last_copy))
        self._last_copy = self._copy
        told = np.maximum(
            total - code.own_share * self._leaks[0][..., :group], code.least_others * total
        )
        log_others = np.tile(self._planned, (len(h), 1, 1))
        prior = self._prior
        blend = prior + code.trust * (np.log(told) - prior) + code.discount
        log_others[..., :group] = np.where(heard, blend, log_others[..., :group])
        share[..., :group] = np.where(heard, code.own_share, 1)
        own = self.plan[1] + code.own_trust[..., 0] * (np.log(view.interference) - self.plan[1])
        worth = 1 / (share * self._weight(view))
        interference, max_sinr = np.exp(own), self.setup.system.link.max_sinr
        others = np.exp(log_others) / share
        beams, cost = cautious_beams(
            h,
            others,
            worth,
            interference,
            error,
            _PASSES,
            self._leaks[-1],
            self._enough(h, interference),
        )
        if max_sinr < np.inf:
            # Below the cap a beam costs SINR / (1 + SINR), and one that stops early costs less.
            sinr = link_gains(h[:, :, :1], beams) / interference[..., None]
            spent = (cost[..., None] + 1e-9) / (sinr / (1 + sinr) + 1e-9)
            self._spent = spent.clip(_LEAST_SPENT, 1).astype(np.float32)
        return beams

    def _enough(self, h: np.ndarray, interference: np.ndarray) -> np.ndarray | float:
        """[episode, bs]: the signal at which a BS stops."""
        if self.setup.system.link.cap == np.inf:
            return np.inf
        aim = self._code.headroom * self.setup.system.link.max_sinr * interference[..., None]
        return with_margin(aim, h[:, :, :1], self._code.reach)[..., 0]
