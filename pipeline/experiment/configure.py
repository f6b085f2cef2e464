"""What dvc.yaml runs: `python -m pipeline.experiment.configure [--run STEP] OVERRIDES`.

`dvc repro` does not compose Hydra configs. Without `--run`, this writes what each later step of a
scenario depends on, so that an edit reruns only the steps that it can change. With it, it runs one.
Either way, the values in params.yaml, where `dvc exp run -S` puts them, win over the overrides.
With `--reports`, it writes the recipes of the calibration and the figures, which have no scenario.
`--run toy` trains and scores in one step, so that DVC's table of experiments has few columns.
"""

import argparse
import importlib
import importlib.util
import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

if importlib.util.find_spec("hydra") is None:
    sys.exit("Error: this Python lacks thinbeam's packages: activate .venv, or use `make repro`.")

import yaml

from pipeline.errors import InputError, one_of, require
from pipeline.experiment import project_folder
from pipeline.experiment.cache.keys import (
    Recipe,
    channel_recipe,
    evaluation_recipe,
    training_recipe,
)
from pipeline.experiment.cli import run_stage, short_errors
from pipeline.experiment.config.checkpoints import given_checkpoints, starting_point
from pipeline.experiment.config.composition import (
    as_overrides,
    compose,
    for_scheme,
    key_of,
    parse,
    unchanged_learner,
    value_of,
    yaml_fault,
)
from pipeline.experiment.config.hydra_adapter import quoted
from pipeline.experiment.config.schema import OWN_CODE_HASH, UNCHANGED, Config
from pipeline.records import encoding_of, write_json, write_text
from pipeline.schemes.table import LEARNING, SCHEMES
from pipeline.settings.radio import STANDARD_MODELS
from pipeline.sources import REPORTING, digest, file_digest, source_digest

_PARAMS = Path("params.yaml")
_TOY_GAINS = Path("results", "toy.json")
_PLANNED = ("out", "runs", "pages")
_READ_BY_EVALUATE = ("agent.name", "agent.state", "model.target", "model._target_")
_FLAGS = ("by_default", "costly", "headline")
"""What the table of schemes decides of the files that `evaluate` writes."""


def changes() -> list[str]:
    """The values in params.yaml, as overrides."""
    if not _PARAMS.exists():
        return []
    try:
        tree = dict(yaml.safe_load(_PARAMS.read_text(encoding=encoding_of(_PARAMS))) or {})
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise InputError(f"{_PARAMS} is not a tree of config keys: {yaml_fault(error)}.") from error
    tree.pop(OWN_CODE_HASH, None)
    changed = [text for text in as_overrides(tree) if text.partition("=")[2] != UNCHANGED]
    for key in map(key_of, changed):
        require(key not in _PLANNED, f"{key} names the outputs of stages: change it in dvc.yaml.")
    return [f"++{text}" for text in changed]


def _own_scheme() -> str:
    """The learned scheme that the `agent` and `model` of params.yaml are for."""
    own = str(parse(f"agent.scheme={value_of(changes(), 'agent.scheme') or 'dqn'}").value())
    one_of("agent.scheme", own, LEARNING)
    return own


def overrides_of(step: str, planned: Sequence[str]) -> list[str]:
    """As in a sweep, `agent`, `model` and `init` are for the scheme of `agent.scheme` alone."""
    overrides = [str(parse(text).input_line) for text in planned] + changes()
    if step in LEARNING:
        if step == _own_scheme():
            return [f"agent={SCHEMES[step].agent}", *overrides]
        return for_scheme(step, overrides)
    kept = _READ_BY_EVALUATE if step == "evaluate" else ()
    return [
        text
        for text in overrides
        if (key_of(text) in kept or not key_of(text).startswith(("agent", "model", "init")))
        and text != f"++agent.name={_own_scheme()}"
    ]


def _training_recipe(config: Config) -> Recipe:
    init = starting_point(config)
    return training_recipe(config) | {"init": init and file_digest(init)}


def _note_unwatched_code(config: Config) -> None:
    """`dvc exp run` hashes a user's code wherever it lies, but `dvc repro` composes no config."""
    for key, target in config.own_code.items():
        if not Path(target).resolve().is_relative_to(Path("conf").resolve()):
            print(
                f"Note: `dvc exp run` sees an edit to the code of {key}. For plain `dvc repro` to "
                "see it too, keep its file in conf/."
            )


def configure(planned: Sequence[str]) -> None:
    """Write `out`/recipes/STEP.yaml for generate, each training with one beam, and evaluate."""
    config = compose(overrides_of("evaluate", planned))
    sizes = {key: getattr(config.data, key) for key in ("train", "validation", "test")}
    recipes = {"generate": channel_recipe(config) | sizes}
    one_beam = [name for name in LEARNING if not SCHEMES[name].multi_user]
    named = {}
    for scheme in [] if config.is_multi_user(config.reference) else one_beam:
        training = compose(overrides_of(scheme, planned))
        recipes[scheme] = _training_recipe(training)
        _note_unwatched_code(training)
        if (name := training.agent.policy_name) != scheme:
            # No stage lists this checkpoint, so its recipe stands for it.
            named[name] = digest(recipes[scheme])
    given = {name: file_digest(path) for name, path in given_checkpoints(config).items()}
    scoring = evaluation_recipe(config, config.schemes or list(SCHEMES))
    for name in scoring["schemes"].keys() & SCHEMES.keys():
        scoring["schemes"][name] |= {flag: getattr(SCHEMES[name], flag) for flag in _FLAGS}
    report = source_digest("pipeline.experiment.results", within=REPORTING)
    recipes["evaluate"] = scoring | {
        "checkpoints": given | named,
        "report": report,
        "reference": config.reference,
    }
    _write_recipes(config.out_dir, recipes)


def configure_reports(planned: Sequence[str]) -> None:
    """Write `out`/recipes/STEP.yaml for the calibration that the overrides give, and figures."""
    config = compose(planned)
    computed = ["pipeline.radio.models.tr38901.calibration", "pipeline.report.calibration"]
    computed += ["pipeline.radio.models.tr38901.itu_calibration"]
    computed += [f"pipeline.radio.models.{model}" for model in STANDARD_MODELS]
    calibration = channel_recipe(config) | {
        "drops": config.episodes or config.data.test,
        "source": source_digest(*computed),
        "command": source_digest("pipeline.inspect", within=()),
    }
    # The table of schemes holds their labels, colours and order, and hashes of code leave it out.
    rows = [(name, asdict(replace(row, options=None))) for name, row in SCHEMES.items()]
    figures = {"source": source_digest("pipeline.figures"), "schemes": digest(rows)}
    _write_recipes(config.out_dir, {"calibration": calibration, "figures": figures})


def _write_recipes(out: Path, recipes: Mapping[str, Recipe]) -> None:
    for step, recipe in recipes.items():
        write_text(out / "recipes" / f"{step}.yaml", yaml.safe_dump(recipe, sort_keys=False))


def run_step(step: str, planned: Sequence[str]) -> None:
    """Run a stage, or the training of one learned scheme."""
    overrides = overrides_of(step, planned)
    if project_folder() != Path() and "cache_dir" not in map(key_of, overrides):
        overrides.append(f"cache_dir={quoted(str(project_folder() / compose([]).cache_dir))}")
    name = "train" if step in LEARNING else step
    stage = getattr(importlib.import_module(f"pipeline.{name}"), name)
    run_stage(stage, overrides)
    if name == "train" and (config := compose(overrides)).agent.policy_name != step:
        # The stage's own output is the unchanged learner, beside which the named one is scored.
        stage(replace(unchanged_learner(config, overrides), run_name=f"train {step} unchanged"))


def run_toy(planned: Sequence[str]) -> None:
    """Train and score the scheme of `agent.scheme`, or score `schemes`, and write their gains."""
    own = _own_scheme()
    scoring = [f"schemes=[{own}]", *planned]
    config = compose(overrides_of("evaluate", scoring))
    if {own, *config.named_policies} & set(config.schemes or [own]):
        run_step(own, planned)
    run_step("evaluate", scoring)
    metrics = json.loads((config.out_dir / "metrics.json").read_text(encoding="utf-8"))
    gains = {name: entry["gain"] for name, entry in metrics.items() if name != config.reference}
    write_json(
        _TOY_GAINS, {f"{name}.gain": gain and round(gain, 4) for name, gain in gains.items()}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    steps = ["generate", *LEARNING, "evaluate", "figures", "toy"]
    parser.add_argument("--run", choices=steps)
    parser.add_argument("--reports", action="store_true", help="for calibration and figures")
    parser.add_argument("overrides", nargs="*")
    chosen = parser.parse_intermixed_args()
    with short_errors():
        if chosen.reports:
            return configure_reports(chosen.overrides)
        if chosen.run is None:
            return configure(chosen.overrides)
        if chosen.run == "toy":
            return run_toy(chosen.overrides)
        return run_step(chosen.run, chosen.overrides)


if __name__ == "__main__":
    main()
