import json
import re
import shutil
import zipfile
from contextlib import contextmanager

import duckdb
import pytest
from playwright.sync_api import sync_playwright
from python_calamine import CalamineWorkbook

from studies import CELL, table

HOSTILE = ["</script><b>", "=1+1", "../x"]


@contextmanager
def opened(study, width=1200):
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, trouble = browser.new_page(viewport={"width": width, "height": 900}), []
        page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda request: request.url.endswith("report.html") or trouble.append(request.url))
        page.goto((study.results / "report.html").as_uri())
        page.wait_for_selector("body[data-shown]")
        yield page
        assert not trouble


def choose(page, **chosen):
    for key, value in chosen.items():
        page.select_option(f"#{key}", value=str(value))
    wanted = [page.input_value("#location"), int(page.input_value("#year")), page.input_value("#cause")]
    page.wait_for_function(
        "shown => document.body.dataset.shown === shown", arg=json.dumps(wanted, separators=(",", ":"))
    )


def test_the_selectors_change_the_charts_and_numbers_equal_the_table(example):
    with opened(example) as page:
        assert "Simulated data" in page.inner_text(".controls")
        for change, chart in (
            ({"location": "Senecia"}, "causes"),
            ({"year": 2014}, "locations"),
            ({"cause": "dementia"}, "ages"),
            ({"cause": "epilepsy"}, "male"),
        ):
            before = re.findall(r'aria-label="[^"]*"', page.inner_html(f"#chart-{chart}"))
            choose(page, **change)
            assert re.findall(r'aria-label="[^"]*"', page.inner_html(f"#chart-{chart}")) != before
        for cause in ("depression", "dementia", "all"):
            shown = re.findall(r"\d[\d,.]*", page.inner_text(f"tr[data-cause={cause}]"))
            where = {"location": "Senecia", "year": 2014, "cause": cause}
            row, rate = (
                example.row(measure="daly", **where),
                example.row(measure="daly", age="age-standardized", metric="rate", **where),
            )
            numbers = [float(text.replace(",", "")) for text in shown]
            assert [*numbers[:3], numbers[-1]] == pytest.approx([row.value, row.lower, row.upper, rate.value], abs=0.5)
        assert f"{row.value:,.0f} years of healthy life" in page.inner_text("#findings")
        for name in ("attributable", "suicide", "scenarios", "alternatives", "decomposition", "projection"):
            assert page.locator(f"#table-{name} tbody tr").count()
        assert page.locator("#chart-tornado svg").count() == page.locator("#weights table").count() == 1
    with opened(example, 360) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_figures_workbook_and_database(example):
    for name in ("causes", "locations", "ages", "sources", "trend"):
        assert "Simulated data" in (example.results / f"figures/{name}.svg").read_text()
        assert (example.results / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
    sheet = CalamineWorkbook.from_path(example.results / "burden.xlsx").get_sheet_by_name("ranks").to_python()
    assert [row[5] for row in sheet[1:] if row[5]] == example.rows("ranks").value.dropna().tolist()
    with duckdb.connect(str(example.results / "burden.duckdb"), read_only=True) as database:
        assert {name for (name,) in database.sql("SHOW TABLES").fetchall()} == {
            path.stem for path in example.results.glob("*.csv")
        }


def test_hostile_names_stay_text(study, tmp_path):
    states = {"states": {"any": {"share": 1, "weight": 0.2}}}
    study.with_population(HOSTILE).set(
        location_labels="as_written", causes=dict.fromkeys(HOSTILE, states), title=HOSTILE[0], save_draws=True
    )
    rows = [f"{place},2019,{sex},20+,{cause},50,1000" for place in HOSTILE for cause in HOSTILE for sex in "mf"]
    study.source("../'s\"", "survey", table(f"{CELL},cause,cases,sample_size", *rows), path="it's [1].csv").run(
        documents=True
    )
    assert set(study.rows().location) == set(HOSTILE)
    assert [path.name for path in tmp_path.iterdir()] == ["study"]
    assert {path.name for path in study.folder.iterdir()} == {
        "config.yaml",
        "people.csv",
        "it's [1].csv",
        "results",
        "work",
    }
    assert len(list((study.results / "countries").glob("*/burden.csv"))) == 3
    with zipfile.ZipFile(study.results / "burden.xlsx") as book:
        assert not any(b"<f>" in book.read(name) for name in book.namelist())
        assert b"=1+1" in book.read("xl/sharedStrings.xml")
    with opened(study) as page:
        choose(page, location=HOSTILE[0], cause=HOSTILE[0])
        assert page.inner_text("h1") == HOSTILE[0]
        assert f"In {HOSTILE[0]} in 2019" in page.inner_text("#findings")
        assert page.locator("b").count() == page.locator(".tile b").count()
