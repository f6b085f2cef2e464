"""The table of built-in schemes, with one entry for each.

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
class Learning:
    """How a scheme learns. Each function is named as `module:function` under `pipeline`."""

    agent: str
    """The file in conf/agent that trains the scheme."""
    trainer: str = "learning.training:train"
    """The function that trains a policy, and writes its checkpoint."""
    loader: str = "learning.checkpoint:load_policy"
    """The function that makes the scheme from a checkpoint."""
    start: str | None = None
    """The hand-made scheme whose fit the policy starts from, and is validated against. With None it
    starts from random weights, and is validated against Max-SLNR."""


@dataclass(frozen=True)
class SchemeEntry:
    """Everything that the rest of the project knows about a scheme."""

    code: str
    """The class, as `module:Class` under `pipeline`.

    The scheme's results depend on that module, and on everything that it imports.
    """
    label: str
    colour: str
    marker: str
    options: Any = None
    """The defaults of `scheme.NAME`, which the constructor takes."""
    learning: Learning | None = None
    """How the scheme is trained and loaded, if it learns. It then needs a checkpoint."""
    by_default: bool = False
    """Whether `evaluate` scores it by default, when it is of the same kind as the reference."""
    headline: bool = False
    """Whether its gain is in headline.json, which DVC shows."""
    centralised: bool = False
    """Whether a hub computes its beams from every channel. Figures draw such a scheme dashed."""
    costly: bool = False
    """Whether it is so slow that it is scored on `wmmse_episodes`, and at one power only."""
    multi_user: bool = False
    """Whether it is a `MultiUserScheme`."""
    ignores_backhaul: bool = False
    """Whether no key of `backhaul` can change its results, so that a study may reuse them."""
    reads_pilot_power: bool = False
    """Whether it reads prices off pilots. It is then scored unasked only with `sounding.pilots`."""
    comes_packaged: bool = False
    """Whether it plays a packaged policy when it is given no checkpoint."""
    needs: str | None = None
    """What it must know of other cells' users: their `pilots`, their `reports` of other cells,
    their `channels` by either of those, or only their `directions`."""

    @property
    def agent(self) -> str | None:
        """The file in conf/agent that trains the scheme, if it learns."""
        return self.learning.agent if self.learning else None


_DQN, _WMMSE = "learning.dqn.scheme:TrainedDqn", "schemes.central.wmmse:Wmmse"
_CENTRAL_SOLVER: dict[str, Any] = {"centralised": True, "costly": True}
_MULTI_USER: dict[str, Any] = {"multi_user": True, "by_default": True}
_WITHOUT_BACKHAUL = _MULTI_USER | {"ignores_backhaul": True}

# Tables and legends list the schemes in this order. The colours suit colour-blind readers.
SCHEMES = {
    "max_slnr": SchemeEntry("paper.max_slnr:MaxSlnr", "Max-SLNR", "#666666", "o", by_default=True),
    "local_pricing": SchemeEntry(
        "schemes.pricing.local:LocalPricing",
        "Local pricing",
        "#117733",
        "h",
        LocalPricingOptions(),
        by_default=True,
        headline=True,
    ),
    "beta_random": SchemeEntry(
        "paper.beta_random:BetaRandom", "Beta-random", "#B5A642", "v", by_default=True
    ),
    "ifu": SchemeEntry(
        "paper.ifu:Ifu", "IFU-selection", "#7FBF4D", "s", IfuOptions(), by_default=True
    ),
    "dqn_paper": SchemeEntry(
        _DQN, "DQN, the paper's", "#56B4E9", "<", learning=Learning("paper"), headline=True
    ),
    "dqn_td": SchemeEntry(_DQN, "DQN, action taken", "#44AA99", "x", learning=Learning("td")),
    "dqn": SchemeEntry(
        _DQN, "DQN, all actions", "#0072B2", "D", learning=Learning("all_actions"), headline=True
    ),
    "best_response": SchemeEntry(
        "schemes.central.best_response:BestResponse",
        "Best response",
        "#CC79A7",
        "p",
        centralised=True,
    ),
    "pricing": SchemeEntry(
        "schemes.pricing.plain:Pricing",
        "Pricing",
        "#E69F00",
        "^",
        PricingOptions(),
        by_default=True,
    ),
    "learned_pricing": SchemeEntry(
        "learning.pricing.scheme:LearnedPricing",
        "Learned pricing",
        "#D55E00",
        "P",
        learning=Learning("learned_pricing"),
        headline=True,
    ),
    "adaptive_pricing": SchemeEntry(
        "schemes.pricing.adaptive:AdaptivePricing",
        "Adaptive pricing",
        "#EE3377",
        "8",
        AdaptivePricingOptions(),
        headline=True,
    ),
    "hub_pricing": SchemeEntry(
        "schemes.pricing.hub:HubPricing", "Hub pricing", "#8C510A", "H", headline=True, costly=True
    ),
    "wmmse_thin": SchemeEntry(
        "schemes.central.wmmse_thin:ThinWmmse", "WMMSE, thin", "#999933", "+", costly=True
    ),
    "wmmse_delayed": SchemeEntry(
        _WMMSE, "WMMSE, delayed", "#882255", ">", WmmseOptions(age_slots=4), **_CENTRAL_SOLVER
    ),
    "wmmse_predicted": SchemeEntry(
        "schemes.central.wmmse_predicted:PredictingWmmse",
        "WMMSE, predicted",
        "#AA4499",
        "d",
        PredictedWmmseOptions(age_slots=4),
        **_CENTRAL_SOLVER,
    ),
    "wmmse": SchemeEntry(
        _WMMSE, "WMMSE", "#000000", "X", WmmseOptions(), headline=True, **_CENTRAL_SOLVER
    ),
    "wmmse_best": SchemeEntry(
        _WMMSE,
        "WMMSE, best of 16",
        "#332288",
        "*",
        WmmseOptions(priced_starts=15),
        headline=True,
        **_CENTRAL_SOLVER,
    ),
    "mu_rzf": SchemeEntry(
        "schemes.multiuser.priced:PricedScheme", "RZF", "#444444", "s", **_WITHOUT_BACKHAUL
    ),
    "mu_backoff": SchemeEntry(
        "schemes.multiuser.backoff:MuBackoff",
        "RZF with back-off",
        "#888888",
        "v",
        multi_user=True,
        ignores_backhaul=True,
    ),
    "mu_mmse": SchemeEntry(
        "schemes.multiuser.local:MuMmse",
        "Multicell MMSE",
        "#6699CC",
        "1",
        needs="directions",
        **_WITHOUT_BACKHAUL,
    ),
    "mu_local": SchemeEntry(
        "schemes.multiuser.local:MuLocal",
        "Multi-user local pricing",
        "#009E73",
        "2",
        headline=True,
        needs="directions",
        **_WITHOUT_BACKHAUL,
    ),
    "mu_uplink": SchemeEntry(
        "schemes.multiuser.uplink:MuUplink",
        "Uplink pricing",
        "#DDAA33",
        "^",
        headline=True,
        reads_pilot_power=True,
        needs="pilots",
        **_WITHOUT_BACKHAUL,
    ),
    "mu_pilot_pricing": SchemeEntry(
        "schemes.multiuser.uplink:MuPilotPricing",
        "Price in the pilot",
        "#004488",
        "D",
        headline=True,
        reads_pilot_power=True,
        needs="pilots",
        **_WITHOUT_BACKHAUL,
    ),
    "mu_pricing": SchemeEntry(
        "schemes.multiuser.pricing:MuPricing",
        "Multi-user pricing",
        "#CC3311",
        "o",
        MuPricingOptions(),
        headline=True,
        needs="directions",
        **_MULTI_USER,
    ),
    "mu_muting": SchemeEntry(
        "schemes.multiuser.signalled.muting:MuMuting",
        "Muting over X2",
        "#AA3377",
        "X",
        multi_user=True,
    ),
    "mu_pmi": SchemeEntry(
        "schemes.multiuser.signalled.pmi:MuPmi",
        "Forwarded PMI",
        "#0077BB",
        "d",
        headline=True,
        needs="reports",
        **_MULTI_USER,
    ),
    "mu_learned": SchemeEntry(
        "schemes.multiuser.learned:MuLearned",
        "Multi-user learned",
        "#EE7733",
        "P",
        learning=Learning(
            "mu_learned",
            trainer="learning.evolution.training:train",
            loader="learning.evolution.checkpoint:load_policy",
            start="mu_pilot_pricing",
        ),
        headline=True,
        multi_user=True,
        comes_packaged=True,
        needs="pilots",
    ),
    "mu_wmmse": SchemeEntry(
        "schemes.multiuser.wmmse:MuWmmse",
        "Multi-user WMMSE",
        "#222255",
        "3",
        MuWmmseOptions(),
        headline=True,
        needs="channels",
        **_WITHOUT_BACKHAUL,
        **_CENTRAL_SOLVER,
    ),
}
LEARNING = {name: row.learning for name, row in SCHEMES.items() if row.learning}
"""The schemes that learn."""
REFERENCE = "max_slnr"
"""The default of `reference`."""
LOCAL, MULTI_USER_LOCAL = "local_pricing", "mu_local"
