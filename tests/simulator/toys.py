"""Small networks, conditions and schemes for the tests of the multi-user engine."""

from dataclasses import replace
from functools import cache

import numpy as np

from pipeline.api import (
    Allocation,
    Backhaul,
    Channel,
    Channels,
    Feedback,
    Link,
    Network,
    Simulator,
    Sounding,
    System,
    Traffic,
    draw_channels,
    make_scheme,
)
from pipeline.radio.fading import ArrayFading
from pipeline.radio.topology import Topology
from pipeline.schemes.multiuser.constants import Typical
from pipeline.schemes.table import LEARNING, SCHEMES

MULTI_USER = [
    name
    for name, row in SCHEMES.items()
    if row.multi_user and name not in LEARNING and row.needs != "reports"
]
"""The hand-made schemes that run in TDD."""
FTP = Traffic("ftp", load_mbps=30, file_mb=0.01)
EVERYTHING = System(
    backhaul=Backhaul(delay_slots=1, loss=0.1),
    csi_filter=True,
    link=Link("nr", layers=2, harq=True, harq_round_trip_slots=3, per_port_power=True),
    sounding=Sounding(2, 10, pilots=8, alpha=0.5, target_snr_db=10, policy="scheduled"),
    traffic=FTP,
)
TRACKED = System(
    link=Link(layers=2),
    sounding=Sounding(2, 10, pilots=8, estimator="kalman", hopping=True, assignment="mutual"),
)
FDD = System(
    link=Link("nr", layers=2, harq=True, harq_round_trip_slots=3),
    feedback=Feedback("exact", 2, 1, neighbours=2, uplink_covariance=True),
    traffic=FTP,
)
CONDITIONS = {
    "plain": System(),
    "traffic": System(traffic=FTP),
    "layers": System(link=Link(layers=2)),
    "harq": System(link=Link("nr", harq=True, harq_round_trip_slots=2), csi_error_db=-10),
    "shared pilots": System(sounding=Sounding(2, 10, pilots=4)),
    "tracked pilots": replace(TRACKED, traffic=FTP),
    "everything": EVERYTHING,
}


@cache
def drops(episodes=3, slots=16, split="test"):
    """Three cells, each with four ports and three users of two antennas, on two subbands."""
    network = Network(4, 3, users_per_cell=3, user_antennas=2)
    return draw_channels(network, Channel(slots=slots, subbands=2), episodes, split=split)


def wide(channels):
    """The same channels, with one precoder for the whole band."""
    return replace(channels, precoding_hz=channels.bandwidth_hz)


def unit(**conditions):
    """Conditions under which |h|² is a link's SNR."""
    return System(0, 0, **conditions)


def given(h, subbands=1, mean_gain=None, **more):
    """The channels h[row, slot, bs, user, user antenna, antenna], with mean_gain[bs, user]."""
    rows, slots, cells, users, user_antennas, n_antennas = h.shape

    def reader(start, stop):
        fading = ArrayFading(
            np.asarray(h[start * subbands : stop * subbands], np.complex64), subbands
        )
        if mean_gain is not None:
            fading.mean_gain = np.tile(np.float32(mean_gain), (len(fading.h), 1, 1))
        return fading

    topology = Topology.plan(np.zeros((cells, cells)), cells)
    sizes = slots, n_antennas, users // cells, topology, subbands, user_antennas
    return Channels(reader, "toy", range(rows // subbands), *sizes, streams=True, **more)


def steady(h, slots, episodes=1, subbands=1, **more):
    """Channels h[(subband,) bs, user, user antenna, antenna] that never change."""
    h = np.broadcast_to(np.complex64(h), (episodes, subbands, *np.shape(h)[-4:]))
    h = h.reshape(-1, 1, *h.shape[2:])
    return given(np.broadcast_to(h, (len(h), slots, *h.shape[2:])), subbands, **more)


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]


def ready(scheme, typical=None, **constants):
    """A priced scheme with its starting constants, but for those given. That spares a fit."""
    scheme = make_scheme(scheme) if isinstance(scheme, str) else scheme
    scheme.constants = scheme.Constants(**constants)
    scheme.typical = typical or Typical(price=1e-3, log_price_spread=2.0, interference=100.0)
    return scheme


def matched(view):
    """Matched filters of equal power, to every stream that can be served."""
    own = view.channels[:, :, :, 0] * (view.weight > 0)[:, :, None, :, None]
    beams = own / np.linalg.norm(own, axis=-1, keepdims=True).clip(1e-30)
    return beams / np.sqrt(np.maximum(1, beams.any(-1).sum(-1)))[..., None, None]


def run(channels, system, allocate=matched, **options):
    """The result of each slot. `allocate(view)` gives beams or an `Allocation`."""
    simulator, results = Simulator(channels, system, **options), []
    for _ in range(simulator.slots):
        chosen = allocate(simulator.observe())
        results.append(simulator.step(chosen if type(chosen) is Allocation else Allocation(chosen)))
    return results


def stacked(results, name):
    """[slot, ...]: a field of the results, or else of their views."""
    return np.array([getattr(each if hasattr(each, name) else each.view, name) for each in results])
