"""What a scheme is given, and what it gives back.

Arrays lead with [episode, bs], and each [episode, bs] row belongs to one BS alone: a distributed
scheme must never combine rows. `pipeline.simulator.locality` checks that. Cells are in the BS's own
order (`Topology.order`), so index 0 is always its own user. Power and noise are both 1.

All that a scheme is given is its own: it may write into it, and the simulator is not changed.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.topology import Topology
from pipeline.settings import System
from pipeline.simulator.listing import ListedChannels, SharedArray

HUB = 0
"""The BS at which a central controller stands."""


@dataclass(frozen=True)
class Setup:
    """What every BS knows before an episode starts."""

    episodes: int
    n_antennas: int
    topology: Topology
    bit_budget: int
    """The broadcast bits that a neighbourhood may send in a slot, for a scheme that can adapt."""
    uniform: Callable[[int, tuple[int, ...]], np.ndarray]
    """`uniform(slot, shape)`: seeded draws [episode, *shape], the same whatever the batch size."""
    users_per_cell: int = 1
    """The length of a view's axis of users. With `link.layers`, each layer has a place on it."""
    system: System = field(default_factory=System)
    """The conditions, such as the backhaul's delay, and the link's cap."""
    subbands: int = 1
    """The subbands that a `MultiUserScheme` sees. Any other plays each as an episode of its own."""
    precoding_hz: float = 0.0
    """The width of band that shares one precoder. With 0, data is sent where it was sounded."""
    array_shape: tuple[int, ...] = ()
    """A BS's ports in their order: the polarisations, and then a panel's columns and rows.

    An unknown array counts as a line of one polarisation. It is given to a `MultiUserScheme` alone.
    """


@dataclass(frozen=True)
class View:
    """What each BS knows by itself in one slot."""

    slot: int
    acting: np.ndarray
    """Indices of the BSs whose turn it is."""
    channels: np.ndarray
    """complex64 [episode, bs, cell, antenna]: its estimate of its channel to each served user.

    Under bursty traffic it is zero for a user who had no data at the last sounding.
    """
    weight: np.ndarray
    """[episode, bs]: the fairness weight of its served user; 1 with one user per cell.

    Under bursty traffic it is zero for a BS that has nobody to serve, whose beam is dropped.
    """
    interference: np.ndarray | None
    """[episode, bs]: its user's last report of interference plus noise.

    None unless the scheme sets `uses_report`, and until the first report arrives.
    """
    user: np.ndarray | int = 0
    """[episode, bs]: which of its own users it serves, counted within the cell."""
    error: np.ndarray | None = None
    """[episode, bs, cell]: the estimates' error variance, with `csi_filter` or `sounding.users`."""
    queue_bits: np.ndarray | None = None
    """[episode, bs]: the bits that wait for its served user. None with full buffers."""


class _ShownOnDemand:
    """A field that may be given in a shared form, and is shown in full only if it is read."""

    def __init__(self, optional: bool = False) -> None:
        self._optional = optional

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, view: Any, owner: type | None = None) -> Any:
        if view is None:
            if self._optional:
                return None
            raise AttributeError("The field has no default.")
        given = vars(view)[self._name]
        return given.shown if isinstance(given, ListedChannels | SharedArray) else given

    def __set__(self, view: Any, given: np.ndarray | ListedChannels | SharedArray | None) -> None:
        vars(view)[self._name] = given


@dataclass(frozen=True)
class CellView:
    """What each BS knows by itself in one slot, when it may serve several users at once.

    With `link.layers`, the axis of users lists streams: layer l of user u is at u · layers + l.
    """

    slot: int
    channels: _ShownOnDemand = _ShownOnDemand()
    """complex64 [episode, bs, subband, cell, user, antenna]: its estimates. Cell 0 is its own.

    They are zero for a user whose pilot the BS did not hear in the last sounding. With feedback
    they are the own users' reported directions, and zero for all other cells.
    """
    error: np.ndarray | None  # type: ignore[misc]
    """[episode, bs, subband, cell, user]: the variance of each coefficient's error, if known."""
    mean_gain: np.ndarray  # type: ignore[misc]
    """[episode, bs, cell, user]: its long-term gain to each user, for one pair of antennas.

    With feedback it is zero for other cells, unless `feedback.uplink_covariance` is set.
    """
    weight: np.ndarray  # type: ignore[misc]
    """[episode, bs, user]: each own user's fairness weight, which falls as 1 / its throughput.

    It is zero for a user who cannot be served: an empty place, a user with nothing to send, or
    one who has not yet sounded or reported, and for a layer beyond the reported rank. Under bursty
    traffic, HARQ or feedback the BS drops any beam to such a user.
    """
    rate: np.ndarray  # type: ignore[misc]
    """[episode, bs, user]: what each own user got in the last slot, in bit/s/Hz over the band."""
    interference: np.ndarray | None  # type: ignore[misc]
    """[episode, bs, subband, user]: each own user's last report of noise and other cells' power.

    It is None until the first report arrives. With feedback it is what the CQI implies, given the
    strength of `channels`.
    """
    user_hears: np.ndarray  # type: ignore[misc]
    """[episode, bs, user, cell]: each own user's report of its long-term gain from every BS."""
    queue_bits: np.ndarray | None = None
    """[episode, bs, user]: the bits that wait for each own user. None with full buffers."""
    retransmission: np.ndarray | None = None
    """bool [episode, bs, subband, user]: where HARQ sends a block again now. None without HARQ.

    Such a user gets nothing else in this slot. If a scheme gives no beam there, the BS adds one.
    """
    pilot_power: np.ndarray | None = None
    """[episode, bs, subband, cell, user]: each pilot's last power, as a share of the limit.

    It is zero for a pilot that the BS did not hear. What a BS measures of another cell's pilot is
    its mean received power, `pilot_power * mean_gain`, and the channel `√pilot_power * channels`.
    With feedback there are no pilots, and this is None.
    """
    pilots: np.ndarray | None = None
    """[episode, bs, user]: each own user's pilot, or −1. None unless `sounding.pilots` is set."""
    heard_pilots: np.ndarray | None = None
    """[episode, bs, cell, user]: the same for every cell, with −1 where nothing was heard."""
    charged_rate: np.ndarray | None = None
    """[episode, bs, user]: `rate`, as the fairness weights count it. Average this for your own.

    A block that failed on an NR link, although it could be made no more robust, counts as the rate
    that the BS expected. Otherwise a user out of reach would win every slot.
    """
    active: np.ndarray | None = None
    """bool [episode, bs, cell, user]: the users whose last reports are in force. None in TDD.

    It is false for other cells, unless `feedback.uplink_covariance` is set.
    """
    covariance: _ShownOnDemand = _ShownOnDemand(optional=True)
    """complex64 [episode, bs, cell, user, antenna, antenna]: the long-term mean of h h^H.

    It has one entry for all layers of a user, and is None without `feedback.uplink_covariance`.
    """
    neighbour_cells: np.ndarray | None = None
    """[episode, bs, user, neighbour]: the other cells that each own user reports, strongest first.

    They index the BS's own order of cells. This is None without `feedback.neighbours`.
    """
    neighbour_channels: _ShownOnDemand = _ShownOnDemand(optional=True)
    """complex64 [episode, bs, subband, user, neighbour, antenna]: the reports of those cells.

    A beam w of that cell would add |h^H w|² to the user's `interference`.
    """


def listed_channels(view: CellView) -> ListedChannels:
    """A view's channels as a list without idle users, which is what the built-in solver reads.

    This is no part of the view, because the list's length tells how many users are active anywhere.
    """
    given = vars(view)["channels"]
    return given if isinstance(given, ListedChannels) else ListedChannels.of_view(given)


def shared_array(view: CellView, name: str) -> np.ndarray:
    """A view's `covariance` or `neighbour_channels`, without the copy that reading it makes."""
    given = vars(view)[name]
    return given.values if isinstance(given, SharedArray) else given


RecordT = TypeVar("RecordT")


def detached(record: RecordT) -> RecordT:
    """A view or a message with a copy of each field, so that writing into one spares the other.

    The largest arrays are shared. Each record shows them in an array of its own.
    """
    twin = copy.copy(record)
    vars(twin).update({name: copy.copy(value) for name, value in vars(record).items()})
    return twin


@dataclass(frozen=True)
class Allocation:
    """What the BSs send in one slot, and what they command their users' pilots to be.

    A command takes effect in the next sounding, and only there if it sets a power.
    """

    beams: np.ndarray
    """complex [episode, bs, subband, user, antenna], as a `MultiUserScheme` returns them."""
    pilots: np.ndarray | None = None
    """[episode, bs, user]: the index of each own user's pilot, or −1 to leave it as it is."""
    pilot_power: np.ndarray | None = None
    """[episode, bs, subband, user]: a share of the limit, which is rounded to steps of 2 dB.

    With −1 a pilot gets no command, and has the power that `sounding` gives it.
    """


ViewT = TypeVar("ViewT", View, CellView)


@dataclass(frozen=True)
class Message:
    """Bits from some BSs, broadcast to those that count the sender as a neighbour."""

    senders: np.ndarray
    bits: np.ndarray
    """[episode, sender, bit], each 0 or 1.

    With an array in `to`, each receiver may get its own: [episode, sender, cell, bit].
    """
    to: int | np.ndarray | None = None
    """In place of a broadcast: one BS, or bool [episode, sender, cell] in the sender's order."""

    @property
    def addressed(self) -> np.ndarray | None:
        return self.to if isinstance(self.to, np.ndarray) and self.to.ndim else None


@dataclass(frozen=True)
class Inbox:
    """What reached each BS. Member 0 is the BS itself, which hears its own message at once."""

    bits: np.ndarray
    """[episode, bs, member, bit], zero where nothing arrived."""
    arrived: np.ndarray
    """bool [episode, bs, member]."""


class BaseScheme(Generic[ViewT]):
    """A distributed scheme. In each slot: `send` and `receive` for each exchange, then `beams`."""

    exchanges = 1
    """The number of rounds of messages within a slot."""

    @property
    def needs_fitting(self) -> bool:
        return type(self).fit is not BaseScheme.fit

    def check(self, channels: Channels) -> None:
        """Raise `InputError` if the scheme cannot run on such a network."""

    def fit(self, training: Channels, system: System) -> None:
        """Fit quantisers and the like on training data, once, before any episode."""

    def reset(self, setup: Setup) -> None:
        """Start a batch of episodes."""
        self.setup = setup

    def send(self, view: ViewT, exchange: int) -> Message | None:
        """The message of this exchange, if any."""
        return None

    def receive(self, inbox: Inbox, exchange: int) -> None:
        """Take in what arrived. With a delay, own and late messages come in separate calls."""

    def beams(self, view: ViewT) -> np.ndarray:
        raise NotImplementedError


class Scheme(BaseScheme[View]):
    """One beam a BS, to the user that the scheduler picks.

    `beams` gives complex [episode, bs, antenna], each of norm at most 1.
    """

    uses_report = False
    """Whether it reads `View.interference`, which the paper does not assume."""


class MultiUserScheme(BaseScheme[CellView]):
    """Each BS picks its own users, beams and powers.

    `beams` gives complex [episode, bs, subband, own user, antenna]: zero for a user who is not
    served, and of power at most 1 in all for each BS and subband.
    """

    def choose_pilots(self, view: CellView) -> np.ndarray | None:
        """`Allocation.pilots`, asked for after the beams. None leaves the pilots as they are."""
        return None

    def choose_pilot_power(self, view: CellView) -> np.ndarray | None:
        """`Allocation.pilot_power`, asked for after the beams. None leaves it to `sounding`."""
        return None


class CentralisedMultiUser(MultiUserScheme):
    """A reference that combines the rows of all BSs. It is billed for that, but never delayed."""


@dataclass(frozen=True)
class HubView:
    """What a central controller knows in one slot, in global cell order."""

    channels: np.ndarray
    """complex64 [episode, bs, user, antenna]: the latest estimates that have reached it."""
    weight: np.ndarray
    """[episode, user]. It is never zero: the hub tells an idle cell only by its zero channels."""
    local: View
    """The BSs' own view, for the part of a scheme that runs there."""
    scored: bool
    """False if nothing reads this slot's rates, so that a costly scheme may skip it."""
    error: np.ndarray | None = None
    """[episode, bs, user]: as `View.error`."""
    fresh: np.ndarray | None = None
    """bool [episode, bs]: whose channels arrived in this slot. None while none is due."""


class Centralised(Scheme):
    """A reference that gathers every channel at a hub. Uploads are counted by the backhaul."""

    def reply_bits(self) -> int:
        """Bits that the hub sends back in a slot."""
        raise NotImplementedError

    def solve(self, hub: HubView) -> np.ndarray | None:
        """Beams [episode, bs, antenna], or None to skip a slot that is not scored."""
        raise NotImplementedError
