"""The PettingZoo environment in FDD, where an action also says which link to tell of."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("pettingzoo")

from pettingzoo.test import parallel_api_test, parallel_seed_test

from pipeline import api
from pipeline.api import Backhaul, Feedback, InputError, System, Traffic, parallel_env
from pipeline.schemes.making import target_class
from pipeline.simulator.running import play
from tests.envs.test_example import ROOT
from tests.envs.test_parallel_env import baseline, rollout, wild, zero
from tests.simulator.toys import FDD, drops, stacked

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LOADED = replace(
    FDD,
    backhaul=Backhaul(3 * 12, delay_slots=1, loss=0.05),
    traffic=Traffic("ftp", load_mbps=150, file_mb=0.02),
)
PLAIN = System(feedback=Feedback("exact", 2, 1, neighbours=2), backhaul=Backhaul(3 * 40))
WorstCompanion = target_class(f"{ROOT}/examples/worst_companion.py:WorstCompanion")
BASELINES = ["mu_pmi", "mu_muting", "mu_backoff", "mu_local", "mu_pricing", WorstCompanion]


def environment(name="mu_pmi", system=LOADED):
    return parallel_env(drops(), system, baseline=baseline(name, system))


@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass():
    parallel_api_test(environment())
    parallel_seed_test(environment)


def test_the_default_baseline_is_mu_pmi():
    env = parallel_env(drops(slots=6), PLAIN)
    assert type(env.baseline) is type(api.make_scheme("mu_pmi"))
    assert env.baseline.typical.interference > 1
    assert env.action_layout.shapes["tell"] == (2,)


@pytest.mark.parametrize(
    ("name", "system"),
    [
        *[(name, LOADED) for name in BASELINES],
        ("mu_pmi", PLAIN),
        ("mu_pmi", replace(PLAIN, backhaul=Backhaul(3))),
        ("mu_pmi", replace(PLAIN, backhaul=Backhaul(0))),
    ],
)
def test_the_zero_action_and_its_scheme_play_the_baseline_exactly(name, system):
    env = environment(name, system)
    conditions = drops()[1:2], system, 7
    steered = rollout(env, wild(env), episode=1, seed=7)[0]
    ours = rollout(env, zero(env), episode=1, seed=7)[0]
    as_scheme = list(play(env.as_scheme(zero(env)), *conditions))
    theirs = list(play(env.baseline, *conditions))

    def said(results):
        return [each.bits for result in results for each in result.messages if each]

    for played in ours, as_scheme:
        np.testing.assert_equal(said(played), said(theirs))
        for field in "beams", "rate", "bits":
            np.testing.assert_array_equal(stacked(played, field), stacked(theirs, field))
    assert (stacked(steered, "rate") != stacked(theirs, "rate")).any()
    assert stacked(steered, "bits").max() <= system.backhaul.bits


@pytest.mark.parametrize("name", ["mu_pmi", "mu_muting"])
def test_a_policy_is_local_and_plays_as_in_the_environment(name):
    env = environment(name)
    scheme, rates = env.as_scheme(wild(env)), stacked(rollout(env, wild(env))[0], "rate")
    np.testing.assert_array_equal(stacked(play(scheme, drops()[:1], LOADED), "rate"), rates)
    api.check_locality(scheme, drops(2, 8), LOADED)


def test_a_policy_that_mixes_rows_is_found_out():
    env = environment()
    mixing = env.as_scheme(lambda rows: wild(env)(rows - rows.mean(0)))
    with pytest.raises(InputError, match="not local"):
        api.check_locality(mixing, drops(2, 8), LOADED)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(copied):
    env = environment()
    env.reset(seed=1)
    actions = [{agent: env.action_space(agent).sample() for agent in env.agents} for _ in range(16)]
    for each in actions[:7]:
        env.step(each)
    twin = copied(env)
    ours, theirs = ([each.step(action)[:2] for action in actions[7:]] for each in (env, twin))
    np.testing.assert_equal(ours, theirs)


@pytest.mark.parametrize(("power_dbm", "noise_dbm"), [(60, -120), (-50, 50)])
def test_observations_are_bounded_at_extremes_of_power_and_noise(power_dbm, noise_dbm):
    env = environment(system=replace(LOADED, power_dbm=power_dbm, noise_dbm=noise_dbm))
    assert np.isfinite(stacked(rollout(env, wild(env))[0], "rate")).all()


def scored_elsewhere(made_for, name, scored_with):
    env = environment(name, made_for)
    list(play(env.as_scheme(zero(env)), drops(), scored_with))


NO_NEIGHBOURS = System(feedback=Feedback("exact"))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: parallel_env(drops(), NO_NEIGHBOURS), "mu_pmi .* feedback.neighbours is 0"),
        (lambda: environment("mu_uplink"), "nobody sounds"),
        (lambda: environment("mu_local", PLAIN), "uplink_covariance=true"),
        (lambda: environment("mu_wmmse"), "is centralised"),
        (lambda: environment("mu_pmi", System()), "they report nothing"),
        (lambda: scored_elsewhere(PLAIN, "mu_pmi", NO_NEIGHBOURS), "feedback.neighbours is 0"),
        (lambda: scored_elsewhere(PLAIN, "mu_backoff", System()), "in FDD than in TDD"),
        (lambda: scored_elsewhere(System(), "mu_backoff", PLAIN), "in FDD than in TDD"),
        (lambda: scored_elsewhere(PLAIN, "mu_pmi", LOADED), "policy's streams"),
    ],
)
def test_mistakes_are_named(call, named):
    with pytest.raises(InputError, match=named):
        call()
