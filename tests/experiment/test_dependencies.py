"""A published study is stale when its settings or golden entries change, and at no other edit."""

import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from pipeline import sources
from pipeline.experiment.cache import keys
from pipeline.experiment.publishing import study
from pipeline.experiment.publishing.dependencies import Dependencies
from pipeline.experiment.publishing.golden import table
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.learning import training
from pipeline.records import read_record
from pipeline.report.metrics import METRICS, Quantity
from pipeline.sources import RESOURCES

TINY = ["network=nt2_nc3", "channel.slots=10", "data.train=8", "data.validation=4", "episodes=4"]
LEARNED = [*TINY, "agent.episodes=12", "agent.validations=1", "schemes=[dqn]"]


def dependencies(*overrides):
    jobs = expand(Study(overrides=[*TINY, "schemes=[ifu]", *overrides]), [], trains=True)
    return Dependencies(jobs, ["gain"])


def write_study(overrides, **others):
    Path("sweeps").mkdir(exist_ok=True)
    Path("sweeps/mine.yaml").write_text(json.dumps({"overrides": overrides, **others}))


@pytest.fixture
def rewrite(tmp_path, monkeypatch):
    """Gives some entries other values, in a copy of the golden table."""
    entries = table.read_table()
    monkeypatch.setattr(table, "TABLE", tmp_path / "values.json")

    def rewrite(*names):
        for name in names:
            entries[name] = replace(entries[name], rewritten=True, cases=[*entries[name].cases, {}])
        table.write_table(entries)

    rewrite()
    return rewrite


@pytest.fixture
def trainings(monkeypatch):
    """A list that gets an item whenever a policy is trained."""
    calls, train = [], training.train
    monkeypatch.setattr(training, "train", lambda *a, **k: calls.append(a) or train(*a, **k))
    return calls


def edit_all_code(monkeypatch):
    monkeypatch.setattr(keys, "source_digest", lambda *a, **k: sources.source_digest(*a, **k) + "!")


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("episodes=5", "episodes"),
        ("data.train=9", "data.train"),
        ("scheme.ifu.quantiser_bits=2", "scheme.ifu.quantiser_bits"),
        ("schemes=[ifu,beta_random]", "schemes"),
        ("seed=0,1", "its jobs"),
        ("scheme.pricing.damping=0.1", None),
        ("agent.episodes=3", None),
        ("out=elsewhere", None),
    ],
)
def test_a_setting_counts_if_the_study_reads_it(folder, edit, named):
    why = dependencies(edit).change(dependencies().record())
    assert why.startswith(named) if named else why is None


def test_a_new_setting_counts_unless_it_has_its_default_and_a_new_default_counts(folder):
    record = dependencies().record()
    record["defaults"]["data.test"] += 1
    assert dependencies().change(record).startswith("data.test")
    record = dependencies().record()
    del record["defaults"]["backhaul.loss"]
    assert dependencies().change(record) is None
    assert dependencies("backhaul.loss=0.1").change(record).startswith("backhaul.loss")


@pytest.mark.parametrize(
    ("overrides", "added"),
    [
        ("backhaul.loss=0.3", "backhaul.loss"),
        ("link.kind=nr", "link.kind=nr"),
        ("csi_filter=true", ""),
        ("csi_filter=true csi_error_db=-9", "csi_error_db csi_error_db+csi_filter"),
        ("schemes=[ifu,dqn]", "dqn dqn+agent.scheme=dqn"),
        (
            "schemes=[ifu,mu_rzf] link.kind=nr",
            "mu_rzf multi_user link.kind=nr multi_user+link.kind=nr",
        ),
    ],
)
def test_a_job_uses_the_entries_whose_conditions_it_meets(folder, overrides, added):
    plain = {"one_beam", "channel.model=jakes", "max_slnr", "ifu", "metric.gain"}
    assert set(dependencies(*overrides.split()).entries) == plain | set(added.split())


def test_an_entry_that_is_rewritten_makes_only_its_users_stale(folder, rewrite):
    perfect, lossy = dependencies().record(), dependencies("backhaul.loss=0.3").record()
    rewrite("backhaul.loss", "pricing", "metric.jain")
    assert dependencies().change(perfect) is None
    why = dependencies("backhaul.loss=0.3").change(lossy)
    assert why == "the golden values of backhaul.loss have changed"


def test_an_entry_that_is_newer_than_a_study_counts_once_it_is_rewritten(folder, rewrite):
    table.write_table({n: replace(e, rewritten=False) for n, e in table.read_table().items()})
    record = dependencies().record()
    del record["golden"]["ifu"]
    assert dependencies().change(record) is None
    rewrite("ifu")
    assert "ifu" in dependencies().change(record)


def test_a_study_names_its_commit_and_a_forced_one_is_trained_again(stage, trainings):
    write_study(LEARNED)
    for arguments in [], [], ["--force"]:
        study.main(["mine", *arguments])
    assert len(trainings) == 2 and not list(Path("outputs/cache/forced").iterdir())
    head = subprocess.run(["git", "rev-parse", "HEAD"], cwd=RESOURCES, capture_output=True)
    made_by = read_record(Path("results/sweeps/mine/sweep.json"))["made_by"]
    assert made_by.get("commit", "") == head.stdout.decode().strip()


def test_a_study_outlives_edits_and_keeps_its_policy_until_the_learner_changes(
    stage, trainings, rewrite, monkeypatch, capsys
):
    def publish(*arguments):
        capsys.readouterr()
        study.main(["mine", *arguments])
        return capsys.readouterr().out

    write_study(LEARNED)
    publish()
    edit_all_code(monkeypatch)
    monkeypatch.setitem(METRICS, "top", Quantity("Top", measure=lambda s: float(s.user_rate.max())))
    assert publish("--check") == "mine: up to date.\n"

    write_study(LEARNED, figure={"y": "top"})
    assert "as it shows top" in publish()
    assert "Top" in Path("results/sweeps/mine/table.md").read_text()
    rewrite("metric.gain")
    assert "as the golden values of metric.gain have changed" in publish()
    assert len(trainings) == 1

    rewrite("dqn+agent.scheme=dqn")
    assert publish("--check").startswith("mine: stale, as the golden values of dqn+agent")
    publish()
    assert len(trainings) == 2 and publish("--check") == "mine: up to date.\n"


def test_results_with_no_record_open_and_stand_until_the_code_changes(stage, monkeypatch, capsys):
    write_study([*TINY, "schemes=[ifu]"])
    study.main(["mine"])
    Path("results/sweeps/mine/dependencies.json").unlink()
    study.main(["mine", "--check"])
    assert capsys.readouterr().out.endswith("mine: up to date.\n")
    edit_all_code(monkeypatch)
    study.main(["mine", "--check"])
    assert "not recorded" in capsys.readouterr().out


def test_each_published_study_has_the_record_of_its_own_results():
    listed = re.search(r"(?s)\nSWEEPS \?=(.*?)\n\n", (RESOURCES / "Makefile").read_text())[1]
    for folder in (RESOURCES / "results/sweeps" / name for name in re.findall(r"\w+", listed)):
        if (folder / "sweep.json").exists():
            record = read_record(folder / "dependencies.json")
            assert record["sweep"] == read_record(folder / "sweep.json")["key"]
