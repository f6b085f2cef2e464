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
    return _code() | source | dvc | {PROCESS_TAG: f"{socket.gethostname()} {os.getpid()}"}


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
def _code() -> dict[str, str]:
    if INSTALLED:
        distribution = metadata.distribution("thinbeam")
        origin = json.loads(distribution.read_text("direct_url.json") or "{}")
        commit = origin.get("vcs_info", {}).get("commit_id")
        return {"version": distribution.version} | ({_COMMIT_TAG: commit} if commit else {})
    try:
        changed = _git("status", "--porcelain", "--", "pipeline", "conf", "sweeps")
        return {_COMMIT_TAG: _git("rev-parse", "HEAD"), "uncommitted_code": str(bool(changed))}
    except (OSError, subprocess.CalledProcessError):
        return {}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(RESOURCES), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
