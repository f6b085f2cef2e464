"""The multi-user schemes that send nothing, and yet heed other cells."""

import numpy as np

from pipeline.radio.beams.receiver import leaks
from pipeline.schemes.multiuser.cell import CellScheme
from pipeline.schemes.multiuser.fitting import Knob
from pipeline.simulator.interface import CellView, Setup


class MuMmse(CellScheme):
    """Multicell MMSE: one price for every user of another cell."""

    KNOBS = {"price": Knob(0.3, 0.1, 2.0)} | CellScheme.KNOBS

    def prices(self, view: CellView) -> np.ndarray:
        return np.full(1, self.c["price"] * self.c["typical_price"], np.float32)


class MuLocal(CellScheme):
    """Guesses a price from its own mean gain g to the user: π ∝ (knee + g)^−power.

    A user that a BS reaches well is likely to hear much interference, and lose little by more. So
    does one that its last beams leak to, and 1 / π grows by a share of that leakage.
    """

    KNOBS = {
        "price": Knob(0.7, 0.45, 1.5),
        "knee": Knob(0.15, 0.3, 2.0),
        "power": Knob(0.8, 0.85, 1.12),
        "own_share": Knob(3.0, 1.5, 2.0),
    } | CellScheme.KNOBS

    def reset(self, setup: Setup) -> None:
        super().reset(setup)
        self._guess: np.ndarray | None = None

    def believed(self, view: CellView) -> np.ndarray:
        """The prices before the BS allows for its own leakage."""
        if self._guess is None:
            c, gain = self.c, view.mean_gain[:, :, None] / self.c["typical_interference"]
            # Through the same point at g = the typical interference, whatever the shape.
            shape = ((c["knee"] + gain) / (c["knee"] + 1)) ** -c["power"]
            self._guess = (c["price"] * c["typical_price"] * shape).astype(np.float32)
        return self._guess

    def prices(self, view: CellView) -> np.ndarray:
        prices, shape = self.believed(view), view.channels.shape
        if self.last is None:
            return prices
        leak = leaks(view.channels.reshape(*shape[:3], -1, shape[-1]), self.last.beams)
        share = self.c["own_share"] / self.c["typical_weight"]
        return prices / (1 + share * prices * leak.reshape(shape[:-1]))
