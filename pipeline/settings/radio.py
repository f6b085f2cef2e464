"""Settings of the sites, the users and their channels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.errors import one_of, require, within
from pipeline.settings.file_keys import FILE_KEYS, check_file_keys
from pipeline.settings.site_list import checked_sites

MAX_ANTENNAS = 64
MAX_CELLS = 61
MAX_NEIGHBOURS = 9
MAX_USERS_PER_CELL = 32
MAX_USER_ANTENNAS = 4
MAX_SLOTS = 5000
MAX_STANDARD_SLOTS = 100_000
"""Of the standard models, whose memory does not grow with the slots."""
MAX_SUBBANDS = 64
MAX_ROWS_PER_PORT = 16
FULL_RINGS = (7, 19, 37, 61)
MODELS = sorted(path.stem for path in Path(__file__).parents[1].glob("radio/models/[!_.]*.py"))
URBAN_MODELS = ("umi", "uma")
OUTDOOR_MODELS = (*URBAN_MODELS, "rma")
STANDARD_MODELS = (*OUTDOOR_MODELS, "inh")
"""The scenarios of TR 38.901."""
SITE_DISTANCES_M = (100, 2000)
LAYOUT_KEYS = ("site_distance_m", "min_distance_m", "indoor_share")
_DEPLOYMENT_KEYS = ("row_spacing", *LAYOUT_KEYS, "outdoor_speed_kmh", "sites")
SCENARIO_KEYS = ("panel", *_DEPLOYMENT_KEYS)
_STANDARD_KEYS = ("rows_per_port", "tilt_deg", "high_loss_share", "spec_version", *_DEPLOYMENT_KEYS)
LIGHT_M_PER_S = 299_792_458.0


@dataclass
class Network:
    """The cells, their antennas and users, and who coordinates with whom."""

    n_antennas: int = 3
    """The number of antenna ports of each base station, from 1 to 64."""
    n_cells: int = 6
    """The number of cells, from 2 to 61. Each has one base station."""
    users_per_cell: int = 1
    """The number of users in each cell, from 1 to 32."""
    neighbours: int | str = 6
    """A base station coordinates with this many nearest cells, from 1 to 9, or with `all`."""
    wrap_around: bool = False
    """Whether the paper's grid of 7, 19, 37 or 61 cells wraps around, so that it has no edge. The
    grids of `umi`, `uma` and `rma` always do, and the office and `channel.sites` never do."""
    cell_radius_m: float = 70.0
    """The distance in metres from a site to the corners of its hexagon, in the paper's models."""
    min_distance_m: float = 10.0
    """The least distance in metres from a user to its site, in the paper's models."""
    user_antennas: int = 1
    """The number of antennas of each user, from 1 to 4."""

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
    """The name of the model, or `file`. On the command line, choose it with `channel=NAME`."""
    slots: int = 50
    """The number of slots in an episode: up to 5,000, or 100,000 with 3GPP's models. A file with a
    time axis has its own."""
    slot_s: float = 1e-3
    """The length of a slot in seconds."""
    speed_kmh: float = 5.0
    """The speed in km/h of every user, except those whom `outdoor_speed_kmh` puts in cars."""
    carrier_hz: float = 2e9
    """The carrier frequency in Hz."""
    path_loss_at_1m_db: float = 34.53
    """The path loss in dB at a distance of one metre, in the paper's models."""
    path_loss_per_decade_db: float = 38.0
    """The path loss in dB that ten times the distance adds, in the paper's models."""
    shadowing_db: float = 0.0
    """The standard deviation in dB of log-normal shadowing in the paper's models. It is independent
    for each link."""
    rician_k_db: float = 6.0
    """The K-factor of `rician` in dB: the power of the line of sight over that of the rest."""

    # Read only when model is "file".
    path: str | None = None
    """The file of channels to read."""
    layout: str | None = None
    """The name of the tool whose order of axes the file has. With neither this nor `axes`, the
    order is episode, slot, bs, user, antenna."""
    axes: list[str] | None = None
    """The names of the file's axes, in order."""
    key: str | None = None
    """The name of the array to read, in a file of several. A name with `*` stacks the numbered
    arrays that it matches."""
    subcarrier: int | str | None = None
    """The index from 0 of the file's subcarrier to use, or `all`."""
    rx_antenna: int | str | None = None
    """The index from 0 of the user's antenna to use, or `all`."""
    scale_db: float = 0.0
    """A gain in dB that is added to every link of a file."""
    drops: int | None = None
    """If this is set, the file's users are a pool, from which so many episodes are drawn."""
    validation_share: float = 0.15
    """The share of a file's episodes that form the validation split."""
    test_share: float = 0.25
    """The share of a file's episodes that form the test split."""
    direction: str = "downlink"
    """With `uplink`, the receivers of the file's layout are the base stations, and the channels are
    taken to be reciprocal."""
    assign: str | None = None
    """With `strongest`, each user joins the base station that it hears best. By default a file is
    in cell order, and 3GPP's models take `strongest`. `umi` and `uma` also take `sector`, which
    gives the drops of 0.2.0."""
    ofdm_subcarriers: int | None = None
    """The number of subcarriers by which DeepMIMO divided every gain. That division is undone."""
    antennas: int | None = None
    """The number of antennas of one base station, where a file merges them with another axis."""

    subbands: int = 1
    """The number of equal parts of a model's band, from 1 to 64. Each is simulated as one
    subcarrier, with the power and noise of the whole band."""
    bandwidth_hz: float = 10e6
    """The width in Hz of the band that the subbands, or a file's subcarriers, divide. It does not
    set `noise_dbm`."""

    # Read only when model is one of `STANDARD_MODELS`.
    rows_per_port: int = 1
    """The number of elements, one above the other, that each port feeds, from 1 to 16."""
    tilt_deg: float = 102.0
    """The direction in which those rows point, in degrees from the zenith as in TR 38.901. So 102
    is 12° below the horizon."""
    high_loss_share: float = 0.0
    """The share of the indoor users who are behind high-loss walls. It needs `umi` or `uma`, and
    6 GHz or more."""
    spec_version: str = "19.2"
    """The version of TR 38.901 whose tables are used: 16.1 or 19.2. They are the same for `rma`
    and `inh`."""

    # Read only when model is "file".
    arrays: list[list[int]] | None = None
    """For each BS, the indices from 0 of its antennas along the file's axis `bs*antenna`."""

    panel: list[int] | None = None
    """The rows and columns of a base station's cross-polarised pairs of ports, as in [2,8] for 32
    ports. In a 3GPP model they follow from the number of ports by default. A file's antennas must
    be in the order of polarisation, then column, then row."""

    # Read only when model is one of `STANDARD_MODELS`.
    row_spacing: float = 0.5
    """The distance in wavelengths from one row of elements to the next, from 0.25 to 2."""
    site_distance_m: float | None = None
    """The distance in metres between adjacent sites, from 100 to 2,000. By default it is 200 with
    `umi`, 500 with `uma` and 1,732 with `rma`. With `sites`, users stand within 0.71 of it from a
    site, and by default it is the median distance from a site to the next."""
    min_distance_m: float | None = None
    """The least distance in metres of open air from a user to a site, from 10 to a quarter of the
    site distance. By default it is 10 with `umi`, and 35 with `uma` and `rma`."""
    indoor_share: float = 0.8
    """The share of the users who are indoors, from 0 to 1."""
    outdoor_speed_kmh: float | None = None
    """If this is set, the outdoor users ride in cars at this speed in km/h, behind the penetration
    loss of TR 38.901. By default they are on foot, at `speed_kmh`."""

    precoding_hz: float = 0.0
    """The width in Hz of the band that shares one precoder, up to `bandwidth_hz`. With 0, data is
    scored on the subcarrier that was sounded. It needs a 3GPP model or a file of subcarriers."""
    sites: list[Any] | None = None
    """Your own sites, in place of the layout of a 3GPP model and with no wrap-around: one
    [x_m, y_m, height_m, bearing_deg] for each cell. x and y are within 20 km of 0, and the bearing
    runs anticlockwise from the x axis. Heights are 5 to 20 m with `umi`, 20 to 50 with `uma`, 10 to
    150 with `rma` and 2.5 to 6 with `inh`. Sites are at most 5 km apart, or 10 km with `rma` and
    150 m with `inh`."""

    def __post_init__(self) -> None:
        one_of("channel.model", self.model, (*MODELS, "file"))
        most_slots = MAX_STANDARD_SLOTS if self.model in STANDARD_MODELS else MAX_SLOTS
        within("channel.slots", self.slots, 1, most_slots)
        within("channel.slot_s", self.slot_s, 1e-6, 1)
        within("channel.speed_kmh", self.speed_kmh, 0, 500)
        within("channel.carrier_hz", self.carrier_hz, 1e6, 1e12)
        within("channel.path_loss_at_1m_db", self.path_loss_at_1m_db, 0, 150)
        within("channel.path_loss_per_decade_db", self.path_loss_per_decade_db, 0, 80)
        within("channel.shadowing_db", self.shadowing_db, 0, 20)
        within("channel.rician_k_db", self.rician_k_db, -40, 40)
        within("channel.subbands", self.subbands, 1, MAX_SUBBANDS)
        within("channel.bandwidth_hz", self.bandwidth_hz, 1e4, 2e9)
        within("channel.precoding_hz", self.precoding_hz, 0, self.bandwidth_hz)
        self._check_panel()
        if self.model in STANDARD_MODELS:
            self._check_standard_keys()
            self._check_scenario_keys()
        else:
            self._unset(
                _STANDARD_KEYS, "is read only with channel=umi, uma, rma or inh: set it to {}"
            )
        if self.model == "file":
            require(bool(self.path), "channel=file needs a file: add channel.path=FILE.")
            self._unset(["subbands"], "is for a model: a file takes channel.subcarrier=all")
            check_file_keys(self)
        else:
            self._unset(FILE_KEYS, "is read only with channel=file: add that")
            if self.model not in STANDARD_MODELS:
                self._unset(
                    ["assign", "panel"], "is read only with channel=file or a 3GPP model: add one"
                )
                self._unset(
                    ["precoding_hz"],
                    f"needs a delay spread, which channel={self.model} lacks: use a 3GPP model",
                )

    def _unset(self, keys: Iterable[str], complaint: str) -> None:
        for key in keys:
            default = getattr(Channel, key)
            shown = "null" if default is None else default
            require(getattr(self, key) == default, f"channel.{key} {complaint.format(shown)}.")

    def _check_standard_keys(self) -> None:
        self.spec_version = str(self.spec_version)
        one_of("channel.spec_version", self.spec_version, ("16.1", "19.2"))
        if self.assign is not None:
            sector = ["sector"] if self.model in URBAN_MODELS else []
            one_of("channel.assign", self.assign, ("strongest", *sector))
        if self.model not in URBAN_MODELS:
            self._unset(["high_loss_share"], "is read only with channel=umi or uma: set it to {}")
        if self.model not in OUTDOOR_MODELS:
            outdoor_keys = *LAYOUT_KEYS, "outdoor_speed_kmh"
            self._unset(outdoor_keys, "is read only with channel=umi, uma or rma: set it to {}")
        within("channel.rows_per_port", self.rows_per_port, 1, MAX_ROWS_PER_PORT)
        within("channel.high_loss_share", self.high_loss_share, 0, 1)
        require(
            60 <= self.tilt_deg <= 135,
            f"channel.tilt_deg={self.tilt_deg} is out of range: use 60 to 135, from the zenith, "
            "so that 102 is 12° below the horizon.",
        )

    def _check_panel(self) -> None:
        if self.panel is not None:
            sides = list(self.panel) if isinstance(self.panel, Iterable) else []
            require(
                len(sides) == 2 and all(side in range(1, MAX_ANTENNAS) for side in sides),
                f"channel.panel={self.panel} is not a panel: give its rows and columns of pairs "
                "of ports, as in [2,8].",
            )
            self.panel = [int(side) for side in sides]

    def panel_of(self, ports: int) -> tuple[int, ...] | None:
        """The rows and columns that `panel` gives, which must make a BS of so many ports."""
        if self.panel is None:
            return None
        rows, columns = self.panel
        require(
            2 * rows * columns == ports,
            f"channel.panel=[{rows},{columns}] has {2 * rows * columns} ports, in pairs, and "
            f"a BS has {ports}: change one, or set channel.panel=null.",
        )
        return rows, columns

    def _check_scenario_keys(self) -> None:
        within("channel.row_spacing", self.row_spacing, 0.25, 2)
        within("channel.site_distance_m", self.site_distance_m, *SITE_DISTANCES_M)
        within("channel.min_distance_m", self.min_distance_m, 10, 500)
        within("channel.indoor_share", self.indoor_share, 0, 1)
        within("channel.outdoor_speed_kmh", self.outdoor_speed_kmh, 0, 500)
        if self.sites is not None:
            self.sites = checked_sites(self.sites, MAX_CELLS)

    def doppler_hz_at(self, speed_kmh: float) -> float:
        """The largest Doppler shift of a user at this speed."""
        return speed_kmh / 3.6 * self.carrier_hz / LIGHT_M_PER_S

    @property
    def doppler_hz(self) -> float:
        """f_d, the largest Doppler shift at `speed_kmh`."""
        return self.doppler_hz_at(self.speed_kmh)

    @property
    def doppler_rad_per_slot(self) -> float:
        """2π f_d times the slot length: the largest phase change in a slot."""
        return 2 * math.pi * self.doppler_hz * self.slot_s
