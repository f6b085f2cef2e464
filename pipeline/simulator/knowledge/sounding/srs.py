"""The sounding reference signals (SRS): which streams send a pilot, which one, and how loudly.

A stream is one layer of one user. Streams are numbered through the network, cell by cell.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.settings import System

POWER_STEP_DB, POWER_BITS = 2.0, 4
"""A command sets a pilot's power to one of 16 levels, from the limit down to 30 dB below it."""
UNSCHEDULED_DB = -14.0
"""Under `sounding.policy=scheduled`, a stream that was not served lowers its pilot by this."""


@dataclass(frozen=True)
class Srs:
    """The pilots of one sounding, for a list of streams."""

    streams: np.ndarray
    """[episode, entry], rising. An episode with fewer streams than others is filled up with −1."""
    layers: int
    power: np.ndarray | None = None
    """float32 [episode, subband, entry], as a share of the limit. None if all use the limit."""
    pilot: np.ndarray | None = None
    """[episode, entry]: the index of each stream's pilot. None if each has its own."""

    def of_links(self, values: np.ndarray) -> np.ndarray:
        """values[row, bs, user] as [row, bs, entry], with zeros for the empty entries."""
        streams = self.streams.repeat(len(values) // len(self.streams), axis=0)[:, None]
        return np.take_along_axis(values, streams // self.layers, axis=2) * (streams >= 0)

    def has_streams_of(self, other: "Srs") -> bool:
        return self is other or np.array_equal(self.streams, other.streams)

    def earlier_entries(self, earlier: "Srs") -> np.ndarray:
        """[episode, entry]: where each stream stood in an earlier sounding, or −1."""
        same = (self.streams[..., None] == earlier.streams[:, None]) & (
            self.streams[..., None] >= 0
        )
        return np.where(same.any(-1), same.argmax(-1), -1)


def fractional_power(snr: np.ndarray, alpha: float, target_snr_db: float) -> np.ndarray:
    """A pilot's power as a share of the limit, from the SNR that the limit would give.

    This is the open-loop rule P = min(P_max, P_0 + α · path loss) of TS 38.213, clause 7.3.1, with
    P_0 = α (target SNR + noise) + (1 − α) P_max, all in dB.
    """
    return np.minimum(1.0, (10 ** (target_snr_db / 10) / np.maximum(snr, 1e-30)) ** alpha)


def quantised_power(share: np.ndarray) -> np.ndarray:
    """The nearest power that a command can name."""
    steps = np.round(-10 * np.log10(np.maximum(share, 1e-30)) / POWER_STEP_DB)
    return 10 ** (-POWER_STEP_DB * steps.clip(0, 2**POWER_BITS - 1) / 10)


class SrsControl:
    """Gives each stream with data a pilot and a power, by default or as its BS has commanded.

    A new stream takes the pilot that its BS heard least in the last sounding, among those that are
    free in its cell. The streams that are there from the start are taken to have joined one by one.
    A command takes effect in the next sounding, and so is at least one slot late.
    """

    def __init__(self, system: System, gain: np.ndarray, subbands: int, draws: Draws) -> None:
        """`gain[episode, bs, user]` is the mean gain of each link, with no power or noise in it."""
        self._settings, self._layers, self._draws = system.sounding, system.link.layers, draws
        episodes, cells, users = gain.shape
        self._gain = gain.repeat(self._layers, axis=2)
        self._shape = episodes, cells, users * self._layers // cells
        self._subbands = subbands
        # An empty place may be listed among the streams, but it gets no pilot and no command.
        self._present = self._gain.any(1)
        self._cell = np.arange(users * self._layers) // self._shape[-1]
        self._open_loop: np.ndarray | None = None
        if self._settings.alpha and self._settings.power_dbm is not None:
            own = self._gain[:, self._cell, np.arange(len(self._cell))]
            snr = own * 10 ** ((self._settings.power_dbm - system.noise_dbm) / 10)
            self._open_loop = fractional_power(
                snr, self._settings.alpha, self._settings.target_snr_db
            )
        self._pilot = np.full((episodes, len(self._cell)), -1)
        self._power = np.zeros((episodes, subbands, len(self._cell)), np.float32)
        self._served = np.zeros(self._power.shape, dtype=bool)
        self._sounding = np.zeros(self._pilot.shape, dtype=bool)
        self._commanded_pilot: np.ndarray | None = None
        self._commanded_power: np.ndarray | None = None
        self._steady: Srs | None = None
        """The last sounding, if it will be repeated for as long as the same users have data."""
        self.air_bits = np.zeros((episodes, cells))
        """[episode, bs]: the bits of the commands that took effect in the last sounding."""

    @property
    def pilots(self) -> np.ndarray | None:
        """[episode, bs, stream]: the pilot of each own stream, or −1. None without sharing."""
        return None if self._settings.pilots is None else self._pilot.reshape(self._shape)

    @property
    def commanded_pilots(self) -> np.ndarray | None:
        """[episode, bs, stream]: the pilots that are commanded for the next sounding, or −1."""
        return None if self._commanded_pilot is None else self._commanded_pilot.reshape(self._shape)

    def command(self, pilots: np.ndarray | None, power: np.ndarray | None) -> None:
        """Keep a BS's commands for the next sounding. They replace any that are still waiting."""
        episodes, cells, streams = self._shape
        if pilots is not None:
            count = self._settings.pilots
            require(
                count is not None,
                "A scheme chose pilots, but none are shared: set sounding.pilots.",
            )
            pilots = np.asarray(pilots)
            require(
                pilots.shape == self._shape
                and pilots.dtype.kind in "iu"
                and bool(((pilots >= -1) & (pilots < count)).all()),
                f"Give the pilots as whole numbers [episode, bs, user] = {list(self._shape)}, each "
                f"below {count}, or −1 to leave a pilot as it is.",
            )
        if power is not None:
            shape, power = (episodes, cells, self._subbands, streams), np.asarray(power)
            require(
                power.shape == shape
                and power.dtype.kind in "biuf"
                and bool(((power >= 0) & (power <= 1 + 1e-6) | (power == -1)).all()),
                f"Give the pilots' power as [episode, bs, subband, user] = {list(shape)}, each a "
                "share of the limit from 0 to 1, or −1 to leave a pilot to the default rule.",
            )
            listed = np.array(power.swapaxes(1, 2)).reshape(self._power.shape)
            self._commanded_power = listed if listed.max() >= 0 else None
        if pilots is not None:
            self._commanded_pilot = pilots.reshape(episodes, -1).astype(int)

    def note_served(self, served: np.ndarray) -> None:
        """Remember served[episode, bs, subband, stream], for `sounding.policy=scheduled`."""
        self._served |= served.swapaxes(1, 2).reshape(self._served.shape)

    def sound(self, slot: int, has_data: np.ndarray) -> Srs:
        """The pilots that the users of has_data[episode, user] send now."""
        sounding = has_data.repeat(self._layers, axis=1)
        commanded = self._commanded_pilot is not None or self._commanded_power is not None
        if self._steady is not None and not commanded and np.array_equal(sounding, self._sounding):
            self.air_bits = np.zeros(self.air_bits.shape)
            return self._steady
        real = sounding & self._present
        staying, bits = real & self._sounding, np.zeros(sounding.shape)
        heard_before = self._power.mean(1)
        power = self._powers(staying, bits)
        self._power = np.broadcast_to(1 if power is None else power, self._power.shape)
        self._power = (self._power * sounding[:, None]).astype(np.float32)
        if self._settings.pilots is not None:
            before, self._pilot = self._pilot, self._assigned(slot, real, staying, heard_before)
            bits += (sounding & (self._pilot != before)) * (self._settings.pilots - 1).bit_length()
            if self._settings.hopping:
                self._pilot = self._hopped(slot)
        self._sounding, self.air_bits = sounding, bits.reshape(self._shape).sum(-1)
        self._commanded_pilot = self._commanded_power = None
        self._served[:] = False

        entries = max(self._layers, sounding.sum(1).max())
        streams = np.argsort(~sounding, axis=1, kind="stable")[:, :entries]
        srs = Srs(
            np.where(np.take_along_axis(sounding, streams, 1), streams, -1),
            self._layers,
            None if power is None else np.take_along_axis(self._power, streams[:, None], 2),
            None if self.pilots is None else np.take_along_axis(self._pilot, streams, 1),
        )
        varies = commanded or self._settings.policy != "all" or self._settings.hopping
        self._steady = None if varies else srs
        return srs

    def _hopped(self, slot: int) -> np.ndarray:
        """[episode, stream]: the pilots, shuffled among the layers of each user."""
        pilot = self._pilot.reshape(len(self._pilot), -1, self._layers)
        order = self._draws.uniform(f"pilot hop {slot}", pilot.shape[1:]).argsort(-1)
        return np.take_along_axis(pilot, order, -1).reshape(self._pilot.shape)

    def _powers(self, staying: np.ndarray, bits: np.ndarray) -> np.ndarray | None:
        """[episode, subband, stream], or None for the limit. Adds each command's size to `bits`."""
        power = None if self._open_loop is None else self._open_loop[:, None]
        if self._settings.policy == "scheduled":
            factor = np.where(staying[:, None] & ~self._served, 10 ** (UNSCHEDULED_DB / 10), 1.0)
            power = factor if power is None else factor * power
        if self._commanded_power is not None:
            given = staying[:, None] & (self._commanded_power >= 0)
            bits += POWER_BITS * given.sum(1)
            commanded = quantised_power(self._commanded_power)
            return np.where(given, commanded, 1.0 if power is None else power)
        return power

    def _assigned(
        self, slot: int, sounding: np.ndarray, staying: np.ndarray, power_before: np.ndarray
    ) -> np.ndarray:
        """[episode, stream]: each stream's pilot in this sounding, or −1."""
        pilot = np.where(staying, self._pilot, -1)
        if self._commanded_pilot is not None:
            pilot = np.where(sounding & (self._commanded_pilot >= 0), self._commanded_pilot, pilot)
        new = sounding & (pilot < 0)
        if not new.any():
            return pilot
        (_, cells, per_cell), count = self._shape, self._settings.pilots
        assert count is not None
        by_pilot = (self._pilot[..., None] == np.arange(count)) * power_before[..., None]
        heard = self._gain @ by_pilot
        # A draw decides among pilots that are heard equally, such as those that nobody uses.
        chance = self._draws.uniform(f"pilot choice {slot}", (cells, count))
        joining = np.flatnonzero(new.any(0))
        for stream in joining[np.argsort(joining % per_cell, kind="stable")]:
            cell, rows = stream // per_cell, np.flatnonzero(new[:, stream])
            in_cell = pilot.reshape(self._shape)[rows, cell]
            taken = (in_cell[..., None] == np.arange(count)).any(1)
            choice = np.lexsort((chance[rows, cell], heard[rows, cell], taken))[:, 0]
            pilot[rows, stream] = choice
            if slot == 0:
                power = self._power[rows, :, stream].mean(1, keepdims=True)
                heard[rows, :, choice] += power * self._gain[rows, :, stream]
        return pilot
