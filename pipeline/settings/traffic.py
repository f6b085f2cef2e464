"""The traffic that users ask for: the keys `traffic.*`."""

from dataclasses import dataclass

from pipeline.errors import one_of, require, whole, within

WARM_UP_PARTS = 5
"""By default the warm-up is the first of this many parts of an episode."""
MOST_FILES_PER_S = 10_000


@dataclass
class Traffic:
    """What the users download."""

    kind: str = "full_buffer"
    """`full_buffer`: every user always has data. `ftp`: FTP model 3, files at Poisson times."""
    load_mbps: float = 20.0
    """The mean load offered to each cell under `ftp`, in Mbit/s. Its users share it evenly."""
    file_mb: float = 0.5
    """The size of every file under `ftp`, in millions of bytes."""
    warm_up_slots: int | None = None
    """The first slots of an episode, which the results of `ftp` leave out. None: a fifth of it."""
    fit_slots: int | None = None
    """The slots that a multi-user scheme's fit plays under `ftp`, over all its trials and drops,
    from 20,000 to 10,000,000. It then moves all constants at once. With None it moves one after
    another, in trials of about 250 files, which is noisier."""

    def __post_init__(self) -> None:
        one_of("traffic.kind", self.kind, ("full_buffer", "ftp"))
        within("traffic.load_mbps", self.load_mbps, 0.001, 100_000)
        within("traffic.file_mb", self.file_mb, 0.0001, 1000)
        within("traffic.warm_up_slots", self.warm_up_slots, 0, 10_000_000)
        require(
            self.warm_up_slots is None or self.warm_up_slots % 1 == 0,
            f"traffic.warm_up_slots={self.warm_up_slots} is not a whole number: round it.",
        )
        whole("traffic.fit_slots", self.fit_slots, 20_000, 10_000_000)
        require(
            self.files_per_s <= MOST_FILES_PER_S,
            f"Each cell would get {self.files_per_s:,.0f} files a second, and the limit is "
            f"{MOST_FILES_PER_S:,}: raise traffic.file_mb, or lower traffic.load_mbps.",
        )

    @property
    def bursty(self) -> bool:
        """Whether users have queues, which can be empty."""
        return self.kind == "ftp"

    @property
    def fits_at_once(self) -> bool:
        """Whether a multi-user scheme's fit moves all constants at once, and follows a seed."""
        return self.bursty and self.fit_slots is not None

    @property
    def file_bits(self) -> float:
        return 8e6 * self.file_mb

    @property
    def files_per_s(self) -> float:
        """The mean number of files that arrive in one cell in a second."""
        return 1e6 * self.load_mbps / self.file_bits

    def warm_up(self, slots: int) -> int:
        """The first slot that is measured, in an episode of this length.

        The default is rounded down to two significant digits. Few slots can then end a warm-up,
        so queues need to remember little, although they do not know when their episode will end.
        """
        if self.warm_up_slots is not None:
            return int(self.warm_up_slots)
        part = slots // WARM_UP_PARTS
        return part - part % 10 ** max(0, len(str(part)) - 2)

    def check_slots(self, slots: int) -> None:
        """Refuse an episode that the warm-up would fill."""
        require(
            not self.bursty or self.warm_up(slots) < slots,
            f"traffic.warm_up_slots={self.warm_up_slots} leaves nothing of an episode of {slots} "
            "slots: lower it, or raise channel.slots.",
        )
