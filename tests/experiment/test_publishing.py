import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import patch

import psutil
import pytest

from pipeline.errors import InputError
from pipeline.report.csv_rows import read_rows
from pipeline.sources import RESOURCES
from tools.publishing import __main__ as publishing
from tools.publishing import study
from tools.publishing.package import package
from tools.publishing.pool import Command, run_all


def python(code, *needs):
    return Command(["-c", f"from pathlib import Path; import time\n{code}"], frozenset(needs))


def test_commands_overlap_but_wait_for_what_they_need(folder):
    # Each of the pair ends only once the other has started.
    meet = (
        "Path('{}').touch()\n"
        "for _ in range(3000): Path('{}').exists() and exit(); time.sleep(0.01)\n"
        "exit(1)"
    )
    commands = {
        "last": python("assert Path('a').exists() and Path('b').exists()", "a", "b", "not listed"),
        "a": python(meet.format("a", "b")),
        "b": python(meet.format("b", "a")),
    }
    assert run_all(commands, 2, Path("logs")) == []


def test_a_failure_stops_only_what_needs_it(folder, capsys):
    commands = {
        "bad": python("raise ValueError('as asked')"),
        "after": python("Path('after').touch()", "bad"),
        "apart": python("Path('apart').touch()"),
    }
    assert run_all(commands, 1, Path("logs")) == ["bad"]
    assert Path("apart").exists() and not Path("after").exists()
    assert "as asked" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_an_interrupt_ends_the_children_of_the_commands_too(folder):
    child = "import os, time; open('pid', 'w').write(str(os.getpid())); time.sleep(600)"
    starter = "import subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]])"
    code = (
        "from pathlib import Path; from pipeline.experiment.cli import short_errors\n"
        "from tools.publishing.pool import *\n"
        f"commands = {{'a': Command({['-c', starter, child]!r})}}\n"
        "with short_errors(): run_all(commands, 1, Path('logs'))"
    )
    process = subprocess.Popen([sys.executable, "-c", code])
    while not (Path("pid").exists() and Path("pid").read_text()):
        assert process.poll() is None
        time.sleep(0.05)
    grandchild = psutil.Process(int(Path("pid").read_text()))
    process.send_signal(signal.SIGTERM)
    assert process.wait() == 130
    assert not grandchild.is_running() or grandchild.status() == psutil.STATUS_ZOMBIE


def write_study(title, *overrides):
    tiny = ["network=nt2_nc3", "channel.slots=10", "data.train=8", "data.validation=4"]
    content = {"title": title, "overrides": [*tiny, "episodes=4", "agent.episodes=8", *overrides]}
    Path("sweeps").mkdir(exist_ok=True)
    Path("sweeps/mine.yaml").write_text(json.dumps(content))


@pytest.mark.slow
def test_a_study_names_its_commit_and_only_a_forced_one_is_trained_again(stage):
    write_study("Mine", "schemes=[dqn]", "power_dbm=20,30")
    trained = []
    for arguments in [], [], ["--force"]:
        study.main(["mine", *arguments])
        trained.append(max(path.stat().st_mtime_ns for path in Path().rglob("dqn_curve.csv")))
    assert trained[0] == trained[1] < trained[2]
    assert not list(Path("outputs/cache/forced").iterdir())

    out = Path("results/sweeps/mine")
    starts = [row["job"] for row in read_rows(out / "curves.csv") if row["episodes"] == 0]
    assert starts == ["power_dbm=20", "power_dbm=30"]
    summary = json.loads((out / "sweep.json").read_text())
    head = subprocess.run(["git", "rev-parse", "HEAD"], cwd=RESOURCES, capture_output=True)
    assert summary["made_by"].get("commit", "") == head.stdout.decode().strip()
    assert "Overrides" not in summary["scale"]


@pytest.mark.slow
def test_a_study_is_drawn_again_from_its_published_numbers_alone(stage, capsys):
    write_study("First", "schemes=[ifu]", "power_dbm=20,30")
    with pytest.raises(SystemExit):
        study.main(["mine", "--redraw"])
    assert "mine has no results to draw" in capsys.readouterr().err
    study.main(["mine"])
    out = Path("results/sweeps/mine")
    table = (out / "table.csv").read_bytes()
    shutil.rmtree("outputs")
    write_study("Second", "schemes=[ifu]", "power_dbm=20,31")
    study.main(["mine", "--redraw"])
    assert json.loads((out / "sweep.json").read_text())["title"] == "Second"
    assert (out / "table.csv").read_bytes() == table and not Path("outputs").exists()


def test_only_packaged_scenarios_are_packaged_and_never_an_experiment(folder):
    for name in "results/nt3_nc6", "results/mine", "pretrained/nt3_nc6":
        Path(name).mkdir(parents=True)
        Path(name, "dqn.safetensors").write_text(name)
    Path("params.yaml").write_text("agent: {episodes: 8}")
    with pytest.raises(InputError, match=r"sets agent\.episodes=8"):
        package()
    Path("params.yaml").write_text("agent: {episodes: default}")
    package()
    assert [path.read_text() for path in Path("pretrained").glob("*/*")] == ["results/nt3_nc6"]


def test_the_two_parts_of_repro_cover_every_stage_and_need_nothing_of_each_other(folder):
    shutil.copy(RESOURCES / "dvc.yaml", ".")
    Path(".dvc").mkdir()
    Path(".dvc/config").write_text("[core]\nno_scm = true\nanalytics = false")
    needs = publishing._needs.__wrapped__()
    with patch.object(publishing, "_needs", lambda: needs):
        paper, modern, both = (publishing.in_order(needs, part) for part in ("paper", "5g", None))
    assert {*paper, *modern} == needs.keys()
    assert set(paper) & set(modern) == {"configure_reports", "figures"}
    assert "evaluate@nt4_nc7" in paper and "evaluate_indoor@indoor_fdd" in modern
    for part in paper, modern:
        assert all(needs[name] <= set(part) for name in part if name != "figures")
    assert next(name for name in both if name.startswith("evaluate")) == "evaluate_dense_urban"
