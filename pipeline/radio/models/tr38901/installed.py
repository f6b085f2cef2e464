"""Which Sionna is installed, found without importing it."""

import re
from functools import cache
from importlib import metadata

from pipeline.errors import require

TESTED = "2.2.0"
_OLDEST, _TOO_NEW = (2, 2), (3, 0)
"""The range of the extra `sionna`."""


@cache
def sionna_version() -> str | None:
    """That of the package that holds `sionna.phy`, which `sionna-rt` does not."""
    for package in "sionna-no-rt", "sionna":
        for found in metadata.distributions(name=package):
            return found.version
    return None


def check_sionna(user: str) -> None:
    """Refuse to go on without a Sionna whose channels are known."""
    version = sionna_version()
    wanted = "sionna-no-rt>={}.{},<{}".format(*_OLDEST, _TOO_NEW[0])
    require(
        version is not None,
        f"{user} needs Sionna: run `pip install sionna-no-rt`, or install the extra `sionna`.",
    )
    require(
        _OLDEST <= tuple(map(int, re.findall(r"\d+", str(version))[:2])) < _TOO_NEW,
        f"{user} cannot use Sionna {version}: run `pip install '{wanted}'`.",
    )


def untested_sionna() -> dict[str, str]:
    """What a hash must add, since another version may draw other channels from the same seed."""
    version = sionna_version()
    return {} if version is None or version == TESTED else {"sionna": version}
