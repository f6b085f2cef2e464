"""The paper's problem as a Gymnasium environment, on the common slot loop.

env = gymnasium.make("pipeline.gym:Thinbeam-v0", channels=channels)
"""

from typing import Any

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.channels import ONE_SUBCARRIER, Channels
from pipeline.radio.drawing import draw_channels
from pipeline.schemes.paper.state import paper_state
from pipeline.schemes.paper.turns import TakingTurns, first_change, starting_rates, weight_matrix
from pipeline.settings import Channel, Network, System
from pipeline.settings.learning import check_scale
from pipeline.simulator.estimates import with_filter
from pipeline.simulator.interface import View
from pipeline.simulator.loop import Play, Source

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("pipeline.gym needs Gymnasium: install thinbeam[gym].") from error

_PAPER_DROPS = 5000
_MAX_STATE = 13.0
"""log10(1 + g) / 3 of the largest float32."""


class _Told(TakingTurns):
    """The protocol, with each choice made by the caller."""

    action: np.ndarray

    def choose(self, view: View) -> np.ndarray:
        return self.action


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
    """

    def __init__(
        self,
        channels: Channels | None = None,
        system: System | None = None,
        render_mode: None = None,
    ) -> None:
        require(render_mode is None, "The environment draws nothing: leave out render_mode.")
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
        system.check_cells(n_cells)
        self._system = with_filter(system, channels)
        self.action_space = gymnasium.spaces.Discrete(2**n_cells)
        self.observation_space = gymnasium.spaces.Box(
            0.0, _MAX_STATE, (n_cells * (n_cells + 2**n_cells),), np.float32
        )
        self._loop: Play | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        count, topology = len(self._channels), self._channels.topology
        episode = (options or {}).get("episode", int(self.np_random.integers(count)))
        require(
            isinstance(episode, int | np.integer) and 0 <= int(episode) < count,
            f"There is no episode {episode}: give an index from 0 to {count - 1}.",
        )
        self._episode, self._slot, self._scheme = int(episode), 0, _Told()
        source = Source.of(self._channels[episode : episode + 1], self._system)
        loop_seed = int(self.np_random.integers(2**31))
        self._loop = Play(self._scheme, source, topology, self._system, loop_seed)
        self._air = air = self._loop.sense()
        local = topology.in_own_order(air.known)
        self._rates = starting_rates(air.sounded, local, self._system.link.cap)[0]
        return self._observe(np.full((1, *topology.neighbours.shape), 2**topology.n_cells - 1))

    def step(self, action: np.int64) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._loop is None:
            raise InputError("No episode is running: call `reset` first.")
        if not self.action_space.contains(action):
            last = self._own_action.size - 1
            raise InputError(f"The action is {action!r}: give a whole number from 0 to {last}.")
        self._scheme.action = self._own_action[:, [int(action)]]
        slot = self._loop.serve(self._air)
        change = (
            slot.rates - self._rates if slot.index else first_change(slot, self._system.link.cap)
        )
        self._rates = slot.rates[0]
        self._slot += 1
        truncated = self._slot == self._channels.slots
        if truncated:
            self._loop = None
        else:
            self._air = self._loop.sense()
        state, info = self._observe(self._scheme.known)
        return state, float(change.sum()), False, truncated, info

    def _observe(self, known: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        topology = self._channels.topology
        bs = topology.acting(self._slot)
        h = topology.in_own_order(self._air.known)[:, bs[0]]
        beta = weight_matrix(known[:, bs], topology, bs)[0]
        state, self._own_action = paper_state(h, beta, topology.position[bs])
        info = {"episode_index": self._episode, "bs": int(bs[0]), "rates": self._rates.copy()}
        return state[0], info


gymnasium.register("Thinbeam-v0", entry_point=f"{__name__}:BeamformingEnv")
