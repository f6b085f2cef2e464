"""The link, which turns SINRs into delivered bits: Shannon's, or that of 5G NR.

Arrays are [episode, user, pair], where a pair is one layer in one subband.
"""

import math
from dataclasses import dataclass

import numpy as np

from pipeline.radio import nr
from pipeline.radio.draws import Draws
from pipeline.settings import Link
from pipeline.settings.system import NR_MAX_RATE
from pipeline.simulator.harq import Harq, Transmissions
from pipeline.simulator.link_adaptation import LinkAdaptation

_FAINT = 1e-9
"""This is added to the SINR of a stream that is sent, so that it counts as using its subband."""


@dataclass(frozen=True)
class Band:
    """The time and frequency that a slot has."""

    bandwidth_hz: float = 10e6
    slot_s: float = 1e-3
    subbands: int = 1


@dataclass(frozen=True)
class TransportBlocks:
    """The transport blocks of one slot. Each array has an entry for each block."""

    episode: np.ndarray
    user: np.ndarray
    """The user's index in the network, which is bs · users of a cell + its index in the cell."""
    mcs: np.ndarray
    """The index in Table 5.1.3.1-2 of TS 38.214."""
    bits: np.ndarray
    """The bits of data, without padding."""
    transmission: np.ndarray
    """1 for a new block, and up to 4 with HARQ."""
    ack: np.ndarray
    """Whether the block was decoded."""

    def first_transmissions(self, episodes: int) -> np.ndarray:
        """[episode, 2]: how many new blocks were sent, and how many of them failed."""
        new = self.transmission == 1
        counts = [
            np.bincount(self.episode[some], minlength=episodes) for some in (new, new & ~self.ack)
        ]
        return np.stack(counts, axis=1)


@dataclass(frozen=True)
class Delivery:
    """What the link did in one slot. The counts of bits are [episode, user]."""

    rate: np.ndarray
    """[episode, user, pair]: the delivered bits for each symbol, which is bit/s/Hz."""
    charged_rate: np.ndarray
    """The rate that proportional fairness counts: `rate`, and the blocks that were sent in vain."""
    new_bits: np.ndarray
    """The bits that were sent for the first time."""
    delivered_bits: np.ndarray
    lost_bits: np.ndarray | None = None
    """The bits of the blocks that the link has given up."""
    blocks: TransportBlocks | None = None


class ShannonLink:
    """Delivers log2(1 + SINR) bits for each symbol of each layer, up to the cap."""

    efficiency = 1.0

    def __init__(self, settings: Link, band: Band) -> None:
        self._cap, self._symbols = settings.cap, band.bandwidth_hz * band.slot_s / band.subbands

    def transmit(self, sinr: np.ndarray, waiting: np.ndarray | None = None) -> Delivery:
        """No user gets more than its waiting[episode, user] bits. None stands for full buffers."""
        rate = np.log2(1 + sinr).clip(max=self._cap)
        bits = rate.sum(-1) * self._symbols
        if waiting is not None:
            rate = rate * np.minimum(1, waiting / np.maximum(bits, 1e-30))[..., None]
            bits = np.minimum(bits, waiting)
        return Delivery(rate, rate, bits, bits)


class NrLink:
    """Sends each served user one transport block, over all the pairs on which it is served.

    Link adaptation picks the MCS from what the BS expects. The true SINRs give the chance that the
    block fails, and a seeded draw decides. With HARQ a failed block is sent again.
    """

    def __init__(self, settings: Link, band: Band, users: int, draws: Draws) -> None:
        resource_blocks = settings.resource_blocks or nr.resource_blocks_in(
            band.bandwidth_hz, band.slot_s
        )
        self._tables = nr.blocks(
            band.subbands, resource_blocks, settings.data_elements_per_block, settings.layers
        )
        # Not `settings.cap`: the standard rounds a block's size, which may pass its MCS's rate.
        self._cap = settings.max_rate or math.inf
        self._draws, self._shape = draws, (len(draws.episodes), users)
        delay_slots = settings.harq_round_trip_slots if settings.harq else 1
        self._adaptation = LinkAdaptation(
            self._tables, len(draws.episodes) * users, self._cap, delay_slots
        )
        self._harq = Harq(delay_slots) if settings.harq else None
        self._pairs = band.subbands * settings.layers
        self.efficiency = self._tables.elements * band.subbands / (band.bandwidth_hz * band.slot_s)
        """The resource elements for data, as a share of the symbols that the band could carry."""

    def retransmissions(self, slot: int) -> np.ndarray | None:
        """bool [episode, user, pair]: where blocks are sent again now. None without HARQ."""
        if self._harq is None:
            return None
        pairs = np.zeros((self._shape[0] * self._shape[1], self._pairs), dtype=bool)
        if (due := self._harq.due(slot)) is not None:
            pairs[due.user] = due.sinr > 0
        return pairs.reshape(*self._shape, -1)

    def transmit(
        self,
        slot: int,
        sent: np.ndarray,
        expected: np.ndarray,
        sinr: np.ndarray,
        waiting: np.ndarray | None = None,
    ) -> Delivery:
        """Send one slot's blocks.

        The arrays say where streams are sent, which SINRs the BS expects, and the true ones.
        No block holds more than its user's waiting[episode, user] bits.
        """
        sent, expected, sinr = (each.reshape(-1, self._pairs) for each in (sent, expected, sinr))
        due, starts = None if self._harq is None else self._harq.due(slot), sent.sum(-1) > 0
        if due is not None:
            starts[due.user] = False
        users = np.flatnonzero(starts)
        blocks = self._new_blocks(users, sent[users], expected[users], sinr[users], waiting)
        if due is not None:
            blocks = blocks.followed_by(due.combined(sinr[due.user]))
        ack = self._decode(slot, blocks)
        in_vain = ~ack & self._adaptation.cannot_back_off(blocks)
        self._adaptation.feed_back(blocks, ack)
        lost = ~ack if self._harq is None else self._harq.settle(slot, blocks, ack)

        used = blocks.sinr > 0
        bits = blocks.rate * used.sum(-1) * self._tables.elements
        rate, counts = np.zeros(sent.shape), np.zeros((3, len(sent)))
        rate[blocks.user] = (blocks.rate * ack)[:, None] * used
        charged = rate.copy()
        if in_vain.any():
            charged[blocks.user[in_vain]] = self._intended_rate(blocks[in_vain], expected)
        counts[:, blocks.user] = bits * np.array([blocks.number == 1, ack, lost])
        new, delivered, given_up = counts.reshape(3, *self._shape)
        episode, user = np.divmod(blocks.user, self._shape[1])
        mcs = self._tables.mcs_index[blocks.mcs]
        listed = TransportBlocks(episode, user, mcs, bits, blocks.number, ack)
        by_user = *self._shape, -1
        return Delivery(
            rate.reshape(by_user), charged.reshape(by_user), new, delivered, given_up, listed
        )

    def _intended_rate(self, blocks: Transmissions, expected: np.ndarray) -> np.ndarray:
        """[block, pair]: the rate of a block's MCS, or that of expected[user, pair] if it is more.

        A scheduler serves a user for the rate that it expects. If a user whom no block reaches were
        charged less, its priority would rise until it had most of its cell's slots.
        """
        of_mcs = self._tables.rate[blocks.pairs - 1, blocks.mcs, None]
        of_sinr = np.log2(1 + expected[blocks.user]).clip(max=NR_MAX_RATE)
        return np.maximum(of_mcs, of_sinr).clip(max=self._cap) * (blocks.sinr > 0)

    def _new_blocks(
        self,
        users: np.ndarray,
        used: np.ndarray,
        expected: np.ndarray,
        sinr: np.ndarray,
        waiting: np.ndarray | None,
    ) -> Transmissions:
        mcs, pairs = self._adaptation.choose_mcs(users, (expected + _FAINT) * used), used.sum(-1)
        rate = self._tables.rate[pairs - 1, mcs].clip(max=self._cap)
        if waiting is not None:
            rate = np.minimum(rate, waiting.ravel()[users] / (pairs * self._tables.elements))
        return Transmissions(users, mcs, rate, (sinr + _FAINT) * used, np.ones_like(users))

    def _decode(self, slot: int, blocks: Transmissions) -> np.ndarray:
        """[block]: whether each is decoded."""
        chance = self._draws.uniform(f"block {slot}", self._shape[1:]).ravel()[blocks.user]
        return chance >= self._tables.bler(blocks.sinr, blocks.mcs)
