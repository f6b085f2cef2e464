"""A user's network, state, reward and loss get all that a built-in learner gets."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from safetensors.numpy import load_file

import thinbeam as tb
from pipeline.experiment.cache.policies import policy_key
from pipeline.experiment.config.composition import compose
from pipeline.experiment.configure import configure, run_toy
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.learning.header import read_header
from pipeline.learning.training import train
from pipeline.sources import RESOURCES

OWN = """
import numpy as np, torch
from torch import nn
from pipeline.paper.dqn import DqnLearner

class Small(nn.Sequential):
    def __init__(self, inputs, actions, hidden=5, dropout=0.0):
        first, last = nn.Linear(inputs, hidden), nn.Linear(hidden, actions)
        super().__init__(first, nn.Dropout(dropout), last)

class OneOutput(nn.Linear):
    def __init__(self, inputs, actions):
        super().__init__(inputs, 1)

class OtherInputs(nn.Linear):
    def __init__(self, inputs, actions):
        super().__init__(inputs + 1, actions)

    def forward(self, state):
        return super().forward(state)

class NotANumber(nn.Linear):
    def forward(self, state):
        return super().forward(state) * np.nan

def unchanged(value, parts):
    return value

def weights_only(state, parts):
    return parts.beta.reshape(len(state), -1)

def weakest(reward, parts):
    return parts.rates.min(-1) - parts.last_rates.min(-1)

def unsummed(reward, parts):
    return parts.rates

def log_of_zero(value, parts):
    return value - np.inf

def one_argument(value):
    return value

class Same(DqnLearner):
    pass

class Squared(DqnLearner):
    def loss(self, batch):
        return (self.q_taken(batch) - self.td_target(batch)).square().mean()

class Unaveraged(DqnLearner):
    def loss(self, batch):
        return self.q_taken(batch)

class Infinite(DqnLearner):
    def loss(self, batch):
        return self.q_taken(batch).sum() / 0
"""
PAPER = ["agent=paper", "agent.batch=8", "agent.transitions_per_update=8", "model.width=6"]
NETWORK = "model.target=own.py:Small"


@pytest.fixture(autouse=True)
def own_file(folder):
    Path("own.py").write_text(OWN)


def trained(*overrides, **options):
    """The last weights of a toy training, whether or not they did best on validation data."""
    config = compose([*PAPER, "agent.episodes=16", "agent.parallel_episodes=4", *overrides])
    sizes = tb.Network(2, 3), tb.Channel(slots=10), 8
    data = [tb.draw_channels(*sizes, split=split) for split in ("train", "validation")]
    paths = {"checkpoint": Path("policy"), "state": Path("state")}
    train(config.model, config.agent, *data, config.system, seed=0, **paths, **options)
    state = load_file("state")
    Path("state").unlink()
    return b"".join(state[key].tobytes() for key in sorted(state) if key.startswith("network/"))


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["agent=paper", "agent=td model=mlp agent.lookahead_slots=2"])
@pytest.mark.parametrize(
    ("same", "other"),
    [
        ("model.target=pipeline.paper.network:Mlp", NETWORK),
        ("agent.state=own.py:unchanged", "agent.state=own.py:weights_only"),
        ("agent.reward=own.py:unchanged", "agent.reward=own.py:weakest"),
        ("agent.target=own.py:Same", "agent.target=own.py:Squared"),
    ],
)
def test_own_code_is_the_only_thing_that_differs(agent, same, other):
    usual = trained(*agent.split())
    assert trained(*agent.split(), same) == usual
    assert trained(*agent.split(), other) != usual


@pytest.mark.slow
def test_a_network_with_dropout_resumes_exactly_and_is_scored_without_it():
    own, seen = [NETWORK, "model.dropout=0.5"], []
    whole = trained(*own)
    assert whole != trained(NETWORK)

    def interrupt(episodes):
        seen.append(episodes)
        if sum(seen) == 12:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trained(*own, progress=interrupt)
    assert trained(*own) == whole
    scheme = tb.make_scheme("dqn_paper", checkpoint="policy", network="own.py:Small")
    tb.check_locality(scheme, tb.draw_channels(tb.Network(2, 3), tb.Channel(slots=10), 4))


@pytest.mark.slow
def test_hydras_spelling_and_other_keys_reach_the_constructor():
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/small.yaml").write_text("_target_: own.Small\nhidden: 3\n")
    from_file = compose([f"hydra.searchpath=['{Path('conf').absolute()}']", "model=small"]).model
    assert (from_file.target, from_file.options) == ("own.Small", {"hidden": 3})
    for plus in "+", "":
        config = compose([f"{plus}model._target_=own.py:Small", f"{plus}model.hidden=3"])
        assert (config.model.target, config.model.options) == ("own.py:Small", {"hidden": 3})
    assert compose(["+agent._target_=own.py:Same"]).agent.target == "own.py:Same"
    assert compose(["+scheme.mine._target_=mine.py:Mine"]).scheme["mine"] == {
        "target": "mine.py:Mine"
    }
    trained(NETWORK, "+model.hidden=3")
    assert load_file("policy")["0.bias"].shape == (3,)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("model.target=gone.py:Small", "There is no file gone.py"),
        ("model.target=own.py", "names no class"),
        ("model.target=own.py:Large", "own.py has no class or function Large"),
        ("model.target=own.py:Same", "derives from Module"),
        ("model.target=own.py:OneOutput", "gave [5, 1]: return Q-values [batch, actions] = [5, 8]"),
        ("model.target=own.py:OtherInputs", "in own.py, line 20: RuntimeError"),
        ("model.target=own.py:NotANumber", "Q-value that is NaN"),
        (f"{NETWORK} +model.hiden=3", "unexpected keyword argument 'hiden'"),
        ("model.hidden=3", "model.hidden is not a config key"),
        ("agent.hidden=3", "agent.hidden is not a config key"),
        ("agent.state=own.py:log_of_zero", "gave a NaN or an infinity"),
        ("agent.state=own.py:weakest", "in own.py, line 33: AttributeError"),
        ("agent.state=own.py:unchanged model=equivariant", "add agent=paper or model=mlp_paper"),
        ("agent.reward=own.py:unsummed", "real numbers [episode]"),
        ("agent.reward=own.py:log_of_zero", "gave a NaN or an infinity"),
        (
            "agent.reward=own.py:one_argument",
            "cannot be called with (the paper's value, its parts)",
        ),
        ("agent.reward=own.py:weakest agent=all_actions", "agent=all_actions does not"),
        ("agent.target=own.py:Small", "derives from DqnLearner"),
        ("agent.target=own.py:Unaveraged", "not one number with a gradient"),
        ("agent.target=own.py:Infinite", "NaN or infinite before any training"),
        (f"{NETWORK} agent=learned_pricing", "is for the DQNs"),
        ("agent.name=ifu", "the name of another scheme"),
        ("agent.name=../up", "letters, digits and underscores"),
    ],
)
def test_a_fault_gets_one_line_before_any_training(stage, overrides, cause):
    printed = stage("train", *PAPER, *overrides.split(), code=2)
    (error,) = [line for line in printed.splitlines() if not line.startswith("Note:")]
    assert cause in error
    assert not Path("outputs/cache/policies").exists()


def test_an_edit_retrains_only_the_policies_that_depend_on_it():
    Path("scale.py").write_text("FACTOR = 1\n")
    Path("scaled.py").write_text("import scale\ndef reward(r, parts): return scale.FACTOR * r\n")
    configs = [
        compose([*PAPER, *own]) for own in ([], [NETWORK], ["agent.reward=scaled.py:reward"])
    ]

    def changed_by(file, text):
        before = list(map(policy_key, configs))
        Path(file).write_text(Path(file).read_text() + text)
        return [policy_key(config) != key for config, key in zip(configs, before, strict=True)]

    assert changed_by("own.py", "# A comment.\n") == [False, False, False]
    assert changed_by("own.py", "WIDTH = 3\n") == [False, True, False]
    assert changed_by("scale.py", "FACTOR = 2\n") == [False, False, True]


@pytest.mark.slow
def test_a_named_policy_is_scored_beside_the_unchanged_learner_and_imports_nothing_itself(stage):
    own = [NETWORK, "agent.state=own.py:weights_only"]
    stage("train", *PAPER)
    assert "model.target has no effect, as no scored policy" in stage("evaluate", NETWORK)
    stage("train", *PAPER, *own, "agent.name=small")
    assert read_header(Path("outputs/nt2_nc3/small.safetensors")).inputs == 9
    assert any(key.startswith("small") for key in stage.store().runs()[-1].data.metrics)

    def scored():
        return set(json.loads(Path("outputs/nt2_nc3/metrics.json").read_text()))

    assert "small was trained with model.target=own.py:Small and" in stage("evaluate", *own)
    assert scored() >= {"dqn_paper", "small"}
    assert "small.gain" in json.loads(Path("outputs/nt2_nc3/headline.json").read_text())
    Path("own.py").write_text(OWN + "open('imported', 'w').close()\n")
    assert "small is left out" in stage("evaluate") and "small" not in scored()
    for given in [], own[:1], ["model.target=mine.py:Mine", own[1]]:
        assert "does not import by itself: give" in stage(
            "evaluate", "schemes=[small]", *given, code=2
        )
    with pytest.raises(tb.InputError, match=r"give model\.target=own\.py:Small"):
        tb.make_scheme("dqn_paper", checkpoint="outputs/nt2_nc3/small.safetensors")
    assert not Path("imported").exists()
    elsewhere = "+checkpoints.again=outputs/nt2_nc3/small.safetensors", "out=other"
    assert "has changed since again was trained" in stage("evaluate", *own, *elsewhere)
    assert "Figures:" in stage("figures", "out=other")


def test_the_unchanged_learner_lacks_the_own_code_or_else_the_changed_settings():
    def learners(*overrides):
        (job,) = expand(Study(), [*PAPER, "network=nt2_nc3", *overrides], trains=True)
        return {name: (own.agent.batch, own.own_code) for name, own in job.trainings.items()}

    assert learners(NETWORK, "agent.name=small") == {
        "dqn_paper": (8, {}),
        "small": (8, {"model.target": "own.py:Small"}),
    }
    assert learners("agent.name=small_batch", "schemes=[dqn_paper]") == {
        "dqn_paper": (2048, {}),
        "small_batch": (8, {}),
    }


@pytest.mark.slow
def test_dvc_trains_both_and_an_edit_reaches_only_their_recipes(stage):
    params = {
        "agent": {"scheme": "dqn_paper", "name": "small"},
        "model": {"target": "own.py:Small"},
    }
    Path("params.yaml").write_text(yaml.safe_dump(params))
    toy = ["network=nt2_nc3", "data.train=8", "data.validation=4", "data.test=4", "out=."]

    def recipes():
        configure(toy)
        return {path.stem: path.read_text() for path in Path("recipes").iterdir()}

    before = recipes()
    Path("own.py").write_text(OWN + "WIDTH = 3\n")
    changed = {name for name, text in recipes().items() if text != before[name]}
    assert changed == {"dqn_paper", "evaluate"}
    run_toy([*toy, "agent.episodes=4"])
    assert set(json.loads(Path("results/toy.json").read_text())) == {"dqn_paper.gain", "small.gain"}
    assert not read_header(Path("dqn_paper.safetensors")).own_code


SEEDED = """
import numpy as np
from mine import Mine

class Seeded(Mine):
    def fit(self, training, system, seed):
        self.scale = np.random.default_rng(seed).uniform(0.001, 0.01)

    def beams(self, view):
        return self.scale * super().beams(view)
"""


@pytest.mark.slow
def test_the_training_seed_reaches_training_and_a_users_fit_and_nothing_else(stage, monkeypatch):
    monkeypatch.syspath_prepend(".")
    Path("seeded.py").write_text(SEEDED)
    overrides = ["+scheme.own.target=seeded.py:Seeded", "schemes=[beta_random,dqn,own]"]
    stage("train", "-m", *overrides, "training_seed=0,1", "out=sweep")
    rates = pd.read_csv("sweep/table.csv").groupby("scheme").rate.nunique()
    assert rates.to_dict() == {"max_slnr": 1, "beta_random": 1, "dqn": 2, "own": 2}
    assert policy_key(compose(["training_seed=1"])) == policy_key(
        compose(["seed=1", "data.seed=0"])
    )

    channels = tb.draw_channels(tb.Network(2, 3), tb.Channel(slots=4), 2)
    fitted = tb.fit(tb.make_scheme("own", target="seeded.py:Seeded"), channels[:1], seed=7)
    compared = tb.make_scheme("own", target="seeded.py:Seeded")
    tb.compare(channels[1:], {"own": compared}, training=channels[:1], seed=7)
    assert fitted.scale == compared.scale == np.random.default_rng(7).uniform(0.001, 0.01)


@pytest.mark.slow
def test_the_examples_sweep_compares_both_with_the_papers_dqn_over_three_seeds(stage):
    Path("examples").symlink_to(RESOURCES / "examples")
    stage("train", "+sweep=own_code", *PAPER, "episodes=8")
    out = Path("outputs/sweeps/own_code")
    rows = pd.read_csv(out / "table.csv")
    seeds = rows.groupby("scheme").training_seed.nunique()
    assert seeds.to_dict() == dict.fromkeys(["max_slnr", "dqn_paper", "dueling", "fairness"], 3)
    assert len(list(Path("outputs/cache/policies").iterdir())) == 9
    table = (out / "table.md").read_text().splitlines()
    for name in "dqn_paper", "dueling", "fairness":
        assert sum(line.startswith(f"| {name} ") for line in table) == 1
    assert (out / "figure.png").exists()


def test_the_examples_of_the_manual_run_on_the_trainer(stage):
    page = (RESOURCES / "docs/ablate.md").read_text(encoding="utf-8")
    Path("mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    overrides = re.findall(r"^\| [^|]+ \| `(\S+=mine\.py:\w+)`", page, re.MULTILINE)
    assert len(overrides) == 4
    assert "Checkpoint:" in stage("train", *PAPER[:3], *overrides, "+model.hidden=4")


@pytest.mark.slow
def test_the_steps_of_the_manual_lead_to_a_table_of_both_learners(stage):
    page = (RESOURCES / "docs/ablate.md").read_text(encoding="utf-8")
    Path("mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    for line in re.findall(r"^thinbeam (.*)", page.replace("\\\n", ""), re.MULTILINE):
        command, *overrides = shlex.split(line.replace("episodes=2000", "episodes=8"))
        stage(command, *overrides, *(PAPER[1:3] if command == "train" else []))
    scored = json.loads(Path("outputs/nt2_nc3/metrics.json").read_text())
    assert set(scored) >= {"dqn_paper", "shallow"}
    table = Path("outputs/mine/table.md").read_text().splitlines()
    for name in "dqn_paper", "mine":
        assert sum(line.startswith(f"| {name} ") for line in table) == 1
