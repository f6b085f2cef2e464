"""The trace, against the scores and the exported beams of the same run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.api import InputError, Link, Message, MultiUserScheme, System, compare
from pipeline.simulator import trace
from pipeline.simulator.knowledge.sounding.filters import with_filter
from pipeline.simulator.recorders import score
from tests.simulator.toys import EVERYTHING, drops, matched, ready, steady, unit


class Matched(MultiUserScheme):
    def beams(self, view):
        return matched(view)


def traced(scheme, channels, system, folder):
    compare(channels, {"it": scheme}, system, reference="it", trace=folder)
    return [pd.read_parquet(folder / path) for path in ("it.parquet", "messages/it.parquet")]


def test_the_rows_add_up_to_the_scores_and_the_beams_over_several_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(trace, "_ROWS_AT_ONCE", 50)
    channels = replace(drops(4)[1:], batch_episodes=2)
    system = with_filter(EVERYTHING, channels)
    with trace.tracing(tmp_path, "it", channels) as recorder:
        scores = score(ready("mu_pricing"), channels, system, keep_beams=True, recorders=[recorder])
    rows, messages = map(pd.read_parquet, trace.trace_files(tmp_path, "it"))
    where = tuple(rows[["episode", "slot", "bs", "user", "layer"]].to_numpy().T)
    rate, power, subbands = np.zeros((3, 3, 16, 3, 3, 2))
    rate[where], power[where], subbands[where] = rows.rate, rows.power, rows.subbands
    sent = (abs(scores.beams) ** 2).sum(-2).reshape(*power.shape, 2)
    assert len(rows) == sent.any(-1).sum()
    assert np.array_equal(subbands, (sent > 0).sum(-1))
    np.testing.assert_allclose(power, sent.mean(-1), atol=1e-6)
    np.testing.assert_allclose(rate.sum(-1).reshape(3, 16, 9), scores.slot_user_rate, atol=1e-5)

    assert ((rows.rate > 0) == rows.ack).all() and rows.transmission.max() > 1
    blocks = rows.drop_duplicates(["episode", "slot", "bs", "user"])
    new = blocks[(blocks.transmission == 1) & (blocks.slot >= 3)].groupby("episode").ack
    assert np.array_equal(np.stack([new.size(), new.size() - new.sum()], 1), scores.blocks)
    assert messages.bits.str.len().sum() == 3 * scores.bits.sum() > 0


def test_sinrs_prices_and_the_mcs_are_those_of_a_link_worked_out_by_hand(tmp_path):
    # Each user hears its own BS at an SNR of 100 in one subband and 400 in the other.
    h = np.array([[[10, 2], [3, 10]], [[20, 2], [3, 20]]])[..., None, None]
    channels = steady(h, 2, subbands=2)
    rows, messages = traced(Matched(), channels, unit(), tmp_path)
    first, signal = rows[rows.slot == 0], np.array([100, 400])
    capacity = np.log2(1 + signal / np.array([[10], [5]])).mean(1)
    assert first.bs.tolist() == [0, 1] and messages.empty
    assert list(first.rate) == pytest.approx(capacity)
    assert list(first.sinr_db) == pytest.approx(10 * np.log10(2**capacity - 1))
    # No report has come in the first slot, so the BS expects noise alone.
    assert list(first.expected_sinr_db) == pytest.approx(
        [10 * np.log10((101 * 401) ** 0.5 - 1)] * 2
    )
    assert list(first.price) == pytest.approx([(signal / (1 + signal)).mean() * 5 / 5.01] * 2)
    assert list(rows.expected_sinr_db[2:]) == pytest.approx(list(first.sinr_db))
    assert rows[["mcs", "transmission", "ack"]].isna().all(axis=None)

    rows, _ = traced(Matched(), steady([[[[1000]]]], 1), unit(link=Link("nr")), tmp_path)
    assert rows[["mcs", "transmission", "ack"]].to_numpy().tolist() == [[27, 1, True]]


def test_a_sinr_is_of_the_subbands_in_use_and_a_rate_is_of_the_whole_band(tmp_path):
    class LowerHalf(Matched):
        def beams(self, view):
            return matched(view) * np.array([1, 0])[:, None, None]

    rows, _ = traced(LowerHalf(), steady([[[[10]]]], 1, subbands=2), unit(), tmp_path)
    found = rows.loc[0, ["subbands", "power", "sinr_db", "rate"]]
    assert list(found) == pytest.approx([1, 0.5, 20, np.log2(101) / 2])


def test_each_kind_of_message_is_listed_with_its_receivers(tmp_path):
    class Talker(Matched):
        exchanges = 5

        def send(self, view, exchange):
            last, bits = np.array([[[False, False, True]]]), np.array([[[0, 1, 1]]])
            return [
                Message(np.array([2]), bits),
                None,
                Message(np.array([1]), bits, to=0),
                Message(np.array([1]), bits, to=last),
                Message(np.array([1]), np.array([[[[0, 0], [0, 1], [1, 0]]]]), to=last | True),
            ][exchange]

    channels = drops(1, 1)
    _, near, far = channels.topology.order[1]
    _, messages = traced(Talker(), channels, System(), tmp_path)
    assert messages.fillna(-1)[["exchange", "bs", "to", "bits"]].to_numpy().tolist() == [
        [0, 2, -1, "011"],
        [2, 1, 0, "011"],
        [3, 1, far, "011"],
        [4, 1, near, "01"],
        [4, 1, far, "10"],
    ]


def test_a_run_that_fails_leaves_the_earlier_trace_and_a_name_stays_in_its_folder(tmp_path):
    class Failing(Matched):
        def beams(self, view):
            return matched(view) * (1 + view.slot)

    rows, _ = traced(Matched(), drops(1, 2), System(), tmp_path)
    with pytest.raises(InputError, match="power"):
        traced(Failing(), drops(1, 2), System(), tmp_path)
    with pytest.raises(InputError, match="no name for a file"):
        compare(drops(1, 2), {"../it": Matched()}, reference="../it", trace=tmp_path)
    assert pd.read_parquet(tmp_path / "it.parquet").equals(rows)
    assert {path.name for path in tmp_path.rglob("*")} == {"it.parquet", "messages"}
