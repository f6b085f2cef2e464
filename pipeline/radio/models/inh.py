"""TR 38.901's indoor hotspot in an open office (InH)."""

from pipeline.radio.models.tr38901.model import StandardModel
from pipeline.radio.models.tr38901.scenario import Scenario


class Model(StandardModel):
    scenario = Scenario(
        "inh",
        site_distance_m=20,
        bs_height_m=3,
        min_distance_m=0,
        heights_m=(2.5, 6),
        widest_m=150,
        indoor_share=1,
        deepest_m=0,
    )
