"""TR 38.901's large-scale and full calibrations at 6 GHz (7.8), beside 3GPP's own results."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from pipeline.radio.draws import Draws
from pipeline.radio.models import model_of
from pipeline.radio.models.tr38901.installed import sionna_version
from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.radio.models.tr38901.singular_values import singular_values_db
from pipeline.settings import Channel, Network
from pipeline.settings.radio import SCENARIO_KEYS, URBAN_MODELS

POWER_DBM = {"umi": 44.0, "uma": 49.0}
NOISE_DBM = -174 + 10 * np.log10(20e6) + 9
"""Over 20 MHz, with a noise figure of 9 dB."""
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
_DROPS_FOR_ONE_WITH_RAYS = 5
"""A drop with all its rays is slower to draw, but gives ten samples for each user."""
# The means of the companies' curves, as NVIDIA's Sionna keeps them in
# test/unit/channel/tr38901_calibration_results/reference_curves.json. Coupling loss and geometry
# are from 21 companies, in 3GPP's workbook Phase1Calibration_v42_CMCC.xlsx. The singular values
# are from 18, in Phase2Config2Calibration_v28_CMCC.xlsx.
REFERENCE_DB = {
    "umi": {
        "coupling_loss": (74.79, 82.05, 96.19, 112.23, 125.79, 136.37, 142.30),
        "geometry": (-6.97, -3.23, 0.49, 5.54, 13.14, 20.71, 23.94),
        "first_value": (3.62, 5.27, 7.90, 10.61, 13.05, 15.04, 16.27),
        "second_value": (-23.43, -18.18, -11.82, -6.43, -2.04, 1.15, 2.77),
        "value_ratio": (6.47, 8.32, 11.92, 16.83, 22.60, 29.04, 34.39),
    },
    "uma": {
        "coupling_loss": (86.00, 93.66, 106.10, 120.35, 133.91, 144.73, 150.39),
        "geometry": (-9.48, -4.63, 0.42, 5.83, 13.95, 21.73, 24.71),
        "first_value": (3.54, 5.18, 7.79, 10.53, 12.98, 15.02, 16.24),
        "second_value": (-19.00, -15.34, -10.19, -5.45, -1.50, 1.47, 3.04),
        "value_ratio": (6.17, 7.91, 11.34, 15.79, 20.93, 26.24, 30.01),
    },
}


def is_calibration(network: Network, channel: Channel) -> bool:
    """Whether these are the settings of Table 7.8-1, the only ones for which 3GPP has curves."""
    return (
        channel.model in URBAN_MODELS
        and channel.assign != "sector"
        and (network.n_cells, channel.carrier_hz, channel.high_loss_share) == (57, 6e9, 0.5)
        and (channel.rows_per_port, channel.tilt_deg) == (10, 102)
        and all(getattr(channel, key) == getattr(Channel, key) for key in SCENARIO_KEYS)
    )


def cells_with_rays(network: Network, drops: int) -> int:
    """The cells of all the drops for which every ray is drawn."""
    return math.ceil(drops / _DROPS_FOR_ONE_WITH_RAYS) * network.n_cells


def calibrate(
    network: Network, channel: Channel, drops: int, seed: int, advance: Callable[[int], object]
) -> dict[str, Any]:
    """The percentiles in dB of UMi and of UMa, ours from 1 to 99% and 3GPP's at `PERCENTILES`."""
    results = {}
    for name in URBAN_MODELS:
        model = cast(StandardModel, model_of(network, replace(channel, model=name)))
        gains, singular = [], []
        for drop, uniform in enumerate(Draws(seed, range(drops)).uniform("calibration", ())):
            own_seed = int(uniform * 2**32)
            gains.append(_coupling(model, own_seed))
            if drop % _DROPS_FOR_ONE_WITH_RAYS == 0:
                users = network.users_per_cell
                singular.append(singular_values_db(model.layout, model.channel, users, own_seed))
            advance(1)
        samples_db = _metrics_db(np.array(gains), POWER_DBM[name])
        samples_db |= {key: np.concatenate([each[key] for each in singular]) for key in singular[0]}
        results[name] = {
            "power_dbm": POWER_DBM[name],
            **{
                metric: {
                    "ours_db": np.percentile(values_db, range(1, 100)).round(2).tolist(),
                    "3gpp_db": list(REFERENCE_DB[name][metric]),
                }
                for metric, values_db in samples_db.items()
            },
        }
    return {
        "users": drops * network.n_cells * network.users_per_cell,
        "users_with_rays": cells_with_rays(network, drops) * network.users_per_cell,
        "noise_dbm": round(float(NOISE_DBM), 2),
        "sionna": sionna_version(),
        "spec_version": channel.spec_version,
        "3gpp_percentiles": list(PERCENTILES),
        "scenarios": results,
    }


def _coupling(model: StandardModel, seed: int) -> np.ndarray:
    """[bs, user] of one drop, placed and attached as any other, but with no scattered rays."""
    from pipeline.radio.models.tr38901.strongest import attached  # torch is slow to import

    layout, users, rng = model.layout, model.network.users_per_cell, np.random.default_rng(seed)
    _, rays = attached(layout, model.panel, model.channel, users, rng, scattered=False)
    return rays.coupling(model.panel, layout.sectors).astype(float)


def _metrics_db(gain: np.ndarray, power_dbm: float) -> dict[str, np.ndarray]:
    """From [drop, bs, user]: each user's loss from its own cell, and its SINR with all on."""
    _, cells, users = gain.shape
    own = gain[:, np.arange(users) // (users // cells), np.arange(users)]
    others = gain.sum(1) - own + 10 ** ((NOISE_DBM - power_dbm) / 10)
    return {"coupling_loss": -10 * np.log10(own), "geometry": 10 * np.log10(own / others)}
