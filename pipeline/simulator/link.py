"""A 5G link: the BS picks an MCS from what it knows, and the true SINR decides the block."""

import numpy as np

from pipeline.radio import nr
from pipeline.radio.draws import Draws

_BACK_OFF_DB = 1.0
"""After a NACK. An ACK takes back so much of it that the error rate settles at its target."""
_MOST_OFFSET_DB = 20.0
_FAINT = 1e-9
"""A stream that is sent uses its subband, however little of it arrives."""


class NrLink:
    """One block for each user and slot, over the subbands that serve it. None is sent again."""

    def __init__(self, users: int, subbands: int, cap: float, draws: Draws) -> None:
        self._subbands, self._cap, self._draws = subbands, cap, draws
        self._offset_db = np.zeros((len(draws.episodes), users))

    def deliver(
        self, slot: int, sent: np.ndarray, expected: np.ndarray, sinr: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rates [row, user] in bit/s/Hz, and the blocks sent and lost [episode, 2].

        Takes [row, user]: who is sent a stream, the SINR that its BS expects, and the true one.
        """
        blocks, shape = nr.blocks(self._subbands), (-1, self._subbands, sent.shape[1])
        used = sent.reshape(shape).mT
        served = used.any(-1)
        expected, sinr = (
            (x.reshape(shape).mT[served] + _FAINT) * used[served] for x in (expected, sinr)
        )
        offset_db = self._offset_db[served]
        mcs = blocks.best_mcs(expected / 10 ** (offset_db[:, None] / 10), self._cap)
        chance = self._draws.uniform(f"block {slot}", served.shape[1:])[served]
        lost, rates = np.zeros_like(served), np.zeros(served.shape)
        lost[served] = failed = chance < blocks.bler(sinr, mcs)
        rates[served] = blocks.rate[used[served].sum(-1) - 1, mcs].clip(max=self._cap) * ~failed
        offset_db += _BACK_OFF_DB * np.where(failed, 1, -nr.TARGET_BLER / (1 - nr.TARGET_BLER))
        self._offset_db[served] = offset_db.clip(-_MOST_OFFSET_DB, _MOST_OFFSET_DB)
        by_row = (rates[..., None] * used).mT.reshape(sent.shape)
        return by_row, np.stack([served.sum(1), lost.sum(1)], axis=1)


def expected_sinr(
    own: np.ndarray, beams: np.ndarray, reports: np.ndarray | float, error: np.ndarray | float
) -> np.ndarray:
    """[..., user]: the SINR that a BS expects of its beams[..., user, antenna].

    Takes its estimates own[..., user, antenna], their error[..., user], and the users' reports.
    """
    gains = np.abs(own.conj() @ beams.mT) ** 2
    power, others = np.vecdot(beams, beams).real, 1 - np.eye(own.shape[-2], dtype=np.float32)
    inside = np.vecdot(gains, others) + error * (power @ others)
    return np.einsum("...kk->...k", gains) / (reports + inside)
