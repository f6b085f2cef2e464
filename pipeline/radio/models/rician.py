"""Jakes fading plus a line of sight from a half-wavelength linear array along x."""

from dataclasses import replace

import numpy as np

from pipeline.radio import sites
from pipeline.radio.draws import Draws
from pipeline.radio.models import Drops, jakes
from pipeline.settings import Channel, Network


class Model(jakes.Model):
    """Each user has a random heading, which sets the Doppler shift of each line of sight."""

    def __init__(self, network: Network, channel: Channel) -> None:
        super().__init__(network, channel)
        self.k_factor = 10 ** (channel.rician_k_db / 10)

    def fade(self, drops: Drops, draws: Draws) -> np.ndarray:
        offsets_m = sites.offsets_m(self.network, drops["positions_m"])
        bearing = np.arctan2(offsets_m[..., 1], offsets_m[..., 0])
        of_the_user = replace(draws, branch=(0, 0))
        heading = 2 * np.pi * of_the_user.uniform("heading", (1, bearing.shape[2]))
        start = 2 * np.pi * draws.uniform("phase", bearing.shape[1:])
        shift = self.channel.doppler_rad_per_slot * np.cos(heading - bearing)
        phase = start[:, None] + shift[:, None] * np.arange(self.channel.slots)[:, None, None]
        in_time = np.exp(1j * phase).astype(np.complex64)
        steering = np.pi * np.cos(bearing)[..., None] * np.arange(self.network.n_antennas)
        direct = in_time[..., None] * np.exp(1j * steering).astype(np.complex64)[:, None]
        amplitude = self.scattered(drops) * self.k_factor**0.5
        return super().fade(drops, draws) + direct * amplitude[:, None, :, :, None]
