"""The combinations of channels and conditions that cannot be simulated."""

import math

from pipeline.errors import InputError, require
from pipeline.radio import nr
from pipeline.radio.channels import Channels
from pipeline.radio.nr.codebooks import codebook
from pipeline.settings import Feedback, Link, System
from pipeline.settings.system import NR_MAX_DATA_ELEMENTS

MAX_TRACE_ROWS = 10**9
_MAX_COVARIANCE_BYTES = 2**29


def check_conditions(
    channels: Channels, system: System, multi_user: bool, name: str = "", trace: bool = False
) -> None:
    """Refuse what a scheme of this kind cannot do, before any long work. `name` is the scheme's."""
    system.check_cells(channels.n_cells)
    check_band(channels, system.link)
    system.traffic.check_slots(channels.slots)
    if not multi_user:
        refuse_multi_user_keys(system, name, channels.precoding_hz, trace)
        return
    check_feedback(channels, system.feedback)
    layers, pilots = system.link.layers, system.sounding.pilots if system.shares_pilots else None
    more = (
        "set channel.rx_antenna=all" if channels.model == "file" else "raise network.user_antennas"
    )
    most = min(channels.user_antennas, channels.n_antennas)
    require(
        layers <= most,
        f"link.layers={layers} needs as many antennas at each user and BS, and there are {most}: "
        f"lower it, or {more}.",
    )
    streams = channels.users_per_cell * layers
    require(
        pilots is None or streams <= pilots,
        f"A cell has {channels.users_per_cell} users with link.layers={layers}, and each of those "
        f"streams needs a pilot of its own: raise sounding.pilots={pilots} to {streams}.",
    )
    rows = len(channels) * channels.slots * channels.n_cells * streams
    require(
        not trace or rows <= MAX_TRACE_ROWS,
        f"The trace could have {rows:.1e} rows, over the limit of {MAX_TRACE_ROWS:.0e}: "
        "lower episodes.",
    )


def check_feedback(channels: Channels, feedback: Feedback) -> None:
    """Refuse reports that these channels do not allow."""
    if not feedback.fdd:
        return
    if feedback.kind != "exact":
        from_file = channels.model == "file"
        mend = "add channel.panel=[ROWS,COLUMNS]" if from_file else "use 3GPP's channels"
        if channels.panel is None:
            raise InputError(
                f"feedback.kind={feedback.kind} needs a panel of cross-polarised pairs of ports: "
                f"{mend}, or set feedback.kind=exact."
            )
        codebook(feedback.kind, channels.panel, 1)
    require(
        feedback.neighbours < channels.n_cells,
        f"A user has {channels.n_cells - 1} other cells to report: lower "
        f"feedback.neighbours={feedback.neighbours}.",
    )
    size = 8 * channels.users_per_cell * (channels.n_cells * channels.n_antennas) ** 2
    require(
        not feedback.uplink_covariance or size <= _MAX_COVARIANCE_BYTES,
        f"With feedback.uplink_covariance, an episode's matrices take {size / 2**20:.0f} MiB, and "
        f"the limit is {_MAX_COVARIANCE_BYTES // 2**20}: use fewer cells, users or antennas.",
    )


def check_band(channels: Channels, link: Link) -> None:
    """Refuse an NR link with more resource elements than the band or the standard has room for."""
    if link.kind != "nr":
        return
    require(
        link.data_elements_per_block <= NR_MAX_DATA_ELEMENTS,
        f"link.data_elements_per_block={link.data_elements_per_block} is more than NR counts in a "
        f"resource block: use {NR_MAX_DATA_ELEMENTS} or fewer.",
    )
    block_hz = nr.resource_block_hz(channels.slot_s)
    room = math.floor(round(channels.bandwidth_hz / block_hz, 6))
    band = f"channel.bandwidth_hz={channels.bandwidth_hz:.10g}"
    width = (
        f"With channel.slot_s={channels.slot_s:g} a resource block is {block_hz / 1e3:g} kHz wide"
    )
    require(room >= 1, f"{width}, so {band} holds none: widen the band, or set link.kind=shannon.")
    require(
        (link.resource_blocks or 0) <= room,
        f"{width}, so {band} holds at most {room}: lower "
        f"link.resource_blocks={link.resource_blocks}, or widen the band.",
    )


def refuse_multi_user_keys(
    system: System, name: str, precoding_hz: float = 0.0, trace: bool = False
) -> None:
    """Refuse, for a scheme with one beam a BS, the keys that only multi-user schemes can follow."""
    keys = system.multi_user_keys + [f"channel.precoding_hz={precoding_hz:g}"] * (precoding_hz > 0)
    keys += ["trace=true"] * trace
    require(
        not keys,
        f"{name or 'This scheme'} has one beam for each BS, and cannot run with {', '.join(keys)}: "
        "use multi-user schemes, such as reference=mu_rzf.",
    )
