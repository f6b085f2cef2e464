"""Swept keys and their values in words, for axes, titles and the headings of tables."""

import re
from typing import Any

from pipeline.report.csv_rows import missing
from pipeline.report.metrics import SWEEP_METRICS
from pipeline.schemes.table import LEARNING, LOCAL, REFERENCE, SCHEMES

UNTRAINED = "_untrained"
"""A policy whose name is that of a learned scheme and this ending is shown as its control."""
_KEYS = {
    "network": "Antennas and cells",
    "channel": "Channel model",
    "model": "Q-network",
    "training_seed": "Training seed",
    "data.seed": "Seed of the channels",
    "power_dbm": "Transmit power (dBm)",
    "noise_dbm": "Noise power (dBm)",
    "csi_error_db": "Channel estimation error (dB)",
    "csi_filter": "Filtered estimates",
    "channel.speed_kmh": "User speed (km/h)",
    "network.n_cells": "Cells",
    "network.n_antennas": "Antennas per BS",
    "agent.gamma": "Discount γ",
    "agent.episodes": "Training episodes",
    "backhaul.bits": "Budget (bits per slot)",
    "bits_per_bs": "Backhaul bits per BS and slot",
    "backhaul.delay_slots": "Backhaul delay (slots)",
    "backhaul.loss": "Probability of message loss",
    "report.delay_slots": "Report delay (slots)",
    "report.step_db": "Report quantiser step (dB)",
    "scheduler.kind": "Scheduler",
    "network.user_antennas": "Antennas per user",
    "link.kind": "Link",
    "link.max_rate": "Highest rate (bit/s/Hz)",
    "sounding.period_slots": "Sounding period (slots)",
    "sounding.power_dbm": "Sounding power (dBm)",
    "sounding.users": "Other cells' users sounded",
    "sounding.pilots": "Orthogonal pilots",
    "sounding.alpha": "Power control α",
    "sounding.policy": "Sounding policy",
    "link.layers": "Most layers per user",
    "link.harq": "HARQ",
    "channel.precoding_hz": "Precoding bandwidth (Hz)",
    "link.max_streams": "Most streams per cell",
    "feedback.kind": "Feedback",
    "feedback.uplink_covariance": "Uplink covariance",
    "traffic.kind": "Traffic",
    "traffic.load_mbps": "Offered load per cell (Mbit/s)",
    "traffic.file_mb": "File size (MB)",
}
_NETWORK = re.compile(r"\bnt(\d+)_nc(\d+)\b")
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "kmh": "km/h", "m": "m", "s": "s", "slots": "slots"}
_VALUES = {
    "scheme": {name: row.label for name, row in SCHEMES.items()}
    | {name + UNTRAINED: f"{SCHEMES[name].label}, untrained" for name in LEARNING},
    "channel": {
        "jakes": "Jakes",
        "gauss_markov": "Gauss-Markov",
        "static": "Static",
        "rician": "Rician",
        "umi": "3GPP UMi",
        "uma": "3GPP UMa",
        "rma": "3GPP RMa",
        "inh": "3GPP InH",
    },
    "model": {
        "equivariant": "Equivariant",
        "mlp": "MLP, 128 wide",
        "mlp_paper": "MLP, unsorted users",
        "mlp_centred": "MLP, centred gains",
        **{f"mlp_{width}": f"MLP, {width} wide" for width in (64, 256, 512)},
    },
    "reference": {name: row.label for name, row in SCHEMES.items()},
    "feedback.uplink_covariance": {"true": "Yes", "True": "Yes", "false": "No", "False": "No"},
    "link.kind": {"shannon": "Shannon", "nr": "5G NR"},
    "feedback.kind": {"none": "TDD", "type1": "Type I", "type2": "Type II", "exact": "Unquantised"},
    "traffic.kind": {"full_buffer": "Full buffers", "ftp": "FTP model 3"},
    "scheduler.kind": {"proportional_fair": "Proportional fair", "round_robin": "Round robin"},
}
_PHRASES = {
    "backhaul.delay_slots": "{} slots late",
    "network.user_antennas": "users with {} antennas",
    "feedback.kind": "FDD ({})",
    "feedback.kind=none": "TDD",
    "feedback.uplink_covariance=true": "with the uplink covariance",
    "feedback.uplink_covariance=false": "without the uplink covariance",
}
MOMENTS = {
    "gain": "steady state",
    "gain_first_round": "after the first round",
    "gain_first_round_mean": "mean over the first round",
}
"""These metrics are one gain, taken at different times."""


def label(column: str, reference: str = REFERENCE, local: str | None = None) -> str:
    """The name of a metric or a swept key, with its unit.

    Gains are over `reference`, or over `local`, which is the best scheme without bits.
    """
    if column in SWEEP_METRICS and column not in _KEYS:
        name = SWEEP_METRICS[column].label
        if local not in (None, LOCAL):
            name = name.replace(SCHEMES[LOCAL].label.lower(), in_words("scheme", str(local)))
        return name.replace(SCHEMES[REFERENCE].label, in_words("scheme", reference))
    *words, last = column.rpartition(".")[2].split("_")
    words.append(f"({_UNITS[last]})" if words and last in _UNITS else last)
    return _KEYS.get(column, capitalised(" ".join(words)))


def setting(value: Any) -> str:
    """A swept value as it is typed; empty where a variant does not sweep its key."""
    if missing(value):
        return ""
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def in_words(key: str, text: str) -> str:
    """A swept value as a figure shows it."""
    if key == "network" and (size := _NETWORK.fullmatch(text)):
        return f"{size[1]} antennas, {size[2]} cells"
    return capitalised(text) if key == "variant" else _VALUES.get(key, {}).get(text, text)


def networks_in_words(text: str) -> str:
    return _NETWORK.sub(r"\1 antennas and \2 cells", text)


def in_table(key: str, value: Any) -> str:
    """A swept value as a table shows it. A variant's name stays as it is typed."""
    return setting(value) if key == "variant" else in_words(key, setting(value))


def condition(key: str, text: str) -> str:
    """A key at one value, as the title of a panel or the label of a line."""
    if f"{key}={text.lower()}" in _PHRASES:
        return capitalised(phrase(key, text))
    if text and key in ("variant", "network", *_VALUES):
        return in_words(key, text)
    return f"{label(key)}: {text or 'default'}"


def phrase(key: str, text: str) -> str:
    """A key at one value, as words that follow the name of a scheme or other such words."""
    words = _PHRASES.get(f"{key}={text.lower()}") or _PHRASES.get(key)
    return words.format(in_words(key, text)) if words else condition(key, text)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
