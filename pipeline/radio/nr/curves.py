"""The error rate of one code block in white noise, by MCS, size and SNR.

Sionna ships curves for MCS 2 to 27, from −5 to 25 dB. `added_curves.csv` has MCS 0 and 1, and
continues those curves that have not reached zero at 25 dB. tools/bler_curves.py writes it, and
gives the method. Sionna's files are read without importing it, which would take seconds.
"""

import csv
import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.radio.models.tr38901.installed import check_sionna
from pipeline.radio.nr.standard import CODE_RATE

ADDED_CURVES = Path(__file__).with_name("added_curves.csv")
SIMULATED_SIZES = (24, 100, 500, 1000, 2000)
"""The bits in a code block for which there are curves. Longer blocks use the last one."""
SIZES = np.arange(24, 8448, 100)
GRID_DB = np.arange(-150, 351) / 10

Curves = dict[tuple[int, int], dict[float, float]]
"""By MCS and size, and then by SNR in dB: the error rate."""


def sionna_curves() -> Curves:
    """The curves that `sionna.sys` ships for the downlink's 256-QAM table."""
    table = _sionna_file("bler_tables/PDSCH_table2.json")["category"]["1"]["index"]["2"]["MCS"]
    return {
        (int(mcs), int(size)): dict(zip(entry["SNR_db"], curve["BLER"], strict=True))
        for mcs, entry in table.items()
        for size, curve in entry["CBS"].items()
    }


def eesm_beta() -> np.ndarray:
    """[MCS]: the parameter β of the exponential effective SINR mapping, as Sionna has it."""
    return np.array(_sionna_file("esm_params/eesm_beta_table.json")["index"]["2"], dtype=float)


@cache
def code_block_bler() -> np.ndarray:
    """[MCS, step of `SIZES`, step of `GRID_DB`], interpolated as Sionna does it.

    That is linear in the logarithm of the error rate. A point without errors is put two decades
    under the least rate that was measured, and all that lies under that rate is zero. Below
    the first SNR of a curve, every block is lost.
    """
    shipped, added = sionna_curves(), _added_curves()
    by_size = np.array([np.interp(SIZES, SIMULATED_SIZES, unit) for unit in np.eye(5)]).T
    table = np.empty((len(CODE_RATE), len(SIZES), len(GRID_DB)))
    for mcs in range(len(table)):
        keys = [(mcs, size) for size in SIMULATED_SIZES]
        first = shipped if keys[0] in shipped else added
        least = min(bler for key in keys for bler in first[key].values() if bler > 0)
        logs = []
        for key in keys:
            snr_db, bler = np.array(sorted((added.get(key, {}) | shipped.get(key, {})).items())).T
            logs.append(np.interp(GRID_DB, snr_db, np.log10(bler.clip(least / 100)), left=0))
        table[mcs] = 10 ** (by_size @ logs)
        table[mcs, table[mcs] < least * (1 - 1e-9)] = 0
    return table


def _added_curves() -> Curves:
    curves: Curves = {}
    for row in csv.DictReader(ADDED_CURVES.read_text(encoding="utf-8").splitlines()):
        curve = curves.setdefault((int(row["mcs"]), int(row["size"])), {})
        curve[float(row["snr_db"])] = int(row["errors"]) / int(row["blocks"])
    return curves


def _sionna_file(name: str) -> Any:
    check_sionna("link.kind=nr")
    package = find_spec("sionna")
    assert package is not None and package.submodule_search_locations is not None
    return json.loads(Path(package.submodule_search_locations[0], "sys", name).read_bytes())
