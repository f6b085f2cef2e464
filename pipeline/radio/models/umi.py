"""TR 38.901's urban micro-cell (UMi), in a street canyon."""

from pipeline.radio.models.tr38901.layout import Scenario
from pipeline.radio.models.tr38901.model import StandardModel


class Model(StandardModel):
    scenario = Scenario("umi", site_distance_m=200, bs_height_m=10, min_distance_m=10)
