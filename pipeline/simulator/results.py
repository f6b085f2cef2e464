"""The truth about one slot of the multi-user engine. Schemes never see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.simulator.interface import CellView, Message, listed_channels
from pipeline.simulator.link import TransportBlocks
from pipeline.simulator.link_adaptation import expected_powers
from pipeline.simulator.transmitter import beam_power


@dataclass(frozen=True)
class SlotResult:
    """What happened in one slot. A stream is one layer of one user, as in a `CellView`."""

    slot: int
    rate: np.ndarray
    """[episode, bs, user]: what each user got, in bit/s/Hz over the band, summed over its layers.

    On an NR link these are delivered bits for each resource element that carries data.
    """
    stream_rate: np.ndarray
    """[episode, bs, subband, stream]: the same for each layer, within one subband."""
    sinr: np.ndarray
    """[episode, bs, subband, stream]: the true SINR behind the receiver, not in dB."""
    beams: np.ndarray
    """[episode, bs, subband, stream, antenna]: what was sent, after HARQ and the ports' limit."""
    power: np.ndarray
    """[episode, bs, subband, stream]: the power of each beam, as a share of the BS's."""
    blocks: TransportBlocks | None
    """The transport blocks, on an NR link."""
    bits: float
    """The bits on the backhaul, as a mean over episodes. A broadcast counts once."""
    bits_unicast: float
    """The same, with a broadcast counted once for each receiver."""
    air_bits: np.ndarray
    """[episode, bs]: the bits with which each BS commanded its users' pilots."""
    messages: tuple[Message | None, ...]
    """What was sent in each exchange."""
    view: CellView
    """What the BSs knew."""
    feedback_bits: np.ndarray | None = None
    """[episode, bs]: the bits of the reports that reached each BS. None without feedback."""

    @cached_property
    def _expected(self) -> tuple[np.ndarray, np.ndarray]:
        return expected_of(self.view, self.beams, self.power.shape[-1] // self.rate.shape[-1])

    @property
    def expected_sinr(self) -> np.ndarray:
        """[episode, bs, subband, stream]: the SINR that the BS expected, before OLLA's offset."""
        return self._expected[0] / self._expected[1]

    @property
    def price(self) -> np.ndarray:
        """[episode, bs, subband, stream]: π = ω S / (N (S + N)), from what the BS expected.

        It is the weighted rate, in nats, that one more unit of interference would cost the stream.
        """
        signal, noise = self._expected
        return self.view.weight[:, :, None] * signal / (noise * (signal + noise))


def expected_of(view: CellView, beams: np.ndarray, layers: int) -> tuple[np.ndarray, np.ndarray]:
    """The signal, and the interference plus noise, that each BS expects of its beams."""
    own = listed_channels(view).own
    reports = 1.0 if view.interference is None else view.interference
    error = 0.0 if view.error is None else view.error[:, :, :, 0]
    if view.active is None:
        return expected_powers(own, beams, reports, error)
    # A CQI allows for its user's own layers, so only other users' beams leak through the error.
    by_user = beam_power(beams).reshape(*beams.shape[:3], -1, layers).sum(-1)
    of_others = (by_user.sum(-1, keepdims=True) - by_user).repeat(layers, axis=-1)
    return expected_powers(own, beams, reports + error * of_others, 0.0)
