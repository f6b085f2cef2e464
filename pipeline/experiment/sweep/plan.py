"""The plan of a sweep: its file, and the checked jobs that the file stands for."""

import math
import re
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, islice, product
from pathlib import Path
from typing import Any, cast

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline.errors import InputError, one_of, readable, require
from pipeline.experiment.config import checkpoints
from pipeline.experiment.config.composition import (
    compose,
    for_scheme,
    key_of,
    keys_set_by,
    parse,
    unchanged_learner,
    yaml_fault,
)
from pipeline.experiment.config.hydra_adapter import Override
from pipeline.experiment.config.schema import Config
from pipeline.experiment.sweep.from_case import with_cases
from pipeline.records import encoding_of
from pipeline.schemes.table import LEARNING
from pipeline.sources import RESOURCES

MAX_JOBS = 1000
FORMAT_VERSION = 1


class JobsFailed(RuntimeError):
    """Some jobs of a sweep failed. The others are reported."""


@dataclass
class Study:
    """A sweep file. docs/sweeps.md explains its keys."""

    format_version: int = FORMAT_VERSION
    title: str = ""
    overrides: list[str] = field(default_factory=list)
    """As on the command line. Those with several values span a grid."""
    variants: dict[str, list[str]] = field(default_factory=dict)
    """Further overrides by name. The grid is run for each."""
    cumulative: bool = False
    """Each variant also takes the overrides of those before it."""
    training: list[str] = field(default_factory=list)
    """Overrides for training alone, so that one policy is scored under many conditions."""
    training_of: dict[str, list[str]] = field(default_factory=dict)
    """Further such overrides, each list for the training of one learned scheme."""
    figure: dict[str, Any] = field(default_factory=dict)
    """What the table and the figure show; passed to `pipeline.report`."""

    @property
    def every_override(self) -> list[str]:
        lists = self.overrides, self.training, *self.training_of.values(), *self.variants.values()
        return list(chain(*lists))

    def for_training(self, scheme: str) -> dict[str, str]:
        """The overrides that apply only to the training of this scheme, by key."""
        return {key_of(text): text for text in (*self.training, *self.training_of.get(scheme, ()))}


@dataclass(frozen=True)
class Job:
    """One point of a sweep."""

    variant: str
    point: dict[str, Any]
    """The value of each swept key."""
    config: Config
    trainings: dict[str, Config]
    """The config that trains each learned scheme which has no checkpoint."""
    checkpoints: dict[str, Path]

    @property
    def schemes(self) -> list[str]:
        """All that it may score."""
        config = self.config
        unasked = [*config.default_schemes, *self.trainings, *self.checkpoints, *config.own_schemes]
        wanted = unasked if config.schemes is None else config.schemes
        return list(dict.fromkeys([config.reference, *wanted]))

    @property
    def name(self) -> str:
        parts = [self.variant, *(f"{key}={value}" for key, value in self.point.items())]
        return " ".join(filter(None, parts)) or self.config.scenario


def sweep_files() -> dict[str, Path]:
    """The sweeps by name. Those in ./sweeps replace the packaged ones."""
    folders = (RESOURCES / "sweeps", Path("sweeps"))
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def load_study(name: str) -> Study:
    files = sweep_files()
    require(name in files, f"+sweep={name} is unknown: use one of {', '.join(files)}.")
    path = files[name]
    try:
        source = path.read_text(encoding=encoding_of(path))
        content: Any = OmegaConf.to_container(OmegaConf.create(source))
        readable(path, content.get("format_version", FORMAT_VERSION), FORMAT_VERSION)
        # Names stay as they are typed, though YAML would read 1.10 as a number and `no` as false.
        typed = yaml.load(source, yaml.BaseLoader) or {}
        if not isinstance(content.get("title", ""), str):
            content["title"] = typed["title"]
        variants = content.get("variants", {})
        if not all(isinstance(variant, str) for variant in variants):
            content["variants"] = dict(zip(typed["variants"], variants.values(), strict=True))
        study = cast(
            Study, OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Study), content))
        )
    except InputError:
        raise
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}, is not Unicode text: save it as UTF-8.") from error
    except (
        OmegaConfBaseException,
        yaml.YAMLError,
        AssertionError,
        AttributeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path} is not a sweep file: {yaml_fault(error)}.") from error
    for scheme in study.training_of:
        one_of(f"{path}: training_of", scheme, LEARNING)
    for text in study.every_override:
        require(isinstance(text, str), f"{files[name]}: write {text} as KEY=VALUE.")
    shared = study.overrides
    return replace(
        study,
        overrides=with_cases(shared, shared),
        variants={variant: with_cases(own, shared) for variant, own in study.variants.items()},
        training=with_cases(study.training, shared),
        training_of={name: with_cases(own, shared) for name, own in study.training_of.items()},
    )


def added_schemes(overrides: Sequence[str]) -> list[str]:
    """The user's own schemes that these overrides name."""
    found = (re.fullmatch(r"scheme\.(\w+)\.target", key) for key in keys_set_by(overrides))
    return [each[1] for each in found if each]


def expand(study: Study, overrides: Sequence[str], *, trains: bool) -> list[Job]:
    """Every job, checked. Without `trains`, checkpoints are looked for in `out`.

    A scheme that the overrides add is scored in every job, unless they also set `schemes`.
    """
    points: list[tuple[str, dict[str, str], list[str]]] = []
    changes: list[str] = []
    for variant, own in (study.variants or {"": []}).items():
        changes = [*changes, *own] if study.cumulative else own
        merged = {
            key_of(text): parse(_with_ranges_listed(text))
            for text in (*study.overrides, *changes, *overrides)
        }
        choices = {key: list(islice(_choices(item), MAX_JOBS + 1)) for key, item in merged.items()}
        swept = [key for key, item in merged.items() if item.is_sweep_override()]
        count = math.prod(map(len, choices.values()))
        require(count > 0, "A swept key has no values: check its range.")
        require(len(points) + count <= MAX_JOBS, f"A sweep takes up to {MAX_JOBS} jobs: split it.")
        for chosen in product(*choices.values()):
            points.append((variant, dict(zip(choices, chosen, strict=True)), swept))

    composed = cache(compose)
    added = [] if "schemes" in map(key_of, overrides) else added_schemes(overrides)
    return [_job(*point, added, study if trains else None, composed) for point in points]


def _job(
    variant: str,
    texts: dict[str, str],
    swept: list[str],
    added: list[str],
    training: Study | None,
    composed: Callable[[tuple[str, ...]], Config],
) -> Job:
    config = composed(tuple(texts.values()))
    if added and config.schemes is not None:
        config = replace(config, schemes=list(dict.fromkeys([*config.schemes, *added])))
    trainings = {}
    if training is None:
        found = checkpoints.found_checkpoints(config)
    else:
        found = checkpoints.given_checkpoints(config)
        for name in _to_train(config, found):
            scheme = config.agent.scheme if name == config.agent.name else name
            under = tuple((texts | training.for_training(scheme)).values())
            trainings[name] = _training_of(name, config, under, composed)
            checkpoints.check_training(trainings[name])
        packaged = checkpoints.packaged_checkpoints(config)
        found = {name: path for name, path in packaged.items() if name not in trainings} | found
    checkpoints.check_scoring(config, found, coming=trainings)
    point = {key: _value(texts[key]) for key in swept}
    return Job(variant, point, config, trainings, found)


def _to_train(config: Config, given: Container[str]) -> list[str]:
    """The learned schemes and the named policy that are to be scored, and have no checkpoint."""
    agent, wanted = config.agent, config.schemes
    if wanted is None:
        only_fitted = agent.name is None and config.is_multi_user(config.reference)
        wanted = [] if only_fitted else [agent.scheme, agent.policy_name]
        wanted.append(config.reference)
    learned = (*LEARNING, agent.policy_name)
    return [name for name in dict.fromkeys(wanted) if name in learned and name not in given]


def _training_of(
    name: str, config: Config, under: tuple[str, ...], composed: Callable[[tuple[str, ...]], Config]
) -> Config:
    """The config that trains one of them, from the overrides of the job's training."""
    if name == config.agent.policy_name:
        return composed(under)
    if name == config.agent.scheme:
        return unchanged_learner(composed(under), under)
    return composed(tuple(for_scheme(name, under)))


def _value(text: str) -> Any:
    """A number as a number, and anything else as text."""
    value = parse(text).value()
    return value if type(value) in (int, float, str) else text.partition("=")[2]


def _with_ranges_listed(text: str) -> str:
    """List the values of a range that is sorted, as Hydra would sort its bounds and get others."""

    def listed(found: re.Match[str]) -> str:
        values = islice(_choices(parse(f"values={found[0]}")), MAX_JOBS + 1)
        texts = [value.partition("=")[2] for value in values]
        require(bool(texts), "A swept key has no values: check its range.")
        return f"choice({','.join(texts)})"

    if "sort(" in text and parse(text).is_range_sweep():
        return re.sub(r"\brange\([^()]*\)", listed, text)
    return text


def _choices(override: Override) -> Iterator[str]:
    if not override.is_sweep_override():
        return iter([str(override.input_line)])
    require(override.is_discrete_sweep(), f"{override.input_line}: list values, or use range().")
    return (f"{override.get_key_element()}={text}" for text in override.sweep_string_iterator())
