"""The options of the schemes with one beam a BS: the keys `scheme.NAME.*`."""

from dataclasses import dataclass

from pipeline.errors import one_of, within


@dataclass
class IfuOptions:
    """The options of interference-free user (IFU) selection."""

    quantiser_bits: int = 1
    """The number of bits for each reported rate. Table I of the paper corresponds to 1."""

    def __post_init__(self) -> None:
        within("scheme.ifu.quantiser_bits", self.quantiser_bits, 1, 8)


@dataclass
class WmmseOptions:
    """The options of centralised WMMSE."""

    restarts: int = 0
    """The number of random starts that are tried besides Max-SLNR. The best result is kept."""
    age_slots: int = 0
    """The age in slots of the channels that the hub has, on top of the backhaul's delay."""
    tolerance: float = 1e-6
    """The solver stops when an iteration raises the sum rate by less than this fraction."""
    max_iterations: int = 2000
    """The most iterations that the solver makes from each start."""
    priced_starts: int = 0
    """The number of further starts from beams at random prices, which reach better optima."""

    def __post_init__(self) -> None:
        within("scheme.wmmse.restarts", self.restarts, 0, 1000)
        within("scheme.wmmse.priced_starts", self.priced_starts, 0, 1000)
        within("scheme.wmmse.age_slots", self.age_slots, 0, 100)
        within("scheme.wmmse.tolerance", self.tolerance, 0, 0.1)
        within("scheme.wmmse.max_iterations", self.max_iterations, 1, 1e6)


@dataclass
class PredictedWmmseOptions(WmmseOptions):
    """The options of WMMSE on predicted channels."""

    predictor: str = "filling"
    """With `filling` the predictor puts its own guess in place of a lost slot. With `wiener` it
    reads only the slots that arrived."""

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("scheme.wmmse_predicted.predictor", self.predictor, ("filling", "wiener"))


@dataclass
class PricingOptions:
    """The options of interference pricing. The defaults were chosen on validation data."""

    coding: str = "turns"
    """With `turns`, one BS sends its price in each slot. With `delta`, all BSs share the bits, and
    each says whether its price has gone up or down."""
    damping: float = 0.0
    """The weight that the price last sent has in the next one, from 0 to 0.99. It gains nothing on
    validation data."""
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
    """The options of local pricing, which uses no message and no report."""

    per_cell: bool = True
    """Whether each cell's own priority is fitted. Otherwise all cells are treated alike."""


@dataclass
class AdaptivePricingOptions:
    """The options of one-bit pricing that fits its code to the conditions."""

    receivers: int | None = None
    """The number of BSs that each message is sent to, among those that the user hears most. With
    None it is sent to all."""

    def __post_init__(self) -> None:
        within("scheme.adaptive_pricing.receivers", self.receivers, 1, 60)
