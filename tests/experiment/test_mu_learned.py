"""`mu_learned` through the stages, the sweeps and the package, at a toy size."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from pipeline import api
from pipeline.experiment.cache.policies import policy_key
from pipeline.experiment.config.composition import compose
from pipeline.experiment.sweep.plan import Study, expand, load_study
from pipeline.learning.header import read_header
from pipeline.report.csv_rows import read_rows
from pipeline.schemes.multiuser.learned import MuLearned
from pipeline.sources import RESOURCES
from tests.experiment.conftest import TINY
from tests.simulator.toys import EVERYTHING, drops
from tools.publishing.package import package

NETWORK = [
    *("network.users_per_cell=2", "sounding.pilots=3", "sounding.power_dbm=10"),
    *("reference=mu_rzf", "data.train=2", "data.test=2"),
]
TOY = [*NETWORK, "agent=mu_learned", "agent.pairs=2", "agent.drops=3"]
OUT = Path("outputs/nt2_nc3")


@pytest.fixture(autouse=True)
def own_package(folder, monkeypatch):
    """The packaged policies are those of the current folder, which has none at first."""
    monkeypatch.setattr("pipeline.learning.pretrained.RESOURCES", folder)


def metrics(out=OUT):
    return json.loads((out / "metrics.json").read_text())


@pytest.mark.slow
def test_a_policy_is_trained_logged_and_scored_with_the_others(stage):
    printed = stage("train", *TOY)
    assert f"Best gain in the geometric-mean rate over {MuLearned.hand_made} on" in printed
    store = stage.store()
    (run,) = store.runs("train")
    for figure in "training_merit", "validation_merit", "validation_gain", "gradient_agreement":
        history = store.client.get_metric_history(run.info.run_id, f"mu_learned/{figure}")
        assert history[-1].step == 8
    assert {stop for _, _, stop in read_header(OUT / "mu_learned.safetensors").seen} == {2, 3, 4}

    assert "outside the conditions" not in stage("evaluate", *NETWORK, "backhaul.bits=3")
    assert metrics()["mu_learned"]["bits_per_bs"] == 1 and "mu_pricing" in metrics()
    stage("figures", *NETWORK)
    assert (OUT / "figures/learning_curves.png").exists()

    own = [*NETWORK, "schemes=[mu_learned]"]
    assert "trained or chosen on" in stage("evaluate", *own, "split=validation", code=2)
    assert "set backhaul.bits=3" in stage("evaluate", *own, "backhaul.bits=0", code=2)
    start = f"init={OUT}/mu_learned.safetensors"
    assert "set backhaul.bits=3" in stage("train", *TOY, start, "backhaul.bits=0", code=2)
    assert "a multiple of 3" in stage("train", *TOY, "backhaul.bits=2", code=2)
    other = f"checkpoints.mu_learned={OUT}/mu_learned.safetensors", "network=nt4_nc5", "out=other"
    assert "outside the conditions of training" in stage("evaluate", *own, *other)


@pytest.mark.slow
def test_the_packaged_policy_is_chosen_by_traffic_and_bits_or_left_out(stage):
    assert "mu_learned is left out. No packaged" in stage("evaluate", *NETWORK)
    sweep = {"overrides": [*TINY, *TOY, "schemes=[mu_learned]", "backhaul.bits=0,3", "seed=0,1"]}
    Path("sweeps").mkdir()
    Path("sweeps/mu_learned.yaml").write_text(json.dumps(sweep))
    stage("train", *TOY, "backhaul.bits=0", "out=silent")
    stage("train", *TOY, "backhaul.bits=3", "out=talking")
    package()
    packaged = {path.parent.name: path.read_bytes() for path in Path("pretrained").glob("*/*")}
    assert packaged == {
        "dense_urban_full_buffer_0_bit": Path("silent/mu_learned.safetensors").read_bytes(),
        "dense_urban_full_buffer_1_bit": Path("talking/mu_learned.safetensors").read_bytes(),
    }

    assert "The policy of mu_learned comes with the package" in stage("evaluate", *NETWORK)
    assert metrics()["mu_learned"]["bits_per_bs"] == 1
    seen = stage("evaluate", *NETWORK, "split=validation", "out=seen")
    assert "mu_learned is left out. The mu_learned checkpoint was trained or chosen" in seen
    scheme = api.make_scheme("mu_learned", checkpoint="pretrained")
    test = api.draw_channels(api.Network(2, 3, 2), api.Channel(slots=10), 2)
    for bits in 0, 3:
        system = api.System(backhaul=api.Backhaul(bits), sounding=api.Sounding(1, 10, pilots=3))
        table = api.compare(test, {"ours": scheme}, system, reference="ours")
        assert table.bits_per_slot["ours"] == bits
    assert table.rate["ours"] == pytest.approx(metrics()["mu_learned"]["rate"])
    with pytest.raises(api.InputError, match=r"No packaged mu_learned is for traffic\.kind=ftp"):
        api.compare(
            test, {"ours": scheme}, api.System(traffic=api.Traffic("ftp")), reference="ours"
        )
    with pytest.raises(api.InputError, match=r"set backhaul\.bits=3"):
        silent = replace(system, backhaul=api.Backhaul(0))
        api.compare(test, {"ours": api.fit(scheme, test, system)}, silent, reference="ours")


@pytest.mark.parametrize("path", sorted(RESOURCES.glob("pretrained/*/mu_learned.safetensors")))
def test_a_packaged_policy_runs_on_another_network(path):
    scheme = api.make_scheme("mu_learned", checkpoint=path)
    system = replace(EVERYTHING, backhaul=api.Backhaul(3 * scheme.record.bits))
    api.check_locality(api.fit(scheme, drops(split="train"), system), drops(), system)


@pytest.mark.slow
def test_a_sweep_trains_each_policy_once_and_scores_it_under_other_conditions(stage):
    stage("train", *TOY)
    overrides = [*TOY, "schemes=[mu_learned]", "data.seed=0", "seed=0,1", "backhaul.bits=0,3"]
    sweep = {"overrides": [*overrides, "sounding.pilots=3,5"], "training": ["sounding.pilots=3"]}
    Path("sweeps").mkdir()
    Path("sweeps/mine.yaml").write_text(json.dumps(sweep))
    stage("train", "+sweep=mine", "data.train=2")
    assert len(list(Path("outputs/cache/policies").iterdir())) == 4
    rows = [r for r in read_rows(Path("outputs/sweeps/mine/table.csv")) if r["scheme"] != "mu_rzf"]
    assert len(rows) == 8 and all(r["bits_per_slot"] == r["backhaul.bits"] for r in rows)
    fits = [json.loads(path.read_text())["scheme"] for path in Path("outputs/cache/fits").iterdir()]
    assert fits.count(MuLearned.hand_made) == 1


@pytest.mark.slow
def test_the_ablation_shares_its_first_policy_with_the_case():
    keys = [
        policy_key(job.trainings["mu_learned"])
        for job in expand(load_study("mu_learned"), [], trains=True)
    ]
    assert len(set(keys)) == 12 and policy_key(compose(["+case=dense_urban"])) in keys


def test_a_policy_is_known_by_the_constants_that_it_starts_from():
    def key(*overrides):
        return policy_key(compose(["+case=dense_urban", "traffic.load_mbps=30", *overrides]))

    kept = [key(f"constants_from={name}") for name in ("dense_urban", "dense_urban_itu")]
    assert len({key(), *kept}) == 3


def test_the_released_case_trains_and_scores_what_it_did():
    assert compose(["+case=dense_urban_itu"]).agent.scheme == "mu_learned"
    assert compose(["+case=multiuser"]).agent.scheme == "dqn"
    for schemes in [], ["schemes=[all]"]:
        (job,) = expand(Study(), ["+case=multiuser", *schemes], trains=True)
        assert "mu_learned" not in job.schemes
