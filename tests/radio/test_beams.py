import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from benchmarks.accuracy import KINDS, hard_channels, literal_table
from pipeline.errors import InputError
from pipeline.radio import binary_beams, gain_table, slnr_beams
from pipeline.radio.beams.binary import serving_actions, serving_gains
from tests.references import binary_beams as reference

CASES = json.loads(Path(__file__).with_name("gain_tables.json").read_text())
SIZES = [(1, 2), (2, 1), (3, 1), (3, 2), (3, 4), (6, 3), (7, 4), (9, 8), (4, 16)]


def gains_of(h, beams):
    return abs(np.einsum("...ja,...a->...j", h.conj(), beams)) ** 2


def assert_close(actual, expected, tolerance=1e-4):
    np.testing.assert_allclose(actual, expected, tolerance, tolerance, equal_nan=False)


@pytest.mark.parametrize("table", [gain_table, reference.gain_table], ids=["compiled", "numpy"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_matches_the_stored_tables(case, table):
    h = np.array(case["h_real"]) + 1j * np.array(case["h_imag"])
    assert_close(table(h, case["bs"]), case["gains"], 1e-6)


@pytest.mark.parametrize("top_db", [80, 120])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", SIZES, ids=str)
def test_table_matches_the_literal_formulas(size, kind, top_db):
    n_users, bs = size[0], size[0] // 3
    h = hard_channels(max(2, 1500 >> max(n_users, 6)), *size, kind, top_db)
    assert_close(gain_table(h, bs), literal_table(h, bs))


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_table_and_beams_match_the_numpy_reference(size):
    h = hard_channels(9, *size, "blocked", top_db=50)
    actions = np.random.default_rng(0).integers(2 ** size[0], size=9)
    assert_close(gain_table(h, 0), reference.gain_table(h, 0))
    assert_close(
        gains_of(h, binary_beams(h, actions, 0)), gains_of(h, reference.binary_beams(h, actions, 0))
    )


def degenerate_channels():
    """Equal, parallel, orthogonal and zero links, where the paper's beam is often not unique."""
    rng = np.random.default_rng(1)
    choices = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1j, 0], [1, 2, -1j]])
    return choices[rng.integers(6, size=(300, 6))] * rng.choice([1, 1, 3, 1000], (300, 6, 1))


@pytest.mark.parametrize(
    "h",
    [degenerate_channels(), *(hard_channels(100, 7, 4, kind, 120, complex) for kind in KINDS)],
    ids=["degenerate", *KINDS],
)
def test_beams_agree_with_the_table(h):
    rows, n_users, _ = h.shape
    actions = np.random.default_rng(0).random((rows, 2**n_users)).argsort()
    beams = binary_beams(np.broadcast_to(h[:, None], (*actions.shape, *h.shape[1:])), actions, 2)
    expected = np.take_along_axis(gain_table(h, 2), actions[..., None], axis=1)
    assert_close(gains_of(h[:, None], beams), expected, 1e-7)
    assert_close(np.linalg.norm(beams, axis=-1), (actions > 0) & h[:, 2].any(-1)[:, None], 1e-12)


def test_min_wgi_leaks_the_least_possible_on_degenerate_channels():
    h = degenerate_channels()
    h = h[h[:, 0].any(-1)]
    table = gain_table(h, 0)
    for action in range(2, 64, 2):
        beta = action >> np.arange(6) & 1
        least = np.linalg.svd(h * beta[:, None], compute_uv=False)[:, -1] ** 2
        assert_close(table[:, action] @ beta, least)


def test_a_repeated_link_costs_one_dimension():
    h = hard_channels(20, 4, 3, dtype=complex)
    h[:, 2], h[:, 3] = 2 * h[:, 1], -1j * h[:, 1]
    table = gain_table(h, 0)
    assert_close(table[:, 0b0110], table[:, 0b0010])
    assert_close(table[:, 0b1110], table[:, 0b0010])


@pytest.mark.parametrize("size", [(2, 1), (7, 4), (61, 8), (61, 64)], ids=str)
def test_slnr_beams_match_the_numpy_reference(size):
    h = hard_channels(19, *size, "blocked")
    assert_close(slnr_beams(h, 1), reference.slnr_beams(h, 1), 1e-5)


@pytest.mark.parametrize("largest", [1, 3, 8])
def test_serving_gains_are_part_of_the_table(largest):
    h = hard_channels(11, 6, 3, "blocked")
    expected = gain_table(h, 0)[:, serving_actions(6, largest), 0]
    np.testing.assert_array_equal(serving_gains(h, largest), expected)


def test_a_row_is_the_same_in_any_batch_or_layout():
    h = hard_channels(30, 7, 4, "blocked")
    actions = np.random.default_rng(0).integers(128, size=30)
    table, beams = gain_table(h, 0), binary_beams(h, actions, 0)
    assert (table.dtype, beams.dtype) == (np.float32, np.complex64)
    for rows in [*range(30), slice(3, None, 2), slice(None, None, -1), slice(0)]:
        np.testing.assert_array_equal(gain_table(h[rows], 0), table[rows])
        np.testing.assert_array_equal(binary_beams(h[rows], actions[rows], 0), beams[rows])
    stacked = np.asfortranarray(h.reshape(5, 6, 7, 4))
    np.testing.assert_array_equal(gain_table(stacked, 0), table.reshape(5, 6, 128, 7))


@pytest.mark.slow
def test_threads_do_not_change_the_result(tmp_path):
    h = hard_channels(100, 7, 4, "blocked")
    np.save(tmp_path / "h.npy", h)
    code = (
        "import sys, numpy as np; from pipeline.radio import gain_table;"
        "np.save(sys.argv[1], gain_table(np.load(sys.argv[1]), 0))"
    )
    subprocess.run(
        [sys.executable, "-c", code, tmp_path / "h.npy"],
        env={**os.environ, "NUMBA_NUM_THREADS": "3"},
        cwd=Path(__file__).parents[2],
        check=True,
    )
    np.testing.assert_array_equal(np.load(tmp_path / "h.npy"), gain_table(h, 0))


@pytest.mark.parametrize("amplitude", [1e-30, 1e-10, 1e13])
def test_extreme_scales_keep_the_scale_free_beams(amplitude):
    h = hard_channels(20, 7, 4, "blocked", top_db=40, dtype=complex)
    table = gain_table(h * amplitude, 0)
    assert np.isfinite(table).all()
    assert_close(table[:, ::2] / amplitude**2, gain_table(h, 0)[:, ::2])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gain_table(np.ones(4), 0), "shape"),
        (lambda: gain_table(np.ones((11, 4)), 0), "1 to 10 users"),
        (lambda: slnr_beams(np.ones((3, 65)), 0), "1 to 64 antennas"),
        (lambda: gain_table(np.ones((3, 2)), 3), "bs is 3"),
        (lambda: gain_table(np.ones((3, 2)), -1), "bs is -1"),
        (lambda: gain_table(np.full((3, 2), "x"), 0), "not numbers"),
        (lambda: gain_table(np.full((3, 2), np.nan), 0), "NaN"),
        (lambda: slnr_beams(np.full((3, 2), -np.inf), 0), "finite"),
        (lambda: gain_table(np.ones((250_000, 10, 1), np.complex64), 0), "in batches"),
        (lambda: binary_beams(np.ones((3, 2)), 8, 0), "from 0 to 7"),
        (lambda: binary_beams(np.ones((3, 2)), 1.5, 0), "whole numbers"),
        (lambda: binary_beams(np.ones((4, 3, 2)), np.arange(3), 0), "one a row"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
