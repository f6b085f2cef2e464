"""What the engine asks of a source of channel knowledge, and what it gives that source."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.settings import System
from pipeline.simulator.interface import Allocation, CellView
from pipeline.simulator.listing import ListedChannels, SharedArray


@dataclass(frozen=True)
class Scene:
    """The part of the truth that holds for a whole batch of episodes."""

    channels: Channels
    system: System
    draws: Draws
    amplitudes: np.ndarray
    """float32 [bs]: the factor on a channel that makes the BS's power and the noise both 1."""
    gain_by_row: np.ndarray
    """[row, bs, user]: each link's mean gain in those units. A row is a subband of an episode."""

    @property
    def gain(self) -> np.ndarray:
        """[episode, bs, user]: the same over the whole band."""
        channels = self.channels
        shape = len(channels), channels.subcarriers, channels.n_cells, -1
        return self.gain_by_row.reshape(shape).mean(1)

    @property
    def view_shape(self) -> tuple[int, int, int, int, int]:
        """The episodes, BSs, subbands, cells and streams of a cell, as a `CellView` has them."""
        channels = self.channels
        streams = channels.users_per_cell * self.system.link.layers
        return len(channels), channels.n_cells, channels.subcarriers, channels.n_cells, streams

    def gain_to_streams(self) -> np.ndarray:
        """[episode, bs, cell, stream]: each BS's mean gain to every stream, in its own order."""
        return self.channels.topology.in_own_order(self._by_cell())

    def gain_from_cells(self) -> np.ndarray:
        """[episode, bs, stream, cell]: each own stream's mean gain from every BS, in that order."""
        return self.channels.topology.in_own_order(self._by_cell().swapaxes(1, 2)).mT

    def _by_cell(self) -> np.ndarray:
        by_stream = self.gain.repeat(self.system.link.layers, axis=2)
        return by_stream.reshape(*by_stream.shape[:2], self.channels.n_cells, -1)


@dataclass(frozen=True)
class Csi:
    """What the BSs know of the channels in one slot. Most fields become those of a `CellView`."""

    channels: ListedChannels
    error: np.ndarray | None
    mean_gain: np.ndarray
    interference: np.ndarray | None
    usable: np.ndarray
    """bool [episode, bs, stream]: the own streams that are known well enough to be served."""
    air_bits: np.ndarray
    """[episode, bs]: the bits of the commands that took effect in this slot."""
    feedback_bits: np.ndarray | None = None
    """[episode, bs]: the bits of the reports that arrived in this slot."""
    pilot_power: np.ndarray | None = None
    pilots: np.ndarray | None = None
    heard_pilots: np.ndarray | None = None
    active: np.ndarray | None = None
    covariance: SharedArray | None = None
    neighbour_cells: np.ndarray | None = None
    neighbour_channels: SharedArray | None = None


class Knowledge(Protocol):
    """How the BSs of a batch of episodes learn their channels."""

    period_slots: int
    """The channels are measured in slot 0, and again after every so many slots."""

    def measure(self, slot: int, h: np.ndarray, users: np.ndarray, has_data: np.ndarray) -> None:
        """Take in the truth h[listed user, subband, bs, user antenna, antenna] of some `users`.

        They are listed as `Fading.of_users` takes them. has_data[episode, bs, user] leaves out the
        empty places that may be among them.
        """

    def csi(self, slot: int) -> Csi:
        """What the BSs know now. Call this once in every slot, after any `measure`."""

    def note_slot(self, view: CellView, allocation: Allocation, beams: np.ndarray) -> None:
        """Take in a slot's commands, and the beams that went on the air."""

    def hub_bits(self) -> float:
        """The bits that take all this knowledge to a hub and its beams back, over the episodes."""
