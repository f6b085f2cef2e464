"""TR 38.901's rural macro-cell (RMa)."""

from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.radio.models.tr38901.scenario import Scenario


class Model(StandardModel):
    scenario = Scenario(
        "rma",
        site_distance_m=1732,
        bs_height_m=35,
        min_distance_m=35,
        heights_m=(10, 150),
        widest_m=10_000,
        deepest_m=10,
        highest_carrier_hz=7e9,
    )
