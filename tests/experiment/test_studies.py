"""The studies of the standard networks, and what a sweep file offers them."""

from dataclasses import asdict, replace
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.keys import scoring_recipe
from pipeline.experiment.cache.packaged_fits import fit_digests
from pipeline.experiment.cache.scorer import Scorer
from pipeline.experiment.cache.scores import Scoring
from pipeline.experiment.config.composition import as_overrides, compose, key_of
from pipeline.experiment.sweep.plan import Study, expand, load_study
from pipeline.report.csv_rows import read_rows
from pipeline.settings import Sounding
from pipeline.simulator.recorders import score
from tests.experiment.conftest import TINY
from tests.simulator.toys import FDD, drops, ready


def configs(name):
    return [job.config for job in expand(load_study(name), [], trains=True)]


def differing(first, second):
    one, other = (set(as_overrides(asdict(config))) for config in (first, second))
    return set(map(key_of, one ^ other))


def write_sweep(text):
    Path("sweeps").mkdir(exist_ok=True)
    Path("sweeps/own.yaml").write_text(text)


@pytest.fixture(scope="module")
def steps():
    return configs("assumptions")


@pytest.mark.slow
def test_the_assumptions_lead_from_one_case_to_the_other_key_by_key(steps):
    assert differing(steps[0], compose(["+case=multiuser"])) == {"out", "schemes", "reference"}
    # No job trains, so none reads the keys of the agent or the validation split.
    left = differing(steps[-1], compose(["+case=dense_urban", "reference=mu_backoff"]))
    assert {key for key in left if not key.startswith("agent.")} <= {"out", "data.validation"}


def test_each_step_changes_what_its_name_says_and_no_key_changes_twice(steps):
    changes = [differing(*pair) - {"schemes", "constants_from"} for pair in pairwise(steps)]
    assert sum(map(len, changes)) == len(set().union(*changes))
    scenario, precoder, link, pilots, layers, traffic = changes
    assert {"channel.model", "channel.panel"} <= scenario and "link.kind" in link
    assert precoder == {"channel.precoding_hz"} and "sounding.pilots" in pilots
    assert "link.layers" in layers and traffic == {"traffic.kind", "channel.slots"}


@pytest.mark.slow
def test_studies_share_the_scores_of_equal_conditions(steps):
    def recipe(config):
        return scoring_recipe(config), fit_digests(config, steps[-1].default_schemes)

    case, full_buffers = compose(["+case=dense_urban"]), configs("full_buffers")[0]
    assert recipe(case) == recipe(steps[-1]) and recipe(case) in map(recipe, configs("load"))
    assert recipe(full_buffers) == recipe(steps[-2])
    assert recipe(full_buffers) in map(recipe, configs("pilots"))


def test_the_ceiling_of_full_buffers_has_exact_channels():
    real, exact = configs("full_buffers")
    assert exact.sounding == Sounding() and exact.constants_from is None
    assert exact.channel == replace(real.channel, precoding_hz=0)


def test_a_group_is_taken_from_a_case_and_a_later_override_wins(folder):
    write_sweep("overrides: [report=case(dense_urban), report.step_db=1]")
    (config,) = configs("own")
    assert config.report == replace(compose(["+case=dense_urban"]).report, step_db=1)


@pytest.mark.parametrize(
    ("override", "message"),
    [("repor=case(dense_urban)", "names no config key"), ("report=case(urban)", "urban is unkn")],
)
def test_an_unknown_group_or_case_is_refused(folder, override, message):
    write_sweep(f"overrides: ['{override}']")
    with pytest.raises(InputError, match=message):
        load_study("own")


CEILING = """
overrides: ['schemes=[local_pricing]']
variants: {poor: [csi_error_db=-5, episodes=5], exact: []}
figure: {x: scheme, hue: variant, y: share_of_ceiling, ceiling: [%s]}
"""


@pytest.mark.slow
def test_a_share_of_the_ceiling_is_paired_across_jobs(stage):
    write_sweep(CEILING % "exact, max_slnr")
    stage("evaluate", "+sweep=own", "out=s")
    rows = {(row["variant"], row["scheme"]): row for row in read_rows(Path("s/table.csv"))}
    poor, exact = (
        Scorer(compose([*TINY, "schemes=[]", *more]), {}).scores()["max_slnr"].user_rate[:5]
        for more in (["csi_error_db=-5"], [])
    )
    share = np.mean(poor.prod(1) ** (1 / 3)) / np.mean(exact.prod(1) ** (1 / 3))
    assert rows["poor", "max_slnr"]["share_of_ceiling"] == pytest.approx(share, rel=1e-5)
    assert rows["exact", "max_slnr"]["share_of_ceiling"] == 1


@pytest.mark.parametrize(
    ("ceiling", "message"),
    [("best, max_slnr", "best is unknown"), ("exact, ifu", "scores ifu"), ("exact", "VARIANT")],
)
def test_a_ceiling_that_no_job_scores_is_refused_before_any_work(stage, ceiling, message):
    write_sweep(CEILING % ceiling)
    assert message in stage("evaluate", "+sweep=own", code=2)
    assert not Path("outputs/cache/jobs").exists()


@pytest.mark.slow
def test_a_note_names_the_variants_for_which_it_holds(stage):
    write_sweep(
        "overrides: [reference=mu_rzf, 'schemes=[]']\n"
        "variants: {kept: [constants_from=dense_urban], other: [constants_from=dense_urban_itu]}"
    )
    printed = stage("evaluate", "+sweep=own")
    assert "dense_urban, with what is typical of the network measured again (in: kept)." in printed


@pytest.mark.slow
def test_one_override_puts_a_scheme_into_every_job_and_on_the_figure(stage):
    write_sweep(
        "overrides: ['schemes=[beta_random]', 'backhaul.bits=0,3']\n"
        "figure: {x: backhaul.bits, y: [rate, gain], schemes: [max_slnr]}"
    )
    stage("evaluate", "+sweep=own", "+scheme.mine.target=mine.py:Mine", "out=s")
    scored = [(row["backhaul.bits"], row["scheme"]) for row in read_rows(Path("s/table.csv"))]
    assert scored == list(product([0, 3], ["max_slnr", "beta_random", "mine"]))
    table = Path("s/table.md").read_text(encoding="utf-8")
    assert "| mine " in table and "beta_random" not in table


def test_a_list_of_schemes_on_the_command_line_is_taken_as_it_is(folder):
    overrides = ["+scheme.mine._target_=mine.py:Mine", "schemes=[ifu]"]
    study = Study(overrides=["schemes=[pricing]"])
    (listed,), (added,) = (expand(study, own, trains=False) for own in (overrides, overrides[:1]))
    assert (listed.config.schemes, added.config.schemes) == (["ifu"], ["pricing", "mine"])


@pytest.mark.parametrize("name", ["mu_rzf", "mu_backoff"])
def test_the_uplink_covariance_cannot_change_the_schemes_that_share_scores_across_it(name):
    deaf = replace(FDD, feedback=replace(FDD.feedback, uplink_covariance=False))
    with_it, without = (score(ready(name), drops(), each).user_rate for each in (FDD, deaf))
    assert with_it.any() and (with_it == without).all()


def stored_scores(config, name):
    """The file in which the cache keeps a scheme's scores of the test drops."""
    training, test = (Dataset(config).episodes(split) for split in ("train", "test"))
    return Scoring(name, config, None, test, training, lambda: config.system).path


@pytest.mark.parametrize("load_mbps", [18, 10], ids=["packaged constants", "kept constants"])
def test_scores_are_shared_across_what_cannot_change_them(load_mbps):
    case = ["+case=indoor_fdd", "constants_from=indoor_fdd", f"traffic.load_mbps={load_mbps}"]
    changes = [], ["backhaul.bits=48"], ["feedback.uplink_covariance=true"]
    three = [compose([*case, *change]) for change in changes]
    counts = {
        name: len({stored_scores(config, name) for config in three})
        for name in ("mu_rzf", "mu_backoff", "mu_local", "mu_pricing")
    }
    assert counts == {"mu_rzf": 1, "mu_backoff": 1, "mu_local": 2, "mu_pricing": 3}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "networks"), [("frontier", 1), ("small_cells", 12)])
def test_the_studies_of_small_cells_fit_nothing_and_score_each_reference_once(name, networks):
    jobs = expand(load_study(name), ["backhaul.bits=12"], trains=True)
    for job in jobs:
        assert list(fit_digests(job.config, job.schemes)) == job.schemes, "Run `make fits`."
    assert {job.config.reference for job in jobs} == {"mu_backoff"}
    assert len({stored_scores(job.config, "mu_backoff") for job in jobs}) == networks
