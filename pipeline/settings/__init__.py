"""Every setting as a plain dataclass that checks itself. Imports nothing heavy.

The library takes these directly, and the stages use them as Hydra's schema.
"""

from pipeline.settings.feedback import Feedback
from pipeline.settings.learning import Agent, Model
from pipeline.settings.radio import Channel, Network
from pipeline.settings.schemes import IfuOptions, PricingOptions, WmmseOptions
from pipeline.settings.system import Backhaul, Link, Report, Scheduler, Sounding, System
from pipeline.settings.traffic import Traffic

__all__ = [
    "Agent",
    "Backhaul",
    "Channel",
    "Feedback",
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
