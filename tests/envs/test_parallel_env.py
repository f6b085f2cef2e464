"""The PettingZoo environment as a whole: conformance, rewards, and agreement with `compare`."""

import copy
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("pettingzoo")

from pettingzoo.test import parallel_api_test, parallel_seed_test

from pipeline import api
from pipeline.api import InputError, System, Traffic, parallel_env
from pipeline.schemes.feasible import refusal
from pipeline.schemes.fitted import note_fit
from pipeline.schemes.table import SCHEMES
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from pipeline.sources import RESOURCES
from tests.simulator.toys import (
    CONDITIONS,
    EVERYTHING,
    FTP,
    MULTI_USER,
    TRACKED,
    drops,
    gaussian,
    ready,
    stacked,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
each_condition = pytest.mark.parametrize("system", CONDITIONS.values(), ids=CONDITIONS)


def zero(env):
    return lambda rows: np.zeros((len(rows), env.action_layout.size))


def wild(env):
    """A policy in which every action depends on every feature, whatever the size of the batch."""
    shape = env.observation_layout.size, env.action_layout.size
    weights = np.random.default_rng(0).normal(size=shape)
    return lambda rows: 1.2 * np.sin((rows[:, :, None] * weights).sum(1))


def rollout(env, policy, episode=0, seed=0):
    """The `SlotResult` of each step, and what `step` returned."""
    seen, results, steps = env.reset(seed, {"episode": episode})[0], [], []
    while env.agents:
        actions = policy(np.stack(list(seen.values())))
        steps.append(env.step(dict(zip(env.agents, actions, strict=True))))
        results.append(env.result)
        seen = steps[-1][0]
        assert all(env.observation_space(agent).contains(seen[agent]) for agent in seen)
        assert env.state_space.contains(env.state())
    return results, steps


def rewards(steps):
    return np.array([list(step[1].values()) for step in steps])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("system", [System(), EVERYTHING], ids=["plain", "everything"])
def test_pettingzoos_own_tests_pass(system):
    parallel_api_test(parallel_env(drops(), system))
    parallel_seed_test(lambda: parallel_env(drops(), system))


@each_condition
def test_the_zero_action_plays_mu_uplink_exactly(system):
    env = parallel_env(drops(), system)
    ours = rollout(env, zero(env), episode=1, seed=7)[0]
    theirs = list(play(env.baseline, drops()[1:2], with_filter(system, drops()), 7))
    assert stacked(ours, "rate").any()
    for field in "beams", "rate", "air_bits", "pilot_power":
        np.testing.assert_array_equal(stacked(ours, field), stacked(theirs, field))


class Talker(api.PricedScheme):
    """Sends twice in a slot, draws at random, and commands its pilots long before they sound."""

    exchanges = 2

    def reset(self, setup):
        super().reset(setup)
        self.high = np.zeros((setup.episodes, 3, 3, 2))

    def send(self, view, exchange):
        high = self.own_prices().mean(2)[..., exchange, None] > self.typical.price
        return api.Message(np.arange(3), high)

    def receive(self, inbox, exchange):
        np.copyto(self.high[..., exchange], inbox.bits[..., 0], where=inbox.arrived)

    def prices(self, view):
        return self.typical.price * (0.1 + self.high.sum(-1))[:, :, None, :, None]

    def choose_pilots(self, view):
        first = (8 * self.setup.uniform(view.slot, (3, 1))).astype(int)
        return None if view.slot % 2 else (first + np.arange(6)) % 8

    def choose_pilot_power(self, view):
        return None if view.slot % 4 else np.where(self.own_prices() > self.typical.price, 0.1, -1)


def baseline(name, system):
    """A scheme that counts as fitted, without the time that a fit takes."""
    if name == "mu_learned":
        path = RESOURCES / "pretrained/dense_urban_ftp_1_bit/mu_learned.safetensors"
        return api.fit(api.make_scheme(name, checkpoint=path), drops(2, 8, "train"), system)
    scheme = ready(name() if isinstance(name, type) else name)
    note_fit(scheme, drops()[:0], with_filter(system, drops()))
    return scheme


DISTRIBUTED = [n for n in MULTI_USER if not SCHEMES[n].centralised and not refusal(n, System())]


@pytest.mark.parametrize("name", [*DISTRIBUTED, "mu_learned", Talker])
@pytest.mark.parametrize("system", [EVERYTHING, TRACKED], ids=["everything", "tracked"])
def test_the_zero_action_and_its_scheme_play_any_baseline_exactly(name, system):
    fitted = baseline(name, system)
    before, env = pickle.dumps(fitted), parallel_env(drops(), system, baseline=fitted)
    rollout(env, wild(env))
    conditions = drops()[1:2], vars(fitted)["_fit_record"].filtered(system) or system, 7
    ours = rollout(env, zero(env), episode=1, seed=7)[0]
    as_scheme = list(play(env.as_scheme(zero(env)), *conditions))
    assert env.baseline is fitted and pickle.dumps(fitted) == before
    theirs = list(play(fitted, *conditions))
    assert stacked(theirs, "rate").any()
    for field in "beams", "rate", "air_bits", "pilot_power", "pilots":
        np.testing.assert_array_equal(stacked(ours, field), stacked(theirs, field))
        np.testing.assert_array_equal(stacked(as_scheme, field), stacked(theirs, field))
    # Only beside a silent baseline does the action hold a message, of one bit for each BS.
    sends = stacked(theirs, "bits").any()
    assert env.action_layout.shapes["message"] == (0 if sends else 1,)
    for played in ours, as_scheme:
        assert (stacked(played, "bits") == (stacked(theirs, "bits") if sends else 3)).all()


@pytest.mark.parametrize("name", ["mu_pricing", "mu_pilot_pricing", Talker])
def test_a_policy_on_any_baseline_is_local_and_plays_as_in_the_environment(name):
    system = replace(EVERYTHING, backhaul=api.Backhaul(7, delay_slots=1, loss=0.1))
    fitted = baseline(name, system)
    env = parallel_env(drops(), system, baseline=fitted)
    scheme, conditions = env.as_scheme(wild(env)), (drops()[:1], with_filter(system, drops()))
    rates = stacked(rollout(env, wild(env))[0], "rate")
    np.testing.assert_array_equal(stacked(play(scheme, *conditions), "rate"), rates)
    assert (stacked(play(fitted, *conditions), "rate") != rates).any()
    api.check_locality(scheme, drops(2, 8), system)


class Choosy(api.PricedScheme):
    def check(self, channels):
        raise InputError("Choosy needs other cells.")


class WithoutSolver(api.PricedScheme):
    def beams(self, view):
        return 0 * view.channels[:, :, :, 0]


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("mu_wmmse", "is centralised"),
        (Choosy, "other cells"),
        (WithoutSolver, "without the solver"),
    ],
)
def test_a_baseline_that_cannot_be_steered_is_refused(name, named):
    with pytest.raises(InputError, match=named):
        env = parallel_env(drops(), baseline=baseline(name, System()))
        rollout(env, zero(env))


@pytest.mark.slow
def test_the_baseline_is_fitted_on_training_or_given_or_else_keeps_its_starting_constants(tmp_path):
    training, system = drops(2, 8, "train"), replace(EVERYTHING, traffic=Traffic())
    fitted = api.fit("mu_uplink", training, system)
    api.save_scheme(fitted, tmp_path / "baseline.json")
    envs = [
        parallel_env(drops(), system, training),
        parallel_env(drops(), system, baseline=api.load_scheme(tmp_path / "baseline.json")),
    ]
    expected = stacked(play(fitted, drops()[:1], with_filter(system, training)), "rate")
    for env in envs:
        np.testing.assert_array_equal(stacked(rollout(env, zero(env))[0], "rate"), expected)
    surveyed = parallel_env(drops(), system).baseline
    assert surveyed.constants == fitted.Constants.impaired() != fitted.constants
    assert surveyed.typical.interference > 1
    with pytest.raises(InputError, match="episodes that would be scored"):
        api.compare(training, {"zero": envs[0].as_scheme(zero(env))}, system, reference="zero")


@pytest.mark.slow
@each_condition
@pytest.mark.filterwarnings("ignore:.*files are unfinished")
def test_a_policys_scheme_is_local_and_scores_what_the_environment_did(system):
    channels, env = drops(), parallel_env(drops(), system)
    scheme = env.as_scheme(wild(env))
    played = [rollout(env, wild(env), episode, seed=3)[0] for episode in range(len(channels))]
    rates = np.concatenate([stacked(results, "rate") for results in played], axis=1)
    scores = score(scheme, channels, with_filter(system, channels), 3, keep_beams=True)
    # The Kalman estimator's matrix products round differently in a batch of another size.
    rtol = 1e-4 if system.sounding.estimator == "kalman" else 0
    expected = np.float32(rates.swapaxes(0, 1).reshape(3, 16, -1))
    np.testing.assert_allclose(scores.slot_user_rate, expected, rtol=rtol)
    schemes = {"zero": env.baseline, "wild": scheme}
    table = api.compare(channels, schemes, system, seed=3, reference="zero")
    assert table.rate["wild"] == pytest.approx(rates[-3:].sum(-1).mean(), rel=1e-6 + rtol)
    assert table.rate["wild"] != table.rate["zero"]
    assert table.bits_per_slot["wild"] == stacked(played[0], "bits").mean() == 3
    assert table.air_bits_per_bs["wild"] > table.air_bits_per_bs["zero"]
    api.check_locality(scheme, channels, system)


def test_a_policy_that_mixes_rows_is_found_out():
    env = parallel_env(drops())
    with pytest.raises(InputError, match="not local"):
        api.check_locality(env.as_scheme(lambda rows: wild(env)(rows - rows.mean(0))), drops())


def test_a_policy_runs_on_other_cells_and_ports_and_is_refused_where_its_sizes_differ(tmp_path):
    env = parallel_env(drops())
    schemes = {"wild": env.as_scheme(wild(env))}

    def rate(network):
        channels = api.draw_channels(network, api.Channel(slots=6, subbands=2), 2)
        return api.compare(channels, schemes, reference="wild").rate["wild"]

    assert rate(api.Network(2, 12, users_per_cell=3)) > 0
    with pytest.raises(InputError, match="policy's streams, pilot_power, pilot_tilt"):
        rate(api.Network(4, 3, users_per_cell=2))
    with pytest.raises(InputError, match="policy cannot be saved"):
        api.save_scheme(schemes["wild"], tmp_path / "wild.json")


@pytest.mark.parametrize("traffic", [Traffic(), FTP], ids=["full", "bursty"])
@pytest.mark.parametrize("cells", [1, 3])
def test_it_runs_on_a_file_with_uneven_and_empty_cells_or_one_bs(cells, traffic):
    h = 1e-6 * gaussian((2, 1, cells, 4, 2, 4)).repeat(12, axis=1)
    h[:, :, 0, :3] *= 10
    h[:, :, 1:2, 3] *= 10
    h[:, :, 2:] /= 100
    axes = ["episode", "slot", "bs", "user", "rx_antenna", "antenna"]
    channels = api.load_channels(h, axes=axes, assign="strongest", rx_antenna="all")
    env = parallel_env(channels, replace(EVERYTHING, traffic=traffic), reward="local")
    local = rewards(rollout(env, wild(env))[1])
    assert np.isfinite(local).all() and local[:, 0].any() and not local[:, 2:].any()


@pytest.mark.parametrize(("power_dbm", "noise_dbm"), [(80, -180), (-50, 50)])
def test_observations_are_bounded_at_the_limits_of_power_and_noise(power_dbm, noise_dbm):
    env = parallel_env(drops(), replace(EVERYTHING, power_dbm=power_dbm, noise_dbm=noise_dbm))
    assert np.isfinite(rewards(rollout(env, wild(env))[1])).all()


def test_with_full_buffers_the_mean_reward_is_the_mean_log_rate():
    system = System(scheduler=api.Scheduler(window_slots=50))
    env = parallel_env(drops(1, 300), system, reward="local")
    results, steps = rollout(env, zero(env))
    log_rate = np.log(stacked(results, "rate")[100:, 0].mean(0)).mean(-1)
    np.testing.assert_allclose(rewards(steps)[100:].mean(0), log_rate, atol=0.05)


def test_under_traffic_the_reward_is_minus_the_files_that_are_not_yet_delivered():
    channels = drops(1, 40)
    env = parallel_env(channels, System(traffic=replace(FTP, load_mbps=100)), reward="local")
    results, steps = rollout(env, zero(env))
    sent = stacked(results, "rate") * channels.bandwidth_hz * channels.slot_s
    left = (stacked(results, "queue_bits") - sent)[:, 0].sum(-1) / FTP.file_bits
    assert left.max() > 0.5
    np.testing.assert_allclose(rewards(steps), -left, atol=1e-4)


def test_the_teams_reward_is_the_mean_of_the_local_ones_and_infos_hold_both():
    team, local = (parallel_env(drops(), reward=reward) for reward in ("team", "local"))
    shared, own = (rollout(env, wild(env))[1] for env in (team, local))
    np.testing.assert_allclose(rewards(shared), rewards(own).mean(1, keepdims=True).repeat(3, 1))
    info = shared[-1][4]["bs_2"]
    assert (info["team_reward"], info["local_reward"]) == (
        shared[-1][1]["bs_2"],
        own[-1][1]["bs_2"],
    )
    np.testing.assert_array_equal(info["rates"], team.result.rate[0, 2])
    assert [step[3]["bs_0"] for step in shared] == [False] * 15 + [True]
    np.testing.assert_array_equal(team.state(), [*np.concatenate([*shared[-1][0].values()]), 1])


each_copy = pytest.mark.parametrize(
    "copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["deep", "pickle"]
)


@each_copy
def test_copies_of_a_new_environment_play_episodes_of_their_own(copied):
    env = parallel_env(drops())
    copies = [copied(env) for _ in range(3)]
    assert len({tuple(each.reset()[1]["bs_0"]["seed"] for _ in range(2)) for each in copies}) == 3


def test_the_generator_that_wrappers_read_follows_the_seed():
    env, draws = parallel_env(drops()), []
    assert isinstance(env.np_random, np.random.Generator)
    for seed in 1, 1, 2:
        env.reset(seed=seed)
        draws.append(env.np_random.random())
    assert draws[0] == draws[1] != draws[2]


@pytest.mark.parametrize("system", [System(), EVERYTHING], ids=["plain", "everything"])
def test_the_infos_of_reset_and_of_every_step_have_the_same_keys_shapes_and_types(system):
    def specs(infos):
        return {
            (agent, key, np.shape(value), np.asarray(value).dtype)
            for agent, info in infos.items()
            for key, value in info.items()
        }

    env = parallel_env(drops(), system)
    first, steps = env.reset(seed=0)[1], rollout(env, wild(env), episode=2, seed=5)[1]
    assert all(specs(step[4]) == specs(first) for step in steps)
    assert (steps[-1][4]["bs_1"]["episode_index"], steps[-1][4]["bs_1"]["seed"]) == (2, 5)


@each_copy
def test_a_copy_goes_on_as_the_original_does_also_into_the_next_episode(copied):
    env = parallel_env(drops(), EVERYTHING)
    env.reset(seed=1)
    actions = [{agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(16)]
    for each in actions[:5]:
        env.step(each)
    twin = copied(env)
    ours, theirs = ([each.step(action)[1] for action in actions[5:]] for each in (env, twin))
    assert ours == theirs
    np.testing.assert_equal(env.reset(), twin.reset())


def test_resets_visit_every_episode_with_new_draws():
    env = parallel_env(drops())
    env.reset(seed=0)
    infos = [env.reset()[1]["bs_0"] for _ in range(20)]
    assert {info["episode_index"] for info in infos} == {0, 1, 2}
    assert len({info["seed"] for info in infos}) == 20


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda good: list(good.values()), "a dict with one action for each of bs_0 to bs_2"),
        (lambda good: {"bs_0": good["bs_0"]}, "for each of"),
        (lambda good: good | {"bs_3": good["bs_0"]}, "for each of"),
        (lambda good: good | {"bs_1": good["bs_1"][1:]}, r"bs_1 .* shape \[16\], .* \[15\]"),
        (lambda good: dict.fromkeys(good, 0), r"bs_0 .* shape \[16\]"),
        (lambda good: good | {"bs_2": good["bs_2"] * np.nan}, "bs_2 must be finite"),
        (lambda good: good | {"bs_2": good["bs_2"] + 1j}, "bs_2 must be real"),
        (lambda good: good | {"bs_0": None}, "bs_0 must be real"),
    ],
)
def test_a_bad_action_is_named_and_leaves_no_mark(spoil, named):
    env = parallel_env(drops())
    env.reset(seed=0)
    good, twin = dict.fromkeys(env.agents, np.full(16, 3.0)), copy.deepcopy(env)
    with pytest.raises(InputError, match=named):
        env.step(spoil(good))
    assert env.step(good)[1] == twin.step(dict.fromkeys(good, np.ones(16)))[1]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda env: env.step({}), "call `reset`"),
        (lambda env: env.state(), "call `reset`"),
        (lambda env: env.reset(options={"episode": 3}), "no episode 3"),
        (lambda env: env.reset(seed=-1), "seed=-1"),
        (lambda env: env.reset(seed="1"), "no whole number"),
        (lambda env: env.as_scheme(None), "A policy is a function"),
        (lambda env: score(env.as_scheme(np.sin), drops(), System()), r"actions .* \[9, 16\]"),
        (lambda env: parallel_env(drops(), reward="own"), "reward=own"),
        (lambda env: parallel_env(drops()[:0]), "at least one episode"),
        (lambda env: parallel_env(drops(), System(link=api.Link(layers=3))), "link.layers=3"),
        (lambda env: parallel_env(drops(), baseline=api.make_scheme("mu_uplink")), "come from fit"),
        (lambda env: parallel_env(drops(), baseline="mu_uplink"), "come from fit"),
        (lambda env: parallel_env(drops(), baseline=api.make_scheme("pricing")), "no PricedScheme"),
        (lambda env: parallel_env(drops(), None, drops(), baseline=env.baseline), "either"),
    ],
)
def test_mistakes_are_named(call, named):
    with pytest.raises(InputError, match=named):
        call(parallel_env(drops(slots=4)))


@pytest.mark.slow
def test_the_library_imports_without_the_extra_and_then_names_it():
    code = (
        "import sys; sys.modules.update(pettingzoo=None, gymnasium=None); import thinbeam; "
        "thinbeam.parallel_env(None)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.strip().endswith("install thinbeam[pettingzoo].")
