"""Read quadriga-lib's HDF5, which has a group for each link and a table of their indices."""

import math
import re
from collections import defaultdict

import numpy as np

from pipeline.errors import require
from pipeline.radio.files.stacking import stack
from pipeline.radio.files.stored import Stored, check_size

_COEFFICIENTS = re.compile(r"channel_(\d+)(?:/Snap_(\d+))?/coeff")


def is_quadriga_lib(arrays: dict[str, Stored]) -> bool:
    return "ChannelDims" in arrays and "Order" in arrays


def stack_links(arrays: dict[str, Stored]) -> Stored:
    """Stack the links as [iz and iw, ix, iy, snapshot, path, transmit antenna, receive antenna].

    A file reserves far more places than it uses, so indices that no link has are left out.
    """
    require(
        is_quadriga_lib(arrays),
        "it lacks quadriga-lib's ChannelDims and Order: leave out channel.layout=quadriga_lib.",
    )
    for name in "ChannelDims", "Order":
        check_size(name, arrays[name].n_bytes)
    sizes, order = arrays["ChannelDims"].read().tolist(), arrays["Order"].read()
    require(
        len(sizes) == 4 and order.shape == (math.prod(sizes),),
        f"its Order does not fill its ChannelDims of {sizes}: save it again.",
    )
    snapshots = defaultdict(list)
    for name in arrays:
        if found := _COEFFICIENTS.fullmatch(name):
            snapshots[int(found[1])].append((name, int(found[2] or 0)))
    members, numbers = {}, []
    for place in np.flatnonzero(order):
        drop, iy, ix = np.unravel_index(place, (sizes[2] * sizes[3], sizes[1], sizes[0]))
        for name, snapshot in snapshots[order[place]]:
            members[name] = arrays[name]
            numbers.append((drop, ix, iy, snapshot))
    require(bool(members), "no channel in it has coefficients: save coeff_re and coeff_im too.")
    return stack("channel_*/coeff", members, np.array(numbers))
