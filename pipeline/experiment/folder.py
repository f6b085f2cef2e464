"""An `out` folder, in which nothing stale may pass as current, and nothing is deleted.

What a stage replaces moves to `superseded/N/`, with the files that were made from it.
"""

import itertools
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pipeline.errors import InputError, require
from pipeline.experiment.cache.datasets import Dataset
from pipeline.experiment.cache.entries import locked
from pipeline.experiment.cache.policies import PolicyFiles
from pipeline.experiment.config.schema import Config
from pipeline.radio.drawing import SPLITS
from pipeline.records import read_record
from pipeline.report.evaluation import SCORE_FILES, Evaluation, figure_files, read_evaluation
from pipeline.sources import file_digest

_EXPORTS = ("npz", "mat")


def set_aside(out: Path, paths: Iterable[Path], why: str) -> None:
    """Move those of the paths that exist to a new folder under `out`/superseded."""
    paths = [path for path in paths if path.exists()]
    if paths:
        names = (out / "superseded" / str(number) for number in itertools.count(1))
        folder = next(name for name in names if not name.exists())
        for path in paths:
            target = folder / path.relative_to(out)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        print(f"Moved to {folder}: {why}.")


def stored_evaluation(out: Path) -> Evaluation | None:
    with suppress(InputError):
        return read_evaluation(out)
    return None


def scores_and_figures(out: Path, evaluation: Evaluation | None) -> list[Path]:
    """The files of an evaluation, with its trace and figures, and its exports if it is readable."""
    schemes = evaluation.metrics if evaluation else ()
    exports = [out / "export" / f"{name}.{end}" for name in schemes for end in _EXPORTS]
    return [
        *(out / name for name in (*SCORE_FILES, "trace")),
        *exports,
        *figure_files(out / "figures"),
    ]


def place_policy(config: Config, policy: PolicyFiles) -> PolicyFiles:
    """Copy a policy to `out`. The checkpoint that it replaces is set aside, with any scores."""
    out, scheme = config.out_dir, config.agent.policy_name
    placed = PolicyFiles.at(out, scheme)
    with locked(Path(config.cache_dir, "locks", "out"), str(out)):
        earlier = placed.checkpoint
        if earlier.exists() and file_digest(earlier) != file_digest(policy.checkpoint):
            old = stored_evaluation(out)
            if old and _scored_here(old, scheme):
                stale = [*placed.paths, *scores_and_figures(out, old)]
                set_aside(out, stale, f"the earlier {scheme} and its scores. Run evaluate again")
            else:
                set_aside(out, placed.paths, f"the earlier {scheme}")
        policy.copy_to(placed)
    return placed


def _scored_here(evaluation: Evaluation, scheme: str) -> bool:
    """Whether the scores are of a checkpoint in their own folder. Release 0.1 did not record it."""
    exists = PolicyFiles.at(evaluation.folder, scheme).checkpoint.exists()
    in_folder = evaluation.checkpoints.get(scheme, {}).get("in_folder", True)
    return exists and scheme in evaluation.metrics and in_folder


def check_current(evaluation: Evaluation) -> None:
    """Refuse scores whose checkpoint was replaced behind the stages' back."""
    for scheme, facts in evaluation.checkpoints.items():
        path = PolicyFiles.at(evaluation.folder, scheme).checkpoint
        require(
            not _scored_here(evaluation, scheme) or file_digest(path) == facts["sha256"],
            f"{path} has changed since it was scored: run evaluate again.",
        )


def described(evaluation: Evaluation, config: Config) -> Evaluation:
    """Release 0.1 kept no curves or layout with its scores. Take them from where it did."""
    if evaluation.scored:
        return evaluation
    policies = {name: PolicyFiles.at(evaluation.folder, name) for name in evaluation.metrics}
    curves = {name: {"curve": policy.curve} for name, policy in policies.items()}
    layout = Dataset(config).layout("test") if evaluation.name == config.scenario else None
    return replace(evaluation, checkpoints=curves, layout=layout)


def set_aside_other_data(config: Config, data_hash: str) -> None:
    """Set aside what `generate` wrote of other channels, unless they are being read from there."""
    out = config.out_dir
    manifest, source = out / "data.json", Path(config.channel.path or "").resolve()
    splits = (*SPLITS, "all")
    exports = [out / f"channels_{split}.{end}" for split in splits for end in _EXPORTS]
    if manifest.exists() and source not in [path.resolve() for path in exports]:
        listing = read_record(manifest)
        if data_hash not in [listing[split]["hash"] for split in SPLITS]:
            set_aside(out, [manifest, *exports], "the listing and exports of other channels")
