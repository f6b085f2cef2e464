"""Sites, fading, channel files, beams and rates. NumPy and Numba only."""

from pipeline.radio.beams.binary import binary_beams, gain_table, slnr_beams

__all__ = ["binary_beams", "gain_table", "slnr_beams"]
