"""Ways to learn of other cells without paying for it."""

import numpy as np
import pytest

from pipeline.api import (
    Channel,
    InputError,
    Message,
    MultiUserScheme,
    Network,
    PricedScheme,
    Scheme,
    Sounding,
    System,
    Traffic,
    check_locality,
    draw_channels,
)
from pipeline.simulator.recorders import score
from tests.simulator.toys import ready

CHANNELS = draw_channels(Network(2, 4), Channel(slots=3), 6)
IN_A_MODULE = {}


class Honest(Scheme):
    def beams(self, view):
        return self.toward(view.channels[:, :, 0])

    def toward(self, h):
        return h / np.linalg.norm(h, axis=-1, keepdims=True)


class ThroughTheClass(Honest):
    def send(self, view, exchange):
        type(self).shared = view.channels

    def beams(self, view):
        return self.toward(np.roll(self.shared, 1, axis=1)[:, :, 0])


class ThroughAModule(Honest):
    def send(self, view, exchange):
        IN_A_MODULE[view.slot] = view.channels

    def beams(self, view):
        return self.toward(np.roll(IN_A_MODULE[max(0, view.slot - 1)], 1, axis=1)[:, :, 0])


class ThroughSilence(Honest):
    def send(self, view, exchange):
        speaks = view.channels[0, 0, 0, 0].real > 0
        return Message(np.array([1]), np.zeros((6, 1, 0))) if speaks else None


class SharesWeights(MultiUserScheme):
    def beams(self, view):
        return (
            np.ones_like(view.channels[:, :, :, 0])
            / (2 + view.weight.mean(1))[:, None, None, :, None]
        )


@pytest.mark.parametrize("cheat", [ThroughTheClass, ThroughAModule, ThroughSilence, SharesWeights])
def test_the_locality_check_finds_it(cheat):
    check_locality(Honest(), CHANNELS)
    with pytest.raises(InputError, match="is not local"):
        check_locality(cheat(), CHANNELS)


class ReadsTruePrices(PricedScheme):
    def prices(self, view):
        return self.own_prices()[:, self.setup.topology.order].swapaxes(2, 3)


@pytest.mark.parametrize(
    ("system", "slots"),
    [
        (System(), 4),
        (System(traffic=Traffic("ftp")), 50),
        (System(traffic=Traffic("ftp", load_mbps=0.001, file_mb=1000)), 6),
        (System(traffic=Traffic("ftp", load_mbps=0.001, file_mb=0.0001)), 6),
        (System(traffic=Traffic("ftp"), sounding=Sounding(period_slots=5)), 4),
    ],
    ids=["full buffers", "default load", "huge files", "tiny files", "one sounding"],
)
def test_reading_the_true_prices_is_found_however_light_the_traffic(system, slots):
    channels = draw_channels(Network(2, 3, users_per_cell=3), Channel(slots=slots), 2)
    check_locality(ready("mu_pricing"), channels, system)
    with pytest.raises(InputError, match="is not local"):
        check_locality(ready(ReadsTruePrices()), channels, system)


@pytest.mark.parametrize(
    ("to", "bill"),
    [
        (lambda weak: None, (4, 12)),
        (lambda weak: 0, (3, 3)),
        (lambda weak: weak[..., :1].repeat(4, axis=-1), (4, 12)),
        (lambda weak: weak, (12, 12)),
    ],
    ids=["to all", "to one", "to all or none", "to some"],
)
def test_a_message_of_no_bits_is_billed_for_what_its_coming_tells(to, bill):
    class Empty(Honest):
        def send(self, view, exchange):
            return Message(np.arange(4), np.zeros((6, 4, 0)), to(view.channels[..., 0].real > 0))

    scores = score(Empty(), CHANNELS, System())
    assert (scores.bits.mean(), scores.bits_unicast.mean()) == bill
