"""Where the sites stand and the users are dropped: hexagons, the office, or a user's own list."""

from pipeline.errors import require
from pipeline.radio.models.tr38901.layouts.base import Layout
from pipeline.radio.models.tr38901.layouts.hexagons import Hexagons
from pipeline.radio.models.tr38901.layouts.office import Office
from pipeline.radio.models.tr38901.layouts.site_list import SiteList
from pipeline.radio.models.tr38901.scenario import Scenario
from pipeline.settings import Channel, Network


def layout_of(scenario: Scenario, network: Network, channel: Channel) -> Layout:
    """The layout that the settings ask for. Each refuses what it cannot hold."""
    if channel.sites is None and not scenario.indoors:
        return Hexagons(scenario, network.n_cells)
    require(
        not network.wrap_around,
        "The office and channel.sites do not wrap around: leave out network.wrap_around.",
    )
    if channel.sites is None:
        return Office(scenario, network.n_cells)
    count = len(channel.sites)
    require(
        count == network.n_cells,
        f"channel.sites lists {count} cells and the network has {network.n_cells}: "
        f"set network.n_cells={count}.",
    )
    return SiteList(scenario, channel.sites, channel.site_distance_m)
