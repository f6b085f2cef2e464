"""The schemes that read prices off other cells' pilots."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import Link, Simulator, Sounding, System
from pipeline.schemes.multiuser.constants import Typical
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import FTP, drops, ready, steady, unit

CONTROLLED = Sounding(2, 10, pilots=4, alpha=0.7, target_snr_db=10)


def test_with_all_pilots_at_one_power_the_uplink_scheme_is_the_local_one():
    system = System(sounding=Sounding(2, 10, pilots=4))
    uplink, local = (score(ready(name), drops(), system) for name in ("mu_uplink", "mu_local"))
    np.testing.assert_allclose(uplink.user_rate, local.user_rate, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "measures_only"),
    [("mu_uplink", True), ("mu_pilot_pricing", True), ("mu_local", False)],
)
def test_a_bs_cannot_tell_a_loud_pilot_on_a_weak_link_from_a_soft_one_on_a_strong(
    name, measures_only
):
    system = System(sounding=CONTROLLED)
    factor = np.array([1, 4, 1 / 16], np.float32)[:, None]  # The own cell is left as it is.
    true, deceived = ready(name), ready(name)
    for scheme in true, deceived:
        scheme.reset(Simulator(drops(), system).setup)
    same = []
    for result in play(ready(name), drops(slots=6), system):
        view = replace(result.view)
        other = replace(
            view,
            channels=view.channels * np.sqrt(factor)[..., None],
            error=view.error * factor,
            mean_gain=view.mean_gain * factor,
            pilot_power=view.pilot_power / factor,
        )
        same.append(np.allclose(true.beams(view), deceived.beams(other), atol=1e-3))
    assert all(same) == measures_only


def test_the_uplink_scheme_leaks_less_to_the_user_who_sounds_louder():
    # BS 0 reaches the users of cells 1 and 2 alike. The first has a weak link to its own BS.
    h = np.zeros((3, 3, 1, 2))
    h[0, :, 0] = [30, 30], [10, 0], [0, 10]
    h[1, 1, 0, 0], h[2, 2, 0, 0] = 3, 300
    system = unit(sounding=Sounding(power_dbm=40, alpha=1, target_snr_db=46))
    typical = Typical(price=0.01, interference=50, pilot_power=0.1)
    for name, differs in ("mu_uplink", True), ("mu_local", False):
        *_, last = play(ready(name, typical), steady(h, 12), system)
        weak, strong = abs(last.beams[0, 0, 0, 0]) ** 2
        assert (weak < 0.5 * strong) == differs


def test_a_pilot_is_as_loud_as_its_price_and_its_command_is_counted():
    h = np.zeros((1, 3, 1, 3))
    h[0, :, 0] = np.diag([10, 10, 10])
    system = unit(sounding=Sounding(period_slots=2))
    scheme = ready("mu_pilot_pricing", Typical(price=1.0), full_power_price=20.0, least_power=1e-3)
    *_, before, last = play(scheme, steady(h, 201), system)
    commanded = scheme.own_prices()[0, 0, 0] / 20
    assert commanded.min() > 1e-3 and commanded.max() < 1
    assert abs(10 * np.log10(last.view.pilot_power[0, 0, 0, 0] / commanded)).max() < 1.2
    assert (before.air_bits.item(), last.air_bits.item()) == (0, 3 * 4)


def test_neither_scheme_uses_the_backhaul_and_only_one_commands_powers():
    system = System(link=Link(max_rate=7.4), sounding=CONTROLLED, traffic=FTP)
    schemes = {name: ready(name) for name in ("mu_uplink", "mu_pilot_pricing")}
    uplink, priced = (score(scheme, drops(slots=40), system) for scheme in schemes.values())
    assert not uplink.bits.any() and not priced.bits.any()
    assert 0 < uplink.air_bits.mean() < priced.air_bits.mean() / 2
