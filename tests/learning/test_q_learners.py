"""The targets of the Q-learners against plain transcriptions, and what the shipped ones learn."""

import copy
from dataclasses import asdict, replace

import numpy as np
import pytest
import torch

from pipeline.api import Channel, Link, Network, System, compare, draw_channels, make_scheme
from pipeline.experiment.config.composition import compose
from pipeline.learning.checkpoint import new_network, scheme_of
from pipeline.learning.dqn.learners import dqn_learner, transitions_of
from pipeline.learning.header import Header
from pipeline.learning.training import train
from pipeline.radio import gain_table
from pipeline.settings import Agent, Model
from pipeline.simulator.single_beam import play_single_beam

CELLS = 3
TD = Agent(all_actions=False, lookahead_slots=0, gamma=0.9, target_period=5)
LINKS = pytest.mark.parametrize("link", [Link(), Link(max_rate=4), Link("nr")], ids=str)


def untrained(agent, model):
    header = Header(1, "dqn", 2, CELLS, asdict(model), asdict(agent), [], {})
    return scheme_of(new_network(model, CELLS, seed=0), header, {})


def played(agent, model, link=None):
    """A learner, its transitions from random play, and the slots that they came from."""
    scheme = untrained(agent, model)
    scheme.epsilon = 1.0
    channels, system = (
        draw_channels(Network(2, CELLS), Channel(slots=8), 4),
        System(link=link or Link()),
    )
    h = channels.read() * np.float32(system.amplitude)
    slots = list(play_single_beam(scheme, h, channels.topology, system))
    rows = transitions_of(scheme, agent, play_single_beam(scheme, h, channels.topology, system))
    return dqn_learner(scheme, agent), list(rows), slots


def sum_rate(gains, link):
    return sum(
        min(
            link.cap,
            np.log2(1 + gains[j, j] / (1 + sum(gains[i, j] for i in range(CELLS) if i != j))),
        )
        for j in range(CELLS)
    )


@LINKS
@pytest.mark.parametrize("lookahead", [0, 2])
def test_all_action_targets_are_the_sum_rates_of_a_later_slot(lookahead, link):
    # The unsorted MLP numbers its actions as `gain_table` does.
    _, rows, slots = played(Agent(lookahead_slots=lookahead), Model("mlp", 8), link)
    assert len(rows) == len(slots) - lookahead
    for t, row in enumerate(rows):
        bs, later = t % CELLS, slots[t + lookahead]
        for episode, regret in enumerate(row["regret"]):
            gains, values = later.gains[episode].astype(float), []
            for own in gain_table(later.channels[episode, bs], bs):
                gains[bs] = own
                values.append(sum_rate(gains, link))
            np.testing.assert_allclose(regret, max(values) - np.array(values), atol=2e-3)


@LINKS
def test_the_td_reward_is_the_change_in_sum_rate(link):
    _, rows, slots = played(TD, Model("mlp", 8), link)
    for episode in range(4):
        h = slots[0].channels[episode]
        all_ones = np.array([gain_table(h[bs], bs)[-1] for bs in range(CELLS)])
        first = sum_rate(slots[0].gains[episode], link) - sum_rate(all_ones, link)
        totals = [
            slot.rates[episode].sum() if link.kind == "nr" else sum_rate(slot.gains[episode], link)
            for slot in slots[:-1]
        ]
        rewards = [row["reward"][episode] for row in rows]
        np.testing.assert_allclose(rewards, [first, *np.diff(totals)], atol=2e-3)
    np.testing.assert_array_equal(rows[2]["next_state"], rows[3]["state"])


@pytest.mark.parametrize("double", [False, True])
def test_the_td_loss_is_that_of_dqn_or_double_dqn(double):
    model = Model("mlp", 8)
    learner, rows, _ = played(replace(TD, double=double), model)
    network = learner.network
    target = copy.deepcopy(network)
    network.load_state_dict(new_network(model, CELLS, seed=1).state_dict())
    batch = {name: torch.from_numpy(column) for name, column in rows[3].items()}

    def expected(frozen):
        losses = []
        for state, action, reward, after in zip(*batch.values(), strict=True):
            best = (network if double else frozen)(after).argmax()
            error = abs(reward + 0.9 * frozen(after)[best] - network(state)[action]).item()
            losses.append(error**2 / 2 if error < 1 else error - 0.5)
        return pytest.approx(np.mean(losses), rel=1e-5)

    assert learner.loss(batch).item() == expected(target)
    assert learner.loss(batch).item() != expected(network)


def test_the_target_network_is_copied_once_in_each_period():
    agent = replace(TD, transitions_per_update=4, batch=4, target_period=3)
    learner, _, _ = played(agent, Model("mlp", 8))
    channels, copied = draw_channels(Network(2, CELLS), Channel(slots=8), 4), []

    def play(scheme):
        return play_single_beam(scheme, channels.read() * 1e6, channels.topology, System())

    for _ in learner.losses(play, 0, np.random.default_rng(0)):
        trained, target = (net.layers[0].bias for net in (learner.network, learner.target_network))
        copied.append(torch.equal(trained, target))
        trained.data += 1
    assert copied == [True, False, False, True, False, False, True]


def test_the_equivariant_q_of_the_held_action_does_not_carry_the_sum_rate():
    # Keeping an action changes nothing, so its Q must not depend on the gain table.
    learner, rows, _ = played(TD, Model(width=8))
    state, held = torch.from_numpy(rows[CELLS]["state"]), rows[0]["action"]
    louder = state.clone()
    louder[:, :-1].unflatten(1, (CELLS, -1))[..., -(2**CELLS) :] *= 100
    change = (learner.network(louder) - learner.network(state)).detach()
    np.testing.assert_allclose(change[np.arange(4), held], 0, atol=1e-5)
    assert change.abs().amax(1).min() > 0.1


def test_the_equivariant_state_ends_with_the_links_highest_sinr():
    _, rows, _ = played(TD, Model(width=8), Link(max_rate=4))
    assert set(rows[0]["state"][:, -1]) == {15}


def test_the_equivariant_network_ranks_as_its_q_does_and_counts_no_rate_past_the_cap():
    learner, rows, _ = played(TD, Model(width=8))
    network, state = learner.network, torch.from_numpy(rows[CELLS]["state"])

    def under(max_sinr):
        return torch.cat([state[:, :-1], torch.full((len(state), 1), max_sinr)], 1)

    def ranking(max_sinr):
        return network.rate_and_value(under(max_sinr))[0]

    with torch.no_grad():
        assert (network(under(15)) - ranking(15)).std(1).max() < 1e-5
        network.head[-1].weight[-1] = network.head[-1].bias[-1] = 0  # Leaves only the rates.
        assert ranking(3).max() <= 2 * CELLS + 1e-5 < ranking(np.inf).max()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mlp_64", "equivariant"])
@pytest.mark.parametrize("agent", ["all_actions", "double"])
def test_every_model_learns_with_every_tuned_agent(model, agent, tmp_path):
    short = ["agent.episodes=2000", "agent.batch=128", "agent.transitions_per_update=32"]
    config = compose([f"agent={agent}", f"model={model}", *short])
    training, validation, test = (
        draw_channels(Network(2, 4), Channel(slots=16), count, split=split)
        for split, count in (("train", 2000), ("validation", 50), ("test", 300))
    )
    path = tmp_path / "policy"
    train(config.model, config.agent, training, validation, System(), seed=0, checkpoint=path)
    schemes = {"dqn": make_scheme("dqn", checkpoint=path), "best": make_scheme("best_response")}
    gain = compare(test, schemes).gain
    assert gain["dqn"] > 0.4 * gain["best"]


@LINKS
def test_the_held_reward_is_what_the_change_of_beta_earned_over_the_lookahead(link):
    agent = Agent(all_actions=False, against_held=True, lookahead_slots=1)
    _, rows, slots = played(agent, Model("mlp", 8), link)
    for episode in range(4):
        for t, held in (0, 7), (4, rows[1]["action"][episode]):
            bs, leads = t % CELLS, []
            for slot in slots[t : t + 2]:
                gains = slot.gains[episode].astype(float)
                taken = sum_rate(gains, link)
                gains[bs] = gain_table(slot.channels[episode, bs], bs)[held]
                leads.append(taken - sum_rate(gains, link))
            assert rows[t]["reward"][episode] == pytest.approx(np.mean(leads), abs=2e-3)
    assert rows[0].keys() == {"state", "action", "reward", "next_state"}


def test_flipping_explores_the_neighbours_of_the_greedy_action():
    channels, system, actions = draw_channels(Network(2, CELLS), Channel(slots=1), 60), System(), []
    for epsilon in 0.0, 1.0:
        scheme = untrained(Agent(flip_share=1), Model("mlp", 8, centre_gains=True))
        scheme.epsilon = epsilon
        next(
            play_single_beam(
                scheme, channels.read() * np.float32(system.amplitude), channels.topology, system
            )
        )
        actions.append(scheme.decision.action)
    assert set(actions[0] ^ actions[1]) == {1, 2, 4}
