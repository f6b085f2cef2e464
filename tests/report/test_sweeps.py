import numpy as np
import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.report.canvas import scheme_style
from pipeline.report.csv_rows import read_rows
from pipeline.report.labels import condition
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_figure import report_sweep
from pipeline.report.sweep_metrics import with_sweep_metrics
from pipeline.schemes.table import SCHEMES


def row(scheme, rate, point, bits=0):
    metrics = {"rate": rate, "rate_ci95": 0.1, "gain": rate / 5 - 1, "gain_ci95": 0.01}
    return {**point, "scheme": scheme, **metrics, "bits_per_slot": bits, "episodes": 50}


@pytest.fixture
def report(tmp_path):
    """Report rows, and return the cells of the Markdown table."""

    def run(rows, title="", **figure):
        frame = pd.DataFrame(rows)
        report_sweep(frame, PlotSpec.parse(figure, [*frame, "fixed"]), tmp_path, title=title)
        lines = (tmp_path / "table.md").read_text(encoding="utf-8").splitlines()
        table = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if "|" in line]
        return table[:1] + table[2:]

    return run


def test_a_line_for_each_scheme(tmp_path, report, drawn):
    rows = [row("dqn", power / 5, {"power_dbm": power}) for power in (33, 27)]
    rows += [row("max_slnr", 5, {"power_dbm": power}) for power in (33, 27)]
    assert report(rows, x="power_dbm")[:2] == [
        ["Transmit power (dBm)", "max_slnr", "dqn"],
        ["33", "5.00 ± 0.10", "6.60 ± 0.10 (+32.0%)"],
    ]
    assert drawn.points("figure", "dqn").tolist() == [[27, 5.4], [33, 6.6]]
    assert read_rows(tmp_path / "table.csv") == [pytest.approx(each) for each in rows]


@pytest.mark.parametrize(
    ("chosen", "shown"),
    [(["dqn"], {"dqn", "mine", "other"}), (["dqn", "mine"], {"dqn", "mine"})],
)
def test_a_choice_of_built_in_schemes_hides_none_of_a_users_own(report, chosen, shown):
    names = "ifu", "dqn", "mine", "other"
    rows = [row(name, 6, {"power_dbm": power}) for name in names for power in (27, 33)]
    assert set(report(rows, x="power_dbm", schemes=chosen)[0][1:]) == shown


def test_a_result_that_only_some_values_share_names_those_values(report):
    rows = [row("ifu", rate, {"variant": name}) for name, rate in (("a", 6), ("b", 6), ("c", 7))]
    assert [line[1] for line in report(rows, y=["rate", "gain"])[1:]] == ["a; b", "c"]


def test_bits_are_on_a_log_axis_that_has_a_place_for_none(report, drawn):
    rows = [row("max_slnr", 5, {"variant": "fixed"}), row("wmmse", 6, {"variant": "fixed"}, 4032)]
    for bits in (8, 2):
        point = {"variant": "budget", "backhaul.bits": bits}
        rows += [row("max_slnr", 5, point), row("pricing", 5 + bits / 10, point, bits)]
    table = report(rows, x="bits_per_slot", log_x=True)
    assert [line[0] for line in table[1:]] == ["max_slnr", "pricing", "pricing", "wmmse"]
    (axes,) = drawn["figure"].axes
    assert axes.get_xscale() == "symlog"
    assert drawn.points("figure", "pricing").ravel() == pytest.approx([2, 5.2, 8, 5.8])
    assert drawn.points("figure", "max_slnr").tolist() == [[0, 5]]


def test_a_ceiling_far_to_the_right_leaves_the_axis_to_the_rest(report, drawn):
    rows = [row("mu_wmmse", 7, {"backhaul.bits": 2}, 400_000)]
    rows += [row("mu_pricing", 5 + bits / 10, {"backhaul.bits": bits}, bits) for bits in (2, 8)]
    report(rows, x="bits_per_slot", log_x=True)
    (axes,) = drawn["figure"].axes
    assert axes.get_xlim()[1] < 20
    assert [(text.get_text(), text.xy[1]) for text in axes.texts] == [("needs 400,000 bits", 7)]


def test_a_panel_with_one_dot_is_left_to_the_table(report, drawn):
    points = [("nt8_nc21", 2), ("nt8_nc21", 8), ("nt64_nc21", 2)]
    rows = [
        row("mu_pricing", 6 + index, {"network": network, "backhaul.bits": bits}, bits)
        for index, (network, bits) in enumerate(points)
    ]
    table = report(rows, x="bits_per_slot", log_x=True)
    assert [axes.get_title() for axes in drawn["figure"].axes] == ["8 antennas, 21 cells"]
    assert table[-1][1] == "64 antennas, 21 cells"


def test_the_legend_says_what_backhaul_a_multi_user_scheme_needs(report, drawn):
    bits = {"mu_local": 0, "mu_pricing": 0.98, "mu_wmmse": 1e6}
    report([row(n, 6, {"a": a}) | {"bits_per_bs": bits[n]} for n in bits for a in (1, 2)])
    needs = [label.partition(" (")[2] for label in drawn["figure"].legend]
    assert needs == ["no bits)", "1 bit per BS)", "centralised)"]


def test_two_versions_of_a_scheme_share_the_axis_of_bits(report, drawn):
    rows = []
    for variant, rate in (("turns", 5.5), ("delta", 5.7)):
        for bits in (2, 8):
            point = {"variant": variant, "backhaul.bits": bits}
            rows += [row("max_slnr", 5, point), row("pricing", rate + bits, point, bits)]
    report(rows, x="bits_per_slot", log_x=True)
    assert len(drawn["figure"].axes) == 1
    assert list(drawn["figure"].legend) == ["Max-SLNR", "Pricing", "Pricing (delta)"]


def test_crowded_panels_are_split_and_each_keeps_local_pricing(report, drawn):
    schemes = [name for name in SCHEMES if not SCHEMES[name].multi_user]
    report([row(name, 6, {"power_dbm": p}) for name in schemes for p in (1, 2)], y="gain")
    names = {scheme_style(name).colour: name for name in schemes}
    panels = [
        [names[line.get_color()] for line in axes.lines if line.get_color() in names]
        for axes in drawn["figure"].axes
    ]
    assert all(len(panel) <= 6 and "local_pricing" in panel for panel in panels)
    assert set().union(*panels) == set(schemes) - {"max_slnr"}


def test_the_parts_of_a_panel_are_named_by_family_and_share_one_linear_scale(report, drawn):
    rates = {"local_pricing": 5.4, "beta_random": 1, "dqn": 5.5, "pricing": 5.6, "wmmse": 6}
    rates |= {"adaptive_pricing": 5.7, "hub_pricing": 5.8, "learned_pricing": 5.7}
    report([row(name, rates[name], {"a": a}) for name in rates for a in (1, 2)], y="gain")
    left, right = drawn["figure"].axes
    assert left.get_title() == "Schemes of the paper's kind"
    assert right.get_title() == "Pricing and centralised schemes"
    low, high = left.get_ylim()
    assert right.get_ylim() == (low, high) and low < -80 and high > 20
    assert left.get_yscale() == "linear"


def test_single_points_do_not_split_a_panel_and_tables_name_networks_in_words(report, drawn):
    networks = [{"network": "nt3_nc6"}, {"network": "nt4_nc7"}]
    rows = [
        row(name, 6 + index, point, bits)
        for index, point in enumerate(networks)
        for bits, name in enumerate(SCHEMES)
    ]
    table = report(rows, x="bits_per_slot", y="gain", log_x=True)
    words = ["3 antennas, 6 cells", "4 antennas, 7 cells"]
    assert [axes.get_title() for axes in drawn["figure"].axes] == words
    assert [line[1] for line in table[1:3]] == words


def test_a_scheme_that_ignores_a_key_is_listed_once_for_each_other_value(report, drawn):
    rows = [row("ifu", 5 + a, {"a": a, "b": b}) for a in (1, 2) for b in (1, 2, 3)]
    assert [line[:3] for line in report(rows, y=["rate", "gain"])[1:]] == [
        ["ifu", "1", "all"],
        ["ifu", "2", "all"],
    ]


def test_further_metrics_are_tabulated_and_not_drawn(report, drawn):
    table = report(
        [row("dqn", 6, {"a": a}, bits=a) for a in (3, 9)], y="gain", table="bits_per_slot"
    )
    assert table[1] == ["3", "+20.0 ± 1.0%"] and table[-1] == ["9", "9"]
    assert len(drawn["figure"].axes) == 1


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("network", "nt4_nc21", "4 antennas, 21 cells"),
        ("channel", "gauss_markov", "Gauss-Markov"),
        ("network.cell_radius_m", "70", "Cell radius (m): 70"),
        ("scheme.pricing.coding", "delta", "Coding: delta"),
    ],
)
def test_keys_and_values_are_shown_in_words(key, text, words):
    assert condition(key, text) == words


def test_a_further_key_gets_panels_rather_than_being_averaged(report, drawn):
    rows = [row("dqn", p + a, {"power_dbm": p, "a": a}) for p in (1, 2) for a in (0, 10)]
    report(rows, x="power_dbm")
    assert [axes.get_title() for axes in drawn["figure"].axes] == ["A: 0", "A: 10"]
    assert drawn.points("figure", "dqn", panel=1).tolist() == [[1, 11], [2, 12]]


def ranges(axes):
    """[bar, end, xy] of all the error bars in a panel."""
    return np.array([bar for bars in axes.collections for bar in bars.get_segments()])


@pytest.mark.parametrize("seed", ["seed", "training_seed", "data.seed"])
def test_seeds_give_one_row_with_their_mean_and_range(tmp_path, report, drawn, seed):
    rows = [row("max_slnr", 5, {seed: index}) for index in range(3)]
    rows += [row("dqn", rate, {seed: index}) for index, rate in enumerate((5.5, 7, 5.5))]
    assert report(rows)[1:] == [
        ["max_slnr", "5.00", "+0.0%"],
        ["dqn", "6.00 (5.50 to 7.00)", "+20.0% (+10.0 to +40.0)"],
    ]
    text = (tmp_path / "table.md").read_text(encoding="utf-8")
    assert f"over 3 seeds ({seed})" in text and "±" not in text and "very same" not in text
    assert drawn.points("figure", "dqn").tolist() == [[6, 1]]
    assert ranges(*drawn["figure"].axes)[:, :, 0].tolist() == [[5, 5], [5.5, 7]]
    assert drawn["figure"].note == "Means and ranges over 3 seeds"
    assert read_rows(tmp_path / "table.csv") == [pytest.approx(each) for each in rows]


def test_a_line_runs_through_the_means_in_a_band_over_the_seeds(report, drawn):
    points = [{"seed": seed, "power_dbm": power} for seed in (0, 1, 5) for power in (10, 20)]
    table = report([row("dqn", sum(point.values()), point) for point in points])
    assert [line[1:3] for line in table[1:]] == [
        ["10", "12.00 (10.00 to 15.00)"],
        ["20", "22.00 (20.00 to 25.00)"],
    ]
    assert drawn.points("figure", "dqn").tolist() == [[10, 12], [20, 22]]
    (axes,) = drawn["figure"].axes
    corners = set(map(tuple, axes.collections[0].get_paths()[0].vertices))
    assert corners == {(10, 10), (10, 15), (20, 20), (20, 25)}


@pytest.mark.parametrize(
    "figure", [{"x": "training_seed"}, {"x": "scheme", "hue": "training_seed"}]
)
def test_a_seed_that_the_figure_asks_for_stays_in_it_and_is_also_summed_up(report, drawn, figure):
    rows = [row("dqn", 6 + seed, {"training_seed": seed}) for seed in (0, 1)]
    table = report(rows, y="gain", **figure)
    assert table[1] == ["dqn", "+30.0% (+20.0 to +40.0)"]
    assert table[2][0] == "Training seed"
    assert table[-2:] == [["0", "+20.0 ± 1.0%"], ["1", "+40.0 ± 1.0%"]]
    assert ranges(*drawn["figure"].axes)[:, :, 0].ravel() == pytest.approx([19, 21, 39, 41])


def test_each_mean_says_how_many_seeds_it_has_if_they_differ(tmp_path, report, drawn):
    seeds = {"whole": (0, 1, 2, 2), "one failed": (0, 2)}
    rows = [row("dqn", 5 + s, {"variant": name, "seed": s}) for name in seeds for s in seeds[name]]
    assert [[line[1], line[-1]] for line in report(rows)] == [
        ["Variant", "Seeds"],
        ["whole", "3"],
        ["one failed", "2"],
    ]
    assert "over 2 to 3 seeds" in (tmp_path / "table.md").read_text(encoding="utf-8")


def test_no_mean_hides_an_undefined_value_or_mixes_unlike_numbers_of_episodes(report, drawn):
    rows = [row("dqn", rate, {"seed": 0}) | {"episodes": 10 * rate} for rate in (5, 7)]
    rows += [each | {"seed": 1, "gain": None} for each in rows]
    assert report(rows, y=["rate", "gain"])[1:] == [["dqn", "5.00", "n/a"], ["dqn", "7.00", "n/a"]]


def ablation(shared_rate):
    """Two variants that each add a learner to the paper's, over two seeds."""
    return [
        row(name, rate + seed * (name != "max_slnr"), {"variant": variant, "training_seed": seed})
        for variant, own in (("dueling", 7), ("fairness", 8))
        for seed in (0, 1)
        for name, rate in (("max_slnr", 5), ("dqn_paper", shared_rate[variant]), (variant, own))
    ]


def test_variants_that_each_add_a_learner_give_one_row_for_each_learner(report, drawn):
    assert report(ablation({"dueling": 6, "fairness": 6}), y="gain")[1:] == [
        ["dqn_paper", "+30.0% (+20.0 to +40.0)"],
        ["dueling", "+50.0% (+40.0 to +60.0)"],
        ["fairness", "+70.0% (+60.0 to +80.0)"],
    ]
    names = [text.get_text() for text in drawn["figure"].axes[0].get_yticklabels()]
    assert names == ["DQN, the paper's", "dueling", "fairness"]


def test_variants_that_change_a_shared_scheme_or_nothing_stay_apart(report, drawn):
    table = report(ablation({"dueling": 6, "fairness": 5}), y="gain")
    assert [line[:2] for line in table[1:3]] == [
        ["dqn_paper", "dueling"],
        ["dqn_paper", "fairness"],
    ]
    table = report([row("dqn", 6, {"variant": name}) for name in "ab"], y="gain")
    assert [line[0] for line in table] == ["Variant", "a", "b"]


def test_a_note_names_the_learners_and_own_schemes_that_the_seed_does_not_move(
    tmp_path, report, drawn
):
    steps = {"ifu": 0, "dqn": 0, "dqn_paper": 1e-12, "mine": 0, "seeded": 1}
    rows = [
        row(name, 6 + step * seed + drops, {"training_seed": seed, "data.seed": drops})
        for name, step in steps.items()
        for seed in (0, 1)
        for drops in (0, 1)
    ]
    # A gain moves with its reference, though the scheme's own result does not.
    report([each | {"gain": index} for index, each in enumerate(rows)])
    text = (tmp_path / "table.md").read_text(encoding="utf-8")
    assert "The very same result under every training_seed: dqn, mine. A scheme's `fit`" in text
    assert "every data.seed" not in text


def test_each_x_has_a_panel_of_the_rows_that_sweep_it(report, drawn):
    rows = [row("dqn", 5 + n, {"variant": key, key: n}) for key in "ab" for n in (0, 1)]
    report(rows, x=["a", "b"], y="gain")
    assert [axes.get_xlabel() for axes in drawn["figure"].axes] == ["A", "B"]
    assert drawn.points("figure", "dqn", panel=1).ravel() == pytest.approx([0, 0, 1, 20])


def test_an_unset_value_comes_first(report, drawn):
    report([row("dqn", rate, {"error": e}) for e, rate in ((-10, 3), ("null", 6), (-30, 5))])
    labels = [text.get_text() for text in drawn["figure"].axes[0].get_xticklabels()]
    assert labels == ["none", "-30", "-10"]
    assert drawn.points("figure", "dqn")[:, 1].tolist() == [6, 5, 3]


def test_lines_by_a_key_for_one_scheme(report, drawn):
    points = [{"a": a, "b": b} for a in (1, 2) for b in (0, 0.5)]
    rows = [row(name, sum(p.values()), p) for p in points for name in ("max_slnr", "dqn")]
    assert report(rows, x="a", hue="b", schemes=["dqn"])[0] == ["A", "B", "dqn"]
    assert list(drawn["figure"].legend) == ["B: 0", "B: 0.5"]


def test_a_sweep_overridden_down_to_one_job_is_still_reported(report, drawn):
    table = report([row("ifu", 6, {})], x="fixed", y="share_of_wmmse", schemes=["dqn"])
    assert table[1] == ["ifu", "6.00 ± 0.10", "+20.0 ± 1.0%"]
    assert drawn.points("figure", "ifu").tolist() == [[6, 0]]


def test_variants_keep_their_order_and_their_text(tmp_path, report):
    names = ["z $\\frac{$", "+ *a*"]
    rows = [row("dqn", 6, {"variant": name}) | {"gain_ci95": None} for name in names]
    table = report(rows, title="$^$", x="variant", y="gain")
    assert table[1:] == [[r"z \$\\frac{\$", "+20.0%"], [r"+ \*a\*", "+20.0%"]]
    assert (tmp_path / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ({"colour": "a"}, "colour is unknown"),
        ({"x": "powr"}, "figure.x=powr is unknown"),
        ({"y": ["rate", "speed"]}, "figure.y=speed is unknown"),
        ({"table": "speed"}, "figure.table=speed is unknown"),
        ({"y": []}, "figure.y takes a name"),
        ({"x": 3}, "figure.x takes a name"),
        ({"hue": "b"}, "figure.hue=b is unknown"),
        ({"log_x": "yes"}, "true or false"),
        ({"backhaul_adds": "yes"}, "true or false"),
        ({"backhaul_adds": True, "x": "power", "y": "gain"}, "give rows"),
        ({"backhaul_adds": True, "rows": "power", "x": "power", "y": "rate"}, "gains as y"),
    ],
)
def test_a_bad_spec_is_refused_by_name(figure, message):
    with pytest.raises(InputError, match=message):
        PlotSpec.parse(figure, ["power"])


def test_the_typical_user_is_judged_by_throughput_only_under_traffic():
    both = {"scheme": "mu_local", "gain_geomean": 0.1, "gain_geomean_ci95": 0.01}
    bursty = both | {"files": 9, "gain_upt": 0.3, "gain_upt_ci95": 0.03}
    rows = with_sweep_metrics([both, bursty], (), PlotSpec(y=("gain_typical_user",)))
    found = [(each["gain_typical_user"], each["gain_typical_user_ci95"]) for each in rows]
    assert found == [(0.1, 0.01), (0.3, 0.03)]


def test_a_panel_with_one_kind_of_traffic_names_its_own_gain(report, drawn):
    gain = {"gain_typical_user": 0.1}
    full = [row("mu_local", 6, {"variant": "full", "seed": seed}) | gain for seed in (0, 1)]
    bursty = [each | {"variant": "bursty", "files": 9, "gain_typical_user": 0.3} for each in full]
    report(full + bursty, x="seed", y="gain_typical_user")
    labels = [axes.get_xlabel().replace("\n", " ") for axes in drawn["figure"].axes]
    assert labels == ["Geometric-mean gain (%)", "Mean throughput gain over Max-SLNR (%)"]
    report([full[0], bursty[0]], x="variant", y="gain_typical_user")
    left, right = drawn["figure"].axes
    assert [axes.get_xlabel().replace("\n", " ") for axes in (left, right)] == labels
    assert (left.get_title(), right.get_title()) == ("Full buffers", "Bursty traffic")
    assert left.get_xlim() != right.get_xlim()


def test_one_gain_at_two_times_has_one_scale_and_the_times_as_titles(report, drawn):
    rows = [row("dqn", 7, {"variant": name}) | {"gain_first_round": -0.1} for name in "ab"]
    report(rows, x="variant", hue="variant", y=["gain", "gain_first_round"])
    left, right = drawn["figure"].axes
    assert (left.get_title(), right.get_title()) == ("Steady state", "After the first round")
    assert left.get_xlim() == right.get_xlim() and left.get_xlabel() == right.get_xlabel()
    assert len({bars.lines[0].get_color() for bars in left.containers}) == 1
    assert drawn["figure"].note == "Means and 95% intervals over 50 episodes"


@pytest.mark.parametrize(("names", "slope"), [("vwxyz", 9), ("yz", 0.5)])
def test_many_or_wide_intervals_are_bars_that_stand_apart(report, drawn, names, slope):
    report([row(name, 6 + slope * a, {"a": a}) for name in names for a in (1, 2)])
    (axes,) = drawn["figure"].axes
    for artists in axes.lines, axes.collections:
        on_the_page = [artist.get_transform().transform((1, 6))[0] for artist in artists]
        assert len(on_the_page) == len(names) and np.all(np.diff(on_the_page) > 0)


@pytest.mark.parametrize(("rate", "written"), [(1, ["← \N{MINUS SIGN}80.0 ± 1.0%"]), (4.8, [])])
def test_a_dot_far_below_the_rest_is_written_at_the_edge(report, drawn, rate, written):
    rates = {"ifu": 5.2, "dqn": 5.3, "mu_backoff": 5.1, "dqn_untrained": rate}
    report([row(name, rates[name], {}) | {"bits_per_bs": 0} for name in rates], y="gain")
    (axes,) = drawn["figure"].axes
    assert [text.get_text() for text in axes.texts] == written and axes.get_xlim()[0] > -10
    assert axes.get_yticklabels()[-1].get_text() == "DQN, all actions, untrained"
    assert not drawn["figure"].legend


def test_a_table_reads_by_itself(tmp_path, drawn):
    points = [{"variant": f"at {power}", "power_dbm": power} for power in (1, 2)]
    rows = [row("ifu", 6, point) for point in points]
    rows += [row("dqn", 6 + point["power_dbm"], point) for point in points]
    spec = PlotSpec(x=("power_dbm",), y=("rate", "gain"))
    scale = "nt3_nc6: 50 episodes. Overrides: network=nt3_nc6."
    report_sweep(pd.DataFrame(rows), spec, tmp_path, title="Power", scale=scale)
    title, table, caption, method = (tmp_path / "table.md").read_text("utf-8").split("\n\n")
    assert title == "### Power" and "Variant" not in table
    assert "over `max_slnr`" in caption and "“all” stands for" in caption
    assert method.startswith("3 antennas and 6 cells: 50") and "network=nt3_nc6" in method
    report_sweep(pd.DataFrame(rows), spec, tmp_path, title="", scale=scale + " A note." * 3)
    assert (tmp_path / "table.md").read_text("utf-8").endswith("nt3_nc6.\n" + "- A note.\n" * 3)


def test_the_titles_of_narrow_panels_stay_within_them(report, drawn):
    names = ["the paper's weights of 0 or 1 and pricing", "central references with every channel"]
    rows = [
        row("dqn", 6 + index, {"variant": name, "seed": seed})
        for index, name in enumerate(names)
        for seed in (0, 1)
    ]
    report(rows, x="seed")
    for axes in drawn["figure"].axes:
        assert axes.title.get_window_extent().width < axes.get_window_extent().width


def test_quoted_results_stand_beside_those_of_their_variant(report, drawn):
    rows = [
        row("dqn", rate, {"variant": variant, "link.kind": kind})
        for variant, rates in {"near": (6, 4.5), "far": (2, 3)}.items()
        for kind, rate in zip(("shannon", "nr"), rates, strict=True)
    ]
    table = report(rows, x="link.kind", quoted={"A report": {"near": {"rate": 5}}})
    assert [line[-4:] for line in table[-2:]] == [
        ["A report", "5.00", "6.00 ± 0.10", "+20%"],
        ["A report", "5.00", "4.50 ± 0.10", "-10%"],
    ]
    levels = [
        [line.get_xdata()[0] for line in axes.lines if line.get_linestyle() == "--"]
        for axes in drawn["figure"].axes
    ]
    assert levels == [[5], []] and drawn["figure"].axes[0].get_xlim()[0] == 0
    for quoted in {"A": {"rate": 5}}, {"A": {"near": {"speed": 5}}}, {"A": {"near": {"rate": "5"}}}:
        with pytest.raises(InputError, match=r"figure\.quoted"):
            report(rows, quoted=quoted)
