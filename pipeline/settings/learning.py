"""Settings of the neural networks and of their training."""

import math
from dataclasses import dataclass, field, make_dataclass
from typing import Any, ClassVar

from pipeline.errors import one_of, require, within
from pipeline.settings.radio import MAX_NEIGHBOURS

MOST_LEARNED_BITS = 8
"""The most bits that a BS sends in a slot under `mu_learned`."""


def bits_per_bs(budget: int | None, group: int) -> int:
    """The bits of each BS in a slot of `mu_learned`, when `group` BSs share `backhaul.bits`."""
    bits, left = divmod(group if budget is None else budget, group)
    require(
        left == 0 and bits <= MOST_LEARNED_BITS,
        f"Under mu_learned each of the {group} BSs of a neighbourhood sends the same 0 to "
        f"{MOST_LEARNED_BITS} bits: make backhaul.bits={budget} a multiple of {group}, from 0 to "
        f"{MOST_LEARNED_BITS * group}.",
    )
    return bits


def check_bits(trained_bits: int, budget: int | None, group: int) -> None:
    """Refuse a budget under which a BS would not send the bits that its policy was trained for."""
    require(
        (group if budget is None else budget) == trained_bits * group,
        f"This mu_learned policy sends {trained_bits} bit{'s' * (trained_bits != 1)} for each BS "
        f"and slot: set backhaul.bits={trained_bits * group}, or train one for these bits.",
    )


def check_scale(scheme: str, n_cells: int, group: int) -> None:
    """Refuse a scheme whose work doubles with each cell, on a network that is too large for it."""
    require(
        scheme != "dqn_paper" or group == n_cells,
        f"dqn_paper does not scale to {n_cells} cells, as its state grows with 2^N_C: use dqn.",
    )
    require(
        group <= MAX_NEIGHBOURS + 1,
        f"{scheme} does not scale to neighbourhoods of {group} cells, as it tries every set of "
        f"them: use network.neighbours={MAX_NEIGHBOURS} or fewer, or a pricing scheme.",
    )


@dataclass
class Model:
    """A neural network and the state that it reads."""

    kind: str = "equivariant"
    """The architecture. A DQN takes `mlp`, the paper's seven layers, or `equivariant`. Learned
    pricing takes `recurrent`."""
    width: int = 48
    """The number of units in each hidden layer."""
    sort_users: bool = False
    """Whether the MLP lists its own user first and the others by gain, with the actions permuted
    to match. Otherwise it lists the users in the order of their cells."""
    log_gains: bool = True
    """Whether the MLP reads gains in dB. Otherwise it reads each as a share of the largest."""
    history: bool = True
    """Whether the equivariant network also reads the BS's past slots and past rounds' bits."""
    centre_gains: bool = False
    """Whether the MLP reads each gain as its distance from that user's mean over the actions."""
    target: str | None = None
    """Your own Q-network in place of that of `kind`, as `file.py:Class` or `module:Class`. It is a
    `torch.nn.Module` that is made as `Class(inputs, actions, **other_keys)`, and it reads the MLP's
    state."""
    options: dict[str, Any] = field(default_factory=dict)
    """Any other key of `model` is passed to the constructor of `model.target`. So is `model.width`,
    if the constructor takes a `width`."""

    def __post_init__(self) -> None:
        one_of("model.kind", self.kind, ("mlp", "equivariant", "recurrent"))
        within("model.width", self.width, 2, 2048)

    @property
    def reads_paper_state(self) -> bool:
        return self.kind == "mlp" or self.target is not None


@dataclass
class LearnerSettings:
    """The keys of `agent` that every learner reads."""

    scheme: str = "dqn"
    """The scheme that is trained."""
    name: str | None = None
    """What the trained policy is called in tables, checkpoints and MLflow. With None it has the
    scheme's name. A sweep scores a policy of another name beside the unchanged learner."""
    episodes: int = 8000
    """The number of episodes to train on. They cycle through the training drops. For `mu_learned`
    an episode is one trial, and an odd number is rounded up to whole pairs."""
    learning_rate: float = 0.002
    """The step size of the optimiser at the start of training."""
    decay: bool = True
    """Whether the learning rate falls to zero along a cosine."""
    validations: int = 12
    """The number of times after the start that the policy is scored on validation data. The policy
    that scores best is kept."""

    def check(self) -> None:
        """Refuse the values of this kind of learner that cannot work."""
        within("agent.episodes", self.episodes, 1, 1e8)
        within("agent.learning_rate", self.learning_rate, 1e-9, 1e30)
        within("agent.validations", self.validations, 1, 1000)

    @property
    def policy_name(self) -> str:
        return self.name or self.scheme

    def learning_rate_at(self, progress: float) -> float:
        """The learning rate when this share of the training is over."""
        return self.learning_rate * ((1 + math.cos(math.pi * progress)) / 2 if self.decay else 1)


@dataclass
class GradientSettings(LearnerSettings):
    """The keys of the learners that train a neural network by gradient descent."""

    models: ClassVar[tuple[str, ...]]
    """The values of `model.kind` that the learner can train."""

    parallel_episodes: int = 64
    """The number of episodes that are played side by side."""
    optimiser: str = "adam"
    """The optimiser is `adam`, or `sgd` without momentum."""
    clip_norm: float | None = 1.0
    """The limit on the norm of the gradient. With None the gradient is not clipped."""
    power_spread_db: float = 3.0
    """Each training episode's power is drawn uniformly within this many dB of `power_dbm`, so that
    one policy covers a range of powers."""
    broaden: float = 0.1
    """The share of training episodes that get up to 45 dB more SNR and some blocked links, as
    ray-traced channels have."""

    def check(self) -> None:
        super().check()
        within("agent.parallel_episodes", self.parallel_episodes, 1, 4096)
        one_of("agent.optimiser", self.optimiser, ("adam", "sgd"))
        within("agent.clip_norm", self.clip_norm, 1e-6, 1e9)
        within("agent.power_spread_db", self.power_spread_db, 0, 60)
        within("agent.broaden", self.broaden, 0, 1)


@dataclass
class DqnSettings(GradientSettings):
    """The keys of the DQNs."""

    models: ClassVar[tuple[str, ...]] = ("equivariant", "mlp")

    gamma: float = 0.0
    """The discount factor γ of the TD target."""
    double: bool = False
    """Whether the trained network picks the next action, as in double DQN. Otherwise the target
    network does."""
    batch: int = 128
    """The number of transitions that one update draws from the replay buffer."""
    transitions_per_update: int = 128
    """The number of new transitions that are played between two updates."""
    replay: int = 20000
    """The number of transitions that the replay buffer holds."""
    target_period: int = 200
    """The number of updates between two copies of the weights to the target network."""
    epsilon_start: float = 0.05
    """The probability ε of an exploring action at the start of training."""
    epsilon_end: float = 0.0
    """The probability ε in the second half of training. It moves there linearly in the first."""
    flip_share: float = 0.0
    """The share of exploring actions that flip one weight of the greedy action. The others are
    drawn uniformly."""
    all_actions: bool = True
    """Whether the DQN is fitted to the simulator's reward for every action. Otherwise it is fitted
    to the temporal-difference (TD) target of the action that was taken."""
    against_held: bool = False
    """Whether the reward is the gain over the weights β that were held before, on the same
    channels. Otherwise it is the gain over the last slot, as in the paper."""
    lookahead_slots: int = 5
    """An action is judged this many slots after it is taken, since it is held for a whole round."""
    state: str | None = None
    """Your own state, as `file.py:function` or `module:function`. The function is given the paper's
    state and the `StateParts` that it was made from."""
    reward: str | None = None
    """Your own reward, named in the same way. The function is given the paper's reward and the
    `RewardParts` that it was made from."""
    target: str | None = None
    """Your own learner, as `file.py:Class` or `module:Class`. It derives from `DqnLearner`, and
    overrides `loss`."""

    def check(self) -> None:
        super().check()
        within("agent.gamma", self.gamma, 0, 1)
        within("agent.batch", self.batch, 1, 65536)
        within("agent.transitions_per_update", self.transitions_per_update, 1, 1e6)
        within("agent.replay", self.replay, self.batch, 2e6)
        within("agent.target_period", self.target_period, 1, 1e6)
        within("agent.epsilon_start", self.epsilon_start, 0, 1)
        within("agent.epsilon_end", self.epsilon_end, 0, 1)
        within("agent.flip_share", self.flip_share, 0, 1)
        within("agent.lookahead_slots", self.lookahead_slots, 0, 50)
        require(
            not (self.all_actions and self.gamma > 0),
            f"agent.gamma={self.gamma} needs the next state of the action taken: use agent=double.",
        )
        require(
            self.all_actions or self.against_held or self.lookahead_slots == 0,
            "agent.lookahead_slots needs all-action targets: use agent=all_actions, or set 0.",
        )


@dataclass
class PricingSettings(GradientSettings):
    """The keys of learned pricing."""

    models: ClassVar[tuple[str, ...]] = ("recurrent",)

    unroll_slots: int = 10
    """The number of slots between two updates of learned pricing, which is also how far back a
    gradient reaches."""

    def check(self) -> None:
        super().check()
        within("agent.unroll_slots", self.unroll_slots, 2, 200)


@dataclass
class EvolutionSettings(LearnerSettings):
    """The keys of evolution strategies, which train `mu_learned`."""

    pairs: int = 4
    """The number of pairs of trials in one step of evolution strategies. The two trials of a pair
    perturb the weights in opposite directions, and meet the same channels and files."""
    noise_scale: float = 0.3
    """The standard deviation σ by which a trial perturbs each weight."""
    trial_slots: int | None = None
    """The most slots of one trial. With None it is as long as a trial of a multi-user scheme's fit,
    which depends on the traffic."""
    drops: int | None = None
    """The number of training drops that the pairs of trials take in turn. It may exceed
    `data.train`, on which the hand-made scheme is fitted, but not a file's training split. With
    None they take the training split."""

    def check(self) -> None:
        super().check()
        within("agent.pairs", self.pairs, 1, 4096)
        within("agent.noise_scale", self.noise_scale, 1e-6, 100)
        within("agent.trial_slots", self.trial_slots, 2, 1e6)
        within("agent.drops", self.drops, 1, 1e6)


LEARNERS: dict[str, type[LearnerSettings]] = {
    "dqn_paper": DqnSettings,
    "dqn_td": DqnSettings,
    "dqn": DqnSettings,
    "learned_pricing": PricingSettings,
    "mu_learned": EvolutionSettings,
}
"""The schemes that learn, each with the settings that its training reads."""

_RELEASED_ORDER = (
    *("scheme", "episodes", "parallel_episodes", "learning_rate", "decay", "clip_norm"),
    *("power_spread_db", "broaden", "validations", "unroll_slots", "all_actions"),
    *("lookahead_slots", "gamma", "double", "batch", "transitions_per_update", "replay"),
    *("target_period", "epsilon_start", "epsilon_end", "flip_share", "against_held"),
    *("optimiser", "pairs", "noise_scale", "trial_slots", "drops"),
)
_Ordered: Any = make_dataclass("_Ordered", [(name, object) for name in _RELEASED_ORDER])
"""Programs pass the fields of `Agent` by position, and its last base decides their order."""


@dataclass
class Agent(DqnSettings, PricingSettings, EvolutionSettings, _Ordered):
    """A learner and its hyperparameters. The defaults were chosen on validation data."""

    def __post_init__(self) -> None:
        one_of("agent.scheme", self.scheme, LEARNERS)
        self.check()

    def trains(self, kind: type[LearnerSettings]) -> bool:
        """Whether the learner of `scheme` is of this kind."""
        return issubclass(LEARNERS[self.scheme], kind)

    def check_model(self, model: Model) -> None:
        """Refuse a network that this learner cannot train."""
        kinds = getattr(LEARNERS[self.scheme], "models", [model.kind])
        require(
            model.kind in kinds,
            f"{self.scheme} cannot train a model of kind {model.kind}: use "
            f"{' or '.join(f'model={kind}' for kind in kinds)}.",
        )
