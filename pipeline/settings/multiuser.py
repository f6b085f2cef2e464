"""The options of the schemes that serve several users at once: the keys `scheme.NAME.*`."""

from dataclasses import dataclass

from pipeline.errors import within


@dataclass
class MuPricingOptions:
    """The options of multi-user pricing, which sends prices as a stream of single bits."""

    once: bool = False
    """Whether each user's price is sent only once, in five bits, with nothing after that. Under
    bursty traffic a BS goes on sending, but does not revise a price while its user has data."""
    receivers: int | None = None
    """The number of BSs that each price is sent to, which are those that its user hears most. With
    None it is sent to all."""

    def __post_init__(self) -> None:
        within("scheme.mu_pricing.receivers", self.receivers, 1, 60)


@dataclass
class MuWmmseOptions:
    """The work that the central multi-user solver does in each slot."""

    rounds: int | None = None
    """The number of rounds of pricing, in which the users are chosen. With None there are 4, or up
    to 20 in a small network."""
    steps: int | None = None
    """The number of WMMSE iterations after those rounds. With None there are half as many."""

    def __post_init__(self) -> None:
        within("scheme.mu_wmmse.rounds", self.rounds, 1, 100)
        within("scheme.mu_wmmse.steps", self.steps, 0, 10_000)
