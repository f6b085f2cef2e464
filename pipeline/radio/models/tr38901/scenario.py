"""What TR 38.901 fixes for a scenario, whatever the layout of its sites (7.2 and 7.4)."""

from dataclasses import dataclass

from pipeline.errors import require

WALL_MODELS_FROM_HZ = 6e9
"""Below this, every wall in a town loses 20 dB, and a user's depth differs by site (7.4.3.1)."""


@dataclass(frozen=True)
class Scenario:
    """The distances and heights of one scenario."""

    name: str
    site_distance_m: float
    bs_height_m: float
    min_distance_m: float
    heights_m: tuple[float, float]
    """The lowest and the highest BS that a list of sites may have."""
    widest_m: float
    """The longest link for which the standard gives a path loss."""
    indoor_share: float = 0.8
    deepest_m: float = 25.0
    """How far behind the outer wall an indoor user may be."""
    highest_carrier_hz: float = 1e11

    @property
    def urban(self) -> bool:
        """Whether buildings have several floors, and walls of more than one kind."""
        return self.name in ("umi", "uma")

    @property
    def indoors(self) -> bool:
        """Whether the BSs hang from the ceiling of the room that their users are in."""
        return self.name == "inh"

    def check_room(self, site_distance_m: float) -> None:
        """Refuse a least distance that would leave users too little ground between such sites."""
        require(
            self.min_distance_m <= site_distance_m / 4,
            f"channel.min_distance_m={self.min_distance_m:g} leaves too little room between "
            f"sites {site_distance_m:g} m apart: use at most a quarter of that.",
        )
