"""The links between BSs: they carry, delay, lose and count bits."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.topology import Topology
from pipeline.settings import Backhaul
from pipeline.simulator.interface import Inbox, Message

BITS_PER_COMPLEX = 32
"""A channel or beam coefficient sent to or from the hub is counted as two 16-bit reals."""


class Links:
    """The backhaul of one batch of episodes."""

    def __init__(self, topology: Topology, settings: Backhaul, draws: Draws) -> None:
        self._topology, self._settings, self._draws = topology, settings, draws
        self._in_flight: dict[str, deque[Any]] = defaultdict(deque)
        self._at_hub: np.ndarray | None = None
        self._bits = self._bits_unicast = 0

    def count(self, bits: int, bits_unicast: int) -> None:
        """Add to this slot's bill."""
        self._bits += bits
        self._bits_unicast += bits_unicast

    def settle(self) -> tuple[int, int]:
        """The bits since the last call: a broadcast counted once, and once for each receiver."""
        bill = self._bits, self._bits_unicast
        self._bits = self._bits_unicast = 0
        return bill

    def carry(self, message: Message | None, lane: str, slot: int) -> Iterator[Inbox]:
        """Send a message, and yield what the BSs hear now. Call it once a slot for each lane."""
        own = np.arange(self._topology.group) == 0
        if message is not None and len(message.senders) == 0:
            message = None
        if message is not None:
            self._check(message)
            message = replace(message, bits=message.bits.copy())  # The sender may reuse them.
            reach = self._reach(message)
            links = reach & ~own
            width = message.bits.shape[-1]
            heard = np.unique(self._topology.neighbours[links])
            self.count(width * len(heard), width * int(links.sum()))
            if self._settings.delay_slots:
                yield self._inbox(message, reach & own)
        due = self._delay(lane, message)
        if due is not None:
            kept = self._survives(f"{lane} {slot}", self._topology.neighbours.shape)
            reach = self._reach(due)
            yield self._inbox(
                due, reach & (kept & ~own if self._settings.delay_slots else kept | own)
            )

    def upload(self, channels: np.ndarray, slot: int) -> np.ndarray:
        """Send every BS's channels[episode, bs, user, antenna] to the hub; return the hub's copy.

        The hub starts with the first slot's channels, and keeps its last copy when one is lost.
        """
        bits = BITS_PER_COMPLEX * channels[0].size
        self.count(bits, bits)
        due = self._delay("hub", channels)
        if self._at_hub is None:
            self._at_hub = channels
        elif due is not None:
            kept = self._survives(f"hub {slot}", (channels.shape[1], 1, 1))
            self._at_hub = np.where(kept, due, self._at_hub)
        return self._at_hub

    def _delay(self, lane: str, item: Any) -> Any:
        queue = self._in_flight[lane]
        queue.append(item)
        return queue.popleft() if len(queue) > self._settings.delay_slots else None

    def _survives(self, purpose: str, shape: tuple[int, ...]) -> np.ndarray:
        if not self._settings.loss:
            return np.ones(shape, dtype=bool)
        return self._draws.uniform(f"loss {purpose}", shape) >= self._settings.loss

    def _check(self, message: Message) -> None:
        bits, expected = message.bits, (len(self._draws.episodes), len(message.senders))
        require(
            bits.ndim == 3 and tuple(bits.shape[:2]) == expected,
            f"A message's bits have shape {tuple(bits.shape)}: "
            f"send [episode, sender, bit] = [{expected[0]}, {expected[1]}, n].",
        )
        require(
            bool(((bits == 0) | (bits == 1)).all()),
            "A message holds values other than 0 and 1: quantise them, and send `to_bits` of that.",
        )
        senders = set(message.senders)
        require(
            len(senders) == expected[1] and senders <= set(range(self._topology.n_cells)),
            f"A message's senders are {message.senders}: name each BS at most once, by its index.",
        )

    def _reach(self, message: Message) -> np.ndarray:
        """bool [bs, member]: who is meant to hear whom. A sender always hears itself."""
        sends = np.zeros(self._topology.n_cells, dtype=bool)
        sends[message.senders] = True
        reach = sends[self._topology.neighbours]
        if message.to is not None:
            reach[np.arange(len(reach)) != message.to, 1:] = False
        return reach

    def _inbox(self, message: Message, arrived: np.ndarray) -> Inbox:
        arrived = np.broadcast_to(arrived, (len(message.bits), *self._topology.neighbours.shape))
        row = np.zeros(self._topology.n_cells, dtype=int)
        row[message.senders] = np.arange(len(message.senders))
        bits = message.bits[:, row[self._topology.neighbours]]
        return Inbox(bits * arrived[..., None], arrived)
