"""Writing what `evaluate` found to its folder."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipeline.experiment import folder
from pipeline.experiment.cache.datasets import with_file_sizes
from pipeline.experiment.cache.entries import write_scores
from pipeline.experiment.cache.keys import conditions
from pipeline.experiment.cache.policies import PolicyFiles
from pipeline.experiment.cache.scorer import Scorer
from pipeline.experiment.config.schema import Config
from pipeline.radio.files import export_arrays
from pipeline.records import write_json
from pipeline.report.evaluation import write_tables
from pipeline.report.metrics import headline
from pipeline.simulator.scores import Scores


def write_results(scorer: Scorer, scores: dict[str, Scores], metrics: dict[str, Any]) -> list[Path]:
    """Write the scores with a description of what was scored. Gives the files worth logging."""
    config, out, facts = scorer.config, scorer.config.out_dir, scorer.facts
    by_power, checkpoints = scorer.by_power(scores), facts.pop("checkpoints")
    for name, path in scorer.checkpoints.items():
        in_folder = path.resolve() == PolicyFiles.at(out, name).checkpoint.resolve()
        checkpoints[name] |= {"in_folder": in_folder, "curve": PolicyFiles(path).curve}
    scored = (
        facts
        | with_file_sizes(conditions(config), config)
        | {"powers_dbm": config.powers_dbm, "power_episodes": config.power_episodes}
    )

    folder.set_aside_other_data(config, facts["data_hash"])
    old = folder.stored_evaluation(out)
    new = json.loads(json.dumps([metrics, scored, checkpoints]))
    same = old is not None and [old.metrics, old.scored, old.checkpoints] == new
    if (out / "metrics.json").exists() and not same:
        stale = folder.scores_and_figures(out, old)
        folder.set_aside(out, stale, "the earlier scores, with their figures and exports")
    # Written last, so that an interrupted stage leaves no mixture that reads as whole.
    (out / "metrics.json").unlink(missing_ok=True)
    tables = write_tables(
        out,
        scores,
        by_power,
        name=config.scenario,
        n_antennas=scorer.channels.n_antennas,
        power_dbm=config.top_power_dbm,
        scored=scored,
        checkpoints=checkpoints,
        layout=scorer.data.layout(scorer.split),
    )
    write_scores(out / "scores.npz", scores)
    write_json(out / "headline.json", headline(metrics))
    write_json(out / "metrics.json", metrics)
    return [out / "metrics.json", *tables]


@contextmanager
def trace_folder(config: Config) -> Iterator[Path | None]:
    """Give a scratch folder for the traces, which becomes `out`/trace when the block succeeds.

    Until then the earlier results of `out` stay as they are, with their own trace.
    """
    if not config.trace:
        yield None
        return
    config.out_dir.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".partial-", dir=config.out_dir) as scratch:
        yield Path(scratch, "trace")
        folder.set_aside(config.out_dir, [config.out_dir / "trace"], "the earlier trace")
        Path(scratch, "trace").replace(config.out_dir / "trace")


def write_exports(config: Config, scores: dict[str, Scores]) -> Path:
    """Write each scheme's beams and rates. Gives their folder."""
    for name, own in scores.items():
        assert own.beams is not None and own.slot_user_rate is not None
        beams = "beams" if own.streams is None else "user_beams"
        arrays = {beams: own.beams, "rates": own.slot_user_rate}
        export_arrays(config.out_dir / "export" / f"{name}.{config.export}", arrays)
    return config.out_dir / "export"
