"""The paper's beams for binary weights β, and the table of their gains.

Channels are complex h[..., user, antenna], scaled so that power and noise are 1, and user `bs` is
the BS's own. Bit j of an action is β_j. The work is done in double precision, and results have
the precision of `h`. The tests hold the same functions in plain NumPy.
"""

import numpy as np

from pipeline.errors import require
from pipeline.radio.beams.binary_kernels import fill_beams, fill_table
from pipeline.radio.beams.compiling import over_rows
from pipeline.settings.radio import MAX_ANTENNAS, MAX_CELLS, MAX_NEIGHBOURS

MAX_TABLE_BYTES = 2**33
_MAX_AMPLITUDE = 1e18
"""The square of this amplitude, summed over the antennas, still fits in float32."""


def gain_table(h: np.ndarray, bs: int) -> np.ndarray:
    """Return a BS's gain to each user under each of its 2^users actions.

    The gain is g[a, j] = |h_j^H w(a)|², where w(a) is the beam that `binary_beams` gives.

    The channels are h[..., user, antenna], for up to 10 users and 64 antennas. The result is
    [..., action, user], in units of the noise power.
    """
    rows = _rows(h, bs, MAX_NEIGHBOURS + 1)
    n_users = rows.shape[1]
    require(
        len(rows) * 2**n_users * n_users * rows.real.itemsize <= MAX_TABLE_BYTES,
        f"{len(rows)} gain tables would take over 8 GiB: pass the channels in batches.",
    )
    table = np.empty((len(rows), 2**n_users, n_users), rows.real.dtype)
    over_rows(fill_table, len(rows), 64, rows, int(bs), np.arange(2**n_users), table)
    return table.reshape(*np.shape(h)[:-2], *table.shape[1:])


def serving_actions(n_users: int, largest: int) -> np.ndarray:
    """Return the sorted actions with β = 1 on user 0, and on at most `largest` users in all."""
    actions = np.arange(1, 2**n_users, 2)
    return actions[np.bitwise_count(actions) <= largest]


def serving_gains(h: np.ndarray, largest: int) -> np.ndarray:
    """Return `gain_table(h, 0)[..., serving_actions(users, largest), 0]`, and skip the rest."""
    rows = _rows(h, 0, MAX_NEIGHBOURS + 1)
    actions = serving_actions(rows.shape[1], largest)
    place = np.full(2 ** rows.shape[1], -1)
    place[actions] = np.arange(len(actions))
    table = np.empty((len(rows), len(actions), 1), rows.real.dtype)
    over_rows(fill_table, len(rows), 64, rows, 0, place, table)
    return table.reshape(*h.shape[:-2], len(actions))


def binary_beams(h: np.ndarray, actions: np.ndarray, bs: int) -> np.ndarray:
    """Return the beam for each row's action.

    Let A = Σ_{j≠bs} β_j h_j h_j^H. If β_bs = 1, the beam maximises the weighted
    signal-to-leakage-plus-noise ratio (max-WSLNR), and w ∝ (I + A)⁻¹ h_bs. Otherwise it minimises
    the weighted generated interference (min-WGI), and w is the eigenvector of A's least eigenvalue.
    If there are several, it is the one nearest to h_bs. The beam has norm 1, or is zero if every β
    is 0 or the own channel is exactly zero.

    A direction counts as a null if its leakage is 250 dB below the BS's total gain to other users.
    If h_bs is orthogonal to all min-WGI beams, a fixed one of them is returned.

    The channels are h[..., user, antenna], and actions[...] are whole numbers. The result is
    [..., antenna].
    """
    rows, actions = _rows(h, bs, MAX_CELLS), np.asarray(actions)
    *lead, n_users, n_antennas = np.shape(h)
    require(
        actions.dtype.kind in "iu" and bool(((actions >= 0) & (actions < 2**n_users)).all()),
        f"Actions for {n_users} users are whole numbers from 0 to {2**n_users - 1}.",
    )
    require(
        actions.shape in ((), tuple(lead)),
        f"The actions have shape {actions.shape}: give one, or one a row, {tuple(lead)}.",
    )
    beams = np.empty((len(rows), n_antennas), rows.dtype)
    over_rows(
        fill_beams, len(rows), 1024, rows, np.full(lead, actions, np.int64).ravel(), int(bs), beams
    )
    return beams.reshape(*lead, n_antennas)


def slnr_beams(h: np.ndarray, bs: int) -> np.ndarray:
    """Return the max-SLNR beam, w ∝ (I + Σ_{j≠bs} h_j h_j^H)⁻¹ h_bs.

    The channels are h[..., user, antenna], for up to 61 users. The result is [..., antenna].
    """
    n_users = np.shape(h)[-2] if np.ndim(h) >= 2 else 0
    return binary_beams(h, np.asarray(2**n_users - 1), bs)


def _rows(h: np.ndarray, bs: int, max_users: int) -> np.ndarray:
    """Check the channels, and return them as [row, user, antenna].

    They always have the same memory layout, so that a kernel is compiled only once.
    """
    h = np.asarray(h)
    require(
        h.ndim >= 2 and 1 <= h.shape[-2] <= max_users and 1 <= h.shape[-1] <= MAX_ANTENNAS,
        f"The channels have shape {h.shape}: give [..., user, antenna], "
        f"with 1 to {max_users} users and 1 to {MAX_ANTENNAS} antennas.",
    )
    require(h.dtype.kind in "iufc", "The channels are not numbers: give complex amplitudes.")
    require(
        isinstance(bs, int | np.integer) and 0 <= bs < h.shape[-2],
        f"bs is {bs}: give the index of the own user, from 0 to {h.shape[-2] - 1}.",
    )
    kind = np.complex64 if h.dtype in (np.complex64, np.float32) else np.complex128
    rows = np.require(h, kind, ["C", "ALIGNED", "WRITEABLE"]).reshape(-1, *h.shape[-2:])
    parts = rows.view(rows.real.dtype)
    require(
        bool(parts.min(initial=0) >= -_MAX_AMPLITUDE and parts.max(initial=0) <= _MAX_AMPLITUDE),
        "The channels hold a NaN, or an SNR above 360 dB: give finite linear amplitudes.",
    )
    return rows
