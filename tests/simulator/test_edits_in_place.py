"""A scheme or a caller may write into all that it is given, and changes nothing by that."""

import copy
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from pipeline.api import (
    Allocation,
    Backhaul,
    Channel,
    Link,
    Message,
    MultiUserScheme,
    Network,
    PricedScheme,
    Report,
    Scheme,
    Simulator,
    Sounding,
    System,
    draw_channels,
    fit,
)
from pipeline.simulator.interface import Centralised
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import CONDITIONS, FDD, drops, matched, ready, stacked

LATE = Backhaul(delay_slots=2, loss=0.2)
each_condition = pytest.mark.parametrize(
    "system", [*CONDITIONS.values(), FDD], ids=[*CONDITIONS, "feedback"]
)


def spoil(given):
    """Write into every array that can be reached from here."""
    if isinstance(given, np.ndarray):
        given[...] = given == 0
    elif isinstance(given, tuple):
        for each in given:
            spoil(each)
    elif is_dataclass(given):
        for each in fields(given):
            spoil(getattr(given, each.name))


def contents(given):
    """A copy of a record as nested lists, which `assert_equal` can compare."""
    if is_dataclass(given):
        return [contents(getattr(given, each.name)) for each in fields(given)]
    return list(map(contents, given)) if isinstance(given, tuple) else copy.copy(given)


class Witness:
    """Notes all that it is given. If it `spoils`, it then writes into it, and into what it gave."""

    uses_report = True

    def __init__(self, spoils):
        self.spoils, self.seen, self.gave = spoils, [], ()

    def reset(self, setup):
        if self.spoils:
            spoil(setup.topology)
            setup.system.link.kind, setup.system.link.max_rate = "other", 0.5
            setup.system.backhaul.delay_slots, setup.system.sounding.period_slots = 0, 7

    def note(self, given, gives=None):
        self.seen.append(contents(given))
        if self.spoils:
            spoil((given, self.gave))
        self.gave = gives
        return gives

    def send(self, view, exchange):
        strong = view.weight.reshape(*view.weight.shape[:2], -1) > 1 + view.slot % 2
        self.message = Message(np.arange(strong.shape[1]), strong)
        return self.message

    def receive(self, inbox, exchange):
        self.note(inbox)
        if self.spoils:
            spoil(self.message)


def matched_beam(view):
    own = view.channels[:, :, 0]
    return own / np.linalg.norm(own, axis=-1, keepdims=True)


class ManyBeams(Witness, MultiUserScheme):
    def beams(self, view):
        return self.note(view, matched(view))


class OneBeam(Witness, Scheme):
    def beams(self, view):
        return self.note(view, matched_beam(view))


class AtHub(Witness, Centralised):
    def reply_bits(self):
        return 0

    def solve(self, hub):
        return self.note(hub, matched_beam(hub.local))


def assert_unspoiled(kind, channels, system, skipped=()):
    runs = []
    for scheme in kind(spoils=False), kind(spoils=True):
        results = list(play(scheme, channels, system))
        kept = [replace(each, **dict.fromkeys(skipped)) for each in results]
        runs.append([scheme.seen, contents(tuple(kept))])
    np.testing.assert_equal(*runs)


@each_condition
def test_a_multi_user_scheme_changes_neither_later_slots_nor_the_results(system):
    assert_unspoiled(ManyBeams, drops(slots=8), replace(system, backhaul=LATE))


@pytest.mark.parametrize("kind", [OneBeam, AtHub])
@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (1, 2), (2, 1)])
@pytest.mark.parametrize(
    "system",
    [
        System(),
        System(link=Link("nr"), backhaul=LATE, report=Report(2)),
        System(link=Link("nr"), sounding=Sounding(3, 10, users=1), backhaul=LATE),
    ],
    ids=["plain", "late", "sounded"],
)
def test_nor_does_a_scheme_with_one_beam(system, users, antennas, kind):
    network = Network(2, 3, users_per_cell=users, user_antennas=antennas)
    assert_unspoiled(kind, draw_channels(network, Channel(slots=8), 2), system, skipped=["view"])


@pytest.mark.parametrize("kind", [OneBeam, ManyBeams])
def test_a_scheme_that_changes_its_setup_is_scored_under_the_callers_conditions(kind):
    system = System(link=Link("nr"))
    usual, spoiled = (score(kind(spoils), drops(slots=4), system) for spoils in (False, True))
    np.testing.assert_equal(contents(usual), contents(spoiled))
    assert system == System(link=Link("nr"))


@each_condition
def test_a_caller_may_write_into_the_results(system):
    runs = []
    for spoils in False, True:
        simulator, seen = Simulator(drops(slots=10), replace(system, backhaul=LATE)), []
        for _ in range(simulator.slots):
            view = simulator.observe()
            inboxes = simulator.exchange(Message(np.arange(3), view.weight > 1))
            result = simulator.step(Allocation(matched(view)))
            seen.append(contents((*inboxes, result)))
            if spoils:
                spoil(result)
        runs.append(seen)
    np.testing.assert_equal(*runs)


class InverseGain(PricedScheme):
    def prices(self, view):
        gain = view.mean_gain[:, :, None] / self.typical.interference
        return self.typical.price / (1 + gain)


class InverseGainInPlace(PricedScheme):
    def prices(self, view):
        gain = view.mean_gain[:, :, None]
        gain /= self.typical.interference
        return self.typical.price / (1 + gain)


def test_the_readmes_example_gives_the_same_if_it_divides_in_place():
    usual, in_place = (
        stacked(list(play(ready(kind()), drops(), System())), "rate")
        for kind in (InverseGain, InverseGainInPlace)
    )
    assert np.array_equal(usual, in_place)


def test_a_fit_that_writes_into_its_arguments_changes_nothing_else():
    class Writing(Scheme):
        def fit(self, training, system):
            system.link.max_rate = 1
            training.topology.order[:] = 0

    training, system = draw_channels(Network(2, 3), Channel(slots=2), 2), System()
    fit(Writing(), training, system)
    assert system == System() and training.topology.order.any()
