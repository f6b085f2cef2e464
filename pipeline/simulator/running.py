"""Running a scheme on the simulator that suits it."""

from collections.abc import Iterator
from typing import Any

from pipeline.radio.channels import Channels
from pipeline.settings import System
from pipeline.simulator.engine import Simulator
from pipeline.simulator.interface import (
    Allocation,
    BaseScheme,
    CentralisedMultiUser,
    MultiUserScheme,
    Scheme,
)
from pipeline.simulator.results import SlotResult
from pipeline.simulator.single_beam import ScaledFading, SingleBeamSimulator


def play_slot(scheme: MultiUserScheme, simulator: Simulator) -> SlotResult:
    """Let a scheme that has been reset act for all BSs in the next slot."""
    view = simulator.observe()
    if isinstance(scheme, CentralisedMultiUser):
        simulator.bill_hub()
    simulator.run_exchanges(scheme)
    beams = scheme.beams(view)
    return simulator.step(
        Allocation(beams, scheme.choose_pilots(view), scheme.choose_pilot_power(view))
    )


def play_multi_user(scheme: MultiUserScheme, simulator: Simulator) -> Iterator[SlotResult]:
    """Reset a scheme, and run it through all slots."""
    simulator.sender = type(scheme).__name__
    scheme.reset(simulator.setup)
    return (play_slot(scheme, simulator) for _ in range(simulator.slots))


def single_beam_simulator(
    scheme: Scheme, channels: Channels, system: System, seed: int
) -> SingleBeamSimulator:
    source, first_row = ScaledFading.of(channels, system), channels.rows.start
    return SingleBeamSimulator(
        source, channels.topology, system, seed, first_row, scheme.uses_report
    )


def play(
    scheme: BaseScheme[Any], channels: Channels, system: System, seed: int = 0
) -> Iterator[Any]:
    """The result of each slot of a batch of episodes, for a scheme of either kind."""
    if isinstance(scheme, MultiUserScheme):
        return play_multi_user(scheme, Simulator(channels, system, seed))
    assert isinstance(scheme, Scheme)
    return single_beam_simulator(scheme, channels, system, seed).play(scheme)
