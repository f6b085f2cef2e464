"""The options of the schemes with one beam a BS: the keys `scheme.NAME.*`."""

from dataclasses import dataclass

from pipeline.errors import one_of, within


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
    priced_starts: int = 0
    """Further starts from priced beams at random prices, which reach better optima."""

    def __post_init__(self) -> None:
        within("scheme.wmmse.restarts", self.restarts, 0, 1000)
        within("scheme.wmmse.priced_starts", self.priced_starts, 0, 1000)
        within("scheme.wmmse.age_slots", self.age_slots, 0, 100)
        within("scheme.wmmse.tolerance", self.tolerance, 0, 0.1)
        within("scheme.wmmse.max_iterations", self.max_iterations, 1, 1e6)


@dataclass
class PredictedWmmseOptions(WmmseOptions):
    """WMMSE on predicted channels."""

    predictor: str = "filling"
    """`filling` puts its own guess in place of a lost slot. `wiener` reads only what arrived."""

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("scheme.wmmse_predicted.predictor", self.predictor, ("filling", "wiener"))


@dataclass
class PricingOptions:
    """Interference pricing. The defaults were chosen on validation data."""

    coding: str = "turns"
    """`turns`: one BS a slot sends its price. `delta`: all share the bits, and send up or down."""
    damping: float = 0.0
    """Weight of the price last sent in the next one."""
    prediction: float = 0.7
    """The price is extrapolated by this share of the slots until it is next sent."""
    shrinkage: float = 0.04
    """A log price that is paid moves by this share towards a typical one."""

    def __post_init__(self) -> None:
        one_of("scheme.pricing.coding", self.coding, ("turns", "delta"))
        within("scheme.pricing.damping", self.damping, 0, 0.99)
        within("scheme.pricing.prediction", self.prediction, 0, 10)
        within("scheme.pricing.shrinkage", self.shrinkage, 0, 1)


@dataclass
class LocalPricingOptions:
    """Pricing with no message and no report."""

    per_cell: bool = True
    """Fit each cell's own priority. Otherwise all cells are treated alike."""


@dataclass
class AdaptivePricingOptions:
    """One-bit pricing that fits its code to the conditions."""

    receivers: int | None = None
    """Send each message to only so many BSs, of those that the user hears most. None: to all."""

    def __post_init__(self) -> None:
        within("scheme.adaptive_pricing.receivers", self.receivers, 1, 60)
