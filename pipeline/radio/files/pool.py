"""Put users in the cells of their strongest BSs, in each drop or when drawing from a pool."""

from collections.abc import Iterable

import numpy as np

from pipeline.errors import require
from pipeline.radio.draws import Draws
from pipeline.radio.files.splits import split_spans
from pipeline.settings import Channel
from pipeline.settings.radio import MAX_USERS_PER_CELL

DEFAULT_DROPS = 2000


def _gain(h: np.ndarray) -> np.ndarray:
    """Sum gain[bs, user] from h[subcarrier, slot, bs, user, rx_antenna, antenna]."""
    return (np.abs(h) ** 2).sum(axis=(0, 1, 4, 5), dtype=np.float64)


def _home(gain: np.ndarray) -> np.ndarray:
    """Find each user's strongest BS, or −1 if none reaches it."""
    return np.where(gain.any(axis=0), gain.argmax(axis=0), -1)


def assign_users(drops: Iterable[np.ndarray]) -> np.ndarray:
    """Find the user at each [drop, place], with a cell's strongest first and −1 for none.

    Each drop is h[subcarrier, slot, bs, user, ...]. Every cell has as many places as the largest
    needs.
    """
    cells = []
    for number, gain in enumerate(map(_gain, drops)):
        home, ranked = _home(gain), np.lexsort([*gain, -gain.max(axis=0)])
        cells.append([ranked[home[ranked] == bs] for bs in range(len(gain))])
        largest = max(map(len, cells[-1]))
        require(
            largest <= MAX_USERS_PER_CELL,
            f"one BS is the strongest for {largest} users in drop {number}, and a cell takes "
            f"{MAX_USERS_PER_CELL}: save fewer users, or draw from one drop with "
            "channel.drops=2000 in place of channel.assign.",
        )
    places = max(1, *(len(cell) for drop in cells for cell in drop))
    padded = [
        [np.pad(cell, (0, places - len(cell)), constant_values=-1) for cell in drop]
        for drop in cells
    ]
    return np.array(padded).reshape(len(cells), -1)


def draw_users(h: np.ndarray, users_per_cell: int, channel: Channel, scenes: int) -> np.ndarray:
    """Draw indices [episode, user] in cell order from the pool h[subcarrier, slot, bs, user, ...].

    A user belongs to its strongest BS, and one that no BS reaches is left out. A cell's users are
    shared out among the splits, so that no test user was trained on, if each gets enough. The
    pool lists each user once for each of its `scenes`, and those stay in one split.
    """
    gain = _gain(h)
    home = _home(gain)
    drops = channel.drops or DEFAULT_DROPS
    chosen = np.empty((drops, len(gain), users_per_cell), dtype=np.int32)
    # A grid lists its users by position: unshuffled, each split would be one corner of the map.
    rank = Draws(0, range(1)).uniform("pool order", (len(home) // scenes,))[0].repeat(scenes)
    shuffled = np.argsort(rank, kind="stable")
    for bs in range(len(gain)):
        users = shuffled[home[shuffled] == bs]
        require(
            len(users) >= users_per_cell,
            f"BS {bs} (counting from 0) is the strongest for {len(users)} of the pool's "
            f"{len(home)} users, and its cell needs {users_per_cell}: leave that BS out, or add "
            "users near it.",
        )
        people = np.unique(rank[users])
        spans = split_spans(len(people), channel).items()
        shares = {name: users[np.isin(rank[users], people[span])] for name, span in spans}
        apart = min(map(len, shares.values())) >= users_per_cell
        for name, span in split_spans(drops, channel).items():
            share = shares[name] if apart else users
            uniform = Draws(bs, range(drops)[span]).uniform("pool", (users_per_cell,))
            chosen[span, bs] = share[_distinct(uniform, len(share))]
    return chosen.reshape(drops, -1)


def _distinct(uniform: np.ndarray, count: int) -> np.ndarray:
    """Turn uniform[episode, k] into k draws from range(count) without replacement."""
    picks = (uniform * (count - np.arange(uniform.shape[1]))).astype(np.int64)
    for k in range(1, picks.shape[1]):
        for taken in np.sort(picks[:, :k], axis=1).T:
            picks[:, k] += picks[:, k] >= taken
    return picks
