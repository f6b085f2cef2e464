"""WMMSE at (4,7): the compiled solver beside the same iteration in batched NumPy and torch."""

from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import torch

from benchmarks.measure import Figure, timed
from benchmarks.policies import episodes_of
from pipeline.radio import slnr_beams
from pipeline.radio.beams.wmmse import wmmse_beams
from pipeline.radio.rates import link_gains, rates, signal_and_interference
from pipeline.settings import System
from pipeline.settings.schemes import WmmseOptions

_NORM_TOLERANCE = 1e-6
_NEWTON_STEPS = 50


def batched_wmmse(h: Any, start: Any, options: WmmseOptions, xp: ModuleType) -> Any:
    """The kernel's iteration on complex128 arrays of `xp`, with equal weights.

    It has the same momentum, stopping rule and warm-started Newton steps. Problems that have
    converged leave the batch.
    """
    own = xp.einsum("eiia->eia", h)
    best = start * xp.exp(1j * xp.angle((own * start.conj()).sum(-1)))[..., None]
    found, before, rows = best + 0, best, xp.arange(len(h))
    reached = rates(link_gains(h, best), xp).sum(-1)
    streak, last_rise, shift = 0 * reached, 0 * reached, 0 * best[..., 0].real
    for _ in range(options.max_iterations):
        trial = best + (streak / (streak + 3))[:, None, None] * (best - before)
        trial = trial / (abs(trial) ** 2).sum(-1).clip(1, None)[..., None] ** 0.5
        trial, shift = _step(h, trial, shift, xp)
        value = rates(link_gains(h, trial), xp).sum(-1)
        rise = value - reached
        rose = rise > 0
        ended = xp.where(rose, (rise < options.tolerance * value) & (rise < last_rise), streak == 0)
        before, best = (
            xp.where(rose[:, None, None], *pair) for pair in ((best, before), (trial, best))
        )
        reached, last_rise, streak = (
            xp.where(rose, value, reached),
            rose * rise,
            rose * (streak + 1),
        )
        found[rows] = best
        if ended.all():
            break
        if ended.any():
            state = rows, h, best, before, reached, last_rise, streak, shift
            rows, h, best, before, reached, last_rise, streak, shift = (x[~ended] for x in state)
    return found


def _step(h: Any, beams: Any, shift: Any, xp: ModuleType) -> tuple[Any, Any]:
    signal, noise = signal_and_interference(link_gains(h, beams), xp)
    cost = signal / (noise * (signal + noise))
    values, vectors = xp.linalg.eigh((h * cost[:, None, :, None]).mT @ h.conj())
    pulled = xp.einsum("eiia->eia", h) * (signal**0.5 / noise)[..., None]
    along = (pulled[..., None, :] @ vectors.conj())[..., 0, :]
    power, values = abs(along) ** 2, values.clip(0, None)
    least = 1e-14 * values.sum(-1) + 1e-12 * power.sum(-1) ** 0.5 + 1e-100
    for _ in range(_NEWTON_STEPS):
        shift = xp.maximum(shift, least)
        inverse = 1 / (values + shift[..., None])
        terms = power * inverse**2
        square = terms.sum(-1)
        excess = square**0.5 - 1
        off = xp.where(shift > least, abs(excess), excess) > _NORM_TOLERANCE
        if not off.any():
            break
        shift = shift + off * excess * square / ((terms * inverse).sum(-1) + 1e-300)
    scale = xp.where(shift > least, square, square.clip(1, None)).clip(1e-300, None) ** -0.5
    return (vectors @ (along * inverse)[..., None])[..., 0] * scale[..., None], shift


def measure(quick: bool) -> Iterator[Figure]:
    """Each time is the best of two runs."""
    rows, repeats = (8, 1) if quick else (512, 2)
    channels, options = episodes_of(7, rows, slots=1), WmmseOptions()
    h = channels.read()[:, 0].astype(np.complex128) * System().amplitude
    start = slnr_beams(channels.topology.in_own_order(h), 0)
    limits = options.tolerance, options.max_iterations
    solvers: dict[str, Callable[[], Any]] = {
        "Compiled": partial(wmmse_beams, h, np.ones((rows, 7)), start, *limits),
        "Batched NumPy": partial(batched_wmmse, h, start, options, np),
        "Batched torch": partial(
            batched_wmmse, torch.tensor(h), torch.tensor(start), options, torch
        ),
    }
    solvers["Compiled"]()  # Loads the kernel.
    times_us, sum_rates = dict.fromkeys(solvers, np.inf), {}
    for name, solve in [*solvers.items()] * repeats:
        found, spent_s = timed(solve)
        times_us[name] = min(times_us[name], 1e6 * spent_s / rows)
        sum_rates[name] = rates(link_gains(h, np.asarray(found))).sum(-1).mean()
    for name in solvers:
        yield Figure(name, times_us[name], "µs per solve")
    for name in list(solvers)[1:]:
        yield Figure(f"{name} over compiled, time", times_us[name] / times_us["Compiled"], "×")
        apart = abs(sum_rates[name] / sum_rates["Compiled"] - 1)
        yield Figure(f"{name} against compiled, difference in sum rate", 100 * apart, "%")
