"""Every setting as a plain dataclass that checks itself. Imports nothing heavy.

The library takes these directly, and the stages use them as Hydra's schema.
"""

from pipeline.settings.learning import Agent, Model
from pipeline.settings.radio import Channel, Network
from pipeline.settings.schemes import IfuOptions, PricingOptions, WmmseOptions
from pipeline.settings.system import Backhaul, Link, Report, Scheduler, Sounding, System
from pipeline.settings.traffic import Traffic

__all__ = [
    "Agent",
    "Backhaul",
    "Channel",
    "IfuOptions",
    "Link",
    "Model",
    "Network",
    "PricingOptions",
    "Report",
    "Scheduler",
    "Sounding",
    "System",
    "Traffic",
    "WmmseOptions",
]
