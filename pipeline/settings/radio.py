"""Settings of the sites, the users and their channels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline.errors import one_of, require, within
from pipeline.settings.file_keys import FILE_KEYS, check_file_keys

MAX_ANTENNAS = 64
MAX_CELLS = 61
MAX_NEIGHBOURS = 9
MAX_USERS_PER_CELL = 32
MAX_USER_ANTENNAS = 4
MAX_SLOTS = 5000
MAX_SUBBANDS = 64
MAX_ROWS_PER_PORT = 16
FULL_RINGS = (7, 19, 37, 61)
MODELS = sorted(path.stem for path in Path(__file__).parents[1].glob("radio/models/[!_.]*.py"))
STANDARD_MODELS = ("umi", "uma")
_STANDARD_KEYS = ("rows_per_port", "tilt_deg", "high_loss_share", "spec_version")
LIGHT_M_PER_S = 299_792_458.0


@dataclass
class Network:
    """The cells, their antennas and users, and who coordinates with whom."""

    n_antennas: int = 3
    n_cells: int = 6
    users_per_cell: int = 1
    neighbours: int | str = 6
    """A BS coordinates with this many nearest cells, or with `all`."""
    wrap_around: bool = False
    cell_radius_m: float = 70.0
    """Circumradius of a hexagon."""
    min_distance_m: float = 10.0
    user_antennas: int = 1

    def __post_init__(self) -> None:
        within("network.n_antennas", self.n_antennas, 1, MAX_ANTENNAS)
        within("network.n_cells", self.n_cells, 2, MAX_CELLS)
        within("network.users_per_cell", self.users_per_cell, 1, MAX_USERS_PER_CELL)
        within("network.user_antennas", self.user_antennas, 1, MAX_USER_ANTENNAS)
        require(
            self.neighbours in ("all", *range(1, MAX_NEIGHBOURS + 1)),
            f"network.neighbours={self.neighbours} is unknown: use 1 to {MAX_NEIGHBOURS}, or all.",
        )
        within("network.cell_radius_m", self.cell_radius_m, 2, 1e5)
        within("network.min_distance_m", self.min_distance_m, 1, 0.8 * self.cell_radius_m)
        require(
            not self.wrap_around or self.n_cells in FULL_RINGS,
            f"network.wrap_around needs 7, 19, 37 or 61 cells, not {self.n_cells}.",
        )

    @property
    def group(self) -> int:
        """Cells in a neighbourhood, the BS's own included."""
        return self.group_among(self.n_cells)

    def group_among(self, n_cells: int) -> int:
        return n_cells if self.neighbours == "all" else min(n_cells, int(self.neighbours) + 1)


@dataclass
class Channel:
    """A channel model, or a file of channels."""

    model: str = "jakes"
    slots: int = 50
    slot_s: float = 1e-3
    speed_kmh: float = 5.0
    carrier_hz: float = 2e9
    path_loss_at_1m_db: float = 34.53
    path_loss_per_decade_db: float = 38.0
    shadowing_db: float = 0.0
    """Standard deviation of log-normal shadowing, independent for each link."""
    rician_k_db: float = 6.0

    # Read only when model is "file".
    path: str | None = None
    layout: str | None = None
    """A producer's axis order. With neither this nor `axes`: episode, slot, bs, user, antenna."""
    axes: list[str] | None = None
    key: str | None = None
    """The array to read, in a file of several. With `*`, the numbered arrays to stack."""
    subcarrier: int | str | None = None
    """The one to use, or `all`."""
    rx_antenna: int | str | None = None
    """The one to use, or `all`."""
    scale_db: float = 0.0
    """Added to the gain of every link."""
    drops: int | None = None
    """Treat the file's users as a pool, and draw this many episodes from it."""
    validation_share: float = 0.15
    test_share: float = 0.25
    direction: str = "downlink"
    """`uplink`: the layout's receivers are the BSs. The channels are taken to be reciprocal."""
    assign: str | None = None
    """`strongest`: in each drop a user joins the BS that it hears best. None: a file is in cell
    order, and `umi` and `uma` take `strongest`. They also take `sector`: the drops of 0.2.0."""
    ofdm_subcarriers: int | None = None
    """Undoes the division of every gain by this number, which DeepMIMO makes."""
    antennas: int | None = None
    """Of one BS, where an axis merges them with another."""

    subbands: int = 1
    """Of a model. Each is played as one subcarrier, with the power and noise of the whole band."""
    bandwidth_hz: float = 10e6
    """The band that the subbands divide."""

    # Read only when model is "umi" or "uma".
    rows_per_port: int = 1
    """Elements, one above the other, that each port feeds."""
    tilt_deg: float = 102.0
    """Where those rows point, from the zenith as in TR 38.901: 102 is 12° below the horizon."""
    high_loss_share: float = 0.0
    """Of the indoor users, those behind high-loss walls. From 6 GHz."""
    spec_version: str = "19.2"
    """The version of TR 38.901 whose tables are used."""

    # Read only when model is "file".
    arrays: list[list[int]] | None = None
    """For each BS, the indices from 0 of its antennas along the file's axis `bs*antenna`."""

    def __post_init__(self) -> None:
        one_of("channel.model", self.model, (*MODELS, "file"))
        within("channel.slots", self.slots, 1, MAX_SLOTS)
        within("channel.slot_s", self.slot_s, 1e-6, 1)
        within("channel.speed_kmh", self.speed_kmh, 0, 500)
        within("channel.carrier_hz", self.carrier_hz, 1e6, 1e12)
        within("channel.path_loss_at_1m_db", self.path_loss_at_1m_db, 0, 150)
        within("channel.path_loss_per_decade_db", self.path_loss_per_decade_db, 0, 80)
        within("channel.shadowing_db", self.shadowing_db, 0, 20)
        within("channel.rician_k_db", self.rician_k_db, -40, 40)
        within("channel.subbands", self.subbands, 1, MAX_SUBBANDS)
        within("channel.bandwidth_hz", self.bandwidth_hz, 1e4, 2e9)
        if self.model in STANDARD_MODELS:
            self._check_standard_keys()
        else:
            self._unset(_STANDARD_KEYS, "is read only with channel=umi or uma: set it to {}")
        if self.model == "file":
            require(bool(self.path), "channel=file needs a file: add channel.path=FILE.")
            self._unset(["subbands"], "is for a model: a file takes channel.subcarrier=all")
            check_file_keys(self)
        else:
            self._unset(FILE_KEYS, "is read only with channel=file: add that")
            if self.model not in STANDARD_MODELS:
                self._unset(["assign"], "is read only with channel=file, umi or uma: add one")

    def _unset(self, keys: Iterable[str], complaint: str) -> None:
        for key in keys:
            default = getattr(Channel, key)
            require(getattr(self, key) == default, f"channel.{key} {complaint.format(default)}.")

    def _check_standard_keys(self) -> None:
        self.spec_version = str(self.spec_version)
        one_of("channel.spec_version", self.spec_version, ("16.1", "19.2"))
        if self.assign is not None:
            one_of("channel.assign", self.assign, ("strongest", "sector"))
        within("channel.rows_per_port", self.rows_per_port, 1, MAX_ROWS_PER_PORT)
        within("channel.high_loss_share", self.high_loss_share, 0, 1)
        require(
            60 <= self.tilt_deg <= 135,
            f"channel.tilt_deg={self.tilt_deg} is out of range: use 60 to 135, from the zenith, "
            "so that 102 is 12° below the horizon.",
        )

    @property
    def doppler_hz(self) -> float:
        """f_d, the largest Doppler shift."""
        return self.speed_kmh / 3.6 * self.carrier_hz / LIGHT_M_PER_S

    @property
    def doppler_rad_per_slot(self) -> float:
        """2π f_d times the slot length: the largest phase change in a slot."""
        return 2 * math.pi * self.doppler_hz * self.slot_s
