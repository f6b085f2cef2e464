"""Real processes, real signals and real MLflow servers on loopback."""

import resource
import signal
import socket
import sqlite3
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
import requests

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
LONG = ["agent.episodes=400", "agent.parallel_episodes=4", "agent.validations=20"]
POWER = ["+sweep=power", "power_dbm=27,30,33", "episodes=8"]
MINE = ["-m", "+scheme.mine.target=mine.py:Mine", "schemes=[mine]"]
GATED = [*MINE, "+scheme.mine.fault=first,wait,last"]
PARALLEL = ["launcher=local", "hydra.launcher.n_jobs=2"]
TABLE = Path("outputs/sweeps/multirun/table.csv")


def start_and_wait_at_the_gate(shell, *overrides):
    sweep = shell.start("evaluate", *GATED, *overrides)
    shell.wait_until(Path("waiting").exists, sweep)
    return sweep


def calls():
    return Path("calls.txt").read_text().split()


def saved_at():
    return {path.stat().st_mtime_ns for path in Path("cut/cache/policies").glob("*/training.*")}


def test_training_resumes_to_the_same_weights_after_each_signal(shell):
    shell.run_here("train", *LONG, "out=whole", "cache_dir=whole/cache")
    command = ["train", *LONG, "out=cut", "cache_dir=cut/cache"]
    for sent, code in ((signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)):
        before, process = saved_at(), shell.start(*command)
        shell.wait_until(lambda: saved_at() - before, process)  # noqa: B023
        process.send_signal(sent)
        printed = shell.finish(process, code)
        assert "Traceback" not in printed and ("Resuming" in printed) == bool(before)
        assert not Path("cut/dqn.safetensors").exists()
    assert "Resuming" not in shell.run_here(*command, "agent.learning_rate=0.01", "out=changed")
    assert "Resuming" in shell.run_here(*command)
    for name in ("dqn.safetensors", "dqn_curve.csv"):
        assert Path("cut", name).read_bytes() == Path("whole", name).read_bytes()
    statuses = [run.info.status for run in shell.store().runs()]
    assert sorted(statuses) == ["FINISHED"] * 3 + ["KILLED"] * 3
    assert all("dqn/validation_gain" in run.data.metrics for run in shell.store().runs())


@pytest.mark.parametrize(
    ("sent", "launcher"), [(signal.SIGKILL, []), (signal.SIGTERM, PARALLEL)], ids=["kill", "term"]
)
def test_a_stopped_sweep_skips_its_finished_jobs_and_leaves_no_run_running(shell, sent, launcher):
    sweep = start_and_wait_at_the_gate(shell, *launcher)
    shell.wait_until(lambda: any(Path("outputs/cache/jobs").glob("*/result.json")), sweep)
    sweep.send_signal(sent)
    shell.finish(sweep, -9 if sent == signal.SIGKILL else 130)
    Path("go").touch()
    shell.run_here("evaluate", *GATED)
    assert (calls().count("first"), calls().count("wait")) == (1, 2)
    statuses = [status for _, status in shell.store().statuses("job")]
    assert statuses.count("FINISHED") == 3
    assert set(statuses) == {"FINISHED", "KILLED"}
    assert [status for _, status in shell.store().statuses("sweep")] == ["FINISHED"]


def test_results_are_the_same_serial_and_parallel(shell):
    everything = "schemes=[ifu,dqn,dqn_paper,pricing,learned_pricing,wmmse]"
    for out, launcher, threads in (("serial", [], "2"), ("parallel", PARALLEL, "1")):
        shell.environment |= {"OMP_NUM_THREADS": threads, "NUMBA_NUM_THREADS": threads}
        shell.run("train", *POWER, everything, *launcher, f"out={out}", f"cache_dir={out}/cache")
    assert Path("serial/table.csv").read_text() == Path("parallel/table.csv").read_text()
    assert len(list(Path("parallel/cache/data").iterdir())) == 3
    assert len({run.data.tags["process"] for run in shell.store().runs("job")}) == 3


def test_four_processes_on_a_fresh_folder_share_the_database_and_one_training(shell):
    processes = [shell.start("train", f"out={index}") for index in "abcd"]
    assert sum("already trained" in shell.finish(process) for process in processes) == 3
    assert [run.info.status for run in shell.store().runs()] == ["FINISHED"] * 4


def test_a_job_that_kills_its_worker_costs_no_other_job(shell):
    printed = shell.run("evaluate", *MINE, "+scheme.mine.fault=a,die,b,c", *PARALLEL, code=1)
    assert "Failed: scheme.mine.fault=die: Its process died" in printed
    assert "1 of 4 jobs failed" in printed
    before = printed.partition("\n\n")[0].partition("already finished.\n")[2].splitlines()
    (death,) = [line for line in before if not line.startswith("scheme.mine.fault=")]
    assert "lack of memory" in death and "hydra.launcher.n_jobs" in death
    statuses = [status for _, status in shell.store().statuses()]
    assert statuses.count("FINISHED") == 3
    assert "RUNNING" not in statuses


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_a_server_that_is_down_is_reported_before_any_work(shell, listening):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        if listening:
            dead.listen()
        address = f"127.0.0.1:{dead.getsockname()[1]}"
        shell.environment["MLFLOW_TRACKING_URI"] = f"http://me:hush@{address}"
        printed = shell.run_here("train", *POWER, code=2)
    assert f"http://{address} cannot be used" in printed
    assert "hush" not in printed
    assert not Path("outputs").exists()


def test_a_server_that_dies_midway_costs_no_result(shell):
    server, shell.environment["MLFLOW_TRACKING_URI"] = shell.serve()
    sweep = start_and_wait_at_the_gate(shell)
    shell.kill(server)
    Path("go").touch()
    assert "logging to MLflow has stopped" in shell.finish(sweep)
    assert "last" in TABLE.read_text()

    server, shell.environment["MLFLOW_TRACKING_URI"] = shell.serve()
    shell.run_here("evaluate", *GATED)
    assert calls() == ["first", "wait", "last"]
    store = shell.store()
    finished = [run for run in store.runs("job") if run.info.status == "FINISHED"]
    assert len(finished) == 3
    assert all("mine/rate" in run.data.metrics for run in finished)
    assert "RUNNING" not in [run.info.status for run in store.runs()]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_disk_that_takes_no_more_costs_no_finished_result(shell):
    sweep = start_and_wait_at_the_gate(shell)
    # From here on, the system refuses every byte that the process writes to a file.
    resource.prlimit(sweep.pid, resource.RLIMIT_FSIZE, (0, 0))
    Path("go").touch()
    printed = shell.finish(sweep, 1)
    assert "Make room" in printed
    assert "Traceback" not in printed
    assert not list(Path("outputs").rglob(".partial-*"))
    assert "1 are already finished" in shell.run_here("evaluate", *GATED)
    assert calls().count("first") == 1
    assert "RUNNING" not in [run.info.status for run in shell.store().runs()]


def test_a_deleted_experiment_and_a_moved_folder_keep_their_artifacts(shell, folder, monkeypatch):
    shell.run_here("train")
    store = shell.store()
    (old,) = store.runs()
    store.client.delete_experiment(store.id)
    monkeypatch.chdir(folder.rename(folder.with_name("déplacé ici")))
    printed = shell.run("train")
    assert "restored" in printed and "already trained" in printed
    assert not folder.exists()
    _, uri = shell.serve("ui")
    query = {"run_uuid": old.info.run_id, "path": "dqn.safetensors"}
    served = requests.get(f"{uri}/get-artifact", query, timeout=60)
    assert served.content == Path("outputs/nt2_nc3/dqn.safetensors").read_bytes()


def test_submitit_jobs_log_to_a_shared_server(shell):
    _, uri = shell.serve()
    shell.environment["MLFLOW_TRACKING_URI"] = uri
    launcher = ["launcher=slurm", "hydra/launcher=submitit_local"]
    printed = shell.run("train", *MINE, "+scheme.mine.fault=raise,a", *launcher, code=1)
    assert "ZeroDivisionError: as asked" in printed
    assert f"{uri}/#/experiments/" in printed
    store = shell.store()
    assert [status for _, status in store.statuses("job")] == ["FINISHED", "FAILED"]
    assert len({run.data.tags["process"] for run in store.runs()}) == 3
    assert "figure.png" in store.artifacts(store.runs("sweep")[0])


def test_an_installed_copy_runs_and_writes_only_under_the_current_folder(shell, tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*install, site, ROOT], check=True)
    home.mkdir()
    installed = sorted(site.rglob("*"))
    shell.environment = {"PYTHONPATH": str(site), "HOME": str(home), "TMPDIR": str(home)}
    shell.environment["PYTHONIOENCODING"] = "cp1252"
    shell.run("train", *POWER, "schemes=[beta_random]")
    assert r"\u03b3" in shell.run("train", "-m", "agent=double", "agent.gamma=0,0.5")
    shell.environment.pop("PYTHONIOENCODING")
    packaged = "+case=compare", "schemes=[dqn_paper,dqn_td,dqn,learned_pricing]"
    assert "learned_pricing" in shell.run("evaluate", *packaged, "network=nt3_nc6", "episodes=4")
    shell.finish(shell.python("-c", "import thinbeam; thinbeam.load_case('multiuser')"))
    assert "power_dbm" in shell.finish(shell.python(site / "bin" / "thinbeam", "figures", "--help"))
    assert Path("outputs/sweeps/power/figure.png").exists()
    assert sorted(site.rglob("*")) == installed
    assert not list(home.iterdir())


@pytest.mark.parametrize("released", [False, True], ids=["new store", "store of release 0.1"])
def test_a_server_in_a_used_folder_takes_and_lists_the_files_of_other_folders(
    shell, folder, monkeypatch, released
):
    shell.run_here("evaluate", *MINE)
    if released:
        with closing(sqlite3.connect("mlflow.db")) as database, database:
            database.execute(
                "UPDATE experiments SET artifact_location = 'mlruns/' || experiment_id"
            )
    _, uri = shell.serve("ui")
    (folder / "client").mkdir()
    monkeypatch.chdir("client")
    shell.environment["MLFLOW_TRACKING_URI"] = uri
    shell.run_here("figures", "+sweep=multirun")
    assert [path.name for path in Path().iterdir()] == ["outputs"]
    (run,) = shell.store().runs("figures")
    listed = requests.get(
        f"{uri}/api/2.0/mlflow/artifacts/list", {"run_id": run.info.run_id}, timeout=60
    )
    assert {"config.yaml", "figure.png"} <= {file["path"] for file in listed.json()["files"]}


def test_thinbeam_ui_prints_a_page_that_it_serves_and_stops_with_its_server(shell):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen()
        port = str(taken.getsockname()[1])
        command = ["-m", "pipeline", "ui", "--no-browser", "--port", port]
        assert "--port N" in shell.finish(shell.python(*command), 2)
    ui = shell.python(*command)
    page = next(line for line in ui.stdout if line.startswith("Runs: ")).split()[1]
    runs = f"http://127.0.0.1:{port}/#/experiments/1/runs?workflowType=machine_learning"
    assert page == f"{runs}&viewStateShareKey=thinbeam-latest"
    assert requests.get(page, timeout=120).ok
    ui.terminate()
    shell.finish(ui)
    with pytest.raises(requests.ConnectionError):
        requests.get(page, timeout=5)


def test_a_client_in_another_folder_reads_runs_that_were_logged_without_the_server(
    shell, folder, monkeypatch
):
    shell.run_here("generate")
    _, uri = shell.serve("ui")
    # What an install leaves for MLflow to find.
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    ((group, points),) = project["entry-points"].items()
    installed = folder / "client/plugin-1.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: plugin")
    (installed / "entry_points.txt").write_text(f"[{group}]\nthinbeam = {points['thinbeam']}")
    monkeypatch.chdir("client")
    code = f"""
import mlflow, pathlib
for store in {uri!r}, "sqlite:///../mlflow.db":
    client = mlflow.MlflowClient(store)
    run = client.search_runs(["1"])[0].info.run_id
    client.log_text(run, "mine", "notes/a.txt")
    print([file.path for file in client.list_artifacts(run)])
    print(pathlib.Path(client.download_artifacts(run, "notes", "."), "a.txt").read_text())
"""
    printed = shell.finish(shell.python("-c", code))
    assert printed.count("['config.yaml', 'data.json', 'notes']\nmine\n") == 2, printed
    assert not Path("mlruns").exists()
