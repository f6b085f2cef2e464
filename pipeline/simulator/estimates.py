"""What a BS measures in place of the truth: channel estimates, and its user's report."""

from collections.abc import Callable

import numpy as np

from pipeline.radio.draws import Draws


def estimator(h: np.ndarray, error_db: float | None, draws: Draws) -> Callable[[int], np.ndarray]:
    """A slot's channel estimates: the truth plus fresh noise in proportion to each link's gain."""
    if error_db is None:
        return lambda slot: h[:, slot]
    mean_gain = (np.abs(h) ** 2).mean(axis=(1, -1))[..., None]
    spread = np.sqrt(mean_gain) * 10 ** (error_db / 20)
    return lambda slot: h[:, slot] + spread * draws.complex_normal(f"csi {slot}", h.shape[2:])


def quantised(reports: np.ndarray, step_db: float) -> np.ndarray:
    """Powers rounded to whole steps in dB."""
    return 10 ** (np.round(10 * np.log10(reports) / step_db) * step_db / 10)
