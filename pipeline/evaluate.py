"""The evaluate stage."""

from pipeline.experiment.cli import run_stage
from pipeline.experiment.config.checkpoints import check_scoring, found_checkpoints
from pipeline.experiment.config.schema import Config


def evaluate(config: Config) -> None:
    """Score schemes on the same episodes, and write metrics.json."""
    checkpoints, out = found_checkpoints(config), config.out_dir
    check_scoring(config, checkpoints)
    from pipeline.experiment.advice import fine_tuning
    from pipeline.experiment.cache.scorer import Scorer
    from pipeline.experiment.results import trace_folder, write_exports, write_results
    from pipeline.experiment.tracking.runs import stage_run
    from pipeline.report.tables import console_table

    scorer = Scorer(config, checkpoints)
    with stage_run("evaluate", config) as run:
        with trace_folder(config) as trace:
            scores = scorer.scores(trace)
            metrics = scorer.metrics(scores)
            paths = write_results(scorer, scores, metrics)
        run.log_scoring(config.scenario, scorer.facts, metrics)
        run.log_files(paths)
        print(console_table(metrics), *(f"Note: {note}" for note in scorer.notes), sep="\n")
        for advice in fine_tuning(scorer, metrics):
            print(advice)
        print(f"Metrics: {out / 'metrics.json'}")
        if config.trace:
            print(f"Trace: {out / 'trace'}")
        if config.export:
            print(f"Beams and rates: {write_exports(config, scores)}")


if __name__ == "__main__":
    run_stage(evaluate)
