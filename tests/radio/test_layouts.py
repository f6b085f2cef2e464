"""The office, the rural macro-cell and a user's own list of sites, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Channel, InputError, Network, draw_channels
from pipeline.experiment.config.composition import compose
from pipeline.radio.models import model_of
from pipeline.radio.models.tr38901 import installed, scattering, strongest
from pipeline.radio.models.tr38901.antennas import Directions, axes_of
from pipeline.radio.models.tr38901.layouts.base import Users

pytestmark = pytest.mark.skipif(not installed.sionna_version(), reason="no Sionna")
PAIR = [[0, 0, 25, 0], [300, 0, 25, 180]]


def listed(sites, name="uma", users_per_cell=1, **keys):
    return model_of(Network(4, len(sites), users_per_cell), Channel(name, 2, sites=sites, **keys))


def crowd_of(model, per_site):
    return model.layout.users(np.random.default_rng(0), per_site, model.channel.carrier_hz, 0)


@pytest.mark.parametrize(("n_cells", "end_m"), [(12, 60), (6, 0)])
def test_the_office_has_the_standards_sites_and_its_users_fill_the_room(n_cells, end_m):
    model = model_of(Network(4, n_cells), Channel("inh"))
    expected = [[x_m, y_m, 3] for x_m in range(-50, end_m, 20) for y_m in (-10, 10)]
    assert model.layout.masts_m.tolist() == expected
    assert model.sites_m().tolist() == [site[:2] for site in expected]
    users = crowd_of(model, 2000)
    x_m, y_m, height_m = users.positions_m.T
    counts, *_ = np.histogram2d(x_m, y_m, 4, [[-60, end_m], [-25, 25]])
    assert counts.sum() == len(x_m) and counts == pytest.approx(len(x_m) / 16, rel=0.15)
    assert users.indoor.all() and set(height_m) == {1.5}


def test_a_ceiling_panel_has_5_dbi_straight_down_and_half_of_that_gain_at_45_degrees():
    model = model_of(Network(4, 6), Channel("inh"))
    rays = Directions(np.radians([180, 135, 135, 135, 5]), np.radians([0, 0, 90, 180, 0]))
    field = model.panel.amplitude(rays, axes_of(model.layout.sectors))
    assert 20 * np.log10(field) == pytest.approx([5, 2, 2, 2, -20], abs=1e-3)


def test_the_office_has_its_own_carrier_power_and_noise_unless_they_are_given():
    config = compose(["network=nt4_nc6", "channel=inh"])
    assert (config.channel.carrier_hz, config.power_dbm, config.noise_dbm) == (4e9, 21, -97)
    assert compose(["channel=inh", "power_dbm=24"]).power_dbm == 24


@pytest.mark.parametrize(
    "model",
    [
        lambda: model_of(Network(8, 6, 2), Channel("inh")),
        lambda: listed([[0, 0, 3, 0], [9, 4, 5, 30]], "inh", 2),
        lambda: listed([[900, 0, 60, 180], [0, 0, 35, 0], [0, 0, 35, 120]], "rma", 2),
    ],
)
def test_users_join_the_cell_that_they_hear_best_and_rays_leave_from_its_mast(model):
    model = model()
    drop, cells = model.rays(0), model.network.n_cells
    best = drop.rays.coupling(model.panel, drop.sectors).argmax(0)
    assert best.tolist() == np.arange(cells).repeat(2).tolist()
    sites = np.array(model.channel.sites or [[*at_m, 3, 0] for at_m in model.sites_m()])
    towards = (drop.positions_m - sites[:, None, :2]) @ (1, 1j)
    from_bearing = towards / abs(towards) * np.exp(-1j * np.radians(sites[:, 3:]))
    assert np.exp(1j * drop.rays.departure_azimuth[..., 0]) == pytest.approx(from_bearing, abs=1e-4)
    zenith = np.arctan2(abs(towards), 1.5 - sites[:, 2:3])
    assert drop.rays.departure_zenith[..., 0] == pytest.approx(zenith, abs=1e-4)


def test_sectors_on_one_mast_share_their_rays_as_the_sectors_of_a_hexagon_do():
    model = listed([[0, 0, 25, 0], [0, 0, 25, 120], [0, 0, 30, 240]])
    drop = model.rays(0)
    assert np.array_equal(drop.rays.power[0], drop.rays.power[1])
    assert not np.array_equal(drop.rays.power[0], drop.rays.power[2])
    turned = replace(
        drop, rays=drop.rays[:1], phases=drop.phases[1:2], sectors=np.radians([[120, 0, 0]])
    )
    ours, theirs = (model.summed(each, np.arange(2)) for each in (drop, turned))
    assert np.linalg.norm(ours[:, :, 1:2] - theirs) < 1e-4 * np.linalg.norm(theirs)


def test_rural_users_stand_on_the_ground_and_at_most_ten_metres_indoors():
    users = crowd_of(model_of(Network(2, 21), Channel("rma", indoor_share=0.5)), 1000)
    assert set(users.positions_m[:, 2]) == {1.5} and users.depth_m.max() <= 10
    assert users.depth_m[users.indoor].mean() == pytest.approx(10 / 3, rel=0.05)


def test_a_rural_user_on_foot_has_the_standards_path_loss_and_none_of_a_car():
    model = listed([[0, 0, 35, 0], [0, 0, 35, 180]], "rma", carrier_hz=700e6)
    ring_m = 4500 * np.exp(2j * np.pi * np.arange(200) / 200)
    nobody = np.zeros(200, bool)
    at_m = np.column_stack([ring_m.real, ring_m.imag, np.full(200, 1.5)])
    with scattering.seeded(0):
        rays = strongest._rays(
            model.layout, model.channel, Users(at_m, nobody, 0.0 * nobody, nobody), False
        )
    # Table 7.4.1-1 without a line of sight, for streets of 20 m and houses of 5 m.
    lg = math.log10
    loss_db = 161.04 - 7.1 * lg(20) + 7.5 * lg(5) - (24.37 - 3.7 * (5 / 35) ** 2) * lg(35)
    loss_db += (43.42 - 3.1 * lg(35)) * (lg(4500) - 3) + 20 * lg(0.7)
    loss_db -= 3.2 * lg(11.75 * 1.5) ** 2 - 4.97
    assert -10 * np.log10(rays.power).mean() == pytest.approx(loss_db, abs=2)


def test_the_users_of_a_list_cover_the_ground_near_its_sites_evenly():
    model = listed([*PAIR, [0, 0, 25, 120], [4000, 0, 25, 0]], indoor_share=0, min_distance_m=10)
    at_m = crowd_of(model, 10_000).positions_m[:, :2] @ (1, 1j)
    distance_m, reach_m = abs(at_m - np.c_[[0, 300, 4000]]), 300 / math.sqrt(2)
    assert (distance_m.min(), distance_m.min(0).max()) == pytest.approx((10, reach_m), rel=0.05)
    # The discs of the first two sites cross at right angles.
    lens, disc = math.pi / 2 - 1, math.pi
    near = distance_m < reach_m
    assert (near[0] & near[1]).mean() == pytest.approx(lens / (3 * disc - lens), rel=0.05)
    assert near[2].mean() == pytest.approx(disc / (3 * disc - lens), rel=0.03)
    assert listed(PAIR, site_distance_m=1000).layout.reach_m == pytest.approx(707.1, abs=0.1)


def test_no_user_of_a_dense_list_is_too_near_any_of_its_sites():
    model = listed([[x_m, y_m, 25, 0] for x_m in range(0, 200, 40) for y_m in range(0, 200, 40)])
    users = crowd_of(model, 20)
    distance_m = np.linalg.norm(users.positions_m[:, :2] - model.sites_m()[:, None], axis=-1)
    assert (distance_m - users.depth_m.T).min() >= 35


def test_neighbours_follow_distance_and_bearing_and_not_the_order_of_the_list():
    def nearest(network, channel):
        return model_of(replace(network, neighbours=1), channel).topology().neighbours[:, 1]

    street = [[x_m, 0, 3, 0] for x_m in (0, 100, 10, 112)]
    assert nearest(Network(2, 4), Channel("inh", sites=street)).tolist() == [2, 3, 0, 1]
    for bearing_deg, faced in (0, 2), (180, 1):
        sites = [[0, 0, 25, bearing_deg], [-400, 0, 25, 90], [400, 0, 25, 90]]
        assert nearest(Network(2, 3), Channel("uma", sites=sites))[0] == faced
    office = model_of(Network(2, 12, neighbours=3), Channel("inh")).topology()
    assert set(office.neighbours[0]) == {0, 1, 2, 3} and set(office.neighbours[4]) == {2, 4, 5, 6}


def test_a_cell_that_nobody_would_choose_ends_in_an_error():
    # The middle cell is the best only within a hundredth of a degree.
    model = listed([[0, 0, 25, -0.01], [0, 0, 25, 0], [0, 0, 25, 0.01]], users_per_cell=20)
    with pytest.raises(InputError, match=r"Only 0 of \d+ users heard cell 1 best"):
        model.rays(0)


def test_a_long_list_is_drawn_in_crowds_whose_correlations_fit_in_memory():
    layout = listed([[60 * number, 0, 25, 0] for number in range(61)]).layout
    assert 0 < 61 * layout.crowd(49) < 400
    assert model_of(Network(2, 57), Channel("uma")).layout.crowd(147) == 147


def test_the_list_enters_the_hash_however_it_is_written():
    def hashes(sites, **keys):
        channels = draw_channels(Network(2, 2), Channel("uma", sites=sites, **keys), 1)
        return channels.origin, channels.drops

    typed = compose(["channel=uma", "channel.sites=[[0,0,25,0],[3e2,0,25.0,180]]"]).channel.sites
    assert hashes(PAIR) == hashes(np.array(PAIR)) == hashes(typed)
    for other in hashes(PAIR[::-1]), hashes(PAIR, site_distance_m=500):
        assert set(other).isdisjoint(hashes(PAIR))


@pytest.mark.parametrize(
    ("network", "keys", "named"),
    [
        (Network(2, 2), {"sites": [0, 0, 25, 0]}, "for each cell, such as"),
        (Network(2, 2), {"sites": [PAIR[0], [1, "east", 25, 0]]}, "for each cell, such as"),
        (Network(2, 2), {"sites": []}, "list 2 to 61 cells"),
        (Network(2, 2), {"sites": [PAIR[0], [9, 9, 25]]}, r"gives cell 1 as \[9.0, 9.0, 25.0\]"),
        (Network(2, 2), {"sites": [PAIR[0], [0, math.nan, 25, 0]]}, "cell 1 at x=0, y=nan"),
        (Network(2, 2), {"sites": [PAIR[0], [9, 9, math.nan, 0]]}, "cell 1 at a height of nan"),
        (Network(2, 2), {"sites": [PAIR[0], [9, 9, 25, math.inf]]}, "-360 to 360"),
        (Network(2, 2), {"sites": [[691e3, 5334e3, 25, 0], PAIR[0]]}, "a point among the sites"),
        (Network(2, 2), {"sites": [PAIR[0], [0, 0, 25, 360]]}, "cells 0 and 1 the same place"),
        (Network(2, 2), {"sites": [PAIR[0], [6000, 0, 25, 0]]}, "ends at 5000 m"),
        (Network(2, 2), {"sites": PAIR, "model": "inh"}, "height of 25 m: use 2.5 to 6"),
        (Network(2, 3), {"sites": PAIR}, "set network.n_cells=2"),
        (Network(2, 2), {"sites": PAIR, "assign": "sector"}, "sites needs channel.assign"),
        (Network(2, 2), {"sites": PAIR, "site_distance_m": 100}, "leaves too little room"),
        (Network(2, 2), {"sites": PAIR, "model": "jakes"}, "channel.sites is read only"),
        (Network(2, 7, wrap_around=True), {"model": "inh"}, "do not wrap around"),
        (Network(2, 7), {"model": "inh"}, "nt4_nc12 or nt4_nc6"),
        (Network(), {"model": "inh"}, "pairs of cross-polarised antennas: use network=nt4_nc12"),
        (Network(2, 6), {"model": "inh", "site_distance_m": 100}, "umi, uma or rma"),
        (Network(2, 6), {"model": "inh", "indoor_share": 0.5}, "umi, uma or rma"),
        (Network(2, 6), {"model": "inh", "outdoor_speed_kmh": 30}, "umi, uma or rma"),
        (Network(2, 6), {"model": "inh", "assign": "sector"}, "use one of strongest"),
        (Network(2, 6), {"model": "rma"}, "21 or 57 sectors"),
        (Network(2, 7), {"model": "rma", "high_loss_share": 0.5}, "umi or uma"),
        (Network(2, 7), {"model": "rma", "carrier_hz": 28e9}, "0.5e9 to 7e9"),
    ],
)
def test_what_a_layout_cannot_hold_is_refused_before_any_drop(network, keys, named):
    with pytest.raises(InputError, match=named):
        model_of(network, Channel(**{"model": "uma"} | keys))
