import copy
from functools import partial

import numpy as np
import pytest

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from pipeline.api import check_locality, compare  # noqa: E402
from pipeline.errors import InputError  # noqa: E402
from pipeline.gym import BeamformingEnv  # noqa: E402
from pipeline.paper.max_slnr import MaxSlnr  # noqa: E402
from pipeline.radio.drawing import draw_channels  # noqa: E402
from pipeline.settings import Backhaul, Channel, Link, Network, Sounding, System, Traffic  # noqa: E402
from pipeline.simulator.recorders import score  # noqa: E402
from tests.references import binary_beams as reference  # noqa: E402


def small(slots=9, **network):
    return draw_channels(
        Network(**{"n_antennas": 2, "n_cells": 4} | network), Channel(slots=slots), 5
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {
            "channels": small(),
            "system": System(csi_error_db=-20, csi_filter=True, backhaul=Backhaul(loss=0.5)),
        },
    ],
)
def test_passes_check_env(arguments):
    check_env(gymnasium.make("pipeline.gym:Thinbeam-v0", **arguments).unwrapped)


@pytest.mark.parametrize(("power_dbm", "cap"), [(27, None), ([27, 20, 33, 30], 4)])
def test_state_and_reward_are_the_papers(power_dbm, cap):
    channels, system = small(), System(power_dbm, link=Link(max_rate=cap))
    h = channels.read()[3] * 10 ** ((np.reshape(power_dbm, (-1, 1, 1)) + 104) / 20)
    actions = np.full(4, 15)

    def sum_rate(slot):
        gains = np.array([reference.gain_table(h[slot, i], i)[actions[i]] for i in range(4)])
        return (
            np.log2(1 + gains.diagonal() / (1 + gains.sum(0) - gains.diagonal()))
            .clip(max=cap)
            .sum()
        )

    env = BeamformingEnv(channels, system)
    state, info = env.reset(options={"episode": 3})
    before = sum_rate(0)
    for slot, action in enumerate(np.random.default_rng(0).integers(16, size=9)):
        bs = slot % 4
        beta = actions[[bs, *np.delete(range(4), bs)], None] >> np.arange(4) & 1
        table = np.log10(1 + reference.gain_table(h[slot, bs], bs)) / 3
        assert info["bs"] == bs
        np.testing.assert_allclose(state, [*beta.ravel(), *table.ravel()], atol=1e-4)

        state, reward, terminated, truncated, info = env.step(action)
        actions[bs] = action
        assert reward == pytest.approx(sum_rate(slot) - before, abs=1e-3)
        assert (terminated, truncated) == (False, slot == 8)
        before = sum_rate(slot)
        assert info["rates"].sum() == pytest.approx(before, abs=1e-3)


def test_the_state_is_what_the_bs_knows_and_the_rates_are_those_of_the_scorer():
    channels = small(user_antennas=2)[:1]
    system = System(sounding=Sounding(period_slots=8))
    env = BeamformingEnv(channels, system)
    first, _ = env.reset()
    states, _, _, _, infos = zip(*(env.step(15) for _ in range(9)), strict=True)
    np.testing.assert_array_equal(states[3], first)  # BS 0 again, with the same old pilots.
    assert not np.array_equal(states[7], first)
    scored = score(MaxSlnr(), channels, system).slot_rate[0]
    assert [info["rates"].mean() for info in infos] == pytest.approx(scored, rel=1e-4)


def test_on_a_real_link_rewards_add_up_to_the_change_in_delivered_rate():
    env = BeamformingEnv(small(), System(link=Link("nr"), csi_error_db=-20))
    env.reset(seed=0)
    _, rewards, _, _, infos = zip(*(env.step(15) for _ in range(9)), strict=True)
    assert rewards[0] == pytest.approx(0, abs=1e-3)
    assert sum(rewards[1:]) == pytest.approx(
        (infos[-1]["rates"] - infos[0]["rates"]).sum(), abs=1e-4
    )


@pytest.mark.slow
def test_spawned_workers_play_as_the_parent_does():
    make = partial(BeamformingEnv, small())
    env, workers = make(), gymnasium.vector.AsyncVectorEnv([make], context="spawn")
    np.testing.assert_array_equal(workers.reset(seed=0)[0][0], env.reset(seed=0)[0])
    assert workers.step(np.array([5]))[1] == [env.step(5)[1]]
    workers.close()


def test_reset_draws_every_episode():
    env = BeamformingEnv(small(slots=1))
    env.reset(seed=0)
    assert {env.reset()[1]["episode_index"] for _ in range(40)} == set(range(5))


def test_misuse_is_named():
    env = BeamformingEnv(small(slots=1))
    with pytest.raises(InputError, match="no episode 5"):
        env.reset(options={"episode": 5})
    env.reset()
    for action in (16, -1, 0.5):
        with pytest.raises(InputError, match="from 0 to 15"):
            env.step(action)
    env.step(0)
    with pytest.raises(InputError, match="call `reset`"):
        env.step(0)


@pytest.mark.parametrize(
    ("channels", "system", "cause"),
    [
        (small(n_cells=19), None, "does not scale"),
        (small(users_per_cell=2), None, "one user per cell"),
        (small(), System([30, 30]), "lists 2 powers"),
        (small()[:0], None, "at least one episode"),
    ],
)
def test_refuses_what_is_not_the_papers_problem(channels, system, cause):
    with pytest.raises(InputError, match=cause):
        BeamformingEnv(channels, system)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_running_episode_can_be_copied_and_forked():
    env = gymnasium.make("pipeline.gym:Thinbeam-v0", render_mode=None)
    first, _ = env.reset(seed=0)
    env.step(5)
    twin = copy.deepcopy(env)
    assert [env.step(a)[1] for a in (9, 63)] == [twin.step(a)[1] for a in (9, 63)]
    envs = gymnasium.make_vec("pipeline.gym:Thinbeam-v0", 2, vectorization_mode="async")
    np.testing.assert_array_equal(envs.reset(seed=0)[0][0], first)
    assert envs.step(np.array([1, 2]))[1].shape == (2,)
    envs.close()


@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_stable_baselines3_makes_the_environment_by_its_id():
    sb3 = pytest.importorskip("stable_baselines3")
    agent = sb3.A2C("MlpPolicy", "pipeline.gym:Thinbeam-v0", n_steps=4, device="cpu").learn(4)
    assert agent.num_timesteps == 4
    envs = sb3.common.env_util.make_vec_env("Thinbeam-v0", 2, env_kwargs={"channels": small()})
    assert envs.reset().shape == (2, 4 * (4 + 2**4))


def by_sum_of_gains(states):
    """A policy that depends on the whole state, and so on the order of its entries."""
    return (states @ np.arange(states.shape[1]) * 10).astype(int) % 16


def test_a_policy_earns_as_a_scheme_what_it_earns_in_the_environment():
    channels, system = small(), System(backhaul=Backhaul(delay_slots=1))
    other = draw_channels(Network(2, 4), Channel(slots=9), 1, split="train")
    scheme = BeamformingEnv(other, system).as_scheme(by_sum_of_gains)
    scores, env = score(scheme, channels, system), BeamformingEnv(channels, system)
    state, _ = env.reset(options={"episode": 3})
    for slot in range(channels.slots):
        state, *_, info = env.step(by_sum_of_gains(state[None])[0])
        assert info["rates"].mean() == pytest.approx(scores.slot_rate[3, slot], rel=1e-5)
    assert set(scores.bits) == {4}
    check_locality(scheme, channels, system)


@pytest.mark.parametrize(
    ("policy", "channels", "cause"),
    [
        (lambda states: (by_sum_of_gains(states), None), small(), "one array of 5 whole numbers"),
        (lambda states: states[:, 0], small(), "whole numbers"),
        (lambda states: np.full(len(states), 16), small(), "from 0 to 15"),
        (by_sum_of_gains, small(n_cells=3), "score it on such a network"),
        (by_sum_of_gains, None, "among those of the policy's environment"),
    ],
)
def test_a_policy_that_cannot_be_scored_is_refused(policy, channels, cause):
    training = draw_channels(Network(2, 4), Channel(slots=9), 2, split="train")
    with pytest.raises(InputError, match=cause):
        compare(channels or training, {"mine": BeamformingEnv(training).as_scheme(policy)})


def test_under_traffic_the_rewards_add_up_and_an_idle_user_has_no_gains():
    env = BeamformingEnv(small(60), System(traffic=Traffic("ftp", 20, 0.02, warm_up_slots=0)))
    state, info = env.reset(seed=0)
    truncated, delivered, rewards, sum_rates = False, 0, [], []
    while not truncated:
        idle, gains = info["queue_bits"] == 0, state[16:].reshape(16, 4)
        np.testing.assert_array_equal(gains.any(0), ~idle & ~idle[info["bs"]])
        state, reward, _, truncated, info = env.step(15)
        np.testing.assert_array_equal(info["rates"] == 0, idle)
        delivered += 1e4 * info["rates"].sum()
        rewards.append(reward)
        sum_rates.append(info["rates"].sum())
    np.testing.assert_allclose(rewards[1:], np.diff(sum_rates), atol=1e-5)
    left = info["queue_bits"].sum() - 1e4 * info["rates"].sum()
    assert len(info["file_mbps"]) == pytest.approx((delivered + left) / 160_000) != 0
