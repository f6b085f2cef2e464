"""The FDD scheme in examples/."""

from dataclasses import replace

import numpy as np
import pytest

from examples.worst_companion import WorstCompanion
from pipeline.api import Backhaul, Feedback, InputError, System, check_locality
from pipeline.simulator.recorders import score
from tests.simulator.toys import FTP, drops, ready, steady, unit

REPORTS = Feedback("exact", period_slots=2, delay_slots=1, neighbours=1)


@pytest.mark.slow
def test_it_is_local_under_load_on_a_late_and_lossy_backhaul():
    backhaul = Backhaul(bits=24, delay_slots=2, loss=0.2)
    check_locality(
        ready(WorstCompanion()), drops(), System(backhaul=backhaul, feedback=REPORTS, traffic=FTP)
    )


@pytest.mark.parametrize(("budget", "sent"), [(0, 0), (3, 3), (17, 15), (300, 3 * 32)])
def test_it_keeps_to_the_budget_in_every_slot(budget, sent):
    system = System(backhaul=Backhaul(bits=budget), feedback=REPORTS)
    assert (score(ready(WorstCompanion()), drops(1, slots=4), system).bits == sent).all()


@pytest.mark.parametrize("delay_slots", [0, 3])
def test_the_bs_that_harms_a_user_learns_the_beam_and_turns_away(delay_slots):
    scheme = ready(WorstCompanion(), flag_price=2.0)
    system = unit(backhaul=Backhaul(bits=15, delay_slots=delay_slots), feedback=REPORTS)
    h = np.zeros((3, 3, 1, 4), complex)
    h[range(3), range(3)] = [30, 0, 0, 0]
    score(scheme, steady(h, slots=2), system)
    # BS 2 reaches the user of cell 0 along one beam of the codebook.
    h[2, 0] = 30 * scheme.codebook[5]
    channels = steady(h, slots=40)
    silent = score(scheme, channels, replace(system, backhaul=Backhaul(bits=0))).user_rate[0]
    told = score(scheme, channels, system).user_rate[0]
    assert np.argwhere(scheme.flagged[0, :, :, 5]).tolist() == [[2, 1]]  # Cell 0 is its member 1.
    assert told[0] > 1.2 * silent[0]


def test_it_refuses_a_network_whose_users_report_no_other_cell():
    with pytest.raises(InputError, match="indoor_fdd"):
        score(ready(WorstCompanion()), drops(), System())
