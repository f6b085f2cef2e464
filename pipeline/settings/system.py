"""Settings of the conditions that every scheme runs under."""

import math
from dataclasses import dataclass, field
from typing import Any

from pipeline.errors import one_of, require, whole, within
from pipeline.settings.feedback import MAX_RANK, Feedback
from pipeline.settings.radio import MAX_ANTENNAS, MAX_CELLS, MAX_USER_ANTENNAS, MAX_USERS_PER_CELL
from pipeline.settings.traffic import Traffic

NR_MAX_RATE = 8 * 948 / 1024
"""The last entry of TS 38.214's Table 5.1.3.1-2, in bit/s/Hz."""
NR_MAX_DATA_ELEMENTS = 156
"""Clause 5.1.3.2 of TS 38.214 counts at most this many elements of a resource block."""
_ELEMENTS_PER_BLOCK = 168


@dataclass
class Backhaul:
    """The links between BSs."""

    bits: int | None = None
    """The broadcast bits that a scheme may spend in a neighbourhood in each slot.

    By default there is one for each BS. Schemes with a fixed protocol keep their own count.
    """
    delay_slots: int = 0
    """The slots that a message takes to arrive."""
    loss: float = 0.0
    """The chance that one receiver misses one message."""

    def __post_init__(self) -> None:
        within("backhaul.bits", self.bits, 0, 4096)
        within("backhaul.delay_slots", self.delay_slots, 0, 100)
        within("backhaul.loss", self.loss, 0, 1)


@dataclass
class Report:
    """A user's report of its interference plus noise to its own BS, which stands for the CQI."""

    delay_slots: int = 1
    """The age of a report when the BS uses it, in slots."""
    step_db: float = 0.0
    """The step in which a report is quantised, in dB. With 0 it is exact."""

    def __post_init__(self) -> None:
        within("report.delay_slots", self.delay_slots, 1, 100)
        within("report.step_db", self.step_db, 0, 30)


@dataclass
class Scheduler:
    """How a BS with several users picks the one it serves."""

    kind: str = "proportional_fair"
    """How a scheme with one beam gets its user: `proportional_fair` or `round_robin`."""
    window_slots: int = 300
    """The time constant of the average throughput on which fairness rests, in slots."""
    every_slot: bool = False
    """Whether a BS with one beam picks its user in every slot, and not only on its turn."""

    def __post_init__(self) -> None:
        one_of("scheduler.kind", self.kind, ("proportional_fair", "round_robin"))
        within("scheduler.window_slots", self.window_slots, 2, 1e5)


@dataclass
class Link:
    """What turns a SINR into a rate."""

    kind: str = "shannon"
    """With `shannon` a rate is log2(1 + SINR). With `nr` it counts decoded transport blocks."""
    max_rate: float | None = None
    """No layer's rate is above this many bit/s/Hz. 256-QAM carries 7.4."""
    layers: int = 1
    """The most layers that one user gets at once, from 1 to 4. The scheme chooses the rank."""
    harq: bool = False
    """Whether an NR link sends a block up to four times, with Chase combining."""
    harq_round_trip_slots: int = 8
    """The slots from a transmission to its retransmission. OLLA hears of an ACK as late."""
    resource_blocks: int | None = None
    """The resource blocks of an NR link. By default they follow the bandwidth: 52 in 10 MHz."""
    data_elements_per_block: int = 144
    """The resource elements that carry data, of the 168 in a resource block and slot."""
    per_port_power: bool = False
    """Whether a BS scales its beams down until no port sends more than its share of the power."""
    max_streams: int | None = None
    """The most streams that a cell sends in one subband, from 1 to 64.

    Release 15 has DMRS ports for 12. By default there is no such limit.
    """
    covariance_samples: int | None = None
    """The samples from which a receiver estimates its interference's covariance, from 4 to 1,000.

    By default it knows that covariance exactly.
    """

    def __post_init__(self) -> None:
        one_of("link.kind", self.kind, ("shannon", "nr"))
        within("link.max_rate", self.max_rate, 0.5, 30)
        whole("link.layers", self.layers, 1, MAX_USER_ANTENNAS)
        whole("link.harq_round_trip_slots", self.harq_round_trip_slots, 1, 100)
        whole("link.resource_blocks", self.resource_blocks, 1, 275)
        whole("link.max_streams", self.max_streams, 1, MAX_ANTENNAS)
        whole("link.covariance_samples", self.covariance_samples, MAX_USER_ANTENNAS, 1000)
        require(
            self.layers <= (self.max_streams or self.layers),
            f"link.layers={self.layers} is more than link.max_streams={self.max_streams}: lower "
            "the first, or raise the second.",
        )
        # Stored results may name up to all elements of a block, so only a run refuses those.
        elements = self.data_elements_per_block
        if elements not in range(NR_MAX_DATA_ELEMENTS, _ELEMENTS_PER_BLOCK + 1):
            whole("link.data_elements_per_block", elements, 12, NR_MAX_DATA_ELEMENTS)
        require(
            not self.harq or self.kind == "nr",
            "link.harq=true needs transport blocks: set link.kind=nr, or link.harq=false.",
        )

    @property
    def cap(self) -> float:
        """The highest rate in bit/s/Hz that a scheme should aim at, which may be infinite.

        On an NR link it is the last MCS's nominal rate, from which a block's size is rounded.
        """
        return min(self.max_rate or math.inf, NR_MAX_RATE if self.kind == "nr" else math.inf)

    @property
    def max_sinr(self) -> float:
        """The SINR, possibly infinite, above which a user gains nothing."""
        return 2**self.cap - 1


@dataclass
class Sounding:
    """The uplink pilots (SRS) from which a BS learns its channels. By default it knows them all."""

    period_slots: int = 1
    """The slots from one sounding to the next."""
    power_dbm: float | None = None
    """The most power of a user's pilots, in dBm, which its layers share.

    A BS hears them in `noise_dbm`. By default pilots are free of noise.
    """
    users: int | None = None
    """A BS learns the channels of only this many users of other cells, the strongest.

    By default it learns all.
    """
    pilots: int | None = None
    """The orthogonal pilots that the whole network shares, which is also their length.

    By default every stream has a pilot of its own, with no processing gain.
    """
    alpha: float = 0.0
    """The share of its path loss that a pilot's power makes up for. With 0 all use the most."""
    target_snr_db: float = 0.0
    """A user whose pilot would arrive with more than this SNR, in dB, lowers it by `alpha`.

    The SNR is that of one resource element, before the processing gain.
    """
    policy: str = "all"
    """With `all`, every stream with data sounds alike.

    With `scheduled`, a stream turns its pilot down in each subband in which it was not served since
    the last sounding.
    """
    estimator: str = "scalar"
    """With `scalar`, a BS estimates each antenna's channel by itself.

    With `kalman`, it learns each link's spatial covariance and its fading from the past pilots, and
    tracks the link with a Kalman filter.
    """
    hopping: bool = False
    """Whether the layers of a user exchange their shared pilots at random in each sounding."""
    assignment: str = "least_heard"
    """With `least_heard`, a new stream takes and keeps the pilot that its BS hears least.

    With `mutual`, the BSs also take turns to move their streams, and weigh the contamination that
    they cause along with that which they suffer.
    """

    def __post_init__(self) -> None:
        within("sounding.period_slots", self.period_slots, 1, 100)
        within("sounding.power_dbm", self.power_dbm, -50, 80)
        within("sounding.users", self.users, 0, MAX_CELLS * MAX_USERS_PER_CELL)
        whole("sounding.pilots", self.pilots, 1, 1024)
        within("sounding.alpha", self.alpha, 0, 1)
        within("sounding.target_snr_db", self.target_snr_db, -30, 60)
        one_of("sounding.policy", self.policy, ("all", "scheduled"))
        one_of("sounding.estimator", self.estimator, ("scalar", "kalman"))
        require(
            self.estimator == "scalar" or self.power_dbm is not None,
            "sounding.estimator=kalman filters noisy pilots: set sounding.power_dbm, or "
            "sounding.estimator=scalar.",
        )
        one_of("sounding.assignment", self.assignment, ("least_heard", "mutual"))
        require(
            self.pilots is not None or not (self.hopping or self.assignment == "mutual"),
            "sounding.hopping and sounding.assignment act on shared pilots: set sounding.pilots, "
            "or sounding.hopping=false and sounding.assignment=least_heard.",
        )
        require(
            not self.alpha or self.power_dbm is not None,
            "sounding.alpha controls the power of noisy pilots: set sounding.power_dbm, or "
            "sounding.alpha=0.",
        )

    @property
    def by_pilots(self) -> bool:
        """Whether the pilots are noisy, sparse or shared, so that they must be simulated."""
        return self.power_dbm is not None or self.period_slots > 1 or self.pilots is not None


@dataclass
class System:
    """Power, noise and impairments. In the stages each field is a top-level config key."""

    power_dbm: Any = 30.0
    """The power of a BS in dBm: one number, or a list with one for each BS."""
    noise_dbm: float = -104.0
    """The noise over the whole band, in dBm. The default is −174 dBm/Hz over 10 MHz."""
    csi_error_db: float | None = None
    """The variance of a channel estimate's error over the link's mean gain, in dB.

    By default there is no such error.
    """
    backhaul: Backhaul = field(default_factory=Backhaul)
    report: Report = field(default_factory=Report)
    scheduler: Scheduler = field(default_factory=Scheduler)
    csi_filter: bool = False
    """Whether each BS filters its estimates over time, and states the error that is left."""
    link: Link = field(default_factory=Link)
    sounding: Sounding = field(default_factory=Sounding)
    traffic: Traffic = field(default_factory=Traffic)
    feedback: Feedback = field(default_factory=Feedback)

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
        require(
            not self.sounding.hopping or self.link.layers > 1,
            "sounding.hopping exchanges pilots among the layers of a user: raise link.layers, or "
            "set sounding.hopping=false.",
        )
        require(
            not self.csi_filter or self.sounding.estimator == "scalar",
            "csi_filter and sounding.estimator=kalman both filter the pilots over time: set "
            "csi_filter=false, or sounding.estimator=scalar.",
        )
        require(
            not self.feedback.fdd or self.link.layers <= MAX_RANK,
            f"Feedback reports at most {MAX_RANK} layers: lower link.layers={self.link.layers}, or "
            "set feedback.kind=none.",
        )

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
    def by_pilots(self) -> bool:
        """Whether estimates come from simulated pilots, which can follow users who come and go."""
        noisy_bursts = self.traffic.bursty and self.csi_error_db is not None
        return not self.feedback.fdd and (self.sounding.by_pilots or noisy_bursts)

    @property
    def shares_pilots(self) -> bool:
        """Whether users sound, and have only a limited number of pilots for it."""
        return not self.feedback.fdd and self.sounding.pilots is not None

    @property
    def multi_user_keys(self) -> list[str]:
        """The settings in force that only a multi-user scheme can follow, each as key=value."""
        link, sounding = self.link, self.sounding
        in_force = {
            f"feedback.kind={self.feedback.kind}": self.feedback.fdd,
            f"link.layers={link.layers}": link.layers > 1,
            f"link.max_streams={link.max_streams}": link.max_streams is not None,
            "link.harq=true": link.harq,
            "link.per_port_power=true": link.per_port_power,
            f"sounding.pilots={sounding.pilots}": sounding.pilots is not None,
            f"sounding.alpha={sounding.alpha:g}": sounding.alpha > 0,
            f"sounding.policy={sounding.policy}": sounding.policy != "all",
            f"sounding.estimator={sounding.estimator}": sounding.estimator != "scalar",
        }
        return [setting for setting, holds in in_force.items() if holds]

    @property
    def needs_filter(self) -> bool:
        """Whether a filter must be fitted: exact and fresh estimates need none."""
        inexact = self.csi_error_db is not None or self.sounding.by_pilots
        return self.csi_filter and inexact and not self.feedback.fdd

    @property
    def amplitude(self) -> float:
        """The factor on a channel that makes the noise and the strongest BS's power both 1."""
        return 10 ** ((self.top_power_dbm - self.noise_dbm) / 20)
