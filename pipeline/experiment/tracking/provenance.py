"""Which code and which process made a run."""

import json
import os
import socket
import subprocess
from functools import cache
from importlib import metadata

import psutil

from pipeline.sources import INSTALLED, RESOURCES

PROCESS_TAG = "process"
_COMMIT_TAG = "mlflow.source.git.commit"


def tags(stage: str) -> dict[str, str]:
    """The tags that every run carries."""
    source = {"mlflow.source.name": f"thinbeam {stage}", "mlflow.source.type": "LOCAL"}
    dvc = {"dvc_experiment": name} if (name := os.environ.get("DVC_EXP_NAME")) else {}
    code = {_COMMIT_TAG if key == "commit" else key: str(own) for key, own in made_by().items()}
    return code | source | dvc | {PROCESS_TAG: f"{socket.gethostname()} {os.getpid()}"}


def has_ended(process: str) -> bool:
    """Whether a `PROCESS_TAG` names a process of this machine that is gone."""
    host, _, pid = process.rpartition(" ")
    if host != socket.gethostname() or not pid.isdecimal():
        return False
    try:
        return bool(psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


@cache
def made_by() -> dict[str, str | bool]:
    """The commit that is running and whether it was edited, or an installed copy's version."""
    if INSTALLED:
        distribution = metadata.distribution("thinbeam")
        origin = json.loads(distribution.read_text("direct_url.json") or "{}")
        commit = origin.get("vcs_info", {}).get("commit_id")
        return {"version": distribution.version} | ({"commit": commit} if commit else {})
    try:
        changed = _git("status", "--porcelain", "--", "pipeline", "conf", "sweeps", "benchmarks")
        return {"commit": _git("rev-parse", "HEAD"), "uncommitted_code": bool(changed)}
    except (OSError, subprocess.CalledProcessError):
        return {}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(RESOURCES), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
