"""Interference pricing with one bit for each BS and slot, and a code fitted to the conditions.

The price π, which `price` defines, is sent by adaptive delta modulation, the one-bit form of DPCM.
Each bit moves a receiver's estimate x of ln π up or down by a step. The estimate also decays
towards a mean, and a lost bit leaves it where it is. A price is about the inverse of a user's
interference, so a BS can recover the part that the other BSs cause that user:

    o = e^(−x) − the BS's own leakage when the user reported.

It averages ln o with the constant of `local_pricing`, and pays the price 1 / (o + its own leakage
now). If it gives no weight to what it receives, it is `local_pricing`, so it need never do worse.
`fit` tunes the code and the weights by SPSA on training episodes, under the delay, loss, reports
and channel estimates that it is given.

Under a cap on the rate, a BS limits its signal to about the power that reaches the cap. More
interference then costs its user no rate. It costs only what the BS must pay for a stronger beam,
and the price falls to that.

Under bursty traffic, an idle BS steers its price to the mean. The fit then chooses one of its
starting points by the throughput of the files. With full buffers and several users in a cell, it
chooses one by the users' geometric-mean rate.

With the option `receivers`, each message goes to only that many BSs, which `listeners` chooses.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pipeline.radio.channels import BATCH_BYTES, Channels
from pipeline.radio.rates import link_gains
from pipeline.schemes.bursty import trial_episodes, weight_or_one
from pipeline.schemes.pricing.adaptive_code import STARTS, from_vector, to_vector
from pipeline.schemes.pricing.listeners import ReceiverSelection
from pipeline.schemes.pricing.local import LocalPricing, mm_priced_beams, with_margin
from pipeline.schemes.pricing.price import PriceExtrapolator, log_price_of
from pipeline.schemes.tuning import Objective, count_trials, readable_part, spsa_maximise
from pipeline.settings import System
from pipeline.settings.schemes import AdaptivePricingOptions
from pipeline.simulator.interface import Inbox, Message, Setup, View
from pipeline.simulator.recorders import score
from pipeline.simulator.scores import over_users

_SPSA_STEPS, _SPSA_STEP_SIZE = 20, 0.25
_FIT_BS_SLOTS = 20_000
"""The number of slots, summed over BSs and episodes, in the batch of one SPSA step."""
_POOL_BATCHES, _JUDGING_BATCHES = 20, 6
"""The sizes, in batches, of the pool that SPSA draws from and of the set that judges its result."""
_FIT_SLOTS, _SCHEDULED_FIT_SLOTS = 50, 1000
_MM_ITERATIONS = 2
_MIN_COST_SHARE = 1e-3
_RATE_FLOOR = 0.3
_MAX_AGE_SLOTS = 25
"""A price that has not been updated for this many slots is replaced by the local plan."""
_TYPICAL_GAIN = 1e4


def _rows_as_episodes(like: Channels, h: np.ndarray) -> Channels:
    """Wrap the rows h as channels like `like`, in which each subband is an episode of its own."""
    return replace(
        like,
        reader=lambda start, stop: h[start:stop],
        span=range(len(h)),
        subcarriers=1,
        streams=False,
    )


def _starts(system: System) -> list[np.ndarray]:
    return [to_vector(parameters, system.link.cap < np.inf) for parameters in STARTS.values()]


def _clear_winner(
    candidates: list[np.ndarray], objective: Callable[[np.ndarray | None], np.ndarray]
) -> np.ndarray | None:
    """Return the best candidate, or None if none clearly beats sending nothing.

    Each in turn must clearly beat the best so far. `objective` gives a value for each episode.
    """
    best, best_value = None, objective(None)
    for vector in candidates:
        lead = objective(vector) - best_value
        # A lead that is within its standard error may be luck.
        if lead.mean() > lead.std() / np.sqrt(len(lead)):
            best, best_value = vector, best_value + lead
    return best


class AdaptivePricing(LocalPricing):
    """The scheme `adaptive_pricing`. Exchange 0 announces gains, if needed, and 1 sends prices."""

    uses_report = True
    exchanges = 2

    fitted_attributes: tuple[str, ...] = ("plan", "vector")

    def __init__(self, options: AdaptivePricingOptions | None = None) -> None:
        super().__init__()
        self.receivers = (options or AdaptivePricingOptions()).receivers or 0
        self.vector: np.ndarray | None = None
        """The fitted parameters, in the coordinates of `to_vector`.

        This is None if no code beat `local_pricing` on the training data. Nothing is then sent.
        """

    def fit(self, training: Channels, system: System) -> None:
        super().fit(training, system)
        if system.traffic.bursty:
            self._fit_to_files(trial_episodes(training, system), system)
            return
        scheduled = training.users_per_cell > 1
        training = training.cut(_SCHEDULED_FIT_SLOTS if scheduled else _FIT_SLOTS)
        # Fairness needs whole episodes, so streamed episodes are simulated as they are read.
        streamed = scheduled and training.streams
        training = training if streamed else readable_part(training)
        max_episodes = max(1, BATCH_BYTES // training.episode_bytes)
        wanted = max(2, _FIT_BS_SLOTS // (training.slots * training.n_cells))
        rows = max(1, min(wanted, len(training), max_episodes // 4))
        drops = (_JUDGING_BATCHES if scheduled else _POOL_BATCHES) * rows // training.subcarriers
        pool = training[: max(1, min(drops, max_episodes))]
        h, rng = None if streamed else pool.read_antennas(), np.random.default_rng(0)
        judging_rows = np.arange(len(pool.rows))[: _JUDGING_BATCHES * rows]

        def objective(vector: np.ndarray | None, episodes: np.ndarray = judging_rows) -> np.ndarray:
            self.vector = vector
            chosen = pool if h is None else _rows_as_episodes(pool, h[episodes])
            scores = score(self, chosen, system, seed=int(episodes[0]))
            rate = scores.slot_rate[:, training.slots // 2 :].mean(1)
            if not scheduled:
                return rate
            # The floor keeps one user that was never served from deciding the geometric mean.
            floor = _RATE_FLOOR * rate[:, None] / training.users_per_cell + 1e-9
            return np.exp(over_users(np.log(scores.user_rate + floor)))

        def draw_batch() -> tuple[int, Objective]:
            episodes = rng.permutation(len(pool.rows))[:rows]
            return len(episodes), lambda vector: objective(vector, episodes)

        start = max(_starts(system), key=lambda vector: objective(vector).mean())
        candidates = [start]
        # A scheduler's fairness shows only in long episodes, which are too costly for SPSA.
        if not scheduled:
            candidates.append(spsa_maximise(start, draw_batch, _SPSA_STEPS, _SPSA_STEP_SIZE, rng))
        self.vector = _clear_winner(candidates, objective)

    def _fit_to_files(self, trial: Channels, system: System) -> None:
        """Throughput shows only in long episodes, which are too costly for SPSA."""

        def objective(vector: np.ndarray | None) -> np.ndarray:
            self.vector = vector
            count_trials()
            return np.log(score(self, trial, system).merit)

        self.vector = _clear_winner(_starts(system), objective)

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        if self.vector is None:
            return
        assert self.plan is not None
        topology, system, self._parameters = setup.topology, setup.system, from_vector(self.vector)
        shape = (setup.episodes, *topology.neighbours.shape)
        self._log_plan = self.plan[0, topology.order[:, : topology.minded]].astype(np.float32)
        median = np.median(self.plan[0]).astype(np.float32)
        priority = (self._log_plan[:, : topology.group] - median).clip(-3, 3)
        self._prior = median + self._parameters.plan_share * priority
        self._mean = self._parameters.mean_offset - self._prior
        self._estimate = self._last_estimate = self._mean + np.zeros(shape, np.float32)
        """[episode, bs, member]: each BS's estimate x of each member's log price."""
        self._step = np.full(shape, 1, np.float32)
        self._sign = np.zeros(shape, np.float32)
        self._age = np.full(shape, _MAX_AGE_SLOTS)
        self._past_leakage: deque[np.ndarray] = deque(
            maxlen=system.backhaul.delay_slots + system.report.delay_slots
        )
        self._extrapolator = PriceExtrapolator()
        self._cost_share: np.ndarray | float = 1.0
        """The cost of a BS's last beam, as a share of what it would spend below the cap."""
        selects_receivers = 0 < self.receivers < topology.group - 1
        self._selection = ReceiverSelection(setup, self.receivers) if selects_receivers else None
        self._n_senders = min(setup.bit_budget, topology.round_slots)

    def send(self, view: View, exchange: int) -> Message | None:
        if self.vector is None or not self._n_senders:
            return None
        if exchange == 1:
            return self._price_message(view)
        if self.setup.users_per_cell > 1:
            acting = np.isin(self.setup.topology.neighbours, view.acting)
            changed = acting * self._parameters.reset_share
            self._estimate = self._estimate + changed * (self._mean - self._estimate)
            self._step = self._step + changed * (self._parameters.max_step - self._step)
        return self._selection.announce_gains(view) if self._selection else None

    def _price_message(self, view: View) -> Message | None:
        """Encode each BS's price as one bit, which says whether it is above the estimate."""
        if view.interference is None:
            return None
        parameters, topology = self._parameters, self.setup.topology
        interference = view.interference[..., None]
        sinr = link_gains(view.channels[:, :, :1], self._beams) / interference
        weight = self._weight(view) * self._cost_share
        log_price = log_price_of(weight, sinr, interference, parameters.sinr_offset)
        log_price = np.where(view.weight[..., None] > 0, log_price, self._mean[..., :1])
        predicted = self._extrapolator.extrapolate(log_price, parameters.prediction_slots)
        bits = predicted > self._estimate[..., :1]
        place_in_round = (topology.turn - view.slot * self._n_senders) % topology.round_slots
        sends = place_in_round < self._n_senders
        if self._selection:
            return self._selection.address(sends, bits)
        return Message(np.flatnonzero(sends), bits[:, sends])

    def _weight(self, view: View) -> np.ndarray:
        """Return each user's fairness weight [episode, bs, 1], times a power of its gain."""
        own = view.channels[:, :, :1]
        relative_gain = (1 + np.vecdot(own, own).real) / _TYPICAL_GAIN
        return weight_or_one(view)[..., None] * relative_gain**self._parameters.gain_exponent

    def receive(self, inbox: Inbox, exchange: int) -> None:
        parameters, arrived = self._parameters, inbox.arrived.copy()
        if self._selection:
            if exchange == 0:
                self._selection.receive_gains(inbox)
                return
            # A sender that repeats a bit has already applied it to its own estimate.
            arrived[..., 0] &= ~self._selection.repeating
        sign = np.where(inbox.bits[..., 0], np.float32(1), np.float32(-1))
        self._estimate = self._estimate + arrived * sign * self._step
        growth = parameters.step_growth
        step = np.where(sign == self._sign, self._step * growth, self._step / growth)
        step = np.maximum(np.minimum(step, parameters.max_step), parameters.min_step)
        self._step = np.where(arrived, step, self._step)
        self._sign = np.where(arrived, sign, self._sign)
        self._age[arrived] = 0

    def beams(self, view: View) -> np.ndarray:
        if self.vector is None:
            return super().beams(view)
        topology = self.setup.topology
        h = view.channels[:, :, : topology.minded]
        error = None if view.error is None else view.error[:, :, : topology.minded]
        if view.interference is None:
            self._beams = super().beams(view)
        else:
            self._beams = self._beams_at_prices(view, h, error)
        self._past_leakage.append(link_gains(h, self._beams) + (0 if error is None else error))
        deviation = self._estimate - self._mean
        self._estimate = self._mean + self._parameters.predictor_coefficient * deviation
        self._age += 1
        return self._beams

    def _beams_at_prices(self, view: View, h: np.ndarray, error: np.ndarray | None) -> np.ndarray:
        """Return the priced beams for the current estimates of the prices."""
        assert self.plan is not None and view.interference is not None
        parameters, group = self._parameters, self.setup.topology.group
        recent, share = self._age < _MAX_AGE_SLOTS, np.ones(h.shape[:3], np.float32)
        # Recover each user's whole interference from its price, and then the other BSs' part, o.
        last_change = self._estimate - self._last_estimate
        total = np.exp(-self._estimate + parameters.smoothing * last_change)
        self._last_estimate = self._estimate
        recovered = np.maximum(
            total - parameters.own_leakage_share * self._past_leakage[0][..., :group],
            parameters.min_other_share * total,
        )
        # Average ln o, and the own user's report, with the local plan.
        log_others = np.tile(self._log_plan, (len(h), 1, 1))
        correction = parameters.price_weight * (np.log(recovered) - self._prior)
        blend = self._prior + correction + parameters.interference_bias
        log_others[..., :group] = np.where(recent, blend, log_others[..., :group])
        share[..., :group] = np.where(recent, parameters.own_leakage_share, 1)
        deviation = np.log(view.interference) - self.plan[1]
        log_interference = self.plan[1] + parameters.report_weight[..., 0] * deviation
        price_scale = 1 / (share * self._weight(view))
        interference, max_sinr = np.exp(log_interference), self.setup.system.link.max_sinr
        other_interference = np.exp(log_others) / share
        beams, cost = mm_priced_beams(
            h,
            other_interference,
            price_scale,
            interference,
            error,
            _MM_ITERATIONS,
            self._past_leakage[-1],
            self._max_signal(h, interference),
        )
        if max_sinr < np.inf:
            # Below the cap a beam costs SINR / (1 + SINR), and one that stops early costs less.
            sinr = link_gains(h[:, :, :1], beams) / interference[..., None]
            cost_share = (cost[..., None] + 1e-9) / (sinr / (1 + sinr) + 1e-9)
            self._cost_share = cost_share.clip(_MIN_COST_SHARE, 1).astype(np.float32)
        return beams

    def _max_signal(self, h: np.ndarray, interference: np.ndarray) -> np.ndarray | float:
        """Return the signal power [episode, bs] that a BS does not exceed."""
        if self.setup.system.link.cap == np.inf:
            return np.inf
        max_sinr = self.setup.system.link.max_sinr
        target = self._parameters.headroom * max_sinr * interference[..., None]
        return with_margin(target, h[:, :, :1], self._parameters.margin_exponent)[..., 0]
