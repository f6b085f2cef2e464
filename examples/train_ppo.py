"""Train one policy for all base stations with Stable-Baselines3's PPO, and score it.

    pip install '.[pettingzoo]' stable-baselines3
    python examples/train_ppo.py
    thinbeam ui

On `+case=indoor_fdd`, the policy corrects which link `mu_pmi` tells of, and the prices that it
pays. It starts at the zero action, which plays `mu_pmi`, and is scored beside it and `mu_backoff`.

What one BS does in one slot is lost in the noise of the traffic. So exploration shifts the policy's
weights, for all BSs and a whole episode. A twin of the network meets the same files with the
opposite shift, and the reward is how much better one does than the other.

Every seed that was tried learns to pay more where the BS's own users are well placed, and less
where they have much left to receive. The seeds do not agree on which link to tell of.
"""

import argparse
import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

import thinbeam
from pipeline.experiment.tracking.runs import Tracker
from pipeline.report.metrics import summarise_all
from pipeline.simulator.recorders import score
from pipeline.sources import RESOURCES

CASE = thinbeam.load_case("indoor_fdd")
FITS = RESOURCES / "pretrained/fits/indoor_fdd"
TRAINING_DROPS, EPISODE_SLOTS = 32, 500
SETTINGS: dict[str, Any] = {
    "gamma": 0.97,  # A file takes some tens of slots.
    "gae_lambda": 1.0,
    "vf_coef": 0.0,  # The twin takes the place of a critic.
    "batch_size": 3000,
    "n_epochs": 2,
}
LEARNING_RATE = 0.025  # It falls to zero in the course of training.
LOG_STD = -1.0  # PPO weighs an action by a Gaussian of this width around the policy's mean.
WEIGHTS = (
    "price_level",
    "price_level_by_users",
    "price_level_by_geometry",
    "price_level_by_queue",
    "told_prices_by_share",
    "tell_by_share",
    "tell_by_queue",
)
GAINS = "gain_upt", "gain_upt_geomean", "gain_upt_p5"


class TwinsAsVecEnv(VecEnv):
    """Shows each BS of two copies of the network to PPO as one environment."""

    def __init__(self, env: Any, seed: int) -> None:
        env.reset(seed=seed)
        # A copy draws the same episodes and files as its original.
        self.twins, self.agents = (env, copy.deepcopy(env)), env.possible_agents
        spaces = env.observation_space(self.agents[0]), env.action_space(self.agents[0])
        super().__init__(2 * len(self.agents), *spaces)

    def reset(self) -> np.ndarray:
        return np.stack([row for env in self.twins for row in env.reset()[0].values()])

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = np.split(actions, 2)

    def step_wait(self) -> Any:
        rows, rewards = [], []
        for env, actions in zip(self.twins, self.actions, strict=True):
            seen, reward, *_ = env.step(dict(zip(self.agents, actions, strict=True)))
            rows += seen.values()
            rewards += reward.values()
        centred = np.array(rewards) - np.mean(rewards)
        over = not self.twins[0].agents
        observations = self.reset() if over else np.stack(rows)
        return observations, centred, np.full(self.num_envs, over), [{} for _ in rows]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.twins[0], attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        for env in self.twins:
            env.close()

    def set_attr(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("The agents share two environments: use `twins` themselves.")

    env_method = set_attr


class RowwiseActor(torch.nn.Module):
    """A linear map with the few `WEIGHTS`, which all rows share. They start at zero.

    Each feature is centred, and scaled so that a weight of 1 moves its action by a dB or more.
    """

    def __init__(self, layout: Any) -> None:
        super().__init__()
        self.layout, self.weights = layout, torch.nn.Parameter(torch.zeros(len(WEIGHTS)))

    def forward(self, observations: torch.Tensor, shift: Any = 0.0) -> torch.Tensor:
        weight = dict(zip(WEIGHTS, (self.weights + shift).split(1, dim=-1), strict=True))
        parts = self.layout.split(observations)
        streams = parts["streams"]  # The row of a stream that cannot be served is 0.
        mean_stream = streams.sum(1) / streams[..., :1].sum(1).clamp(min=1)
        users = parts["cell"][:, 2:3].clamp(min=0)
        share, queue = parts["neighbours"][..., 0], parts["neighbours"][..., 1]
        share, queue = (share - 0.2) * (share > 0), (queue + 0.15) * (share > 0)
        price_level = (
            0.12 * weight["price_level"]
            + 1.1 * weight["price_level_by_users"] * (users - 0.1)
            + 0.6 * weight["price_level_by_geometry"] * (mean_stream[:, 2:3] - 0.1)
            + 0.6 * weight["price_level_by_queue"] * (mean_stream[:, 5:6] + 0.18)
        )
        told_prices = 0.6 * weight["told_prices_by_share"] * share
        tell = 0.5 * (weight["tell_by_share"] * share + weight["tell_by_queue"] * queue)
        power_price = torch.zeros_like(price_level)
        return torch.cat([power_price, price_level, told_prices, tell], dim=1)


class RowwisePolicy(ActorCriticPolicy):
    """The library's Gaussian policy, with `RowwiseActor` for the mean and a critic that says 0."""

    def __init__(self, *arguments: Any, layout: Any, **options: Any) -> None:
        super().__init__(*arguments, **options | {"net_arch": [], "log_std_init": LOG_STD})
        torch.nn.init.zeros_(self.value_net.weight)
        self.requires_grad_(False)
        self.action_net = RowwiseActor(layout)
        self.optimizer = torch.optim.Adam(self.action_net.parameters())

    def reset_noise(self, n_envs: int = 1) -> None:
        """Shift each weight by ±1 in one twin, and by the opposite in the other."""
        shift = 2.0 * torch.randint(2, (len(WEIGHTS),)) - 1
        self.shift = torch.stack([shift, -shift]).repeat_interleave(n_envs // 2, dim=0)

    def forward(self, observations: torch.Tensor, deterministic: bool = False) -> Any:
        actions = self.action_net(observations, 0.0 if deterministic else self.shift)
        values, log_probabilities, _ = self.evaluate_actions(observations, actions)
        return actions, values, log_probabilities


def train(env: Any, slots: int, seed: int, run: Any) -> Any:
    """Train for about so many slots, those of both twins counted, and return the scheme."""
    twins = TwinsAsVecEnv(env, seed)
    model = PPO(
        RowwisePolicy,
        twins,
        lambda left: LEARNING_RATE * max(left, 0.05),
        n_steps=EPISODE_SLOTS,
        policy_kwargs={"layout": env.observation_layout},
        seed=seed,
        device="cpu",
        **SETTINGS,
    )
    actor: Any = model.policy.action_net
    model.learn(slots * env.max_num_agents, Exploration(f"ppo_{seed}", run))
    print(f"Seed {seed} has learned", ", ".join(f"{k} {v:+.2f}" for k, v in named(actor).items()))
    return env.as_scheme(lambda rows: actor(torch.from_numpy(rows)).detach().numpy())


def named(actor: RowwiseActor) -> dict[str, float]:
    return dict(zip(WEIGHTS, actor.weights.tolist(), strict=True))


class Exploration(BaseCallback):
    """Before each episode, logs the weights and draws their shifts."""

    def __init__(self, name: str, run: Any) -> None:
        super().__init__()
        self.name, self.run, self.episodes = name, run, 0

    def _on_rollout_start(self) -> None:
        policy: Any = self.model.policy
        self.run.log_progress(self.name, {"episodes": self.episodes, **named(policy.action_net)})
        policy.reset_noise(self.model.n_envs)
        self.episodes += 2

    def _on_step(self) -> bool:
        return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--slots", type=int, default=36_000, help="the slots of training")
    parser.add_argument("--episodes", type=int, default=16, help="the drops of the final score")
    parser.add_argument("--split", choices=["validation", "test"], default="test")
    parser.add_argument("--seed", type=int, nargs="+", default=[0], help="the seeds of training")
    arguments = parser.parse_args()
    if arguments.slots < 1 or arguments.episodes < 2 or min(arguments.seed) < 0:
        parser.error("Give at least one slot and two episodes, and no negative seed.")
    torch.set_num_threads(1)
    tracker = Tracker("thinbeam")  # It logs to mlflow.db in this folder, with telemetry off.

    short = replace(CASE.channel, slots=EPISODE_SLOTS)
    training = thinbeam.draw_channels(CASE.network, short, TRAINING_DROPS, split="train")
    held_out = thinbeam.draw_channels(
        CASE.network, CASE.channel, arguments.episodes, split=arguments.split
    )
    rivals = "mu_backoff", "mu_pmi"
    schemes = {name: thinbeam.load_scheme(FITS / f"{name}.json") for name in rivals}
    env = thinbeam.parallel_env(training, CASE.system, baseline=schemes["mu_pmi"])

    with tracker.run("ppo", {"stage": "example"}) as run:
        run.log_params({"ppo": SETTINGS | vars(arguments)})
        for seed in arguments.seed:
            schemes[f"ppo_{seed}"] = train(env, arguments.slots, seed, run)

        # `compare` would play every scheme again for the second reference.
        drops = held_out.side_by_side()
        scores = {name: score(scheme, drops, CASE.system) for name, scheme in schemes.items()}
        for rival in rivals:
            table = pd.DataFrame.from_dict(summarise_all(scores, rival), orient="index")
            table = table[[gain + suffix for gain in GAINS for suffix in ("", "_ci95")]]
            print(f"\nOver {rival}:\n{table.to_string()}")
            for name, row in table.add_suffix(f"_over_{rival}").iterrows():
                run.log_progress(str(name), {"episodes": arguments.slots // EPISODE_SLOTS, **row})
    tracker.print_link()


if __name__ == "__main__":
    main()
