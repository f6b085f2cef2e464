"""Tell from gain_db[drop, bs, user] whether the users are out of order or on the wrong axis."""

import numpy as np

SWAPPED = "bs and user look swapped: the links vary as if the bs axis held the users."
_LEAST_RANK = 0.7
"""A user's own BS should outdo this share of the others. In a random order it outdoes half."""
_SIGMAS = 8.0
"""A warning needs this many standard deviations of what chance alone would give."""


def _own(gain_db: np.ndarray) -> np.ndarray:
    """Pick gain_db[drop, 1, user] from the BS that serves each user, if they are in cell order."""
    _, n_cells, n_users = gain_db.shape
    users = np.arange(n_users)
    return gain_db[:, None, users * n_cells // n_users, users]


def _rank(gain_db: np.ndarray) -> float:
    n_cells = gain_db.shape[1]
    return float(np.mean(_own(gain_db) > gain_db)) * n_cells / (n_cells - 1)


def own_share(gain_db: np.ndarray) -> float:
    """The share of users whose own BS is their strongest."""
    return float(np.mean(_own(gain_db) >= gain_db.max(axis=1, keepdims=True)))


def in_cell_order(gain_db: np.ndarray) -> bool:
    """Whether the gains allow cell order. With no path loss, no order is better than another."""
    few = gain_db[:, 0].size < 4 or gain_db.std() <= 6
    return bool(few or _rank(gain_db) >= _LEAST_RANK or own_share(gain_db) >= 0.55)


def order_significance(gain_db: np.ndarray) -> float:
    """Minus the logarithm of the chance that users in a random order look this well ordered."""
    n_cells, rank = gain_db.shape[1], _rank(gain_db)
    variance = (n_cells + 1) / (12 * (n_cells - 1) * gain_db[:, 0].size)
    return (rank - 0.5) ** 2 / (2 * variance) if rank >= _LEAST_RANK else 0.0


def swapped(gain_db: np.ndarray) -> bool:
    """Whether the gains of as many users as BSs fit clearly better when they are transposed.

    Users move from drop to drop and sites do not, so the links of one user vary together, while
    the links of one BS vary independently.
    """
    of_user, of_bs = _dependence(gain_db.swapaxes(1, 2)), _dependence(gain_db)
    return of_bs >= max(_SIGMAS, 3 * of_user)


def _dependence(gain_db: np.ndarray) -> float:
    """Measure how far the squared correlations in rows of [episode, row, column] exceed chance."""
    episodes, _, columns = gain_db.shape
    if episodes < 8:
        return 0.0
    # Split at the median, so that one rare unblocked link cannot pass for a correlation.
    high = (gain_db > np.median(gain_db, axis=0)).astype(float)
    share = high.mean(axis=0)
    varies = share > 0.2
    unit = (high - share) * varies / np.sqrt(np.maximum(share * (1 - share), 1e-9) * episodes)
    pairs = ~np.tri(columns, dtype=bool) & varies[:, None] & varies[..., None]
    squares = (episodes - 1) * np.einsum("era,erb->rab", unit, unit)[pairs] ** 2
    return float((squares - 1).sum() / np.sqrt(2 * max(1, squares.size)))
