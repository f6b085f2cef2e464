"""Small-scale fading of unit power that varies from slot to slot."""

import numpy as np
from scipy.special import j0, jv

from pipeline.radio.draws import Draws
from pipeline.settings import Channel

LIGHT_M_PER_S = 299_792_458.0


def doppler_per_slot(channel: Channel) -> float:
    """2π f_d times the slot length: the largest phase change in a slot, in radians."""
    doppler_hz = channel.speed_kmh / 3.6 * channel.carrier_hz / LIGHT_M_PER_S
    return 2 * np.pi * doppler_hz * channel.slot_s


def time_basis(channel: Channel) -> np.ndarray:
    """L[slot, term] such that L Lᵀ is the model's autocorrelation matrix."""
    slots = np.arange(channel.slots)
    step = doppler_per_slot(channel)
    lag = slots[:, None] - slots
    if channel.model == "static":
        return np.ones((channel.slots, 1))
    if channel.model == "gauss_markov":
        rho = j0(step)
        innovation = np.where(slots == 0, 1, np.sqrt(1 - rho**2))
        return np.tril(rho ** np.abs(lag)) * innovation
    # Gauss-Chebyshev quadrature of the Jakes spectrum with 2n nodes gives J0(x) to within
    # 2 |J_4n(x)|, so a few sinusoids with Gaussian weights are exact at every lag.
    reach = step * slots[-1]
    for n in range(1, channel.slots // 2):
        if 4 * n > reach and abs(jv(4 * n, reach)) < 1e-8:
            phase = step * slots[:, None] * np.cos((np.arange(n) + 0.5) * np.pi / (2 * n))
            return np.hstack([np.cos(phase), np.sin(phase)]) / np.sqrt(n)
    # Fading this fast needs more sinusoids than there are slots.
    values, vectors = np.linalg.eigh(j0(step * lag))
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T


def rayleigh(basis: np.ndarray, amplitude: np.ndarray, n_antennas: int, draws: Draws) -> np.ndarray:
    """complex64 [episode, slot, bs, user, antenna], with RMS `amplitude[episode, bs, user]`."""
    links = (*amplitude.shape[1:], n_antennas)
    terms = draws.complex_normal("fading", (basis.shape[1], *links))
    terms *= amplitude[:, None, :, :, None]
    mixed = basis.astype(np.float32) @ terms.reshape(*terms.shape[:2], -1).view(np.float32)
    return mixed.view(np.complex64).reshape(len(amplitude), len(basis), *links)


def line_of_sight(
    channel: Channel, offsets_m: np.ndarray, n_antennas: int, draws: Draws
) -> np.ndarray:
    """Unit-modulus [episode, slot, bs, user, antenna] for `offsets_m[episode, bs, user, xy]`.

    The array is linear, along x, with half-wavelength spacing. Each user has a random heading,
    which sets each link's Doppler shift.
    """
    bearing = np.arctan2(offsets_m[..., 1], offsets_m[..., 0])
    heading = 2 * np.pi * draws.uniform("heading", (1, bearing.shape[2]))
    start = 2 * np.pi * draws.uniform("phase", bearing.shape[1:])
    shift = doppler_per_slot(channel) * np.cos(heading - bearing)
    in_time = np.exp(
        1j * (start[:, None] + shift[:, None] * np.arange(channel.slots)[:, None, None])
    )
    in_space = np.exp(1j * np.pi * np.cos(bearing)[..., None] * np.arange(n_antennas))
    return in_time.astype(np.complex64)[..., None] * in_space.astype(np.complex64)[:, None]
