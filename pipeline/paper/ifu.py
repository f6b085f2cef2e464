"""The baseline IFU-selection, which chooses a set of interference-free users in every slot.

This is a reconstruction from the paper's description and its Table I. It maximises the unweighted
sum rate, whatever the fairness weights are.
"""

import numpy as np

from pipeline.errors import require
from pipeline.paper.action import all_ones, beams_of
from pipeline.radio.beams.binary import binary_beams, serving_actions, serving_gains
from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.channels import BATCH_BYTES, Channels
from pipeline.radio.rates import at_power, link_gains, rates
from pipeline.radio.topology import Topology
from pipeline.schemes.bursty import BusySlots
from pipeline.schemes.tuning import lloyd_max, readable_part
from pipeline.settings import IfuOptions, System
from pipeline.settings.learning import check_scale
from pipeline.simulator.interface import HUB, Inbox, Message, Scheme, Setup, View

_FIT_EPISODES = 1024
_FIT_SAMPLES = 4096
_FIT_RATES = 2**18


class _CandidateSets:
    """The candidate sets F of α = 1 to N_T users, as bit masks over the cells."""

    def __init__(self, topology: Topology, n_antennas: int) -> None:
        n_cells = topology.n_cells
        masks = np.arange(1, 2**n_cells)
        masks = masks[np.bitwise_count(masks) <= n_antennas]
        self.size = np.bitwise_count(masks).astype(int)
        self.index_bits = (len(masks) - 1).bit_length()
        # This is each set [bs, set] in each BS's own order, with its own user at bit 0.
        local = from_bits(to_bits(masks, n_cells)[:, topology.neighbours]).T
        inside = (local & 1) == 1
        self.outside = ~inside.T
        """[set, bs]: whether the BS's user is outside the set."""
        self.action = np.where(inside | (self.size < n_antennas), local | 1, 0).T
        """[set, bs]: the action that each BS takes when that set is chosen."""
        reported = serving_actions(n_cells, n_antennas)
        self.report_size = np.bitwise_count(reported).astype(int)
        """[report]: the size α of each set that a BS reports on."""
        self.sets_of = [np.flatnonzero(row) for row in inside]
        self.reports_of = [np.searchsorted(reported, row[row & 1 == 1]) for row in local]


class Ifu(Scheme):
    """Every BS reports its user's rate in each set that holds it, and BS 0 announces the best.

    The BSs in the set F take the max-WSLNR beam with β = 1 on F. While |F| < N_T, so do the BSs
    outside it, with β = 1 on their own user as well. Otherwise they are silent. A BS follows the
    last set that it received, and uses Max-SLNR until the first arrives.

    Under bursty traffic, one more bit in each report says whether the BS has data. The hub chooses
    among the sets of such BSs, and expects a rate outside the set from those alone. The fit
    takes that rate from the busy users of the training slots.
    """

    exchanges = 2

    fitted_attributes: tuple[str, ...] = (
        "_sets",
        "_levels",
        "_mean_rates",
        "_thresholds",
        "_outside_rates",
        "_fitted_size",
    )

    def __init__(self, options: IfuOptions | None = None) -> None:
        self._quantiser_bits = (options or IfuOptions()).quantiser_bits
        self._fitted_size: tuple[int, int] | None = None

    def check(self, channels: Channels) -> None:
        check_scale("ifu", channels.n_cells, channels.topology.group)
        require(
            channels.topology.group == channels.n_cells,
            f"ifu does not scale to {channels.n_cells} cells in neighbourhoods of "
            f"{channels.topology.group}: it needs every BS to hear every other. "
            "Leave it out of schemes, or use a smaller network.",
        )

    def fit(self, training: Channels, system: System) -> None:
        """Fit, for each α, the quantiser of the reports and the mean sum rate outside the set."""
        self.check(training)
        require(len(training) > 0, "ifu has no training episodes to fit its quantisers on.")
        topology, n_antennas, cap = training.topology, training.n_antennas, system.link.cap
        sets = self._sets = _CandidateSets(topology, n_antennas)
        h = at_power(_snapshots(readable_part(training)), system)
        local = topology.in_own_order(h)
        free_rates = np.log2(1 + serving_gains(local[:_FIT_EPISODES], n_antennas)).clip(max=cap)

        levels = np.zeros((sets.size.max() + 1, 2**self._quantiser_bits))
        mean, outside_rates = np.zeros((2, len(levels)))
        for size in range(1, len(levels)):
            samples = free_rates[..., sets.report_size == size]
            samples = samples[: max(1, _FIT_RATES // samples[0].size)]
            levels[size], mean[size] = lloyd_max(samples, 2**self._quantiser_bits), samples.mean()
            tried = np.resize(np.flatnonzero(sets.size == size), len(h))
            user_rates = rates(link_gains(h, binary_beams(local, sets.action[tried], 0)), cap=cap)
            outside_rates[size] = (user_rates * sets.outside[tried]).sum(-1).mean()

        self._levels, self._mean_rates = levels[sets.report_size], mean[sets.report_size]
        # Putting the thresholds on the gain saves a logarithm for every report.
        middles = (self._levels[:, 1:] + self._levels[:, :-1]) / 2
        self._thresholds = (2**middles - 1).T.astype(np.float32, order="C")
        if system.traffic.bursty and (busy_slots := BusySlots.of(training, system)):
            for size in range(1, len(levels)):
                rate = _outside_rate(busy_slots.truth[..., 0, :], size, sets, topology, cap)
                if rate is not None:
                    outside_rates[size] = rate * (topology.n_cells - size)
        self._outside_rates = outside_rates[sets.size]
        self._fitted_size = n_antennas, topology.n_cells

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        n_cells = setup.topology.n_cells
        require(
            self._fitted_size == (setup.n_antennas, n_cells),
            "ifu is not fitted to this network: call its `fit` on training channels of this size.",
        )
        self._reports = np.zeros(
            (setup.episodes, n_cells, self._mean_rates.size * self._quantiser_bits), "u1"
        )
        self._has_reported = np.zeros((setup.episodes, n_cells), dtype=bool)
        self._busy = np.ones((setup.episodes, n_cells), dtype=bool)
        """Which BSs have data, as far as the hub has been told."""
        self._actions = np.full((setup.episodes, n_cells), all_ones(setup.topology))

    def send(self, view: View, exchange: int) -> Message:
        if exchange == 1:
            chosen = to_bits(self._best_set(), self._sets.index_bits)
            return Message(np.array([HUB]), chosen[:, None])
        gains = serving_gains(view.channels, self.setup.n_antennas)
        codes = np.zeros(gains.shape, dtype=np.uint8)
        for threshold in self._thresholds:
            codes += gains > threshold
        bits = np.stack([codes >> k & 1 for k in range(self._quantiser_bits)], axis=2)
        bits = bits.reshape(*gains.shape[:2], -1)
        if self.setup.system.traffic.bursty:
            bits = np.concatenate([bits, view.weight[..., None] > 0], axis=-1)
        return Message(np.arange(gains.shape[1]), bits, to=HUB)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        position = self.setup.topology.position
        if exchange == 0:
            arrived = inbox.arrived[:, HUB, position[HUB]]
            bits = inbox.bits[:, HUB, position[HUB]][arrived]
            if self.setup.system.traffic.bursty:
                bits, self._busy[arrived] = bits[:, :-1], bits[:, -1]
            self._reports[arrived] = bits
            self._has_reported |= arrived
        else:
            bs = np.arange(len(position))
            action = self._sets.action[from_bits(inbox.bits[:, bs, position[:, HUB]]), bs]
            self._actions = np.where(inbox.arrived[:, bs, position[:, HUB]], action, self._actions)

    def beams(self, view: View) -> np.ndarray:
        return beams_of(self._actions, view, self.setup.topology)

    def _best_set(self) -> np.ndarray:
        """Return the hub's choice of set [episode].

        For a BS whose report has never arrived, the hub uses the mean rates of the training data.
        """
        episodes, n_cells = self._has_reported.shape
        planes = self._reports.reshape(episodes, n_cells, self._quantiser_bits, -1).T
        totals = np.repeat(self._outside_rates[:, None], episodes, axis=1)
        if self.setup.system.traffic.bursty:
            outside = self._sets.outside
            totals *= outside.astype(float) @ self._busy.T / outside.sum(1, keepdims=True).clip(1)
            totals[~outside @ ~self._busy.T] = -np.inf
        for bs, reports in enumerate(self._sets.reports_of):
            codes = sum(planes[reports, k, bs] << k for k in range(self._quantiser_bits))
            reported_rates = self._levels.take(reports[:, None] * 2**self._quantiser_bits + codes)
            reported_rates[:, ~self._has_reported[:, bs]] = self._mean_rates[reports, None]
            totals[self._sets.sets_of[bs]] += reported_rates
        # Coarse reports tie often, and the order of a sum must not be what breaks the tie.
        return (totals >= totals.max(0) - 1e-9).argmax(0)


def _outside_rate(
    h: np.ndarray, size: int, sets: _CandidateSets, topology: Topology, cap: float
) -> float | None:
    """Return the mean rate of a busy user outside a set of `size` busy users, if there is ever one.

    The channels h[sample, bs, cell, antenna] are zero to the idle cells.
    """
    busy = np.asarray(h.any(axis=(1, 3)))
    crowded = busy.sum(1) > size
    if not crowded.any():
        return None
    h, busy = h[crowded], busy[crowded]
    possible = ~(~busy @ ~sets.outside.T) & (sets.size == size)
    tried = (possible * (1 + np.random.default_rng(0).random(possible.shape))).argmax(1)
    beams = binary_beams(topology.in_own_order(h), sets.action[tried], 0)
    return float(rates(link_gains(h, beams), cap=cap)[sets.outside[tried] & busy].mean())


def _snapshots(training: Channels) -> np.ndarray:
    """Return h[sample, bs, cell, antenna] to each cell's first user, from the first episodes."""
    episodes = min(_FIT_EPISODES, max(1, BATCH_BYTES // training.episode_bytes))
    step = max(1, training.slots * min(episodes, len(training)) // _FIT_SAMPLES)
    parts = [
        batch.read()[:, ::step, :, :: training.users_per_cell].copy()
        for batch in training[:episodes].batches()
    ]
    # The slot axis goes first, so that the leading samples come from different drops.
    h = np.concatenate(parts).swapaxes(0, 1)
    return np.resize(h, (_FIT_SAMPLES, *h.shape[2:]))
