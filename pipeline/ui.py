"""Serve MLflow's UI on loopback, and open this folder's runs: `thinbeam ui`."""

import argparse
import os
import socket
import subprocess
import sys
import time
import webbrowser
from collections.abc import Sequence

from pipeline.errors import InputError, require, within
from pipeline.experiment.cli import short_errors

_HOST = "127.0.0.1"


def ui(argv: Sequence[str] | None = None) -> None:
    """Serve the runs until Ctrl-C. Any other option goes to `mlflow ui`."""
    parser = argparse.ArgumentParser("thinbeam ui", description=ui.__doc__, allow_abbrev=False)
    parser.add_argument("--port", "-p", type=int, default=5000)
    experiment = os.environ.get("MLFLOW_EXPERIMENT_NAME") or "thinbeam"
    parser.add_argument("--experiment", default=experiment, help="the one to open")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.add_argument("--backend-store-uri", help="the store, in place of MLFLOW_TRACKING_URI")
    chosen, others = parser.parse_known_args(argv)
    if chosen.backend_store_uri:
        os.environ["MLFLOW_TRACKING_URI"] = chosen.backend_store_uri
    with short_errors():
        within("--port", chosen.port, 1, 65535)
        from pipeline.experiment.tracking import connection
        from pipeline.experiment.tracking.runs import Tracker

        if not connection.is_server():
            require(not _answers(chosen.port), f"Port {chosen.port} is in use: add --port N.")
        tracker = Tracker(chosen.experiment)
        client, experiment_id = tracker.client, tracker.experiment_id
        view = tracker.current_view()
        if connection.is_server():
            print(tracker.links(view))
            return
        address = ["--host", _HOST, "--port", str(chosen.port), "--workers", "1"]
        command = ["mlflow", "ui", "--backend-store-uri", client.tracking_uri, *address, *others]
        # No part of the server may fall back on a database that the runs were kept out of.
        environment = os.environ | {"MLFLOW_TRACKING_URI": client.tracking_uri}
        server = subprocess.Popen([sys.executable, "-m", *command], env=environment)
        try:
            while not _answers(chosen.port):
                if server.poll() is not None:
                    raise InputError("MLflow's server did not start: see its message above.")
                time.sleep(0.2)
            here = f"http://{_HOST}:{chosen.port}"
            print(f"{tracker.links(view, here)}\nCtrl-C stops the server.", flush=True)
            if not chosen.no_browser:
                webbrowser.open(here + connection.runs_page(experiment_id, view))
            server.wait()
        except KeyboardInterrupt:
            pass
        finally:
            server.terminate()
            server.wait()


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((_HOST, port)) == 0


if __name__ == "__main__":
    ui()
