"""Schemes written for 0.3.0, which know nothing of queues, layers, HARQ or shared pilots."""

import numpy as np
import pytest

from pipeline.api import Message, MultiUserScheme, compare
from tests.simulator.toys import CONDITIONS, drops


class BestUser(MultiUserScheme):
    """It divides by the norm of every channel, although that of an idle user is zero."""

    def reset(self, setup):
        super().reset(setup)
        self.behind = np.zeros((setup.episodes, *setup.topology.neighbours.shape))

    def send(self, view, exchange):
        behind = view.rate.sum(-1, keepdims=True) < 3
        return Message(np.arange(behind.shape[1]), behind)

    def receive(self, inbox, exchange):
        self.behind = np.where(inbox.arrived, inbox.bits[..., 0], self.behind)

    def beams(self, view):
        own = view.channels[:, :, :, 0].astype(complex)
        assert own.shape[-2] == self.setup.users_per_cell == view.user_hears.shape[2]
        heard = 1 if view.interference is None else view.interference
        merit = view.weight[:, :, None] * np.log1p(np.vecdot(own, own).real / heard)
        served = merit == merit.max(-1, keepdims=True)
        level = 1 - 0.5 * self.behind[..., 1:].max(-1)[:, :, None, None, None]
        return level * served[..., None] * own / np.linalg.norm(own, axis=-1, keepdims=True)


class SpareTheStarved(MultiUserScheme):
    """The example in the manual of 0.3.0."""

    def reset(self, setup):
        super().reset(setup)
        self.starved = np.zeros(
            (setup.episodes, *setup.topology.neighbours.shape, setup.users_per_cell)
        )

    def send(self, view, exchange):
        self.slot, user = view.slot, view.slot % self.setup.users_per_cell
        starved = view.weight[..., user] > view.weight.mean(-1)
        return Message(np.arange(starved.shape[1]), starved[..., None])

    def receive(self, inbox, exchange):
        sent = self.slot - self.setup.system.backhaul.delay_slots
        about = self.starved[..., sent % self.setup.users_per_cell]
        about[:] = np.where(inbox.arrived, inbox.bits[..., 0], about)

    def beams(self, view):
        h = view.channels[:, :, :, : self.setup.topology.group].astype(complex)
        own = h[:, :, :, 0]
        merit = view.weight[:, :, None] * np.log1p(np.vecdot(own, own).real)
        served = (-merit).argsort().argsort() < 2
        heeded = self.starved[:, :, None].repeat(self.setup.subbands, axis=2)
        heeded[:, :, :, 0] = served
        leakage = np.einsum("...cu,...cua,...cub->...ab", heeded, h, h.conj())
        w = np.linalg.solve(leakage + np.eye(h.shape[-1]), own.mT).mT * served[..., None]
        return w / np.linalg.norm(w, axis=-1, keepdims=True).clip(1e-30) / np.sqrt(2)


@pytest.mark.filterwarnings("ignore:invalid value", "ignore::UserWarning")
@pytest.mark.parametrize("kind", [BestUser, SpareTheStarved])
@pytest.mark.parametrize("system", CONDITIONS.values(), ids=CONDITIONS)
def test_it_runs_under_every_new_key(system, kind):
    row = compare(drops(), {"it": kind()}, system, training=drops(split="train"), reference="it")
    assert row.rate.item() > 0.5
    assert row.bits_per_bs.item() == 1
