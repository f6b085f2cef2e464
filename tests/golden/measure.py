"""Run the cases of a golden entry, and reduce each to a few numbers."""

import tempfile
from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from safetensors.numpy import load_file

from pipeline.api import Channel, Channels, draw_channels, load_channels, make_scheme
from pipeline.errors import require
from pipeline.experiment.config.composition import GROUPS, compose
from pipeline.experiment.config.schema import Config
from pipeline.learning.evolution import training as evolution
from pipeline.report.metrics import summarise_all
from pipeline.schemes.table import SCHEMES
from pipeline.settings.learning import MU_LEARNED
from pipeline.simulator.recorders import score
from pipeline.simulator.scores import Scores
from pipeline.simulator.sounding.filters import with_filter
from pipeline.simulator.traffic import TrafficResults
from tests.golden.entries import ENTRIES, TOY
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
    return [_run(name.split("+"), case_config(case), perturbation) for case in ENTRIES[name]]


def case_config(case: str) -> Config:
    """Hydra is slow, so it composes only the config groups. The other keys are set afterwards."""
    overrides = dict(text.split("=") for text in f"{TOY} {case}".split())
    groups = tuple(f"{group}={overrides.pop(group)}" for group in GROUPS if group in overrides)
    changes = {key: yaml.safe_load(text) for key, text in overrides.items()}
    return _changed(_composed(groups), changes)


_composed = cache(compose)


def _changed(node: Any, changes: Mapping[str, Any]) -> Any:
    """A copy of a tree of settings, with the values of some dotted keys replaced."""
    children, own = vars(node) if is_dataclass(node) else node, {}
    for name in {key.partition(".")[0] for key in changes}:
        below = {k.partition(".")[2]: v for k, v in changes.items() if k.startswith(f"{name}.")}
        own[name] = _changed(children[name], below) if below else changes[name]
    return node | own if isinstance(node, dict) else replace(node, **own)


def _run(conditions: list[str], config: Config, perturbation: int) -> Values:
    training, validation, test = (
        _perturbed(_channels(config, split), perturbation)
        for split in ("train", "validation", "test")
    )
    system = with_filter(config.system, training)
    schemes = config.schemes or [name for name in conditions if name in SCHEMES]
    values: Values = {}
    if not schemes:
        for kind in [name for name in conditions if name in _PROBES] or _PROBES:
            scores = score(_PROBES[kind](), test, system, config.seed)
            values |= {f"{kind} {key}": each for key, each in _summary(scores).items()}
        return values
    [name] = schemes
    with tempfile.TemporaryDirectory() as folder:
        checkpoint = Path(folder, "policy.safetensors")
        if SCHEMES[name].agent:
            values = _train(config, training, validation, checkpoint)
        scheme = make_scheme(name, options=config.scheme.get(name), checkpoint=checkpoint)
    scheme.fit(training, system)
    return values | _summary(score(scheme, test, system, config.seed))


def _channels(config: Config, split: str) -> Channels:
    """With `channel=file`, an array of the default model stands for the file."""
    episodes, seed = getattr(config.data, split), config.data.seed
    if not config.from_file:
        return draw_channels(config.network, config.channel, episodes, seed, split)
    drawn = draw_channels(
        config.network, Channel(slots=config.channel.slots), episodes, seed, split
    )
    return load_channels(drawn.read(), config.network, assign=config.channel.assign)


def _perturbed(channels: Channels, perturbation: int) -> Channels:
    if not perturbation or channels.streams:
        return channels

    def read(start: int, stop: int) -> np.ndarray:
        h = np.asarray(channels.reader(start, stop))
        noise = np.random.default_rng(perturbation).normal(size=(*h.shape, 2)) @ (1, 1j)
        return (h * (1 + _ROUNDING * noise)).astype(np.complex64)

    return replace(channels, reader=read)


def _train(config: Config, training: Channels, validation: Channels, checkpoint: Path) -> Values:
    settings = config.agent, training, validation, config.system
    if config.agent.scheme == MU_LEARNED:
        curve = evolution.train(*settings, seed=config.seed, checkpoint=checkpoint)
        figures, prefix = ("training_merit", "validation_merit"), "weights/"
    else:
        from pipeline.learning.training import train  # torch is slow to import

        curve = train(config.model, *settings, seed=config.seed, checkpoint=checkpoint)
        figures, prefix = ("loss", "validation_rate"), ""
    arrays = load_file(checkpoint)
    weights = np.concatenate([arrays[name].ravel() for name in arrays if name.startswith(prefix)])
    return {
        **{key: [row[key] or 0.0 for row in curve] for key in figures},
        "weights": [float(np.linalg.norm(weights.astype(float)))],
    }


def _summary(scores: Scores) -> Values:
    """Means over thirds of the slots and of the users, so that a shift or a swap shows."""

    def thirds(values: np.ndarray) -> np.ndarray:
        parts = np.array_split(np.nan_to_num(values.astype(float)), 3, axis=1)
        return np.array([part.mean() for part in parts])

    figures = {
        "slot_rate": thirds(scores.slot_rate),
        "user_rate": thirds(scores.user_rate),
        "bits": np.array([scores.bits.mean(), scores.bits_unicast.mean()]),
        "streams": None if scores.streams is None else scores.streams.mean(keepdims=True),
        "blocks": None if scores.blocks is None else scores.blocks.mean(0),
    }
    return {key: values.tolist() for key, values in figures.items() if values is not None}


def _metric(name: str) -> Values:
    """A metric and its interval."""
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
        )

    tables = []
    for names in ("local_pricing", "wmmse", "wmmse_best"), ("mu_local", "mu_wmmse"):
        scores = {
            name: made_up(seed, 30 if "wmmse" in name else 40)
            for seed, name in enumerate(["reference", names[0], "mine", *names[1:]])
        }
        tables.append(summarise_all(scores, "reference", slot_s=1e-3))
    return tables
