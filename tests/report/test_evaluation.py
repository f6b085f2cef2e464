import csv

import pytest

from pipeline.errors import InputError
from pipeline.report.csv_rows import read_rows, write_rows
from pipeline.report.evaluation import read_evaluation


def test_tables_hold_the_paired_differences(tmp_path, make_folder, make_scores, paper_scores):
    by_power = {
        power: {"max_slnr": make_scores(1), "ifu": make_scores(1.03), "dqn": make_scores(dqn)}
        for power, dqn in ((33, 1.1), (27, 1.02))
    }
    evaluation = read_evaluation(make_folder(tmp_path, paper_scores, by_power))
    base = evaluation.metrics["max_slnr"]["rate"]
    low, high = (row for row in evaluation.by_power if row["scheme"] == "dqn")
    (pair,) = (row for row in evaluation.paired if (row["scheme"], row["rival"]) == ("dqn", "ifu"))
    found = [low["lead"], high["gap"], high["gap_growth"], pair["settled"], pair["change"]]
    assert [value / base for value in found] == pytest.approx([-0.01, 0.1, 0.08, 0.05, 0.02], 1e-4)
    scored = [r["slot"] for r in evaluation.by_slot if r["scheme"] == "wmmse" and r["rate"]]
    assert scored == [5, 8, 9]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("tables/scenario.json", '{"format_version": 2}', "format version 2"),
        ("tables/scenario.json", '{"format_version": 1}', "scenario.json is damaged"),
        ("metrics.json", '{"max_slnr": {"ra', "metrics.json is damaged"),
        ("metrics.json", '{"max_slnr": 3}', "metrics.json is damaged"),
        ("tables/by_slot.csv", "scheme,slot,rate\ndqn,0", "by_slot.csv is damaged"),
        ("tables/by_slot.csv", "", "by_slot.csv is damaged"),
        ("tables/by_slot.csv", "a,b\n1,2\n", "by_slot.csv is damaged"),
    ],
)
def test_bad_folders_are_named(tmp_path, make_folder, paper_scores, file, content, message):
    (make_folder(tmp_path, paper_scores) / file).write_text(content)
    with pytest.raises(InputError, match=message):
        read_evaluation(tmp_path)


def test_a_folder_without_results_says_what_to_run(tmp_path):
    with pytest.raises(InputError, match="run evaluate first"):
        read_evaluation(tmp_path)


def test_csv_text_is_never_a_formula_and_reads_back(tmp_path):
    values = ["=1+1", "+ sorted", "@a", "-x", "'q", "007", 'a,\n"é"', -1.5, 2**32 - 1, 1e-9, None]
    rows = [{"index": index, "=value": value} for index, value in enumerate(values)]
    path = write_rows(tmp_path / "table.csv", rows)
    assert read_rows(path) == rows
    with path.open(encoding="utf-8", newline="") as lines:
        cells = [cell for line in csv.reader(lines) for cell in line]
    assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == ["-1.5"]
