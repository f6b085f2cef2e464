"""The paper's path loss on hexagonal cells, and Rayleigh fading with the Jakes autocorrelation."""

from functools import cached_property

import numpy as np
from scipy.special import j0, jv

from pipeline.radio import sites
from pipeline.radio.draws import Draws
from pipeline.radio.models import ChannelModel, Drops, over_slots, setting_keys
from pipeline.radio.topology import Topology


class Model(ChannelModel):
    """Stores positions and gain_db[episode, bs, user], and redraws the fading from the seed."""

    k_factor = 0.0
    """Power in a line of sight, over that in the scattered paths."""

    def topology(self) -> Topology:
        return sites.hexagonal_topology(self.network)

    def sites_m(self) -> np.ndarray:
        return sites.site_positions_m(self.network)

    def released_identity(self) -> tuple[list[object], set[str]]:
        network, channel = self.network, self.channel
        keys = setting_keys(
            network="n_antennas n_cells users_per_cell wrap_around cell_radius_m min_distance_m",
            channel="model slots slot_s speed_kmh carrier_hz shadowing_db rician_k_db "
            "path_loss_at_1m_db path_loss_per_decade_db",
        )
        # Subbands fade independently, so the same episodes are drawn whatever the bandwidth.
        keys.add("channel.bandwidth_hz")
        return [
            *(channel.model, channel.slots),
            *(network.n_antennas, network.n_cells, network.users_per_cell, network.wrap_around),
            *map(float, (network.cell_radius_m, network.min_distance_m, self.k_factor)),
            *map(float, (channel.slot_s, channel.speed_kmh, channel.carrier_hz)),
            *map(float, (channel.shadowing_db, channel.path_loss_at_1m_db)),
            float(channel.path_loss_per_decade_db),
        ], keys

    def drop(self, draws: Draws) -> Drops:
        network, channel = self.network, self.channel
        uniform = draws.uniform("users", (network.n_cells * network.users_per_cell, 3))
        positions_m = sites.place_users_m(network, uniform).astype(np.float32)
        decades = np.log10(np.linalg.norm(sites.offsets_m(network, positions_m), axis=-1))
        loss_db = channel.path_loss_at_1m_db + channel.path_loss_per_decade_db * decades
        shadow = np.sqrt(2) * draws.complex_normal("shadowing", loss_db.shape[1:]).real
        gain_db = (channel.shadowing_db * shadow - loss_db).astype(np.float32)
        return {"positions_m": positions_m, "gain_db": gain_db}

    def fade(self, drops: Drops, draws: Draws) -> np.ndarray:
        basis, amplitude = self.time_basis, self.scattered(drops)
        links = (*amplitude.shape[1:], self.network.n_antennas)
        terms = draws.complex_normal("fading", (basis.shape[1], *links))
        terms *= amplitude[:, None, :, :, None]
        return over_slots(basis, terms)

    def scattered(self, drops: Drops) -> np.ndarray:
        """[episode, bs, user]: the RMS amplitude of the scattered paths."""
        return 10 ** (drops["gain_db"] / 20) / (1 + self.k_factor) ** 0.5

    @cached_property
    def time_basis(self) -> np.ndarray:
        """L[slot, term] such that L Lᵀ is the autocorrelation matrix."""
        slots, step = np.arange(self.channel.slots), self.channel.doppler_rad_per_slot
        # Gauss-Chebyshev quadrature of the Jakes spectrum with 2n nodes gives J0(x) to within
        # 2 |J_4n(x)|, so a few sinusoids with Gaussian weights are exact at every lag.
        reach = step * slots[-1]
        for n in range(1, len(slots) // 2):
            if 4 * n > reach and abs(jv(4 * n, reach)) < 1e-8:
                phase = step * slots[:, None] * np.cos((np.arange(n) + 0.5) * np.pi / (2 * n))
                return np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(n)
        # Fading this fast needs more sinusoids than there are slots.
        values, vectors = np.linalg.eigh(j0(step * (slots[:, None] - slots)))
        return (vectors * np.sqrt(values.clip(0))) @ vectors.T
