"""The files of a run, wherever its store is and whoever logged it.

MLflow's client takes a relative address to start at its own folder, and can follow a served one
only through a server. Both kinds are met in a store that is used now directly, now by a server.
"""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request

from pipeline.experiment.tracking import connection


class Artifacts:
    def __init__(self, client: MlflowClient, run_id: str) -> None:
        self._client, self._run_id = client, run_id
        address, database = str(client.get_run(run_id).info.artifact_uri), connection.database()
        relative = address.startswith("mlruns/")
        self._by_request = relative and connection.is_server()
        self._folder = None
        if database and (relative or address.startswith(connection.SERVED)):
            self._folder = database.parent / address.replace(connection.SERVED, "mlartifacts/")

    def put(self, paths: Sequence[Path]) -> None:
        for path in paths:
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, self._folder / path.name)
            elif self._by_request:
                endpoint = "/ajax-api/2.0/mlflow/upload-artifact"
                self._request(
                    "POST", endpoint, path.name, data=path.read_bytes()
                ).raise_for_status()
            else:
                self._client.log_artifact(self._run_id, str(path))

    def get(self, name: str, scratch: Path) -> Path | None:
        """The file, in `scratch` if it had to be fetched, or None if the run lacks it."""
        if self._folder:
            return self._folder / name if (self._folder / name).exists() else None
        if self._by_request:
            answer = self._request("GET", "/get-artifact", name)
            (scratch / name).write_bytes(answer.content)
            return scratch / name if answer.ok else None
        if name not in [artifact.path for artifact in self._client.list_artifacts(self._run_id)]:
            return None
        return Path(self._client.download_artifacts(self._run_id, name, str(scratch)))

    def _request(self, method: str, endpoint: str, name: str, **content: Any) -> Any:
        server = get_default_host_creds(self._client.tracking_uri)
        query = {"run_uuid": self._run_id, "path": name}
        return http_request(
            server, endpoint, method, params=query, raise_on_status=False, **content
        )
