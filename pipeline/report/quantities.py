"""What each metric and swept key is called, and how its values are printed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.report.files import missing
from pipeline.schemes.registry import SCHEME_NAMES

UNDEFINED = "n/a"
_RATE = "bit/s/Hz"


@dataclass(frozen=True)
class Quantity:
    """A metric's name, its unit, and the format of its values in that unit."""

    name: str
    unit: str = ""
    form: str = ".2f"

    @property
    def factor(self) -> int:
        return 100 if self.unit == "%" else 1

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def text(self, value: float | None, ci95: float | None = None) -> str:
        """As `+7.7 ± 0.3%`."""
        if value is None or missing(value):
            return UNDEFINED
        text = format(value * self.factor, self.form)
        if self.form.startswith(","):
            text = text.rstrip("0").rstrip(".")
        if ci95 is not None and ci95 > 0:
            text += f" ± {ci95 * self.factor:{self.form.lstrip('+')}}"
        return f"{text}%" if self.unit == "%" else text


METRICS = {
    "rate": Quantity("Rate per cell", _RATE),
    "gain": Quantity("Gain over Max-SLNR", "%", "+.1f"),
    "gain_first_round": Quantity("First-round gain", "%", "+.1f"),
    "bits_per_slot": Quantity("Backhaul bits a slot", form=",.1f"),
    "bits_per_slot_unicast": Quantity("Unicast bits a slot", form=",.1f"),
    "bits_per_bs": Quantity("Bits sent per BS a slot", form=",.2f"),
    "sum_rate": Quantity("Sum rate", _RATE),
    "rate_geomean": Quantity("Geometric-mean rate", _RATE, ".3f"),
    "gain_geomean": Quantity("Geometric-mean gain", "%", "+.1f"),
    "rate_p5": Quantity("5th-percentile rate", _RATE, ".3f"),
    "jain": Quantity("Jain's index", form=".3f"),
    "silenced": Quantity("Silenced users", "%", ".1f"),
    "episodes": Quantity("Episodes", form=",.1f"),
    "gain_on_wmmse_episodes": Quantity("Gain on WMMSE's episodes", "%", "+.1f"),
    "share_of_wmmse": Quantity("Share of WMMSE's rate", "%", ".1f"),
}
BIT_COUNTS = ("bits_per_slot", "bits_per_slot_unicast", "bits_per_bs")
DIFFERENCE = Quantity("Difference", _RATE, "+.3f")

_KEYS = {
    "scheme": "Scheme",
    "variant": "Variant",
    "network": "Network",
    "channel": "Channel model",
    "model": "Model",
    "seed": "Seed",
    "power_dbm": "Transmit power (dBm)",
    "csi_error_db": "Channel estimation error (dB)",
    "channel.speed_kmh": "User speed (km/h)",
    "network.n_cells": "Cells",
    "network.users_per_cell": "Users a cell",
    "model.width": "Width",
    "agent.learning_rate": "Learning rate",
    "agent.gamma": "Discount γ",
    "backhaul.bits": "Bit budget",
    "backhaul.delay_slots": "Backhaul delay (slots)",
    "backhaul.loss": "Chance of message loss",
    "report.delay_slots": "Report delay (slots)",
    "report.step_db": "Report quantiser step (dB)",
    "scheduler.kind": "Scheduler",
    "scheme.pricing.damping": "Damping",
    "scheme.pricing.prediction": "Prediction",
}


def label(column: str) -> str:
    """The axis label of a metric or a swept key."""
    return METRICS[column].label if column in METRICS else _KEYS.get(column, column)


def cell(entry: Mapping[Any, Any], metric: str) -> str:
    """A metric of one scheme, with its interval."""
    return METRICS[metric].text(entry.get(metric), entry.get(f"{metric}_ci95"))


def setting(value: Any) -> str:
    """A swept value; empty where a variant does not sweep its key."""
    if missing(value):
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def is_metric(column: str) -> bool:
    """Whether a column of a sweep was measured, rather than set."""
    return column.removesuffix("_ci95") in METRICS or column == "fitted_on_scored"


def in_order(schemes: Iterable[str]) -> list[str]:
    """Each name once: the built-in schemes in their order, then the user's."""
    names = dict.fromkeys(schemes)
    built_in = [name for name in SCHEME_NAMES if name in names]
    return built_in + [name for name in names if name not in SCHEME_NAMES]
