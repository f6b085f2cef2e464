"""Channel estimates that use each link's spatial covariance and its past pilots.

A BS looks at its array through the beams of a DFT, in which a link's covariance is close to
diagonal. So a link of mean gain g has the variance g s_k in beam k, where its angular power
spectrum s has a mean of 1. From one sounding to the next, each coefficient is taken to follow
h' = ρ h + √(1 − ρ²) w. A scalar Kalman filter tracks it, with the estimate m and the error P:

    predict    m ← ρ m                 P ← ρ² P + (1 − ρ²) g s
    compare    e = y − Σ √q m          S = Σ q P + σ²        (sums over the streams on the pilot)
    correct    m ← m + √q P e / S      P ← P (1 − q P / S)

The BS learns s and ρ from the same pilots. The filter ignores that the errors of streams on one
pilot are correlated, which is why it works best with `sounding.hopping`.

An estimate is kept until the next sounding. Shrinking it as it ages would be right in the mean
square, but gives lower rates on validation drops. A link's s and ρ outlast an idle spell of its
user, though its estimate does not.
"""

from functools import reduce

import numpy as np
from scipy.linalg import dft

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.draws import Draws
from pipeline.settings import System
from pipeline.simulator.knowledge.sounding.pilots import LEAST_HEARD_SNR, Estimate, PilotReceiver
from pipeline.simulator.knowledge.sounding.srs import Srs

FLAT_SPECTRUM_SAMPLES = 1.0
"""The first guess, a flat spectrum, counts as much as this many samples that are free of noise."""
LEAST_SPECTRUM = 0.03
"""No beam is taken to have less than this share of the link's mean gain."""
FIRST_CORRELATION, FIRST_CORRELATION_WEIGHT = 0.85, 20.0
"""The first guess of ρ, and its weight in the least squares from which ρ is learned."""
MOST_CORRELATION = 0.99


def dft_beams(array_shape: tuple[int, ...]) -> np.ndarray:
    """The unitary matrix [port, beam] of an array of (polarisations, ...) ports in C order."""
    polarisations, *lines = array_shape
    return reduce(np.kron, [dft(ports, "sqrtn") for ports in lines], np.eye(polarisations))


class KalmanEstimator:
    """Estimates channels as `sounding.estimator=kalman` says, and keeps each until the next."""

    def __init__(
        self, system: System, shape: tuple[int, ...], array_shape: tuple[int, ...], draws: Draws
    ) -> None:
        """`shape` counts the episodes, the subbands, the BSs and the streams of the network."""
        episodes, subbands, cells, streams = shape
        self._receiver, beams = PilotReceiver(system, cells, draws), dft_beams(array_shape)
        ports = len(beams)
        # It maps interleaved real and imaginary parts to all real parts and then all imaginary.
        rows = np.block([[beams.real, beams.imag]]), np.block([[-beams.imag, beams.real]])
        self._to_beams = np.stack(rows, axis=1).reshape(2 * ports, -1).astype(np.float32)
        self._state = np.zeros((episodes, cells, streams, subbands, 3, ports), np.float32)
        """The real and imaginary parts of m, and P."""
        self._spectrum = np.full(
            (episodes, cells, streams, 2, ports), FLAT_SPECTRUM_SAMPLES, np.float32
        )
        """The weighted sum of the samples of s, and the sum of their weights."""
        self._correlation = np.full((episodes, cells, streams, 2), FIRST_CORRELATION_WEIGHT)
        """The same for ρ."""
        self._correlation[..., 0] *= FIRST_CORRELATION
        self._srs: Srs | None = None

    def sound(
        self, slot: int, h: np.ndarray, gain: np.ndarray, own: np.ndarray, srs: Srs | None
    ) -> None:
        """Hear the pilots, which are given as to `PilotEstimator.sound`."""
        assert srs is not None
        rows, cells, entries, _ = h.shape
        power = np.ones((rows, entries), np.float32)
        if srs.power is not None:
            power = srs.power.reshape(rows, entries)
        received = gain * power[:, None]
        own_pilots = np.where(srs.streams >= 0, np.arange(entries), -1)
        pilots = own_pilots if srs.pilot is None else srs.pilot
        y, number, _, noise = self._receiver.superpose(slot, h, received, np.sqrt(power), pilots)
        stays = np.zeros(srs.streams.shape, dtype=bool)
        if self._srs is not None:
            stays = srs.earlier_entries(self._srs) >= 0
        heard = own | (received >= LEAST_HEARD_SNR * self._receiver.noise)
        in_beams, error = np.zeros_like(h).view(np.float32), np.zeros(gain.shape, np.float32)
        links = (np.ascontiguousarray(each, np.float32) for each in (gain, power, noise))
        learned = self._state, self._spectrum, self._correlation
        sounding = self._turned(y.view(np.float32), self._to_beams), number, srs.streams, stays
        arguments = *sounding, *links, heard, *learned, in_beams, error
        over_rows(_track_rows, len(stays) * cells, 64, *arguments)
        channels = self._turned(in_beams, self._to_beams.T).view(np.complex64)
        self._srs, self._held = srs, Estimate(channels, error, heard)

    def estimate(self, slot: int) -> Estimate:
        """What the BSs know in this slot."""
        return self._held

    @staticmethod
    def _turned(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return (vectors.reshape(-1, len(matrix)) @ matrix).reshape(vectors.shape)


@kernel
def _track_rows(
    start: int,
    stop: int,
    y: np.ndarray,
    pilot: np.ndarray,
    streams: np.ndarray,
    stays: np.ndarray,
    gain: np.ndarray,
    power: np.ndarray,
    noise: np.ndarray,
    heard: np.ndarray,
    state: np.ndarray,
    spectrum: np.ndarray,
    correlation: np.ndarray,
    out: np.ndarray,
    error: np.ndarray,
) -> None:
    """One sounding of each (episode, BS). y and `out` are in beams, with the real parts first.

    The power on a pilot, less what the other streams and the noise account for, is a sample of a
    stream's s. It is weighted by its Fisher information. ρ is the least-squares factor from the
    last estimate to the pilot, after the other streams' predictions are taken away.
    """
    cells, subbands, n = state.shape[1], state.shape[3], state.shape[5]
    entries, pilots, one = streams.shape[1], y.shape[2], np.float32(1)
    s, rho = np.empty((entries, n), np.float32), np.zeros(entries, np.float32)
    sums = np.empty((pilots, 4, n), np.float32)
    """For each pilot: the parts of e, S, and the power that the spectra lead one to expect."""
    for job in range(start, stop):
        episode, bs = divmod(job, cells)
        listed = np.flatnonzero(streams[episode] >= 0)
        for entry in listed:
            stream, total = streams[episode, entry], np.float32(0)
            for k in range(n):
                mean = spectrum[episode, bs, stream, 0, k] / spectrum[episode, bs, stream, 1, k]
                s[entry, k] = max(mean, np.float32(LEAST_SPECTRUM))
                total += s[entry, k]
            for k in range(n):
                s[entry, k] *= np.float32(n) / total
            fit = correlation[episode, bs, stream, 0] / correlation[episode, bs, stream, 1]
            rho[entry] = min(max(fit, 0.0), MOST_CORRELATION) * stays[episode, entry]
        for subband in range(subbands):
            row = episode * subbands + subband
            for p in range(pilots):
                for k in range(n):
                    sums[p, 0, k], sums[p, 1, k] = y[row, bs, p, k], y[row, bs, p, n + k]
                    sums[p, 2, k] = sums[p, 3, k] = noise[row, bs, p]
            for entry in listed:
                link, on = (
                    state[episode, bs, streams[episode, entry], subband],
                    sums[pilot[row, entry]],
                )
                q, g, r = power[row, entry], gain[row, bs, entry], rho[entry]
                factor = np.sqrt(q) * r
                for k in range(n):
                    link[2, k] = r * r * link[2, k] + (one - r * r) * g * s[entry, k]
                    on[0, k] -= factor * link[0, k]
                    on[1, k] -= factor * link[1, k]
                    on[2, k] += q * link[2, k]
                    on[3, k] += q * g * s[entry, k]
            for entry in listed:
                stream, p = streams[episode, entry], pilot[row, entry]
                link, on, raw = state[episode, bs, stream, subband], sums[p], y[row, bs, p]
                q, g, r = power[row, entry], gain[row, bs, entry], rho[entry]
                samples, root = spectrum[episode, bs, stream], np.sqrt(q)
                for k in range(n):
                    share = q * g / on[3, k]
                    excess = (raw[k] ** 2 + raw[n + k] ** 2) / on[3, k] - one
                    samples[0, k] += share * (share * s[entry, k] + excess)
                    samples[1, k] += share * share
                weight = moved = left = np.float32(0)
                for k in range(n):
                    step, real, imaginary = root / on[2, k], link[0, k], link[1, k]
                    weight += root * step * (real * real + imaginary * imaginary)
                    moved += step * (real * on[0, k] + imaginary * on[1, k])
                    step *= link[2, k]
                    link[0, k] = r * real + step * on[0, k]
                    link[1, k] = r * imaginary + step * on[1, k]
                    link[2, k] *= max(np.float32(0), one - root * step)
                    left += link[2, k]
                if stays[episode, entry]:
                    correlation[episode, bs, stream, 0] += r * weight + moved
                    correlation[episode, bs, stream, 1] += weight
                if heard[row, bs, entry]:
                    error[row, bs, entry] = left / n
                    for k in range(n):
                        out[row, bs, entry, k], out[row, bs, entry, n + k] = link[0, k], link[1, k]
