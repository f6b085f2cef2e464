"""Train one policy for all base stations with Stable-Baselines3's PPO, and score it.

    pip install '.[pettingzoo]' stable-baselines3
    python examples/train_ppo.py
    thinbeam ui

The policy corrects the prices and the pilot powers of `mu_uplink`, on seven small cells with no
backhaul. It is then compared with `mu_uplink`, which the zero action plays, on held-out drops.
"""

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecEnv

import thinbeam
from pipeline.experiment.tracking.runs import Tracker

NETWORK = thinbeam.Network(n_antennas=4, n_cells=7, users_per_cell=4, wrap_around=True)
CHANNEL = thinbeam.Channel(slots=100, speed_kmh=10)
# Of the pilot settings that were tried on validation drops, `mu_uplink` did best with these.
SYSTEM = thinbeam.System(
    backhaul=thinbeam.Backhaul(bits=0),
    link=thinbeam.Link(max_rate=7.4),
    sounding=thinbeam.Sounding(power_dbm=38, alpha=0.3, target_snr_db=30, policy="scheduled"),
)
SETTINGS: dict[str, Any] = {
    "gamma": 0.8,  # A price acts in its own slot and a pilot in the next, so the horizon is short.
    "gae_lambda": 0.9,
    "n_steps": 1000,  # The slots between two updates.
    "batch_size": 1750,
    "n_epochs": 4,
}
LEARNING_RATE = 4e-3  # It falls to zero in the course of training.
LOG_STD = -1.6  # At first, exploration moves a price by about 2 dB and a pilot by about 6 dB.
CENTRING_SLOTS = 10
VALIDATION_SLOTS = 8000
SCORED_SLOTS = 400  # In shorter episodes, one user who happens to go unserved decides the result.


class AgentsAsVecEnv(VecEnv):
    """Shows each BS to PPO as one environment, so that all share one policy.

    The level of the team's reward depends on the drop, which no BS can see. Its running mean is
    therefore subtracted, which leaves the part that the actions have caused.
    """

    def __init__(self, env: Any, seed: int) -> None:
        self.env, self.level, agent = env, 0.0, env.possible_agents[0]
        env.reset(seed=seed)
        super().__init__(env.num_agents, env.observation_space(agent), env.action_space(agent))

    def reset(self) -> np.ndarray:
        return np.stack(list(self.env.reset()[0].values()))

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = dict(zip(self.env.agents, actions, strict=True))

    def step_wait(self) -> Any:
        seen, rewards, *_ = self.env.step(self.actions)
        observations, reward = np.stack(list(seen.values())), np.array(list(rewards.values()))
        self.level += (reward.mean() - self.level) / min(self.env.result.slot + 1, CENTRING_SLOTS)
        over = not self.env.agents
        infos = [{"terminal_observation": row, "TimeLimit.truncated": over} for row in observations]
        done = np.full(self.num_envs, over)
        return self.reset() if over else observations, reward - self.level, done, infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.env, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        self.env.close()

    def set_attr(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("The agents share one environment: use `env` itself.")

    env_method = set_attr


class RowwiseActor(torch.nn.Module):
    """Linear maps that all rows share, so that there are few weights. They start at zero."""

    def __init__(self, layout: Any) -> None:
        super().__init__()
        self.layout = layout
        self.weights = torch.nn.ParameterDict(
            {part: torch.zeros(layout.shapes[part][-1]) for part in ("cell", "foreign", "streams")}
        )
        self.pilot_bias = torch.nn.Parameter(torch.zeros(1))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        parts = self.layout.split(observations)
        level, prices, power = (parts[p] @ self.weights[p] for p in ("cell", "foreign", "streams"))
        return torch.cat([level[:, None], prices, power + self.pilot_bias], dim=1)


class RowwisePolicy(ActorCriticPolicy):
    """The library's Gaussian policy and critic, with `RowwiseActor` for the mean action."""

    def __init__(self, *arguments: Any, layout: Any, **options: Any) -> None:
        options |= {"net_arch": {"pi": [], "vf": [32]}, "log_std_init": LOG_STD}
        super().__init__(*arguments, **options)
        self.action_net = RowwiseActor(layout)
        self.optimizer = torch.optim.Adam(self.parameters())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--slots", type=int, default=32_000, help="the slots of training")
    parser.add_argument("--episodes", type=int, default=64, help="the drops of the final score")
    parser.add_argument("--split", choices=["validation", "test"], default="test")
    parser.add_argument("--seed", type=int, default=0, help="the seed of training")
    arguments = parser.parse_args()
    if arguments.slots < 1 or arguments.episodes < 2:
        parser.error("Give at least one slot and two episodes.")
    torch.set_num_threads(1)
    tracker = Tracker("thinbeam")  # It logs to mlflow.db in this folder, with telemetry off.

    training = thinbeam.draw_channels(NETWORK, CHANNEL, 1000, split="train")
    long = replace(CHANNEL, slots=SCORED_SLOTS)
    validation, held_out = (
        thinbeam.draw_channels(NETWORK, long, arguments.episodes, seed=1, split=split)
        for split in ("validation", arguments.split)
    )
    fitting = training[: min(16, arguments.episodes)]
    env = thinbeam.parallel_env(training, SYSTEM, fitting)
    model = PPO(
        RowwisePolicy,
        AgentsAsVecEnv(env, arguments.seed),
        lambda left: LEARNING_RATE * left,
        policy_kwargs={"layout": env.observation_layout},
        seed=arguments.seed,
        device="cpu",
        **SETTINGS,
    )
    policy = env.as_scheme(lambda rows: model.predict(rows, deterministic=True)[0])
    schemes: dict[str, Any] = {"mu_uplink": env.baseline, "ppo": policy}

    with tracker.run("ppo", {"stage": "example"}) as run:

        def validate(*_: Any) -> bool:
            slots = model.num_timesteps // env.max_num_agents
            if slots % VALIDATION_SLOTS == 0 or slots == arguments.slots:
                table = thinbeam.compare(validation[:8], schemes, SYSTEM, reference="mu_uplink")
                gain = float(table.gain_geomean["ppo"])
                run.log_progress(
                    "ppo", {"episodes": slots // CHANNEL.slots, "validation_gain": gain}
                )
                print(f"After {slots:,} slots, the gain on validation drops is {gain:+.1%}.")
            return True

        run.log_params({"ppo": SETTINGS | vars(arguments)})
        model.learn(arguments.slots * env.max_num_agents, validate)

        schemes["mu_pilot_pricing"] = thinbeam.fit("mu_pilot_pricing", fitting, SYSTEM)
        table = thinbeam.compare(held_out, schemes, SYSTEM, reference="mu_uplink")
        table = table[["rate_geomean", "gain_geomean", "gain_geomean_ci95", "air_bits_per_bs"]]
        for name, row in table.iterrows():
            run.log_progress(str(name), {"episodes": arguments.slots // CHANNEL.slots, **row})
    print(table.to_string())
    tracker.print_link()


if __name__ == "__main__":
    main()
