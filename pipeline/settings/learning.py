"""Settings of the neural networks and of their training."""

from dataclasses import dataclass

from pipeline.errors import one_of, require, within
from pipeline.settings.radio import MAX_NEIGHBOURS

LEARNED_SCHEMES = ("dqn_paper", "dqn_td", "dqn", "learned_pricing")


def check_scale(scheme: str, n_cells: int, group: int) -> None:
    """Refuse a scheme whose work doubles with each cell, on a network that is too large for it."""
    require(
        scheme != "dqn_paper" or group == n_cells,
        f"dqn_paper does not scale to {n_cells} cells, as its state grows with 2^N_C: use dqn.",
    )
    require(
        scheme == "learned_pricing" or group <= MAX_NEIGHBOURS + 1,
        f"{scheme} does not scale to neighbourhoods of {group} cells, as it tries every set of "
        f"them: use network.neighbours={MAX_NEIGHBOURS} or fewer, or a pricing scheme.",
    )


@dataclass
class Model:
    """A neural network and the state that it reads."""

    kind: str = "equivariant"
    """`mlp` (the paper's seven layers) or `equivariant` for a DQN; `recurrent` for prices."""
    width: int = 48
    sort_users: bool = False
    """MLP only: put the own user first and the others by gain, with actions permuted to match."""
    log_gains: bool = True
    """MLP only: read gains in dB, not as a share of the largest."""
    history: bool = True
    """Equivariant only: also read the BS's own past slots and the bits of past rounds."""
    centre_gains: bool = False
    """MLP only: read each gain as its distance from that user's mean over the actions."""

    def __post_init__(self) -> None:
        one_of("model.kind", self.kind, ("mlp", "equivariant", "recurrent"))
        within("model.width", self.width, 2, 2048)


@dataclass
class Agent:
    """A learner and its hyperparameters. The defaults were chosen on validation data."""

    scheme: str = "dqn"
    """The scheme that it trains, and the name of its checkpoint."""
    episodes: int = 8000
    """Training episodes, cycling over the training drops."""
    parallel_episodes: int = 64
    """Episodes played side by side between updates."""
    learning_rate: float = 0.002
    decay: bool = True
    """Anneal the learning rate to zero along a cosine."""
    clip_norm: float | None = 1.0
    """Limit on the norm of the gradient."""
    power_spread_db: float = 3.0
    """Each episode's power is uniform within this of `power_dbm`, so one policy covers a range."""
    broaden: float = 0.1
    """Share of episodes with up to 45 dB more SNR and with blocked links, as ray tracing gives."""
    validations: int = 12
    """Times after the start that the policy is scored on validation data; the best is kept."""
    unroll_slots: int = 10
    """Learned pricing only: slots that a gradient reaches back, and slots between updates."""

    # The rest is read by the DQN learners only.
    all_actions: bool = True
    """Fit the simulator's reward for every action, not the TD target of the action taken."""
    lookahead_slots: int = 5
    """Judge an action this many slots later, as it is held for a round."""
    gamma: float = 0.0
    """Discount of the TD target."""
    double: bool = False
    """Let the trained network, not the target network, pick the next action (double DQN)."""
    batch: int = 128
    """Transitions in an update."""
    transitions_per_update: int = 128
    replay: int = 20000
    """Transitions that the replay buffer holds."""
    target_period: int = 200
    """Updates between copies to the target network."""
    epsilon_start: float = 0.05
    """Chance of a random action at first."""
    epsilon_end: float = 0.0
    """Reached linearly, halfway through training."""
    flip_share: float = 0.0
    """Share of the exploring actions that flip one weight of the greedy one; others are uniform."""
    against_held: bool = False
    """Take the reward against the β held before, on the same channels, not the last slot."""
    optimiser: str = "adam"
    """Or `sgd`, without momentum."""

    def __post_init__(self) -> None:
        one_of("agent.scheme", self.scheme, LEARNED_SCHEMES)
        within("agent.episodes", self.episodes, 1, 1e8)
        within("agent.parallel_episodes", self.parallel_episodes, 1, 4096)
        within("agent.learning_rate", self.learning_rate, 1e-9, 1e30)
        within("agent.clip_norm", self.clip_norm, 1e-6, 1e9)
        within("agent.power_spread_db", self.power_spread_db, 0, 60)
        within("agent.broaden", self.broaden, 0, 1)
        within("agent.validations", self.validations, 1, 1000)
        within("agent.unroll_slots", self.unroll_slots, 2, 200)
        within("agent.lookahead_slots", self.lookahead_slots, 0, 50)
        within("agent.gamma", self.gamma, 0, 1)
        within("agent.batch", self.batch, 1, 65536)
        within("agent.transitions_per_update", self.transitions_per_update, 1, 1e6)
        within("agent.replay", self.replay, self.batch, 2e6)
        within("agent.target_period", self.target_period, 1, 1e6)
        within("agent.epsilon_start", self.epsilon_start, 0, 1)
        within("agent.flip_share", self.flip_share, 0, 1)
        one_of("agent.optimiser", self.optimiser, ("adam", "sgd"))
        within("agent.epsilon_end", self.epsilon_end, 0, 1)
        require(
            not (self.all_actions and self.gamma > 0),
            f"agent.gamma={self.gamma} needs the next state of the action taken: use agent=double.",
        )
        require(
            self.all_actions or self.against_held or self.lookahead_slots == 0,
            "agent.lookahead_slots needs all-action targets: use agent=all_actions, or set 0.",
        )

    def check_model(self, model: Model) -> None:
        """Refuse a network that this learner cannot train."""
        prices = self.scheme == "learned_pricing"
        require(
            prices == (model.kind == "recurrent"),
            f"{self.scheme} cannot train a model of kind {model.kind}: use "
            + ("model=recurrent." if prices else "model=equivariant or model=mlp."),
        )
