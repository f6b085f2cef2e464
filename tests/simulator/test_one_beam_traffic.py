"""The simulator with one beam a BS under bursty traffic."""

from dataclasses import replace

import numpy as np
import pytest

from pipeline.api import (
    Backhaul,
    Channel,
    InputError,
    Link,
    MultiUserScheme,
    Network,
    Scheduler,
    Scheme,
    Simulator,
    Sounding,
    System,
    Traffic,
    compare,
    draw_channels,
    make_scheme,
)
from pipeline.simulator.interface import Allocation, Centralised
from pipeline.simulator.recorders import score
from pipeline.simulator.running import single_beam_simulator
from tests.simulator.toys import FTP, drops, matched, steady, unit


class Matched(Scheme):
    """A scheme that has never heard of idle cells, and gives them NaN."""

    uses_report = True

    def beams(self, view):
        own = view.channels[:, :, 0]
        with np.errstate(invalid="ignore"):
            return own / np.linalg.norm(own, axis=-1, keepdims=True)


def played(channels, system, scheme=None):
    scheme = scheme or Matched()
    simulator = single_beam_simulator(scheme, channels, system, 0)
    return simulator, list(simulator.play(scheme))


def small(users=1, slots=60, episodes=4, split="test"):
    return draw_channels(Network(2, 3, users), Channel(slots=slots), episodes, split=split)


@pytest.mark.parametrize("subbands", [1, 3])
def test_a_lone_cells_files_take_the_time_of_a_queue_with_a_constant_rate(subbands):
    # The SNR of 15 gives 4 bit/s/Hz, so 20,000 bits a slot in 5 MHz, and five slots a file.
    h = np.sqrt(15) * np.eye(2)[:, :, None, None]
    channels = steady(h, 300, subbands=subbands, bandwidth_hz=5e6)
    system = unit(traffic=Traffic("ftp", 8, 0.0125, warm_up_slots=0))
    simulator, slots = played(channels, system)

    queue = np.array([slot.view.queue_bits[0] for slot in slots])
    left = np.maximum(0, np.vstack([[0, 0], queue[:-1]]) - 2e4)
    expected, free_at = [], [0, 0]
    for (slot, cell), files in np.ndenumerate(np.round((queue - left) / 1e5).astype(int)):
        for _ in range(files):
            start = max(slot, free_at[cell])
            free_at[cell] = start + 5
            sent = 2e4 * np.clip(300 - start, 0, 5)
            expected.append(sent / (min(300, free_at[cell]) - slot) / 1e3)
    assert len(expected) > 30 and max(expected) == 20 > np.median(expected) / 1.01 > min(expected)
    np.testing.assert_allclose(simulator.traffic_results().file_mbps[0], expected, rtol=1e-4)
    scores = score(Matched(), channels, system)
    np.testing.assert_allclose(
        [scores.utilisation, scores.radiated_power], (queue > 0).mean(), 1e-5
    )


@pytest.mark.parametrize(
    "system",
    [
        System(traffic=FTP),
        System(traffic=FTP, link=Link("nr")),
        System(traffic=FTP, link=Link("nr"), sounding=Sounding(3, 0, users=4), csi_error_db=-15),
    ],
    ids=["shannon", "nr", "pilots"],
)
@pytest.mark.parametrize("split", ["test", "validation"])
def test_the_multi_user_engine_gives_the_same_beams_the_same_files_and_throughput(system, split):
    channels = drops(3, 40, split)[1:]
    simulator, slots = played(channels, system)
    engine = Simulator(channels, system)
    for slot in slots:
        view = engine.observe()
        beams = np.zeros((4, 9, 4), complex)
        beams[np.arange(4)[:, None], slot.served] = slot.beams
        beams = beams.reshape(2, 2, 3, 3, 4).swapaxes(1, 2)
        assert not beams.any((2, 4))[view.weight == 0].any()
        rate = engine.step(Allocation(beams)).stream_rate.sum(-1)
        np.testing.assert_allclose(rate.mT.reshape(4, 3), slot.rates, rtol=1e-3, atol=1e-3)
    own, expected = simulator.traffic_results(), engine.traffic_results()
    assert expected.files.sum() > 50
    np.testing.assert_allclose(own.file_mbps, expected.file_mbps, rtol=1e-3)
    np.testing.assert_allclose(own.served_mbps, expected.served_mbps, rtol=1e-3)


@pytest.mark.parametrize("period", [1, 4])
def test_a_bs_hears_only_the_users_who_had_data_at_the_last_sounding(period):
    channels = small()
    _, slots = played(channels, System(traffic=FTP, sounding=Sounding(period, power_dbm=60)))
    for slot in slots:
        has_data, view = slot.view.queue_bits > 0, slot.view
        sounded = slots[slot.index // period * period].view.queue_bits > 0
        heard = sounded[:, channels.topology.order]
        heard[..., 0] &= has_data
        np.testing.assert_array_equal(view.channels.any(-1), heard)
        np.testing.assert_array_equal(view.weight, heard[..., 0])
        np.testing.assert_array_equal(slot.beams.any(-1), heard[..., 0])
    assert 0.2 < np.mean([slot.view.weight for slot in slots]) < 0.8


@pytest.mark.parametrize("kind", ["proportional_fair", "round_robin"])
def test_a_cell_serves_a_user_with_data_whenever_it_has_one_and_pays_to_say_so(kind):
    _, slots = played(small(users=4), System(traffic=FTP, scheduler=Scheduler(kind)))
    before, out_of_turn = np.zeros((4, 3), dtype=int), 0
    for slot in slots:
        busy = slot.sounded.any((1, 3)).reshape(4, 3, 4).any(-1)
        np.testing.assert_array_equal(slot.view.queue_bits > 0, busy)
        np.testing.assert_array_equal(slot.rates > 0, busy)
        in_turn, changed = np.arange(3) == slot.index % 3, slot.view.user != before
        assert slot.bits == 2 * (busy & (in_turn | changed)).sum() / 4
        np.testing.assert_array_equal(slot.view.channels[:, 0], slot.channels[:, 0])
        before, out_of_turn = slot.view.user, out_of_turn + (changed & ~in_turn).sum()
    assert out_of_turn > 20


def test_a_hub_learns_who_has_data_only_as_late_as_the_backhaul_brings_it():
    class Watching(Centralised):
        def reply_bits(self):
            return 0

        def solve(self, hub):
            seen.append(hub)
            return np.full((*hub.channels.shape[:2], 2), 0.7)

    seen = []
    _, slots = played(small(), System(traffic=FTP, backhaul=Backhaul(delay_slots=2)), Watching())
    for hub, earlier in zip(seen[2:], slots, strict=False):
        np.testing.assert_array_equal(hub.channels.any((1, 3)), earlier.view.queue_bits > 0)
        assert (hub.weight == 1).all()


def test_the_scores_do_not_depend_on_the_batches():
    channels = drops(3, 30)
    system = System(
        traffic=FTP, link=Link("nr"), sounding=Sounding(2, 0), backhaul=Backhaul(None, 1, 0.2)
    )
    whole = score(make_scheme("max_slnr"), channels, system)
    parts = score(make_scheme("max_slnr"), replace(channels, batch_episodes=1), system)
    np.testing.assert_allclose(parts.traffic.file_mbps, whole.traffic.file_mbps, rtol=1e-4)
    np.testing.assert_allclose(parts.bits, whole.bits)


@pytest.mark.filterwarnings("ignore:.*unfinished")
def test_both_kinds_of_scheme_share_one_table():
    class Several(MultiUserScheme):
        def beams(self, view):
            return matched(view)

    system = System(traffic=Traffic("ftp", 10, 0.01), link=Link("nr"))
    table = compare(small(2), {"one": Matched(), "several": Several()}, system)
    assert table.index[0] == "max_slnr" and table.files.nunique() == 1
    shown = ["upt_mean_mbps", "gain_upt", "resource_utilisation", "spectral_efficiency", "bler"]
    assert table[shown].notna().all(axis=None)
    np.testing.assert_allclose(table.spectral_efficiency, table.served_mbps / 10, rtol=1e-4)


def test_files_that_outlast_the_episode_are_not_taken_for_an_overload():
    with pytest.warns(UserWarning, match=r"unfinished.*channel\.slots, or lower traffic\.file_mb"):
        table = compare(small(slots=10, episodes=300), [], System(traffic=Traffic("ftp")))
    assert table.served_mbps.item() < 0.5 * table.offered_mbps.item()


def test_a_warm_up_that_fills_the_episode_is_refused_before_a_slot_is_played():
    with pytest.raises(InputError, match="warm_up_slots=60 leaves nothing"):
        score(Scheme(), small(), System(traffic=Traffic("ftp", warm_up_slots=60)))
