"""5G transport blocks: their sizes and error rates, by the tables and the EESM of `sionna.sys`."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

RESOURCE_ELEMENTS = 52 * 12 * 12
"""Of data in a slot, shared evenly by the subbands: 52 resource blocks of 12 symbols, in 10 MHz."""
TARGET_BLER = 0.1
_DOWNLINK, _TABLE = 1, 2
"""TS 38.214's Table 5.1.3.1-2, which reaches 256-QAM."""
_LEAST_DB, _MOST_DB = -30.0, 30.0


@dataclass(frozen=True)
class Blocks:
    """The blocks of a band. Arrays lead with [subbands used − 1, MCS]."""

    mcs_index: np.ndarray
    """[MCS]: those of the table that Sionna has simulated."""
    beta: np.ndarray
    """[MCS], of the EESM."""
    rate: np.ndarray
    """Bits for each resource element."""
    code_blocks: np.ndarray
    size_index: np.ndarray
    code_bler: np.ndarray
    """[MCS, size index, step of `grid_db`]: the error rate of one code block."""
    grid_db: np.ndarray
    needed: np.ndarray
    """The least effective SINR that meets `TARGET_BLER`; infinite if none does."""

    def effective(self, sinr: np.ndarray, mcs: np.ndarray) -> np.ndarray:
        """The EESM, −β ln mean exp(−SINR / β), over the positive entries of sinr[..., subband]."""
        beta, used = self.beta[mcs], sinr > 0
        # Taken from the least SINR, so that the exponentials cannot all vanish.
        least = np.where(used, sinr, 10 ** (_MOST_DB / 10)).min(-1)
        terms = np.exp(np.where(used, least[..., None] - sinr, -np.inf) / beta[..., None])
        mean = terms.sum(-1) / used.sum(-1)
        return (least - beta * np.log(mean + 1e-300)).clip(
            10 ** (_LEAST_DB / 10), 10 ** (_MOST_DB / 10)
        )

    def best_mcs(self, sinr: np.ndarray, cap: float) -> np.ndarray:
        """[block]: the fastest MCS that sinr[block, subband] carries, or else the slowest.

        None is faster than it takes to reach `cap`.
        """
        used, every = (sinr > 0).sum(-1) - 1, np.arange(len(self.beta))
        carried = self.effective(sinr[:, None], every) >= self.needed[used]
        carried[:, 1:] &= self.rate[used, :-1] < cap
        return (carried * every).max(-1)

    def bler(self, sinr: np.ndarray, mcs: np.ndarray) -> np.ndarray:
        """[block]: the chance that the transport block is lost at sinr[block, subband]."""
        used, grid = (sinr > 0).sum(-1) - 1, self.grid_db
        steps = (10 * np.log10(self.effective(sinr, mcs)) - grid[0]) / (grid[1] - grid[0])
        step = steps.round().clip(0, len(grid) - 1).astype(int)
        lost = self.code_bler[mcs, self.size_index[used, mcs], step]
        return 1 - (1 - lost) ** self.code_blocks[used, mcs]


@cache
def blocks(subbands: int) -> Blocks:
    """Ask Sionna for the blocks of a band that is cut into so many subbands."""
    import torch
    from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index
    from sionna.sys import EESM, PHYAbstraction

    curves = str(files("sionna.sys") / "bler_tables" / f"PDSCH_table{_TABLE}.json")
    phy = PHYAbstraction(load_bler_tables_from=curves, precision="single", device="cpu")
    code_bler = phy.bler_table_interp[_DOWNLINK, _TABLE - 1].numpy().astype(float)
    known = np.flatnonzero(np.isfinite(code_bler).all(axis=(1, 2)))
    code_bler, grid_db = code_bler[known], np.arange(*phy.snr_db_interp_min_max_delta)
    elements = max(1, RESOURCE_ELEMENTS // subbands) * np.arange(1, subbands + 1)[:, None]
    order, code_rate = decode_mcs_index(
        torch.tensor(np.tile(known, (subbands, 1))), _TABLE, is_pusch=False, device="cpu"
    )
    bits, size, count, *_ = calculate_tb_size(
        order,
        code_rate,
        num_coded_bits=order * torch.tensor(elements),
        return_cw_length=False,
        device="cpu",
    )
    size_index, code_blocks = phy.get_idx_from_grid(size, "cbs").numpy(), count.numpy()
    needed = np.empty(size_index.shape)
    for used, (sizes, counts) in enumerate(zip(size_index, code_blocks, strict=True)):
        good = (1 - code_bler[range(len(known)), sizes]) ** counts[:, None] >= 1 - TARGET_BLER
        needed[used] = np.where(good.any(1), 10 ** (grid_db[good.argmax(1)] / 10), np.inf)
    beta = np.array(EESM(precision="single", device="cpu").beta_table["index"][_TABLE])[known]
    rate = bits.numpy() / elements
    return Blocks(known, beta, rate, code_blocks, size_index, code_bler, grid_db, needed)
