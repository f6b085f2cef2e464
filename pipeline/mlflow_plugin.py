"""Lets MLflow's client find a run's files from any folder, with a server or without.

A run logged without a server has an address relative to its database, so that the folder can move;
MLflow would start it at the client's own folder. A run logged through a server has an address that
MLflow follows only through one. Every other address is left to MLflow.

MLflow imports this module wherever thinbeam is installed, so it must change nothing else.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mlflow.entities import FileInfo
from mlflow.store.artifact import artifact_repository_registry
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository
from mlflow.store.artifact.mlflow_artifacts_repo import MlflowArtifactsRepository
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import augmented_raise_for_status, http_request

SERVED = "mlflow-artifacts:/"
"""Starts the address of artifacts that pass through a server, which keeps them in mlartifacts/."""
SQLITE = "sqlite:///"
SERVERS = ("http://", "https://")
_RELATIVE = re.compile(r"mlruns/\d+/(?P<run>[0-9a-f]{32})/artifacts(?:/(?P<inside>.*))?")


class _ThroughServer(ArtifactRepository):
    """Files with a relative address, by the requests that MLflow's own UI makes."""

    def __init__(self, address: re.Match[str], tracking_uri: str) -> None:
        super().__init__(address[0], tracking_uri)
        self._run_id, self._inside = address["run"], address["inside"] or ""
        self._server = get_default_host_creds(tracking_uri)

    def list_artifacts(self, path: str | None = None) -> list[FileInfo]:
        files = self._request("GET", "/api/2.0/mlflow/artifacts/list", path).json().get("files", [])
        return [
            FileInfo(
                posixpath.relpath(file["path"], self._inside or "."),
                file.get("is_dir", False),
                int(file["file_size"]) if "file_size" in file else None,
            )
            for file in files
        ]

    def log_artifact(self, local_file: str, artifact_path: str | None = None) -> None:
        file = Path(local_file)
        target = posixpath.join(artifact_path or "", file.name)
        self._request("POST", "/ajax-api/2.0/mlflow/upload-artifact", target, file.read_bytes())

    def log_artifacts(self, local_dir: str, artifact_path: str | None = None) -> None:
        for file in filter(Path.is_file, Path(local_dir).rglob("*")):
            folders = file.relative_to(local_dir).parent.parts
            self.log_artifact(str(file), posixpath.join(artifact_path or "", *folders))

    def _download_file(self, remote_file_path: str, local_path: str) -> None:
        answer = self._request("GET", "/get-artifact", remote_file_path)
        Path(local_path).write_bytes(answer.content)

    def _request(self, method: str, endpoint: str, path: str | None, data: bytes = b"") -> Any:
        path = "/".join(filter(None, [self._inside, path])) or None
        query = {"run_id": self._run_id, "path": path}
        answer = http_request(
            self._server, endpoint, method, params=query, data=data, raise_on_status=False
        )
        augmented_raise_for_status(answer)
        return answer


def _repository(address: str, tracking_uri: str | None = None, **others: Any) -> ArtifactRepository:
    store, relative = tracking_uri or "", _RELATIVE.fullmatch(address)
    if relative and store.startswith(SERVERS):
        return _ThroughServer(relative, store)
    if store.startswith(SQLITE) and (relative or re.match(rf"{SERVED}\w", address)):
        folder = Path(store.removeprefix(SQLITE)).parent
        address = str(folder / address.replace(SERVED, "mlartifacts/"))
    usual = (
        MlflowArtifactsRepository if address.startswith(SERVED[:-1]) else LocalArtifactRepository
    )
    return usual(address, tracking_uri, **others)


# An entry point cannot have the name of the first scheme, which is that of a bare path.
for _scheme in "", "mlflow-artifacts":
    artifact_repository_registry._artifact_repository_registry.register(_scheme, _repository)
