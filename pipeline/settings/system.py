"""Settings of the conditions that every scheme runs under."""

from dataclasses import dataclass, field

from pipeline.errors import one_of, within


@dataclass
class Backhaul:
    """The links between BSs."""

    bits: int | None = None
    """Broadcast bits per slot that a pricing scheme may spend in a neighbourhood. None: its own."""
    delay_slots: int = 0
    loss: float = 0.0
    """Chance that one receiver misses one message."""

    def __post_init__(self) -> None:
        within("backhaul.bits", self.bits, 0, 4096)
        within("backhaul.delay_slots", self.delay_slots, 0, 100)
        within("backhaul.loss", self.loss, 0, 1)


@dataclass
class Report:
    """A user's report of its interference plus noise to its own BS."""

    delay_slots: int = 1
    step_db: float = 0.0
    """Quantiser step; 0 is exact."""

    def __post_init__(self) -> None:
        within("report.delay_slots", self.delay_slots, 1, 100)
        within("report.step_db", self.step_db, 0, 30)


@dataclass
class Scheduler:
    """How a BS with several users picks the one it serves."""

    kind: str = "proportional_fair"
    window_slots: int = 300
    """Time constant of the throughput average."""
    every_slot: bool = False
    """Pick in every slot, not only on the BS's turn."""

    def __post_init__(self) -> None:
        one_of("scheduler.kind", self.kind, ("proportional_fair", "round_robin"))
        within("scheduler.window_slots", self.window_slots, 2, 1e5)


@dataclass
class System:
    """Power, noise and impairments. In the stages each field is a top-level config key."""

    power_dbm: float = 30.0
    noise_dbm: float = -104.0
    """−174 dBm/Hz over 10 MHz."""
    csi_error_db: float | None = None
    """Variance of the channel estimation error over the link's mean gain; None is exact."""
    backhaul: Backhaul = field(default_factory=Backhaul)
    report: Report = field(default_factory=Report)
    scheduler: Scheduler = field(default_factory=Scheduler)
    csi_filter: bool = False
    """Each BS filters its estimates over time, and every scheme is told the error that remains."""

    def __post_init__(self) -> None:
        within("power_dbm", self.power_dbm, -50, 80)
        within("noise_dbm", self.noise_dbm, -180, 50)
        within("csi_error_db", self.csi_error_db, -100, 20)

    @property
    def needs_filter(self) -> bool:
        """Whether a filter must be fitted: exact estimates need none."""
        return self.csi_filter and self.csi_error_db is not None

    @property
    def amplitude(self) -> float:
        """The factor on a channel that makes transmit power and noise both 1."""
        return 10 ** ((self.power_dbm - self.noise_dbm) / 20)
