"""The choice of an episode, which both environments make in `reset`."""

from typing import Any

import numpy as np

from pipeline.errors import require


def chosen_episode(options: dict[str, Any] | None, count: int, random: np.random.Generator) -> int:
    """The episode that `options={"episode": index}` names, or else one at random."""
    episode = (options or {}).get("episode", int(random.integers(count)))
    require(
        isinstance(episode, int | np.integer) and 0 <= int(episode) < count,
        f"There is no episode {episode}: give an index from 0 to {count - 1}.",
    )
    return int(episode)
