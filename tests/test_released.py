"""What each release offered and stored still works.

The files in format_1 come from release 0.1.0, and those in released/ from later ones. Never
regenerate them. A name, a key or a trailing argument with a default may be added, but none may be
removed, reordered or given another default.
"""

import inspect
import json
import pkgutil
import tarfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import thinbeam
from pipeline import api
from pipeline.experiment.cache.entries import read_scores
from pipeline.experiment.cli import run_stage
from pipeline.experiment.sweep.plan import expand, load_study
from pipeline.figures import figures
from pipeline.records import read_record
from pipeline.report.evaluation import read_evaluation
from pipeline.report.metrics import summarise_all
from tests.released import store_schemes, surface

STORED = Path(__file__).parent / "format_1"
RELEASED = json.loads((STORED / "released.json").read_text())
LATER = Path(surface.__file__).parent
SURFACES = {path.stem: json.loads(path.read_text()) for path in sorted(LATER.glob("*.json"))}
_DENSE_URBAN = {"channel.spec_version": "16.1", "traffic.load_mbps": 56}
CORRECTED = {"+case=dense_urban": _DENSE_URBAN, "+case=dense_urban_itu": _DENSE_URBAN}
"""Released settings that gave wrong results, as the changelog lists them."""
catalogues = cache(surface.catalogues)


def recorded(section):
    """One test case for each entry that a release recorded in this section."""
    return [
        pytest.param(key, value, id=f"{version} {key}")
        for version, release in SURFACES.items()
        for key, value in release[section].items()
    ]


def accepts_every_call(now, released):
    """Whether a signature, as `surface.parameters` gives it, still takes the released calls."""

    def by_position(signature):
        stars = [index for index, each in enumerate(signature) if each.startswith("*")]
        return signature[: min(stars, default=None)]

    def kept(old, new):
        return old == new or old == new.partition("=")[0]

    old, new = by_position(released), by_position(now)
    added = [each for each in now if not any(kept(known, each) for known in released)]
    return (
        len(new) >= len(old)
        and all(map(kept, old, new))
        and all(any(kept(known, each) for each in now) for known in released if known != "*")
        and all("=" in each or each.startswith("*") for each in added)
    )


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        ("a b=1 * c=2", True),
        ("a b=1 d=0 * e=0 c=2", True),
        ("a=0 b=1 c=2 **more", True),
        ("a * c=2", False),
        ("a b=1", False),
        ("a d=0 b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("a b=3 * c=2", False),
        ("a b * c=2", False),
        ("a b=1 * c=2 d", False),
        ("z b=1 * c=2", False),
    ],
)
def test_a_signature_may_only_grow(now, accepted):
    assert accepts_every_call(now.split(), ["a", "b=1", "*", "c=2"]) == accepted


@pytest.mark.parametrize(("target", "released"), recorded("names"))
def test_a_released_name_accepts_the_released_calls(target, released):
    found = pkgutil.resolve_name(target)
    assert released is None or accepts_every_call(surface.parameters(found), released)


@pytest.mark.parametrize("target", RELEASED["parameters"])
def test_a_name_of_the_first_release_takes_the_same_arguments(target):
    found = pkgutil.resolve_name(target)
    if (released := RELEASED["parameters"][target]) is not None:
        parameters = list(inspect.signature(found).parameters.values())
        assert [each.name for each in parameters[: len(released)]] == released
        assert all(each.default is not each.empty for each in parameters[len(released) :])


def test_the_manual_lists_every_released_name():
    later = {name for release in SURFACES.values() for name in release["names"]}
    not_members = {name for name in later if name.rpartition(".")[0] not in later}
    assert set(surface.listed_names()) >= not_members | RELEASED["parameters"].keys()


def test_thinbeam_is_the_library():
    released = {n.split(".")[2] for n in SURFACES["0.3.0"]["names"] if n.startswith("pipeline.api")}
    assert set(thinbeam.__all__) >= released
    assert all(getattr(thinbeam, name) is getattr(api, name) for name in api.__all__)


def test_the_released_config_keys_keep_their_defaults():
    now = surface.settings()
    assert now.keys() >= set(RELEASED["keys"])
    for release in SURFACES.values():
        assert {key: now[key] for key in release["settings"]} == release["settings"]


@pytest.mark.parametrize(("option", "changes"), recorded("options"))
def test_a_released_option_of_a_config_group_gives_the_same_settings(option, changes):
    defaults = SURFACES["0.3.0"]["settings"] | SURFACES["0.4.0"]["settings"]
    now, expected = surface.settings(option), defaults | changes
    expected |= CORRECTED.get(option, {})
    assert set(now["schemes"] or ()) >= set(expected.pop("schemes") or ())  # `all` may grow.
    assert {key: now[key] for key in expected} == expected


@pytest.mark.parametrize(("catalogue", "released"), recorded("catalogues"))
def test_the_released_commands_flags_and_choices_remain(catalogue, released):
    assert set(catalogues()[catalogue]) >= set(released)


def test_stored_scores_give_the_stored_metrics():
    stored = read_evaluation(STORED).metrics
    for name, entry in summarise_all(read_scores(STORED / "scores.npz")).items():
        assert {key: entry[key] for key in stored[name]} == pytest.approx(stored[name])


def test_the_same_settings_draw_the_stored_channels_under_the_stored_hash():
    drawn = api.draw_channels(api.Network(2, 3), api.Channel("rician", slots=6), 4)
    assert drawn.origin == read_record(STORED / "data.json")["test"]["hash"]
    stored = api.load_channels(STORED / "channels_test.npz")
    np.testing.assert_allclose(drawn.read(), stored.read(), rtol=1e-3)


def test_the_released_schemes_keep_their_rates():
    stored, sizes = read_evaluation(STORED).metrics, (api.Network(2, 3), api.Channel("rician", 6))
    training = api.draw_channels(*sizes, 16, split="train")
    table = api.compare(api.draw_channels(*sizes, 4), list(stored), training=training)
    assert dict(table.rate) == pytest.approx({k: v["rate"] for k, v in stored.items()}, rel=2e-3)


@pytest.mark.parametrize(("name", "gain"), [("dqn", 0.065), ("learned_pricing", 0.14)])
def test_a_format_1_checkpoint_keeps_its_gain(name, gain):
    scheme = api.make_scheme(name, checkpoint=STORED / f"{name}.safetensors")
    table = api.compare(api.draw_channels(api.Network(3, 7), api.Channel(), 250), {name: scheme})
    assert table.gain[name] == pytest.approx(gain, abs=0.015)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    """The current folder, holding what released/store.sh stored with release 0.3.0."""
    with tarfile.open(LATER / "0.3.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def toy_channels(episodes, split="test", users=1):
    """Those of store.sh, whose multi-user case has two users, user antennas and subbands."""
    network = api.Network(2, 3, users_per_cell=users, user_antennas=users)
    return api.draw_channels(network, api.Channel(slots=8, subbands=users), episodes, split=split)


@pytest.mark.parametrize("folder", ["one_beam", "multi_user"])
def test_the_scores_that_0_3_stored_give_its_metrics(workspace, folder):
    stored = read_evaluation(Path(folder)).metrics
    now = summarise_all(read_scores(Path(folder, "scores.npz")), next(iter(stored)), slot_s=1e-3)
    for name, entry in stored.items():
        assert {key: now[name][key] for key in entry} == pytest.approx(entry)


@pytest.mark.parametrize(
    ("file", "users"),
    [
        ("one_beam/channels_test.npz", 1),
        ("multi_user/channels_test.npz", 2),
        ("multi_user/channels_test.mat", 2),
    ],
)
def test_the_channels_that_0_3_exported_open_whole(workspace, file, users):
    drawn, stored = toy_channels(4, users=users), api.load_channels(file)
    assert drawn.origin == read_record(Path(file).with_name("data.json"))["test"]["hash"]
    assert (len(stored), stored.subcarriers, stored.user_antennas) == (4, users, users)
    np.testing.assert_allclose(stored.read_antennas(), drawn.read_antennas(), rtol=1e-3)


@pytest.mark.parametrize("name", ["dqn", "dqn_td", "dqn_paper", "learned_pricing"])
def test_a_checkpoint_of_0_3_keeps_its_rate(workspace, name):
    scheme = api.make_scheme(name, checkpoint=f"one_beam/{name}.safetensors")
    stored = read_evaluation(Path("one_beam")).metrics[name]["rate"]
    assert api.compare(toy_channels(4), {name: scheme}).rate[name] == pytest.approx(stored, 1e-3)


def test_a_sweep_file_of_0_3_gives_the_same_jobs(workspace):
    jobs = expand(load_study("mine"), [], trains=True)
    assert [(job.config.power_dbm, job.config.schemes) for job in jobs] == [
        (27, ["ifu"]),
        (33, ["ifu"]),
    ]


@pytest.mark.slow
def test_the_results_and_mlflow_runs_of_0_3_are_drawn_again_and_kept(workspace):
    from mlflow import MlflowClient

    def runs():
        client = MlflowClient(f"sqlite:///{Path('mlflow.db').absolute()}")
        return {
            run.info.run_id: (run.data.metrics, run.data.params, run.info.status)
            for run in client.search_runs(["1"])
        }

    run_stage(figures, ["+sweep=mine", "out=again"])
    stored, again = (pd.read_csv(f"{folder}/table.csv") for folder in ("sweep", "again"))
    pd.testing.assert_frame_equal(again[stored.columns], stored)
    before = runs()
    assert sum(bool(metrics) for metrics, _, _ in before.values()) >= 8

    toy = ["network=nt2_nc3", "channel.slots=8", "data.train=8", "data.validation=4", "data.test=4"]
    run_stage(figures, [*toy, "out=one_beam"])
    assert Path("one_beam/figures/gain_vs_power.png").exists()
    assert runs().items() >= before.items()


@pytest.fixture(scope="module")
def stored_by_0_4(tmp_path_factory):
    """The folder of what released/store_schemes.py stored with release 0.4.0, and its rates."""
    folder = tmp_path_factory.mktemp("0.4.0")
    with tarfile.open(LATER / "0.4.0.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder, json.loads((folder / "rates.json").read_text())


def test_0_4_stored_every_scheme_that_it_could_fit():
    stored = {name for name, *_ in store_schemes.SAVED.values()}
    trained = {"dqn_paper", "dqn_td", "dqn", "learned_pricing"}
    assert stored | trained == set(SURFACES["0.4.0"]["catalogues"]["schemes"])


@pytest.mark.parametrize("file", store_schemes.SAVED)
def test_a_scheme_that_0_4_saved_keeps_its_rate(stored_by_0_4, file):
    folder, rates = stored_by_0_4
    scheme = api.load_scheme(folder / "schemes" / f"{file}.json")
    # On another processor, a scheduler or a hard bit may tip the other way.
    assert store_schemes.rate_of(file, scheme) == pytest.approx(rates[file], rel=0.02)


def test_the_multi_user_checkpoint_and_the_trace_of_0_4_open(stored_by_0_4, tmp_path):
    folder, rates = stored_by_0_4
    scheme = api.make_scheme("mu_learned", checkpoint=folder / "policy" / "mu_learned.safetensors")
    rate = store_schemes.rate_of("mu_learned", scheme, trace=tmp_path)
    assert rate == pytest.approx(rates["mu_learned"], rel=0.02)
    stored = pd.read_parquet(folder / "trace" / "mu_pricing.parquet")
    assert len(stored) > 0
    assert set(pd.read_parquet(tmp_path / "mu_learned.parquet")) >= set(stored)
