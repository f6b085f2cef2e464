"""Networks, learners and checkpoints."""

import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.torch
import torch

from pipeline.api import (
    Backhaul,
    Channel,
    InputError,
    Link,
    Network,
    Report,
    Sounding,
    System,
    Traffic,
    check_locality,
    compare,
    draw_channels,
    make_scheme,
)
from pipeline.errors import Diverged
from pipeline.learning.checkpoint import new_network
from pipeline.learning.dqn.equivariant import EquivariantDqn
from pipeline.learning.dqn.learners import transitions_of
from pipeline.learning.episodes import Episodes, training_episodes
from pipeline.learning.header import Header, read_header
from pipeline.learning.pricing.beam_layer import PricedBeam
from pipeline.learning.pricing.learner import PriceLearner
from pipeline.learning.training import train
from pipeline.settings import Agent, Model
from pipeline.simulator.interface import Setup, View
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from pipeline.simulator.single_beam import SingleBeamSimulator
from tests.schemes.toys import held

SMALL = Network(2, 3)
QUICK = {"episodes": 24, "parallel_episodes": 4, "batch": 16, "transitions_per_update": 16}
TD = {"all_actions": False, "lookahead_slots": 0, "gamma": 0.9, "target_period": 4}
CASES = {
    "dqn": (Model(width=8), Agent(**QUICK, replay=64)),
    "dqn_paper": (Model("mlp", 8), Agent("dqn_paper", **QUICK, **TD, replay=64)),
    "equivariant_td": (Model(width=8), Agent(**QUICK, **TD, double=True)),
    "dqn_td": (
        Model(width=8),
        Agent("dqn_td", **QUICK, all_actions=False, against_held=True, flip_share=0.5),
    ),
    "mlp_all_actions": (Model("mlp", 8, sort_users=True), Agent(**QUICK)),
    "learned_pricing": (Model("recurrent", 8), Agent("learned_pricing", **QUICK, unroll_slots=4)),
}
ROUGH = System(
    csi_error_db=-20, csi_filter=True, backhaul=Backhaul(None, 2, 0.2), report=Report(2, 1.0)
)


def data(split, network=SMALL, episodes=6):
    return draw_channels(network, Channel(slots=10), episodes, split=split)


def fit(case, path, network=SMALL, system=None, seed=0, changes=None, **options):
    model, agent = CASES[case]
    sets = data("train", network), data("validation", network)
    agent = replace(agent, validations=3, **(changes or {}))
    train(model, agent, *sets, system or System(), seed=seed, checkpoint=path, **options)
    return make_scheme(agent.scheme, checkpoint=path)


def weights(path):
    return torch.cat([t.flatten() for _, t in sorted(safetensors.torch.load_file(path).items())])


@pytest.mark.parametrize("case", CASES)
def test_learned_schemes_are_local_and_send_n_c_bits(case, tmp_path):
    scheme = fit(case, tmp_path / "policy", system=ROUGH)
    for system in (System(), ROUGH):
        check_locality(scheme, data("test"), system)
    assert set(score(scheme, data("test"), System()).bits[1:]) == {3}


@pytest.mark.slow
@pytest.mark.parametrize("case", ["dqn", "dqn_paper", "learned_pricing"])
def test_a_resumed_run_ends_with_the_weights_of_an_unbroken_one(case, tmp_path):
    fit(case, tmp_path / "whole", state=tmp_path / "whole state")
    calls = []

    def interrupt(episodes):
        calls.append(episodes)
        if sum(calls) == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(case, tmp_path / "broken", state=tmp_path / "state", progress=interrupt)
    calls = []
    fit(case, tmp_path / "broken", state=tmp_path / "state", progress=calls.append)
    assert calls == [16, 4, 4]
    assert (tmp_path / "broken").read_bytes() == (tmp_path / "whole").read_bytes()
    assert (tmp_path / "state").read_bytes() == (tmp_path / "whole state").read_bytes()
    fit(case, tmp_path / "other", seed=1)
    assert not torch.equal(weights(tmp_path / "other"), weights(tmp_path / "whole"))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["dqn", "dqn_paper"])
def test_a_dqn_learns_to_silence_a_bs_that_only_interferes(case, tmp_path):
    # BS 1 barely reaches its own user and drowns user 0, so the optimum is log2(1 + 1000) / 2.
    snr = np.array([[1000, 0.01], [1000, 0.1]])
    h = np.tile(np.sqrt(snr)[..., None] / System().amplitude, (12, 10, 1, 1, 1))
    channels = held(h.astype(np.complex64)[..., None])
    model, agent = CASES[case]
    agent = replace(
        agent, episodes=160, replay=2000, epsilon_start=1, broaden=0, transitions_per_update=4
    )
    path = tmp_path / "policy"
    train(
        replace(model, width=32),
        agent,
        channels[:8],
        channels[8:10],
        System(),
        seed=0,
        checkpoint=path,
    )
    table = compare(channels[10:], {case: make_scheme(case, checkpoint=path)})
    assert table.rate["max_slnr"] < 0.6
    assert table.rate[case] == pytest.approx(np.log2(1001) / 2, rel=1e-4)


def test_learned_pricing_starts_as_pricing(tmp_path):
    start = fit("learned_pricing", tmp_path / "start", changes={"learning_rate": 1e-9})
    options = {"coding": "delta", "prediction": 1.0, "shrinkage": 0.08}
    schemes = {"start": start, "pricing": make_scheme("pricing", options=options)}
    table = compare(data("test", episodes=50), schemes, training=data("train"))
    assert table.rate["start"] == pytest.approx(table.rate["pricing"], rel=1e-4)


@pytest.mark.slow
def test_learned_pricing_learns_what_prices_cannot_say(tmp_path):
    # With every message lost, plain pricing pays the typical price for ever.
    deaf, path = System(backhaul=Backhaul(loss=1)), tmp_path / "policy"
    agent = Agent(
        "learned_pricing",
        episodes=640,
        parallel_episodes=32,
        learning_rate=0.01,
        broaden=0,
        validations=1,
        unroll_slots=4,
    )
    sets = data("train", episodes=640), data("validation")
    train(Model("recurrent", 8), agent, *sets, deaf, seed=0, checkpoint=path)
    schemes = {
        "learned": make_scheme("learned_pricing", checkpoint=path),
        "plain": make_scheme("pricing", options={"coding": "delta"}),
    }
    table = compare(data("test", episodes=300), schemes, deaf, training=sets[0])
    assert table.gain["learned"] > table.gain["plain"] + 0.01


@pytest.mark.parametrize(
    "error", [None, np.linspace(0, 0.5, 150).reshape(30, 5)], ids=["exact", "with error"]
)
def test_the_beams_gradient_matches_finite_differences(error):
    rng = np.random.default_rng(0)
    h = rng.normal(size=(30, 5, 3, 2)) @ (3, 3j)
    log_prices = torch.tensor(
        rng.normal(-3, 1, (30, 5)) + rng.normal(0, 2, (30, 1)), requires_grad=True
    )
    log_interference = torch.tensor(rng.uniform(0, 4, 30), requires_grad=True)
    power = PricedBeam.apply(h, log_prices, log_interference).abs().square().sum(-1)
    assert {0.0, 1.0} < set(power.detach().numpy().round(6))  # Silent, full and in between.
    inputs = (log_prices, log_interference)
    assert torch.autograd.gradcheck(
        lambda *x: PricedBeam.apply(h, *x, error), inputs, eps=1e-5, atol=1e-4
    )


def test_renumbering_the_users_renumbers_the_q_values():
    network, topology = new_network(Model(width=8), 3, seed=0), data("test").topology
    h = (np.random.default_rng(0).normal(size=(4, 3, 3, 2, 2)) @ (9, 9j)).astype(np.complex64)
    values = []
    for order in ([0, 1, 2], [0, 2, 1]):
        # Turns are renumbered with the cells.
        scheme = EquivariantDqn(network, Header(1, "dqn", 2, 3, {"width": 8}, {}, [], {}))
        scheme.reset(Setup(4, 2, replace(topology, turn=np.array(order)), 3, None))
        scheme.known = np.tile(np.array([7, 1, 0])[order], (4, 3, 1))
        view = View(3, np.array([0]), h[:, :, order], np.ones((4, 3)), None)
        state, _ = scheme.observe(view)
        values.append(network(torch.from_numpy(state)).detach().numpy())
    np.testing.assert_allclose(values[0], values[1][:, [0, 1, 4, 5, 2, 3, 6, 7]], atol=1e-3)


def test_the_papers_network_has_seven_layers_and_its_state_size():
    layers = [
        m for m in new_network(Model("mlp"), 6, 0).modules() if isinstance(m, torch.nn.Linear)
    ]
    assert (len(layers), layers[0].in_features, layers[-1].out_features) == (7, 6 * 70, 64)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["dqn", "learned_pricing"])
def test_a_policy_from_19_cells_runs_at_61_and_trains_with_many_users(case, tmp_path):
    scheme = fit(case, tmp_path / "policy", Network(2, 19), changes={"episodes": 4})
    large = data("test", Network(2, 61), 2)
    scheme.check(large)
    assert score(scheme, large, System()).bits[1:8].sum() == 7 * 61
    crowded = Network(2, 3, users_per_cell=2)
    check_locality(fit(case, tmp_path / "crowded", crowded), data("test", crowded))


@pytest.mark.parametrize("case", ["dqn", "dqn_td", "dqn_paper", "learned_pricing"])
@pytest.mark.parametrize("cells", [1, 3])
def test_every_learner_trains_on_a_stream_under_the_whole_system_model(
    case, cells, tmp_path, monkeypatch
):
    network = Network(2, 3, user_antennas=2)
    h = draw_channels(network, Channel(slots=20), 8).read_antennas()[:, :, :cells, :cells]
    channels, (model, agent), path = held(h, streams=True), CASES[case], tmp_path / "policy"
    for limit in "schemes.tuning.BATCH_BYTES", "radio.channels.MAX_EPISODE_BYTES":
        monkeypatch.setattr(f"pipeline.{limit}", channels.episode_bytes // 2)
    system = System(
        [30, 24, 27][:cells], link=Link("nr"), sounding=Sounding(2, 23), csi_filter=True
    )
    agent = replace(agent, episodes=8, validations=1)
    curve = train(model, agent, channels[:4], channels[4:6], system, seed=0, checkpoint=path)
    assert np.isfinite(curve[-1]["loss"])
    schemes = {case: make_scheme(agent.scheme, checkpoint=path)}
    assert 1 < compare(channels[6:], schemes, system, training=channels[:4]).rate[case] < 7.41


def test_training_episodes_have_each_bss_own_power():
    channels, agent = data("train"), Agent(power_spread_db=0, broaden=0)
    system = System([30, 10, 50], noise_dbm=-90)
    h = training_episodes(channels, 0, 6, system, agent, np.random.default_rng(0))
    np.testing.assert_allclose(
        h[..., 0, :], channels.read() * np.array([1e6, 1e5, 1e7])[:, None, None], rtol=1e-5
    )


BURSTY = System(link=Link("nr"), traffic=Traffic("ftp", 25, 0.01))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("case", ["dqn", "dqn_paper", "dqn_td", "learned_pricing"])
def test_under_traffic_the_policy_with_the_fastest_validation_files_is_kept(case, tmp_path):
    curve = []
    scheme = fit(case, tmp_path / "policy", system=BURSTY, watch=curve.append)
    assert np.isfinite(curve[-1]["loss"])
    own, reference = (
        np.nanmean(np.log1p(score(each, data("validation"), BURSTY).traffic.file_mbps))
        for each in (scheme, make_scheme("max_slnr"))
    )
    best = max(row.get("validation_gain", -1) for row in curve)
    assert best == pytest.approx(np.expm1(own - reference), abs=1e-5)
    check_locality(scheme, data("test", episodes=2), BURSTY)


def test_training_refuses_validation_without_files_and_notes_files_that_are_too_large(
    tmp_path, capsys
):
    few = {"episodes": 4}
    with pytest.raises(InputError, match=r"No file arrives in the validation.*channel\.slots"):
        fit("dqn_paper", tmp_path / "policy", system=System(traffic=Traffic("ftp", 0.001)))
    fit("dqn_paper", tmp_path / "policy", system=System(traffic=Traffic("ftp", 400)), changes=few)
    assert "Raise channel.slots=10, or lower traffic.file_mb=0.5" in capsys.readouterr().out


@pytest.mark.parametrize("traffic", [Traffic(), BURSTY.traffic], ids=["full", "bursty"])
def test_training_episodes_have_the_band_and_the_files_of_the_training_split(traffic):
    channel = Channel(slots=10, bandwidth_hz=40e6, slot_s=5e-4)
    channels = draw_channels(SMALL, channel, 4, split="train")
    system, scheme = replace(BURSTY, traffic=traffic), make_scheme("max_slnr")
    h = channels.read() * np.float32(system.amplitude)
    trained = [slot.blocks.bits for slot in Episodes(h, channels, system, 0, 0).play(scheme)]
    scored = [slot.blocks.bits for slot in play(scheme, channels, system)]
    np.testing.assert_array_equal(np.concatenate(trained), np.concatenate(scored))
    assert np.concatenate(scored).max() > 60_000  # No block of 10 MHz and 1 ms is so large.


def test_the_states_of_idle_bss_are_no_targets(tmp_path):
    scheme, agent = fit("dqn", tmp_path / "policy", changes={"episodes": 4}), CASES["dqn"][1]
    busy = [s.view.weight[:, s.view.acting].sum() for s in play(scheme, data("test"), BURSTY)]
    rows = transitions_of(scheme, agent, play(scheme, data("test"), BURSTY))
    assert [len(each["state"]) for each in rows] == busy[:5] != [6] * 5


def test_learned_pricing_ascends_the_capped_rate(tmp_path, monkeypatch):
    scheme, system, channels = (
        fit("learned_pricing", tmp_path / "policy"),
        System(link=Link(max_rate=4)),
        data("test"),
    )
    learner = PriceLearner(scheme, Agent("learned_pricing", learning_rate=1e-9))
    h = channels.read() * np.float32(system.amplitude)
    slots, step = [], SingleBeamSimulator.step
    monkeypatch.setattr(
        SingleBeamSimulator, "step", lambda *given: slots.append(step(*given)) or slots[-1]
    )
    (loss,) = learner.losses(Episodes(h, channels, system, 0, 0).play, 0, None)
    assert -loss.item() == pytest.approx(np.mean([slot.rates for slot in slots]), rel=1e-4)
    assert np.max([slot.rates for slot in slots]) == 4


def test_what_cannot_work_is_refused_by_name(tmp_path):
    path = tmp_path / "policy"
    scheme = fit("dqn", path)
    with pytest.raises(InputError, match="is for nt2_nc3"):
        scheme.check(data("test", Network(3, 3)))
    with pytest.raises(InputError, match="trained or chosen on episodes 0 to 5"):
        scheme.check(data("validation", episodes=50))
    with pytest.raises(InputError, match="holds dqn, not dqn_paper"):
        make_scheme("dqn_paper", checkpoint=path)
    with pytest.raises(InputError, match="holds another model"):
        fit("mlp_all_actions", tmp_path / "tuned", init=path)
    with pytest.raises(InputError, match="does not scale to 19 cells"):
        fit("dqn_paper", tmp_path / "large", Network(2, 19))
    with pytest.raises(Diverged, match="dqn_paper diverged"):
        fit("dqn_paper", tmp_path / "nan", changes={"learning_rate": 1e20})


def test_fine_tuning_remembers_every_episode_seen(tmp_path):
    fit("dqn", tmp_path / "first")
    other = draw_channels(SMALL, Channel(slots=10), 8, seed=5)
    train(
        *CASES["dqn"],
        other[:4],
        other[4:],
        System(),
        seed=0,
        checkpoint=tmp_path / "tuned",
        init=tmp_path / "first",
    )
    origins = {origin for origin, _, _ in read_header(tmp_path / "tuned").seen}
    assert origins == {other.origin, data("train").origin, data("validation").origin}


def test_foreign_cut_and_newer_checkpoints_are_refused(tmp_path):
    path = tmp_path / "policy"
    fit("dqn", path)
    torch.save({"a": 1}, tmp_path / "pickle")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-9])
    for name in ("pickle", "cut"):
        with pytest.raises(InputError, match="not a whole thinbeam checkpoint"):
            make_scheme("dqn", checkpoint=tmp_path / name)
    newer = {"thinbeam": json.dumps({"format_version": 2})}
    safetensors.torch.save_file({"a": torch.zeros(1)}, tmp_path / "newer", newer)
    with pytest.raises(InputError, match="format version 2"):
        make_scheme("dqn", checkpoint=tmp_path / "newer")
