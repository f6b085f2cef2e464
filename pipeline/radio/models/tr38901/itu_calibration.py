"""Coupling gain and geometry in three networks of ITU-R M.2412, beside the curves of RP-180524.

Each is configuration A of its eMBB test environment, with the antennas of that calibration.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from pipeline.radio.draws import Draws
from pipeline.radio.models import model_of
from pipeline.radio.models.tr38901.antennas import Directions, Panel, axes_of
from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.radio.models.tr38901.rays import Drop
from pipeline.settings import Channel, Network

NOISE_DBM = -97.0
"""Over 10 MHz, with a noise figure of 7 dB."""
PERCENTILES = (5, 25, 50, 75, 95)
_SWEPT_COLUMNS = 8
_SWEPT_ZENITHS_DEG = (112.5, 157.5)
_SWEPT_AZIMUTHS_DEG = (-56.25, -33.75, -11.25, 11.25, 33.75, 56.25)


@dataclass(frozen=True)
class Environment:
    """One of the networks, as the companies calibrated it."""

    n_cells: int
    channel: Channel
    power_dbm: float
    swept: bool = False
    """Whether a port feeds all the columns, through the best of twelve analog beams."""


ENVIRONMENTS = {
    "dense_urban": Environment(
        57,
        Channel(
            "uma",
            carrier_hz=4e9,
            site_distance_m=200,
            min_distance_m=10,
            rows_per_port=4,
            row_spacing=0.8,
            outdoor_speed_kmh=30,
        ),
        power_dbm=41,
        swept=True,
    ),
    "indoor_hotspot": Environment(12, Channel("inh", carrier_hz=4e9, tilt_deg=90), power_dbm=21),
    "rural": Environment(
        57,
        Channel(
            "rma",
            carrier_hz=700e6,
            min_distance_m=10,
            rows_per_port=8,
            row_spacing=0.8,
            tilt_deg=100,
            indoor_share=0.5,
            outdoor_speed_kmh=120,
        ),
        power_dbm=46,
    ),
}
# The results of 16, 18 and 20 companies at `PERCENTILES`, from the workbooks of 3GPP's RP-180524.
# Each is for the channel model of M.2412 that has our path loss and walls: A in Dense Urban, and B
# in the other two.
COMPANIES_DB = {
    "dense_urban": {
        "coupling_gain": {
            "mean": (-117.70, -107.19, -99.15, -90.16, -76.10),
            "lowest": (-119.58, -108.37, -100.25, -91.35, -77.14),
            "highest": (-116.48, -104.73, -96.63, -88.11, -74.51),
        },
        "geometry": {
            "mean": (2.42, 8.89, 15.17, 22.11, 32.43),
            "lowest": (1.55, 7.88, 13.92, 20.66, 29.32),
            "highest": (3.98, 10.08, 16.41, 23.80, 35.28),
        },
    },
    "indoor_hotspot": {
        "coupling_gain": {
            "mean": (-75.70, -71.59, -68.57, -64.73, -56.58),
            "lowest": (-76.84, -72.33, -69.15, -65.61, -58.89),
            "highest": (-74.61, -70.72, -68.16, -64.17, -53.77),
        },
        "geometry": {
            "mean": (-3.27, -0.62, 2.31, 6.58, 14.77),
            "lowest": (-3.74, -1.10, 1.68, 5.71, 12.76),
            "highest": (-2.79, 0.05, 3.24, 7.63, 16.35),
        },
    },
    "rural": {
        "coupling_gain": {
            "mean": (-123.36, -110.82, -100.76, -90.66, -76.28),
            "lowest": (-126.14, -112.65, -103.23, -92.96, -79.60),
            "highest": (-120.52, -108.82, -99.00, -89.24, -73.57),
        },
        "geometry": {
            "mean": (-1.14, 2.83, 8.55, 16.33, 25.08),
            "lowest": (-1.73, 2.34, 7.38, 14.47, 23.55),
            "highest": (-0.61, 3.29, 9.56, 17.60, 25.60),
        },
    },
}


def itu_drops(cells: int) -> dict[str, int]:
    """For each network, the drops that hold at least so many cells between them."""
    return {name: math.ceil(cells / each.n_cells) for name, each in ENVIRONMENTS.items()}


def calibrate_itu(
    cells: int, users_per_cell: int, spec_version: str, seed: int, advance: Callable[[int], object]
) -> dict[str, Any]:
    """The percentiles in dB of each network: ours from 1 to 99%, and `COMPANIES_DB`."""
    results: dict[str, dict[str, Any]] = {}
    for name, environment in ENVIRONMENTS.items():
        network = Network(2, environment.n_cells, users_per_cell)
        channel = replace(environment.channel, spec_version=spec_version)
        model, samples = cast(StandardModel, model_of(network, channel)), []
        for uniform in Draws(seed, range(itu_drops(cells)[name])).uniform(name, ()):
            own_seed = int(uniform * 2**32)
            drop = model.rays(own_seed)
            gain = (swept_gain if environment.swept else _port_gain)(drop, model.panel)
            rng = np.random.default_rng([own_seed, 1])
            samples.append(metrics_db(gain, environment.power_dbm, rng))
            advance(1)
        results[name] = {"users": sum(len(each["geometry"]) for each in samples)}
        for metric, companies in COMPANIES_DB[name].items():
            values_db = np.concatenate([each[metric] for each in samples])
            results[name][metric] = {
                "ours_db": np.percentile(values_db, range(1, 100)).round(2).tolist(),
                **{f"{which}_db": list(curve) for which, curve in companies.items()},
            }
    return {"percentiles": list(PERCENTILES), "networks": results}


def _port_gain(drop: Drop, panel: Panel) -> np.ndarray:
    """[1, bs, user]: from one port to one of a user's antennas, on average over both."""
    return drop.rays.coupling(panel, drop.sectors)[None] / 2


def swept_gain(drop: Drop, panel: Panel) -> np.ndarray:
    """[beam, bs, user]: as `_port_gain`, if a port steered eight of the panel's columns."""
    row = replace(panel, grid=(1, _SWEPT_COLUMNS))
    axes, rays, gains = axes_of(drop.sectors[:, None, None]), drop.rays, []
    for site in range(len(rays.power)):
        leaving = Directions(rays.departure_zenith[site], rays.departure_azimuth[site])
        columns = row.steering(leaving, axes)
        power = rays.power[site] * (1 + rays.cross_power[site]) / 2
        of_site = []
        for zenith_deg in _SWEPT_ZENITHS_DEG:
            aims = Directions(np.radians(zenith_deg), np.radians(_SWEPT_AZIMUTHS_DEG))
            weights = row.steering(aims, axes_of(np.zeros(3))) / math.sqrt(_SWEPT_COLUMNS)
            across = abs(np.tensordot(weights.conj(), columns, (0, 0)))
            down = replace(panel, tilt_deg=zenith_deg).amplitude(leaving, axes)
            of_site.append(np.vecdot((across * down) ** 2, power))
        gains.append(np.concatenate(of_site))
    return np.concatenate(gains, 1)


def metrics_db(gain: np.ndarray, power_dbm: float, rng: np.random.Generator) -> dict[str, Any]:
    """From gain[beam, bs, user]. A user takes the best beam of all, and the others are random."""
    beams, cells, users = gain.shape
    best = gain.max(0).astype(float)
    heard = np.take_along_axis(gain, rng.integers(beams, size=(1, cells, users)), 0)[0]
    heard[best.argmax(0), np.arange(users)] = 0
    own, others = best.max(0), heard.sum(0) + 10 ** ((NOISE_DBM - power_dbm) / 10)
    return {"coupling_gain": 10 * np.log10(own), "geometry": 10 * np.log10(own / others)}
