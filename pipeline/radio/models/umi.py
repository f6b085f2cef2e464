"""TR 38.901's urban micro-cell (UMi), in a street canyon."""

from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.radio.models.tr38901.scenario import Scenario


class Model(StandardModel):
    scenario = Scenario(
        "umi",
        site_distance_m=200,
        bs_height_m=10,
        min_distance_m=10,
        heights_m=(5, 20),
        widest_m=5000,
    )
