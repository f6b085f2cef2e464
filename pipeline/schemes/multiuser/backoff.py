"""The rival that knows nothing of other cells, and only turns its own power down."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pipeline.schemes.multiuser.constants import SolverConstants, fitted
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.settings import System
from pipeline.simulator.interface import CellView


@dataclass(frozen=True)
class BackoffConstants(SolverConstants):
    power_price: float = fitted(1.0, stride=2.0)
    """The price of a BS's full power, over the typical weight."""


class MuBackoff(PricedScheme):
    """RZF with a price on its own power. Some of what coordination seems to gain is only this."""

    Constants: ClassVar[type[SolverConstants]] = BackoffConstants

    def unused_constants(self, system: System) -> set[str]:
        return super().unused_constants(system) | {"covariance_share"}

    def power_price(self, view: CellView) -> np.ndarray | float:
        return float(self.constants.power_price * self.typical.weight)
