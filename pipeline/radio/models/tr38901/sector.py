"""The drops of 0.2.0: users on the ground, each served by the sector in which it stands.

Sionna is asked for the same random numbers as then, in the same order. The cells are numbered
as Sionna numbers them, which is not as in the default drops.
"""

import math
from functools import cache
from typing import Any

import numpy as np
import torch

from pipeline.radio.models.tr38901 import scattering
from pipeline.radio.models.tr38901.layouts import Hexagons, Layout
from pipeline.radio.models.tr38901.rays import Drop
from pipeline.radio.models.tr38901.scenario import Scenario
from pipeline.settings import Channel


def draw(layout: Layout, channel: Channel, users_per_cell: int, seed: int) -> Drop:
    """One drop, whose panels lean towards their sectors, and whose users lean at random."""
    step = layout.n_sectors
    with scattering.seeded(seed):
        from sionna.phy import config

        placed = _placed(layout, users_per_cell, channel.speed_kmh / 3.6)
        scenario = scattering.scenario_of(layout.scenario.name, channel, "low", *placed)
        lsp = scattering.large_scale(scenario)
        clusters = scattering.small_scale(scenario, lsp)
        uniform = _uniform(*clusters.aoa.shape, 4, generator=config.torch_rng())
        rays = scattering.all_rays(scenario, lsp, clusters)[::step]
    at, _, facing, bs_facing, velocity = (each[0].numpy() for each in placed[:5])
    phases = (2 * math.pi * uniform.numpy() - math.pi).reshape(layout.n_sites, step, len(at), -1, 4)
    velocities = velocity / float(scenario.lambda_0)
    return Drop(
        rays, phases.transpose(0, 2, 1, 4, 3), bs_facing[:step], at[:, :2], facing, velocities
    )


@cache
def plan(scenario: Scenario, n_cells: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean loss in dB [bs, cell], and sites_m[bs, xy]."""
    layout = Hexagons(scenario, n_cells)
    with scattering.seeded(0):
        at, bs_at, _, bs_facing, *_, images = _placed(layout, 100, 0.0)
    offsets_m = (at[0, :, :2] - images[0, :, :, :2]).numpy() @ np.array([1, 1j])
    return layout.mean_loss_db(offsets_m, bs_facing[0, :, :1].numpy()), bs_at[0, :, :2].numpy()


def _uniform(*shape: int, generator: torch.Generator | None = None) -> torch.Tensor:
    return torch.rand(shape, generator=generator, dtype=torch.float32, device="cpu")


def _placed(layout: Layout, users: int, speed_m_per_s: float) -> list[Any]:
    """The arguments of Sionna's `set_topology`, with the users in cell order."""
    from sionna.sys import gen_hexgrid_topology

    placed = gen_hexgrid_topology(
        1,
        {7: 1, 19: 2}[layout.n_sites],
        users,
        layout.scenario.name,
        min_ut_velocity=speed_m_per_s,
        max_ut_velocity=speed_m_per_s,
        downtilt_to_sector_center=layout.n_sectors == 3,
    )
    if layout.n_sectors == 3:
        return list(placed)
    at, bs_at, facing, bs_facing, velocity, indoor, los, images = placed
    chosen = _uniform(layout.n_sites, 3 * users).argsort()[:, :users].numpy()
    kept = (chosen + 3 * users * np.arange(layout.n_sites)[:, None]).ravel()
    at, facing, velocity, indoor = (each[:, kept] for each in (at, facing, velocity, indoor))
    images = images[:, ::3][:, :, kept]
    return [at, bs_at[:, ::3], facing, bs_facing[:, ::3], velocity, indoor, los, images]
