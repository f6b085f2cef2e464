"""The form of `channel.sites`. What a scenario can hold is checked by its layout."""

from typing import Any

from pipeline.errors import InputError, require

_FARTHEST_M = 20_000
"""Sionna holds positions in single precision, so the coordinates of a map would lose metres."""
_FORM = "[x_m,y_m,height_m,bearing_deg]"


def checked_sites(given: Any, most_cells: int) -> list[list[float]]:
    """Check the list, and turn any sequences, such as NumPy arrays, into plain lists."""
    try:
        sites = [[float(value) for value in site] for site in given]
    except (TypeError, ValueError):
        raise InputError(
            f"channel.sites takes a list with one {_FORM} for each cell, such as "
            "[[0,0,25,30],[500,0,25,150]]."
        ) from None
    require(
        2 <= len(sites) <= most_cells,
        f"channel.sites has a length of {len(sites)}: list 2 to {most_cells} cells.",
    )
    first_at: dict[tuple[float, ...], int] = {}
    for cell, site in enumerate(sites):
        require(len(site) == 4, f"channel.sites gives cell {cell} as {site}: write {_FORM}.")
        x_m, y_m, height_m, bearing_deg = site
        require(
            abs(x_m) <= _FARTHEST_M and abs(y_m) <= _FARTHEST_M,
            f"channel.sites puts cell {cell} at x={x_m:g}, y={y_m:g}: give metres from a point "
            f"among the sites, up to {_FARTHEST_M:,}.",
        )
        require(
            abs(bearing_deg) <= 360,
            f"channel.sites gives cell {cell} a bearing of {bearing_deg:g}: use -360 to 360.",
        )
        first = first_at.setdefault((x_m, y_m, height_m, bearing_deg % 360), cell)
        require(
            first == cell,
            f"channel.sites gives cells {first} and {cell} the same place and bearing, so no user "
            "would choose the second: move it, turn it or leave it out.",
        )
    return sites
