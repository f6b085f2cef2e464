"""The oversampled DFT beams of a panel (TS 38.214, 5.2.2.2.1), which both codebooks are made of."""

import numpy as np

from pipeline.errors import InputError

PANELS = (
    (2, 1),
    (2, 2),
    (4, 1),
    (3, 2),
    (6, 1),
    (4, 2),
    (8, 1),
    (4, 3),
    (6, 2),
    (12, 1),
    (4, 4),
    (8, 2),
    (16, 1),
)
"""The (N1, N2) of Table 5.2.2.2.1-2."""
_OVERSAMPLING = 4


def _dft(elements: int, oversampling: int) -> np.ndarray:
    """[beam, element]: the beams along one side of a panel."""
    beams = elements * oversampling
    return np.exp(2j * np.pi * np.outer(np.arange(beams), np.arange(elements)) / beams)


class BeamGrid:
    """The beams v_{l,m} of one polarisation. N1 counts the pairs along the panel's longer side."""

    def __init__(self, panel: tuple[int, ...] | None) -> None:
        """`panel` is the rows and columns of cross-polarised pairs."""
        if panel is None or (max(panel), min(panel)) not in PANELS:
            given = "an unknown panel" if panel is None else f"a panel of {panel[0]} × {panel[1]}"
            known = ", ".join(f"{n2} × {n1}" for n1, n2 in PANELS)
            raise InputError(
                f"TS 38.214 has no codebook for {given}. Use feedback.kind=exact, or one of these "
                f"panels of cross-polarised pairs, either way round: {known}."
            )
        rows, columns = panel
        self.n1, self.n2 = max(panel), min(panel)
        self.o1, self.o2 = _OVERSAMPLING, _OVERSAMPLING if self.n2 > 1 else 1
        # Our ports run through the rows first, and the standard's through the shorter side.
        product = "la,mb->lmab" if columns >= rows else "la,mb->lmba"
        beams = np.einsum(product, _dft(self.n1, self.o1), _dft(self.n2, self.o2))
        beams = beams.reshape(-1, rows * columns) / np.sqrt(rows * columns)
        self.beams = beams.astype(np.complex64)
        """[beam, pair], each of norm 1."""
        outer = (beams.conj()[:, :, None] * beams[:, None]).reshape(len(beams), -1)
        self._quadratic_forms = outer.view(float).T.copy()

    def number(self, m1: np.ndarray, m2: np.ndarray) -> np.ndarray:
        """The place of v_{m1,m2} in `beams`. Both indices wrap around."""
        along, across = self.n1 * self.o1, self.n2 * self.o2
        return m1 % along * across + m2 % across

    def powers(self, channels: np.ndarray) -> np.ndarray:
        """[user, beam]: a beam's power, summed over subbands, user antennas and polarisations."""
        users, subbands, rx, ports = channels.shape
        pairs = ports // 2
        rows = channels.reshape(users, subbands * rx * 2, pairs)
        covariance = (rows.mT @ rows.conj()).reshape(users, pairs * pairs)
        return covariance.astype(complex).view(float) @ self._quadratic_forms

    def through(self, channels: np.ndarray, beams: np.ndarray) -> np.ndarray:
        """[user antenna, polarisation, beam, subband, user]: how beams[user, beam] arrive.

        The users come last, because NumPy is fast only along a long last axis.
        """
        users, subbands, rx, ports = channels.shape
        received = channels.reshape(users, subbands * rx * 2, ports // 2) @ self.beams[beams].mT
        received = received.reshape(users, subbands, rx, 2, beams.shape[1])
        return np.ascontiguousarray(received.transpose(2, 3, 4, 1, 0))
