"""The generate stage."""

from pipeline.experiment.cli import run_stage
from pipeline.experiment.config.schema import Config


def generate(config: Config) -> None:
    """Draw the training, validation and test data, or check and split a channel file."""
    from pipeline.experiment.cache.datasets import Dataset
    from pipeline.experiment.folder import set_aside_other_data
    from pipeline.experiment.tracking.runs import stage_run
    from pipeline.radio.drawing import SPLITS
    from pipeline.records import write_record

    data, scored = Dataset(config), config.split or ("all" if config.from_file else "test")
    counts = {split: config.episodes if split == scored else None for split in SPLITS}
    for split, count in counts.items():
        data.check(split, count)
    data.missing(counts.items())  # Refuses the splits unless the disk holds all three.
    with stage_run("generate", config) as run:
        splits = {split: data.prepare(split, count) for split, count in counts.items()}
        set_aside_other_data(config, splits["test"].origin)
        listing = {
            split: {"hash": part.origin, "first": part.span.start, "episodes": len(part)}
            for split, part in splits.items()
        }
        manifest = config.out_dir / "data.json"
        write_record(manifest, {"scenario": config.scenario, **listing})
        run.log_data(config.scenario, scored, data.episodes(scored).origin)
        run.log_files([manifest])
        sizes = ", ".join(f"{len(part):,} {split}" for split, part in splits.items())
        print(f"Episodes of {config.scenario}: {sizes}. Their hashes are in {manifest}")
        if config.export:
            from pipeline.radio.files import export_channels

            path = config.out_dir / f"channels_{scored}.{config.export}"
            export_channels(path, data.episodes(scored, config.episodes))
            print(f"Channels: {path}")


if __name__ == "__main__":
    run_stage(generate)
