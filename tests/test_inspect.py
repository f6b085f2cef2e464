import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline.experiment.config.composition import compose
from pipeline.inspect import inspect
from pipeline.radio.models.tr38901.installed import sionna_version
from pipeline.report.blocks import NOT_RUN, Blocks

ROOT = Path(__file__).parents[1]


def python(folder, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.slow
def test_a_file_is_described_and_its_scale_doubted(tmp_path):
    np.save(tmp_path / "h.npy", np.full((4, 2, 2, 5), 1j))
    options = "channel=file", "channel.path=h.npy", "channel.axes=[antenna,user,bs,episode]"
    done = python(tmp_path, "-m", "pipeline.inspect", *options)
    assert "antenna 4, user 2, bs 2, episode 5, held static" in done.stdout
    assert re.search(r"serving( +134\.0){5}", done.stdout)
    assert "look normalised" in done.stderr


@pytest.mark.slow
def test_drawn_channels_are_described(tmp_path):
    done = python(tmp_path, "-m", "pipeline.inspect", "network=nt4_nc7", "episodes=3")
    assert re.search(r"Episodes +3\n.*\nBSs \(N_C\) +7\nAntennas \(N_T\) +4", done.stdout)


@pytest.mark.slow
@pytest.mark.skipif(not sionna_version(), reason="no Sionna")
def test_the_calibration_is_printed_and_saved_beside_3gpps(tmp_path, capsys):
    toy = "episodes=1", "network.users_per_cell=1", f"out={tmp_path / 'calibration'}"
    assert Blocks(tmp_path).text("calibration") == NOT_RUN
    inspect(compose(["+case=calibration", *toy]))
    printed = capsys.readouterr().out
    for scenario, theirs in ("UMi", [-6.97, 5.54, 23.94]), ("UMa", [-9.48, 5.83, 24.71]):
        rows = printed.partition(f"{scenario} geometry")[2].splitlines()[:3]
        ours, shown, gap = (np.array(row.split()[1::3], float) for row in rows)
        assert shown.tolist() == theirs and gap == pytest.approx(ours - shown, abs=0.011)
        assert abs(gap[1]) < 4
    for network, theirs in ("Dense Urban", -99.15), ("Indoor Hotspot", -68.57), ("Rural", -100.76):
        rows = printed.rpartition(f"{network} coupling gain")[2].splitlines()[:2]
        ours, shown = (float(row.split()[-3]) for row in rows)
        assert shown == theirs and ours == pytest.approx(theirs, abs=6)
    assert (tmp_path / "calibration/calibration.png").exists()
    assert (tmp_path / "calibration/calibration_itu.png").exists()
    assert re.search(r"\| their mean +\| +-117.70 \|", Blocks(tmp_path).text("calibration_itu"))
    assert re.search(r"\| 3GPP +\| +-6.97 \|", Blocks(tmp_path).text("calibration"))


def test_the_standard_inspect_is_not_shadowed():
    done = python(ROOT / "pipeline", "-S", "-c", "import inspect; print(inspect.isclass(int))")
    assert done.stdout == "True\n"
