"""UMi and UMa beside the curves of TR 38.901's two calibrations."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.radio.models.tr38901 import calibration, installed
from pipeline.records import read_record
from pipeline.report.calibration import calibration_table
from pipeline.settings import Channel, Network
from pipeline.sources import RESOURCES

needs_sionna = pytest.mark.skipif(not installed.sionna_version(), reason="no Sionna")
CHANNEL = Channel("umi", carrier_hz=6e9, rows_per_port=10, high_loss_share=0.5, spec_version="16.1")
# The few users with a line of sight make the tails, where the companies differ by far more.
WIDER_IN_THE_TAILS_DB = np.array([2.5, 2.5, 1, 1, 1, 2.5, 2.5])
TOLERANCES_DB = {
    "coupling_loss": 1.5,
    "geometry": 1,
    "first_value": 1,
    "second_value": WIDER_IN_THE_TAILS_DB,
    "value_ratio": WIDER_IN_THE_TAILS_DB,
}
MISSED = pytest.mark.xfail(
    reason="The second value is above the companies' mean: see docs/3gpp.md.",
    raises=AssertionError,
    strict=True,
)


@pytest.fixture(scope="module")
def scenarios():
    return calibration.calibrate(Network(2, 57, 10), CHANNEL, 8, 0, lambda drops: None)["scenarios"]


def percentiles_db(curves):
    return np.array(curves["ours_db"])[np.array(calibration.PERCENTILES) - 1]


@needs_sionna
@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        "coupling_loss",
        "geometry",
        "first_value",
        pytest.param("second_value", marks=MISSED),
        pytest.param("value_ratio", marks=MISSED),
    ],
)
def test_a_distribution_is_close_to_the_mean_of_3gpps_companies(scenarios, metric):
    for scenario in scenarios.values():
        gap_db = percentiles_db(scenario[metric]) - scenario[metric]["3gpp_db"]
        np.testing.assert_array_less(abs(gap_db), TOLERANCES_DB[metric])


@needs_sionna
@pytest.mark.slow
def test_the_second_singular_value_is_that_of_sionnas_own_calibration(scenarios):
    # NVIDIA's result, in test/unit/channel/tr38901_calibration_results/cdfs/UMi_6GHz_config2.json.
    theirs_db = -21.23, -15.91, -10.32, -5.15, -0.98, 2.18, 3.66
    gap_db = percentiles_db(scenarios["umi"]["second_value"]) - theirs_db
    np.testing.assert_array_less(abs(gap_db), TOLERANCES_DB["second_value"])


def test_3gpps_curves_are_not_shown_for_another_scenario():
    assert calibration.is_calibration(Network(2, 57), CHANNEL)
    assert not calibration.is_calibration(Network(2, 57), replace(CHANNEL, row_spacing=0.8))


def test_a_record_of_0_3_0_without_singular_values_still_gives_its_table():
    record = read_record(RESOURCES / "results/calibration/calibration.json")
    del record["users_with_rays"]
    for scenario in record["scenarios"].values():
        del scenario["first_value"], scenario["second_value"], scenario["value_ratio"]
    table = calibration_table(record)
    assert "UMa geometry" in table and "singular" not in table
