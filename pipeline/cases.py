"""The settings of a named case, for the library. Hydra is imported only when one is loaded."""

from dataclasses import dataclass

from pipeline.settings import Channel, Network, System


@dataclass(frozen=True)
class Case:
    """The settings that `draw_channels` and `compare` take."""

    network: Network
    channel: Channel
    system: System


def load_case(name: str, *overrides: str) -> Case:
    """The settings of `+case=NAME`, with overrides as they are written on the command line.

    For example, `load_case("multiuser", "network.users_per_cell=4", "link.kind=nr")`. An override
    that none of the three settings holds, such as `episodes=10`, draws a warning.
    """
    from pipeline.experiment.config.composition import compose_case

    config = compose_case(name, overrides)
    return Case(config.network, config.channel, config.system)
