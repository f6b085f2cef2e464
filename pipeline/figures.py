"""The figures stage."""

from pathlib import Path

from pipeline.experiment.cli import run_stage
from pipeline.experiment.config.schema import Config
from pipeline.schemes.table import LEARNED_SCHEMES


def figures(config: Config) -> None:
    """Draw the figures and Table I from what evaluate wrote, or redraw +sweep=NAME from MLflow."""
    from pipeline.report.evaluation import read_evaluation

    folders = [Path(folder) for folder in config.runs or [str(config.out_dir)]]
    scored = {folder: read_evaluation(folder).metrics for folder in folders}
    from pipeline.experiment.cache.datasets import Dataset
    from pipeline.experiment.cache.policies import PolicyFiles
    from pipeline.experiment.tracking.runs import stage_run
    from pipeline.report.figures import draw_figures
    from pipeline.report.pages.refresh import refresh_pages

    curves = {
        folder: {
            name: policy.curve
            for name in LEARNED_SCHEMES
            if name in metrics and (policy := PolicyFiles(folder, name)).curve_csv.exists()
        }
        for folder, metrics in scored.items()
    }
    layout = None
    if not config.from_file:
        layout = (config.network, Dataset(config).drops("test", 1)["positions_m"][0])
    out = config.out_dir / "figures"
    with stage_run("figures", config) as run:
        run.log_files(draw_figures(folders, out, curves=curves, layout=layout))
        if config.pages:
            refresh_pages([Path(page) for page in config.pages], config.out_dir)
        print(f"Figures: {out}")


if __name__ == "__main__":
    run_stage(figures)
