"""Carrying a multi-user scheme's fit over to another network, or to other conditions.

The constants have no unit, and stay as they are. What is typical is scaled by the ratio of two
surveys under the same starting constants, one here and one where the fit was made. So nothing
changes where the fit was made, from whichever start it went on.
"""

import copy

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.multiuser.priced import PricedScheme
from pipeline.settings import System


def surveyed(scheme: PricedScheme, channels: Channels, system: System) -> Typical:
    """Measure what is typical under a scheme's starting constants. The scheme stays as it is."""
    require(len(channels) > 0, "There are no training episodes to measure the network on.")
    trial = copy.copy(scheme)
    trial.survey_from_start(channels, system)
    return trial.typical


def carried_over(fitted: Typical, there: Typical, here: Typical) -> Typical:
    """Return what is typical here, from what a fit found and the surveys there and here."""
    ratios = {key: getattr(here, key) / value for key, value in vars(there).items()}
    return Typical(**{key: value * ratios[key] for key, value in vars(fitted).items()})
