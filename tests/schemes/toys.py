"""Small networks, and schemes fitted on them."""

from types import SimpleNamespace

import numpy as np

from pipeline.api import Backhaul, Channel, Network, Report, System, draw_channels, make_scheme
from pipeline.radio.channels import Channels
from pipeline.radio.fading import ArrayFading
from pipeline.radio.topology import Topology
from pipeline.simulator.knowledge.sounding.filters import with_filter

SMALL = Network(2, 4)
ROUGH = System(
    csi_error_db=-20, csi_filter=True, backhaul=Backhaul(None, 2, 0.1), report=Report(2, 1.0)
)


def data(network, episodes, split="validation", **channel):
    return draw_channels(network, Channel(**channel), episodes, split=split)


def fitted(name, network, system, slots=20, **options):
    training, scheme = data(network, 60, "train", slots=slots), make_scheme(name, options=options)
    system = with_filter(system, training)
    scheme.fit(training, system)
    return scheme, system


def _stream(source):
    return SimpleNamespace(at=source.at, of_users=source.of_users, mean_gain=source.mean_gain)


def held(h, streams=False):
    """The channels h[episode, slot, bs, user, user antenna, antenna], in which all hear all."""
    episodes, slots, cells, users, user_antennas, n_antennas = h.shape
    return Channels(
        lambda start, stop: _stream(ArrayFading(h[start:stop])) if streams else h[start:stop],
        "toy",
        range(episodes),
        slots,
        n_antennas,
        users // cells,
        Topology.plan(np.zeros((cells, cells)), cells),
        user_antennas=user_antennas,
        streams=streams,
    )
