"""Rayleigh fading that is held for the whole episode."""

import numpy as np

from pipeline.radio.models import jakes


class Model(jakes.Model):
    @property
    def time_basis(self) -> np.ndarray:
        return np.ones((self.channel.slots, 1))
