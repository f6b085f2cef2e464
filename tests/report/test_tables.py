from pipeline.report.evaluation import read_evaluation
from pipeline.report.metrics import summarise_all
from pipeline.report.tables import console_table, escape, write_table_1


def test_console_table_orders_schemes_and_marks_the_fitted(paper_scores):
    metrics = summarise_all({"mine": paper_scores["dqn"], **paper_scores})
    metrics["ifu"]["fitted_on_scored"] = True
    metrics["dqn"] |= {"gain_ci95": 0.003, "gain_first_round": None}
    lines = {line.split()[0]: line for line in console_table(metrics).splitlines()[2:]}
    assert list(lines)[:8] == [*paper_scores, "mine"]
    assert "+8.0 ± 0.3%" in lines["dqn"] and "n/a" in lines["dqn"]
    assert lines["wmmse"].split()[-3:] == ["4,032", "4,032", "10"]
    assert "†" in lines["ifu"] and "Fitted" in lines["†"]


def test_table_1_prints_counted_bits_and_keeps_names_as_text(tmp_path, make_folder, paper_scores):
    paper_scores["dqn_paper"].bits[:5] = 7
    folder = make_folder(tmp_path, paper_scores, name=r"50%|\input{x}")
    markdown, latex, _ = (p.read_text() for p in write_table_1([read_evaluation(folder)], tmp_path))
    assert r"paper & 6.5 / 30 \\" in latex and r"ifu & 86 / 110 \\" in latex
    assert r"50\%\textbar{}\textbackslash{}input\{x\}" in latex and r"max\_slnr" in latex
    assert r"50%\|\\input{x}" in markdown and "6.5 / 30" in markdown
    assert "wmmse" not in markdown and "wmmse" in (tmp_path / "table_1.csv").read_text()


def test_markdown_escapes_markup_but_not_scheme_names():
    assert escape("max_slnr _a_ <b>\n[c]") == r"max_slnr \_a\_ \<b\> \[c\]"
