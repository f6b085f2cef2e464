"""The multi-user engine as a PettingZoo environment, with an agent for each BS."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.envs.episodes import chosen_episode
from pipeline.envs.rewards import Rewards
from pipeline.errors import InputError, one_of, require, whole
from pipeline.radio.channels import Channels
from pipeline.radio.files.diagnosis import warn_of
from pipeline.schemes.feasible import check_feasible
from pipeline.schemes.fitted import FitRecord, fit, fit_record, note_fit
from pipeline.schemes.making import built_in
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.schemes.multiuser.steered import Policy, PolicyScheme, SteeredScheme, checked_actions
from pipeline.schemes.multiuser.trained import TrainedScheme
from pipeline.settings import System
from pipeline.simulator.engine import Simulator
from pipeline.simulator.interface import BaseScheme, CentralisedMultiUser
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.results import SlotResult
from pipeline.simulator.running import play_slot

try:
    from gymnasium.spaces import Box
    from pettingzoo import ParallelEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "parallel_env needs PettingZoo: install thinbeam[pettingzoo]."
    ) from error

Observations = dict[str, np.ndarray]
Infos = dict[str, dict[str, Any]]


class MultiUserEnv(ParallelEnv):
    """One step is one slot, in which each BS corrects a fitted `PricedScheme`.

    `Steering`, or in FDD `FddSteering`, makes the observations and carries out the actions.
    `Rewards` describes the rewards. An episode is truncated after its last slot, whose observations
    are then repeated.
    """

    metadata = {"name": "thinbeam_multiuser_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(
        self,
        channels: Channels,
        system: System,
        training: Channels | None,
        baseline: BaseScheme[Any] | None,
        reward: str,
    ) -> None:
        one_of("reward", reward, ("team", "local"))
        require(len(channels) > 0, "The environment needs at least one episode of channels.")
        require(
            training is None or baseline is None,
            "A baseline is fitted already: pass either `training` or `baseline`.",
        )
        check_conditions(channels, system, multi_user=True)
        default = "mu_pmi" if system.feedback.fdd else "mu_uplink"
        if baseline is None:
            check_feasible(default, system)
        for each in channels, training:
            warn_of(each, system)
        if training is not None:
            baseline = fit(default, training, system)
        elif baseline is None:
            baseline = _surveyed(default, channels, system)
        baseline, record = _checked_baseline(baseline)
        self.baseline = baseline
        """The scheme that the zero action plays, ready for `compare` and `save_scheme`."""
        self._record = record
        self._system = with_filter(record.filtered(system) or system, channels)
        self._channels, self._team = channels, reward == "team"
        self._scheme = SteeredScheme(baseline)
        # A trained scheme's check refuses its own training episodes, which a policy may learn on.
        if not isinstance(baseline, TrainedScheme):
            self._scheme.check(channels)
        self._start(0, 0)

        self.observation_layout = self._scheme.steering.observation_layout
        self.action_layout = self._scheme.steering.action_layout
        self.possible_agents = [f"bs_{bs}" for bs in range(channels.n_cells)]
        self.agents: list[str] = []
        features = self.observation_layout.size
        self.observation_spaces = {agent: _box(features) for agent in self.possible_agents}
        self.action_spaces = {
            agent: _box(self.action_layout.size) for agent in self.possible_agents
        }
        self.state_space = _box(channels.n_cells * features + 1)

    @cached_property
    def np_random(self) -> np.random.Generator:
        """Draws the episodes and their seeds. Wrappers know it by this name.

        It is made when it is first needed, so that copies of a new environment each get their own.
        """
        return np.random.default_rng()

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode at random, or the one that `options={"episode": index}` names.

        A `seed` is also that of the simulator, as in `compare`. Without one, the simulator's seed
        is drawn from the generator that the last seed has started.
        """
        if seed is not None:
            require(isinstance(seed, int | np.integer), f"The seed {seed!r} is no whole number.")
            whole("seed", seed, 0, 2**63)
            self.np_random = np.random.default_rng(seed)
        episode = chosen_episode(options, len(self._channels), self.np_random)
        seed = int(self.np_random.integers(2**31) if seed is None else seed)
        self._start(episode, seed)
        self.agents = list(self.possible_agents)
        self._observe()
        no_rates = np.zeros(self._simulator.present.shape[1:])
        infos = self._infos(0.0, [0.0] * len(self.agents), no_rates)
        return self._by_agent(self._observations.copy()), infos

    def _start(self, episode: int, seed: int) -> None:
        self._episode, self._seed = episode, seed
        self._simulator = Simulator(self._channels[episode : episode + 1], self._system, seed)
        self._simulator.sender = type(self.baseline).__name__
        self._scheme.reset(self._simulator.setup)
        self._rewards = Rewards(self._simulator)
        self._observations: np.ndarray = np.zeros(0)
        self.result: SlotResult | None = None
        """The `SlotResult` of the last step, with one episode. No agent may act on it."""

    def _observe(self) -> None:
        self._observations = self._scheme.observe(self._simulator.observe())[0]

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one slot. Actions that are refused leave the episode as it was.

        Each info holds `team_reward`, `local_reward` and the own users' `rates`, which are all zero
        after `reset`. It also has `episode_index` and the simulator's `seed`.
        """
        require(bool(self.agents), "No episode is running: call `reset` first.")
        self._scheme.steering.act(self._stacked(actions)[None])
        self.result = result = play_slot(self._scheme, self._simulator)
        local = self._rewards.local(result)[0].tolist()
        team, agents = sum(local) / len(local), self.possible_agents
        truncated = result.slot + 1 == self._simulator.slots
        if truncated:
            self.agents = []
        else:
            self._observe()
        return (
            self._by_agent(self._observations.copy()),
            dict.fromkeys(agents, team) if self._team else self._by_agent(local),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, truncated),
            self._infos(team, local, result.rate[0].copy()),
        )

    def _infos(self, team: float, local: list[float], rates: np.ndarray) -> Infos:
        """`reset` and `step` give the same keys and shapes, since TorchRL fixes them at a reset."""
        shared = {"episode_index": self._episode, "seed": self._seed, "team_reward": team}
        return self._by_agent(
            shared | {"local_reward": own, "rates": own_rates}
            for own, own_rates in zip(local, rates, strict=True)
        )

    def _stacked(self, actions: Mapping[str, Any]) -> np.ndarray:
        agents, size = self.possible_agents, self.action_layout.size
        if not isinstance(actions, Mapping) or actions.keys() != self.action_spaces.keys():
            raise InputError(f"Give a dict with one action for each of bs_0 to {agents[-1]}.")
        try:
            return checked_actions([actions[a] for a in agents], (len(agents), size), "Actions")
        except InputError:
            for agent in agents:  # This slower check names the agent.
                checked_actions(actions[agent], (size,), f"The action of {agent}")
            raise

    def _by_agent(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def state(self) -> np.ndarray:
        """The observations of all BSs in their order, and then the share of the episode played."""
        require(self._observations.size > 0, "There is no state yet: call `reset` first.")
        played = 0 if self.result is None else self.result.slot + 1
        return np.append(self._observations, np.float32(played / self._simulator.slots))

    def as_scheme(self, policy: Policy) -> PolicyScheme:
        """A scheme for `compare`, which plays as this environment does under the policy.

        The policy maps observations [row, feature] to actions [row, entry], each row by itself.
        If it is deterministic, `compare` with `seed=s` plays episode e as
        `reset(seed=s, options={"episode": e})` does. With `csi_filter`, give `compare` the
        environment's training channels.
        """
        require(callable(policy), "A policy is a function from observations to actions.")
        layouts = self.observation_layout, self.action_layout
        scheme = PolicyScheme(self._scheme.baseline, policy, layouts)
        vars(scheme)["_fit_record"] = self._record
        return scheme

    def __deepcopy__(self, memo: dict[int, Any]) -> "MultiUserEnv":
        """A copy of the running episode, which shares the channels that nobody changes."""
        twin = memo[id(self)] = copy.copy(self)
        memo[id(self._channels)] = self._channels
        twin.__dict__.update(copy.deepcopy(vars(self), memo))
        return twin


def _box(size: int) -> Box:
    return Box(-1.0, 1.0, (size,), np.float32)


def _checked_baseline(baseline: object) -> tuple[PricedScheme, FitRecord]:
    """A scheme that actions can correct, and the record of its fit."""
    name = type(baseline).__name__
    if not isinstance(baseline, PricedScheme):
        raise InputError(
            f"The baseline is a {name}, and no PricedScheme: it must come from fit, as in "
            'fit("mu_pricing", training, system).'
        )
    require(
        not isinstance(baseline, CentralisedMultiUser),
        f"{name} is centralised, and each agent is one BS: give a distributed baseline.",
    )
    record = fit_record(baseline)
    if record is None:
        raise InputError(
            f"{name} is not fitted: the baseline must come from fit(scheme, training, system)."
        )
    return baseline, record


def _surveyed(name: str, channels: Channels, system: System) -> BaseScheme[Any]:
    """A scheme with its starting constants. They are not tuned, so it may score any episode."""
    scheme, system = built_in(name, None), with_filter(system, channels)
    assert isinstance(scheme, PricedScheme)
    scheme.survey_from_start(channels, system)
    note_fit(scheme, channels[:0], system)
    return scheme
