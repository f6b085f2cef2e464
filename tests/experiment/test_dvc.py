"""dvc.yaml, in a copy of the project cut down to a tiny network and a user's file."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml

from pipeline.errors import InputError
from pipeline.experiment.configure import changes, configure
from pipeline.radio.drawing import draw_channels
from pipeline.schemes.table import SCHEMES
from pipeline.settings import Channel, Network

ROOT = Path(__file__).parents[2]
TRAININGS = {"dqn", "dqn_paper", "dqn_td", "learned_pricing"}


def sections(*overrides):
    configure([*overrides, "schemes=[ifu,dqn]", "out=."])
    return {path.stem: yaml.safe_load(path.read_text()) for path in Path("recipes").iterdir()}


def commit_all(shell):
    """Commit the current folder, and let DVC commit its experiments."""
    shell.environment |= {
        f"GIT_{role}_{key}": "test" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")
    }
    for arguments in ["init"], ["add", "--all"], ["commit", "--message", "Results"]:
        environment = os.environ | shell.environment
        subprocess.run(["git", *arguments], check=True, capture_output=True, env=environment)


@pytest.mark.slow
def test_params_yaml_wins_and_a_learners_keys_reach_only_its_scheme(folder):
    before = sections("power_dbm=20")
    Path("params.yaml").write_text(
        "power_dbm: 27\nseed: default\ncsi_error_db: null\nschemes: [pricing]\n"
        "agent: {scheme: dqn_paper, batch: 7}\nscheme: {pricing: {coding: delta}}\n"
    )
    after = sections("power_dbm=20")
    assert after["dqn"]["system"]["power_dbm"] == 27
    assert after["dqn"]["agent"] == before["dqn"]["agent"]
    assert after["dqn_paper"]["agent"] == before["dqn_paper"]["agent"] | {"batch": 7}
    assert after["evaluate"]["schemes"]["pricing"]["options"]["coding"] == "delta"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("agent: {episods: 3}", "agent.episods is not"),
        ("out: x", "in dvc.yaml"),
        ("a: [", "line 1"),
    ],
)
def test_a_bad_params_yaml_is_refused(folder, text, named):
    Path("params.yaml").write_text(text)
    with pytest.raises(InputError, match=named):
        sections()


@pytest.mark.slow
def test_an_experiments_params_change_with_the_users_file(shell):
    """This composes params.yaml as `dvc exp run -S` does."""
    Path("own.py").write_text("WIDTH = 1\n")
    Path("conf").symlink_to(ROOT / "conf")
    program = (
        "import os, sys; from dvc.utils.hydra import compose_and_dump as dump; "
        "conf = os.path.abspath('conf'); "
        "dump('params.yaml', conf, None, 'experiment', conf, sys.argv[1:])"
    )

    def composed():
        shell.finish(shell.python("-c", program, "model.target=own.py:Own", "+model.hidden=3"))
        return Path("params.yaml").read_text()

    before = composed()
    assert changes() == ["++model.target='own.py:Own'", "++model.hidden=3"]
    Path("own.py").write_text("WIDTH = 2\n")
    assert composed() != before


def test_the_committed_params_yaml_changes_nothing(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert changes() == []


def test_the_committed_params_yaml_has_every_key():
    """A key that it lacks would be a column of `dvc exp show --only-changed`."""
    script = "conf/hydra_plugins/dvc_keys.py"
    every_key = subprocess.check_output([sys.executable, script], cwd=ROOT, text=True)
    committed = yaml.safe_load((ROOT / "params.yaml").read_text())
    assert committed == yaml.safe_load(every_key), f"Run: python {script} > params.yaml"


@pytest.mark.slow
def test_the_toy_experiment_of_the_docs_gives_a_table_that_fits_a_terminal(shell, tmp_path):
    shutil.copytree(ROOT / "conf", tmp_path / "project/conf")
    os.chdir(tmp_path / "project")
    for name in ("pipeline", ".dvc"):  # The code itself comes from the checkout, with its kernels.
        Path(name).mkdir()
    for name in ("dvc.yaml", "params.yaml", ".dvc/config", ".dvc/.gitignore", ".gitignore"):
        shutil.copy(ROOT / name, name)
    shell.environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    commit_all(shell)

    manual = (ROOT / "docs/dvc.md").read_text(encoding="utf-8")
    commands = re.search(r"```sh\n(dvc exp run [^\n]* toy\n.*?)```", manual, re.DOTALL)[1]
    for line in commands.splitlines():
        shown = shell.finish(shell.python("-m", *shlex.split(line)))
    assert max(map(len, shown.splitlines())) <= 100
    runs = shell.store().runs("evaluate")
    assert len(runs) == 2
    for run in runs:
        gain, episodes = round(run.data.metrics["dqn/gain"], 4), run.data.params["agent.episodes"]
        assert re.search(rf"{run.data.tags['dvc_experiment']}.* {gain} +{episodes} ", shown)


def test_no_committed_output_is_deleted_before_its_stage_runs():
    for stage in yaml.safe_load((ROOT / "dvc.yaml").read_text())["stages"].values():
        stage = stage.get("do", stage)
        for output in stage.get("outs", []) + stage.get("metrics", []):
            assert output == "results/${key}/scores.npz" or next(iter(output.values()))["persist"]


@pytest.mark.slow
def test_a_clone_with_windows_line_ends_has_the_same_bytes_and_a_dry_run_works(shell, folder):
    git = ["git", "-c", "core.autocrlf=true", "clone", "--quiet", ROOT, "clone"]
    if not (ROOT / ".git").exists():
        pytest.skip("needs a clone")
    subprocess.run(git, check=True)
    os.chdir("clone")
    assert "w/crlf" not in subprocess.check_output(["git", "ls-files", "--eol"], text=True)
    shell.finish(shell.python("-m", "dvc", "repro", "--dry"))
    show = partial(shell.python, "-m", "dvc", "metrics", "show")
    assert {"dqn.gain", "mu_pmi.gain_upt"} <= set(shell.finish(show()).split())
    paper = shell.finish(show(*map(str, Path("results").glob("nt*/headline.json"))))
    assert "dqn.gain" in paper and max(map(len, paper.splitlines())) < 200


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "affected"),
    [
        ("scheme.ifu.quantiser_bits=2", {"evaluate"}),
        ("power_dbm=27", {*TRAININGS, "evaluate"}),
        ("agent.episodes=5", TRAININGS),
        ("channel.speed_kmh=9", {"generate", *TRAININGS, "evaluate"}),
        ("cache_dir=elsewhere", set()),
    ],
)
def test_an_edit_changes_only_the_sections_that_it_affects(folder, edit, affected):
    before, after = sections(), sections(edit)
    assert {name for name in before if before[name] != after[name]} == affected


def replace_in(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def save_channels(seed):
    network = Network(n_antennas=2, n_cells=3)
    np.save("my.npy", draw_channels(network, Channel(slots=10), 20, seed).read())


@pytest.mark.slow
def test_dvc_reruns_only_what_an_edit_affects(shell, tmp_path):
    (tmp_path / "project").mkdir()
    os.chdir(tmp_path / "project")  # `dvc exp` itself fails under a path that is not ASCII.
    for name in ("pipeline", "conf", "sweeps", "pretrained", "tools"):
        shutil.copytree(ROOT / name, name)
    for name in ("results/sweeps", "docs", ".dvc"):
        Path(name).mkdir(parents=True)
    for name in ("dvc.yaml", "params.yaml", ".dvc/config", ".dvcignore", ".gitignore"):
        shutil.copy(ROOT / name, name)
    for name in ("README.md", "docs/3gpp.md", "results/paper_networks.md"):
        Path(name).write_text("<!-- begin generated: headline -->\n<!-- end generated -->\n")
    Path("docs/results.md").write_text(
        "<!-- begin generated: sweep mine -->\n<!-- end generated -->"
    )
    subprocess.run(["git", "init", "--quiet"], check=True)
    save_channels(0)

    plan = re.sub(r",results/nt(3_nc7|4_nc\d)", "", Path("dvc.yaml").read_text())
    plan = re.sub(r"(?m)^ +(- )?(results/)?nt(3_nc7|4_nc\d)\b.*\n", "", plan)
    plan = re.sub(
        r"(?ms)^  configure_indoor:.*?(?=^  configure_reports:)|^  calibration:.*?(?=^  figures:)"
        r"|^ +- results/(dense_urban|indoor|calibration)[^\n]*\n",
        "",
        plan,
    )
    Path("dvc.yaml").write_text(plan)
    config = yaml.safe_load(Path("conf/config.yaml").read_text())
    config["data"] |= {"train": 16, "validation": 4, "test": 8}
    config |= {"agent": {"episodes": 8, "validations": 1}, "channel": {"slots": 10}}
    replace_in("dvc.yaml", "schemes=[all]", "schemes=[ifu,dqn_paper,dqn_td,dqn,learned_pricing]")
    Path("conf/config.yaml").write_text(yaml.safe_dump(config))
    shell.environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell.environment["PYTHONPATH"] = ""

    def start(*arguments):
        return shell.python("-m", "dvc", "--wait-for-lock", *arguments)

    def repro(*arguments):
        ran = re.findall(r"Running stage '(.+)'", shell.finish(start("repro", *arguments)))
        return {name for name in ran if not name.startswith("configure")}

    Path("sweeps/mine.yaml").write_text("overrides: ['power_dbm=20,30', 'schemes=[ifu]']")
    shell.finish(shell.python("-m", "tools.publishing", "--jobs", "2", "mine"))
    assert json.loads(shell.finish(start("status", "--json"))) == {}
    assert "| 20 " in Path("docs/results.md").read_text()
    assert "ifu" in json.loads(Path("results/nt3_nc6/metrics.json").read_text())
    assert "learned_pricing" in Path("README.md").read_text()
    assert "dqn.gain" in shell.finish(start("metrics", "show"))
    shell.finish(start("plots", "show"))
    assert "validation_gain" in Path("dvc_plots/index.html").read_text()

    with Path("pipeline/simulator/single_beam.py").open("a") as source:
        source.write("# Only a comment.\n")
    assert repro() == set()
    replace_in("dvc.yaml", "power_episodes=1000", "power_episodes=4")
    assert repro() == {"evaluate@nt3_nc6", "figures"}
    replace_in("tools/tables/paper.py", "No coordination", "Uncoordinated")
    assert repro() == {"figures"}

    commit_all(shell)
    assert "bogus" in shell.finish(start("exp", "run", "-S", "agent.bogus=1"), 255)
    edits = ["-S", "channel.speed_kmh=9", "-S", "channel=rician", "-S", "agent.episodes=12"]
    shell.finish(start("exp", "run", "--temp", "--name", "short", *edits, "train_dqn@nt3_nc6"))
    assert re.search(
        r"short.*\b12\b", shell.finish(start("exp", "show", "--csv", "--only-changed"))
    )
    store = shell.store()
    run = store.runs("train")[-1]
    wanted = {"channel.speed_kmh": "9.0", "channel.model": "rician", "agent.episodes": "12"}
    assert run.data.params.items() >= wanted.items() and run.data.tags["dvc_experiment"] == "short"
    assert "dqn.safetensors" in store.artifacts(run)

    own = "      mine: {overrides: channel=file channel.path=my.npy, input: my.npy}\n"
    replace_in("dvc.yaml", "  - scenarios:\n", f"  - scenarios:\n{own}")
    assert repro("train_dqn@mine") == {"generate@mine", "train_dqn@mine"}
    save_channels(1)
    assert repro("generate") == {"generate@mine"}
    stale = json.loads(shell.finish(start("status", "--json")))
    assert "train_dqn@mine" in stale
    assert not any(name.endswith("nt3_nc6") for name in stale)


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["headline", "costly"])
def test_a_flag_in_the_table_of_schemes_reruns_evaluate(folder, monkeypatch, flag):
    before = sections()
    monkeypatch.setitem(SCHEMES, "ifu", replace(SCHEMES["ifu"], **{flag: True}))
    assert [name for name, recipe in sections().items() if recipe != before[name]] == ["evaluate"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "case"),
    [("evaluate_dense_urban", "dense_urban"), ("evaluate_indoor@indoor_fdd", "indoor_fdd")],
)
def test_dvc_reaches_the_result_of_a_standard_case(shell, tmp_path, stage, case):
    shutil.copytree(ROOT / "conf", tmp_path / "project/conf")
    os.chdir(tmp_path / "project")
    # The code and the packaged files come from the checkout.
    for name in ("pipeline", "pretrained/fits", "pretrained/dense_urban_ftp_1_bit", ".dvc"):
        Path(name).mkdir(parents=True)
    for name in ("dvc.yaml", ".dvc/config", ".dvc/.gitignore", ".gitignore"):
        shutil.copy(ROOT / name, name)
    subprocess.run(["git", "init", "--quiet"], check=True)
    toy = {
        "network": {"n_antennas": 4, "users_per_cell": 2},
        "channel": {"slots": 20, "panel": None, "subbands": 1},
        "traffic": {"file_mb": 0.02, "load_mbps": 30},
        "data": {"train": 1, "validation": 1, "test": 2},
        "constants_from": case,
        "schemes": ["mu_rzf"],
    }
    Path("params.yaml").write_text(yaml.safe_dump(toy))
    shell.environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def dvc(*arguments):
        return shell.finish(shell.python("-m", "dvc", *arguments))

    ran = re.findall(r"Running stage '([a-z]+)_", dvc("repro", stage))
    assert ran == ["configure", "generate", "evaluate"]
    assert "mu_backoff.upt_mean_mbps" in dvc("metrics", "show", f"results/{case}/headline.json")
