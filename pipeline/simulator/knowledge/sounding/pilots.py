"""Channel estimates from noisy uplink pilots, which are sent every few slots and may be shared.

On one pilot a BS hears y = Σ_v √q_v h_v + n, summed over the streams v that send it with power q_v.
With mean gains g and noise σ², the MMSE estimate of one of them and the variance of its error are

    ĥ_v = √q_v g_v y / (Σ q g + σ²),        g_v (1 − q_v g_v / (Σ q g + σ²)).

The other terms of the sum are pilot contamination. With `csi_filter`, a Wiener filter over the last
pilots predicts the sum, and each stream takes its share q_v g_v / Σ q g of the prediction.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.radio.beams.compiling import kernel, over_rows
from pipeline.radio.draws import Draws
from pipeline.radio.rates import amplitudes
from pipeline.settings import System
from pipeline.simulator.knowledge.sounding.pilot_filter import PilotFilter
from pipeline.simulator.knowledge.sounding.srs import Srs

LEAST_HEARD_SNR = 0.1
"""Where pilots are shared or traffic is bursty, a BS does not notice another cell's pilot that
arrives with less than this SNR."""


class Estimate(NamedTuple):
    """What the BSs know of some links in one slot. A row is one subband of an episode."""

    channels: np.ndarray
    """complex64 [row, bs, entry, antenna]."""
    error: np.ndarray | None = None
    """[row, bs, entry]: the variance of each coefficient's error, if it is known."""
    heard: np.ndarray | None = None
    """bool [row, bs, entry]: whose pilot the BS has noticed. None if it has noticed all."""


class PilotReceiver:
    """What the BSs' antennas hear when the users sound."""

    def __init__(self, system: System, cells: int, draws: Draws) -> None:
        self._system, self._draws, sounding = system, draws, system.sounding
        self.noise = np.zeros((cells, 1))
        """[bs, 1]: the thermal noise on a pilot, in the units of a pilot at the limit of power."""
        if sounding.power_dbm is not None:
            # The layers share the handset's power, and a pilot's length is its processing gain.
            unscaled = 10 ** ((system.noise_dbm - sounding.power_dbm) / 10)
            unscaled *= system.link.layers / (sounding.pilots or 1)
            self.noise += unscaled * amplitudes(system, cells)[:, None] ** 2
        self._own_noise = 0 if system.csi_error_db is None else 10 ** (system.csi_error_db / 10)

    def noise_on(self, received: np.ndarray) -> np.ndarray:
        """The noise on pilots that arrive with this mean power [row, bs, pilot]."""
        return self.noise + self._own_noise * received

    def superpose(
        self,
        slot: int,
        h: np.ndarray,
        received: np.ndarray,
        amplitude: np.ndarray,
        pilot: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Send each stream of h[row, bs, entry, antenna] on its pilot[episode, entry].

        amplitude[row, entry] is √q. Only the pilots in use are simulated, and they are numbered
        anew in each episode. Returns y[row, bs, pilot, antenna], each stream's number[row, entry],
        and Σ q g and the noise as [row, bs, pilot].
        """
        in_use = (pilot[..., None] == np.arange(pilot.max(initial=0) + 1)).any(1)
        number = np.take_along_axis(in_use.cumsum(1) - 1, pilot.clip(0), 1).clip(0)
        number, counts = number.repeat(len(h) // len(pilot), axis=0), in_use.sum(1)
        total = received @ (number[..., None] == np.arange(max(1, counts.max()))).astype(np.float32)
        noise, y = self.noise_on(total), np.zeros((*total.shape, h.shape[3]), np.complex64)
        if noise.any():
            y += np.sqrt(noise).astype(np.float32)[..., None] * self.normal(slot, y.shape, counts)
        floats = (each.view(np.float32) for each in (h, y))
        over_rows(_superpose_rows, len(h), 64, number, amplitude, *floats)
        return y, number, total, noise

    def normal(self, slot: int, shape: tuple[int, ...], counts: np.ndarray | None) -> np.ndarray:
        """Noise [row, bs, pilot, antenna] for the first counts[episode] pilots of each episode."""
        system = self._system
        if counts is None or (system.sounding.pilots is None and not system.traffic.bursty):
            return self._draws.complex_normal(f"pilot {slot}", shape[1:])
        # An episode draws only what it needs, so that it does not depend on others in the batch.
        noise = np.zeros((len(counts), shape[0] // len(counts), *shape[1:]), np.complex64)
        draws, first_rows = (
            replace(self._draws, episodes=range(noise.shape[1])),
            self._draws.episodes,
        )
        for own, count, row in zip(noise, counts, first_rows[:: noise.shape[1]], strict=True):
            size = shape[1], int(count), shape[3]
            own[:, :, :count] = draws.complex_normal(f"pilot {slot} of row {row}", size)
        return noise.reshape(shape)


class PilotEstimator:
    """Estimates channels from pilots. Without a filter, an estimate is kept until the next pilot.

    If each stream has a pilot of its own and there is no filter, the estimate is y / √q.
    """

    def __init__(
        self, system: System, cells: int, draws: Draws, wiener: PilotFilter | None
    ) -> None:
        self._system, self._wiener = system, wiener
        self._receiver = PilotReceiver(system, cells, draws)
        self._srs: Srs | None = None
        self._soundings = 0

    def sound(
        self, slot: int, h: np.ndarray, gain: np.ndarray, own: np.ndarray, srs: Srs | None
    ) -> None:
        """Hear the pilots that pass through h[row, bs, entry, antenna].

        `gain` holds the mean gains of those links, and `own` is true for a BS's own streams.
        Without `srs`, every user sends a pilot of its own at full power.
        """
        power: np.ndarray | float = 1.0
        if srs is not None and srs.power is not None:
            power = srs.power.reshape(len(h), 1, -1)
            power = np.where(power > 0, power, np.float32(1))
        received = total = gain * power
        if srs is None or srs.pilot is None:
            # An empty place sends no pilot.
            noise = self._receiver.noise_on(received.astype(float)) * gain.any(1, keepdims=True)
            latest = h
            if noise.any():
                spread = np.sqrt(noise / power).astype(np.float32)[..., None]
                counts = None if srs is None else (srs.streams >= 0).sum(1)
                latest = h + spread * self._receiver.normal(slot, h.shape, counts)
        else:
            latest, total, noise = self._shared(slot, h, received, power, srs.pilot)

        self._gain, self._noise_ratio = gain, noise / (total + 1e-30)
        self._share: np.ndarray = np.ones(gain.shape, np.float32)
        self._heard = None
        if srs is not None and srs.pilot is not None:
            self._share = (received / (total + 1e-30)).astype(np.float32)
        if self._system.sounding.pilots is not None or self._system.traffic.bursty:
            self._heard = own | (received >= LEAST_HEARD_SNR * self._receiver.noise)
            self._share *= self._heard
        if self._wiener is None:
            self._held = self._at_once(latest, shared=srs is not None and srs.pilot is not None)
        else:
            self._remember(self._wiener, latest, srs)
        self._srs, self._soundings = srs, self._soundings + 1

    def estimate(self, slot: int) -> Estimate:
        """What the BSs know in this slot, from the pilots so far."""
        if self._wiener is None:
            return self._held
        kept, age = len(self._past), slot % self._system.sounding.period_slots
        lag_of_place = (self._soundings - 1 - np.arange(kept)) % kept
        weights = np.ascontiguousarray(
            self._wiener.weights[:, age].reshape(-1, kept)[:, lag_of_place]
        )
        past = self._past.view(np.float32).reshape(kept, self._filter.size, -1)
        out = np.zeros(past.shape[1:], np.float32)
        arguments = past, self._filter.ravel(), weights, self._share.ravel(), out
        over_rows(_filter_rows, len(out), 2**16, *arguments)
        error = self._error(self._wiener.error[:, age].ravel()[self._filter])
        return Estimate(out.view(np.complex64).reshape(self._past.shape[1:]), error, self._heard)

    def _error(self, of_the_sum: np.ndarray) -> np.ndarray:
        """Each link's error, from the share of a pilot's sum that its estimate misses."""
        error = self._gain * (1 - self._share + self._share * of_the_sum)
        return error if self._heard is None else error * self._heard

    def _at_once(self, latest: np.ndarray, shared: bool) -> Estimate:
        """The estimate from one sounding alone."""
        if not shared:
            heard = self._heard
            return Estimate(latest if heard is None else latest * heard[..., None], None, heard)
        kept = (1 / (1 + self._noise_ratio)).astype(np.float32)
        return Estimate(
            latest * (self._share * kept)[..., None], self._error(1 - kept), self._heard
        )

    def _remember(self, wiener: PilotFilter, latest: np.ndarray, srs: Srs | None) -> None:
        """Add a sounding to each stream's past, and choose the filter of each link."""
        kept, rows = len(wiener.weights), len(latest)
        if not self._soundings:
            self._past = np.zeros((kept, *latest.shape), np.complex64)
            self._known = np.zeros((rows, 1, latest.shape[2]), dtype=int)
        elif srs is not None and self._srs is not None and not srs.has_streams_of(self._srs):
            earlier = srs.earlier_entries(self._srs).repeat(rows // len(srs.streams), axis=0)[
                :, None
            ]
            links = np.arange(rows * latest.shape[1]).reshape(rows, -1, 1) * self._past.shape[3]
            # A new stream gets another's past, to which its filter gives no weight.
            past = self._past.reshape(kept, -1, latest.shape[3])
            self._past = past.take(links + earlier.clip(0), axis=1)
            self._known = np.take_along_axis(self._known, earlier, 2) * (earlier >= 0)
        self._past[self._soundings % kept] = latest
        self._known = np.minimum(self._known + 1, kept)
        self._filter = (self._known - 1) * wiener.weights.shape[2] + wiener.level(self._noise_ratio)

    def _shared(
        self,
        slot: int,
        h: np.ndarray,
        received: np.ndarray,
        power: np.ndarray | float,
        pilot: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each stream: y / √q of its pilot, and that pilot's Σ q g and noise."""
        amplitude = np.broadcast_to(np.sqrt(power), (len(h), 1, h.shape[2]))[:, 0]
        amplitude, latest = np.array(amplitude, np.float32), np.empty_like(h)
        y, number, total, noise = self._receiver.superpose(slot, h, received, amplitude, pilot)
        floats = (each.view(np.float32) for each in (y, latest))
        over_rows(_separate_rows, len(h), 64, number, amplitude, *floats)
        total, noise = (np.take_along_axis(each, number[:, None], 2) for each in (total, noise))
        return latest, total, noise


@kernel
def _superpose_rows(
    start: int, stop: int, pilot: np.ndarray, amplitude: np.ndarray, h: np.ndarray, y: np.ndarray
) -> None:
    """Add each stream's √q h to the y of its pilot."""
    _, cells, entries, width = h.shape
    for row in range(start, stop):
        for bs in range(cells):
            for entry in range(entries):
                heard, sent = y[row, bs, pilot[row, entry]], h[row, bs, entry]
                factor = amplitude[row, entry]
                for part in range(width):
                    heard[part] += factor * sent[part]


@kernel
def _separate_rows(
    start: int, stop: int, pilot: np.ndarray, amplitude: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """Write y / √q for each stream."""
    _, cells, entries, width = out.shape
    for row in range(start, stop):
        for bs in range(cells):
            for entry in range(entries):
                heard, own = y[row, bs, pilot[row, entry]], out[row, bs, entry]
                factor = np.float32(1) / amplitude[row, entry]
                for part in range(width):
                    own[part] = factor * heard[part]


@kernel
def _filter_rows(
    start: int,
    stop: int,
    past: np.ndarray,
    chosen: np.ndarray,
    weights: np.ndarray,
    share: np.ndarray,
    out: np.ndarray,
) -> None:
    for link in range(start, stop):
        for place in range(len(past) if share[link] else 0):
            weight = share[link] * weights[chosen[link], place]
            for part in range(out.shape[1]):
                out[link, part] += weight * past[place, link, part]
