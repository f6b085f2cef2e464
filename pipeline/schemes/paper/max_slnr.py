"""Max-SLNR: the reference that needs no backhaul."""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.simulator.interface import Scheme, View


class MaxSlnr(Scheme):
    """Every BS maximises its signal over its leakage to all other users plus noise."""

    def beams(self, view: View) -> np.ndarray:
        return slnr_beams(allowing_for(view.error, view.channels), 0)
