"""Composing and checking configs, and what their cache keys depend on."""

import re
import shutil
import subprocess
import sys
from dataclasses import asdict
from itertools import pairwise
from operator import ne
from pathlib import Path

import pandas as pd
import pytest
import yaml

from pipeline.errors import InputError
from pipeline.experiment.cache.policies import policy_key
from pipeline.experiment.config.checkpoints import located
from pipeline.experiment.config.composition import compose, for_scheme, parse
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.settings import System
from pipeline.sources import RESOURCES, code_digest


@pytest.mark.slow
@pytest.mark.parametrize("group", ["network", "channel", "model", "agent", "launcher"])
def test_every_config_file_composes(group):
    needs = {"file": ["channel.path=h.npy"], "recurrent": ["agent=learned_pricing"]}
    names = [path.stem for path in (RESOURCES / "conf" / group).glob("*.yaml")]
    configs = [compose([f"{group}={name}", *needs.get(name, [])]) for name in names]
    assert len(set(map(repr, configs))) == (1 if group == "launcher" else len(names))


def test_the_stages_and_the_library_have_the_same_defaults():
    assert compose([]).system == System()


def test_any_network_size_has_a_name():
    config = compose(["network=nt8_nc61", "seed=5"])
    assert (config.network.n_antennas, config.network.n_cells) == (8, 61)
    assert config.out_dir == Path("outputs/nt8_nc61")
    assert config.data.seed == 5


def test_an_agent_brings_its_model_unless_one_is_chosen():
    printed = compose(["agent=paper"]).model
    assert (printed.kind, printed.sort_users) == ("mlp", False)
    assert compose(["model=equivariant", "agent=paper"]).model.kind == "equivariant"
    other = compose(
        for_scheme("learned_pricing", ["model=mlp", "agent.gamma=1", "agent.episodes=7"])
    )
    assert (other.model.kind, other.agent.gamma, other.agent.episodes) == ("recurrent", 0, 7)


def test_a_path_needs_no_inner_quotes():
    assert compose([parse("out=mes données (1)/l'été").input_line]).out == "mes données (1)/l'été"


@pytest.mark.parametrize(
    ("override", "named"),
    [
        ("powr_dbm=3", "powr_dbm is not a config key"),
        ("+network.foo=1", "network.foo is not a config key"),
        ("power_dbm=abc", "power_dbm=abc"),
        ("power_dbm=nan", "power_dbm=nan is out of range"),
        ("network=nt65_nc4", "network.n_antennas=65"),
        ("network=big", "network=big is unknown"),
        ("network=null", "network=null is unknown"),
        ("channel=rayleigh", "jakes"),
        ("model=recurrent", "model=equivariant"),
        ("schemes=[dqn,best]", "schemes=best is unknown"),
        ("scheme.ifu=3", "scheme.ifu holds options"),
        ("+scheme.mine.width=1", "+scheme.mine.target="),
        ("+scheme.dqn.target=a.py:A", "scheme.dqn is built in"),
        ("episodes=0", "episodes=0"),
        ("device=gpu", "device=gpu"),
        ("seed=1,2", "add -m"),
        ("+sweep=nothing", "power"),
        ("init=absent.safetensors", "absent.safetensors"),
        ("stray", "KEY=VALUE"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(stage, folder, override, named):
    printed = stage("train", override, code=2)
    assert named in printed
    assert len([line for line in printed.splitlines() if "no effect here" not in line]) == 1
    assert [path.name for path in folder.iterdir()] == ["mine.py"]


@pytest.mark.parametrize("argument", ["--help", "schemes=[dqn]"])
def test_help_and_errors_load_nothing_heavy(tmp_path, argument):
    command = [sys.executable, "-X", "importtime", "-m", "pipeline", "evaluate", argument]
    ran = subprocess.run(
        [*command, f"out={tmp_path}"], cwd=RESOURCES, capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "hydra" in loaded
    assert not loaded & {"torch", "mlflow", "numba", "pandas", "matplotlib", "scipy"}
    assert "examples:" in ran.stdout or "dqn has no checkpoint" in ran.stderr


def test_a_policy_key_follows_what_decides_the_weights_and_nothing_else():
    matter = ["seed=1", "data.seed=1", "data.train=9", "data.validation=9", "power_dbm=31"]
    matter += ["backhaul.loss=0.1", "network.neighbours=2", "model.width=8", "agent.episodes=9"]
    keys = [policy_key(compose(overrides)) for overrides in [[], *([text] for text in matter)]]
    assert len(set(keys)) == len(keys)
    idle = ["out=x", "episodes=3", "data.test=3", "launcher=local", "schemes=[ifu]", "power_dbm=30"]
    assert policy_key(compose(idle)) == keys[0]


def test_the_hash_of_code_ignores_only_what_cannot_run(tmp_path):
    texts = [
        'def f():\n    return "#1"\n',
        '"""Doc."""\n\ndef f() -> str:  # Why.\n    """Doc."""\n    return ("#1")\n',
        'def f():\n    return "#2"\n',
    ]
    for index, text in enumerate(texts):
        (tmp_path / f"{index}.py").write_text(text)
    plain, annotated, changed = (code_digest(tmp_path / f"{index}.py") for index in range(3))
    assert plain == annotated != changed


def test_an_interpolation_that_fails_is_named():
    with pytest.raises(InputError, match=r"out.*absent"):
        compose(["out=${absent}"])


@pytest.mark.slow
def test_a_result_depends_on_all_that_its_scheme_imports_and_on_no_other(tmp_path):
    shutil.copytree(
        RESOURCES / "pipeline", tmp_path / "pipeline", ignore=lambda *_: ["__pycache__"]
    )
    shutil.copytree(RESOURCES / "conf", tmp_path / "conf")
    code = (
        "from pipeline.experiment.cache.keys import *; "
        "from pipeline.experiment.config.composition import compose; c = compose([]); "
        "print(*(scheme_recipe(c, n)['source'] for n in ('ifu', 'pricing', 'wmmse')), "
        "training_recipe(c)['learner'])"
    )

    def after_editing(name):
        with (tmp_path / "pipeline" / name).open("a") as source:
            source.write("EDITED = 1\n")
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).split()

    names = (
        "evaluate.py",
        "schemes/table.py",
        "paper/ifu.py",
        "radio/beams/regularised.py",
    )
    changes = [list(map(ne, *pair)) for pair in pairwise(map(after_editing, names))]
    assert changes == [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 1, 1]]


@pytest.mark.slow
def test_adding_a_scheme_changes_the_recipe_of_no_other(tmp_path):
    shutil.copytree(RESOURCES / "pipeline", tmp_path / "pipeline")
    shutil.copytree(RESOURCES / "conf", tmp_path / "conf")

    def recipes():
        command = [sys.executable, "-m", "pipeline.experiment.configure", "schemes=[all]", "out=."]
        subprocess.run(command, cwd=tmp_path, check=True)
        return {path.stem: yaml.safe_load(path.read_text()) for path in tmp_path.glob("recipes/*")}

    before, schemes = recipes(), tmp_path / "pipeline" / "schemes"
    shutil.copy(schemes.parent / "paper/max_slnr.py", schemes / "new.py")
    with (schemes / "table.py").open("a") as table:
        table.write('SCHEMES["new"] = SchemeEntry("schemes.new:MaxSlnr", "New", "#123456", "x")\n')
    after = recipes()
    assert after["evaluate"]["schemes"].pop("new") and after == before


def test_only_the_adapter_imports_the_inner_modules_of_hydra():
    users = [
        path.name
        for path in (RESOURCES / "pipeline").rglob("*.py")
        if re.search(r"(from|import) hydra\.(?!errors)", path.read_text(encoding="utf-8"))
    ]
    assert users == ["hydra_adapter.py"]


TEXTS = [
    "2024_01_05",
    "1.10",
    "007",
    "1e3",
    "true",
    "NULL",
    "inf",
    "-0",
    "[a]",
    "{a}",
    "int(3)",
    "a (1)",
]


@pytest.mark.parametrize("text", TEXTS)
def test_a_path_or_a_name_stays_as_it_is_typed(text):
    keys = ["out", "cache_dir", "data.dir", "init", "experiment", "run_name", "checkpoints.dqn"]
    keys += ["channel.path", "channel.key"]
    tree = pd.json_normalize(asdict(compose(["channel=file", *(f"{key}={text}" for key in keys)])))
    assert {tree[key][0] for key in keys} == {text}


def test_text_stays_text_in_lists_and_sweeps_and_null_still_unsets():
    config = compose(["runs=[1.10, 2024_01,'a,b',c]", "out=null"])
    assert (config.runs, config.out) == (["1.10", "2024_01", "a,b", "c"], None)
    for text in ("run_name=1.10,007", "run_name=choice(1.10,007)"):
        jobs = expand(Study(), [text], trains=True)
        assert [job.config.run_name for job in jobs] == ["1.10", "007"]
        assert [job.point["run_name"] for job in jobs] == ["1.10", "007"]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("wall_db: 3", "conf/channel/mine.yaml sets channel.wall_db, .* a field of Channel"),
        ("slots: many", "conf/channel/mine.yaml sets channel.slots wrongly: .*'many'"),
    ],
)
def test_a_fault_in_a_file_of_conf_names_the_file_and_the_key(tmp_path, line, named):
    (tmp_path / "channel").mkdir()
    (tmp_path / "channel/mine.yaml").write_text(f"model: jakes\n{line}")
    with pytest.raises(InputError, match=named):
        compose(["channel=mine", f"hydra.searchpath=[file://{tmp_path}]"])


@pytest.mark.parametrize(
    ("overrides", "folder"),
    [
        ("network=nt4_nc19", "umi"),
        ("network=nt4_nc7 channel=rician", "nt4_nc7"),
        ("network=nt4_nc7 channel=uma", "umi"),
        ("network=nt3_nc7 channel=umi", "nt3_nc7"),
    ],
)
def test_the_packaged_policy_is_the_one_trained_most_like_the_network(overrides, folder):
    path = located(compose(overrides.split()), "dqn", "pretrained")
    assert path == RESOURCES / "pretrained" / folder / "dqn.safetensors"
