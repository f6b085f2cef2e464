"""TR 38.901's urban macro-cell (UMa)."""

from pipeline.radio.models.tr38901.layout import Scenario
from pipeline.radio.models.tr38901.model import StandardModel


class Model(StandardModel):
    scenario = Scenario("uma", site_distance_m=500, bs_height_m=25, min_distance_m=35)
