"""The gain table at (4,7): speed beside numpy.linalg, threads and accuracy."""

from collections.abc import Callable, Iterator

import numba
import numpy as np

from benchmarks.accuracy import KINDS, hard_channels, literal_table
from benchmarks.measure import Figure, seconds
from pipeline.radio import gain_table
from pipeline.radio.bits import to_bits
from pipeline.radio.drawing import draw_channels
from pipeline.settings import Channel, Network, System
from tests.references import binary_beams as reference

_NUMPY_ROWS = 256


def measure(quick: bool) -> Iterator[Figure]:
    """Each time is the best of 15 runs, in turn with its peers. Errors are against an SVD."""
    rows, repeats = (256, 2) if quick else (4096, 15)
    channels = draw_channels(Network(n_antennas=4, n_cells=7), Channel(slots=1), rows)
    h = channels.read()[:, 0, 0] * np.float32(System().amplitude)
    few = h[:_NUMPY_ROWS]

    def compiled(threads: int) -> None:
        numba.config.NUMBA_NUM_THREADS = threads  # type: ignore[attr-defined]
        gain_table(h, 0)

    peers: list[tuple[Callable[[], object], int]] = [
        (lambda: compiled(1), rows),
        (lambda: compiled(2), rows),
        (lambda: reference.gain_table(few, 0), len(few)),
        (_linalg_calls(few), len(few)),
    ]
    # The peers take turns, so that a slow spell of the machine falls on all of them.
    times_us = [[1e6 * seconds(work) / count for work, count in peers] for _ in range(repeats)]
    one, two, whole, linalg = np.min(times_us, axis=0)
    yield Figure("`gain_table`, one thread", one, "µs per table")
    yield Figure("NumPy reference, one thread", whole, "µs per table")
    yield Figure("Its `solve` and `eigh` calls alone", linalg, "µs per table")
    yield Figure("Speed-up over the NumPy reference", whole / one, "×")
    yield Figure("Speed-up over `solve` and `eigh` alone", linalg / one, "×")
    yield Figure("Two threads over one", one / two, "×")

    for top_db in 80, 120:
        hard = np.concatenate([hard_channels(rows // 40, 7, 4, kind, top_db) for kind in KINDS])
        expected = literal_table(hard, 2)
        error = (abs(gain_table(hard, 2) - expected) / (1 + expected)).max()
        name = f"Worst error in {len(hard)} tables, link SNRs from −20 to {top_db} dB"
        yield Figure(name, float(error), "× (1 + gain)")


def _linalg_calls(h: np.ndarray) -> Callable[[], object]:
    """The batched linear algebra of the tables, with the matrices built beforehand."""
    h = h.astype(np.complex128)
    leakage = np.einsum("sj,rja,rjb->rsab", to_bits(np.arange(64), 6), h[:, 1:], h[:, 1:].conj())
    noisy, own = leakage + np.eye(4), h[:, None, 0, :, None]
    return lambda: (np.linalg.solve(noisy, own), np.linalg.eigh(leakage))
