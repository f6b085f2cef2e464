"""The links that commands print, opened in headless Chromium on an MLflow server on loopback."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on the PATH"),
]


@pytest.fixture
def page():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(PATIENCE_MS)
        yield page
        browser.close()


def open_link(page, printed, server, name="Runs"):
    page.goto("about:blank")
    page.goto(server + re.search(rf"{name}: http://[^/]+(\S+)", printed)[1])


def cell(page, run_name, column):
    """A cell of the table of runs. The names and the other columns are in separate rows."""
    row = page.locator(".ag-row", has=page.get_by_role("link", name=re.compile(f"^{run_name}")))
    index = row.get_attribute("row-index")
    return page.locator(f'.ag-row[row-index="{index}"] [col-id$="`{column}`"]')


def test_the_printed_links_open_on_the_results(stage, shell, page, monkeypatch):
    from playwright.sync_api import expect

    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path('mlflow.db').absolute()}")
    schemes = "schemes=[ifu,dqn_paper,dqn]"
    of_sweep = stage("train", "+sweep=power", "power_dbm=27,33", "episodes=8", schemes)
    of_stage = stage("evaluate", "schemes=[ifu]", "power_dbm=20")
    table = pd.read_csv("outputs/sweeps/power/table.csv").query("scheme != 'max_slnr'")
    _, server = shell.serve("ui")
    page.route(lambda url: not url.startswith(f"{server}/"), lambda route: route.abort())

    open_link(page, of_sweep, server)
    for row in table.itertuples():
        job = f"power_dbm={row.power_dbm}"
        assert float(cell(page, job, "power_dbm").inner_text()) == row.power_dbm
        gain = cell(page, job, f"{row.scheme}/gain_pct")
        assert float(gain.inner_text()) == round(100 * row.gain, 1)
        if row.scheme.startswith("dqn"):  # Whole, even beside the panel of MLflow's assistant.
            expect(gain).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_text("3 matching runs")).to_be_visible()

    page.locator("label:has(input[value=CHART])").click()
    marks = {"dqn/validation_gain": ".scatter:has(.point)", "dqn_paper/gain_pct": ".bars .point"}
    for key, mark in marks.items():
        title = page.get_by_role("heading", name=key, exact=True)
        card = page.get_by_test_id("experiment-view-compare-runs-card").filter(has=title)
        expect(card).to_be_in_viewport()
        expect(card.locator(mark)).to_have_count(2)

    page.locator("label:has(input[value=TABLE])").click()
    page.get_by_role("link", name=re.compile("^sweep power")).click()
    expect(page.get_by_role("cell", name=f"{100 * table.gain.max():+.1f} ±").first).to_be_visible()

    open_link(page, of_sweep, server, "Chart")
    card = page.get_by_test_id("experiment-view-compare-runs-card").first
    expect(card.locator(".scatter .point")).to_have_count(len(table))
    expect(card.locator(".xtitle")).to_have_text("power_dbm")
    traces = card.locator(".js-plotly-plot").evaluate("plot => plot.data")
    assert {line["name"]: (line["x"], line["y"]) for line in traces if line.get("x")} == {
        name: ([27, 33], [round(100 * gain, 1) for gain in own.gain])
        for name, own in table.groupby("scheme")
    }

    open_link(page, of_stage, server)
    scored = json.loads(Path("outputs/nt2_nc3/metrics.json").read_text())["ifu"]["gain"]
    assert float(cell(page, "evaluate", "best_gain_pct").inner_text()) == round(100 * scored, 1)
    expect(page.get_by_text("4 matching runs")).to_be_visible()
    for job in "power_dbm=27", "power_dbm=33":
        name = page.get_by_role("link", name=job, exact=True)
        page.locator(".ag-row", has=name).get_by_role("checkbox").check()
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.locator(".parcoords .axis-title").last).to_have_text("best_validation_gain")
