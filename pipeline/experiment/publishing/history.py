"""The pins that an earlier commit's code gives on this machine.

As a program, this reads a study from its input and prints the pins of the code that it is part of.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import asdict
from pathlib import Path

from pipeline.experiment.cache.entries import locked
from pipeline.experiment.config.composition import compose
from pipeline.experiment.publishing.pins import Behaviour, Pins
from pipeline.experiment.sweep.plan import Study, expand

_CODE = ("pipeline", "conf", "pretrained")


def pins_here(stored: Path, study: Study) -> Pins | None:
    """By the code of the last commit that wrote the file `stored`; None if that cannot be run."""
    try:
        commit = _git("log", "-1", "--format=%H", "--", str(stored)).decode().strip()
        if not commit:
            return None
        print(f"Its numbers differ. Running commit {commit[:7]}, in case that is only rounding.")
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=json.dumps(asdict(study)).encode(),
            env=os.environ | {"PYTHONPATH": str(_checked_out(commit))},
            capture_output=True,
            check=True,
        )
    except (OSError, subprocess.CalledProcessError):
        return None
    return dict(json.loads(done.stdout))


def _checked_out(commit: str) -> Path:
    """It stays in the cache, with the kernels that it compiles, for the next study."""
    cache_dir = Path(compose([]).cache_dir).absolute()
    folder = cache_dir / "commits" / commit
    with locked(cache_dir / "locks" / commit, f"a copy of commit {commit[:7]}"):
        if not folder.exists():
            archive = io.BytesIO(_git("archive", "--format=zip", commit, "--", *_CODE))
            folder.parent.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
                zipfile.ZipFile(archive).extractall(Path(scratch, commit))
                Path(scratch, commit).rename(folder)
    return folder


def _git(*arguments: str) -> bytes:
    return subprocess.run(["git", *arguments], capture_output=True, check=True).stdout


if __name__ == "__main__":
    print(json.dumps(Behaviour(expand(Study(**json.load(sys.stdin)), [], trains=True)).pins()))
