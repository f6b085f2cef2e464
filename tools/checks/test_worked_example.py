"""The numbers in the worked example of docs/schemes.md, worked out again."""

from pathlib import Path

import numpy as np
import pytest

from pipeline.radio import slnr_beams
from pipeline.radio.beams.priced import priced_beams

DOCS = Path(__file__).parents[2] / "docs"


def test_the_worked_example_of_pricing_follows_from_its_premises():
    page = " ".join((DOCS / "schemes.md").read_text(encoding="utf-8").split())
    h = np.array([[1, 1], [1, -1j], [1, 1j]]) * np.sqrt([[10], [4], [4]])
    from_elsewhere = np.array([1, 1, 16])

    def rates(beam):
        own, *leakage = abs(h.conj() @ beam) ** 2
        return np.log2(1 + np.array([own, 20, 20]) / np.add(from_elsewhere, [0, *leakage]))

    plain = slnr_beams(h, 0)
    heard = from_elsewhere + abs(h.conj() @ plain) ** 2 * [0, 1, 1]
    slopes = (np.log1p(20 / heard) - np.log1p(20 / (heard + 1e-6))) / 1e-6
    for user, level, price in zip("BC", heard[1:], slopes[1:], strict=True):
        assert f"| {user} | 20 | {level:.0f} | {price:.3g} |" in page

    # A search over the beams of two antennas, at any power, stands beside the solver.
    power, tilt, phase = np.mgrid[0.5:1:3j, 0 : np.pi / 2 : 21j, -np.pi : np.pi : 7201j]
    beams = np.sqrt(power) * [np.cos(tilt), np.sin(tilt) * np.exp(1j * phase)]
    gains = abs(h.conj() @ beams.reshape(2, -1)) ** 2
    searched = beams.reshape(2, -1)[:, np.argmax(np.log1p(gains[0]) - slopes[1:] @ gains[1:])]
    solved = priced_beams(h[None], slopes[None], heard[:1])[0][0]
    assert rates(solved) == pytest.approx(rates(searched), abs=2e-3)

    for name, beam in ("Max-SLNR", plain), ("Priced", solved):
        cells = " | ".join(f"{rate:.2f}" for rate in [*rates(beam), rates(beam).sum()])
        assert f"| {name} | {cells} |" in page
    _, to_b, to_c = abs(h.conj() @ solved) ** 2
    assert f"from 4 to {to_b:.1f}, and its leakage to C rises from 4 to {to_c:.1f}" in page
    assert f"rises by {rates(solved).sum() / rates(plain).sum() - 1:.0%}" in page
