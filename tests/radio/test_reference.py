import json
from pathlib import Path

import numpy as np
import pytest

from pipeline.radio import reference

CASES = json.loads(Path(__file__).with_name("gain_tables.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_stored_tables(case):
    h = np.array(case["h_real"]) + 1j * np.array(case["h_imag"])
    np.testing.assert_allclose(reference.gain_table(h, case["bs"]), case["gains"], 1e-6, 1e-6)
