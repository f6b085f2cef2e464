"""Sites, fading, channel files, beams and rates. NumPy and Numba only."""
