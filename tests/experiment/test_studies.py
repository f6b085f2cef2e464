"""The studies of Dense Urban, and what a sweep file offers them."""

from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.experiment.cache.keys import scoring_recipe
from pipeline.experiment.cache.packaged_fits import fit_digests
from pipeline.experiment.cache.scorer import Scorer
from pipeline.experiment.config.composition import as_overrides, compose, key_of
from pipeline.experiment.sweep.plan import expand, load_study
from pipeline.report.csv_rows import read_rows
from pipeline.settings import Sounding
from tests.experiment.conftest import TINY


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
    assert differing(steps[0], compose(["+case=multiuser"])) == {"out", "schemes"}
    # No job trains, so none reads the keys of the agent or the validation split.
    left = differing(steps[-1], compose(["+case=dense_urban"]))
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
