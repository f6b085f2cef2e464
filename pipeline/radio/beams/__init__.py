"""The computation of beams, as compiled kernels and as plain NumPy references for them."""
