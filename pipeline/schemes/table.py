"""Every built-in scheme as one row.

This file is plain data and imports no scheme, so that any layer may read it and `--help` is quick.
"""

from dataclasses import dataclass
from typing import Any

from pipeline.settings.multiuser import MuPricingOptions, MuWmmseOptions
from pipeline.settings.schemes import (
    AdaptivePricingOptions,
    IfuOptions,
    LocalPricingOptions,
    PredictedWmmseOptions,
    PricingOptions,
    WmmseOptions,
)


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
    """Whether `evaluate` scores it unasked, if it is of the same kind as the reference."""
    headline: bool = False
    """Whether its gain is in headline.json, which DVC shows."""
    centralised: bool = False
    """Drawn dashed."""
    costly: bool = False
    """Scored on `wmmse_episodes`, and at one power only."""
    multi_user: bool = False
    """Whether it is a `MultiUserScheme`."""
    ignores_backhaul: bool = False
    """Whether no key of `backhaul` can change its results, so that a study may reuse them."""


_DQN, _WMMSE = "learning.dqn.scheme:Dqn", "schemes.central.wmmse:Wmmse"
_SOLVER: dict[str, Any] = {"centralised": True, "costly": True}
_MULTI_USER: dict[str, Any] = {"multi_user": True, "by_default": True}
_SILENT = _MULTI_USER | {"ignores_backhaul": True}

# In the order of tables and legends. The colours suit colour-blind readers.
SCHEMES = {
    "max_slnr": Row("schemes.paper.max_slnr:MaxSlnr", "Max-SLNR", "#666666", "o", by_default=True),
    "local_pricing": Row(
        "schemes.pricing.local:LocalPricing",
        "Local pricing",
        "#117733",
        "h",
        LocalPricingOptions(),
        by_default=True,
        headline=True,
    ),
    "beta_random": Row(
        "schemes.paper.beta_random:BetaRandom", "Beta-random", "#B5A642", "v", by_default=True
    ),
    "ifu": Row(
        "schemes.paper.ifu:Ifu", "IFU-selection", "#7FBF4D", "s", IfuOptions(), by_default=True
    ),
    "dqn_paper": Row(_DQN, "DQN, the paper's", "#56B4E9", "<", agent="paper", headline=True),
    "dqn_td": Row(_DQN, "DQN, action taken", "#44AA99", "x", agent="td"),
    "dqn": Row(_DQN, "DQN, all actions", "#0072B2", "D", agent="all_actions", headline=True),
    "best_response": Row(
        "schemes.central.best_response:BestResponse",
        "Best response",
        "#CC79A7",
        "p",
        centralised=True,
    ),
    "pricing": Row(
        "schemes.pricing.plain:Pricing",
        "Pricing",
        "#E69F00",
        "^",
        PricingOptions(),
        by_default=True,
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
        "schemes.pricing.adaptive:AdaptivePricing",
        "Adaptive pricing",
        "#EE3377",
        "8",
        AdaptivePricingOptions(),
        headline=True,
    ),
    "hub_pricing": Row(
        "schemes.pricing.hub:HubPricing", "Hub pricing", "#8C510A", "H", headline=True, costly=True
    ),
    "wmmse_thin": Row(
        "schemes.central.wmmse_thin:ThinWmmse", "WMMSE, thin", "#999933", "+", costly=True
    ),
    "wmmse_delayed": Row(
        _WMMSE, "WMMSE, delayed", "#882255", ">", WmmseOptions(age_slots=4), **_SOLVER
    ),
    "wmmse_predicted": Row(
        "schemes.central.wmmse_predicted:PredictingWmmse",
        "WMMSE, predicted",
        "#AA4499",
        "d",
        PredictedWmmseOptions(age_slots=4),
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
    "mu_rzf": Row("schemes.multiuser.cell:CellScheme", "RZF", "#444444", "s", **_SILENT),
    "mu_mmse": Row("schemes.multiuser.local:MuMmse", "Multicell MMSE", "#6699CC", "1", **_SILENT),
    "mu_local": Row(
        "schemes.multiuser.local:MuLocal",
        "Multi-user local pricing",
        "#009E73",
        "2",
        headline=True,
        **_SILENT,
    ),
    "mu_pricing": Row(
        "schemes.multiuser.pricing:MuPricing",
        "Multi-user pricing",
        "#CC3311",
        "o",
        MuPricingOptions(),
        headline=True,
        **_MULTI_USER,
    ),
    "mu_wmmse": Row(
        "schemes.multiuser.wmmse:MuWmmse",
        "Multi-user WMMSE",
        "#222255",
        "3",
        MuWmmseOptions(),
        headline=True,
        **_SILENT,
        **_SOLVER,
    ),
}
REFERENCE = "max_slnr"
"""The default of `reference`."""
LOCAL, MULTI_USER_LOCAL = "local_pricing", "mu_local"
