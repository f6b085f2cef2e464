"""dvc.yaml, in a copy of the project cut down to a tiny network and a user's file."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from pipeline.experiment.configure import configure
from pipeline.radio.drawing import draw_channels
from pipeline.settings import Channel, Network

ROOT = Path(__file__).parents[2]


def sections(*overrides):
    configure([*overrides, "schemes=[ifu,dqn]", "out=."])
    return yaml.safe_load(Path("params.yaml").read_text())


@pytest.mark.parametrize(
    ("edit", "affected"),
    [
        ("scheme.ifu.quantiser_bits=2", {"evaluate"}),
        ("power_dbm=27", {"dqn", "dqn_paper", "learned_pricing", "evaluate"}),
        ("agent.episodes=5", {"dqn", "dqn_paper", "learned_pricing"}),
        ("channel.speed_kmh=9", {"generate", "dqn", "dqn_paper", "learned_pricing", "evaluate"}),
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
def test_dvc_reruns_only_what_an_edit_affects(shell):
    for name in ("pipeline", "conf", "sweeps"):
        shutil.copytree(ROOT / name, name)
    for name in ("results/sweeps", "docs", ".dvc"):
        Path(name).mkdir(parents=True)
    for name in ("dvc.yaml", ".dvc/config", ".dvcignore", ".gitignore"):
        shutil.copy(ROOT / name, name)
    for name in ("README.md", "docs/results.md"):
        Path(name).write_text("<!-- begin generated: headline -->\n<!-- end generated -->\n")
    subprocess.run(["git", "init", "--quiet"], check=True)
    save_channels(0)

    plan = re.sub(r",results/nt(3_nc7|4_nc\d)", "", Path("dvc.yaml").read_text())
    plan = re.sub(r"(?m)^ +(- )?(results/)?nt(3_nc7|4_nc\d)\b.*\n", "", plan)
    own = "      mine: {overrides: channel=file channel.path=my.npy, input: my.npy}\n"
    Path("dvc.yaml").write_text(plan.replace("  - scenarios:\n", f"  - scenarios:\n{own}"))
    config = yaml.safe_load(Path("conf/config.yaml").read_text())
    config["data"] |= {"train": 16, "validation": 4, "test": 8}
    config |= {"agent": {"episodes": 8, "validations": 1}, "channel": {"slots": 10}}
    Path("conf/config.yaml").write_text(yaml.safe_dump(config))
    shell.environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    shell.environment["PYTHONPATH"] = ""

    def start(*arguments):
        return shell.python("-m", "dvc", "--wait-for-lock", *arguments)

    def repro(*arguments):
        ran = re.findall(r"Running stage '(.+)'", shell.finish(start("repro", *arguments)))
        return {name for name in ran if not name.startswith("configure")}

    assert repro("generate") == {"generate@mine", "generate@nt3_nc6"}
    pair = [start("repro", "-s", f"train_{name}@nt3_nc6") for name in ("dqn", "dqn_paper")]
    for process in pair:
        shell.finish(process)
    assert not repro() & {"train_dqn@nt3_nc6", "train_dqn_paper@nt3_nc6"}
    assert len(json.loads(Path("results/nt3_nc6/metrics.json").read_text())) == 10
    assert "learned_pricing" in Path("README.md").read_text()
    assert repro() == set()
    assert "dqn.gain" in shell.finish(start("metrics", "show"))
    shell.finish(start("plots", "show"))
    assert "validation_gain" in Path("dvc_plots/index.html").read_text()

    with Path("pipeline/simulator/loop.py").open("a") as source:
        source.write("# Only a comment.\n")
    assert repro() == set()
    replace_in("conf/config.yaml", "wmmse_episodes: 2000", "wmmse_episodes: 4")
    assert repro() == {"evaluate@mine", "evaluate@nt3_nc6", "figures"}
    save_channels(1)
    assert repro("generate") == {"generate@mine"}
    stale = json.loads(shell.finish(start("status", "--json")))
    assert "train_dqn@mine" in stale
    assert not any(name.endswith("nt3_nc6") for name in stale)
