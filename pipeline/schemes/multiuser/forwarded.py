"""All that users report of other cells, gathered at a hub and sorted by the BS that it is about."""

import numpy as np

from pipeline.radio.topology import Topology
from pipeline.simulator.interface import CellView, shared_array


class ForwardedReports:
    """The reports that are in force in one slot. A link is one stream's report of one other BS."""

    def __init__(self, view: CellView, topology: Topology, counted: np.ndarray) -> None:
        """Only the streams of the mask counted[episode, bs, stream] are listed."""
        assert view.neighbour_cells is not None
        reports = shared_array(view, "neighbour_channels")
        episodes, cells, subbands, _, neighbours, antennas = reports.shape
        episode, bs, stream, neighbour = np.nonzero(counted[..., None].repeat(neighbours, -1))
        about = topology.order[bs, view.neighbour_cells[episode, bs, stream, neighbour]]
        # Each link takes the next free place in the list of the BS that it is about.
        earlier = np.cumsum(np.eye(episodes * cells, dtype=int)[episode * cells + about], axis=0)
        place = earlier[np.arange(len(about)), episode * cells + about] - 1
        self._streams = episode, bs, slice(None), stream
        self._places = episode, about, slice(None), place
        shape = episodes, cells, subbands, place.max(initial=0) + 1, antennas
        self.vectors = np.zeros(shape, np.complex64)
        """[episode, bs, subband, link, antenna]: each BS's channels to other cells' streams."""
        self.vectors[self._places] = reports[episode, bs, :, stream, neighbour]

    def by_link(self, values: np.ndarray) -> np.ndarray:
        """The streams' values[episode, bs, subband, stream], in the places of `vectors`."""
        listed = np.zeros(self.vectors.shape[:-1], np.float32)
        listed[self._places] = values[self._streams]
        return listed
