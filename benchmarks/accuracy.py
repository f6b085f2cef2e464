"""Hard channels, and the paper's formulas by SVD. The tests hold the kernels to these too."""

import numpy as np

KINDS = ("plain", "blocked", "parallel")


def hard_channels(
    rows: int,
    n_users: int,
    n_antennas: int,
    kind: str = "plain",
    top_db: float = 80,
    dtype: type = np.complex64,
) -> np.ndarray:
    """h[row, user, antenna], each link with its own SNR between −20 dB and `top_db`.

    `blocked` zeroes 30% of the links. `parallel` puts 60% within 1e-4 to 0.1 rad of user 0's.
    """
    rng = np.random.default_rng([rows, n_users, n_antennas])
    links = (rows, n_users, 1)
    h = rng.normal(size=(rows, n_users, n_antennas, 2)) @ np.array([1, 1j]) / np.sqrt(2)
    if kind == "parallel":
        near = h[:, :1] + h * 10 ** rng.uniform(-4, -1, links)
        h = np.where(rng.random(links) < 0.6, near, h)
    if kind == "blocked":
        h *= rng.random(links) > 0.3
    return (h * 10 ** (rng.uniform(-20, top_db, links) / 20)).astype(dtype)


def literal_table(h: np.ndarray, bs: int) -> np.ndarray:
    """The gain table [row, action, user], from an SVD of the paper's G for each action.

    Slower than `tests.references.binary_beams`, but it never squares the condition number.
    """
    actions = range(2 ** h.shape[1])
    return np.array([[_gains(row, a, bs) for a in actions] for row in h.astype(complex)])


def _gains(h: np.ndarray, action: int, bs: int) -> np.ndarray:
    if action == 0 or not h[bs].any():
        return np.zeros(len(h))
    nulled = h[[j for j in range(len(h)) if action >> j & 1 and j != bs and h[j].any()]]
    nulled = nulled[np.argsort(-np.linalg.norm(nulled, axis=1))]
    _, singular, vh = np.linalg.svd(nulled.conj())
    v, rank = vh.conj().T, len(singular)
    if action >> bs & 1:
        w = v @ (vh @ h[bs] / (1 + np.pad(singular, (0, len(v) - rank)) ** 2))
    elif rank >= len(v) - 1:
        w = v[:, -1]
    else:
        w = v[:, rank:] @ vh[rank:] @ h[bs]
    return abs(h.conj() @ w) ** 2 / np.vdot(w, w).real
