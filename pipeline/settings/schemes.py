"""Options of the schemes that need no checkpoint."""

from dataclasses import dataclass

from pipeline.settings.checks import within


@dataclass
class IfuOptions:
    """IFU-selection."""

    quantiser_bits: int = 1
    """Bits for each reported rate. Table I of the paper corresponds to 1."""

    def __post_init__(self) -> None:
        within("scheme.ifu.quantiser_bits", self.quantiser_bits, 1, 8)


@dataclass
class WmmseOptions:
    """Centralised WMMSE."""

    restarts: int = 0
    """Random starts tried besides Max-SLNR; the best is kept."""
    age_slots: int = 0
    """Age of the channels that it solves for, on top of the backhaul's delay."""
    tolerance: float = 1e-6
    """It stops when an iteration raises the sum rate by less than this fraction."""
    max_iterations: int = 2000

    def __post_init__(self) -> None:
        within("scheme.wmmse.restarts", self.restarts, 0, 1000)
        within("scheme.wmmse.age_slots", self.age_slots, 0, 100)
        within("scheme.wmmse.tolerance", self.tolerance, 0, 0.1)
        within("scheme.wmmse.max_iterations", self.max_iterations, 1, 1e6)


@dataclass
class PricingOptions:
    """Interference pricing. The defaults were chosen on validation data."""

    damping: float = 0.0
    prediction: float = 0.0

    def __post_init__(self) -> None:
        within("scheme.pricing.damping", self.damping, 0, 0.99)
        within("scheme.pricing.prediction", self.prediction, 0, 10)
