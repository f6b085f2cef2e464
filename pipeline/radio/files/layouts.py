"""The orders in which known producers save the axes of their channels."""

from pipeline.radio.files.choice import Chosen
from pipeline.radio.files.export import NATIVE

Axes = tuple[str, ...]

OTHER_END = {"bs": "user", "user": "bs", "antenna": "rx_antenna", "rx_antenna": "antenna"}
_SIONNA = ("user", "rx_antenna", "bs", "antenna", "slot", "subcarrier")
_PATHS = (*_SIONNA[:4], "path", "slot")
_DEEPMIMO = ("bs", "user", "rx_antenna", "antenna", "subcarrier")
_QUADRIGA = ("rx_antenna", "antenna", "subcarrier", "slot")
_ORDERS: dict[str, tuple[Axes, ...]] = {
    "native": (NATIVE, ("episode", *NATIVE[2:]), NATIVE[1:], NATIVE[2:]),
    "sionna": (("episode", *_SIONNA), _SIONNA),
    "sionna_paths": (("episode", *_PATHS), _PATHS),
    "deepmimo": ((*_DEEPMIMO, "slot"), _DEEPMIMO, (*_DEEPMIMO[1:], "slot"), _DEEPMIMO[1:]),
    "quadriga": (
        ("episode", "user", "bs", *_QUADRIGA),
        ("user", "bs", *_QUADRIGA),
        (*_QUADRIGA, "user", "bs"),
    ),
    "quadriga_lib": (("episode", "user", "bs", "slot", "path", "antenna", "rx_antenna"),),
}
_NESTED: dict[tuple[str, int], Axes] = {
    ("quadriga", 1): ("user", *_QUADRIGA),
    ("quadriga", 2): _ORDERS["quadriga"][1],
    ("quadriga", 3): _ORDERS["quadriga"][0],
    ("deepmimo", 3): ("scene", *_DEEPMIMO),
}
"""The order that a layout has when this many of its axes are those of a cell array."""


def axis_orders(layout: str, direction: str, chosen: Chosen) -> list[Axes]:
    """List the orders of axes that the chosen array may have under a layout."""
    stacked = chosen.array.stacked
    orders = list(_ORDERS[layout])
    if layout == "deepmimo" and chosen.deepmimo_v1:
        orders = [(*("scene", "bs", "user")[-stacked:], "antenna", "subcarrier")]
    elif nested := _NESTED.get((layout, stacked)):
        # The elements of a cell array with one axis may also be whole drops.
        orders = [nested, *orders] if stacked == 1 else [nested]
    if direction == "downlink":
        return orders
    ends = ("bs", "user") if layout == "native" else OTHER_END
    orders = [tuple(OTHER_END[n] if n in ends else n for n in order) for order in orders]
    return [order for order in orders if "user" in order]
