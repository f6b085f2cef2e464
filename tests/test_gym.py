import copy

import numpy as np
import pytest

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from pipeline.errors import InputError  # noqa: E402
from pipeline.gym import BeamformingEnv  # noqa: E402
from pipeline.radio.beams import reference  # noqa: E402
from pipeline.radio.drawing import draw_channels  # noqa: E402
from pipeline.settings import Backhaul, Channel, Network, System  # noqa: E402


def small(slots=9, **network):
    return draw_channels(
        Network(**{"n_antennas": 2, "n_cells": 4} | network), Channel(slots=slots), 5
    )


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "arguments", [{}, {"channels": small(), "system": System(backhaul=Backhaul(loss=0.5))}]
)
def test_passes_check_env(arguments):
    check_env(gymnasium.make("pipeline.gym:Thinbeam-v0", **arguments).unwrapped)


def test_state_and_reward_are_the_papers():
    channels, system = small(), System(power_dbm=27)
    h = channels.read()[3] * system.amplitude
    actions = np.full(4, 15)

    def sum_rate(slot):
        gains = np.array([reference.gain_table(h[slot, i], i)[actions[i]] for i in range(4)])
        return np.log2(1 + gains.diagonal() / (1 + gains.sum(0) - gains.diagonal())).sum()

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
        (small(), System(csi_error_db=-20), "csi_error_db"),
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
