"""The paper's problem as a Gymnasium environment, which steps the single-beam simulator."""

from typing import Any

import numpy as np

from pipeline.envs.episodes import chosen_episode
from pipeline.errors import InputError, require
from pipeline.radio.beams.actions import action_beams
from pipeline.radio.bits import from_bits, to_bits
from pipeline.radio.channels import ONE_SUBCARRIER, Channels
from pipeline.radio.drawing import draw_channels
from pipeline.schemes.paper.state import paper_state
from pipeline.schemes.paper.turns import first_change, starting_rates, weight_matrix
from pipeline.settings import Channel, Network, System
from pipeline.settings.learning import check_scale
from pipeline.simulator.interface import Message
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.single_beam import ScaledFading, SingleBeamSimulator
from pipeline.simulator.sounding.filters import with_filter

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("pipeline.gym needs Gymnasium: install thinbeam[gym].") from error

_PAPER_DROPS = 5000
_MAX_STATE = 13.0
"""log10(1 + g) / 3 of the largest float32."""


class BeamformingEnv(gymnasium.Env[np.ndarray, np.int64]):
    """One step is one slot, in which BS `t mod N_C` chooses its binary weights β.

    State: float32 [N_C (N_C + 2^N_C)]. The acting BS's β, the other BSs' β in cell order, then its
    gain table [action, user] as log10(1 + g) / 3, with g in units of the noise power. It is
    made from the BS's estimates, where `system` has estimation error or sounding.
    Action: a whole number below 2^N_C, whose bit j is the weight on user j.
    Reward: R_t − R_{t−1}, the change in sum rate in bit/s/Hz. R_{−1} is Max-SLNR's in slot 0.
    Rates are those of `system.link`. In the first reward both are Shannon's, up to its cap.
    Info: `episode_index`, `bs` (the next to act), and `rates[user]` of the last slot.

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
            0.0, _MAX_STATE, (n_cells * (n_cells + 2**n_cells),), np.float32
        )
        self._simulator: SingleBeamSimulator | None = None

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
        # This holds the last action that each BS has heard from each BS, itself first.
        self._known = np.full((1, *topology.neighbours.shape), 2**topology.n_cells - 1)
        return self._observe()

    def step(self, action: np.int64) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        simulator, cells = self._simulator, self._channels.n_cells
        if simulator is None:
            raise InputError("No episode is running: call `reset` first.")
        if not self.action_space.contains(action):
            last = self._own_action.size - 1
            raise InputError(f"The action is {action!r}: give a whole number from 0 to {last}.")
        view, bits = self._view, to_bits(self._own_action[:, [int(action)]], cells)
        for inbox in simulator.exchange(Message(view.acting, bits)):
            self._known[inbox.arrived] = from_bits(inbox.bits[inbox.arrived])
        slot = simulator.step(action_beams(view.channels, self._known[..., 0], cells, view.error))
        change = (
            slot.rates - self._rates if slot.index else first_change(slot, self._system.link.cap)
        )
        self._rates = slot.rates[0]
        self._slot += 1
        truncated = self._slot == self._channels.slots
        if truncated:
            self._simulator = None
        else:
            self._view = simulator.observe()
        state, info = self._observe()
        return state, float(change.sum()), False, truncated, info

    def _observe(self) -> tuple[np.ndarray, dict[str, Any]]:
        topology = self._channels.topology
        bs = topology.acting(self._slot)
        h = self._view.channels[:, bs[0]]
        beta = weight_matrix(self._known[:, bs], topology, bs)[0]
        state, self._own_action = paper_state(h, beta, topology.position[bs])
        info = {"episode_index": self._episode, "bs": int(bs[0]), "rates": self._rates.copy()}
        return state[0], info
