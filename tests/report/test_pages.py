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


@pytest.mark.parametrize("page", ["README.md", "docs/results.md", "results/paper_networks.md"])
def test_every_block_of_the_published_pages_is_known(tmp_path, page):
    text = refreshed(ROOT / page, Blocks(tmp_path))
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
    ],
)
def test_blocks_of_evaluations(tmp_path, make_folder, paper_scores, block, expected):
    make_folder(tmp_path / "nt3_nc6", paper_scores)
    assert expected in squeezed(Blocks(tmp_path).text(block))


def test_the_summary_gives_the_range_of_a_learned_scheme_over_its_seeds(tmp_path):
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
    assert "3 training seeds" in text


def test_the_table_of_a_case_compares_only_on_the_same_drops(tmp_path):
    rzf = {"upt_mean_mbps": 40, "resource_utilisation": 0.6, "bits_per_bs": 0}
    rzf |= {"files": 1200, "episodes": 8}
    central = rzf | {"upt_mean_mbps": 50, "gain_upt": 0.3, "gain_upt_ci95": 0.02}
    central |= {"gain_upt_geomean": 0.4, "gain_upt_p5": 0.6, "bits_per_bs": 12345.6}
    write_json(tmp_path / "indoor" / "metrics.json", {"mu_rzf": rzf, "mu_wmmse": central})
    text = squeezed(Blocks(tmp_path).text("indoor"))
    assert "| mu_rzf | 0 | 40.0 | | | |" in text
    assert "| mu_wmmse | 12,346 | 50.0 | +30.0 ± 2.0% | +40.0% | +60.0% |" in text
    assert "1,200 files in 8 drops" in text and "60% of its resources" in text

    central["episodes"] = 4
    write_json(tmp_path / "indoor" / "metrics.json", {"mu_rzf": rzf, "mu_wmmse": central})
    assert "|" not in Blocks(tmp_path).text("indoor")


def test_the_table_of_the_industry_has_only_the_codebook_that_it_used(tmp_path):
    rows = [
        {"variant": "Rural", "feedback.kind": kind, "scheme": "mu_rzf"}
        | {"spectral_efficiency": 5.92 * share, "spectral_efficiency_p5": 0.08}
        for kind, share in (("type1", 1), ("type2", 1.25))
    ]
    write_rows(tmp_path / "sweeps" / "itu" / "table.csv", rows)
    _, _, row = squeezed(Blocks(tmp_path).text("industry")).splitlines()
    assert row == "| Rural | 7.40 (+25%) | 5.92 | 0.08 (-50%) | 0.16 |"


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
