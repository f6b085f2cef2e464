"""Episodes drawn from a pool of users, as a ray tracer's grid gives."""

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.files.splits import split_spans
from pipeline.settings import Channel

DEFAULT_DROPS = 2000


def draw_users(h: np.ndarray, users_per_cell: int, channel: Channel) -> np.ndarray:
    """[episode, user]: indices into the pool h[slot, bs, user, antenna], in cell order.

    A user belongs to its strongest BS, and one that no BS reaches is left out. A cell's users are
    shared out among the splits, so that no test user was trained on, if each gets enough.
    """
    gain = (np.abs(h) ** 2).sum(axis=(0, 3), dtype=np.float64)
    home = np.where(gain.any(axis=0), gain.argmax(axis=0), -1)
    drops = channel.drops or DEFAULT_DROPS
    chosen = np.empty((drops, len(gain), users_per_cell), dtype=np.int32)
    # A grid lists its users by position: unshuffled, each split would be one corner of the map.
    shuffled = np.argsort(Draws(0, range(1)).uniform("pool order", home.shape)[0])
    for bs in range(len(gain)):
        users = shuffled[home[shuffled] == bs]
        require(
            len(users) >= users_per_cell,
            f"BS {bs} (counting from 0) is the strongest for {len(users)} of the pool's "
            f"{len(home)} users, and its cell needs {users_per_cell}: leave that BS out, or add "
            "users near it.",
        )
        shares = {name: users[span] for name, span in split_spans(len(users), channel).items()}
        apart = min(map(len, shares.values())) >= users_per_cell
        for name, span in split_spans(drops, channel).items():
            share = shares[name] if apart else users
            uniform = Draws(bs, range(drops)[span]).uniform("pool", (users_per_cell,))
            chosen[span, bs] = share[_distinct(uniform, len(share))]
    return chosen.reshape(drops, -1)


def _distinct(uniform: np.ndarray, count: int) -> np.ndarray:
    """[episode, k] draws from range(count) without replacement, from as many uniform numbers."""
    picks = (uniform * (count - np.arange(uniform.shape[1]))).astype(np.int64)
    for k in range(1, picks.shape[1]):
        for taken in np.sort(picks[:, :k], axis=1).T:
            picks[:, k] += picks[:, k] >= taken
    return picks
