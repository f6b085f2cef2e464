"""The prices and directions that a `PricedScheme` gives, checked and turned into matrices."""

import numpy as np

from pipeline.errors import require


def cost_of_directions(
    vectors: np.ndarray, prices: np.ndarray, shape: tuple[int, ...], name: str
) -> np.ndarray:
    """Σ price · v v^H over the directions, for beams of this shape."""
    episodes, cells, subbands, _, antennas = shape
    given = np.shape(vectors)
    require(
        len(given) == len(shape)
        and (*given[:2], given[4]) == (episodes, cells, antennas)
        and given[2] in (1, subbands)
        and np.ndim(prices) == len(given) - 1
        and np.shape(prices)[2] in (1, subbands)
        and np.shape(prices) == (*given[:2], np.shape(prices)[2], given[3]),
        f"{name} gave directions of shape {given} with prices of shape {np.shape(prices)}: return "
        f"vectors [episode, bs, subband, direction, antenna] = [{episodes}, {cells}, {subbands} or "
        f"1, n, {antennas}], and prices without the last axis.",
    )
    vectors, prices = np.asarray(vectors, np.complex64), np.asarray(prices, np.float32)
    check_values(prices, name)
    matrix = (vectors * prices[..., None]).mT @ vectors.conj()
    require(bool(np.isfinite(matrix).all()), f"{name} gave a direction that is not finite.")
    return matrix


def cost_of_power(price: np.ndarray | float, shape: tuple[int, ...], name: str) -> np.ndarray:
    """The price times the identity, for beams of this shape."""
    price = np.asarray(price, np.float32)
    require(
        price.shape in ((), (*shape[:2], 1), shape[:3]),
        f"{name} gave a price of power of shape {price.shape}: return one number, or [episode, bs, "
        f"subband] = [{shape[0]}, {shape[1]}, {shape[2]} or 1].",
    )
    check_values(price, name)
    return price[..., None, None] * np.eye(shape[-1], dtype=np.complex64)


def check_values(prices: np.ndarray, name: str) -> None:
    require(
        prices.min(initial=0) >= 0 and prices.max(initial=0) < np.inf,
        f"{name} gave a price that is negative or not finite: every price must be 0 or more.",
    )


def check_axes(given: tuple[int, ...], full: tuple[int, ...], name: str) -> None:
    """Refuse a shape of prices that does not broadcast, or that might do so only by chance.

    NumPy aligns the last axes. But a scheme's arrays begin with [episode, bs], and the topology's
    with [bs, cell], so a short shape that begins like one of those may have lost an inner axis.
    """
    episodes, cells = full[:2]
    starts = (episodes,), (cells,), (episodes, cells), (episodes, 1), (1, cells), (cells, cells)
    ambiguous = len(given) < len(full) and given[:2] in starts and max(given[:2]) > 1
    broadcasts = len(given) <= len(full) and all(
        length in (1, needed) for length, needed in zip(given[::-1], full[::-1], strict=False)
    )
    require(
        broadcasts and not ambiguous,
        f"{name} gave prices of shape {given}: return all the axes [episode, bs, subband, cell, "
        f"user] = {list(full)}. Any may have length 1, as in view.mean_gain[:, :, None].",
    )
