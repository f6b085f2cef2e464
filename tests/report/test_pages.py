import re
from pathlib import Path

import pytest

from pipeline.errors import InputError
from pipeline.report.csv_rows import write_rows
from pipeline.report.pages.blocks import NOT_RUN, Blocks
from pipeline.report.pages.refresh import refresh_pages, refreshed

ROOT = Path(__file__).parents[2]
END = "<!-- end generated -->\n"


def begin(name):
    return f"<!-- begin generated: {name} -->\n"


def squeezed(text):
    return re.sub(" +", " ", text)


@pytest.mark.parametrize("name", ["README.md", "docs/results.md"])
def test_the_committed_pages_match_the_committed_results(name):
    if not any(ROOT.glob("results/*/metrics.json")):
        pytest.skip("There are no results yet.")
    page = ROOT / name
    assert "begin generated" in page.read_text(encoding="utf-8")
    assert page.read_text(encoding="utf-8") == refreshed(page, Blocks(ROOT / "results"))


def test_every_block_of_the_results_page_is_known(tmp_path):
    text = refreshed(ROOT / "docs" / "results.md", Blocks(tmp_path))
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


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("wmmse", "| dqn | 40 ± 0% |"),
        ("best_response", "| Settled | dqn's share of that gain | 80% | 80% |"),
        ("schemes", "| 86 | 110 | 40 |"),
        ("table_1", "| ifu | 86 / 110 |"),
        ("claims", "| dqn_paper | does not hold | -4.0"),
        ("claims", "(round: +6.0%)"),
        ("ray_traced", "fine-tuned"),
    ],
)
def test_blocks_of_evaluations(tmp_path, make_folder, paper_scores, block, expected):
    make_folder(tmp_path / "nt3_nc6", paper_scores)
    make_folder(tmp_path / "munich" / "fine_tuned", paper_scores)
    assert expected in squeezed(Blocks(tmp_path).text(block))


def test_spread_over_seeds(tmp_path):
    rows = [
        {"seed": seed, "scheme": "dqn", "gain": 0.05 + seed / 100, "gain_first_round": seed / 50}
        for seed in range(3)
    ]
    write_rows(tmp_path / "sweeps" / "seeds" / "table.csv", rows)
    text = squeezed(Blocks(tmp_path).text("seed_spread"))
    assert "| dqn | Settled | 3 | +6.0% | +5.0% to +7.0% | 1.00 |" in text
    assert "| dqn | First round | 3 | +2.0% | +0.0% to +4.0% | 2.00 |" in text


@pytest.mark.parametrize(
    ("wmmse", "episodes", "expected"),
    [
        (8, 50, r"first reaches .* at 14 bits \(84 if .* with 101%"),
        (10, 50, r"does not reach .* at 28 bits .* with 83%"),
        (8, 20, NOT_RUN),
    ],
)
def test_fewest_bits_that_reach_wmmse(tmp_path, wmmse, episodes, expected):
    rows = [{"scheme": "wmmse", "gain": wmmse, "episodes": episodes}] + [
        {"backhaul.bits": n, "scheme": "learned_pricing", "gain": rate, "bits_per_slot": n}
        | {"episodes": 50, "bits_per_slot_unicast": 6 * n}
        for n, rate in ((56, 8.2), (7, 7.9), (14, 8.1), (28, 8.3))
    ]
    write_rows(tmp_path / "sweeps" / "bits" / "table.csv", rows)
    assert re.search(expected, Blocks(tmp_path).text("fewest_bits"))
