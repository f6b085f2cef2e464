"""Leakage to other cells' users, for a BS that knows only its long-term covariance to each."""

import numpy as np

from pipeline.simulator.interface import CellView, shared_array


def priced_covariances(view: CellView, prices: np.ndarray) -> np.ndarray:
    """L = Σ_v π_v R_v [episode, bs, subband, antenna, antenna], over other cells' active streams.

    `prices` broadcast to [episode, bs, subband, cell, stream].
    """
    assert view.active is not None
    covariance = _flattened(view)
    paid = np.asarray(prices * view.active[:, :, None], np.float32)
    paid[:, :, :, 0] = 0
    by_user = paid.reshape(*paid.shape[:3], covariance.shape[2], -1).sum(-1)
    antennas = shared_array(view, "covariance").shape[-1]
    matrix = (by_user @ covariance).view(np.complex64)
    assert view.error is not None
    shape = *view.error.shape[:3], antennas, antennas
    return np.broadcast_to(matrix.reshape(*matrix.shape[:3], antennas, antennas), shape)


def mean_leakage(view: CellView, beams: np.ndarray) -> np.ndarray:
    """Σ_k w_k^H R w_k [episode, bs, subband, cell, stream], of a BS's beams w_k."""
    radiated = np.ascontiguousarray(beams.mT @ beams.conj(), np.complex64)
    by_user = radiated.view(np.float32).reshape(*beams.shape[:3], -1) @ _flattened(view).mT
    by_cell = by_user.clip(0).reshape(*beams.shape[:3], view.mean_gain.shape[2], -1)
    return by_cell.repeat(view.mean_gain.shape[3] // by_cell.shape[-1], axis=-1)


def _flattened(view: CellView) -> np.ndarray:
    """float32 [episode, bs, user of the network, entry]: each R as its real and imaginary parts."""
    covariance = np.ascontiguousarray(shared_array(view, "covariance"))
    episodes, cells, _, _, antennas, _ = covariance.shape
    return covariance.view(np.float32).reshape(episodes, cells, -1, 2 * antennas**2)
