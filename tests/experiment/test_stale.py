"""`make stale`, in a repository whose history the test makes."""

import json
import re
import subprocess
from pathlib import Path

import pytest

from pipeline.records import write_record, write_text
from tools.publishing import stale

EVERYTHING = {"mine", "other", "table", "pretrained/fits/case"}


def git(*arguments):
    author = ["-c", "user.name=test", "-c", "user.email=test", "-c", "commit.gpgsign=false"]
    return subprocess.check_output(["git", *author, *arguments], text=True).strip()


def commit(*edited):
    for name in edited:
        write_text(Path(name), "title: Edited")
    git("add", "--all")
    git("commit", "--message", "Edit")


def publish(name, whole=True, **made_by):
    summary = {"whole": whole, "made_by": {"commit": git("rev-parse", "HEAD")} | made_by}
    write_record(Path("results/sweeps", name, "sweep.json"), summary)


@pytest.fixture
def listed(folder, monkeypatch, capsys):
    """Everything is published at the last commit. Gives what the command lists, with its reason."""
    monkeypatch.setattr(stale, "SECTIONS", ["table"])
    git("init", "--quiet")
    for name in "mine", "other":
        write_text(Path("sweeps", f"{name}.yaml"), "title: First")
    commit("pipeline/first.py")
    publish("mine")
    publish("other")
    sections = {"table": {"made_by": {"commit": git("rev-parse", "HEAD")}}}
    write_text(
        Path("results/benchmarks.json"), json.dumps({"format_version": 1, "sections": sections})
    )
    commit("pretrained/fits/case/mu_rzf.json")

    def listed():
        stale.main(["mine", "other"])
        return dict(re.findall(r"(?m)^  (\S+): (.+)", capsys.readouterr().out))

    return listed


@pytest.mark.parametrize(
    ("edited", "expected"),
    [
        ("docs/results.md", set()),
        ("tests/test_new.py", set()),
        ("results/sweeps/mine/table.md", set()),
        ("sweeps/mine.yaml", {"mine"}),
        ("benchmarks/table.py", {"table"}),
        ("conf/config.yaml", EVERYTHING),
        ("pipeline/radio/rates.py", EVERYTHING),
    ],
)
def test_a_commit_makes_stale_what_is_made_from_its_files(listed, edited, expected):
    commit(edited)
    assert listed().keys() == expected


def test_a_study_leaves_the_list_by_a_rerun_and_not_by_an_edit_of_its_folder(listed):
    first = git("rev-parse", "--short=7", "HEAD~")
    commit("pipeline/second.py")
    commit("pipeline/third.py")
    publish("mine")
    commit("results/sweeps/other/table.md")
    reasons = listed()
    assert reasons.keys() == EVERYTHING - {"mine"}
    assert reasons["other"] == f"It dates from {first}. Later commits to its code or configs: 2."


@pytest.mark.parametrize(
    ("record", "reason"),
    [
        ({"whole": False}, "no whole results"),
        ({"commit": "0" * 40}, "not in this history"),
        ({"commit": None}, "not in this history"),
        ({"uncommitted_code": True}, "edits that were not committed"),
    ],
)
def test_a_study_that_no_commit_accounts_for_is_listed(listed, record, reason):
    publish("mine", **record)
    assert reason in listed()["mine"]


def test_uncommitted_edits_get_a_note(listed, capsys):
    write_text(Path("pipeline/first.py"), "edited = True")
    stale.main(["mine"])
    assert "uncommitted edits are not counted" in capsys.readouterr().out


def test_an_unknown_study_is_refused(listed, capsys):
    with pytest.raises(SystemExit):
        stale.main(["mien"])
    assert "+sweep=mien is unknown" in capsys.readouterr().err
