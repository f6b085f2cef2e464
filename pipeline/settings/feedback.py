"""What users report of their channels in FDD: the keys `feedback.*`."""

from dataclasses import dataclass

from pipeline.errors import one_of, whole

KINDS = ("none", "type1", "type2", "exact")
MAX_RANK = 2
MAX_REPORTED_NEIGHBOURS = 6


@dataclass
class Feedback:
    """The reports of rank, PMI and CQI from which a BS learns its channels without reciprocity."""

    kind: str = "none"
    """With `none` a BS learns its channels by reciprocity, as in TDD. With `type1` or `type2` its
    users report from that codebook of TS 38.214, as in FDD. `exact` is that report unquantised."""
    period_slots: int = 5
    """The slots from one report of a user to its next, from 1 to 100."""
    delay_slots: int = 4
    """The slots from a user's measurement until its BS can use the report, from 0 to 100."""
    neighbours: int = 0
    """How many other cells a user also measures and reports to its own BS, from 0 to 6. They are
    those that it hears best."""
    uplink_covariance: bool = False
    """Whether a BS also knows which users of other cells are active, and its long-term spatial
    covariance to each."""

    def __post_init__(self) -> None:
        one_of("feedback.kind", self.kind, KINDS)
        whole("feedback.period_slots", self.period_slots, 1, 100)
        whole("feedback.delay_slots", self.delay_slots, 0, 100)
        whole("feedback.neighbours", self.neighbours, 0, MAX_REPORTED_NEIGHBOURS)

    @property
    def fdd(self) -> bool:
        """Whether a BS depends on its users' reports."""
        return self.kind != "none"
