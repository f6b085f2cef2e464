"""Evolution strategies, and the `mu_learned` policies that they train."""

import copy
import json
import warnings
from dataclasses import asdict, replace

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

from pipeline import api
from pipeline.api import Backhaul, Channel, InputError, Network, Sounding, System, Traffic
from pipeline.errors import Diverged
from pipeline.learning.arrays import save_arrays
from pipeline.learning.evolution.step import Search, evolve
from pipeline.learning.evolution.training import train
from pipeline.learning.evolution.trials import Trials
from pipeline.learning.header import read_header
from pipeline.schemes.multiuser.fitting import fairness
from pipeline.schemes.multiuser.learned import MuLearned
from pipeline.settings import Agent
from pipeline.simulator.recorders import score, score_side_by_side
from tests.simulator.toys import EVERYTHING, drops, ready

SYSTEM = System(sounding=Sounding(2, 10, pilots=4), backhaul=Backhaul(delay_slots=1))
TRAINING, VALIDATION, TEST = drops(6, split="train"), drops(4, split="validation"), drops(4)
QUICK = Agent("mu_learned", episodes=12, pairs=2, learning_rate=0.1, validations=3)


def hand_made(system=SYSTEM):
    """The hand-made scheme with its starting constants, which spares a fit."""
    scheme = api.make_scheme(MuLearned.hand_made)
    scheme.survey(scheme.Constants(), TRAINING, replace(system, csi_filter=False))
    return scheme


def trained(path, agent=QUICK, system=SYSTEM, seed=0, **more):
    more.setdefault("hand_made", hand_made(system))
    return train(agent, TRAINING, VALIDATION, system, seed=seed, checkpoint=path, **more)


def policy(path):
    return api.make_scheme("mu_learned", checkpoint=path)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """The checkpoint and the curve of a policy whose start pays prices that are far too high."""
    path, start = tmp_path_factory.mktemp("policy") / "mu_learned.safetensors", hand_made()
    start.constants = replace(start.constants, price=300.0, own_leakage_share=1e-3)
    agent = replace(QUICK, episodes=96, pairs=4, learning_rate=0.3)
    return path, trained(path, agent, hand_made=start), start


def test_the_search_finds_the_top_of_a_bowl_through_noise_that_a_pair_shares():
    top, agent = np.linspace(-1, 1, 10), replace(QUICK, pairs=4, noise_scale=0.2)

    def play(pair, vectors):
        shared = np.random.default_rng(pair).normal(0, 100)
        return [shared - np.sum((vector - top) ** 2) for vector in vectors]

    search, rng = Search.starting_at(np.zeros(10)), np.random.default_rng(0)
    for step in range(200):
        search, _ = evolve(search, range(4 * step, 4 * step + 4), play, agent, step / 200, rng)
    np.testing.assert_allclose(search.weights, top, atol=0.01)


def test_the_steps_are_those_of_torchs_adam():
    slope, agent = np.array([3.0, -0.5, 0.01]), replace(QUICK, decay=False)
    theirs = torch.zeros(3, dtype=torch.float64)
    adam = torch.optim.Adam([theirs], agent.learning_rate, eps=1e-12, maximize=True)
    search = Search.starting_at(np.zeros(3))
    for step in range(5):
        directions = np.random.default_rng(step).standard_normal((2, 3))
        theirs.grad = torch.tensor(directions @ slope @ directions / 2)
        adam.step()
        rng = np.random.default_rng(step)
        search, _ = evolve(search, range(2), lambda _, both: np.dot(both, slope), agent, 0, rng)
    np.testing.assert_allclose(search.weights, theirs.numpy(), rtol=1e-8)


def test_each_pair_meets_another_piece_of_the_drops_and_other_files():
    trials = Trials(TRAINING[:2], 8, System(traffic=Traffic("ftp", 200, 0.05)), seed=0)
    whole = TRAINING.read_antennas().reshape(6, 2, 16, -1)
    for number, (drop, first) in enumerate([(0, 0), (1, 0), (0, 8), (1, 8), (0, 0)]):
        piece = trials.piece(number).read_antennas().reshape(2, 8, -1)
        np.testing.assert_array_equal(piece, whole[drop, :, first : first + 8])
    first, again = (trials.merits(n, [ready("mu_rzf"), ready("mu_rzf")]) for n in (0, 4))
    assert first[0] == first[1] != again[0]


@pytest.mark.parametrize("model", ["jakes", "uma"])
def test_schemes_that_share_their_channels_score_as_they_do_alone(model):
    channels = TEST[:1]
    if model == "uma":
        pytest.importorskip("sionna.phy")
        on_demand = Channel("uma", slots=20, subbands=2, precoding_hz=720e3)
        channels = api.draw_channels(Network(4, 7, 3, user_antennas=2), on_demand, 1)
    system, names = replace(EVERYTHING, csi_filter=False), ["mu_rzf", "mu_pilot_pricing"]
    together = score_side_by_side([ready(name) for name in names], channels, system, seed=3)
    for name, scores in zip(names, together, strict=True):
        alone = score(ready(name), channels, system, seed=3)
        np.testing.assert_array_equal(scores.slot_rate, alone.slot_rate)
    assert fairness(together[0]) != fairness(together[1])


@pytest.mark.slow
def test_training_starts_as_the_hand_made_scheme_and_beats_it_on_other_drops(learned):
    path, curve, start = learned
    assert curve[0]["validation_gain"] == pytest.approx(0, abs=1e-4)
    ours, theirs = (fairness(score(each, TEST, SYSTEM)) for each in (policy(path), start))
    assert ours > theirs + 0.02


def test_the_checkpoint_is_the_policy_that_did_best_on_validation_data(tmp_path):
    curve = trained(tmp_path / "policy", replace(QUICK, learning_rate=5.0))
    merits = [row["validation_merit"] for row in curve]
    assert max(merits) > merits[-1]
    assert fairness(score(policy(tmp_path / "policy"), VALIDATION, SYSTEM)) == max(merits)


@pytest.mark.slow
def test_a_killed_training_resumes_to_the_same_bytes(tmp_path):
    def kill(episodes):
        if episodes and (tmp_path / "state").exists():
            raise KeyboardInterrupt

    whole, played = trained(tmp_path / "whole"), []
    with pytest.raises(KeyboardInterrupt):
        trained(tmp_path / "resumed", state=tmp_path / "state", progress=kill)
    resumed = trained(tmp_path / "resumed", state=tmp_path / "state", progress=played.append)
    assert played == [4, 4, 4] and resumed == whole
    assert (tmp_path / "resumed").read_bytes() == (tmp_path / "whole").read_bytes()
    assert trained(tmp_path / "other", seed=1) != whole


@pytest.mark.slow
def test_fine_tuning_starts_from_the_checkpoint_and_remembers_what_it_saw(learned, tmp_path):
    path, curve, start = learned
    other = drops(2, slots=12, split="validation")
    tuned = trained(tmp_path / "tuned", init=path, hand_made=start)
    assert tuned[0]["validation_merit"] == max(row["validation_merit"] for row in curve)
    train(QUICK, other[:1], other[1:], SYSTEM, seed=0, checkpoint=tmp_path / "far", init=path)
    for seen in VALIDATION, TRAINING[5:], other[1:]:
        with pytest.raises(InputError, match="trained or chosen on episodes"):
            policy(tmp_path / "far").check(seen)


@pytest.mark.slow
@pytest.mark.parametrize("bits", [0, 1, 2])
def test_a_policy_is_local_and_sends_its_bits(tmp_path, bits):
    system = replace(EVERYTHING, backhaul=Backhaul(3 * bits, delay_slots=1, loss=0.1))
    trained(tmp_path / "policy", replace(QUICK, episodes=2, validations=1), system)
    scheme, rng = policy(tmp_path / "policy"), np.random.default_rng(0)
    scheme.weights = {
        name: rng.normal(0, 0.5, each.shape).astype(np.float32)
        for name, each in scheme.weights.items()
    }
    api.check_locality(scheme, TEST, system)
    assert score(scheme, TEST, system).bits.max() == 3 * bits


def test_on_its_own_network_a_policy_needs_no_fit_and_a_fit_changes_nothing(learned):
    path, _, start = learned
    assert api.fit(policy(path), TRAINING, SYSTEM).typical == start.typical
    plain, fitted = (
        api.compare(TEST, {"ours": policy(path)}, SYSTEM, training=training, reference="ours")
        for training in (None, TRAINING)
    )
    assert plain.equals(fitted)
    moved = policy(path)
    moved.fit(TRAINING, replace(SYSTEM, power_dbm=50))
    with pytest.raises(InputError, match="pass training="):
        api.compare(TEST, {"ours": moved}, SYSTEM, reference="ours")


def test_under_other_conditions_the_library_carries_a_policy_over(tmp_path):
    path, louder = tmp_path / "policy", replace(SYSTEM, power_dbm=60)
    trained(path, replace(QUICK, episodes=2), config=TRAINING.recipe | {"system": asdict(SYSTEM)})

    def rate(scheme, system, channels=TEST):
        return api.compare(channels, {"ours": scheme}, system, reference="ours").rate["ours"]

    scheme, carried = policy(path), policy(path)
    carried.fit(TEST, louder)
    with pytest.warns(UserWarning, match=r"other conditions \(power_dbm=30"):
        found = rate(scheme, louder)
    assert found == score(carried, TEST, louder).settled.mean()
    assert found != score(policy(path), TEST, louder).settled.mean()
    with pytest.warns(UserWarning, match=r"other conditions \(channel=jakes"):
        channel = Channel(**TEST.recipe["channel"] | {"model": "rician"})
        rate(scheme, SYSTEM, api.draw_channels(Network(**TEST.recipe["network"]), channel, 2))
    with warnings.catch_warnings(action="error"):
        assert rate(scheme, SYSTEM) == score(policy(path), TEST, SYSTEM).settled.mean()


def test_on_another_network_a_fit_keeps_the_weights_and_can_be_saved(learned, tmp_path):
    network, channel = Network(8, 5, users_per_cell=2), Channel(slots=12, subbands=3)
    training, test = (api.draw_channels(network, channel, 2, split=s) for s in ("train", "test"))
    system, scheme = replace(SYSTEM, power_dbm=50), policy(learned[0])
    with pytest.raises(InputError, match="pass training="):
        api.compare(test, {"ours": scheme}, system, reference="ours")
    fitted = api.fit(copy.deepcopy(scheme), training, system)
    assert fitted.constants == scheme.constants
    assert all((fitted.weights[name] == each).all() for name, each in scheme.weights.items())
    assert fitted.typical.interference > 3 * scheme.typical.interference

    api.save_scheme(fitted, tmp_path / "saved.json")
    loaded = api.load_scheme(tmp_path / "saved.json")
    rates = api.compare(test, {"fitted": fitted, "loaded": loaded}, system, reference="fitted").rate
    assert rates["fitted"] == rates["loaded"] > 0
    with pytest.raises(InputError, match="trained or chosen on episodes"):
        api.compare(VALIDATION, {"loaded": loaded}, SYSTEM, reference="loaded")


def test_other_bits_are_refused(learned, tmp_path):
    silent, uneven = (replace(SYSTEM, backhaul=Backhaul(bits)) for bits in (0, 4))
    for attempt in (
        lambda: api.compare(TEST, {"ours": policy(learned[0])}, silent, reference="ours"),
        lambda: api.fit(policy(learned[0]), TRAINING, silent),
        lambda: score(policy(learned[0]), TEST, uneven),
        lambda: trained(tmp_path / "tuned", system=silent, init=learned[0]),
    ):
        with pytest.raises(InputError, match=r"sends 1 bit for each BS .* backhaul\.bits=3"):
            attempt()
    with pytest.raises(InputError, match="multiple of 3"):
        trained(tmp_path / "uneven", system=uneven)


def test_a_training_that_cannot_work_says_why(tmp_path):
    slow_start = replace(SYSTEM, traffic=Traffic("ftp", warm_up_slots=8))
    with pytest.raises(InputError, match=r"raise agent\.trial_slots"):
        trained(tmp_path / "policy", replace(QUICK, trial_slots=8), slow_start)
    with pytest.raises(InputError, match="0 validation episodes"):
        train(QUICK, TRAINING, VALIDATION[:0], SYSTEM, seed=0, checkpoint=tmp_path / "policy")


def test_a_merit_that_is_no_number_stops_the_training(tmp_path, monkeypatch):
    monkeypatch.setattr(Trials, "merits", lambda *_: [np.nan, 0.0])
    with pytest.raises(Diverged, match=r"lower agent\.learning_rate"):
        trained(tmp_path / "policy")


@pytest.mark.parametrize("damage", ["weights/", "constants/", "typical/", "bits", "nan"])
def test_a_checkpoint_that_does_not_fit_its_header_is_refused(learned, tmp_path, damage):
    arrays, header = load_file(learned[0]), json.loads(json.dumps(asdict(read_header(learned[0]))))
    if damage == "bits":
        header["model"]["bits"] = 0
    elif damage == "nan":
        arrays["typical/price"] = np.array(np.nan)
    else:
        del arrays[next(name for name in arrays if name.startswith(damage))]
    save_arrays(tmp_path / "damaged", arrays, header)
    with pytest.raises(InputError, match="do not fit its header"):
        policy(tmp_path / "damaged")


@pytest.mark.slow
def test_a_wild_trial_counts_no_more_than_a_large_ordinary_one(tmp_path, monkeypatch):
    def distance(outlier):
        def merits(self, number, schemes):
            return [outlier if number == 1 else 0.01, 0.0]

        monkeypatch.setattr(Trials, "merits", merits)
        curve = trained(tmp_path / "policy", replace(QUICK, validations=1))
        return curve[-1]["distance_from_start"]

    assert distance(5.0) == pytest.approx(distance(0.03))
    assert distance(5.0) != pytest.approx(distance(0.02))
