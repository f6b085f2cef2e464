import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]


def python(folder, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_file_is_described_and_its_scale_doubted(tmp_path):
    np.save(tmp_path / "h.npy", np.full((4, 2, 2, 5), 1j))
    options = "channel=file", "channel.path=h.npy", "channel.axes=[antenna,user,bs,episode]"
    done = python(tmp_path, "-m", "pipeline.inspect", *options)
    assert "antenna 4, user 2, bs 2, episode 5, held static" in done.stdout
    assert re.search(r"serving( +134\.0){5}", done.stdout)
    assert "look normalised" in done.stderr


def test_drawn_channels_are_described(tmp_path):
    done = python(tmp_path, "-m", "pipeline.inspect", "network=nt4_nc7", "episodes=3")
    assert re.search(r"Episodes +3\n.*\nBSs \(N_C\) +7\nAntennas \(N_T\) +4", done.stdout)


def test_the_standard_inspect_is_not_shadowed():
    done = python(ROOT / "pipeline", "-S", "-c", "import inspect; print(inspect.isclass(int))")
    assert done.stdout == "True\n"
