"""The options of the schemes that serve several users at once: the keys `scheme.NAME.*`."""

from dataclasses import dataclass

from pipeline.errors import within


@dataclass
class MuPricingOptions:
    """Prices on a stream of single bits."""

    once: bool = False
    """Send each user's price once, in five bits, and nothing after that."""
    receivers: int | None = None
    """Send each price to only so many BSs, those that its user hears most. None: to all."""

    def __post_init__(self) -> None:
        within("scheme.mu_pricing.receivers", self.receivers, 1, 60)


@dataclass
class MuWmmseOptions:
    """The work of the central solver in each slot."""

    rounds: int | None = None
    """Of pricing, in which users are chosen. None: 4, and up to 20 in a small network."""
    steps: int | None = None
    """Of WMMSE, after those. None: half as many."""

    def __post_init__(self) -> None:
        within("scheme.mu_wmmse.rounds", self.rounds, 1, 100)
        within("scheme.mu_wmmse.steps", self.steps, 0, 10_000)
