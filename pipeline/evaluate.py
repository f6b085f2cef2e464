"""The evaluate stage."""

from pipeline.experiment.cli import run_stage
from pipeline.experiment.config.checkpoints import check_scoring, found_checkpoints
from pipeline.experiment.config.schema import Config


def evaluate(config: Config) -> None:
    """Score schemes on the same episodes, and write metrics.json."""
    checkpoints, out = found_checkpoints(config), config.out_dir
    check_scoring(config, checkpoints)
    from pipeline.experiment.cache.entries import write_scores
    from pipeline.experiment.cache.scorer import Scorer
    from pipeline.experiment.tracking.runs import stage_run
    from pipeline.records import write_json
    from pipeline.report.evaluation import write_tables
    from pipeline.report.tables import console_table

    scorer = Scorer(config, checkpoints)
    with stage_run("evaluate", config) as run:
        scores = scorer.scores()
        metrics = scorer.metrics(scores)
        tables = write_tables(
            out,
            scores,
            scorer.by_power(scores),
            name=config.scenario,
            n_antennas=scorer.channels.n_antennas,
            power_dbm=config.power_dbm,
        )
        write_scores(out / "scores.npz", scores)
        write_json(out / "metrics.json", metrics)
        run.log_scoring(scorer.facts, metrics)
        run.log_files([out / "metrics.json", *tables])
        print(console_table(metrics), *(f"Note: {note}" for note in scorer.notes), sep="\n")
        print(f"Metrics: {out / 'metrics.json'}")
        if config.export:
            from pipeline.radio.files import export_arrays

            for name, own in scores.items():
                assert own.beams is not None and own.slot_user_rate is not None
                arrays = {"beams": own.beams, "rates": own.slot_user_rate}
                export_arrays(out / "export" / f"{name}.{config.export}", arrays)
            print(f"Beams and rates: {out / 'export'}")


if __name__ == "__main__":
    run_stage(evaluate)
