"""Draw overview.png, the picture at the top of the README.

Two BSs with four antennas each serve one user. The shading is the power that arrives from the first
BS in line of sight, before and after it learns where the other cell's user is.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pipeline.radio import slnr_beams

STATIONS = np.array([0, 10], dtype=complex)
USERS = np.array([4.4 + 2.0j, 6.2 + 0.9j])
"""Positions in the plane, as complex numbers. Each user belongs to the BS of the same index."""
ANTENNAS = 4
AMPLITUDE = 100
"""The channel from one antenna at a distance of 1, in units of the noise."""
COLOURS = "#003F66", "#D55E00"


def channels_to(points: np.ndarray) -> np.ndarray:
    """Return the channels [..., antenna] from the first BS, whose array lies along the y axis."""
    phases = np.pi * np.sin(np.angle(points))[..., None] * np.arange(ANTENNAS)
    return AMPLITUDE * np.exp(1j * phases) / np.abs(points)[..., None]


def draw_panel(axes: Axes, beam: np.ndarray, title: str) -> None:
    x, y = np.meshgrid(np.linspace(0.01, 11, 500), np.linspace(-1.9, 3.6, 250))
    power_db = 20 * np.log10(np.abs(channels_to(x + 1j * y).conj() @ beam))
    axes.pcolormesh(x, y, power_db, cmap="Blues", vmin=18, vmax=52, shading="gouraud")
    for number, station, user, colour in zip((1, 2), STATIONS, USERS, COLOURS, strict=True):
        axes.plot(station.real, station.imag, "^", color=colour, markersize=15)
        axes.plot(user.real, user.imag, "o", color=colour, markersize=11, markeredgecolor="white")
        axes.text(station.real - 0.35, 0, f"BS {number}", color=colour, ha="right", va="top")
        axes.text(user.real + 0.3, user.imag + 0.15, f"User {number}", color=colour)
    axes.set(title=title, xlim=(-1.3, 11), ylim=(-2, 3.6), aspect="equal")
    axes.set_axis_off()


def main() -> None:
    figure = Figure(figsize=(10, 2.7), layout="constrained")
    alone, told = figure.subplots(1, 2)
    channels = channels_to(USERS)
    matched = channels[0] / np.linalg.norm(channels[0])
    draw_panel(alone, matched, "Alone, BS 1 also hits the user of BS 2")
    draw_panel(told, slnr_beams(channels, 0), "After a few bits from BS 2, it steers a null there")
    arrow = {"arrowstyle": "-|>", "color": COLOURS[1], "connectionstyle": "arc3,rad=-0.22"}
    told.annotate("", (0.2, -0.35), (9.9, -0.35), arrowprops=arrow | {"linewidth": 1.5})
    told.text(6.5, -1.85, "A thin backhaul", color=COLOURS[1], ha="center")
    figure.savefig(Path(__file__).with_name("overview.png"), dpi=130)


if __name__ == "__main__":
    main()
