"""Config, storage, MLflow and sweeps. With the stages, the only user of Hydra and MLflow."""

import atexit
import gc
import os
from pathlib import Path

# A third of a short stage went on collecting garbage among the modules of torch, MLflow and Numba.
gc.set_threshold(20_000)
atexit.register(gc.freeze)

# MLflow reads these as it is imported, and the workers of a sweep inherit them.
for _name, _value in {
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
}.items():
    os.environ.setdefault(_name, _value)


def project_folder() -> Path:
    """The current folder; or the project's, from the copy that `dvc exp run --temp` deletes."""
    root = Path(os.environ.get("DVC_ROOT", "."))
    return root if Path.cwd().is_relative_to(root.resolve() / ".dvc") else Path()
