"""DVC's first stage: write what each later stage depends on, so that an edit reruns only those.

`dvc repro` does not compose Hydra configs. Run as `python -m pipeline.experiment.configure`, with
the overrides of a scenario.
"""

import sys
from collections.abc import Sequence

import yaml

from pipeline.experiment.cache.keys import channel_recipe, evaluation_recipe, training_recipe
from pipeline.experiment.cli import short_errors
from pipeline.experiment.config.composition import compose, for_scheme, parse
from pipeline.records import write_text
from pipeline.schemes.table import LEARNED_SCHEMES


def configure(arguments: Sequence[str]) -> None:
    """Write `out`/params.yaml, with a section for generate, each training, and evaluate."""
    overrides = [str(parse(text).input_line) for text in arguments]
    config = compose(overrides)
    sizes = {key: getattr(config.data, key) for key in ("train", "validation", "test")}
    sections = {"generate": channel_recipe(config) | sizes}
    for scheme in LEARNED_SCHEMES:
        sections[scheme] = training_recipe(compose(for_scheme(scheme, overrides)))
    sections["evaluate"] = evaluation_recipe(config, config.schemes or [])
    write_text(config.out_dir / "params.yaml", yaml.safe_dump(sections, sort_keys=False))


if __name__ == "__main__":
    with short_errors():
        configure(sys.argv[1:])
