"""Scores with known gains, and results folders made from them."""

import json

import numpy as np
import pytest

from pipeline.report.canvas import Canvas, scheme_style
from pipeline.report.evaluation import write_tables
from pipeline.report.metrics import summarise_all
from pipeline.simulator.scores import Scores


def _scores(first_round, settled=None, *, episodes=40, n_cells=6, bits=(0, 0)):
    """Ten slots at a multiple of one seeded rate an episode; the last two are the settled ones."""
    settled = first_round if settled is None else settled
    base = np.random.default_rng(0).uniform(4, 8, (episodes, 1))
    slot_rate = base * np.array([first_round] * 8 + [settled] * 2)
    return Scores(
        slot_rate.astype(np.float32),
        (base * settled * np.linspace(0.5, 1.5, n_cells)).astype(np.float32),
        np.full(10, float(bits[0])),
        np.full(10, float(bits[1])),
        n_cells,
        n_cells,
    )


@pytest.fixture(scope="session")
def make_scores():
    return _scores


@pytest.fixture(scope="session")
def make_folder():
    def make(folder, scores, by_power=None, name=None):
        write_tables(
            folder, scores, by_power or {}, name=name or folder.name, n_antennas=3, power_dbm=30
        )
        (folder / "metrics.json").write_text(json.dumps(summarise_all(scores), allow_nan=False))
        return folder

    return make


@pytest.fixture
def paper_scores():
    """`dqn` gains 6% and then 8%, `dqn_paper` loses 4%, and `wmmse` gains 20% on ten episodes."""
    wmmse = _scores(1.2, episodes=10, bits=(4032, 4032))
    wmmse.slot_rate[:, [0, 1, 2, 3, 4, 6, 7]] = np.nan
    return {
        "max_slnr": _scores(1),
        "beta_random": _scores(0.8),
        "ifu": _scores(1.03, bits=(86, 110)),
        "dqn_paper": _scores(0.96, bits=(6, 30)),
        "dqn": _scores(1.06, 1.08, bits=(6, 30)),
        "best_response": _scores(1.08, 1.1, bits=(3462, 3462)),
        "wmmse": wmmse,
    }


class Drawn(dict):
    """Canvases by the name of their file."""

    def points(self, name, scheme, panel=0):
        """[point, xy] of the line in the scheme's colour."""
        lines = self[name].axes[panel].lines
        colour = scheme_style(scheme).colour
        return next(line.get_xydata() for line in lines if line.get_color() == colour)


@pytest.fixture
def drawn(monkeypatch):
    """Keep each canvas in place of rendering it, which is slow and hides the numbers."""
    canvases = Drawn()

    def keep(canvas, stem, order=()):
        canvases[stem.name] = canvas
        return []

    monkeypatch.setattr(Canvas, "save", keep)
    return canvases
