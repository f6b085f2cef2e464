import json
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from pipeline.radio.sites import site_positions_m
from pipeline.report.canvas import Canvas, scheme_style
from pipeline.report.csv_rows import read_rows, write_rows
from pipeline.report.evaluation import figure_files, read_evaluation, write_tables
from pipeline.report.figures import draw_figures, draw_paper_figures
from pipeline.report.maps import cell_layout
from pipeline.report.metrics import summarise_all
from pipeline.schemes.table import SCHEMES
from pipeline.settings import Network

CURVE = [{"episodes": n, "loss": 1, "validation_gain": n / 1000} for n in (10, 20)]


def test_every_figure_shows_its_data(tmp_path, make_folder, paper_scores, drawn):
    folder = make_folder(tmp_path / "nt3_nc6", paper_scores, {27: paper_scores, 33: paper_scores})
    layout = {"radius_m": 70, "sites_m": np.zeros((6, 2)), "users_m": np.arange(12.0).reshape(6, 2)}
    described = {"checkpoints": {"dqn": {"curve": CURVE}}, "layout": layout}
    draw_figures([replace(read_evaluation(folder), **described)], tmp_path)
    base = paper_scores["max_slnr"].settled

    assert drawn.points("rate_vs_slot", "ifu")[-1] == pytest.approx([9, 1.03 * base.mean()])
    ends = drawn.points("gain_vs_slot", "dqn")[[0, -1]]
    assert ends.ravel() == pytest.approx([0, 6, 9, 8], rel=1e-5)
    assert drawn.points("gain_vs_slot", "wmmse")[:, 1] == pytest.approx(20)
    assert drawn.points("gain_vs_power", "dqn").ravel() == pytest.approx([27, 8, 33, 8])
    papers = ["Max-SLNR", "Beta-random", "IFU-selection", "DQN, the paper's", "DQN, all actions"]
    assert list(drawn["rate_vs_power"].legend) == list(drawn["bits_vs_slot"].legend) == papers
    assert {row["scheme"] for row in read_rows(tmp_path / "rate_vs_slot.csv")} == set(paper_scores)
    assert drawn.points("bits_vs_slot", "ifu")[-1].tolist() == [9, 860]
    assert drawn.points("learning_curves", "dqn").tolist() == [[10, 1], [20, 2]]
    median = np.median(paper_scores["dqn"].user_rate)
    assert drawn.points("user_rate_cdf", "dqn")[50] == pytest.approx([median, 0.5])
    lead = median - np.median(paper_scores["max_slnr"].user_rate)
    assert drawn.points("user_rate_cdf", "dqn", panel=1)[49] == pytest.approx([50, lead], 1e-5)
    sent = [row for row in read_rows(tmp_path / "bits_vs_slot.csv") if row["scheme"] == "ifu"]
    assert sent[-1]["cumulative_bits_unicast"] == 1100
    last_user = {"kind": "user", "cell": 5, "x_m": 10, "y_m": 11}
    assert read_rows(tmp_path / "cell_layout.csv")[-1] == last_user


@pytest.mark.parametrize(
    ("scheme", "rival"), [("dqn_paper", "Max-SLNR"), ("mu_learned", "its hand-made start")]
)
def test_a_policy_with_a_name_of_its_own_has_the_learning_curve_of_its_scheme(
    tmp_path, make_folder, make_scores, drawn, scheme, rival
):
    folder = make_folder(tmp_path, {"max_slnr": make_scores(1), "wide": make_scores(1.1)})
    checkpoints = {"wide": {"curve": CURVE, "agent": {"scheme": scheme}}}
    draw_figures([replace(read_evaluation(folder), checkpoints=checkpoints)], tmp_path)
    assert drawn.points("learning_curves", "wide").tolist() == [[10, 1], [20, 2]]
    assert rival in drawn["learning_curves"].axes[0].get_ylabel()


@pytest.mark.parametrize("name", ["rate_vs_slot", "rate_vs_power"])
@pytest.mark.parametrize(("random", "broken"), [(0.6, True), (0.99, False)])
def test_a_rate_far_below_the_rest_is_put_under_a_break(
    tmp_path, make_folder, make_scores, drawn, name, random, broken
):
    rates = {"max_slnr": 1, "beta_random": random, "ifu": 1.05, "dqn_paper": 1.051}
    scores = {scheme: make_scores(rate) for scheme, rate in rates.items()}
    folder = make_folder(tmp_path, scores, {27: scores, 33: scores})
    draw_paper_figures([read_evaluation(folder)], tmp_path)
    (axes,) = drawn[name].axes
    lowest, reference = (drawn.points(name, scheme)[-1] for scheme in ("beta_random", "max_slnr"))
    axes.autoscale_view()
    heights = (axes.transData - axes.transAxes).transform([lowest, reference])[:, 1]
    assert 0 < heights[0] < heights[1] < 0.3
    assert (axes.get_yscale() != "linear") == broken
    assert not broken or axes.get_yticks()[0] == pytest.approx(lowest[1], abs=0.05)
    texts = drawn["rate_vs_slot"].axes[0].texts
    assert [text.get_text() for text in texts[1:]] == ["+5.0%", "+5.1%"]
    assert texts[2].get_position()[1] - texts[1].get_position()[1] > 0.05


def test_an_untrained_policy_does_not_take_the_axis_of_the_learning_curves(
    tmp_path, make_folder, paper_scores, drawn
):
    curve = [{"episodes": 0, "loss": 1, "validation_gain": -0.3}, *CURVE]
    evaluation = read_evaluation(make_folder(tmp_path, paper_scores))
    draw_figures([replace(evaluation, checkpoints={"dqn": {"curve": curve}})], tmp_path)
    assert drawn["learning_curves"].axes[0].get_yticks()[:2].tolist() == [-30, 0]


def test_a_users_scheme_is_among_the_few_drawn(tmp_path, make_folder, make_scores, drawn):
    scores = {name: make_scores(1.1) for name in [*SCHEMES, "mine"]}
    draw_figures([read_evaluation(make_folder(tmp_path, scores))], tmp_path)
    for name, most in ("gain_vs_slot", 6), ("user_rate_cdf", 5):
        shown = drawn[name].legend.keys() - {"First round ends"}
        assert len(shown) == most and {"mine", "Local pricing"} <= shown


@pytest.mark.slow
def test_the_sweeps_beside_the_figures_give_seeds_and_budgets(
    tmp_path, make_folder, paper_scores, drawn
):
    curves = [
        {"scenario": "nt3_nc6", "scheme": "dqn", "episodes": n, "validation_gain": gain * n / 1000}
        for gain in (1, 2, 6)
        for n in (0, 10)
    ]
    write_rows(tmp_path / "sweeps/seeds/curves.csv", curves)
    points = [(name, 5, 0.1) for name in SCHEMES] + [("hub_pricing", 2, 0.04)]
    budgets = [
        {"network": "nt3_nc6", "scheme": name, "gain": gain, "gain_ci95": 0.01, "episodes": 9}
        | {"bits_per_slot": bits, "bits_per_slot_unicast": bits}
        for name, bits, gain in points
    ]
    write_rows(tmp_path / "sweeps/bits/table.csv", budgets)
    folder = make_folder(tmp_path / "nt3_nc6", paper_scores)
    draw_figures([read_evaluation(folder)], tmp_path / "figures")
    assert drawn.points("learning_curves", "dqn").ravel() == pytest.approx([0, 0, 10, 3])
    band = drawn["learning_curves"].axes[0].collections[0].get_paths()[0].vertices
    assert sorted({y for x, y in band if x == 10}) == pytest.approx([1, 6])
    assert drawn.points("gain_vs_bits", "hub_pricing").ravel() == pytest.approx([2, 4, 5, 10])


def test_folders_of_one_name_get_a_panel_each(tmp_path, make_folder, make_scores, drawn):
    scores = {"max_slnr": make_scores(1)}
    folders = [make_folder(tmp_path / name, scores, name="nt3_nc6") for name in "ab"]
    draw_figures(list(map(read_evaluation, folders)), tmp_path)
    assert len(drawn["rate_vs_slot"].axes) == 2
    scenarios = {row["scenario"] for row in read_rows(tmp_path / "rate_vs_slot.csv")}
    assert scenarios == {folder.as_posix() for folder in folders}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_one_silent_episode_gives_the_same_bytes_twice(tmp_path, make_folder, make_scores):
    scores = dict.fromkeys(("max_slnr", "_mine"), make_scores(0, episodes=1))
    folder = read_evaluation(make_folder(tmp_path, scores, name=r"$\nonsense{$"))
    first = {path: path.read_bytes() for path in draw_figures([folder], tmp_path)}
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        assert {path: path.read_bytes() for path in draw_figures([folder], tmp_path)} == first
        assert matplotlib.rcParams["font.size"] == 30
    assert set(first) < set(figure_files(tmp_path))
    assert first[tmp_path / "rate_vs_slot.png"].startswith(b"\x89PNG")
    assert b"CreationDate" not in first[tmp_path / "rate_vs_slot.pdf"]


def test_no_two_schemes_look_alike():
    styles = [scheme_style(name) for name in SCHEMES]
    assert len({style.colour for style in styles}) == len(SCHEMES)
    # Matplotlib has too few markers for all, and the two kinds are seldom drawn together.
    assert len({(row.marker, row.multi_user) for row in SCHEMES.values()}) == len(SCHEMES)
    assert scheme_style("mine").colour != scheme_style("yours").colour


def test_panels_are_lettered_and_a_short_row_is_centred(tmp_path):
    canvas = Canvas(3)
    canvas.axes[1].set_title("Loss")
    canvas.save(tmp_path / "figure")
    assert [axes.get_title() for axes in canvas.axes] == ["(a)", "(b) Loss", "(c)"]
    middles = [axes.get_position().intervalx.mean() for axes in canvas.axes]
    assert middles[2] == pytest.approx(np.mean(middles[:2]), abs=0.03)


def test_the_map_shows_what_each_user_gained_from_the_bits(
    tmp_path, make_folder, make_scores, drawn
):
    gains = {"mu_rzf": 1, "mu_local": 1.2, "mu_mmse": 1.1, "mu_pricing": 1.3, "mu_wmmse": 1.4}
    scores = {name: make_scores(gain) for name, gain in gains.items()}
    write_tables(tmp_path, scores, {}, name="mine", n_antennas=16, power_dbm=41)
    (tmp_path / "metrics.json").write_text(json.dumps(summarise_all(scores, "mu_rzf")))
    rates = dict.fromkeys(gains, (1, 1, 1)) | {"mu_local": [2, 2, 2], "mu_pricing": [3, 1.5, 2]}
    layout = {"radius_m": None, "sites_m": [[0, 0]], "users_m": [[1, 2], [3, 4], [5, 6]]}
    evaluation = replace(read_evaluation(tmp_path), layout=layout | {"user_rate": rates})
    draw_figures([evaluation], tmp_path)
    (dots,) = drawn["gain_map"].axes[0].collections
    assert dots.get_array().tolist() == [1, -0.5, 0] and dots.norm(0) == 0.5
    assert [row["rate_gained"] for row in read_rows(tmp_path / "gain_map.csv")] == [1, -0.5, 0]
    assert drawn.points("gain_vs_slot", "mu_local")[-1] == pytest.approx([9, 20], 1e-5)
    assert scheme_style("mu_rzf").label in drawn["gain_vs_slot"].axes[0].get_ylabel()


@pytest.mark.parametrize("n_cells", [7, 21, 57])
def test_a_wrapped_link_ends_at_the_nearest_image_of_its_site(
    tmp_path, make_folder, paper_scores, drawn, n_cells
):
    sectors = 1 if n_cells == 7 else 3
    grid = Network(n_cells=n_cells // sectors, cell_radius_m=200 / np.sqrt(3))
    sites_m = site_positions_m(grid).repeat(sectors, 0).round(3)
    users_m = sites_m + 20
    users_m[-1] = -1.2 * sites_m[-1]
    layout = {"radius_m": None, "sites_m": sites_m, "users_m": users_m}
    evaluation = replace(read_evaluation(make_folder(tmp_path, paper_scores)), layout=layout)
    cell_layout(tmp_path / "cell_layout", evaluation)
    links = np.array([line.get_xydata() for line in drawn["cell_layout"].axes[0].lines[:n_cells]])
    assert np.linalg.norm(links[:, 1] - links[:, 0], axis=1).max() < 200
    assert links[:, 1] == pytest.approx(users_m)
    assert links[:-1, 0] == pytest.approx(sites_m[:-1], abs=0.01)
    assert "Its wrap-around image" in drawn["cell_layout"].legend


def test_the_map_shows_a_room_and_never_wraps_a_users_own_list(
    tmp_path, make_folder, paper_scores, drawn
):
    def mapped(**ground):
        layout = {"radius_m": None, "sites_m": sites_m, "users_m": -1.2 * sites_m + 5, **ground}
        cell_layout(tmp_path / "cell_layout", replace(evaluation, layout=layout))
        return drawn["cell_layout"].axes[0]

    evaluation = read_evaluation(make_folder(tmp_path, paper_scores))
    sites_m = site_positions_m(Network(n_cells=7)).round(3)
    axes = mapped(reach_m=90, bearings_deg=[90] * 7)
    ends_m = np.array([line.get_xydata() for line in axes.lines if len(line.get_xdata()) == 2])
    assert ends_m[:7, 0] == pytest.approx(sites_m)
    assert ends_m[7:, 1] == pytest.approx(sites_m + np.array([0, 30]))
    assert [disc.radius for disc in axes.patches] == [90] * 7
    (room,) = mapped(room_m=[[-60, -25], [0, 25]]).patches
    assert room.get_bbox().extents.tolist() == [-60, -25, 0, 25]
