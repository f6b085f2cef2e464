"""Config, storage, MLflow and sweeps. With the stages, the only user of Hydra and MLflow."""

import atexit
import gc
import os
from functools import cache
from pathlib import Path

# MLflow reads these as it is imported, and the workers of a sweep inherit them.
_MLFLOW_VARIABLES = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    # It logs a long traceback before each error that it raises, and those are reported in a line.
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",
    # Give up on a dead server in seconds, not minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
}


@cache
def prepare_process() -> None:
    """Set up the process of a command or a worker. `load_case` leaves a user's process alone."""
    # Collecting garbage among the modules of torch, MLflow and Numba took a third of a short stage.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for name, value in _MLFLOW_VARIABLES.items():
        os.environ.setdefault(name, value)


def project_folder() -> Path:
    """The current folder; or the project's, from the copy that `dvc exp run --temp` deletes."""
    root = Path(os.environ.get("DVC_ROOT", "."))
    return root if Path.cwd().is_relative_to(root.resolve() / ".dvc") else Path()
