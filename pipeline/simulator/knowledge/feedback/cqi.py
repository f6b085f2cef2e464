"""The channel quality indicator of TS 38.214, clause 5.2.2.1: a SINR in a few bits."""

import numpy as np

from pipeline.radio.nr.standard import BITS_PER_SYMBOL, CODE_RATE

WIDEBAND_BITS, SUBBAND_BITS = 4, 2
_GAP_DB = 2.0
"""A CQI is reached at this much more SINR than Shannon's bound needs for its efficiency."""
_EFFICIENCIES = np.append(2 * 78 / 1024, (BITS_PER_SYMBOL * CODE_RATE)[1::2])
"""CQI 1 to 15 of Table 5.2.2.1-3. All but the first are the odd entries of the table of MCSs."""
_THRESHOLDS = 10 ** (_GAP_DB / 10) * (2**_EFFICIENCIES - 1)
LEVELS = np.append(_THRESHOLDS[0] / 4, _THRESHOLDS)
"""[CQI]: the SINR that a BS takes a CQI for. CQI 0, out of range, counts as 6 dB below CQI 1."""
_OFFSETS = -1, 2
"""A subband's CQI lies at most this far from the wideband one (Table 5.2.2.1-1)."""


def effective_sinr(sinr: np.ndarray, axis: int) -> np.ndarray:
    """The one SINR that would carry as much, by Shannon's bound, as those along an axis."""
    return np.expm1(np.log1p(sinr).mean(axis))


def quantised(sinr: np.ndarray) -> np.ndarray:
    """What a BS reads from the wideband and the subband CQIs of sinr[report, subband]."""
    wideband = _cqi(effective_sinr(sinr, axis=1))[:, None]
    return LEVELS[wideband + (_cqi(sinr) - wideband).clip(*_OFFSETS)]


def _cqi(sinr: np.ndarray) -> np.ndarray:
    return _THRESHOLDS.searchsorted(sinr, side="right")
