"""Describe a set of channels, and warn of the mistakes that its values suggest."""

import warnings

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.files.cell_order import SWAPPED, in_cell_order, own_share, swapped
from pipeline.radio.files.sampling import FileChannels, link_gain, link_gain_db, sample
from pipeline.radio.rates import amplitudes
from pipeline.settings import System

_PERCENTILES = (5, 25, 50, 75, 95)
_LAGS = (1, 10)
_LEAST_CORRELATION = 0.2


def describe(channels: Channels, system: System) -> str:
    """Report the sizes, and a sample's SNRs, blocked links and slot-to-slot correlation."""
    h = sample(channels)
    snr = link_gain(h) * amplitudes(system, channels.n_cells)[:, None] ** 2
    serving = np.eye(channels.n_cells, dtype=bool).repeat(channels.users_per_cell, axis=1)
    powers_dbm = sorted({min(system.each_power_dbm), system.top_power_dbm})
    rows = {"Read": channels.source} if isinstance(channels, FileChannels) else {}
    rows |= {
        "Hash": channels.origin,
        "Episodes": f"{len(channels)}"
        + (f" ({len(h) // channels.subcarriers} sampled)" if len(h) < len(channels.rows) else ""),
        "Slots": f"{channels.slots}" + f" ({h.shape[1]} sampled)" * (h.shape[1] < channels.slots),
        "BSs (N_C)": f"{channels.n_cells}",
        "Antennas (N_T)": f"{channels.n_antennas}",
        "Users per cell": f"{'up to ' * channels.topology.uneven}{channels.users_per_cell}",
        "User antennas": f"{channels.user_antennas}",
        "Subcarriers": f"{channels.subcarriers}",
        "Slot-to-slot correlation": ", ".join(
            f"{r:.4f} at lag {lag}" for lag, r in _correlation(h, _LAGS).items()
        )
        or "-",
    }
    lines = [f"{name:<26}{value}" for name, value in rows.items()]
    lines += [
        "",
        "SNR per antenna in dB of the links that are not blocked, at "
        f"{' to '.join(f'{power_dbm:g}' for power_dbm in powers_dbm)} dBm "
        f"with {system.noise_dbm:g} dBm of noise",
        f"{'':<12}" + "".join(f"{f'p{p}':>8}" for p in _PERCENTILES) + f"{'blocked':>10}",
    ]
    groups = {"serving": snr[:, serving], "interfering": snr[:, ~serving], "all": snr}
    for name, links in groups.items():
        snr_db = 10 * np.log10(links[links > 0])
        cells = [f"{np.percentile(snr_db, p):.1f}" if snr_db.size else "-" for p in _PERCENTILES]
        numbers = "".join(f"{cell:>8}" for cell in cells)
        blocked = f"{np.mean(links == 0):.1%}" if links.size else "-"
        lines.append(f"{name:<12}{numbers}{blocked:>10}")
    return "\n".join(lines)


def suspicions(channels: Channels, system: System) -> list[str]:
    """Return a warning, with its mend, for each sign that the channels were not read as meant.

    A slice of a file gets the warnings of the whole file.
    """
    if isinstance(channels, FileChannels):
        found, best_gain_db = channels.warnings, channels.best_gain_db
    else:
        found, best_gain_db = check_values(sample(channels), channels, ())
    scale = None if best_gain_db is None else _wrong_scale(best_gain_db, system)
    return [scale, *found] if scale else [*found]


def warn_of(channels: Channels | None, system: System | None = None) -> None:
    """Issue each warning about a file or an array once, however many slices of it are used.

    The warnings about the scale wait for a `system`, because its noise may suit the scale.
    """
    if isinstance(channels, FileChannels):
        for warning in suspicions(channels, system) if system else channels.warnings:
            if warning not in channels.warned:
                warnings.warn(warning, stacklevel=3)
                channels.warned.add(warning)


def check_values(
    h: np.ndarray, channels: Channels, contradictions: tuple[str, ...]
) -> tuple[tuple[str, ...], float | None]:
    """Find the `warnings` and the `best_gain_db` of `FileChannels` from their sample `h`."""
    if not h.any():
        return ("Every sampled link is blocked: check what was saved.",), None
    if _in_db(h):
        return (
            f"The values look like dB (median {np.median(h.real[h != 0]):.0f}): save complex "
            "linear amplitudes, 10^(gain_db/20) exp(j phase).",
        ), None
    if contradictions:  # If the axes are wrong, the other signs follow from that.
        return contradictions, None
    found = [_no_phases(h), _wrong_slots(h)]
    if not channels.topology.uneven and channels.n_cells > 1:
        by_drop = h.reshape(-1, channels.subcarriers * h.shape[1], *h.shape[2:])
        found.append(_wrong_order(link_gain_db(by_drop)))
    strongest = link_gain(h).max(axis=1)
    return tuple(filter(None, found)), float(10 * np.log10(np.median(strongest[strongest > 0])))


def _correlation(h: np.ndarray, lags: tuple[int, ...]) -> dict[int, float]:
    """Find the median over links of Re Σ h[t]* h[t + lag], over its Cauchy-Schwarz bound."""
    h = h / np.maximum(np.abs(h).max(axis=(1, 4), keepdims=True), np.float32(1e-30))
    found = {}
    for lag in (lag for lag in lags if lag < h.shape[1]):
        early, late = h[:, :-lag], h[:, lag:]
        bound = np.sqrt(link_gain(early) * link_gain(late))
        inner = (early.conj() * late).real.mean(axis=(1, 4), dtype=np.float64)
        if bound.any():
            found[lag] = float(np.median(inner[bound > 0] / bound[bound > 0]))
    return found


def _in_db(h: np.ndarray) -> bool:
    """Decibels are tens in size, and of one sign in the real part, as no fading is."""
    real = h.real[h != 0]
    return bool(np.median(np.abs(real)) > 5 and abs(np.sign(real).mean()) > 0.8)


def _wrong_scale(gain_db: float, system: System) -> str | None:
    snr_db = gain_db + system.top_power_dbm - system.noise_dbm
    found = f"a user's best link has a median gain of {gain_db:.0f} dB and SNR of {snr_db:.0f} dB"
    if gain_db > -25 and snr_db > 70:
        return (
            f"The channels look normalised, or in dB: {found}. Save linear amplitudes with their "
            "path loss, add it with channel.scale_db, or set noise_dbm to match."
        )
    if snr_db < -20:
        return f"The channels look too weak: {found}. Check channel.scale_db and noise_dbm."
    return None


def _no_phases(h: np.ndarray) -> str | None:
    if h.imag.any():
        return None
    return (
        "The values are all real, like magnitudes or powers, and beams need phases: save "
        "complex amplitudes, or name a real_imag axis in channel.axes."
    )


def _wrong_slots(h: np.ndarray) -> str | None:
    correlation = _correlation(h, (1,)).get(1, 1.0)
    if abs(correlation) > _LEAST_CORRELATION:
        return None
    return (
        f"Successive slots have a correlation of {correlation:.2f}, so they may be paths, drops, "
        "subcarriers or antennas: check that axis, and name it in channel.axes."
    )


def _wrong_order(gain_db: np.ndarray) -> str | None:
    if gain_db.shape[1] == gain_db.shape[2] and swapped(gain_db):
        return f"{SWAPPED} Sionna and QuaDRiGa put the receiver first; check channel.axes."
    if in_cell_order(gain_db):
        return None
    return (
        f"Only {own_share(gain_db):.0%} of users are served by their strongest BS, so they look "
        "out of cell order. If the axes are as you meant them, set channel.assign=strongest."
    )
