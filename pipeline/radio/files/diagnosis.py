"""What a set of channels looks like, and the mistakes that its numbers suggest."""

import numpy as np

from pipeline.radio.channels import Channels
from pipeline.radio.files.sampling import FileChannels, link_gain, link_gain_db, sample
from pipeline.settings import System

_PERCENTILES = (5, 25, 50, 75, 95)
_LAGS = (1, 10)
_LEAST_CORRELATION = 0.2
_LEAST_RANK = 0.7
"""The share of the other BSs that a user's own outdoes. In no order it is 0.5, in order near 1."""
_SIGMAS = 8.0
"""Evidence needed for a warning, in standard deviations of what chance alone would give."""


def describe(channels: Channels, system: System) -> str:
    """Sizes, SNR percentiles, blocked links and slot-to-slot correlation, from a sample."""
    h = sample(channels)
    gain, serving = link_gain(h), _serving(channels)
    rows = {"Read": channels.source} if isinstance(channels, FileChannels) else {}
    rows |= {
        "Hash": channels.origin,
        "Episodes": f"{len(channels)}"
        + (f" ({len(h) // channels.subcarriers} sampled)" if len(h) < len(channels.rows) else ""),
        "Slots": f"{channels.slots}",
        "BSs (N_C)": f"{channels.n_cells}",
        "Antennas (N_T)": f"{channels.n_antennas}",
        "Users per cell": f"{'up to ' * channels.topology.uneven}{channels.users_per_cell}",
        "Subcarriers": f"{channels.subcarriers}",
        "Slot-to-slot correlation": ", ".join(
            f"{r:.4f} at lag {lag}" for lag, r in _correlation(h).items()
        )
        or "-",
    }
    lines = [f"{name:<26}{value}" for name, value in rows.items()]
    lines += [
        "",
        f"SNR per antenna in dB of the links that are not blocked, at {system.power_dbm:g} dBm "
        f"with {system.noise_dbm:g} dBm of noise",
        f"{'':<12}" + "".join(f"{f'p{p}':>8}" for p in _PERCENTILES) + f"{'blocked':>10}",
    ]
    groups = {"serving": gain[:, serving], "interfering": gain[:, ~serving], "all": gain}
    for name, links in groups.items():
        snr_db = 10 * np.log10(links[links > 0] * system.amplitude**2)
        cells = [f"{np.percentile(snr_db, p):.1f}" if snr_db.size else "-" for p in _PERCENTILES]
        numbers = "".join(f"{cell:>8}" for cell in cells)
        lines.append(f"{name:<12}{numbers}{np.mean(links == 0):>10.1%}")
    return "\n".join(lines)


def suspicions(channels: Channels, system: System) -> list[str]:
    """One sentence, with its mend, for each sign that the channels were not read as meant."""
    h = sample(channels)
    if not h.any():
        return ["Every sampled link is blocked: check what was saved."]
    if _in_db(h):
        return [
            f"The values look like dB (median {np.median(h.real[h != 0]):.0f}): save complex "
            "linear amplitudes, 10^(gain_db/20) exp(j phase)."
        ]
    doubts = channels.doubts if isinstance(channels, FileChannels) else ()
    # Where one reading is in doubt, the signs of the others follow from it.
    found: list[str | None] = [*doubts] or [_wrong_scale(h, system), _wrong_slots(h)]
    if not doubts and not channels.topology.uneven:
        found.append(_wrong_order(link_gain_db(h), _serving(channels)))
    return [sentence for sentence in found if sentence]


def _serving(channels: Channels) -> np.ndarray:
    """bool [bs, user]."""
    return np.eye(channels.n_cells, dtype=bool).repeat(channels.users_per_cell, axis=1)


def _correlation(h: np.ndarray) -> dict[int, float]:
    """Re Σ h[t]* h[t + lag] over its Cauchy-Schwarz bound, for each link; then the median."""
    h = h / np.maximum(np.abs(h).max(axis=(1, 4), keepdims=True), np.float32(1e-30))
    found = {}
    for lag in (lag for lag in _LAGS if lag < h.shape[1]):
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


def _wrong_scale(h: np.ndarray, system: System) -> str | None:
    strongest = link_gain(h).max(axis=1)
    gain_db = 10 * np.log10(np.median(strongest[strongest > 0]))
    snr_db = gain_db + system.power_dbm - system.noise_dbm
    found = f"a user's best link has a median gain of {gain_db:.0f} dB and SNR of {snr_db:.0f} dB"
    if gain_db > -25 and snr_db > 70:
        return (
            f"The channels look normalised, or in dB: {found}. Save linear amplitudes with their "
            "path loss, add it with channel.scale_db, or set noise_dbm to match."
        )
    if not h.imag.any():
        return (
            "The values are all real, like magnitudes or powers, and beams need phases: save "
            "complex amplitudes, or name a real_imag axis in channel.axes."
        )
    if snr_db < -20:
        return f"The channels look too weak: {found}. Check channel.scale_db and noise_dbm."
    return None


def _wrong_slots(h: np.ndarray) -> str | None:
    correlation = _correlation(h).get(1, 1.0)
    if abs(correlation) > _LEAST_CORRELATION:
        return None
    return (
        f"Successive slots have a correlation of {correlation:.2f}, so they may be paths or "
        "drops. For Sionna's path coefficients set channel.layout=sionna_paths "
        "channel.subcarrier=null; otherwise name that axis path or episode in channel.axes."
    )


def _wrong_order(gain_db: np.ndarray, serving: np.ndarray) -> str | None:
    if serving.shape[0] == serving.shape[1] and _swapped(gain_db):
        return (
            "bs and user look swapped: the links vary as if the bs axis held the users. Sionna "
            "and QuaDRiGa put the receiver first; check channel.layout or channel.axes."
        )
    own = gain_db.swapaxes(1, 2)[:, serving.T]
    strongest = np.mean(own >= gain_db.max(axis=1))
    rank = np.mean(own[:, None] > gain_db) * len(serving) / (len(serving) - 1)
    # With no path loss to tell the links apart, no order is better than another.
    if own.size >= 4 and rank < _LEAST_RANK and strongest < 0.55 and gain_db.std() > 6:
        return (
            f"Only {strongest:.0%} of users are served by their strongest BS, so they look out of "
            "cell order: set channel.assign=strongest."
        )
    return None


def _swapped(gain_db: np.ndarray) -> bool:
    """Whether gain_db[episode, bs, user] fits better transposed.

    Users move from drop to drop and sites do not, so the links of one user vary together, while
    the links of one BS vary independently.
    """
    of_user, of_bs = _dependence(gain_db.swapaxes(1, 2)), _dependence(gain_db)
    return of_bs > max(_SIGMAS, 3 * of_user)


def _dependence(gain_db: np.ndarray) -> float:
    """How far the squared correlations within rows of [episode, row, column] exceed chance."""
    episodes, _, columns = gain_db.shape
    if episodes < 8:
        return 0.0
    # Split at the median, so that one rare unblocked link cannot pass for a correlation.
    high = (gain_db > np.median(gain_db, axis=0)).astype(float)
    share = high.mean(axis=0)
    varies = share > 0.2
    unit = (high - share) * varies / np.sqrt(np.maximum(share * (1 - share), 1e-9) * episodes)
    pairs = ~np.tri(columns, dtype=bool) & varies[:, None] & varies[..., None]
    squares = (episodes - 1) * np.einsum("era,erb->rab", unit, unit)[pairs] ** 2
    return float((squares - 1).sum() / np.sqrt(2 * max(1, squares.size)))
