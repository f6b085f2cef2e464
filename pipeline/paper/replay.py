"""The replay buffer, which is a ring buffer of transitions."""

import numpy as np
import torch


class Replay:
    """The buffer holds the last `capacity` rows of some named arrays."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._columns: dict[str, np.ndarray] = {}
        self.added = 0

    def __len__(self) -> int:
        return min(self.added, self._capacity)

    def add(self, **columns: np.ndarray) -> None:
        """Append rows."""
        for name, rows in columns.items():
            if name not in self._columns:
                self._columns[name] = np.zeros((self._capacity, *rows.shape[1:]), rows.dtype)
            self._columns[name][(self.added + np.arange(len(rows))) % self._capacity] = rows
        self.added += len(rows)

    def sample(
        self, count: int, rng: np.random.Generator, device: torch.device
    ) -> dict[str, torch.Tensor]:
        """Draw rows uniformly, with replacement."""
        rows = rng.integers(len(self), size=count)
        return {
            name: torch.from_numpy(column[rows]).to(device)
            for name, column in self._columns.items()
        }

    def state_dict(self) -> dict[str, torch.Tensor]:
        """Return the contents, for a resumed run."""
        filled = {name: torch.from_numpy(c[: len(self)]) for name, c in self._columns.items()}
        return {"added": torch.tensor(self.added), **filled}

    def load_state_dict(self, tensors: dict[str, torch.Tensor]) -> None:
        """Fill an empty buffer with what `state_dict` returned."""
        columns = {name: tensor.numpy() for name, tensor in tensors.items() if name != "added"}
        if columns:
            self.add(**columns)
        self.added = int(tensors["added"])
