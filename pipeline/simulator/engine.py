"""The engine for BSs that serve several users at once. Its caller owns the loop.

A slot passes through the blocks in this order: traffic, sounding, the caller's messages on the
backhaul, the caller's beams, the transmitter, the receivers, and the link with its HARQ.
"""

from dataclasses import replace

import numpy as np

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.radio.draws import Draws
from pipeline.radio.rates import amplitudes
from pipeline.settings import System
from pipeline.simulator.backhaul import BITS_PER_COMPLEX
from pipeline.simulator.interface import Allocation, CellView, detached, listed_channels
from pipeline.simulator.knowledge.sounding.assignment import mutual_pilots
from pipeline.simulator.knowledge.sounding.estimates import Estimator
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.knowledge.sounding.srs import Srs, SrsControl
from pipeline.simulator.limits import check_conditions
from pipeline.simulator.link import Band, Delivery, NrLink, ShannonLink
from pipeline.simulator.listing import ListedChannels, Listing
from pipeline.simulator.receiver import Receivers
from pipeline.simulator.results import SlotResult, expected_of
from pipeline.simulator.scheduler import Throughput
from pipeline.simulator.stepping import Stepping
from pipeline.simulator.traffic import Queues, TrafficResults
from pipeline.simulator.transmitter import (
    beam_power,
    check_power,
    check_shape,
    with_retransmissions,
    within_port_limit,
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
        draws = _draws(seed, channels, system)
        sizes = channels.n_antennas, users * self._layers, subbands
        super().__init__(
            channels.topology, system, draws, channels.slots, sizes, channels.precoding_hz
        )
        self._user_shape = episodes, cells, users
        self._view_shape = episodes, cells, subbands, cells, users * self._layers

        self._fading = channels.fading()
        factors = amplitudes(system, cells).astype(np.float32)
        by_row = self._fading.mean_gain * factors[:, None] ** 2
        gain = by_row.reshape(episodes, subbands, cells, -1).mean(1)
        self.present = np.ones(self._user_shape, dtype=bool)
        """bool [episode, bs, user]: false for an empty place, where cells differ in size."""
        if channels.topology.uneven:
            self.present = gain.any(1).reshape(self._user_shape)
        self._know_gains(gain)

        self._queues: Queues | None = None
        if system.traffic.bursty:
            self._queues = Queues(system.traffic, self.present, channels.slot_s, draws)
        self._srs_control = SrsControl(system, gain / factors[:, None] ** 2, subbands, draws)
        self._srs: Srs | None = None
        self._heard_pilots: np.ndarray | None = None
        row_draws = replace(draws, episodes=channels.rows)
        self._estimator = Estimator(
            lambda: by_row, system, row_draws, subbands, channels.array_shape
        )
        # Until it has measured anything, a user assumes that other BSs send in all directions.
        assumed = 1 + self._user_hears[:, :, :: self._layers, 1:].sum(-1, dtype=float)
        shape = episodes, subbands, cells * users, channels.user_antennas
        self._receivers = Receivers(system, factors, shape, assumed, draws)
        band = Band(channels.bandwidth_hz, channels.slot_s, subbands)
        self._link: NrLink | ShannonLink = ShannonLink(system.link, band)
        if system.link.kind == "nr":
            self._link = NrLink(system.link, band, cells * users, draws)
        self._throughput = Throughput(system.scheduler.window_slots, self._user_shape)
        self._last_rate = self._last_charged = np.zeros((episodes, cells, users * self._layers))
        self._full_power = np.broadcast_to(np.float32(1), self._view_shape)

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

    def _know_gains(self, gain: np.ndarray) -> None:
        """Arrange gain[episode, bs, user] as each BS knows it, and as its users report it."""
        topology = self._setup.topology
        by_cell = gain.repeat(self._layers, axis=2).reshape(*gain.shape[:2], topology.n_cells, -1)
        self._mean_gain = topology.in_own_order(by_cell)
        self._user_hears = topology.in_own_order(by_cell.swapaxes(1, 2)).mT

    def _observe(self, slot: int) -> CellView:
        has_data = self.present
        if self._queues is not None:
            self._queues.arrive(slot)
            has_data = self._queues.pending > 0
        self._has_data, self._listeners = has_data, np.flatnonzero(self._simulated(has_data))
        self._data_channels: np.ndarray | None = None
        self._air_bits = np.zeros(self._user_shape[:2])
        if slot % self._setup.system.sounding.period_slots == 0:
            self._sound(slot)

        episodes, cells, subbands, _, _ = self._view_shape
        estimate = self._estimator.estimate(slot)
        known = estimate.channels.reshape(episodes, subbands, cells, -1, self._setup.n_antennas)
        if slot % self._setup.system.sounding.period_slots == 0:
            self._note_pilot_power(estimate.heard)
        reports, due = self._receivers.reports, self._due(slot)
        self._allowed = self._allowed_streams(due)
        weight = self._by_stream(self._throughput.weight) * self._allowed.any(2)
        listed = ListedChannels(known, self._listing)
        self._known = CellView(
            slot,
            listed,
            None if estimate.error is None else self._shown(estimate.error),
            self._mean_gain,
            weight,
            self._last_rate,
            None if reports is None else self._by_subband(reports),
            self._user_hears,
            None if self._queues is None else self._by_stream(self._queues.waiting),
            due,
            self._pilot_power,
            self._srs_control.pilots,
            self._heard_pilots,
            self._last_charged,
        )
        _ = listed.own  # It is worked out now, so that all copies of the view share it.
        return detached(self._known)

    def _simulated(self, has_data: np.ndarray) -> np.ndarray:
        """The users whose channels are drawn. With full buffers, an empty place is among them."""
        return np.ones_like(has_data) if self._queues is None else has_data

    def _sound(self, slot: int) -> None:
        sounding = self._simulated(self._has_data).reshape(len(self.present), -1)
        earlier, self._srs = self._srs, self._srs_control.sound(slot, sounding)
        self._sounded, self._air_bits = self._has_data, self._srs_control.air_bits
        if earlier is None or not self._srs.has_streams_of(earlier):
            self._listing = Listing.of(self._srs.streams, self._setup.topology, self._view_shape)
        h = self._fading.of_users(slot, self._listeners, sounded=True)
        if not self._setup.precoding_hz:
            self._data_channels = h
        sounded = self._receivers.sound(slot, h, self._listeners)
        self._estimator.sound(slot, sounded.reshape(-1, *sounded.shape[2:]), self._srs)

    def _note_pilot_power(self, heard: np.ndarray | None) -> None:
        assert self._srs is not None
        if self._srs.power is None and heard is None and self._queues is None:
            self._pilot_power = self._full_power
            return
        episodes, cells, subbands, _, _ = self._view_shape
        power = np.ones((episodes, subbands, cells, self._srs.streams.shape[1]), np.float32)
        if self._srs.power is not None:
            power *= self._srs.power[:, :, None]
        self._pilot_power = self._shown(
            power if heard is None else power * heard.reshape(power.shape)
        )
        if self._srs.pilot is not None:
            numbers = np.broadcast_to(self._srs.pilot[:, None, None], power.shape)
            self._heard_pilots = np.where(
                self._pilot_power.any(2), self._shown(numbers)[:, :, 0], -1
            )

    def _due(self, slot: int) -> np.ndarray | None:
        pairs = self._link.retransmissions(slot) if isinstance(self._link, NrLink) else None
        return None if pairs is None else self._by_subband(pairs)

    def _allowed_streams(self, due: np.ndarray | None) -> np.ndarray:
        """bool [episode, bs, subband or 1, stream]: where a beam would carry data.

        A user must have sounded, and have bits that wait. One with a retransmission gets only that.
        """
        ready = (
            self._sounded if self._queues is None else self._sounded & (self._queues.waiting > 0)
        )
        if due is None:
            return self._by_stream(ready)[:, :, None]
        repeats = due.any(2).reshape(*self._user_shape, -1).any(-1)
        return due | self._by_stream(ready & ~repeats)[:, :, None]

    def bill_hub(self) -> None:
        """Count the bits with which a hub at BS 0 gathers all estimates and returns all beams."""
        self._observed("bill_hub")
        cells, subbands = self._view_shape[1:3]
        sounding = self._simulated(self._sounded).sum(-1) * self._layers
        vectors = ((cells - 1) * sounding.sum(1) + sounding[:, 1:].sum(1)).mean()
        bits = BITS_PER_COMPLEX * vectors * subbands * self._setup.n_antennas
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
        self._srs_control.command(allocation.pilots, allocation.pilot_power)
        if self._setup.system.sounding.assignment == "mutual":
            commanded = self._srs_control.commanded_pilots
            self._srs_control.command(mutual_pilots(view, self._setup, commanded=commanded), None)
        self._srs_control.note_served(power > 0)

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
        outcome = rate, stream_rate, self._by_subband(sinr), beams, power, delivery.blocks
        bill = self._end_slot()
        return SlotResult(view.slot, *outcome, *bill, self._air_bits, messages, detached(view))

    def _transmitted(self, beams: np.ndarray, view: CellView) -> tuple[np.ndarray, np.ndarray]:
        """The beams that go on the air, and their power [episode, bs, subband, stream]."""
        shape = (*self._view_shape[:3], self._view_shape[4], self._setup.n_antennas)
        beams = check_shape(beams, self.sender, "episode, bs, subband, user, antenna", shape)
        beams = np.array(beams, np.complex64, order="C")
        if self._queues is not None or view.retransmission is not None:
            beams[~np.broadcast_to(self._allowed, shape[:-1])] = 0
        power = beam_power(beams)
        check_power(power.sum(-1), self.sender)
        sent = beams
        if view.retransmission is not None:
            sent = with_retransmissions(sent, power, view.retransmission, listed_channels(view).own)
        if self._setup.system.link.per_port_power:
            sent = within_port_limit(sent)
        return sent, power if sent is beams else beam_power(sent)

    def _deliver(
        self, view: CellView, beams: np.ndarray, power: np.ndarray, sinr: np.ndarray
    ) -> Delivery:
        """Pass the slot through the link, and move its bits through the queues."""
        queues, by_user = self._queues, (len(self.present), self.present[0].size, -1)
        waiting = None if queues is None else queues.waiting.reshape(by_user[:2])
        if isinstance(self._link, NrLink):
            signal, noise = expected_of(view, beams)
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

    def _shown(self, links: np.ndarray) -> np.ndarray:
        """links[row, bs, entry] as the view shows them."""
        episodes, cells, subbands, _, _ = self._view_shape
        return self._listing.shown(links.reshape(episodes, subbands, cells, -1))

    def _by_stream(self, values: np.ndarray) -> np.ndarray:
        """values[episode, bs, user], repeated for each layer."""
        return values.repeat(self._layers, axis=-1)

    def _by_user(self, values: np.ndarray) -> np.ndarray:
        """values[episode, bs, stream], summed over each user's layers."""
        return values.reshape(*self._user_shape, -1).sum(-1)

    def _by_subband(self, values: np.ndarray) -> np.ndarray:
        """values[(episode, bs, user), (subband, layer)] as [episode, bs, subband, stream]."""
        split = values.reshape(*self._user_shape, self._setup.subbands, self._layers)
        return split.swapaxes(2, 3).reshape(*self._view_shape[:3], -1)

    def _by_pair(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `_by_subband`, as [episode, user of the network, pair]."""
        split = values.reshape(*values.shape[:3], -1, self._layers).swapaxes(2, 3)
        return split.reshape(len(values), self.present[0].size, -1)


def _draws(seed: int, channels: Channels, system: System) -> Draws:
    """The draws of the slots. Under bursty traffic, each split has its own.

    A fit could otherwise learn when the test episodes' files arrive. With full buffers the splits
    share their draws, which then are only noise on independent channels.
    """
    apart = system.traffic.bursty and channels.split not in (None, "test")
    return Draws(seed, channels.span, prefix=f"{channels.split} " if apart else "")
