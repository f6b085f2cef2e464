"""Run the cases of a golden entry, and reduce each to a few numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass, replace
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import yaml

from pipeline.api import Channel, Channels, draw_channels, load_channels, make_scheme
from pipeline.errors import require
from pipeline.experiment.config.composition import compose
from pipeline.experiment.config.schema import Config
from pipeline.report.metrics import summarise_all
from pipeline.schemes.table import SCHEMES
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from pipeline.simulator.scores import Scores
from pipeline.simulator.traffic import TrafficResults
from tests.golden import commands
from tests.golden.entries import ENTRIES, STUDY, TOY, TOY_TRAINING
from tests.golden.probes import MultiUserProbe, OneBeamProbe
from tests.golden.table import Values

_ROUNDING = 1e-7
_PROBES: dict[str, type] = {"one_beam": OneBeamProbe, "multi_user": MultiUserProbe}


def measure(name: str, perturbation: int = 0) -> list[Values]:
    """The values of each case of an entry.

    Each `perturbation` but 0 moves every channel coefficient by about one part in 10^7, in a way of
    its own. That stands for the rounding of another processor.
    """
    if name.startswith("metric."):
        return [_metric(name.removeprefix("metric."))]
    with _perturbed(perturbation):
        return [_run(name.split("+"), case) for case in ENTRIES[name]]


def _run(subjects: list[str], case: str) -> Values:
    if "evaluate" in subjects:
        return commands.evaluated(_overrides(case))
    if "sweep" in subjects:
        return commands.swept(STUDY, _overrides(case))
    name = next((name for name in subjects if name in SCHEMES), None)
    if name and SCHEMES[name].agent:
        overrides = _overrides(f"{TOY_TRAINING} {case}")
        with commands.trained(name, overrides) as (checkpoint, training):
            scheme = make_scheme(name, checkpoint=checkpoint)
        return training | _scored({"": scheme}, compose(overrides))
    config = _config(case)
    if names := config.schemes or ([name] if name else []):
        [name] = names
        return _scored({"": make_scheme(name, options=config.scheme.get(name))}, config)
    kinds = [kind for kind in subjects if kind in _PROBES] or _PROBES
    return _scored({f"{kind} ": _PROBES[kind]() for kind in kinds}, config)


def _scored(schemes: Mapping[str, Any], config: Config) -> Values:
    """Fit and score some schemes. Each is given under the prefix of its values' names."""
    training, test = _channels(config, "train"), _channels(config, "test")
    system = with_filter(config.system, training)
    values: Values = {}
    for prefix, scheme in schemes.items():
        scheme.fit(training, system)
        summary = _summary(score(scheme, test, system, config.seed))
        values |= {prefix + key: numbers for key, numbers in summary.items()}
    return values


def _overrides(case: str) -> list[str]:
    """Those of the toy and of the case, with only the last for each key."""
    return list({text.partition("=")[0]: text for text in f"{TOY} {case}".split()}.values())


def _config(case: str) -> Config:
    """Hydra is slow, so it composes only the defaults. The case's keys are set afterwards."""
    pairs = (text.split("=") for text in _overrides(case))
    return _changed(_defaults(), {key: yaml.safe_load(text) for key, text in pairs})


@cache
def _defaults() -> Config:
    return compose([])


def _changed(node: Any, changes: Mapping[str, Any]) -> Any:
    """A copy of a tree of settings, with the values of some dotted keys replaced."""
    children, own = vars(node) if is_dataclass(node) else node, {}
    for name in {key.partition(".")[0] for key in changes}:
        below = {k.partition(".")[2]: v for k, v in changes.items() if k.startswith(f"{name}.")}
        own[name] = _changed(children[name], below) if below else changes[name]
    return node | own if isinstance(node, dict) else replace(node, **own)


def _channels(config: Config, split: str) -> Channels:
    """With `channel=file`, an array of the default model stands for the file."""
    episodes, seed = getattr(config.data, split), config.data.seed
    if not config.from_file:
        return draw_channels(config.network, config.channel, episodes, seed, split)
    drawn = draw_channels(
        config.network, Channel(slots=config.channel.slots), episodes, seed, split
    )
    return load_channels(drawn.read(), config.network, assign=config.channel.assign)


@contextmanager
def _perturbed(perturbation: int) -> Iterator[None]:
    """Perturb all channels that are read meanwhile, by the commands too. Streams stay exact."""
    exact = Channels.fading

    def fading(channels: Channels) -> Any:
        if not perturbation or channels.streams:
            return exact(channels)
        h = np.asarray(channels.reader(channels.span.start, channels.span.stop))
        noise = np.random.default_rng(perturbation).normal(size=(*h.shape, 2)) @ (1, 1j)
        moved = (h * (1 + _ROUNDING * noise)).astype(np.complex64)
        return exact(replace(channels, reader=lambda start, stop: moved))

    with patch.object(Channels, "fading", fading):
        yield


def _summary(scores: Scores) -> Values:
    """Means over thirds of the slots, the users and the files, so that a shift or a swap shows."""

    def thirds(values: np.ndarray) -> np.ndarray:
        parts = np.array_split(np.nan_to_num(values.astype(float)), 3, axis=1)
        return np.array([part.mean() for part in parts])

    figures = {
        "slot_rate": thirds(scores.slot_rate),
        "user_rate": thirds(scores.user_rate),
        "bits": np.array([scores.bits.mean(), scores.bits_unicast.mean()]),
    }
    if scores.blocks is not None:
        figures["blocks"] = scores.blocks.mean(0)
    for key in (
        "streams",
        "utilisation",
        "radiated_power",
        "air_bits",
        "efficiency",
        "feedback_bits",
    ):
        if (values := getattr(scores, key)) is not None:
            figures[key] = np.array([np.mean(values)])
    if traffic := scores.traffic:
        figures["file_mbps"] = thirds(traffic.file_mbps)
        for key in "files", "unfinished", "offered_mbps", "served_mbps":
            figures[key] = getattr(traffic, key).mean(keepdims=True)
    return {key: values.tolist() for key, values in figures.items()}


def _metric(name: str) -> Values:
    """A metric and its interval, of scores that no change to the simulator moves."""
    rows = [table["mine"] for table in _made_up_metrics()]
    require(any(name in row for row in rows), f"The made-up scores give no {name}: extend them.")
    return {key: [row[key] for row in rows if key in row] for key in (name, f"{name}_ci95")}


@cache
def _made_up_metrics() -> list[dict[str, dict[str, Any]]]:
    """Of random scores, beside the yardsticks of either kind of scheme."""

    def made_up(seed: int, episodes: int) -> Scores:
        def draw(number: int, *shape: int) -> np.ndarray:
            return np.random.default_rng([seed, number]).random(shape)

        user_rate = (1 + seed) * draw(0, episodes, 12) ** 3
        user_rate[0, -1] = np.nan
        blocks = np.round(draw(1, episodes, 2) * (100, 10)) + np.array([10, 0])
        slot_rate, bits = 1 + seed + draw(2, episodes, 20), draw(3, 2, 20) * [[5], [20]]
        file_mbps = (20 + 5 * seed) * draw(5, episodes, 9)
        file_mbps[0, -1] = np.nan
        unfinished, offered, served, utilisation, radiated, air_bits = draw(6, 6, episodes)
        return Scores(
            slot_rate,
            user_rate,
            bits[0],
            bits[1],
            n_cells=4,
            round_slots=3,
            streams=1 + draw(4, episodes),
            blocks=blocks,
            traffic=TrafficResults(file_mbps, unfinished.round(), 1 + offered, served),
            utilisation=utilisation,
            radiated_power=radiated,
            air_bits=air_bits,
            efficiency=0.7,
            feedback_bits=100 * draw(7, episodes),
        )

    tables = []
    for names in ("local_pricing", "wmmse", "wmmse_best"), ("mu_local", "mu_wmmse"):
        scores = {
            name: made_up(seed, 30 if "wmmse" in name else 40)
            for seed, name in enumerate(["reference", names[0], "mine", *names[1:]])
        }
        tables.append(summarise_all(scores, "reference", slot_s=1e-3))
    return tables
