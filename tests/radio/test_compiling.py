"""Kernels are never stale, and survive forks and threads."""

import multiprocessing
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from pipeline.radio import gain_table
from pipeline.sources import PACKAGE

H = np.random.default_rng(0).normal(size=(301, 4, 2, 2)) @ (9, 9j)


@pytest.mark.slow
def test_an_edit_of_an_inlined_function_is_compiled(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pipeline")
    code = (
        "import numpy as np; from pipeline.radio.beams.priced import priced_beams as f; "
        "print(abs(f(np.array([[9.], [0]]), np.ones(2), np.ones(()))[0][0]).round(3))"
    )
    source, powers = tmp_path / "pipeline/radio/beams/regularised.py", []
    for _ in range(2):
        powers.append(float(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path)))
        source.write_text(source.read_text().replace("where(power > 0.0", "where(power > 9.0"))
    assert powers == [1, 0]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_of_the_caller_and_forked_children_get_the_same_tables(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 1)
    expected = gain_table(H, 0)
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    with ThreadPoolExecutor(4) as pool:
        tables = list(pool.map(gain_table, [H] * 8, [0] * 8))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        tables.append(pool.apply_async(gain_table, (H, 0)).get(timeout=300))
    assert all(np.array_equal(table, expected) for table in tables)


@pytest.mark.slow
def test_a_kernel_runs_where_no_folder_can_be_written(tmp_path):
    # Files stand where Numba wants its folders, which stops even a user who may write anywhere.
    for name in "__pycache__", "home":
        (tmp_path / name).touch()
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "from pipeline.radio.beams.compiling import kernel\n"
        "@kernel\n"
        "def fill(start, stop, out): out[start] = 7\n"
        "fill(0, 1, out := np.zeros(1)); print(out)"
    )
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, tmp_path / "mine.py"],
        env=home | {"PYTHONPATH": str(PACKAGE.parent)},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "[7.]\n" and done.stderr.count("set NUMBA_CACHE_DIR") == 1
