"""Beams: a NumPy reference, and the compiled kernels."""
