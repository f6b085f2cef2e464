"""Drops in which each user is served by the cell that it hears best."""

import math
from collections.abc import Iterator

import numpy as np
import torch

from pipeline.errors import require
from pipeline.radio.models.tr38901 import scattering
from pipeline.radio.models.tr38901.antennas import Panel
from pipeline.radio.models.tr38901.layouts.base import Layout, Users
from pipeline.radio.models.tr38901.rays import Drop, Rays
from pipeline.settings import Channel

_GROUP_USERS = 64
"""With fewer users than this, a call of Sionna is mostly overhead."""
_PATIENCE = 50
"""A cell is given up once it has clearly drawn less than one in so many of an even share."""
_CAR_LOSS_DB, _CAR_LOSS_DEVIATION_DB = 9.0, 5.0
"""The penetration loss of a car with ordinary windows is normal in dB (7.4.3.2)."""


def draw(layout: Layout, panel: Panel, channel: Channel, users_per_cell: int, seed: int) -> Drop:
    """One drop, whose users stand upright, and face and move in any direction."""
    rng = np.random.default_rng(seed)
    users, rays = attached(layout, panel, channel, users_per_cell, rng)
    sites, count, length = rays.power.shape
    phases = rng.random((sites, count, layout.n_sectors, 4, length - 1), np.float32)
    phases *= 2 * math.pi
    bearing, heading = 2 * math.pi * rng.random((2, count))
    level, doppler_hz = np.zeros(count), np.full(count, channel.doppler_hz)
    if channel.outdoor_speed_kmh is not None:
        in_car = ~users.indoor
        doppler_hz[in_car] = channel.doppler_hz_at(channel.outdoor_speed_kmh)
        # A car's loss is the same towards every site, so it does not change who attaches where.
        loss_db = in_car * rng.normal(_CAR_LOSS_DB, _CAR_LOSS_DEVIATION_DB, count)
        rays.power[:] *= 10 ** (-loss_db[:, None] / 10)
    return Drop(
        rays,
        phases,
        layout.sectors,
        users.positions_m[:, :2],
        np.column_stack([bearing, level, level]),
        doppler_hz[:, None] * np.column_stack([np.cos(heading), np.sin(heading), level]),
    )


def attached(
    layout: Layout,
    panel: Panel,
    channel: Channel,
    users_per_cell: int,
    rng: np.random.Generator,
    scattered: bool = True,
) -> tuple[Users, Rays]:
    """`users_per_cell` users for each cell, in cell order, and their rays.

    Users arrive in random order and join their strongest cell, or leave if it is full. None is
    moved to another cell or picked for its gain, so the geometry is that of an uneven drop. If a
    cell is still short, another crowd follows, whose shadowing is independent of the first's.
    """
    # Enough to fill every cell nearly always, since shadowing is correlated only within a crowd.
    per_site = math.ceil(layout.n_sectors * (users_per_cell + 2.5 * users_per_cell**0.5 + 2))
    per_site = layout.crowd(per_site)
    members: list[list[int]] = [[] for _ in range(layout.n_cells)]
    stayed, their_rays, arrived = [], [], 0
    with scattering.seeded(int(rng.integers(2**63))):
        while min(map(len, members)) < users_per_cell:
            _check_chosen(members, arrived)
            crowd = layout.users(rng, per_site, channel.carrier_hz, channel.high_loss_share)
            groups = list(_by_floor(crowd))
            rays = [layout.at_sites(_rays(layout, channel, users, scattered)) for users in groups]
            cells = np.concatenate(
                [each.coupling(panel, layout.sectors).argmax(0) for each in rays]
            )
            joins = np.zeros(len(cells), bool)
            for user in rng.permutation(len(cells)):
                if len(members[cells[user]]) < users_per_cell:
                    members[cells[user]].append(arrived + user)
                    joins[user] = True
            arrived += len(cells)
            for users in groups:
                own, joins = np.split(joins, [len(users.indoor)])
                stayed.append(users[own])
                their_rays.append(rays.pop(0)[:, own])
    order = np.argsort(np.argsort(np.ravel(members)))
    return Users.joined(stayed)[order], Rays.of_users(their_rays)[:, order]


def _check_chosen(members: list[list[int]], arrived: int) -> None:
    """Refuse a cell that hardly any user hears best, since it might never fill."""
    cell = min(range(len(members)), key=lambda each: len(members[each]))
    joined = len(members[cell])
    require(
        arrived < _PATIENCE * len(members) * (joined + 2),
        f"Only {joined} of {arrived:,} users heard cell {cell} best, so it cannot be filled: move "
        "it, turn it or leave it out of channel.sites.",
    )


def _by_floor(crowd: Users) -> Iterator[Users]:
    """Groups whose large-scale parameters are independent: the street, and each floor.

    Correlating them costs the cube of a group's size.
    """
    floors = crowd.indoor * crowd.positions_m[:, 2]
    group = np.zeros(len(floors), bool)
    for floor in np.unique(floors):
        group |= floors == floor
        if group.sum() >= _GROUP_USERS or floor == floors.max():
            yield crowd[group]
            group[:] = False


def _rays(layout: Layout, channel: Channel, users: Users, scattered: bool) -> Rays:
    def batch(values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(np.ascontiguousarray(values[None], np.float32))

    images_m = users.positions_m[:, :2] - layout.offsets_m(users.positions_m)
    heights_m = np.broadcast_to(layout.masts_m[:, None, 2:], (*images_m.shape[:2], 1))
    topology = {
        "ut_loc": batch(users.positions_m),
        "bs_loc": batch(layout.masts_m),
        "bs_virtual_loc": batch(np.concatenate([images_m, heights_m], -1)),
        "in_state": torch.from_numpy(users.indoor[None]),
        # Sionna asks for these, but they matter only once the rays are summed.
        "ut_orientations": batch(0 * users.positions_m),
        "ut_velocities": batch(0 * users.positions_m),
        "bs_orientations": batch(0 * layout.masts_m),
    }
    name = layout.scenario.name
    if not layout.scenario.indoors:
        topology["distance_2d_in"] = batch(users.depth_m.T)
    if name == "rma":
        # Sionna would put every outdoor user in a car. `draw` does that, in any scenario.
        topology["in_car"] = torch.zeros_like(topology["in_state"])
    scenario = scattering.scenario_of(name, channel, "low", **topology)
    lsp = scattering.large_scale(scenario)
    if users.high_loss.any():
        walled = scattering.scenario_of(name, channel, "high", los=scenario.outdoor_los, **topology)
        high_loss = torch.from_numpy(users.high_loss)
        lsp.pathloss = torch.where(high_loss, scattering.large_scale(walled).pathloss, lsp.pathloss)
    if not scattered:
        return scattering.direct_rays(scenario, lsp)
    return scattering.all_rays(scenario, lsp, scattering.small_scale(scenario, lsp))
