"""TR 38.901's urban macro-cell (UMa)."""

from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.radio.models.tr38901.scenario import Scenario


class Model(StandardModel):
    scenario = Scenario(
        "uma",
        site_distance_m=500,
        bs_height_m=25,
        min_distance_m=35,
        heights_m=(20, 50),
        widest_m=5000,
    )
