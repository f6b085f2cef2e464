"""The fit of `traffic.fit_slots`, and drops that are stepped side by side."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from pipeline.api import (
    Channel,
    InputError,
    Link,
    Network,
    PricedScheme,
    Sounding,
    System,
    Traffic,
    draw_channels,
)
from pipeline.api import fit as fit_scheme
from pipeline.experiment.cache.scorer import Scorer
from pipeline.experiment.config.composition import compose
from pipeline.radio.draws import Draws
from pipeline.radio.topology import Topology
from pipeline.schemes.multiuser.constants import SolverConstants, fitted
from pipeline.schemes.multiuser.price_code import PricingConstants
from pipeline.schemes.multiuser.rounds import Rounds
from pipeline.schemes.multiuser.simultaneous import CANDIDATES, ROUNDS, simultaneous_search
from pipeline.simulator.listing import Listing
from pipeline.simulator.recorders import score
from pipeline.simulator.running import play
from tests.simulator.toys import EVERYTHING, FDD, FTP, TRACKED, drops, ready, stacked

AT_ONCE = System(traffic=replace(FTP, fit_slots=20_000))
STRIDES = {"trust": 2.0, "price": 3.0, "least_sinr": 2.0}
START = PricingConstants(trust=1.0, price=1.0, least_sinr=1.0)


def strides_moved(constants):
    return np.log([getattr(constants, name) for name in STRIDES]) / np.log([*STRIDES.values()])


def searched(seed, summit, noise):
    """The search on a bowl, where each sample also has a large luck that all candidates share."""
    rng = np.random.default_rng(seed)

    def merits(number, candidates):
        true = [-0.02 * ((strides_moved(each) - summit) ** 2).sum() for each in candidates]
        return np.c_[true] + rng.normal(0, 1, 8) + rng.normal(0, noise, (len(true), 8))

    return simultaneous_search(START, STRIDES, merits, rng)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_a_summit_through_noise_and_moves_nothing_else(seed):
    found = searched(seed, [2.5, -1, 0], noise=0.01)
    assert strides_moved(found) == pytest.approx([2.5, -1, 0], abs=0.35)
    assert replace(found, **dict.fromkeys(STRIDES, 1.0)) == START


def test_merits_that_are_only_noise_leave_the_constants_near_their_start():
    moved = [strides_moved(searched(seed, 0, noise=1.0)) for seed in range(3)]
    assert np.abs(moved).mean() < 0.5  # The rounds could move each by five strides.


def test_a_scheme_with_nothing_to_move_plays_no_trial():
    assert simultaneous_search(START, {}, pytest.fail, np.random.default_rng(0)) == START


def streamed(count, slots=2000, antennas=4):
    """Channels of the indoor cases' size, which are never drawn."""
    network = Network(antennas, 12, users_per_cell=10, user_antennas=4)
    small = draw_channels(network, Channel(slots=1, subbands=4), count)
    return replace(small, slots=slots, streams=True, batch_episodes=1)


def test_only_small_streamed_drops_share_a_batch_and_only_to_be_stepped():
    def sizes(channels):
        return [len(batch) for batch in channels.batches()]

    assert sizes(streamed(10).side_by_side()) == [8, 2]
    assert sizes(streamed(3)) == sizes(streamed(3, antennas=32).side_by_side()) == [1, 1, 1]
    assert sizes(replace(streamed(2), model="file").side_by_side()) == [1, 1]


@pytest.mark.parametrize(
    ("budget", "count", "plan"),
    [
        (20_000, 8, (1, 417, 1, 8)),
        (76_800, 8, (4, 400, 1, 2)),
        (76_800, 2, (2, 800, 1, 1)),
        (384_000, 400, (8, 1000, 1, 4)),
        (1_536_000, 8, (8, 2000, 2, 1)),
    ],
)
def test_the_slots_go_to_more_drops_then_to_longer_ones_then_to_more_batches(budget, count, plan):
    rounds = Rounds.within(budget, streamed(count), AT_ONCE, 0)
    first = rounds.batches[0]
    assert (len(first), first.slots, rounds.per_round, len(rounds.batches)) == plan
    played = ROUNDS * CANDIDATES * rounds.per_round * len(first) * first.slots
    assert played == pytest.approx(budget, rel=0.01)


def test_candidates_meet_the_same_files_and_each_round_and_seed_has_its_own():
    def merits(number, seed):
        rounds = Rounds([drops(3, 16, "train")], 1, AT_ONCE, seed)
        return rounds.merits(number, [ready("mu_rzf"), ready("mu_rzf")])

    first, twin = merits(0, 0)
    assert (first == twin).all()
    assert first.mean() != merits(1, 0).mean() != merits(0, 1).mean() != first.mean()


@dataclass(frozen=True)
class OwnConstants(SolverConstants):
    loudness: float = fitted(1e-6, stride=10.0)


class Timid(PricedScheme):
    """It starts far too quiet, needs its constant as a plain number, and writes into a list."""

    Constants = OwnConstants
    fit_share = 0.0

    def __init__(self):
        self.slots_seen = []

    def unused_constants(self, system):
        return set(SolverConstants.strides())

    def beams(self, view):
        assert type(self.constants.loudness) is float
        assert view.slot == 0 or self.slots_seen[-1] == view.slot - 1
        self.slots_seen.append(view.slot)
        return super().beams(view) * min(1.0, self.constants.loudness) ** 0.5


@pytest.mark.slow
def test_the_fit_improves_a_users_scheme_and_follows_its_seed():
    training, test = drops(3, 12, "train"), drops()
    first, again, other = (fit_scheme(Timid(), training, AT_ONCE, seed=seed) for seed in (0, 0, 1))
    assert first.constants == again.constants != other.constants
    assert first.constants.loudness > 1e-4
    before, after = (score(each, test, AT_ONCE).merit.mean() for each in (ready(Timid()), first))
    assert after > 1.5 * before


def test_the_seed_of_training_reaches_only_a_search_that_is_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    toy = ["network=nt2_nc3", "network.users_per_cell=2", "channel.slots=12", "data.train=1"]
    toy += ["data.test=1", "reference=mu_rzf", "schemes=[]", "traffic.kind=ftp"]
    seeds = []

    def fit(scheme, training, system, *, seed):
        seeds.append(seed)
        scheme.survey_from_start(training, system)

    monkeypatch.setattr(PricedScheme, "fit", fit)
    for more in [], ["traffic.fit_slots=20000"]:
        for seed in 3, 4, 3:
            Scorer(compose([*toy, *more, f"training_seed={seed}"]), {}).scores()
    assert seeds == [0, 3, 4]
    assert len(list(tmp_path.glob("outputs/cache/scores/*"))) == 3


@pytest.mark.parametrize("slots", [19_999, 10**7 + 1, 20_000.5])
def test_a_budget_out_of_range_is_refused(slots):
    with pytest.raises(InputError, match=r"traffic\.fit_slots"):
        Traffic("ftp", fit_slots=slots)


def test_the_commands_step_the_indoor_drops_as_one_batch(tmp_path, monkeypatch):
    pytest.importorskip("sionna")
    monkeypatch.chdir(tmp_path)
    scorer = Scorer(compose(["+case=indoor", "schemes=[]"]), {})
    pieces = scorer._scoring("mu_backoff", scorer.config, None).pieces
    assert [len(piece.channels) for piece in pieces] == [8]


def test_the_padding_of_a_list_changes_no_bit_of_its_sums():
    rng, lengths = np.random.default_rng(0), np.array([200, 75, 33])
    streams = np.where(np.arange(200) < lengths[:, None], np.arange(200), -1)
    listing = Listing.of(streams, Topology.plan(np.zeros((2, 2)), 2), (3, 2, 4, 2, 100))
    x, y = rng.random((2, 3, 4, 2, 200), np.float32) * (streams >= 0)[:, None, None]
    alone = [np.vecdot(x[e, ..., :n].copy(), y[e, ..., :n].copy()) for e, n in enumerate(lengths)]
    assert np.array_equal(listing.dot(x, y), alone)


OWN_PILOTS = System(link=Link(layers=2), sounding=Sounding(2, 10), traffic=FTP)


@pytest.mark.parametrize(
    ("name", "system", "rounding"),
    [
        ("mu_pricing", OWN_PILOTS, 0),
        ("mu_wmmse", replace(EVERYTHING, sounding=OWN_PILOTS.sounding, csi_filter=False), 0),
        ("mu_rzf", FDD, 0),
        # These pilots pass through BLAS, whose last digit can depend on the rows of a product.
        ("mu_pricing", replace(TRACKED, traffic=FTP), 1e-5),
    ],
)
def test_a_drop_has_the_same_beams_alone_as_among_others(name, system, rounding):
    among, alone = (list(play(ready(name), each, system)) for each in (drops(), drops()[1:2]))
    assert abs(stacked(among, "beams")[:, 1] - stacked(alone, "beams")[:, 0]).max() <= rounding


def test_a_remembered_draw_is_the_callers_to_change():
    draws = Draws(0, range(2))
    first = draws.uniform("purpose", (3,))
    expected = first.copy()
    first[:] = 2
    assert (draws.uniform("purpose", (3,)) == expected).all()
