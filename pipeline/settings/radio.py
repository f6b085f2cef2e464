"""Settings of the sites, the users and their channels."""

from dataclasses import dataclass

from pipeline.errors import require
from pipeline.settings.checks import one_of, within

MAX_ANTENNAS = 8
MAX_CELLS = 61
MAX_NEIGHBOURS = 9
MAX_USERS_PER_CELL = 32
MAX_SLOTS = 5000
FULL_RINGS = (7, 19, 37, 61)


@dataclass
class Network:
    """The cells, their antennas and users, and who coordinates with whom."""

    n_antennas: int = 3
    n_cells: int = 6
    users_per_cell: int = 1
    neighbours: int = 6
    """A BS coordinates with this many nearest sites, or with all if there are fewer."""
    wrap_around: bool = False
    cell_radius_m: float = 70.0
    """Circumradius of a hexagon."""
    min_distance_m: float = 10.0

    def __post_init__(self) -> None:
        within("network.n_antennas", self.n_antennas, 1, MAX_ANTENNAS)
        within("network.n_cells", self.n_cells, 2, MAX_CELLS)
        within("network.users_per_cell", self.users_per_cell, 1, MAX_USERS_PER_CELL)
        within("network.neighbours", self.neighbours, 1, MAX_NEIGHBOURS)
        within("network.cell_radius_m", self.cell_radius_m, 2, 1e5)
        within("network.min_distance_m", self.min_distance_m, 1, 0.8 * self.cell_radius_m)
        require(
            not self.wrap_around or self.n_cells in FULL_RINGS,
            f"network.wrap_around needs 7, 19, 37 or 61 cells, not {self.n_cells}.",
        )

    @property
    def group(self) -> int:
        """Cells in a neighbourhood, the BS's own included."""
        return min(self.n_cells, self.neighbours + 1)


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
    axes: list[str] | None = None
    key: str | None = None
    subcarrier: int | None = None

    def __post_init__(self) -> None:
        one_of("channel.model", self.model, ("jakes", "gauss_markov", "static", "rician", "file"))
        within("channel.slots", self.slots, 1, MAX_SLOTS)
        within("channel.slot_s", self.slot_s, 1e-6, 1)
        within("channel.speed_kmh", self.speed_kmh, 0, 500)
        within("channel.carrier_hz", self.carrier_hz, 1e6, 1e12)
        within("channel.path_loss_at_1m_db", self.path_loss_at_1m_db, 0, 150)
        within("channel.path_loss_per_decade_db", self.path_loss_per_decade_db, 0, 80)
        within("channel.shadowing_db", self.shadowing_db, 0, 20)
        within("channel.rician_k_db", self.rician_k_db, -40, 40)
        if self.model == "file":
            require(bool(self.path), "channel=file needs a file: add channel.path=FILE.")
        else:
            require(not self.path, "channel.path is read only with channel=file: add that.")
