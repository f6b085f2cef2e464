"""Package the policies of results/: `python -m tools.publishing.package`."""

from collections.abc import Iterator
from pathlib import Path

from pipeline.errors import require
from pipeline.experiment.cache.policies import PolicyFiles, policy_key
from pipeline.experiment.cli import short_errors
from pipeline.experiment.configure import changes
from pipeline.experiment.sweep.plan import expand, load_study
from pipeline.learning.header import read_header
from pipeline.learning.pretrained import PRETRAINED
from pipeline.records import atomic_path

_EVOLVED = "mu_learned"
"""The scheme that is packaged for Dense Urban, and the study that trains it."""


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

    A scenario is packaged if it has a folder there, so that a user's own stay out. `mu_learned`
    has a folder for each kind of traffic and number of bits.
    """
    check_unchanged()
    for folder in filter(Path.is_dir, sorted(Path(PRETRAINED).glob("*"))):
        for trained in sorted(Path("results", folder.name).glob("*.safetensors")):
            _copy(trained, folder)
    for trained in filter(Path.exists, _dense_urban_policies()):
        header = read_header(trained, _EVOLVED)
        kind, bits = header.config["system"]["traffic"]["kind"], header.model["bits"]
        _copy(trained, Path(PRETRAINED, f"dense_urban_{kind}_{bits}_bit"))


def _dense_urban_policies() -> Iterator[Path]:
    """Where the cache would hold the policies of the first seed of `+sweep=mu_learned`.

    Nothing is trained here, so a packaged policy stays if today's code has not trained it again.
    """
    for job in expand(load_study(_EVOLVED), ["training_seed=0"], trains=True):
        training = job.trainings[_EVOLVED]
        yield PolicyFiles.cached(training, policy_key(training), _EVOLVED).checkpoint


def _copy(checkpoint: Path, folder: Path) -> None:
    with atomic_path(folder / checkpoint.name) as scratch:
        scratch.write_bytes(checkpoint.read_bytes())
    print(f"Packaged {checkpoint} in {folder}.")


if __name__ == "__main__":
    with short_errors():
        package()
