"""Settings of the conditions that every scheme runs under."""

import math
from dataclasses import dataclass, field
from typing import Any

from pipeline.errors import one_of, require, within
from pipeline.settings.radio import MAX_CELLS, MAX_USERS_PER_CELL

NR_MAX_RATE = 8 * 948 / 1024
"""The last entry of TS 38.214's Table 5.1.3.1-2, in bit/s/Hz."""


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
class Link:
    """What turns a SINR into a rate."""

    kind: str = "shannon"
    """`shannon`: log2(1 + SINR). `nr`: the bits of 5G transport blocks that are decoded."""
    max_rate: float | None = None
    """No rate is above this many bit/s/Hz. 256-QAM carries 7.4."""

    def __post_init__(self) -> None:
        one_of("link.kind", self.kind, ("shannon", "nr"))
        within("link.max_rate", self.max_rate, 0.5, 30)

    @property
    def cap(self) -> float:
        """The highest rate in bit/s/Hz, which may be infinite."""
        return min(self.max_rate or math.inf, NR_MAX_RATE if self.kind == "nr" else math.inf)

    @property
    def max_sinr(self) -> float:
        """The SINR, possibly infinite, above which a user gains nothing."""
        return 2**self.cap - 1


@dataclass
class Sounding:
    """The uplink pilots from which a BS learns its channels. By default it knows them all."""

    period_slots: int = 1
    power_dbm: float | None = None
    """Of a user's pilot, which is heard in `noise_dbm`. None: free of noise."""
    users: int | None = None
    """A BS learns the channels of only so many users of other cells, the strongest. None: all."""

    def __post_init__(self) -> None:
        within("sounding.period_slots", self.period_slots, 1, 100)
        within("sounding.power_dbm", self.power_dbm, -50, 80)
        within("sounding.users", self.users, 0, MAX_CELLS * MAX_USERS_PER_CELL)

    @property
    def by_pilots(self) -> bool:
        """Whether the pilots are noisy or sparse, so that they must be simulated."""
        return self.power_dbm is not None or self.period_slots > 1


@dataclass
class System:
    """Power, noise and impairments. In the stages each field is a top-level config key."""

    power_dbm: Any = 30.0
    """One number, or a list with one for each BS. OmegaConf has no type for that."""
    noise_dbm: float = -104.0
    """−174 dBm/Hz over 10 MHz."""
    csi_error_db: float | None = None
    """Variance of the channel estimation error over the link's mean gain; None is exact."""
    backhaul: Backhaul = field(default_factory=Backhaul)
    report: Report = field(default_factory=Report)
    scheduler: Scheduler = field(default_factory=Scheduler)
    csi_filter: bool = False
    """Each BS filters its estimates over time, and every scheme is told the error that remains."""
    link: Link = field(default_factory=Link)
    sounding: Sounding = field(default_factory=Sounding)

    def __post_init__(self) -> None:
        given = self.power_dbm.tolist() if hasattr(self.power_dbm, "tolist") else self.power_dbm
        listed = isinstance(given, list | tuple)
        powers = list(given) if listed else [given]
        require(
            1 <= len(powers) <= MAX_CELLS and all(type(each) in (int, float) for each in powers),
            f"power_dbm={given} is unknown: give a number, or a list with one for each BS.",
        )
        self.power_dbm = list(map(float, powers)) if listed else float(given)
        for power_dbm in self.each_power_dbm:
            within("power_dbm", power_dbm, -50, 80)
        within("noise_dbm", self.noise_dbm, -180, 50)
        within("csi_error_db", self.csi_error_db, -100, 20)

    def check_cells(self, n_cells: int) -> None:
        """Refuse a list of powers that is not of this network."""
        count = len(self.each_power_dbm)
        require(
            count == n_cells or not isinstance(self.power_dbm, list),
            f"power_dbm lists {count} powers and there are {n_cells} BSs: give one for each.",
        )

    @property
    def each_power_dbm(self) -> list[float]:
        """One power for all BSs, or one for each."""
        return self.power_dbm if isinstance(self.power_dbm, list) else [self.power_dbm]

    @property
    def top_power_dbm(self) -> float:
        """That of the strongest BS, by which tables and figures name a list of powers."""
        return max(self.each_power_dbm)

    @property
    def needs_filter(self) -> bool:
        """Whether a filter must be fitted: exact and fresh estimates need none."""
        return self.csi_filter and (self.csi_error_db is not None or self.sounding.by_pilots)

    @property
    def amplitude(self) -> float:
        """The factor on a channel that makes the noise and the strongest BS's power both 1."""
        return 10 ** ((self.top_power_dbm - self.noise_dbm) / 20)
