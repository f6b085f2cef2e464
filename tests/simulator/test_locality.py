"""The locality check finds a forgotten axis, and raises no false alarm."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import (
    Channel,
    InputError,
    Message,
    MultiUserScheme,
    Network,
    Scheme,
    Sounding,
    System,
    check_locality,
    draw_channels,
    load_channels,
    to_bits,
)
from pipeline.schemes.table import SCHEMES
from tests.simulator.toys import CONDITIONS, MULTI_USER, drops, gaussian, ready

ONE_BEAM = draw_channels(Network(2, 3, users_per_cell=2), Channel(slots=4), 2)


def gains(view):
    return abs(view.channels)


class Relative:
    """Compares a figure of each BS with a statistic of it, and shows the outcome in one place."""

    uses_report = True

    def __init__(self, figure, statistic, axes, place):
        self.figure, self.statistic, self.axes, self.place = figure, statistic, axes, place

    def share(self, view, place):
        """[episode, bs], from 0 to 1."""
        values = self.figure(view)
        if place != self.place or values is None:
            return np.ones(view.weight.shape[:2])
        values = values.reshape(*values.shape[:2], -1)
        usual = self.statistic(values, axis=self.axes, keepdims=True)
        return (values / (values + usual))[..., 0]

    def send(self, view, exchange):
        share = self.share(view, "message")
        return Message(np.arange(3), to_bits((4095 * share).astype(int), 12))


class OneBeam(Relative, Scheme):
    def beams(self, view):
        return self.share(view, "beam")[..., None] * np.array([1, 0])


class Several(Relative, MultiUserScheme):
    def beams(self, view):
        return self.share(view, "beam")[..., None, None, None] * np.full((2, 3, 4), 0.25)

    def choose_pilots(self, view):
        return (63 * self.share(view, "choice of pilots")).astype(int)[..., None].repeat(3, -1)

    def choose_pilot_power(self, view):
        return self.share(view, "power of the pilots")[..., None, None] * np.ones((2, 3))


def check(kind, *arguments):
    if kind is OneBeam:
        check_locality(kind(*arguments), ONE_BEAM)
    else:
        check_locality(kind(*arguments), drops(2, 4), System(sounding=Sounding(pilots=64)))


@pytest.mark.parametrize(
    ("kind", "place"),
    [(OneBeam, place) for place in ("beam", "message")]
    + [(Several, p) for p in ("beam", "message", "choice of pilots", "power of the pilots")],
)
@pytest.mark.parametrize(
    "figure",
    [lambda view: view.weight, lambda view: view.interference, gains],
    ids=["weight", "interference", "channels"],
)
def test_a_statistic_over_other_bss_or_episodes_is_found(kind, place, figure):
    check(kind, figure, np.median, 2, place)
    for statistic in np.max, np.min, np.median, np.mean:
        for axes in None, (0, 2), (1, 2):
            with pytest.raises(InputError, match=f"is not local: the {place} of BS"):
                check(kind, figure, statistic, axes, place)


@pytest.mark.parametrize("statistic", [np.max, np.min, np.mean])
def test_a_scheme_that_reads_another_bss_inbox_is_found(statistic):
    class Eavesdropper(OneBeam):
        def receive(self, inbox, exchange):
            self.heard = statistic(inbox.bits)

        def beams(self, view):
            return super().beams(view) / (1 + self.heard)

        def send(self, view, exchange):
            # BS 0 tells only BS 1 in some slots, and all tell all in the others.
            senders, to = (np.arange(1), 1) if view.slot % 2 else (np.arange(3), None)
            return Message(senders, np.ones((2, len(senders), 1)), to)

    with pytest.raises(InputError, match="is not local"):
        check_locality(Eavesdropper(gains, np.max, 2, None), ONE_BEAM)


@pytest.mark.parametrize("name", [name for name in MULTI_USER if not SCHEMES[name].centralised])
@pytest.mark.parametrize("condition", ["traffic", "everything", "everything with full buffers"])
def test_no_built_in_scheme_raises_a_false_alarm(name, condition):
    system = CONDITIONS[condition.split()[0]]
    if "full" in condition:
        system = replace(system, traffic=System().traffic)
    check_locality(ready(name), drops(2, 12), system)


def test_a_scheme_that_sends_nothing_does_not_pass():
    class Mute(Scheme):
        def beams(self, view):
            return 0 * view.channels[:, :, 0]

    with pytest.raises(InputError, match="exercised nothing"):
        check_locality(Mute(), ONE_BEAM)


def test_a_network_whose_users_are_all_in_one_of_its_cells_does_not_pass_but_one_cell_does():
    def channels(cells):
        h = 1e-6 * gaussian((2, 1, cells, 2, 2)).repeat(3, axis=1)
        h[:, :, 1:] /= 1000
        axes = ["episode", "slot", "bs", "user", "antenna"]
        return load_channels(h, axes=axes, assign="strongest")

    check_locality(ready("mu_local"), channels(1))
    with pytest.raises(InputError, match="exercised nothing"):
        check_locality(ready("mu_local"), channels(2))
