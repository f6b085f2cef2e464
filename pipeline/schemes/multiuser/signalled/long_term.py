"""The slow part of `mu_pmi`: where each user lies, told once, and who has data, told all the time.

A user's first report comes some slots after its file, and a message takes about as long. So word
of the file reaches a neighbour just as the user begins to be served, which no news of a report can.

A user's reports of a neighbour turn with its combiner, but on average they lean towards one beam of
the neighbour's panel. That beam is the same in both polarisations, and from one file to the next.
It is known only once its user has had a file.
"""

import math
from fractions import Fraction

import numpy as np

from pipeline.schemes.multiuser.signalled.direction_code import DirectionCode
from pipeline.schemes.multiuser.signalled.frames import Frames, bits_per_bs
from pipeline.simulator.interface import CellView, Inbox, Message, Setup, shared_array

FLAGS, BEAMS = 1, 2
"""The exchanges of a slot in which the flags and the beams are sent."""
_MEMORY_REPORTS = 100
_CODEWORDS_EACH = 4
"""A beam of n coefficients has this number to the power n of codewords."""
_NEVER = -(10**6)
"""The slot in which a link counts as told, until it has been."""


class LongTermBeams:
    """Both ends of the slow part, for all BSs. It takes the first `bits` of what a BS may send."""

    def __init__(self, setup: Setup) -> None:
        topology, self._layers = setup.topology, setup.system.link.layers
        self._feedback, self._users = setup.system.feedback, setup.users_per_cell // self._layers
        self._own_address = topology.place_at_member[:, 1:] - 1
        self._polarisations, *sides = setup.array_shape
        pairs = math.prod(sides)
        self._code = DirectionCode((1, *sides), _CODEWORDS_EACH ** min(pairs, 4))
        self._fields = self._users, max(1, topology.group - 1), self._code.size

        budget = bits_per_bs(setup)
        for_beams = min(Fraction(1), budget / 3)
        self.bits = min(budget, for_beams + math.ceil(self._users / 2))
        self._beam_frames = Frames(setup, math.prod(self._fields).bit_length(), up_to=for_beams)
        self._flag_frames = Frames(setup, 1, after=for_beams, up_to=self.bits)
        self._flags_sent = self._flags_heard = 0

        rows = setup.episodes, topology.n_cells
        links = *rows, self._users, self._feedback.neighbours
        self._covariance = np.zeros((*links, pairs, pairs), np.complex64)
        self._told_in = np.full(links, _NEVER)
        self.beams = np.zeros((*rows, topology.group - 1, self._users, pairs), np.complex64)
        """[episode, bs, neighbour, user, pair]: the BS's beam to each user that it was told of."""
        self.has_data = np.zeros(self.beams.shape[:-1], dtype=bool)
        """[episode, bs, neighbour, user]: the last flag that it heard of each."""

    def send(self, view: CellView, exchange: int) -> Message | None:
        return self._send_flags(view) if exchange == FLAGS else self._send_beams(view)

    def receive(self, inbox: Inbox, exchange: int) -> None:
        if exchange == FLAGS:
            self._receive_flags(inbox)
        else:
            self._receive_beams(inbox)

    def _send_flags(self, view: CellView) -> Message | None:
        """The flags go round the users in a fixed order, and so need no address."""
        waiting = view.mean_gain[:, :, 0] if view.queue_bits is None else view.queue_bits
        count = self._flag_frames.due(view.slot)
        users = (self._flags_sent + np.arange(count)) % self._users
        self._flags_sent += count
        flags = waiting[..., users * self._layers] > 0
        return self._flag_frames.send(view.slot, flags.astype(int))

    def _receive_flags(self, inbox: Inbox) -> None:
        flags, came = self._flag_frames.receive(inbox)
        for turn in range(flags.shape[-1]):
            user = (self._flags_heard + turn) % self._users
            np.copyto(self.has_data[..., user], flags[..., turn] > 0, where=came[..., turn])
        self._flags_heard += flags.shape[-1]

    def _send_beams(self, view: CellView) -> Message | None:
        if (view.slot - self._feedback.delay_slots) % self._feedback.period_slots == 0:
            self._average(view)
        # This lane has at most one bit in a slot, and so begins at most one frame.
        frames = np.zeros((*view.weight.shape[:2], self._beam_frames.due(view.slot)), dtype=int)
        if frames.size:
            frames[..., 0] = self._next_frames(view)
        return self._beam_frames.send(view.slot, frames)

    def _average(self, view: CellView) -> None:
        """Add the directions of the reports that have just come. Each counts alike."""
        assert view.active is not None
        episode, bs, stream = np.nonzero(view.active[:, :, 0])
        reports = shared_array(view, "neighbour_channels")[episode, bs, :, stream].swapaxes(1, 2)
        reports = reports / np.linalg.norm(reports, axis=-1, keepdims=True).clip(1e-30)
        samples = reports.shape[2] * self._polarisations
        halves = reports.reshape(*reports.shape[:2], samples, self.beams.shape[-1])
        users = episode, bs, stream // self._layers
        self._covariance[users] *= 1 - 1 / _MEMORY_REPORTS
        np.add.at(self._covariance, users, halves.mT @ halves.conj())

    def _next_frames(self, view: CellView) -> np.ndarray:
        """[episode, bs]: the link that has waited longest for its strength, or 0 for none."""
        assert view.neighbour_cells is not None
        cells = view.neighbour_cells[:, :, :: self._layers]
        hears = view.user_hears[:, :, :: self._layers]
        strength = np.take_along_axis(hears, cells, -1) / hears.sum(-1, keepdims=True).clip(1e-30)
        known = self._covariance.any((-2, -1)) & (cells <= self.beams.shape[2])
        urgency = (known * strength * (view.slot - self._told_in)).reshape(*cells.shape[:2], -1)
        episode, bs = np.nonzero(urgency.max(-1) > 0)
        user, place = np.divmod(urgency[episode, bs].argmax(-1), cells.shape[-1])
        link = episode, bs, user, place
        self._told_in[link] = view.slot
        beam = self._code.encode(np.linalg.eigh(self._covariance[link])[1][..., -1])
        frames = np.zeros(cells.shape[:2], dtype=int)
        frames[episode, bs] = 1 + np.ravel_multi_index((user, cells[link] - 1, beam), self._fields)
        return frames

    def _receive_beams(self, inbox: Inbox) -> None:
        frames, came = self._beam_frames.receive(inbox)
        user, address, beam = np.unravel_index(np.maximum(0, frames * came - 1), self._fields)
        mine = np.nonzero(came & (frames > 0) & (address == self._own_address[..., None]))
        self.beams[(*mine[:3], user[mine])] = self._code.decode(beam[mine])

    def covariance(self, beam_share: float) -> np.ndarray:
        """[episode, bs, antenna, antenna]: the sum of the covariances of those who have data.

        Each has a mean gain of 1 for a port. That share of it lies along the user's beam, and the
        rest in all directions.
        """
        pairs = self.beams.shape[-1]
        beams = (self.beams * self.has_data[..., None]).reshape(*self.beams.shape[:2], -1, pairs)
        along = beams.mT @ beams.conj()
        users = np.trace(along, axis1=-2, axis2=-1)[..., None, None]
        half = beam_share * pairs * along + (1 - beam_share) * users * np.eye(pairs)
        return np.kron(np.eye(self._polarisations), half).astype(np.complex64)
