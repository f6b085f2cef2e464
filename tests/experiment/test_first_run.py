"""The first run after an install."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PROGRAM = """
import time
import numpy as np
from pipeline.experiment import compiling
from pipeline.radio import slnr_beams

compiling.announce_compiling()
with compiling.compiling_ahead(True):
    slnr_beams(np.ones((1, 2, 2), complex), 0)
    deadline = time.monotonic() + 600
    while any(map(compiling._is_missing, compiling._CENTRAL_KERNELS)):
        assert time.monotonic() < deadline
        time.sleep(0.1)
compiling._compile()
print([len(kernel.stats.cache_misses) for kernel in compiling._CENTRAL_KERNELS])
"""


@pytest.mark.slow
def test_it_says_that_it_compiles_and_another_process_does_the_central_solvers(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_NUM_THREADS": "2"}
    command = [sys.executable, "-c", PROGRAM]
    for notices in 1, 0:
        done = subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True)
        assert done.stdout == "[0, 0]\n", done.stderr
        assert done.stderr.count("Compiling kernels") == notices
