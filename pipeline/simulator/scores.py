"""What is kept of the episodes of one scheme, from which all metrics follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.simulator.traffic import TrafficResults


def settled_slots(slots: int) -> slice:
    """The last max(1, T // 5) slots."""
    return slice(slots - max(1, slots // 5), slots)


def over_users(values: np.ndarray) -> np.ndarray:
    """[episode]: the mean of values[episode, user] without the empty places, which are NaN."""
    return np.nansum(values, axis=1) / np.maximum(1, (~np.isnan(values)).sum(axis=1))


@dataclass(frozen=True)
class Scores:
    """What is kept of a scheme's episodes. Rates are in bit/s/Hz."""

    slot_rate: np.ndarray
    """float32 [episode, slot]: rate per cell. NaN in slots that a centralised scheme skipped."""
    user_rate: np.ndarray
    """float32 [episode, user]: mean over the settled slots (the last half, with a scheduler).

    NaN for an empty place, where cells differ in size.
    """
    bits: np.ndarray
    """[slot]: bits sent in the whole network, a broadcast counted once; mean over episodes."""
    bits_unicast: np.ndarray
    """[slot]: the same, with a broadcast counted once for each receiver."""
    n_cells: int
    round_slots: int
    beams: np.ndarray | None = None
    """complex64 [episode, slot, bs or stream, antenna, (subband)], kept only on request."""
    slot_user_rate: np.ndarray | None = None
    """float32 [episode, slot, user]. These rates are kept whenever the beams are."""
    streams: np.ndarray | None = None
    """[episode]: the streams that a cell sends at once when settled, for a multi-user scheme."""
    blocks: np.ndarray | None = None
    """[episode, 2]: an NR link's first transmissions in the slots of `user_rate`, and its NACKs."""
    traffic: TrafficResults | None = None
    """Under bursty traffic only: what `Queues.results` gives.

    The next three are then means over the slots from `Traffic.warm_up` on. With full buffers they
    are means over the slots of `user_rate`. Only multi-user schemes have them there.
    """
    utilisation: np.ndarray | None = None
    """[episode]: the share of a BS's slots and subbands in which it sends anything."""
    radiated_power: np.ndarray | None = None
    """[episode]: the mean share of a BS's power that it sends."""
    air_bits: np.ndarray | None = None
    """[episode]: the bits with which a BS commands its users' pilots, for each BS and slot."""
    efficiency: float | None = None
    """Turns `user_rate` into bit/s/Hz over the channel's bandwidth, with overhead counted.

    An NR link's rates are bits for each data resource element. For Shannon's link this is 1.
    """
    feedback_bits: np.ndarray | None = None
    """[episode]: the bits that a cell's users report in a slot. None without feedback."""

    @property
    def settled(self) -> np.ndarray:
        """[episode]: the settled rate per cell."""
        window = settled_slots(self.slot_rate.shape[1])
        return self.slot_rate[:, window].mean(axis=1, dtype=np.float64)

    @property
    def first_round(self) -> np.ndarray:
        """[episode]: the rate once every BS has had a turn, or at the end of a shorter episode."""
        slot = min(self.round_slots, self.slot_rate.shape[1]) - 1
        return self.slot_rate[:, slot].astype(np.float64)

    @property
    def first_round_mean(self) -> np.ndarray:
        """[episode]: the mean rate over all slots of the first round."""
        return self.slot_rate[:, : self.round_slots].mean(axis=1, dtype=np.float64)

    @property
    def merit(self) -> np.ndarray:
        """[episode]: the settled rate; with several users per cell, their geometric mean.

        Under bursty traffic it is the geometric mean over files of 1 + the throughput in Mbit/s.
        The 1 keeps a file that has only just arrived from deciding the result.
        """
        if self.traffic is not None:
            return np.exp(over_users(np.log1p(self.traffic.file_mbps, dtype=np.float64)))
        if self.user_rate.shape[1] == self.n_cells:
            return self.settled
        return np.exp(over_users(np.log(self.user_rate + 1e-9, dtype=np.float64)))

    @property
    def pooled_merit(self) -> float:
        """The mean `merit`. Under bursty traffic every file counts alike, whatever its episode."""
        if self.traffic is None:
            return float(self.merit.mean())
        total = np.nansum(np.log1p(self.traffic.file_mbps, dtype=np.float64))
        return float(np.exp(total / max(1, self.traffic.files.sum())))

    def first(self, count: int) -> "Scores":
        """The first `count` episodes."""
        cut = {key: value[:count] for key, value in self._by_episode().items()}
        return replace(self, traffic=self.traffic and self.traffic.first(count), **cut)

    def _by_episode(self) -> dict[str, Any]:
        """The fields that are arrays whose first axis is the episode."""
        arrays = {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}
        return {key: value for key, value in arrays.items() if key not in ("bits", "bits_unicast")}

    @classmethod
    def joined(cls, parts: Sequence["Scores"]) -> "Scores":
        """The scores of all the parts' episodes, in order."""
        if len(parts) == 1:
            return parts[0]
        counts = [len(part.slot_rate) for part in parts]
        joined: dict[str, Any] = {}
        for key in parts[0]._by_episode():
            joined[key] = np.concatenate([getattr(part, key) for part in parts])
        for key in "bits", "bits_unicast":
            joined[key] = np.average([getattr(part, key) for part in parts], 0, counts)
        if traffic := [part.traffic for part in parts if part.traffic is not None]:
            joined["traffic"] = TrafficResults.joined(traffic)
        return replace(parts[0], **joined)
