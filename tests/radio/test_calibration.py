"""The channels beside the curves of TR 38.901's two calibrations, and those of RP-180524."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.experiment.config.composition import compose
from pipeline.radio.models.tr38901 import calibration, installed, itu_calibration
from pipeline.radio.models.tr38901.antennas import Panel
from pipeline.radio.models.tr38901.rays import Drop, Rays
from pipeline.records import read_record
from pipeline.report.calibration import calibration_table, itu_table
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
    return calibration.calibrate(Network(2, 57, 10), CHANNEL, 5, 0, lambda drops: None)["scenarios"]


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


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("dense_urban", "+case=dense_urban_itu"),
        ("indoor_hotspot", "channel=inh network=nt4_nc12"),
        ("rural", "channel=rma network=nt8_nc57"),
    ],
)
def test_the_calibrated_networks_are_those_of_the_configs(name, overrides):
    config, calibrated = compose(overrides.split()), itu_calibration.ENVIRONMENTS[name]
    assert (config.network.n_cells, config.power_dbm) == (calibrated.n_cells, calibrated.power_dbm)
    assert config.noise_dbm == itu_calibration.NOISE_DBM
    without_effect = "slots speed_kmh subbands precoding_hz panel spec_version".split()  # noqa: SIM905
    defaults = {key: getattr(Channel, key) for key in without_effect}
    assert replace(config.channel, **defaults) == calibrated.channel


def test_an_analog_beam_adds_the_gain_of_its_32_elements_in_its_own_direction():
    angles = np.radians([112.5, 30 + 33.75, 0, 0, 0])
    rays = Rays(*np.array([1, 0, 0, *angles], np.float32).reshape(-1, 1, 1, 1))
    drop = Drop(rays, None, np.radians([[30, 0, 0]]), None, None, None)
    gain = itu_calibration.swept_gain(drop, Panel(2, 4, 102, True, row_spacing=0.8)).ravel()
    element_db = 8 - 12 * (22.5**2 + 33.75**2) / 65**2
    assert len(gain) == 12 and np.sort(gain)[-2] < gain.max() / 4
    assert gain.max() == pytest.approx(32 * 10 ** (element_db / 10) / 2, rel=1e-4)


def test_a_user_takes_the_best_beam_of_all_and_hears_a_random_one_from_the_other_cell():
    gain = np.tile(np.array([[1, 8], [3, 2]])[..., None] * 1e-6, 400)
    metrics_db = itu_calibration.metrics_db(gain, -97 + 60, np.random.default_rng(0))
    assert metrics_db["coupling_gain"] == pytest.approx(10 * np.log10(8e-6))
    values, counts = np.unique(10 ** (metrics_db["geometry"] / 10), return_counts=True)
    assert values == pytest.approx([8 / (3 + 1), 8 / (1 + 1)]) and counts.min() > 160


@needs_sionna
@pytest.mark.slow
def test_the_office_has_the_medians_of_the_companies(monkeypatch):
    office = {"indoor_hotspot": itu_calibration.ENVIRONMENTS["indoor_hotspot"]}
    monkeypatch.setattr(itu_calibration, "ENVIRONMENTS", office)
    record = itu_calibration.calibrate_itu(24, 10, "16.1", 0, lambda drops: None)
    for metric, median_db in ("coupling_gain", -68.57), ("geometry", 2.31):
        ours_db = record["networks"]["indoor_hotspot"][metric]["ours_db"][49]
        assert ours_db == pytest.approx(median_db, abs=1.2)  # That allows for only 240 users.


def test_the_table_names_the_medians_that_are_outside_the_companies_range():
    def record(rural_geometry_db):
        curves = {"ours_db": [5] * 99, "mean_db": [5], "lowest_db": [4], "highest_db": [6]}
        usual = {"users": 1, "coupling_gain": curves, "geometry": curves}
        networks = dict.fromkeys(itu_calibration.ENVIRONMENTS, usual)
        networks["rural"] = usual | {"geometry": curves | {"ours_db": [rural_geometry_db] * 99}}
        return {"itu": {"percentiles": [50], "networks": networks}}

    assert "range: none." in itu_table(record(6))
    assert all("range: Rural geometry." in itu_table(record(db)) for db in (3.9, 6.1))
