"""Draw pricing.png, the picture of the worked example in schemes.md, and print the example's rates.

One BS with two antennas serves user A, and leaks to users B and C of other cells. All powers are in
units of the noise.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.radio import slnr_beams
from pipeline.radio.beams.priced import priced_beams

USERS = "ABC"
ANGLES_DEG = np.array([0, -30, 30])
ANTENNA_GAINS = np.array([10, 4, 4])
"""The gain from one antenna of the BS to each user."""
OTHER_INTERFERENCE = np.array([1, 1, 16])
"""The noise plus the interference that each user hears from other BSs."""
SIGNAL = 20
"""The signal that B and C each get from their own BSs."""
GREY, BLUE, RED = "0.4", "#0072B2", "#D55E00"


def steering(angles_deg: np.ndarray) -> np.ndarray:
    """Return the response [angle, antenna] of two antennas that are half a wavelength apart."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles_deg)), [0, 1]))


CHANNELS = np.sqrt(ANTENNA_GAINS)[:, None] * steering(ANGLES_DEG)


def received(beam: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each user's signal, and its interference plus noise, when the BS sends this beam."""
    own, *leakage = np.abs(CHANNELS.conj() @ beam) ** 2
    return np.array([own, SIGNAL, SIGNAL]), np.add(OTHER_INTERFERENCE, [0, *leakage])


def draw_slopes(axes: Axes, interference: np.ndarray, prices: np.ndarray) -> None:
    levels = np.linspace(1, 28, 200)
    axes.plot(levels, np.log1p(SIGNAL / levels), color=GREY)
    for user, level, price in zip(USERS[1:], interference[1:], prices[1:], strict=True):
        rate, steps = np.log1p(SIGNAL / level), np.array([-4, 4])
        axes.plot(level + steps, rate - price * steps, color=RED, linewidth=2)
        axes.plot(level, rate, "o", color=RED)
        axes.text(level, rate + 0.15, f"{user}: price {price:.3g}", color=RED)
    axes.set(xlabel="Interference plus noise, I", ylabel="Rate ln(1 + S / I), in nats")
    axes.set(title="A price is the slope of a user's rate", xlim=(0, 28), ylim=(0, None))


def draw_beams(axes: Axes, plain: np.ndarray, priced: np.ndarray) -> None:
    angles = np.linspace(-60, 60, 241)
    for label, beam, colour, dashes in (
        ("Max-SLNR", plain, GREY, "--"),
        ("Priced", priced, BLUE, "-"),
    ):
        gain = np.abs(steering(angles).conj() @ beam) ** 2
        axes.plot(angles, gain, dashes, color=colour, label=label)
        axes.plot(ANGLES_DEG, np.interp(ANGLES_DEG, angles, gain), "o", color=colour)
    for label, angle in zip(
        ("A, own user", "B, high price", "C, low price"), ANGLES_DEG, strict=True
    ):
        axes.plot([angle, angle], [0, 2.1], color="0.85", zorder=0)
        axes.text(angle, 2.15, label, ha="center", fontsize=9)
    axes.set(xlabel="Direction from the BS, in degrees", ylabel="Gain over one antenna")
    axes.set(title="The priced beam turns away from B", xlim=(-60, 60), ylim=(0, 2.35))
    axes.legend(loc="lower center", bbox_to_anchor=(0.62, 0), framealpha=1)


def main() -> None:
    plain = slnr_beams(CHANNELS, 0)
    signal, interference = received(plain)
    prices = signal / (interference * (signal + interference))
    priced = priced_beams(CHANNELS[None], prices[None], interference[:1])[0][0]
    for name, beam in ("Max-SLNR", plain), ("Priced", priced):
        print(name, np.round(received(beam), 1), np.log2(1 + np.divide(*received(beam))).round(2))
    figure = Figure(figsize=(9.6, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_slopes(left, interference, prices)
    draw_beams(right, plain, priced)
    figure.savefig(Path(__file__).with_name("pricing.png"), dpi=130)


if __name__ == "__main__":
    main()
