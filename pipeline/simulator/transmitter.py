"""The transmitter, which checks the beams that a scheme asks for and makes them fit to send."""

import numpy as np

from pipeline.errors import InputError, require
from pipeline.radio.beams.receiver import as_floats


def check_shape(
    beams: np.ndarray | None, sender: str, axes: str, shape: tuple[int, ...]
) -> np.ndarray:
    """Refuse beams that are missing, or of another shape."""
    if beams is None:
        raise InputError(f"{sender} gave no beams: return them from `beams`.")
    require(
        np.shape(beams) == shape,
        f"{sender} gave beams of shape {np.shape(beams)}: return [{axes}] = {list(shape)}.",
    )
    return np.asarray(beams)


def check_power(power: np.ndarray, sender: str) -> None:
    """Refuse a BS's power that is above its limit of 1, or is not a number."""
    most = power.max()
    require(
        most <= 1 + 1e-4,
        f"{sender} gave a BS power {most:.3g}: beams must be finite, of power at most 1 in all.",
    )


def beam_power(beams: np.ndarray) -> np.ndarray:
    """[..., stream] from beams[..., stream, antenna]."""
    parts = as_floats(beams)
    return np.einsum("...a,...a->...", parts, parts)


def within_stream_limit(
    beams: np.ndarray, power: np.ndarray, due: np.ndarray | None, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Drop the weakest of beams[..., stream, antenna], until at most so many streams are left.

    The retransmissions of due[..., stream] keep their places, whether they have a beam yet or not.
    Returns the beams and their power[..., stream].
    """
    priority = power if due is None else np.where(due, np.inf, power)
    if np.count_nonzero(priority, axis=-1).max() <= most:
        return beams, power
    kept = np.argsort(-priority, axis=-1, kind="stable").argsort(axis=-1) < most
    return beams * kept[..., None], power * kept


def with_retransmissions(
    beams: np.ndarray, power: np.ndarray, due: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """Add a beam for each retransmission that a scheme has left out.

    Takes beams[..., stream, antenna], their power[..., stream], the mask due[..., stream] and the
    estimates own[..., stream, antenna]. An added beam is matched to the estimate. It gets an equal
    share of the BS's power, and the other beams are scaled down if they would not leave that much.
    """
    missing = due & (power == 0)
    if not missing.any():
        return beams
    added = missing.sum(-1)
    share = 1 / np.maximum(1, added + (power > 0).sum(-1))
    room = np.minimum(1, (1 - added * share) / np.maximum(power.sum(-1), 1e-30))
    beams = beams * np.sqrt(np.where(added > 0, room, 1))[..., None, None].astype(np.float32)
    length = np.linalg.norm(own[missing], axis=-1, keepdims=True).clip(1e-30)
    amplitude = np.sqrt(np.broadcast_to(share[..., None], missing.shape)[missing])
    beams[missing] = amplitude[:, None] * own[missing] / length
    return beams


def within_port_limit(beams: np.ndarray) -> np.ndarray:
    """Scale beams[..., stream, antenna] so that no port sends more than its share of the power.

    All beams of a BS in a subband get the same factor, which keeps their nulls.
    """
    parts = as_floats(beams)
    by_port = np.einsum("...ka,...ka->...a", parts, parts)
    busiest = (by_port[..., ::2] + by_port[..., 1::2]).max(-1) * beams.shape[-1]
    return (parts * np.maximum(1, busiest)[..., None, None] ** -0.5).view(np.complex64)
