"""What a checkpoint says of the conditions that it was trained in."""

from dataclasses import replace
from pathlib import Path

import pytest

from pipeline.experiment.cache.keys import scoring_recipe
from pipeline.experiment.config.composition import compose
from pipeline.learning.header import read_header

OLD = read_header(Path(__file__).parents[1] / "format_1/dqn.safetensors")


def recipe(*overrides):
    return scoring_recipe(compose(["network=nt3_nc7", *overrides]))


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([], []),
        (["link.max_rate=7.4"], ["link.max_rate=null"]),
        (["link.kind=nr"], ["link.kind=shannon"]),
        (["sounding.period_slots=5"], ["sounding.period_slots=1"]),
        (
            ["network.user_antennas=2", "channel.subbands=2"],
            ["network.user_antennas=1", "channel.subbands=1"],
        ),
        (["power_dbm=[27,30,30,30,30,30,33]"], []),
        (["power_dbm=[26,30,30,30,30,30,30]"], ["power_dbm=30.0"]),
        (["channel=rician", "link.max_rate=7.4"], ["channel=jakes", "link.max_rate=null"]),
    ],
)
def test_a_key_that_an_old_checkpoint_lacks_had_its_default(overrides, expected):
    assert OLD.unlike(recipe(*overrides)) == expected


def test_a_list_of_powers_is_compared_bs_by_bs():
    trained = replace(OLD, config=recipe("power_dbm=[20,40,30,30,30,30,30]"))
    assert not trained.unlike(recipe("power_dbm=[22,38,30,30,30,30,30]"))
    assert trained.unlike(recipe("power_dbm=[40,20,30,30,30,30,30]"))
    assert trained.unlike(recipe("power_dbm=30"))


def test_an_old_3gpp_policy_served_each_user_from_its_own_sector():
    umi = "network=nt4_nc21", "channel=umi"
    new = replace(OLD, config=recipe(*umi))
    old = replace(OLD, config=recipe(*umi) | {"system": OLD.config["system"]})
    assert old.unlike(recipe(*umi)) == ["channel.assign=sector"]
    assert new.unlike(recipe(*umi, "channel.assign=sector")) == ["channel.assign=strongest"]
    assert not old.unlike(recipe(*umi, "channel.assign=sector"))
    assert not new.unlike(recipe(*umi, "channel.assign=strongest"))
