"""The action (13), which is a BS's binary weights β, and the beam (4) to (11) that they give.

An action is a whole number below 2^N_C. Its bit k is the weight on member k in the BS's own order,
so bit 0 is the weight β_ii on its own user.
"""

import numpy as np

from pipeline.radio.beams.actions import action_beams
from pipeline.radio.topology import Topology
from pipeline.simulator.interface import View


def all_ones(topology: Topology) -> int:
    """Return the action in which every weight is 1. Its beam is that of Max-SLNR."""
    return 2**topology.group - 1


def beams_of(actions: np.ndarray, view: View, topology: Topology) -> np.ndarray:
    """Return the beams w[episode, bs, antenna] that maximise (6) under actions[episode, bs].

    With the leakage matrix L = Σ_{j≠i} β_ij h_ij h_ij^H, the beam of BS i is one of three:

        β_ii = 1              w ∝ (L + I)⁻¹ h_ii                               (7), (8)
        β_ii = 0, β_i ≠ 0     w is the eigenvector of L's least eigenvalue     (9), (10)
        β_i = 0               w = 0                                            (11)

    A compiled kernel computes them. tests/references/binary_beams.py has the same in plain NumPy.
    """
    return action_beams(view.channels, actions, topology.group, view.error)


def known_weights(known: np.ndarray, topology: Topology, bs: np.ndarray) -> np.ndarray:
    """Return the weights β[episode, bs, from member, to member] as the BSs `bs` know them.

    `known` holds the actions [episode, bs, member] that they have received, each in its sender's
    own order. A member has no weight on a cell outside its own neighbourhood, and that entry is 0.
    """
    members = topology.neighbours[bs]
    position = topology.position[members[:, :, None], members[:, None, :]]
    return (known[..., None] >> position.clip(max=topology.group)) & 1
