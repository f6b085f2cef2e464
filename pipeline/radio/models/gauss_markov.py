"""Rayleigh fading as an AR(1) process that matches the Jakes autocorrelation at one slot."""

from functools import cached_property

import numpy as np
from scipy.special import j0

from pipeline.radio.models import jakes


class Model(jakes.Model):
    @cached_property
    def time_basis(self) -> np.ndarray:
        slots, rho = np.arange(self.channel.slots), j0(self.channel.doppler_rad_per_slot)
        innovation = np.where(slots == 0, 1, np.sqrt(1 - rho**2))
        return np.tril(rho ** np.abs(slots[:, None] - slots)) * innovation
