"""What a policy sees of one BS in TDD, and what its action does to prices, pilots and message.

Arrays lead with [episode, bs], and no row reads another. Observations and actions are made of named
parts, with a row for each own stream or for each of a few foreign pilots. A policy that treats
those rows alike therefore runs on any number of cells, users, ports and subbands.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.errors import require
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.pricing import MOST_BITS
from pipeline.simulator.interface import CellView, Inbox, Message, Setup, listed_channels
from pipeline.simulator.knowledge.sounding.srs import (
    POWER_STEP_DB,
    UNSCHEDULED_DB,
    fractional_power,
    quantised_power,
)

LOUDEST_PILOTS, NEIGHBOURS = 8, 6
"""A BS observes this many pilots of other cells, and the messages of this many other BSs."""
PRICE_RANGE_DB, PILOT_RANGE_DB = 10.0, 30.0
"""An action of 1 raises a price, or a pilot's power, by this much."""

_SCALE_DB = 20.0
"""A ratio of x dB is observed as tanh(x / 20)."""
_PRICE_SLOTS = 8
"""A stream's price is averaged over about this many slots."""
_LEAST_COMMAND = float(quantised_power(np.zeros(())))
_TINY = 1e-30
_SIGNS = np.float32(1), np.float32(-1)
_STREAM_RATIOS, _STREAM_COLUMNS, _PILOT_COLUMNS = 11, 15, 3


@dataclass(frozen=True)
class Layout:
    """The named parts of a flat observation or action, in their order. A part may be empty."""

    shapes: dict[str, tuple[int, ...]]

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where each part lies in the flat vector."""
        ends = np.cumsum([0, *map(math.prod, self.shapes.values())]).tolist()
        return dict(zip(self.shapes, map(slice, ends, ends[1:]), strict=True))

    @property
    def size(self) -> int:
        return max(each.stop for each in self.slices.values())

    def split(self, flat: Any) -> dict[str, Any]:
        """Views of the parts of flat[..., size], which is a NumPy array or a torch tensor."""
        lead = tuple(flat.shape[:-1])
        return {
            name: flat[..., where].reshape(lead + self.shapes[name])
            for name, where in self.slices.items()
        }


@dataclass(frozen=True)
class LastSlot:
    """What a BS remembers of its own last decision, as [episode, bs, subband, stream]."""

    prices: np.ndarray
    signal: np.ndarray
    """The power that it expected each stream to receive, which is zero if it was not served."""


class _WaitingCommands:
    """The baseline's commands for the next sounding. As in the engine, the latest ones count."""

    def __init__(self, name: str, shape: tuple[int, ...]) -> None:
        self._name = name
        self._waiting = self._none = np.full(shape, -1)

    def add(self, commands: np.ndarray | None) -> None:
        if commands is not None:
            require(
                np.shape(commands) == self._none.shape,
                f"The baseline gave its {self._name} in shape {list(np.shape(commands))}: return "
                f"{list(self._none.shape)}.",
            )
            self._waiting = np.array(commands)

    def take(self) -> np.ndarray:
        """The commands, with −1 where there is none. They hold for one sounding."""
        commands, self._waiting = self._waiting, self._none
        return commands


class Steering:
    """The observations and actions of one batch of episodes. docs/environments.md lists them.

    In each slot, call `observe` and `act`. Then `message`, `price_factors`, `pilot_power` and
    `pilots` give what the action asks for, and `receive` takes each inbox. Unless the policy
    `sends`, the layouts are those of a backhaul without bits.
    """

    def __init__(self, setup: Setup, typical: Typical, sends: bool) -> None:
        self._setup, self._typical = setup, typical
        topology, streams = setup.topology, setup.users_per_cell
        self._budget = 0
        if sends and topology.group > 1:
            self._budget = min(setup.bit_budget, MOST_BITS * topology.group)
        bits = -(-self._budget // topology.group)
        self.observation_layout = Layout(
            {
                "cell": (4,),
                "streams": (streams, _STREAM_COLUMNS + bits),
                "foreign": (LOUDEST_PILOTS, _PILOT_COLUMNS + 2 * bits),
                "neighbours": (NEIGHBOURS * (bits > 0), 2 + bits),
            }
        )
        self.action_layout = Layout(
            {
                "message": (bits,),
                "price_level": (1,),
                "foreign_prices": (LOUDEST_PILOTS,),
                "pilot_power": (streams,),
                "pilot_tilt": (streams * (setup.subbands > 1),),
                "pilot_choice": (streams * (setup.system.sounding.pilots is not None),),
            }
        )
        rows = setup.episodes, topology.n_cells
        self._first_cell = topology.n_cells * np.arange(math.prod(rows)).reshape(*rows, 1)
        """[episode, bs, 1]: the index of a BS's cell 0 in a flattened [episode, bs, cell]."""
        # Bits are kept as ±1, and as 0 until they arrive. Cell 0 holds what the BS itself has said.
        self._latest = np.zeros((*rows, topology.n_cells, bits), np.float32)
        self._by_turn = np.zeros((*rows, topology.n_cells, streams, bits), np.float32)
        self._arrival = np.full((*rows, topology.n_cells), -np.inf, np.float32)
        self._price = np.zeros((*rows, setup.subbands, streams))
        self._served = np.zeros(self._price.shape, dtype=bool)
        self._baseline_power = _WaitingCommands("pilots' power", self._price.shape)
        self._baseline_pilots = _WaitingCommands("pilots", (*rows, streams))
        self._over_band = np.full(setup.subbands, 1 / setup.subbands, np.float32)
        """A product with these weights is a mean over subbands, and is quicker than `mean`."""
        self._sounded_power: np.ndarray | None = None

    def observe(self, view: CellView, last: LastSlot | None) -> np.ndarray:
        """float32 [episode, bs, feature], each from −1 to 1. `last` is None in the first slot."""
        period = self._setup.system.sounding.period_slots
        self._slot = view.slot
        if view.slot == 0:
            self._note_gains(view)
        if view.slot % period == 0:
            self._note_sounding(view)
        flat = np.zeros((*view.weight.shape[:2], self.observation_layout.size), np.float32)
        parts = self.observation_layout.split(flat)
        self._observe_streams(parts["streams"], view, last)
        cell, width = parts["cell"], self._latest.shape[-1]
        cell[..., 0] = view.slot % period == period - 1
        cell[..., 1] = view.slot % period / period
        cell[..., 2] = self._bits_due(view.slot) / max(1, width)
        cell[..., 3] = self._sounding_share
        parts["foreign"][..., :_PILOT_COLUMNS] = self._foreign
        if width:
            self._observe_messages(parts["foreign"], parts["neighbours"])
            said = self._by_turn[:, :, 0] * self._sounding[..., None]
            parts["streams"][..., _STREAM_COLUMNS:] = said
        return flat

    def _note_gains(self, view: CellView) -> None:
        """Derive what stays the same through an episode from the long-term gains."""
        system, hears = self._setup.system, view.user_hears.astype(float)
        self._own_gain = own = view.mean_gain[:, :, 0].astype(float)
        self._geometry = own / (1 + hears[..., 1:].sum(-1))
        share = (hears / (hears.sum(-1, keepdims=True) + _TINY)).mean(2)
        members = share[..., 1 : self._setup.topology.group]
        nearest = 1 + np.argsort(-members, axis=-1, kind="stable")[..., :NEIGHBOURS]
        self._neighbours = self._first_cell + nearest
        self._coupling = squashed(share.take(self._neighbours) * NEIGHBOURS)
        typical, ports = self._typical, self._setup.n_antennas
        units = typical.weight, typical.interference, 1, ports * own, 1, typical.interference
        more = own, system.traffic.file_bits, typical.price, typical.price, 1
        self._units = np.stack(np.broadcast_arrays(*units, *more)) + _TINY
        """[ratio, episode, bs, stream]: what each ratio of a stream is taken over."""
        self._open_loop = np.ones_like(own)
        if system.sounding.alpha and system.sounding.power_dbm is not None:
            over_bs_db = system.sounding.power_dbm - np.array(system.each_power_dbm)[:, None]
            self._open_loop = fractional_power(
                own * 10 ** (over_bs_db / 10), system.sounding.alpha, system.sounding.target_snr_db
            )

    def _note_sounding(self, view: CellView) -> None:
        """Rank the pilots of other cells by the mean power with which they have arrived."""
        assert view.pilot_power is not None
        if view.pilot_power is self._sounded_power:
            return
        self._sounded_power, streams = view.pilot_power, self._setup.users_per_cell
        power = view.pilot_power.sum(2) / np.float32(
            self._setup.subbands * self._typical.pilot_power
        )
        self._own_pilot = power[:, :, 0]
        self._sounding = (self._own_pilot > 0) & (self._own_gain > 0)
        self._sounding_share = self._sounding.mean(-1)
        received = (power * view.mean_gain).reshape(*power.shape[:2], -1)
        loudest = streams + np.argsort(-received[..., streams:], axis=-1)[..., :LOUDEST_PILOTS]
        self._loudest = self._first_cell * streams + loudest
        """An index into a flattened [episode, bs, cell, stream]."""
        level = received.take(self._loudest).astype(float)
        self._heard = level > 0
        self._foreign = np.zeros((*level.shape[:2], LOUDEST_PILOTS, _PILOT_COLUMNS), np.float32)
        rows = self._foreign[:, :, : level.shape[-1]]
        rows[..., 0] = self._heard
        rows[..., 1] = squashed(level / self._typical.interference) * self._heard
        rows[..., 2] = level / (received[..., streams:].sum(-1, keepdims=True) + _TINY)
        rows.clip(-1, 1, out=rows)

    def _observe_streams(self, out: np.ndarray, view: CellView, last: LastSlot | None) -> None:
        system = self._setup.system
        # Each value is divided by its unit. One that is unknown stays at its unit, and shows as 0.
        values = self._units.copy()
        values[0], values[1], values[2] = view.weight, self._own_gain, self._geometry
        values[3], values[4] = self._over_band @ listed_channels(view).own_power, self._own_pilot
        if view.interference is not None:
            values[5] = self._over_band @ view.interference
        if view.error is not None:
            values[6] = self._over_band @ view.error[:, :, :, 0]
        if view.queue_bits is not None:
            values[7] = view.queue_bits
        if last is not None:
            # The average stands still while a stream waits, and starts anew when it has been idle.
            step = np.where(self._price, 1 / _PRICE_SLOTS, 1.0)
            moved = self._price + step * (last.prices - self._price)
            self._price = np.where(last.prices, moved, self._price) * self._sounding[:, :, None]
            values[8], values[9] = self._over_band @ self._price, self._over_band @ last.prices
            values[10] = view.rate
            out[..., 11] = self._over_band @ np.sign(last.signal)
        out[..., :_STREAM_RATIOS] = squashed(values / self._units).transpose(1, 2, 3, 0)
        if view.retransmission is not None:
            out[..., 12] = view.retransmission.any(2)
        if view.pilots is not None and system.sounding.pilots:
            out[..., 13] = (view.pilots + 1) / system.sounding.pilots
        out *= self._sounding[..., None]
        if self._bits_due(view.slot):
            out[:, :, self._turn(view.slot), 14] = 1

    def _observe_messages(self, foreign: np.ndarray, neighbours: np.ndarray) -> None:
        streams, bits = self._by_turn.shape[-2:]
        latest, by_turn = self._latest.reshape(-1, bits), self._by_turn.reshape(-1, bits)
        rows, heard = foreign[:, :, : self._heard.shape[-1]], self._heard[..., None]
        rows[..., _PILOT_COLUMNS:-bits] = latest.take(self._loudest // streams, axis=0) * heard
        rows[..., -bits:] = by_turn.take(self._loudest, axis=0) * heard
        rows = neighbours[:, :, : self._neighbours.shape[-1]]
        rows[..., 0] = self._coupling
        rows[..., 1] = 1 / (self._slot - self._arrival.take(self._neighbours))
        rows[..., 2:] = latest.take(self._neighbours, axis=0)

    def act(self, actions: np.ndarray) -> None:
        """Take this slot's actions[episode, bs, entry], each from −1 to 1."""
        self._action = self.action_layout.split(actions)

    def _bits_before(self, slot: int) -> int:
        """What a BS has sent before this slot: its even share of its neighbourhood's budget."""
        return slot * self._budget // self._setup.topology.group

    def _bits_due(self, slot: int) -> int:
        return self._bits_before(slot + 1) - self._bits_before(slot)

    def _turn(self, slot: int) -> int:
        """The stream under which a message of this slot is filed. Messages go round the streams."""
        return min(slot, self._bits_before(slot)) % self._setup.users_per_cell

    def message(self) -> Message | None:
        """A broadcast from every BS, with a 1 for each positive entry, if any bits are due.

        If a BS's share of the budget is not a whole number, some slots carry one bit fewer than the
        action holds.
        """
        due = self._bits_due(self._slot)
        if not due:
            return None
        bits = self._action["message"][..., :due] > 0
        self._by_turn[:, :, 0, self._turn(self._slot)] = self._signs(bits)
        return Message(np.arange(bits.shape[1]), bits)

    def receive(self, inbox: Inbox) -> None:
        """File the messages of other BSs. The next observation shows them."""
        others, arrived = slice(1, inbox.arrived.shape[-1]), inbox.arrived[..., 1:]
        signs, turn = (
            self._signs(inbox.bits[:, :, 1:]),
            self._turn(self._slot - self._setup.system.backhaul.delay_slots),
        )
        np.copyto(self._latest[:, :, others], signs, where=arrived[..., None])
        np.copyto(self._by_turn[:, :, others, turn], signs, where=arrived[..., None])
        np.copyto(self._arrival[:, :, others], self._slot, where=arrived)

    def _signs(self, bits: np.ndarray) -> np.ndarray:
        """bits[..., bit] as ±1, filled up with zeros to the length of the longest message."""
        signs, missing = np.where(bits, *_SIGNS), self._latest.shape[-1] - bits.shape[-1]
        return np.pad(signs, [(0, 0)] * (bits.ndim - 1) + [(0, missing)]) if missing else signs

    def price_factors(self) -> np.ndarray:
        """[episode, bs, 1, cell, stream]: what the action multiplies the baseline's prices by."""
        factors = np.ones(self._by_turn.shape[:-1], np.float32)
        chosen = self._action["foreign_prices"][..., : self._loudest.shape[-1]]
        factors.put(self._loudest, price_factor(chosen))
        factors *= price_factor(self._action["price_level"][..., None])
        return factors[:, :, None]

    @property
    def _sounds_next(self) -> bool:
        return (self._slot + 1) % self._setup.system.sounding.period_slots == 0

    def pilot_power(self, signal: np.ndarray, of_baseline: np.ndarray | None) -> np.ndarray | None:
        """`Allocation.pilot_power`, given the `signal` that is expected of this slot's beams.

        The action shifts the power that the baseline has commanded, or else the one that `sounding`
        would give a pilot. Where that changes nothing, only the baseline's command is sent.
        """
        sounding, default = self._setup.system.sounding, self._open_loop[:, :, None]
        if sounding.policy == "scheduled":
            self._served = (signal > 0) | (self._served & (self._slot % sounding.period_slots > 0))
            default = default * np.where(self._served, 1.0, 10 ** (UNSCHEDULED_DB / 10))
        self._baseline_power.add(of_baseline)
        if not self._sounds_next:
            return of_baseline
        commanded = self._baseline_power.take()
        shift, tilt = self._action["pilot_power"], self._action["pilot_tilt"]
        if not np.count_nonzero(shift) and not np.count_nonzero(tilt):
            return commanded
        default = np.where(commanded >= 0, quantised_power(commanded), default)
        shift_db = PILOT_RANGE_DB * shift[:, :, None]
        if self._setup.subbands > 1:
            price = self._price + _TINY
            over_mean_db = 10 * np.log10(price / (self._over_band @ price)[:, :, None])
            shift_db = shift_db + tilt[:, :, None] * over_mean_db
        shift_db = POWER_STEP_DB * np.rint(shift_db / POWER_STEP_DB)
        power = np.minimum(1.0, default * np.exp(shift_db * (math.log(10) / 10)))
        # The default may be below the least power that a command can name, and nearer to the aim.
        nearer = (default < _LEAST_COMMAND) & (power**2 < default * _LEAST_COMMAND)
        return np.where((power == default) | nearer, commanded, power)

    def pilots(self, view: CellView, of_baseline: np.ndarray | None) -> np.ndarray | None:
        """`Allocation.pilots`. An entry beyond ±½ moves a stream up or down the circle of pilots.

        It starts from the pilot that the baseline has commanded, or else from its present one. It
        moves by one pilot at first, and by half the circle at ±1. If another stream of the cell has
        that pilot, the two swap, so that a cell never contaminates itself.
        """
        count = self._setup.system.sounding.pilots
        self._baseline_pilots.add(of_baseline)
        if view.pilots is None or count is None or not self._sounds_next:
            return of_baseline
        commanded = self._baseline_pilots.take()
        start = np.where(commanded >= 0, commanded, view.pilots)
        choice, pilots = self._action["pilot_choice"], start.copy()
        steps = np.ceil((np.abs(choice) - 0.5).clip(0) * count) * np.sign(choice) * (pilots >= 0)
        for stream in np.flatnonzero(steps.any((0, 1))):
            old, step = pilots[..., stream, None].copy(), steps[..., stream, None].astype(int)
            new = np.where(step == 0, old, (start[..., stream, None] + step) % count)
            pilots = np.where(pilots == new, old, pilots)
            pilots[..., stream, None] = new
        return np.where(pilots == start, commanded, pilots)


def price_factor(action: np.ndarray) -> np.ndarray:
    return 10 ** (PRICE_RANGE_DB / 10 * action)


def squashed(ratio: np.ndarray) -> np.ndarray:
    """tanh(x / 20) of a ratio of x dB, which is −1 for a ratio of zero."""
    return np.tanh(
        np.log(np.minimum(ratio + _TINY, 1 / _TINY), dtype=np.float32)
        * (10 / _SCALE_DB / math.log(10))
    )
