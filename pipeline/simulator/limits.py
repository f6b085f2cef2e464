"""The combinations of channels and conditions that cannot be simulated."""

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.settings import System

MAX_TRACE_ROWS = 10**9


def check_conditions(
    channels: Channels, system: System, multi_user: bool, name: str = "", trace: bool = False
) -> None:
    """Refuse what a scheme of this kind cannot do, before any long work. `name` is the scheme's."""
    system.check_cells(channels.n_cells)
    if not multi_user:
        refuse_multi_user_keys(system, name, channels.precoding_hz, trace)
        return
    system.traffic.check_slots(channels.slots)
    layers, pilots = system.link.layers, system.sounding.pilots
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
