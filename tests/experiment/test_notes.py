"""Every key that a user sets takes effect, or draws a note that says why it does not."""

import fnmatch
import importlib
import json
import re
import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from safetensors.numpy import load_file

from pipeline.errors import InputError
from pipeline.experiment.cli import run_stage, work_of_stage, work_of_sweep
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.notes import notes
from pipeline.experiment.config.reference import every_key
from pipeline.experiment.config.when_read import RULES
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.learning.header import read_header
from pipeline.radio.drawing import draw_channels
from pipeline.radio.models.tr38901.installed import sionna_version
from pipeline.schemes.table import SCHEMES
from pipeline.settings import Channel, Network
from pipeline.settings.radio import STANDARD_MODELS

# For each key, a value that changes the results of a toy command wherever the key is read.
CHANGES = dict(
    text.split("=")
    for text in """
    power_dbm=10 noise_dbm=-80 csi_error_db=-5 csi_filter=true
    backhaul.bits=1 backhaul.delay_slots=2 backhaul.loss=0.6 report.delay_slots=3 report.step_db=9
    scheduler.kind=round_robin scheduler.window_slots=2 scheduler.every_slot=true
    link.kind=nr link.max_rate=1 sounding.period_slots=4 sounding.power_dbm=-20 sounding.users=1
    link.layers=2 link.harq=true link.harq_round_trip_slots=2 link.resource_blocks=20
    link.data_elements_per_block=60 link.per_port_power=true link.max_streams=1
    link.covariance_samples=4 feedback.kind=exact feedback.period_slots=2 feedback.delay_slots=1
    feedback.neighbours=1
    sounding.pilots=5 sounding.alpha=0.8 sounding.target_snr_db=-10 sounding.policy=scheduled
    sounding.estimator=kalman sounding.hopping=true sounding.assignment=mutual
    traffic.kind=ftp traffic.load_mbps=90 traffic.file_mb=0.004 traffic.warm_up_slots=6
    network.n_antennas=4 network.n_cells=4 network.users_per_cell=3 network.neighbours=1
    network.wrap_around=true network.cell_radius_m=200 network.min_distance_m=40
    network.user_antennas=2
    channel.model=gauss_markov channel.slots=13 channel.slot_s=0.004 channel.speed_kmh=40
    channel.carrier_hz=7e9 channel.path_loss_at_1m_db=60 channel.path_loss_per_decade_db=30
    channel.shadowing_db=6 channel.rician_k_db=15 channel.scale_db=-20 channel.subbands=2
    channel.validation_share=0.4 channel.test_share=0.5 channel.bandwidth_hz=2e7
    channel.rows_per_port=2 channel.tilt_deg=120 channel.spec_version=16.1
    channel.panel=[2,1] channel.row_spacing=0.8 channel.site_distance_m=300
    channel.min_distance_m=45 channel.indoor_share=0.1 channel.outdoor_speed_kmh=60
    model.width=6 model.sort_users=true model.log_gains=false model.history=false
    model.centre_gains=true
    agent.episodes=12 agent.parallel_episodes=2 agent.learning_rate=0.02 agent.decay=false
    agent.clip_norm=0.001 agent.power_spread_db=20 agent.broaden=1 agent.validations=2
    agent.unroll_slots=3 agent.all_actions=false agent.lookahead_slots=1 agent.gamma=0.3
    agent.double=true agent.batch=4 agent.transitions_per_update=4 agent.replay=8
    agent.target_period=1 agent.epsilon_start=0.9 agent.epsilon_end=0.9 agent.flip_share=1
    agent.against_held=true agent.optimiser=sgd
    agent.pairs=1 agent.noise_scale=0.05 agent.trial_slots=5 agent.drops=1
    data.seed=1 data.train=3 data.validation=3 data.test=3 seed=1 training_seed=1
    schemes=[ifu] reference=beta_random split=validation episodes=1 wmmse_episodes=1
    powers_dbm=[20] power_episodes=1
    """.split()  # noqa: SIM905
)
# These name a place or a thing, or say how to read a file. Their own tests show what they do.
TESTED_ELSEWHERE = """
    channel.path channel.layout channel.axes channel.key channel.subcarrier channel.rx_antenna
    channel.drops channel.direction channel.assign channel.ofdm_subcarriers channel.antennas
    channel.arrays channel.high_loss_share model.kind agent.scheme data.dir device init export trace
    channel.sites channel.precoding_hz runs pages out cache_dir experiment run_name constants_from
    model.target agent.name agent.state agent.reward agent.target traffic.fit_slots
    feedback.uplink_covariance
""".split()  # noqa: SIM905

TOY = "network=nt2_nc3 channel.slots=12 data.train=4 data.validation=2 data.test=2"
FILE = "channel=file channel.path=h.npy"
LEARNER = (
    "agent.episodes=8 agent.parallel_episodes=4 agent.validations=1 agent.batch=8 model.width=4 "
    "agent.transitions_per_update=8 agent.epsilon_start=0.5 agent.lookahead_slots=0"
)
MULTI_USER = (
    "schemes=[] reference=mu_rzf network.users_per_cell=4 network.user_antennas=2 "
    "sounding.power_dbm=0"
)
SLOT = "backhaul report scheduler csi"
RADIO = "network channel data seed split episodes"
UMI = (
    "export=npz channel=umi network=nt4_nc7 channel.slots=2 episodes=1 data.train=1 "
    "data.validation=1"
)


def trial(name, stage, overrides, starts="", steady=""):
    """A toy command, on which the keys that have one of these `starts` are tried.

    The `steady` keys are read, but their value in `CHANGES` leaves these very results as they are.
    """
    keys = [key for key in CHANGES if key.startswith(tuple(starts.split()) or "")]
    standard = any(f"channel={model}" in overrides for model in STANDARD_MODELS)
    marks = [pytest.mark.skip("no Sionna")] * (standard and not sionna_version())
    command = f"{TOY} {overrides}".split()
    return pytest.param(stage, command, keys, steady.split(), id=name, marks=marks)


TRIALS = [
    trial("pricing", "evaluate", "schemes=[pricing]", steady="seed"),
    trial("silent", "evaluate", "schemes=[max_slnr]", f"{SLOT} data"),
    trial("scheduled", "evaluate", "schemes=[] network.users_per_cell=2 csi_error_db=-9", SLOT),
    trial("central", "evaluate", "schemes=[wmmse] powers_dbm=[25]", f"{SLOT} wmmse power_"),
    trial("multi-user", "evaluate", MULTI_USER, SLOT),
    trial("full buffers", "evaluate", MULTI_USER, "link sounding traffic feedback channel.b"),
    trial(
        "fdd",
        "evaluate",
        f"{MULTI_USER} feedback.kind=exact feedback.delay_slots=0",
        "feedback.p feedback.d feedback.n sounding.pe report.d csi_e channel.b",
    ),
    trial(
        "5g",
        "evaluate",
        f"{MULTI_USER} link.kind=nr link.harq=true traffic.kind=ftp traffic.file_mb=0.002 "
        "sounding.alpha=0.5",
        "link.h link.r link.d sounding.t traffic channel.b",
        steady="link.harq traffic.kind",
    ),
    trial("file", "evaluate", f"schemes=[pricing] {FILE}", RADIO, steady="seed"),
    trial("rician", "inspect", "channel=rician", "channel.r power noise csi agent.episodes data"),
    trial("static", "inspect", "channel=static network=nt2_nc7", "channel.s channel.c network.w"),
    trial("generate", "generate", "export=npz", "power network.ne data seed split episodes"),
    trial(
        "umi",
        "generate",
        UMI,
        "channel.ro channel.t channel.b channel.spec channel.pan channel.si channel.mi channel.i "
        "channel.o network.w",
    ),
    trial(
        "umi panel",
        "generate",
        f"{UMI} channel.rows_per_port=4 channel.subbands=2",
        "channel.t channel.b channel.row_",
    ),
    trial(
        "office",
        "generate",
        f"{UMI} channel=inh network=nt4_nc6",
        "channel.si channel.mi channel.i channel.o channel.spec network.w",
    ),
    trial(
        "dqn",
        "train",
        LEARNER,
        "model agent training data schemes reference episodes split",
    ),
    trial(
        "discounted dqn",
        "train",
        f"{LEARNER} agent=double agent.double=false model.sort_users=false model.width=32",
        "model agent",
        steady="agent.all_actions",
    ),
    trial("prices", "train", f"{LEARNER} agent=learned_pricing", "model agent"),
    trial(
        "evolution",
        "train",
        "agent=mu_learned network.users_per_cell=2 sounding.power_dbm=0 agent.episodes=8 "
        "agent.pairs=2 agent.validations=1",
        "model agent backhaul.b backhaul.d seed",
    ),
]


def save_channels(users_per_cell=1):
    network = Network(3, 4, users_per_cell)
    np.save("h.npy", draw_channels(network, Channel(slots=9), 10).read())


def noted(stage, overrides):
    overrides = overrides.split()
    return " ".join(notes(overrides, work_of_stage(stage, compose(overrides))))


@pytest.fixture
def results(folder, monkeypatch, capsys):
    """Runs a stage without MLflow. Gives its numbers, or None if it refuses, and its notes."""
    run = Mock(id="")
    monkeypatch.setattr("pipeline.experiment.tracking.runs.stage_run", lambda *_: nullcontext(run))
    save_channels()

    def numbers(name, overrides):
        shutil.rmtree("out", ignore_errors=True)
        stage = getattr(importlib.import_module(f"pipeline.{name}"), name)
        try:
            run_stage(stage, [*overrides, "out=out"])
        except SystemExit as exit:
            assert exit.code == 2
            return None, capsys.readouterr().err
        printed, errors = capsys.readouterr()
        found = [re.sub(r"Hash.*", "", printed)] if name == "inspect" else []
        for path in sorted(Path("out").rglob("*")):
            if path.name in ("metrics.json", "by_power.csv") or path.name.endswith("_curve.csv"):
                found.append(path.read_text())
            elif path.name == "data.json":
                found.append(re.findall(r'"episodes": \d+', path.read_text()))
            elif path.suffix == ".safetensors" or path.name.startswith("channels_"):
                arrays = np.load(path) if path.suffix == ".npz" else load_file(path)
                found += [arrays[key].tobytes() for key in arrays if arrays[key].ndim]
        return found, errors

    return numbers


def test_every_key_has_a_test_of_its_conditions_and_every_rule_has_its_keys():
    names = {key.name for key in every_key()}
    of_schemes = {name for name in names if name.startswith(("+", "scheme.", "checkpoints."))}
    assert names - of_schemes == {*CHANGES, *TESTED_ELSEWHERE}
    patterns = {pattern for row, _ in RULES for pattern in row.split()} - {"!"}
    of_hydra = {pattern for pattern in patterns if pattern.startswith(("hydra", "launcher"))}
    assert not [pattern for pattern in patterns - of_hydra if not fnmatch.filter(names, pattern)]


@pytest.mark.slow
def test_each_key_is_tried_somewhere_that_reads_it(folder):
    save_channels()
    untried = set(CHANGES)
    for stage, command, keys, steady in (each.values for each in TRIALS):
        works = work_of_stage(stage, compose(command))
        untried -= {key for key in keys if key not in steady and not notes([f"{key}=1"], works)}
    assert not untried


@pytest.mark.slow
@pytest.mark.parametrize(("stage", "command", "keys", "steady"), TRIALS)
def test_a_key_changes_the_results_exactly_when_it_draws_no_note(
    results, stage, command, keys, steady
):
    usual, _ = results(stage, command)
    assert usual
    wrong = {}
    for key in keys:
        changed, printed = results(stage, [*command, f"{key}={CHANGES[key]}"])
        if changed is None:  # A refusal is not silence.
            continue
        subjects = re.findall(r"Note: (.*) ha(?:s|ve) no effect", printed)
        has_note = key in re.split(r", | and ", ", ".join(subjects))
        if has_note and changed != usual:
            wrong[key] = "draws a note, and has an effect"
        elif not has_note and changed == usual and key not in steady:
            wrong[key] = "is ignored in silence"
    assert not wrong


def test_the_options_and_the_checkpoint_of_a_scheme_need_it_to_be_scored():
    config = compose([])
    for key in every_key():
        if key.name.startswith(("scheme.", "checkpoints.")):
            name, overrides = key.name.split(".")[1], [f"{key.name}={key.default}"]
            with_it, without = (
                work_of_stage("evaluate", replace(config, schemes=names)) for names in ([name], [])
            )
            assert not notes(overrides, with_it)
            assert f"when {name} is scored" in notes(overrides, without)[0]


@pytest.mark.parametrize(
    ("stage", "overrides", "expected"),
    [
        ("evaluate", "+case=multiuser scheduler.kind=round_robin", "scheduler.kind has no effect"),
        ("evaluate", "agent=paper model.width=9", "agent and model.width have no effect"),
        ("evaluate", "link={max_rate:5} scheduler={every_slot:true}", "scheduler.every_slot has"),
        ("evaluate", "launcher=local", "only when a sweep runs"),
        ("evaluate", "hydra.run.dir=here", "out="),
        ("evaluate", "hydra.job.chdir=true hydra.sweeper.max_batch_size=2", "out="),
        ("evaluate", "device=cuda", "only when a learned scheme has a neural network"),
        ("evaluate", f"{FILE} channel.panel=[1,2]", "feedback or a Kalman estimator"),
        ("evaluate", "+case=indoor_fdd reference=mu_rzf sounding.alpha=0.5", "feedback.kind=none"),
        ("evaluate", "+case=indoor feedback.uplink_covariance=true", "other than none"),
        (
            "evaluate",
            "+case=indoor_fdd schemes=[mu_wmmse] feedback.uplink_covariance=true",
            "uses its covariances",
        ),
        ("evaluate", "+case=indoor schemes=[mu_muting] sounding.users=4", "other cells' users"),
        ("evaluate", "traffic.kind=ftp traffic.fit_slots=20000", "several users at once"),
        ("figures", "network=nt4_nc7 out=there", "network has no effect"),
        ("inspect", "+case=calibration power_dbm=3", "is not the calibration"),
        ("inspect", "+case=calibration network=nt4_nc21", "add network.n_cells=21"),
        ("train", "+case=multiuser", "This trains dqn, with which each BS serves one user"),
    ],
)
def test_a_note_names_the_cause(folder, stage, overrides, expected):
    assert noted(stage, overrides).count(expected) == 1


@pytest.mark.parametrize(
    ("stage", "overrides"),
    [
        ("figures", "network=nt4_nc7"),
        ("figures", FILE),
        ("train", "network=nt4_nc7 agent=paper"),
        ("evaluate", f"{FILE} channel.panel=[1,2] sounding.estimator=kalman sounding.power_dbm=0"),
        ("generate", "channel=rma network=nt2_nc2 channel.sites=[[0,0,35,0],[0,0,35,180]]"),
        ("evaluate", "+case=multiuser backhaul.bits=21 network=nt8_nc21 episodes=2"),
        ("evaluate", "+scheme.mine.target=mine.py:Mine schemes=[mine] backhaul.bits=3"),
    ],
)
def test_a_usual_command_draws_no_note(folder, stage, overrides):
    assert not noted(stage, overrides)


def test_a_sweep_notes_only_what_none_of_its_jobs_reads():
    def in_sweep(*overrides):
        jobs = expand(Study(), overrides, trains=True)
        return " ".join(notes(overrides, work_of_sweep(jobs)))

    assert not in_sweep("channel=jakes,rician", "channel.rician_k_db=3", "launcher=local")
    assert "channel.rician_k_db has" in in_sweep("channel.rician_k_db=3,9")
    assert "hydra.sweep.dir has no effect" in in_sweep("power_dbm=20,30", "hydra.sweep.dir=mine")
    assert not in_sweep("power_dbm=20,30", "launcher=local", "hydra.launcher.n_jobs=2")
    other = in_sweep("schemes=[learned_pricing]", "agent.learning_rate=0.1", "agent.episodes=9")
    assert other.startswith("agent.learning_rate has no effect")


@pytest.mark.slow
def test_the_network_of_a_file_is_logged_in_place_of_the_configs(stage):
    save_channels()
    printed = stage("train", *FILE.split(), "network.user_antennas=4")
    assert "network.user_antennas have no effect" in printed
    stage("evaluate", *FILE.split(), "network.user_antennas=4", "schemes=[dqn]")
    sizes = {"n_antennas": 3, "n_cells": 4, "users_per_cell": 1, "user_antennas": 1}
    scored = json.loads(Path("outputs/h/tables/scenario.json").read_text())["scored"]
    assert sizes.items() <= scored["network"].items() and scored["channel"]["slots"] == 9
    assert sizes.items() <= read_header(Path("outputs/h/dqn.safetensors")).config["network"].items()
    for run in stage.store().runs():
        assert {name: int(run.data.params[f"network.{name}"]) for name in sizes} == sizes
    Path("h.npy").unlink()
    assert "Figures:" in stage("figures", *FILE.split())


@pytest.mark.slow
@pytest.mark.parametrize("case", ["multiuser", "dense_urban"])
def test_a_case_runs_on_a_file(stage, case):
    save_channels(users_per_cell=10)
    small = "schemes=[mu_rzf]", "episodes=1", "link.layers=1"  # The file's users have one antenna.
    printed = stage("evaluate", f"+case={case}", *FILE.split(), *small, "sounding.hopping=false")
    assert f"Metrics: outputs/{case}" in printed


def test_another_channel_drops_only_the_keys_that_the_case_set_for_its_own():
    config = compose(["+case=multiuser", "channel=jakes"])
    assert (config.channel.rows_per_port, config.channel.subbands) == (1, 4)
    assert compose(["+case=multiuser", "channel=uma"]).channel.rows_per_port == 4
    assert compose(["+case=dense_urban", *FILE.split()]).channel.panel is None
    assert compose(["+case=dense_urban", "channel=inh"]).channel.site_distance_m is None
    with pytest.raises(InputError, match=r"channel\.rows_per_port"):
        compose(["+case=multiuser", "channel=jakes", "channel.rows_per_port=4"])


def test_your_own_reference_decides_the_kind_of_the_other_schemes(folder):
    Path("cell.py").write_text("import thinbeam\nclass Cell(thinbeam.MultiUserScheme): pass")
    for target, multi_user in ("cell.py:Cell", True), ("mine.py:Mine", False):
        own = [f"+scheme.own.target={target}", "reference=own"]
        like = [name for name, row in SCHEMES.items() if row.multi_user == multi_user]
        like = [name for name in like if SCHEMES[name].needs != "reports"]  # This is TDD.
        assert compose([*own, "schemes=[all]", "sounding.pilots=4"]).schemes == [*like, "own"]
        (job,) = expand(Study(), own, trains=True)
        assert set(job.schemes) <= {*like, "own"} and len(job.schemes) > 1
