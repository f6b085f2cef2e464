"""`load_case`, which gives the library the settings of a `+case`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import thinbeam
from pipeline import api
from pipeline.experiment.config.composition import compose

ROOT = Path(__file__).parents[1]
APPLICATION = """
import gc, os, sys
from dataclasses import dataclass

import hydra
import thinbeam
from hydra.core.config_store import ConfigStore

@dataclass
class Mine:
    users: int = 3

# These are the names of thinbeam's own configs too.
store = ConfigStore.instance()
store.store("config", Mine)
store.store("schema", Mine)

def state():
    return dict(store.repo), hydra.version.getbase(), dict(os.environ), gc.get_threshold()

def users(count):
    before = state()
    case = thinbeam.load_case("multiuser", "network=nt8_nc7", f"network.users_per_cell={count}")
    assert state() == before
    return case.network.users_per_cell

@hydra.main(config_name="config", version_base="1.2")
def main(config):
    print(users(config.users), hydra.compose("schema").users)

print(users(2))
main()
assert not {"mlflow", "torch"} & set(sys.modules)
"""


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("conf/case/*.yaml"))])
def test_a_case_has_the_settings_of_the_command(name):
    overrides = ["network.users_per_cell=3", "power_dbm=20", "backhaul.loss=0.5"]
    case, config = thinbeam.load_case(name, *overrides), compose([f"+case={name}", *overrides])
    assert (case.network, case.channel) == (config.network, config.channel)
    assert case.system == config.system and type(case.system) is api.System
    assert (case.network.users_per_cell, case.system.backhaul.loss) == (3, 0.5)


def test_each_call_gives_settings_of_its_own():
    api.load_case("multiuser").system.link.max_rate = 1
    case = api.load_case("multiuser")
    assert (case.network.n_antennas, case.channel.model) == (16, "umi")
    assert (case.system.power_dbm, case.system.link.max_rate) == (41, 7.4)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["multi_user"], "case=multi_user is unknown: use one of .*multiuser"),
        (["multiuser", "powr_dbm=3"], "powr_dbm is not a config key"),
        (["multiuser", "power_dbm=300"], "power_dbm=300.0 is out of range"),
        (["multiuser", "power_dbm=20,30"], "several values"),
        (["multiuser", "power_dbm"], "KEY=VALUE"),
        (["multiuser", ["power_dbm=3"]], "as text"),
        (["multiuser", "+sweep=power"], "leave it out"),
    ],
)
def test_a_mistake_gets_one_line(arguments, named):
    with pytest.raises(api.InputError, match=named) as caught:
        api.load_case(*arguments)
    assert "\n" not in str(caught.value)


def test_an_override_that_the_case_does_not_hold_draws_a_warning():
    with pytest.warns(UserWarning, match="episodes has no effect") as caught:
        api.load_case("multiuser", "episodes=3", "noise_dbm=-90")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.slow
def test_it_works_before_and_inside_a_hydra_application_in_another_folder(tmp_path):
    (tmp_path / "application.py").write_text(APPLICATION)
    printed = subprocess.check_output(
        [sys.executable, "application.py", "users=5"],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT)},
        text=True,
    )
    assert printed.split() == ["2", "5", "3"]
