"""Every built-in scheme as one row, under the options that the rows take.

This file is plain data and imports no scheme, so that any layer may read it and `--help` is quick.
"""

from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True)
class Row:
    """All that the rest of the project knows of a scheme."""

    code: str
    """`module:Class` under `pipeline`. Results depend on that module, and on all it imports."""
    label: str
    colour: str
    marker: str
    options: Any = None
    """The defaults of `scheme.NAME`, which the constructor takes."""
    agent: str | None = None
    """If it learns: the file in conf/agent that trains it. It then needs a checkpoint."""
    by_default: bool = False
    """Whether `evaluate` scores it unasked."""
    headline: bool = False
    """Whether its gain is in headline.json, which DVC shows."""
    centralised: bool = False
    """Drawn dashed."""
    costly: bool = False
    """Scored on `wmmse_episodes`, and at one power only."""


_DQN, _WMMSE = "learning.dqn.scheme:Dqn", "schemes.wmmse:Wmmse"
_SOLVER: dict[str, Any] = {"centralised": True, "costly": True}

# In the order of tables and legends. The colours suit colour-blind readers.
SCHEMES = {
    "max_slnr": Row("schemes.max_slnr:MaxSlnr", "Max-SLNR", "#666666", "o", by_default=True),
    "local_pricing": Row(
        "schemes.local_pricing:LocalPricing",
        "Local pricing",
        "#117733",
        "h",
        LocalPricingOptions(),
        by_default=True,
        headline=True,
    ),
    "beta_random": Row(
        "schemes.beta_random:BetaRandom", "Beta-random", "#B5A642", "v", by_default=True
    ),
    "ifu": Row("schemes.ifu:Ifu", "IFU-selection", "#7FBF4D", "s", IfuOptions(), by_default=True),
    "dqn_paper": Row(_DQN, "DQN, the paper's", "#56B4E9", "<", agent="paper", headline=True),
    "dqn_td": Row(_DQN, "DQN, action taken", "#44AA99", "x", agent="td"),
    "dqn": Row(_DQN, "DQN, all actions", "#0072B2", "D", agent="all_actions", headline=True),
    "best_response": Row(
        "schemes.best_response:BestResponse", "Best response", "#CC79A7", "p", centralised=True
    ),
    "pricing": Row(
        "schemes.pricing:Pricing", "Pricing", "#E69F00", "^", PricingOptions(), by_default=True
    ),
    "learned_pricing": Row(
        "learning.pricing.scheme:LearnedPricing",
        "Learned pricing",
        "#D55E00",
        "P",
        agent="learned_pricing",
        headline=True,
    ),
    "adaptive_pricing": Row(
        "schemes.adaptive_pricing:AdaptivePricing",
        "Adaptive pricing",
        "#EE3377",
        "8",
        AdaptivePricingOptions(),
        headline=True,
    ),
    "hub_pricing": Row(
        "schemes.hub_pricing:HubPricing", "Hub pricing", "#8C510A", "H", headline=True, costly=True
    ),
    "wmmse_delayed": Row(
        _WMMSE, "WMMSE, delayed", "#882255", ">", WmmseOptions(age_slots=4), **_SOLVER
    ),
    "wmmse_predicted": Row(
        "schemes.wmmse:PredictingWmmse",
        "WMMSE, predicted",
        "#AA4499",
        "d",
        WmmseOptions(age_slots=4),
        **_SOLVER,
    ),
    "wmmse": Row(_WMMSE, "WMMSE", "#000000", "X", WmmseOptions(), headline=True, **_SOLVER),
    "wmmse_best": Row(
        _WMMSE,
        "WMMSE, best of 16",
        "#332288",
        "*",
        WmmseOptions(priced_starts=15),
        headline=True,
        **_SOLVER,
    ),
}
LEARNED_SCHEMES = tuple(name for name, row in SCHEMES.items() if row.agent)
REFERENCE = "max_slnr"
LOCAL = "local_pricing"
