"""Sweeps in this process. tests/experiment/test_faults.py breaks real ones."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.experiment.cache.policies import policy_key
from pipeline.experiment.cli import work_of_sweep
from pipeline.experiment.config.composition import compose, for_scheme, parse
from pipeline.experiment.config.notes import notes
from pipeline.experiment.sweep.plan import Study, expand, load_study
from pipeline.sources import RESOURCES

NAMES = sorted(path.stem for path in (RESOURCES / "sweeps").glob("*.yaml"))
POWER = ["+sweep=power", "power_dbm=27,33", "episodes=8"]
MINE = ["-m", "+scheme.mine.target=mine.py:Mine", "schemes=[mine]"]


def write_sweep(text):
    Path("sweeps").mkdir(exist_ok=True)
    Path("sweeps/own.yaml").write_text(text)


@pytest.mark.parametrize("name", NAMES)
def test_every_sweep_file_is_read_and_sweeps_something(name):
    study = load_study(name)
    swept = [text for text in study.overrides if parse(text).is_sweep_override()]
    assert study.title and (swept or len(study.variants) > 1 or study.figure["x"] == "scheme")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[] if name == "power" else pytest.mark.slow) for name in NAMES],
)
def test_every_sweep_file_composes_and_sets_no_key_in_vain(name):
    study = load_study(name)
    jobs = expand(study, [], trains=True)
    assert not notes(study.every_override, work_of_sweep(jobs))
    assert len({job.name for job in jobs}) == len(jobs)
    assert (len(jobs) == 1) if name == "realistic" else (len(jobs) > 1)
    if study.training:
        keys = {policy_key(config) for job in jobs for config in job.trainings.values()}
        policies = {(s, own.scenario) for job in jobs for s, own in job.trainings.items()}
        assert len(keys) == len(policies) > 0
        if name not in ("cells", "office"):  # These train policies of their own.
            usual = [compose(for_scheme(scheme, [f"network={size}"])) for scheme, size in policies]
            assert keys == set(map(policy_key, usual))
    if study.cumulative:
        assert len({repr(job.trainings or job.config) for job in jobs}) == len(jobs)
    if name == "power":
        assert [job.trainings["dqn"].power_dbm for job in jobs] == list(range(27, 34))


@pytest.mark.slow
def test_the_ablation_runs_from_dqn_paper_to_dqn():
    first, *_, last = (job.config for job in expand(load_study("ablation"), [], trains=True))
    printed = compose(["agent=paper", "agent.scheme=dqn"])
    assert (policy_key(first), policy_key(last)) == (policy_key(printed), policy_key(compose([])))


@pytest.mark.slow
def test_variants_multiply_the_grid_and_the_command_line_wins():
    variants = {"a": ["backhaul.loss=0.5", "episodes=3"], "b": ["backhaul.delay_slots=range(1,3)"]}
    study = Study(overrides=["seed=0,1", "episodes=2"], variants=variants, training=["seed=7"])
    jobs = expand(study, ["episodes=4"], trains=True)
    assert [(job.variant, *job.point.values()) for job in jobs] == [
        *(("a", seed) for seed in (0, 1)),
        *(("b", seed, delay) for seed in (0, 1) for delay in (1, 2)),
    ]
    assert [job.config.backhaul.loss for job in jobs] == [0.5, 0.5, 0, 0, 0, 0]
    assert {(job.config.episodes, job.trainings["dqn"].seed) for job in jobs} == {(4, 7)}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("overrides: ['seed=range(1000000000000)']", "up to 1000 jobs"),
        ("overrides: ['seed=range(3,1)']", "no values"),
        ("overrides: ['power_dbm=30,900']", "power_dbm=900"),
        ("overides: []", "own.yaml is not a sweep file"),
        ("overrides: [seed=0,1]", "KEY=VALUE"),
        ("overrides: [{seed: 1}]", "own.yaml"),
        ("title: a\noverrides: [1, 2", "own.yaml is not a sweep file: line 2"),
        ("[1, 2]", "own.yaml is not a sweep file"),
        ("words", "own.yaml is not a sweep file"),
        ("format_version: 2\nnovelty: 1", "format version 2"),
    ],
)
def test_a_bad_sweep_file_is_refused_before_any_job(folder, text, named):
    write_sweep(text)
    with pytest.raises(InputError, match=named):
        expand(load_study("own"), [], trains=True)


@pytest.mark.slow
def test_a_sweep_is_one_parent_with_children_and_can_be_redrawn_from_the_store(stage):
    assert "figure.png" in stage("train", *POWER)
    table = Path("outputs/sweeps/power/table.csv").read_text()
    store = stage.store()
    (parent,) = store.runs("sweep")
    assert store.artifacts(parent) >= {"table.csv", "table.md", "figure.png", "figure.pdf"}
    children = store.runs("job")
    assert [run.info.run_name for run in children] == ["power_dbm=27", "power_dbm=33"]
    assert [run.data.params["power_dbm"] for run in children] == ["27.0", "33.0"]
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
    assert "dqn.safetensors" in store.artifacts(children[0])

    assert "already trained" in stage("train", "power_dbm=33")
    stage("evaluate", "power_dbm=33", "cache_dir=apart")
    alone = json.loads(Path("outputs/nt2_nc3/metrics.json").read_text())
    assert children[1].data.metrics["dqn/rate"] == alone["dqn"]["rate"]

    assert "2 are already finished" in stage("train", *POWER)
    assert len(store.runs("sweep") + store.runs("job")) == 3
    shutil.rmtree("outputs")
    stage("figures", "+sweep=power", "out=redrawn")
    assert Path("redrawn/table.csv").read_text() == table
    assert Path("redrawn/figure.png").exists()
    assert "no results of +sweep=speed" in stage("figures", "+sweep=speed", code=2)


@pytest.mark.slow
def test_one_policy_is_scored_under_many_conditions_and_equal_jobs_run_once(stage):
    write_sweep(
        "overrides: ['schemes=[dqn]']\n"
        "variants: {late: ['backhaul.delay_slots=0,2'], lossy: ['backhaul.loss=0,0.9']}\n"
        "training: [backhaul.delay_slots=0, backhaul.loss=0]\n"
    )
    assert stage("train", "+sweep=own").count("Finished in") == 3
    assert len(list(Path("outputs/cache/policies").iterdir())) == 1
    assert len(stage.store().runs("job")) == 4
    assert len(pd.read_csv("outputs/sweeps/own/table.csv")) == 8


@pytest.mark.slow
def test_failed_jobs_are_logged_and_listed_and_the_others_go_on(stage):
    printed = stage("evaluate", *MINE, "+scheme.mine.fault=raise,exit,none", code=1)
    assert "Failed: scheme.mine.fault=raise: ZeroDivisionError: as asked" in printed
    assert "Failed: scheme.mine.fault=exit: SystemExit" in printed
    assert "2 of 3 jobs failed" in printed
    assert "Missing: 2 of 3" in Path("outputs/sweeps/multirun/table.md").read_text()
    store = stage.store()
    assert [run.info.status for run in store.runs()] == ["FAILED"] * 3 + ["FINISHED"]
    assert 'raise ZeroDivisionError("as asked")' in store.text(
        store.runs("job")[0], "traceback.txt"
    )
    logs = [path.read_text() for path in Path("outputs/cache/jobs").glob("*/log.txt")]
    assert sum("Traceback" in log for log in logs) == 2

    stage("evaluate", *MINE, "+scheme.mine.fault=raise,exit,none", code=1)
    assert Path("calls.txt").read_text().split() == ["raise", "exit", "none", "raise", "exit"]


@pytest.mark.slow
def test_an_edit_of_a_users_scheme_reruns_its_jobs(stage):
    stage("evaluate", *MINE)
    Path("mine.py").write_text(Path("mine.py").read_text().replace("acting), 3)", "acting), 12)"))
    stage("evaluate", *MINE)
    assert pd.read_csv("outputs/sweeps/multirun/table.csv").bits_per_slot.tolist() == [0, 12]


@pytest.mark.slow
def test_slurm_needs_a_shared_server(stage):
    assert "MLFLOW_TRACKING_URI" in stage("train", *POWER, "launcher=slurm", code=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_sweep_file_is_read_in_any_unicode_and_its_names_stay_text(folder, encoding):
    write_sweep("")
    text = "title: 1.10\r\nvariants:\r\n  γ: [seed=1]\r\n  1.10: []\r\n  no: []\r\n"
    Path("sweeps/own.yaml").write_bytes(text.encode(encoding))
    assert load_study("own") == Study(
        title="1.10", variants={"γ": ["seed=1"], "1.10": [], "no": []}
    )


def test_a_sweep_file_in_a_code_page_is_refused_by_line(folder):
    write_sweep("")
    Path("sweeps/own.yaml").write_bytes("overrides: []\ntitle: été".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*save it as UTF-8"):
        load_study("own")


@pytest.mark.slow
def test_a_sweep_follows_its_reference(stage):
    write_sweep(
        "overrides: ['power_dbm=20,30', 'schemes=[beta_random,max_slnr]']\nfigure: {y: gain}"
    )
    stage("evaluate", "+sweep=own", "out=s")
    assert "Gain over Beta-random" in stage(
        "evaluate", "+sweep=own", "out=s", "reference=beta_random"
    )
    gains = pd.read_csv("s/table.csv").groupby("scheme").gain.min()
    assert gains["max_slnr"] > gains["beta_random"] == 0


@pytest.mark.parametrize(
    ("reference", "trained"), [("max_slnr", ["dqn"]), ("dqn_td", ["dqn", "dqn_td"]), ("mu_rzf", [])]
)
def test_a_job_that_lists_no_schemes_trains_what_suits_its_reference(reference, trained):
    (job,) = expand(Study(), [f"reference={reference}"], trains=True)
    assert list(job.trainings) == trained and job.schemes[0] == reference


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("sort(range(20,31,4),reverse=true)", [28, 24, 20]),
        ("sort(range(30,19,-4))", [22, 26, 30]),
        ("sort(sweep=range(20,31,4))", [20, 24, 28]),
        ("float(sort(range(20,21.2,0.5),reverse=true))", [21, 20.5, 20]),
    ],
)
def test_a_sorted_range_sweeps_the_values_of_the_range(text, values):
    jobs = expand(Study(), [f"power_dbm={text}", "schemes=[ifu]"], trains=True)
    assert [job.config.power_dbm for job in jobs] == values
