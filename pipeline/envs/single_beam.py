"""The paper's problem as a Gymnasium environment, which steps the single-beam simulator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline.envs.episodes import chosen_episode
from pipeline.errors import InputError, require
from pipeline.paper.algorithm import TakingTurns
from pipeline.paper.reward import paper_reward, reward_parts, starting_rates
from pipeline.paper.state import paper_state, state_parts, state_size
from pipeline.radio.channels import ONE_SUBCARRIER, Channels
from pipeline.radio.drawing import draw_channels
from pipeline.settings import Channel, Network, System
from pipeline.settings.learning import check_scale
from pipeline.simulator.interface import Scheme, Setup, View
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.single_beam import ScaledFading, SingleBeamResult, SingleBeamSimulator

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("pipeline.gym needs Gymnasium: install thinbeam[gym].") from error

_PAPER_DROPS = 5000
_MAX_STATE = 13.0
"""log10(1 + g) / 3 of the largest float32."""

Policy = Callable[[np.ndarray], Any]
"""A function from states [row, input] to actions [row]."""


class BeamformingEnv(gymnasium.Env[np.ndarray, np.int64]):
    """One step is one slot, in which BS `t mod N_C` chooses its binary weights β.

    State: float32 [N_C (N_C + 2^N_C)]. The acting BS's β, the other BSs' β in cell order, then its
    gain table [action, user] as log10(1 + g) / 3, with g in units of the noise power. It is
    made from the BS's estimates, where `system` has estimation error or sounding.
    Action: a whole number below 2^N_C, whose bit j is the weight on user j.
    Reward: R_t − R_{t−1}, the change in sum rate in bit/s/Hz. R_{−1} is Max-SLNR's in slot 0.
    Rates are those of `system.link`. In the first reward both are Shannon's, up to its cap.
    Info: `episode_index`, `bs` (the next to act), and `rates[user]` of the last slot.

    Under bursty traffic an idle user has gains and a rate of 0, and the action of an idle BS is
    replaced by all ones. The info also has `queue_bits[user]`, and after the last slot
    `file_mbps[file]`, the throughput of each file that arrived after the warm-up.

    `reset` picks an episode of `channels` at random, or `options={"episode": index}`. The episode
    is truncated after its last slot, whose channels also make the last state. By default the
    channels are 5,000 training drops of the default network.

    The environment draws nothing. It accepts the `render_mode` that trainers pass unasked, of which
    `gymnasium.make` warns, and keeps its own at None.
    """

    def __init__(
        self,
        channels: Channels | None = None,
        system: System | None = None,
        render_mode: str | None = None,
    ) -> None:
        if channels is None:
            channels = draw_channels(Network(), Channel(), _PAPER_DROPS, split="train")
        self._channels, system = channels, system or System()
        n_cells = channels.n_cells
        require(channels.subcarriers == 1, ONE_SUBCARRIER)
        check_scale("The environment", n_cells, channels.topology.group)
        require(len(channels) > 0, "The environment needs at least one episode of channels.")
        require(
            channels.topology.group == n_cells,
            f"The paper's state does not scale to {n_cells} cells: use a network in which "
            "every BS is a neighbour of every other.",
        )
        require(
            channels.users_per_cell == 1,
            "The environment is the paper's problem: use one user per cell.",
        )
        check_conditions(channels, system, multi_user=False, name="The environment")
        self._system = with_filter(system, channels)
        self.action_space = gymnasium.spaces.Discrete(2**n_cells)
        self.observation_space = gymnasium.spaces.Box(
            0.0, _MAX_STATE, (state_size(n_cells),), np.float32
        )
        self._simulator: SingleBeamSimulator | None = None
        self._last: SingleBeamResult | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        episode = chosen_episode(options, len(self._channels), self.np_random)
        self._episode, self._slot, topology = episode, 0, self._channels.topology
        source = ScaledFading.of(self._channels[episode : episode + 1], self._system)
        simulator_seed = int(self.np_random.integers(2**31))
        self._simulator = SingleBeamSimulator(source, topology, self._system, simulator_seed)
        self._view, cap = self._simulator.observe(), self._system.link.cap
        self._rates = starting_rates(self._simulator.now.sounded, self._view.channels, cap)[0]
        self._turns, self._last = _GivenAction(), None
        self._turns.reset(self._simulator.setup)
        return self._observe()

    def step(self, action: np.int64) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        if simulator is None:
            raise InputError("No episode is running: call `reset` first.")
        if not self.action_space.contains(action):
            last = self._own_action.size - 1
            raise InputError(f"The action is {action!r}: give a whole number from 0 to {last}.")
        self._turns.action = self._own_action[:, [int(action)]]
        simulator.run_exchanges(self._turns)
        slot = simulator.step(self._turns.beams(self._view))
        reward = paper_reward(reward_parts(slot, self._last, self._system.link.cap))
        self._last, self._rates = slot, slot.rates[0]
        self._slot += 1
        truncated = self._slot == self._channels.slots
        if truncated:
            self._simulator = None
        else:
            self._view = simulator.observe()
        state, info = self._observe()
        if truncated and (traffic := simulator.traffic_results()) is not None:
            info["file_mbps"] = traffic.file_mbps[0]
        return state, float(reward[0]), False, truncated, info

    def as_scheme(self, policy: Policy) -> Scheme:
        """Return a scheme that plays a policy, for `compare` and `check_locality`.

        `policy` maps states [row, input] to actions [row], as they are in this environment. The
        scheme refuses a network of another size, and the episodes of this environment.
        """
        require(callable(policy), "as_scheme takes a function from states to actions.")
        return _PolicyScheme(policy, self._channels)

    def _observe(self) -> tuple[np.ndarray, dict[str, Any]]:
        topology = self._channels.topology
        bs = topology.acting(self._slot)
        parts = state_parts(self._view.channels, self._turns.known, topology, bs)
        self._own_action = parts.own_action
        info = {"episode_index": self._episode, "bs": int(bs[0]), "rates": self._rates.copy()}
        if self._view.queue_bits is not None:
            info["queue_bits"] = self._view.queue_bits[0].copy()
        return paper_state(parts)[0], info


class _GivenAction(TakingTurns):
    """Algorithm 1, in which the acting BS takes the action that the environment was given."""

    action: np.ndarray

    def choose(self, view: View) -> np.ndarray:
        return self.action


class _PolicyScheme(TakingTurns):
    """Algorithm 1, in which the acting BS asks a policy that has learned on these channels."""

    def __init__(self, policy: Policy, channels: Channels) -> None:
        self._policy, self._size = policy, (channels.n_antennas, channels.n_cells)
        self._drops, self._span = channels.drops, channels.span

    def check(self, channels: Channels) -> None:
        require(
            not channels.overlaps(self._drops, self._span),
            "These episodes are among those of the policy's environment: score it on others.",
        )

    def reset(self, setup: Setup) -> None:
        topology = setup.topology
        require(
            (setup.n_antennas, topology.n_cells) == self._size and topology.group == self._size[1],
            f"The policy's environment has (N_T, N_C) = {self._size}, with every BS a neighbour of "
            "every other: score it on such a network.",
        )
        super().reset(setup)

    def choose(self, view: View) -> np.ndarray:
        parts = state_parts(view.channels, self.known, self.setup.topology, view.acting)
        rows, count = parts.own_action.shape
        answer = self._policy(paper_state(parts))
        # Stable-Baselines3's `predict` returns a pair, which NumPy cannot make into one array.
        action = np.asarray(None if isinstance(answer, tuple) else answer)
        require(
            action.dtype.kind in "iu"
            and action.shape == (rows,)
            and bool(((action >= 0) & (action < count)).all()),
            f"The policy must return one array of {rows} whole numbers, one for each state, from 0 "
            f"to {count - 1}.",
        )
        return parts.own_action[np.arange(rows), action][:, None]
