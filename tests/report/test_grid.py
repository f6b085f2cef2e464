"""The figure of a sweep that has `figure.rows`."""

import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.report.plot_spec import PlotSpec
from pipeline.report.sweep_figure import report_sweep

COVARIANCE, DELAY = "feedback.uplink_covariance", "backhaul.delay_slots"


def job(point, bits=0, **gains):
    """The rows of a job, with the reference first. The 5th percentile gains twice the mean."""
    return [
        point
        | {"scheme": name, "rate": 1 + gain, "episodes": 8}
        | {"gain_upt": gain, "gain_upt_ci95": 0.01, "gain_upt_p5": 2 * gain}
        | {"bits_per_bs": {"mine": bits, "mu_wmmse": 900}.get(name, 0)}
        for name, gain in {"mu_backoff": 0.0, **gains}.items()
    ]


def draw(results, out, **figure):
    frame = pd.DataFrame(results)
    spec = PlotSpec.parse({"y": ["gain_upt", "gain_upt_p5"], **figure}, list(frame))
    report_sweep(frame, spec, out, title="", reference="mu_backoff")


def conditions(panels):
    return [" ".join(axes.get_title().split()) for axes in panels[::2]]


def added(axes):
    return [text.get_text() for text in axes.texts if text.get_text().endswith("%")]


def heights(axes):
    """The values of each line with markers, and the height of each level."""
    marked = [line for line in axes.lines if line.get_marker() not in ("None", "")]
    flat = [line for line in axes.lines if line not in marked]
    levels = sorted(round(line.get_ydata()[0]) for line in flat)
    return [line.get_ydata().round().tolist() for line in marked], levels


def test_versions_get_lines_and_a_scheme_without_bits_crosses_every_row(tmp_path, drawn):
    rows = []
    for variant, covariance, delay, gain, others in [
        ("alone", "false", 5, 0.1, {"mu_wmmse": 0.5}),
        ("late", "false", 20, 0.05, {}),
        ("on top", "true", 5, 0.3, {"mu_local": 0.2}),
    ]:
        for bits in 0, 4:
            point = {"variant": variant, COVARIANCE: covariance, DELAY: delay}
            rows += job(point | {"backhaul.bits": bits}, bits, mine=gain + bits / 100, **others)
    draw(rows, tmp_path, rows=COVARIANCE, x="bits_per_bs", log_x=True)
    panels = drawn["figure"].axes
    assert conditions(panels) == ["Without the uplink covariance", "With the uplink covariance"]
    assert panels[1].get_ylabel().startswith("5th-percentile throughput gain")
    assert heights(panels[0]) == ([[10, 14], [5, 9]], [0, 20, 50])
    assert heights(panels[3]) == ([[60, 68]], [0, 40, 100])
    assert [text.get_text() for text in panels[0].texts] == [
        "needs 900 bits",
        "with the uplink covariance,\nneeds no backhaul",
    ]
    assert len({line.get_color() for line in panels[0].lines[:2]}) == 2
    assert panels[0].get_ylim() == panels[2].get_ylim() != panels[1].get_ylim()
    assert panels[0].get_xlim()[0] < 0 and panels[0].get_xlim()[1] < 10
    assert set(drawn["figure"].legend) == {
        *("mine", "mine, 20 slots late", "Multi-user WMMSE (centralised)"),
        "Multi-user local pricing (no bits), with the uplink covariance",
    }
    assert "Variant" not in (tmp_path / "table.md").read_text(encoding="utf-8")


def test_two_keys_give_a_row_for_each_pair_and_no_scheme_is_a_level(tmp_path, drawn):
    rows = [
        row
        for kind in ("none", "type2")
        for antennas in (2, 4)
        for ports in (4, 8)
        for row in job(
            {"feedback.kind": kind, "network.user_antennas": antennas, "ports": ports},
            mu_local=ports / antennas / 100,
        )
    ]
    draw(rows, tmp_path, rows=["feedback.kind", "network.user_antennas"], x="ports")
    panels = drawn["figure"].axes
    assert len(panels) == 8 and conditions(panels)[3] == "FDD (Type II), users with 4 antennas"
    assert heights(panels[0]) == ([[2, 4]], [0]) and heights(panels[6]) == ([[1, 2]], [0])


def test_one_metric_stands_side_by_side_and_a_delay_is_in_milliseconds(tmp_path, drawn):
    rows = [
        row | {"bit_rate_per_bs": 2000 * row["bits_per_bs"]}
        for covariance, delay in [("false", 5), ("false", 20), ("true", 5)]
        for row in job({COVARIANCE: covariance, DELAY: delay}, 4, mine=1 / delay)
    ]
    draw(rows, tmp_path, rows=COVARIANCE, x="bits_per_bs", y="gain_upt")
    left, right = drawn["figure"].axes
    assert left.get_position().y0 == right.get_position().y0
    assert left.get_xlabel() == right.get_xlabel() and not right.get_ylabel()
    assert list(drawn["figure"].legend) == ["mine", "mine, 10 ms late"]


def test_a_backhaul_is_judged_against_the_best_without_one(tmp_path, drawn):
    def network(kind, ports, antennas, **gains):
        point = {"feedback.kind": kind, "ports": ports, "network.user_antennas": antennas}
        return job(point, 1, mu_wmmse=0.9, **gains)

    rows = network("none", 4, 2, mu_local=0.25, mine=0.5)
    rows += network("none", 8, 4, mu_local=0.25, mine=0.2)
    rows += network("type2", 4, 2, mu_rzf=-0.1, mine=0.1)
    rows += network("type2", 8, 4, mu_rzf=-0.1)
    axis = ["ports", "network.user_antennas"]
    draw(rows, tmp_path, rows="feedback.kind", x=axis, backhaul_adds=True)
    tdd, _, fdd, _ = drawn["figure"].axes
    assert [name.get_text() for name in tdd.get_yticklabels()] == ["4 × 2", "8 × 4"]
    assert added(tdd) == ["+20%", "+52%", "\N{MINUS SIGN}4%", "+52%"]
    assert added(fdd) == ["+10%", "+90%"]
    assert set(tdd.collections[-1].get_paths()[0].vertices[:, 0]) == {25, 50}
    table = (tmp_path / "table.md").read_text(encoding="utf-8").split("\n\n")[1]
    assert [" ".join(line.replace("|", "").split()) for line in table.splitlines()[2:]] == [
        "TDD 4 2 mu_local mine +20.0% +52.0% +33.3% +86.7%",
        "TDD 8 4 mu_local mine -4.0% +52.0% -6.7% +86.7%",
        "Type II 4 2 mu_backoff mine +10.0% +90.0% +20.0% +180.0%",
    ]


def test_a_network_with_one_more_key_set_takes_the_ceiling_of_that_without(tmp_path, drawn):
    rows = job({"ports": 4}, 1, mine=0.1, mu_wmmse=0.5)
    rows += job({"ports": 4, COVARIANCE: "true"}, 1, mu_local=0.25, mine=0.25)
    rows += job({"ports": 8, COVARIANCE: "true"}, 1, mine=0.3)
    draw(rows, tmp_path, rows=COVARIANCE, x="ports", y="gain_upt", backhaul_adds=True)
    assert list(map(added, drawn["figure"].axes)) == [["+10%", "+50%"], ["+0%", "+20%", "+30%"]]


@pytest.mark.parametrize(
    ("figure", "message"),
    [({"rows": "b", "x": "a"}, "b is unknown"), ({"rows": "a"}, "give one x")],
)
def test_rows_need_a_swept_key_and_one_axis(figure, message):
    with pytest.raises(InputError, match=message):
        PlotSpec.parse(figure, ["a"])
