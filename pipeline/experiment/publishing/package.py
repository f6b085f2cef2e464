"""Package the policies of results/: `python -m pipeline.experiment.publishing.package`."""

from pathlib import Path

from pipeline.errors import require
from pipeline.experiment.cli import short_errors
from pipeline.experiment.configure import changes
from pipeline.learning.pretrained import PRETRAINED
from pipeline.records import atomic_path


def check_unchanged() -> None:
    """Refuse to publish an experiment."""
    changed = [text.lstrip("+") for text in changes()]
    require(
        not changed,
        f"params.yaml sets {', '.join(changed)}, so results/ holds an experiment: restore the "
        "file before you publish.",
    )


def package() -> None:
    """Replace each packaged policy by the one that DVC trained for its scenario.

    A scenario is packaged if it has a folder there, so that a user's own stay out.
    """
    check_unchanged()
    for folder in filter(Path.is_dir, sorted(Path(PRETRAINED).glob("*"))):
        for trained in sorted(Path("results", folder.name).glob("*.safetensors")):
            with atomic_path(folder / trained.name) as scratch:
                scratch.write_bytes(trained.read_bytes())


if __name__ == "__main__":
    with short_errors():
        package()
