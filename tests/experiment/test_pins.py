"""Published studies rerun when their settings or numbers change, and at no other edit."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from pipeline.experiment.publishing import study
from pipeline.experiment.publishing.pins import Behaviour
from pipeline.experiment.sweep.plan import Study, expand
from pipeline.learning import training
from pipeline.records import read_record
from pipeline.sources import RESOURCES

TINY = ["network=nt2_nc3", "channel.slots=10", "data.train=8", "data.validation=4", "episodes=4"]
LEARNED = [*TINY, "agent.episodes=12", "agent.validations=1", "schemes=[dqn]"]
STUDIES = {
    "random": [*TINY, "schemes=[beta_random]"],
    "learned": LEARNED,
    "perfect": [*TINY, "schemes=[ifu]"],
    "lossy": [*TINY, "schemes=[ifu]", "backhaul.loss=0.3"],
    "rician": [*TINY, "schemes=[ifu]", "channel=rician"],
}
UNUSED = "def unused():\n    return 1"
NEW_METRIC = 'METRICS["top"] = Quantity("Top", measure=lambda s: float(s.user_rate.max()))'


def wrapped(method, result):
    """Code that changes the result `r` of a method."""
    return f"_old = {method}\n{method} = lambda *a, **k: (lambda r: {result})(_old(*a, **k))"


def write_study(name, overrides, **others):
    Path("sweeps").mkdir(exist_ok=True)
    Path(f"sweeps/{name}.yaml").write_text(json.dumps({"overrides": overrides, **others}))


def behaviour(*overrides):
    return Behaviour(expand(Study(overrides=[*STUDIES["perfect"], *overrides]), [], trains=True))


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
    why = behaviour(edit).change(behaviour().pins())
    assert why.startswith(named) if named else why is None


def test_a_new_setting_counts_unless_it_has_its_default_and_a_new_default_counts(folder):
    pins = behaviour().pins()
    pins["defaults"]["data.test"] += 1
    assert behaviour().change(pins).startswith("data.test")
    pins = behaviour().pins()
    del pins["defaults"]["backhaul.loss"]
    assert behaviour().change(pins) is None
    assert behaviour("backhaul.loss=0.1").change(pins).startswith("backhaul.loss")


@pytest.mark.parametrize(("error", "holds"), [(1e-6, True), (1e-4, False)])
def test_pins_allow_for_rounding_alone(folder, error, holds):
    pins = behaviour().pins() | {"code": "other"}
    pins["jobs"]["nt2_nc3"]["metrics"]["ifu"]["rate"] *= 1 + error
    assert (behaviour().change(pins) is None) == holds


def test_a_study_names_its_commit_and_a_forced_one_is_trained_again(stage, monkeypatch):
    episodes, train = [], training.train
    monkeypatch.setattr(
        training, "train", lambda *a, **k: episodes.append(a[1].episodes) or train(*a, **k)
    )
    write_study("mine", LEARNED)
    for arguments in [], [], ["--force"]:
        study.main(["mine", *arguments])
    assert episodes.count(12) == 2 and not list(Path("outputs/cache/forced").iterdir())
    head = subprocess.run(["git", "rev-parse", "HEAD"], cwd=RESOURCES, capture_output=True)
    made_by = read_record(Path("results/sweeps/mine/sweep.json"))["made_by"]
    assert made_by.get("commit", "") == head.stdout.decode().strip()


class Project:
    """A copy of the code, with the studies published, to edit and ask what is stale."""

    def __init__(self, root):
        self.root = root

    def git(self, *arguments):
        who = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        subprocess.run(["git", *who, *arguments], cwd=self.root, check=True, capture_output=True)

    def study(self, *arguments):
        command = [sys.executable, "-m", study.__name__, *arguments]
        env = os.environ | {"PYTHONPATH": "", "MLFLOW_TRACKING_URI": ""}
        done = subprocess.run(command, cwd=self.root, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def stale(self, *names):
        return set(re.findall(r"(\w+): stale", self.study("--check", *names or STUDIES)))

    @contextmanager
    def edited(self, additions):
        paths = [self.root / "pipeline" / name for name in additions]
        kept = [*paths, *self.root.glob("results/sweeps/*/*.json"), *self.root.glob("sweeps/*")]
        before = {path: path.read_text() for path in kept}
        for path, addition in zip(paths, additions.values(), strict=True):
            path.write_text(f"{before[path]}\n{addition}\n")
        try:
            yield
        finally:
            for path, text in before.items():
                path.write_text(text)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("project"))
    for name in "pipeline", "conf", "pretrained":
        shutil.copytree(RESOURCES / name, project.root / name)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project.root)
        for name, overrides in STUDIES.items():
            write_study(name, overrides)
    project.study(*STUDIES)
    return project


@pytest.mark.slow
def test_harmless_edits_rerun_nothing_even_with_no_cache(project):
    edits = {
        "simulator/loop.py": UNUSED,
        "settings/radio.py": UNUSED,
        "learning/training.py": UNUSED,
        "report/metrics.py": NEW_METRIC,
        "schemes/table.py": 'SCHEMES["new"] = SCHEMES["ifu"]',
        "settings/system.py": "@dataclass\nclass System(System):\n    new_db: float = 0.0",
    }
    cache = project.root / "outputs"
    with project.edited(edits):
        cache.rename(aside := cache.with_name("aside"))
        printed = project.study(*STUDIES)
        shutil.rmtree(cache)
        aside.rename(cache)
    assert printed.count("is up to date") == len(STUDIES) and "jobs, of which" not in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "edit", "stale"),
    [
        ("schemes/paper/beta_random.py", wrapped("BetaRandom.beams", "0.99 * r"), "random"),
        ("learning/dqn/learners.py", "_FIT_WEIGHT *= 1.05", "learned"),
        ("radio/models/rician.py", wrapped("Model.fade", "1.01 * r"), "rician"),
        ("simulator/backhaul.py", "Links._survives = lambda s, p, n: np.ones(n, bool)", "lossy"),
    ],
    ids=["a scheme", "a learner", "a channel model", "only under loss"],
)
def test_a_change_of_numbers_reruns_just_the_study_that_meets_it(project, file, edit, stale):
    with project.edited({file: edit}):
        assert project.stale() == {stale}


@pytest.mark.slow
def test_a_study_that_shows_a_new_metric_is_scored_again_with_the_policy_it_had(
    project, monkeypatch
):
    def policy():
        pins = read_record(Path("results/sweeps/learned/pins.json"))
        return pins["jobs"]["nt2_nc3"]["policies"]

    monkeypatch.chdir(project.root)
    before = policy()
    with project.edited({"report/metrics.py": NEW_METRIC, "simulator/loop.py": UNUSED}):
        write_study("learned", LEARNED, figure={"y": "top"})
        assert "as it shows top" in project.study("learned")
        assert "Top" in Path("results/sweeps/learned/table.md").read_text()
        assert policy() == before
    curves = Path("outputs/cache/policies").glob("*/dqn_curve.csv")
    assert sum("\n12," in path.read_text() for path in curves) == 1


@pytest.mark.slow
def test_pins_of_another_processor_hold_if_their_commit_gives_the_same_here(project):
    path = project.root / "results/sweeps/random/pins.json"
    with project.edited({}):
        pins = json.loads(path.read_text())
        pins["jobs"]["nt2_nc3"]["metrics"]["beta_random"]["rate"] += 0.1
        path.write_text(json.dumps(pins))
        project.git("init")
        project.git("add", "*.py", "conf", "pretrained", "results")
        project.git("commit", "--message", "Results")
        with project.edited({"simulator/loop.py": UNUSED}):
            assert project.stale("random") == set()
        with project.edited({"schemes/paper/beta_random.py": wrapped("BetaRandom.beams", "r / 2")}):
            assert project.stale("random") == {"random"}
    (project.root / ".git").rename(project.root / "no history")
