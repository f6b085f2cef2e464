import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

from pipeline.errors import InputError
from pipeline.records import write_json
from pipeline.report import blocks
from pipeline.report.blocks import NOT_RUN, Blocks
from pipeline.report.csv_rows import write_rows
from pipeline.report.pages import refresh_pages, refreshed

ROOT = Path(__file__).parents[2]
END = "<!-- end generated -->\n"


def begin(name):
    return f"<!-- begin generated: {name} -->\n"


def squeezed(text):
    return re.sub(" +", " ", text)


def test_every_block_of_the_tables_page_is_known(tmp_path):
    text = refreshed(ROOT / "docs" / "tables.md", Blocks(tmp_path))
    assert text.count(NOT_RUN) == text.count(END) > 0


def test_only_the_blocks_change(tmp_path, make_folder, paper_scores):
    make_folder(tmp_path / "nt3_nc6", paper_scores)
    (tmp_path / "sweeps" / "a").mkdir(parents=True)
    (tmp_path / "sweeps" / "a" / "table.md").write_text(r"\1 table")
    page = tmp_path / "page.md"
    page.write_text(f"Top\n{begin('headline')}stale\n{END}Between\n{begin('sweep a')}{END}Foot\n")
    refresh_pages([page], tmp_path)
    text = page.read_text(encoding="utf-8")
    assert text.startswith("Top\n") and "stale" not in text
    assert text.endswith(f"{END}Between\n{begin('sweep a')}\n\\1 table\n\n{END}Foot\n")
    assert "| dqn | 6 | +8.0" in squeezed(text) and "40 episodes (`wmmse`: 10 episodes)" in text
    assert refreshed(page, Blocks(tmp_path)) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (begin("headline"), "close each"),
        (
            begin("headline") + "Prose that must not be lost.\n" + begin("claims") + END,
            "close each",
        ),
        (END + begin("headline"), "close each"),
        (begin("nonsense") + END, "'nonsense' is unknown"),
    ],
)
def test_a_bad_page_leaves_all_pages_alone(tmp_path, text, message):
    good, bad = tmp_path / "good.md", tmp_path / "bad.md"
    good.write_text(begin("headline") + END)
    bad.write_text(text)
    with pytest.raises(InputError, match=message):
        refresh_pages([good, bad], tmp_path)
    assert (good.read_text(), bad.read_text()) == (begin("headline") + END, text)


@pytest.fixture
def loaded_anew(monkeypatch):
    monkeypatch.setattr(blocks, "_manual_blocks", blocks._manual_blocks.__wrapped__)


def test_an_installed_copy_lacks_only_the_blocks_of_the_manual(
    tmp_path, monkeypatch, loaded_anew, make_folder, paper_scores
):
    monkeypatch.setattr(blocks, "RESOURCES", tmp_path / "site-packages" / "pipeline")
    make_folder(tmp_path / "nt3_nc6", paper_scores)
    assert "| dqn | 6 | +8.0" in squeezed(Blocks(tmp_path).text("headline"))
    with pytest.raises(InputError, match=r"'summary' is unknown: use one of .* need a clone"):
        Blocks(tmp_path).text("summary")


def test_a_users_own_module_named_tools_does_not_hide_the_manuals_blocks(
    tmp_path, monkeypatch, loaded_anew
):
    monkeypatch.setitem(sys.modules, "tools", ModuleType("tools"))
    assert Blocks(tmp_path).text("summary") == NOT_RUN


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("wmmse", "| dqn | 40 ± 0% |"),
        ("best_response", "| Steady state | dqn's share of that gain | 80% | 80% |"),
        ("schemes", "| 86 | 110 | 40 |"),
        ("table_1", "| ifu | 86 / 110 |"),
        ("claims", "| dqn_paper | does not hold | -4.0"),
        ("claims", "(round: +6.0%)"),
        ("verdicts", "| A higher rate than IFU-selection | does not hold | not tested | holds |"),
        ("ray_traced", "fine-tuned"),
    ],
)
def test_blocks_of_evaluations(tmp_path, make_folder, paper_scores, block, expected):
    make_folder(tmp_path / "nt3_nc6", paper_scores)
    make_folder(tmp_path / "munich" / "fine_tuned", paper_scores)
    assert expected in squeezed(Blocks(tmp_path).text(block))


def test_the_summary_gives_the_range_of_a_learned_scheme_over_its_seeds(
    tmp_path, make_folder, paper_scores
):
    make_folder(tmp_path / "nt3_nc6", paper_scores)
    rows = [
        {"seed": seed, "scheme": name, "rate": 5 * (1 + gain), "gain": gain, "gain_ci95": 0.003}
        | {"bits_per_slot": bits, "episodes": 2000}
        for seed, learned in enumerate([0.06, 0.01, 0.02])
        for name, gain, bits in (("local_pricing", 0.1, 0), ("dqn_paper", learned, 6))
    ]
    write_rows(tmp_path / "sweeps" / "seeds" / "table.csv", rows)
    text = squeezed(Blocks(tmp_path).text("summary"))
    assert "(dqn_paper) | 6 | 5.15 | +3.0% | +1.0% to +6.0% |" in text
    assert "(local_pricing) | 0 | 5.50 | +10.0% | |" in text
    assert "3 training seeds" in text and "WMMSE gains +20.0" in text


def test_the_table_of_dense_urban(tmp_path):
    rzf = {"upt_mean_mbps": 40, "upt_p5_mbps": 10, "radiated_power": 0.5, "bits_per_bs": 0}
    rzf |= {"files": 1200, "episodes": 8}
    central = rzf | {"upt_mean_mbps": 50, "gain_upt": 0.3, "gain_upt_ci95": 0.02, "episodes": 4}
    central |= {"gain_upt_p5": 0.6, "bits_per_bs": 12345.6}
    write_json(tmp_path / "dense_urban" / "metrics.json", {"mu_rzf": rzf, "mu_wmmse": central})
    text = squeezed(Blocks(tmp_path).text("dense_urban"))
    assert "| RZF (mu_rzf) | 0 | 40.0 | | 10.0 | | 50% |" in text
    assert "(mu_wmmse) | 12,346 | 50.0 | +30.0 ± 2.0% | 10.0 | +60.0% | 50% |" in text
    assert "1,200 files in 8 drops" in text and "`mu_wmmse` is scored on the first 4" in text


def test_the_table_of_dense_urban_gives_the_spread_of_the_learned_scheme(tmp_path):
    entry = {"bits_per_bs": 1, "files": 900, "episodes": 8}
    write_json(tmp_path / "dense_urban" / "metrics.json", {"mu_rzf": entry, "mu_learned": entry})
    assert "is one training" in Blocks(tmp_path).text("dense_urban")
    rows = [
        entry | {"scheme": "mu_learned", "bits_per_bs": bits, "gain_upt": (9 * bits + seed) / 100}
        for seed in range(3)
        for bits in (0, 1)
    ]
    write_rows(tmp_path / "sweeps" / "mu_learned" / "table.csv", rows)
    text = Blocks(tmp_path).text("dense_urban")
    assert "Over 3 training seeds" in text and "from +9.0% to +11.0%" in text


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("load", "| 64 | 40.0 / 9.0 / 50% | 40.0 / 9.0 / 50% |"),
        ("pilots", "| 48 | 1.500 bit/s/Hz | +12.0% |"),
        ("full_buffers", "(mu_local) | Real | 1.500 | +12.0% | 81.0 ± 2.0% |"),
    ],
)
def test_the_tables_of_the_studies_of_dense_urban(tmp_path, name, expected):
    assert Blocks(tmp_path).text(name) == NOT_RUN
    row = {"variant": "real", "traffic.load_mbps": 64, "sounding.pilots": 48, "rate_geomean": 1.5}
    row |= {"gain_geomean": 0.12, "radiated_power": 0.5}
    row |= {"upt_mean_mbps": 40, "upt_p5_mbps": 9}
    row |= {"share_of_ceiling": 0.81, "share_of_ceiling_ci95": 0.02}
    rows = [row | {"scheme": scheme} for scheme in ("mu_rzf", "mu_local")]
    write_rows(tmp_path / "sweeps" / name / "table.csv", rows)
    assert expected in squeezed(Blocks(tmp_path).text(name))


def test_spread_over_seeds(tmp_path):
    rows = [
        {"seed": seed, "scheme": "dqn", "gain": 0.05 + seed / 100, "gain_first_round": seed / 50}
        for seed in range(3)
    ]
    write_rows(tmp_path / "sweeps" / "seeds" / "table.csv", rows)
    text = squeezed(Blocks(tmp_path).text("seed_spread"))
    assert "| dqn | Steady state | 3 | +6.0% | +5.0% to +7.0% | 1.00 |" in text
    assert "| dqn | First round | 3 | +2.0% | +0.0% to +4.0% | 2.00 |" in text


@pytest.mark.parametrize(
    ("leads", "expected"),
    [
        ((-0.02, 0.001, 0.005), "| hub_pricing | 14 | 28 | +0.1% | 0.14 (40.32) |"),
        ((-0.03, -0.02, -0.01), "| hub_pricing | 28 | 56 | -1.0% | 0.28 (40.32) |"),
    ],
)
def test_fewest_bits_that_reach_wmmse(tmp_path, leads, expected):
    points = [("wmmse", 4032, 0), *zip(["hub_pricing"] * 3, (7, 14, 28), leads, strict=True)]
    rows = [
        {"network": "nt3_nc6", "scheme": name, "gain_over_wmmse": lead, "rate_p5": bits / 100}
        | {"bits_per_slot": bits, "bits_per_slot_unicast": 2 * bits}
        for name, bits, lead in points
    ]
    write_rows(tmp_path / "sweeps" / "bits" / "table.csv", rows)
    assert f"| 3 antennas, 6 cells {expected}" in squeezed(Blocks(tmp_path).text("fewest_bits"))


def test_the_table_of_one_bit_shows_no_other_budget(tmp_path):
    rows = [
        {"variant": "8 ports", "backhaul.bits": bits, "scheme": name, "gain": gain}
        | {"gain_over_local": bits / 1000}
        for bits in (5, 21, 210)
        for name, gain in (("mu_local", 0.2), ("mu_pricing", 0.3))
    ]
    write_rows(tmp_path / "sweeps" / "multiuser" / "table.csv", rows)
    assert "| 8 ports | +20.0% | +2.1% |" in squeezed(Blocks(tmp_path).text("one_bit"))


def test_every_link_between_the_pages_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        text = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"))
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.+)", target.read_text(encoding="utf-8"))
                names = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in names, f"{page.name}: {path}#{anchor}"
