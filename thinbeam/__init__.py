"""`import thinbeam` gives the library, `pipeline.api`."""

from pipeline.api import *  # noqa: F403
from pipeline.api import __all__ as __all__
