"""Large-scale parameters and rays from Sionna (TR 38.901, 7.5, steps 2 to 9)."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

from pipeline.radio.models._threads import one_thread
from pipeline.radio.models.tr38901.rays import Rays
from pipeline.settings import Channel
from pipeline.settings.radio import LIGHT_M_PER_S

# Table 7.5-5: how late each ray of the two strongest clusters is, in cluster delay spreads.
_LATENESS = np.repeat(np.array([0, 1.28, 2.56, 1.28, 0], np.float32), [8, 4, 4, 2, 2])
_in_use = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Run Sionna from a seed, in single precision on one CPU thread, and leave it as it was.

    Setting `config.seed` would replace the caller's generators, so they are seeded in place.
    """
    with _in_use, one_thread(), torch.random.fork_rng(devices=[]):
        from sionna.phy import config  # The first import reseeds torch.

        generator = config.torch_rng("cpu")
        before = config.precision, config.device, generator.get_state()
        try:
            config.precision, config.device = "single", "cpu"
            generator.manual_seed(seed)
            torch.default_generator.manual_seed(seed)
            yield
        finally:
            config.precision, config.device = before[:2]
            generator.set_state(before[2])


def scenario_of(name: str, channel: Channel, walls: str, *topology: Any, **named: Any) -> Any:
    """Sionna's scenario, given the arguments of its `set_topology`."""
    from sionna.phy.channel import tr38901

    # Rays do not depend on the arrays.
    antenna = tr38901.Antenna("single", "V", "omni", channel.carrier_hz)
    make = {
        "umi": partial(tr38901.UMiScenario, o2i_model=walls),
        "uma": partial(tr38901.UMaScenario, o2i_model=walls),
        "rma": tr38901.RMaScenario,
        "inh": partial(tr38901.InHScenario, indoor_scenario="open"),
    }[name]
    scenario = make(
        channel.carrier_hz,
        ut_array=antenna,
        bs_array=antenna,
        direction="downlink",
        spec_version=channel.spec_version,
    )
    scenario.set_topology(*topology, **named)
    return scenario


def large_scale(scenario: Any) -> Any:
    """Draw path loss, shadowing, spreads and K-factors."""
    from sionna.phy.channel.tr38901 import LSPGenerator

    generator = LSPGenerator(scenario)
    generator.topology_updated_callback()
    return generator()


def small_scale(scenario: Any, lsp: Any) -> Any:
    """Draw the clusters and their rays."""
    from sionna.phy.channel.tr38901 import RaysGenerator

    generator = RaysGenerator(scenario)
    generator.topology_updated_callback()
    return generator(lsp)


def direct_rays(scenario: Any, lsp: Any) -> Rays:
    """Each link as one ray along the line of sight, with all of its power."""
    gain = 10 ** (-lsp.pathloss / 10) * lsp.sf
    angles = scenario.los_zod, scenario.los_aod, scenario.los_zoa, scenario.los_aoa
    # The phase is thousands of turns, so it matches Sionna's only if it is rounded the same way.
    phase = -2 * math.pi * scenario.distance_3d / (LIGHT_M_PER_S / scenario.carrier_frequency)
    values = gain, 0 * gain, 0 * gain, *map(torch.deg2rad, angles), phase
    return Rays(*(each[0, ..., None].numpy() for each in values))


def all_rays(scenario: Any, lsp: Any, clusters: Any) -> Rays:
    """The line of sight, then the rays of each cluster, sharing the power by (7.5-30)."""
    direct = direct_rays(scenario, lsp)
    k_factor, spread_ns, powers, delays_s, strongest, xpr, *angles = _arrays(
        torch.where(scenario.los, lsp.k_factor, 0)[..., None],
        scenario.get_param("cDS")[..., None, None],
        *(clusters.powers, clusters.delays, clusters.strongest_cluster_indices, clusters.xpr),
        *(clusters.zod, clusters.aod, clusters.zoa, clusters.aoa),
    )
    split = np.zeros_like(powers)
    np.put_along_axis(split, strongest, 1, -1)
    delays_s = delays_s[..., None] + split[..., None] * 1e-9 * spread_ns * _LATENESS
    scattered = direct.power / (1 + k_factor)
    powers = np.repeat(scattered * powers / len(_LATENESS), len(_LATENESS), -1)

    def joined(first: np.ndarray, rest: np.ndarray) -> np.ndarray:
        return np.concatenate([first, rest.reshape(*first.shape[:2], -1)], -1)

    return Rays(
        joined(scattered * k_factor, powers),
        joined(direct.cross_power, 1 / xpr),
        joined(direct.delay_s, delays_s),
        joined(direct.departure_zenith, angles[0]),
        joined(direct.departure_azimuth, angles[1]),
        joined(direct.arrival_zenith, angles[2]),
        joined(direct.arrival_azimuth, angles[3]),
        direct.direct_phase,
    )


def _arrays(*tensors: torch.Tensor) -> Sequence[np.ndarray]:
    return [tensor[0].numpy() for tensor in tensors]
