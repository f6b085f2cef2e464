"""The one command for the paper, and the paper's learner in the sweep of powers."""

from pathlib import Path

import pandas as pd
import pytest

from pipeline.experiment.sweep.plan import expand, load_study
from pipeline.report.claims import CLAIMS
from pipeline.report.evaluation import PAPER_FIGURES

SMALL = ["network=nt3_nc6", "channel.slots=14", "episodes=12", "power_episodes=8"]


def test_it_scores_the_papers_four_networks_and_trains_nothing():
    jobs = expand(load_study("paper"), [], trains=True)
    assert [job.config.scenario for job in jobs] == ["nt3_nc6", "nt3_nc7", "nt4_nc6", "nt4_nc7"]
    for job in jobs:
        assert not job.trainings
        assert job.checkpoints["dqn_paper"].parent.name == job.config.scenario


def test_the_sweep_of_powers_trains_the_papers_learner_for_the_papers_episodes():
    def episodes(*overrides):
        (job,) = expand(load_study("power"), ["power_dbm=30", *overrides], trains=True)
        return {name: config.agent.episodes for name, config in job.trainings.items()}

    assert episodes() == {"dqn_paper": 20000, "dqn": 2000}
    assert episodes("agent.episodes=8") == {"dqn_paper": 8, "dqn": 8}


def test_the_sweep_of_powers_trains_the_papers_learner_and_its_variants_once():
    named = ["agent=paper", "agent.gamma=0.5", "agent.name=mine"]
    for job in expand(load_study("power"), ["power_dbm=27,33", *named], trains=True):
        powers = {name: config.power_dbm for name, config in job.trainings.items()}
        assert powers == {"dqn_paper": 30, "mine": 30, "dqn": job.config.power_dbm}


@pytest.mark.slow
def test_it_draws_what_evaluate_and_figures_draw_and_judges_each_claim(stage):
    powers = "powers_dbm=[27,33]"
    printed = stage("train", "+sweep=paper", *SMALL, powers, "out=sweep")
    assert all(claim.text in printed for claim in CLAIMS) and "not tested" not in printed
    packaged = ["checkpoints.dqn=pretrained", "checkpoints.dqn_paper=pretrained"]
    stage(
        "evaluate", *SMALL, powers, *packaged, "schemes=[beta_random,ifu,dqn_paper,dqn]", "out=one"
    )
    stage("figures", "out=one")
    stage("figures", "+sweep=paper", "out=again")
    for name in PAPER_FIGURES:
        expected = pd.read_csv(f"one/figures/{name}.csv")
        for folder in "sweep", "again":
            assert Path(folder, f"{name}.png").exists()
            pd.testing.assert_frame_equal(pd.read_csv(f"{folder}/{name}.csv"), expected, atol=1e-5)
