"""The baseline Max-SLNR, which is (7) with every weight at 1. It needs no backhaul."""

import numpy as np

from pipeline.radio import slnr_beams
from pipeline.radio.beams.actions import allowing_for
from pipeline.simulator.interface import Scheme, View


class MaxSlnr(Scheme):
    """Every BS maximises its signal-to-leakage-plus-noise ratio (SLNR).

    For BS i the ratio is |h_ii^H w|² / (1 + Σ_{j≠i} |h_ij^H w|²), over beams w of unit norm.
    """

    def beams(self, view: View) -> np.ndarray:
        return slnr_beams(allowing_for(view.error, view.channels), 0)
