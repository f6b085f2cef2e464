"""The links between BSs: they carry, delay, lose and count bits."""

from collections import defaultdict, deque
from typing import Any

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.bits import BITS_PER_COMPLEX
from pipeline.radio.draws import Draws
from pipeline.radio.topology import Topology
from pipeline.settings import Backhaul
from pipeline.simulator.interface import Inbox, Message, detached


class BackhaulLinks:
    """The backhaul of one batch of episodes."""

    def __init__(self, topology: Topology, settings: Backhaul, draws: Draws) -> None:
        self._topology, self._settings, self._draws = topology, settings, draws
        self._in_flight: dict[str, deque[Any]] = defaultdict(deque)
        self._sender_of_link = np.eye(topology.n_cells, dtype=np.float32)[
            topology.neighbours.ravel()
        ]
        """[(bs, member), cell]: 1 where the member is that cell."""
        self._at_hub: np.ndarray | None = None
        self._bits = self._bits_unicast = 0.0
        self.last_sent: Message | None = None
        """The message of the last call of `carry`, as it was sent."""

    def count(self, bits: float, bits_unicast: float) -> None:
        """Add to this slot's bill."""
        self._bits += bits
        self._bits_unicast += bits_unicast

    def settle(self) -> tuple[float, float]:
        """The bits since the last call, with a broadcast counted once, and for each receiver."""
        bill = self._bits, self._bits_unicast
        self._bits = self._bits_unicast = 0.0
        return bill

    def carry(self, message: Message | None, lane: str, slot: int) -> list[Inbox]:
        """Send a message, and return what the BSs hear now of the messages on this lane."""
        own, inboxes = np.arange(self._topology.group) == 0, []
        self.last_sent = None
        if message is not None and len(message.senders):
            self._check(message)
            # The sender may reuse its arrays while the message travels, and so may a recorder.
            message, self.last_sent = detached(message), detached(message)
            self._bill(self._as_billed(message), own)
            self._in_flight[lane].append((slot + self._settings.delay_slots, message))
            if self._settings.delay_slots:
                inboxes.append(self._inbox(message, self._reach(message) & own))
        for arrival, due in self._arrived(lane, slot):
            kept = self._survives(f"{lane} {arrival}", self._topology.neighbours.shape)
            kept = kept & ~own if self._settings.delay_slots else kept | own
            inboxes.append(self._inbox(due, self._reach(due) & kept))
        return inboxes

    def upload(self, channels: np.ndarray, slot: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Send every BS's channels[episode, bs, user, antenna] to the hub.

        The hub stands at BS 0, whose own channels cost nothing. It starts with the first slot's
        channels, and keeps its last copy when one is lost. Returns that copy, and `HubView.fresh`.
        """
        bits = BITS_PER_COMPLEX * channels[0, 1:].size
        self.count(bits, bits)
        self._in_flight["hub"].append((slot + self._settings.delay_slots, channels))
        due = next((item for _, item in self._arrived("hub", slot)), None)
        kept = self._survives(f"hub {slot}", channels.shape[1:2])
        if self._at_hub is None:
            self._at_hub = channels
        elif due is not None:
            self._at_hub = np.where(kept[..., None, None], due, self._at_hub)
        return self._at_hub, None if due is None else kept

    def _arrived(self, lane: str, slot: int) -> list[tuple[int, Any]]:
        """Take what has arrived by now from a lane, each with its slot of arrival."""
        queue, arrived = self._in_flight[lane], []
        while queue and queue[0][0] <= slot:
            arrived.append(queue.popleft())
        return arrived

    def _survives(self, purpose: str, shape: tuple[int, ...]) -> np.ndarray:
        if not self._settings.loss:
            return np.ones(shape, dtype=bool)
        return self._draws.uniform(f"loss {purpose}", shape) >= self._settings.loss

    def _as_billed(self, message: Message) -> Message:
        """A message of no bits still tells one, by coming or not, to all who might have had it."""
        if message.bits.shape[-1]:
            return message
        shape = (*message.bits.shape[:2], 1)
        if message.addressed is None:
            return Message(message.senders, np.zeros(shape), message.to)
        others = message.addressed[..., 1:].astype(bool)
        if (others == others[..., :1]).all():
            return Message(message.senders, np.zeros(shape))
        everyone = np.ones_like(message.addressed)
        return Message(message.senders, np.zeros((*everyone.shape, 1)), everyone)

    def _bill(self, message: Message, own: np.ndarray) -> None:
        """A sender with no receiver pays nothing. Bits that differ by receiver are no broadcast."""
        links, width = self._reach(message) & ~own, message.bits.shape[-1]
        links = links.reshape(-1, self._sender_of_link.shape[0])
        each = once = np.count_nonzero(links)
        if message.bits.ndim < 4:
            once = np.count_nonzero(links.astype(np.float32) @ self._sender_of_link)
        self.count(width * once / len(links), width * each / len(links))

    def _check(self, message: Message) -> None:
        bits, expected = message.bits, (len(self._draws.episodes), len(message.senders))
        addressed, chosen = (*expected, self._topology.n_cells), message.addressed is not None
        require(
            not chosen or np.asarray(message.to).shape == addressed,
            f"A message's `to` has shape {np.asarray(message.to).shape}: give one BS, or "
            f"[episode, sender, cell] = {list(addressed)}.",
        )
        require(
            bits.shape[:-1] == expected or (chosen and bits.shape[:-1] == addressed),
            f"A message's bits have shape {tuple(bits.shape)}: "
            f"send [episode, sender, bit] = [{expected[0]}, {expected[1]}, n].",
        )
        require(
            bool(((bits == 0) | (bits == 1)).all()),
            "A message holds values other than 0 and 1: quantise them, and send `to_bits` of that.",
        )
        senders = set(np.asarray(message.senders).tolist())
        if len(senders) != expected[1] or not senders <= set(range(self._topology.n_cells)):
            raise InputError(
                f"A message's senders are {message.senders}: name each BS once at most, by index."
            )

    def _reach(self, message: Message) -> np.ndarray:
        """bool [..., bs, member]: who is meant to hear whom. A sender always hears itself."""
        if message.to is None and len(message.senders) == self._topology.n_cells:
            return np.ones(self._topology.neighbours.shape, dtype=bool)
        sends = np.zeros(self._topology.n_cells, dtype=bool)
        sends[message.senders] = True
        reach = sends[self._topology.neighbours]
        if message.addressed is not None:
            chosen = message.addressed[:, self._rows(message), self._topology.place_at_member]
            return reach & (chosen.astype(bool) | (np.arange(reach.shape[1]) == 0))
        if message.to is not None:
            reach[np.arange(len(reach)) != message.to, 1:] = False
        return reach

    def _rows(self, message: Message) -> np.ndarray:
        """[bs, member]: where each member stands among the senders."""
        row = np.zeros(self._topology.n_cells, dtype=int)
        row[message.senders] = np.arange(len(message.senders))
        return row[self._topology.neighbours]

    def _inbox(self, message: Message, arrived: np.ndarray) -> Inbox:
        arrived = np.broadcast_to(arrived, (len(message.bits), *self._topology.neighbours.shape))
        if message.bits.ndim == 4:
            bits = message.bits[:, self._rows(message), self._topology.place_at_member]
        else:
            bits = message.bits[:, self._rows(message)]
        return Inbox(bits * arrived[..., None], arrived.copy())
