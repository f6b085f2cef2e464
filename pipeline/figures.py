"""The figures stage."""

from pathlib import Path

from pipeline.experiment.cli import run_stage
from pipeline.experiment.config.schema import Config


def figures(config: Config) -> None:
    """Draw the figures and Table I from what evaluate wrote, or redraw +sweep=NAME from MLflow."""
    from pipeline.report.evaluation import figure_files, read_evaluation

    evaluations = [read_evaluation(Path(name)) for name in config.runs or [str(config.out_dir)]]
    from pipeline.experiment.folder import check_current, described, set_aside
    from pipeline.experiment.tracking.runs import stage_run
    from pipeline.report.figures import draw_figures
    from pipeline.report.pages import refresh_pages

    for evaluation in evaluations:
        check_current(evaluation)
    out = config.out_dir / "figures"
    with stage_run("figures", config) as run:
        paths = draw_figures([described(each, config) for each in evaluations], out)
        stale = [path for path in figure_files(out) if path not in paths]
        set_aside(config.out_dir, stale, "figures that these results have no data for")
        run.log_files(paths)
        if config.pages:
            refresh_pages([Path(page) for page in config.pages], config.out_dir)
        print(f"Figures: {out}")


if __name__ == "__main__":
    run_stage(figures)
