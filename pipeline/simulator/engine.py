"""The engine for BSs that serve several users at once. Its caller owns the loop.

A slot passes through the blocks in this order: traffic, sounding or feedback, the caller's
messages on the backhaul, the caller's beams, the transmitter, the receivers, and the link with its
HARQ.
"""

from functools import partial

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.radio.rates import amplitudes
from pipeline.settings import System
from pipeline.simulator.interface import Allocation, CellView, detached, listed_channels
from pipeline.simulator.knowledge.feedback.knowledge import CodebookFeedback
from pipeline.simulator.knowledge.interface import Knowledge, Scene
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.knowledge.sounding.reciprocity import Reciprocity
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.link import Band, Delivery, NrLink, ShannonLink
from pipeline.simulator.listing import streams_by_subband
from pipeline.simulator.receiver import Receivers
from pipeline.simulator.results import SlotResult, expected_of
from pipeline.simulator.scheduler import Throughput
from pipeline.simulator.stepping import Stepping
from pipeline.simulator.traffic import Queues, TrafficResults, slot_draws
from pipeline.simulator.transmitter import (
    beam_power,
    check_power,
    check_shape,
    with_retransmissions,
    within_port_limit,
    within_stream_limit,
)

MAX_HELD_BYTES = 2**32
"""The most channels that one simulator holds in memory."""


class Simulator(Stepping[CellView]):
    """Simulates all episodes of `channels` side by side, one slot for each `observe` and `step`.

    A running simulator can be copied with `copy.deepcopy`. The filter of `csi_filter` is fitted on
    `training`, or without that on `channels`.
    """

    def __init__(
        self,
        channels: Channels,
        system: System | None = None,
        seed: int = 0,
        *,
        training: Channels | None = None,
    ) -> None:
        system = system or System()
        check_conditions(channels, system, multi_user=True)
        held_slots = 1 if channels.streams else channels.slots
        require(
            0
            < len(channels) * channels.episode_bytes * held_slots // channels.slots
            <= MAX_HELD_BYTES,
            f"A simulator holds its episodes at once, and takes from one of them to 4 GiB. "
            f"There are {len(channels)}: pass a slice, such as channels[:8].",
        )
        system = with_filter(system, training or channels)
        episodes, cells, subbands = len(channels), channels.n_cells, channels.subcarriers
        users, self._layers = channels.users_per_cell, system.link.layers
        draws = slot_draws(seed, channels.span, channels.split, system.traffic)
        sizes = channels.n_antennas, users * self._layers, subbands
        super().__init__(
            channels.topology,
            system,
            draws,
            channels.slots,
            sizes,
            channels.precoding_hz,
            channels.array_shape,
        )
        self._user_shape = episodes, cells, users

        self._fading = channels.fading()
        factors = amplitudes(system, cells).astype(np.float32)
        by_row = self._fading.mean_gain * factors[:, None] ** 2
        scene = Scene(channels, system, draws, factors, by_row)
        self._view_shape, self._user_hears = scene.view_shape, scene.gain_from_cells()
        self.present: np.ndarray = np.ones(self._user_shape, dtype=bool)
        """bool [episode, bs, user]: false for an empty place, where cells differ in size."""
        if channels.topology.uneven:
            self.present = scene.gain.sum(1).reshape(self._user_shape) > 0

        self._queues: Queues | None = None
        if system.traffic.bursty:
            self._queues = Queues(system.traffic, self.present, channels.slot_s, draws)
        # Until it has measured anything, a user assumes that other BSs send in all directions.
        assumed = 1 + self._user_hears[:, :, :: self._layers, 1:].sum(-1, dtype=float)
        shape = episodes, subbands, cells * users, channels.user_antennas
        self._receivers = Receivers(system, factors, shape, assumed, draws)
        self._knowledge = self._knowledge_of(scene)
        band = Band(channels.bandwidth_hz, channels.slot_s, subbands)
        self._link: NrLink | ShannonLink = ShannonLink(system.link, band)
        if system.link.kind == "nr":
            self._link = NrLink(system.link, band, cells * users, draws)
        self._throughput = Throughput(system.scheduler.window_slots, self._user_shape)
        self._last_rate = self._last_charged = np.zeros((episodes, cells, users * self._layers))

    @property
    def efficiency(self) -> float:
        """The factor from `SlotResult.rate` to bit/s/Hz of the channel's whole bandwidth."""
        return self._link.efficiency

    @property
    def pending_bits(self) -> np.ndarray | None:
        """[episode, bs, user]: the bits that are not yet delivered. None with full buffers."""
        return None if self._queues is None else self._queues.pending

    def traffic_results(self) -> TrafficResults | None:
        """The throughput of each file, after the last slot. None with full buffers."""
        return None if self._queues is None else self._queues.results(self._slot)

    def _knowledge_of(self, scene: Scene) -> Knowledge:
        feedback = scene.system.feedback
        if not feedback.fdd:
            return Reciprocity(scene, self._setup, self._receivers)
        covariance = self._fading.covariance if feedback.uplink_covariance else None
        return CodebookFeedback(scene, covariance)

    def _observe(self, slot: int) -> CellView:
        self._has_data = self.present
        # With full buffers the channels of an empty place are drawn too.
        self._listeners = np.arange(self.present.size)
        if self._queues is not None:
            self._queues.arrive(slot)
            self._has_data = self._queues.pending > 0
            self._listeners = np.flatnonzero(self._has_data)
        self._data_channels: np.ndarray | None = None
        if slot % self._knowledge.period_slots == 0:
            h = self._fading.of_users(slot, self._listeners, sounded=True)
            if not self._setup.precoding_hz:
                self._data_channels = h
            self._knowledge.measure(slot, h, self._listeners, self._has_data)

        self._csi = csi = self._knowledge.csi(slot)
        due = self._due(slot)
        self._allowed = self._allowed_streams(csi.usable, due)
        self._known = CellView(
            slot=slot,
            channels=csi.channels,
            error=csi.error,
            mean_gain=csi.mean_gain,
            weight=self._by_stream(self._throughput.weight) * self._allowed.any(2),
            rate=self._last_rate,
            interference=csi.interference,
            user_hears=self._user_hears,
            queue_bits=None if self._queues is None else self._by_stream(self._queues.waiting),
            retransmission=due,
            pilot_power=csi.pilot_power,
            pilots=csi.pilots,
            heard_pilots=csi.heard_pilots,
            charged_rate=self._last_charged,
            active=csi.active,
            covariance=csi.covariance,
            neighbour_cells=csi.neighbour_cells,
            neighbour_channels=csi.neighbour_channels,
        )
        # These are worked out now, so that all copies of the view share them.
        _ = csi.channels.own, csi.channels.own_power
        return detached(self._known)

    def _due(self, slot: int) -> np.ndarray | None:
        pairs = self._link.retransmissions(slot) if isinstance(self._link, NrLink) else None
        return None if pairs is None else self._by_subband(pairs)

    def _allowed_streams(self, usable: np.ndarray, due: np.ndarray | None) -> np.ndarray:
        """bool [episode, bs, subband or 1, stream]: where a beam would carry data.

        A stream must be usable, and have bits that wait. A user with a retransmission gets only
        that.
        """
        ready = usable
        if self._queues is not None:
            ready = usable & self._by_stream(self._queues.waiting > 0)
        if due is None:
            return ready[:, :, None]
        repeats = self._by_user(due.sum(2)) > 0
        return due | (ready & ~self._by_stream(repeats))[:, :, None]

    def bill_hub(self) -> None:
        """Count the bits with which a hub at BS 0 gathers all estimates and returns all beams."""
        self._observed("bill_hub")
        bits = self._knowledge.hub_bits()
        self._backhaul.count(bits, bits)

    def step(self, allocation: Allocation) -> SlotResult:
        """Send the beams, end the slot, and return what the users got."""
        self._observed("step")
        view = self._known
        require(
            isinstance(allocation, Allocation),
            "`step` takes an Allocation: pass Allocation(beams).",
        )
        beams, power = self._transmitted(allocation.beams, view)
        self._knowledge.note_slot(view, allocation, beams)

        h = self._data_channels
        if h is None:
            h = self._fading.of_users(view.slot, self._listeners)
        sinr = np.zeros((self.present.size, self._setup.subbands, self._layers))
        sinr[self._listeners] = self._receivers.decode(h, self._listeners, beams.swapaxes(1, 2))
        delivery = self._deliver(view, beams, power, sinr)

        stream_rate = self._by_subband(delivery.rate)
        self._last_rate = stream_rate.mean(2)
        self._last_charged = self._by_subband(delivery.charged_rate).mean(2)
        rate, charged = self._by_user(self._last_rate), self._by_user(self._last_charged)
        self._throughput.add(charged, None if self._queues is None else self._has_data)
        messages = tuple(self._messages)
        bits, bits_unicast = self._end_slot()
        return SlotResult(
            slot=view.slot,
            rate=rate,
            stream_rate=stream_rate,
            sinr=self._by_subband(sinr),
            beams=beams,
            power=power,
            blocks=delivery.blocks,
            bits=bits,
            bits_unicast=bits_unicast,
            air_bits=self._csi.air_bits.copy(),
            messages=messages,
            view=detached(view),
            feedback_bits=self._csi.feedback_bits,
        )

    def _transmitted(self, beams: np.ndarray, view: CellView) -> tuple[np.ndarray, np.ndarray]:
        """The beams that go on the air, and their power [episode, bs, subband, stream]."""
        shape = (*self._view_shape[:3], self._view_shape[4], self._setup.n_antennas)
        beams = check_shape(beams, self.sender, "episode, bs, subband, user, antenna", shape)
        beams = np.array(beams, np.complex64, order="C")
        system, power_of = self._setup.system, beam_power
        if self._queues is not None or system.link.harq or system.feedback.fdd:
            # Under bursty traffic few streams are allowed, so only those are copied and measured.
            allowed = np.flatnonzero(np.broadcast_to(self._allowed, shape[:-1]))
            beams, power_of = _only(allowed, beams), partial(_power_of, allowed)
        power = power_of(beams)
        check_power(power.sum(-1), self.sender)
        if system.link.max_streams is not None:
            beams, power = within_stream_limit(
                beams, power, view.retransmission, system.link.max_streams
            )
        sent = beams
        if view.retransmission is not None:
            sent = with_retransmissions(sent, power, view.retransmission, listed_channels(view).own)
        if system.link.per_port_power:
            sent = within_port_limit(sent)
        return sent, power if sent is beams else power_of(sent)

    def _deliver(
        self, view: CellView, beams: np.ndarray, power: np.ndarray, sinr: np.ndarray
    ) -> Delivery:
        """Pass the slot through the link, and move its bits through the queues."""
        queues, by_user = self._queues, (len(self.present), self.present[0].size, -1)
        waiting = None if queues is None else queues.waiting.reshape(by_user[:2])
        if isinstance(self._link, NrLink):
            signal, noise = expected_of(view, beams, self._layers)
            sent, expected = self._by_pair(power > 0), self._by_pair(signal / noise)
            delivery = self._link.transmit(view.slot, sent, expected, sinr, waiting)
        else:
            delivery = self._link.transmit(sinr.reshape(by_user), waiting)
        if queues is not None:
            self._move_bits(queues, view.slot, delivery)
        return delivery

    def _move_bits(self, queues: Queues, slot: int, delivery: Delivery) -> None:
        link, shape = self._setup.system.link, self._user_shape
        new, delivered = delivery.new_bits.reshape(shape), delivery.delivered_bits.reshape(shape)
        lost = None if delivery.lost_bits is None else delivery.lost_bits.reshape(shape)
        if link.harq:
            assert lost is not None
            queues.follow_harq(slot, slot % link.harq_round_trip_slots, new, delivered, lost)
        queues.send(new)
        if lost is not None:
            queues.requeue(lost)
        queues.deliver(slot, delivered)

    def _by_stream(self, values: np.ndarray) -> np.ndarray:
        """values[episode, bs, user], repeated for each layer."""
        return values.repeat(self._layers, axis=-1)

    def _by_user(self, values: np.ndarray) -> np.ndarray:
        """values[episode, bs, stream], summed over each user's layers."""
        return values.reshape(*self._user_shape, -1).sum(-1)

    def _by_subband(self, values: np.ndarray) -> np.ndarray:
        """values[(episode, bs, user), (subband, layer)] as [episode, bs, subband, stream]."""
        return streams_by_subband(values, self._view_shape, self._layers)

    def _by_pair(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `_by_subband`, as [episode, user of the network, pair]."""
        split = values.reshape(*values.shape[:3], -1, self._layers).swapaxes(2, 3)
        return split.reshape(len(values), self.present[0].size, -1)


def _only(streams: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """beams[..., antenna], with zeros for all but the streams of these flat indices."""
    flat = beams.reshape(-1, beams.shape[-1])
    kept = np.zeros_like(flat)
    kept[streams] = flat.take(streams, axis=0)
    return kept.reshape(beams.shape)


def _power_of(streams: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """`beam_power` of beams that are zero for all but the streams of these flat indices."""
    power = np.zeros(beams.shape[:-1], np.float32)
    np.put(power, streams, beam_power(beams.reshape(power.size, -1).take(streams, axis=0)))
    return power
