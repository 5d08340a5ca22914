import json
import re
import shutil
import zipfile
from contextlib import contextmanager

import duckdb
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from python_calamine import CalamineWorkbook

from dalyflow.core.notices import Notice, shortened, worded
from dalyflow.report.drawing import font_warnings
from dalyflow.report.wording import about, interval, told_apart
from studies import CELL, table

DRAWN = r' (?:d|fill|transform)="[^"]*"'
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
        page.evaluate("delete document.body.dataset.shown")
        page.select_option(f"#{key}", value=str(value))
        page.wait_for_selector("body[data-shown]")


def numbers_in(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*\.?\d*", text)]


@pytest.mark.slow
def test_the_selectors_change_the_charts_and_numbers_equal_the_table(example):
    with opened(example) as page:
        assert "Simulated data" in page.inner_text(".controls")
        assert page.input_value("#location") == ""
        assert "Juvenia" in page.inner_text("#findings")
        assert page.locator("#chart-map .mark-shape path").count() >= 3
        assert page.locator("#table-overview tbody tr").count() == 3
        for change, chart in (
            ({"location": "Senecia"}, "causes"),
            ({"year": 2014}, "locations"),
            ({"cause": "dementia"}, "ages"),
            ({"cause": "epilepsy"}, "sources"),
            ({"measure": "prevalence"}, "map"),
        ):
            before = re.findall(DRAWN, page.inner_html(f"#chart-{chart}"))
            choose(page, **change)
            assert re.findall(DRAWN, page.inner_html(f"#chart-{chart}")) != before
        for cause in ("depression", "dementia", "all"):
            numbers = numbers_in(page.inner_text(f"tr[data-cause={cause}]"))
            where = {"location": "Senecia", "year": 2014, "cause": cause}
            row, rate = (
                example.row(measure="daly", **where),
                example.row(measure="daly", age="age-standardized", metric="rate", **where),
            )
            assert [*numbers[:3], numbers[-1]] == pytest.approx([row.value, row.lower, row.upper, rate.value], abs=0.5)
        assert f"about {round(row.value, -3):,.0f} years of healthy life" in page.inner_text("#findings")
        for name in ("attributable", "suicide", "scenarios", "alternatives", "decomposition", "projection"):
            assert page.locator(f"#table-{name} tbody tr").count()
        assert page.locator("#chart-tornado svg").count() == page.locator("#weights table").count() == 1
        assert "insurance" in page.locator("#chart-sources svg").text_content()
        our_words = page.locator("#chart-tornado svg").text_content().replace("household_survey", "")  # a source's name
        assert not re.search(r"[a-z][._][a-z]", our_words)

        page.click("tr[data-cause=dementia] button.figure")
        basis = example.row("basis", location="Senecia", year=2014, cause="dementia", measure="daly")
        assert basis.rating in page.inner_text("#basis[open] tbody tr")
    with opened(example, 360) as page:
        for location in ("", "Medora"):
            choose(page, location=location)
            assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    ("figure", "words"),
    [
        ((105_386, 80_412, 139_950), "about 105,000 (95% interval 80,000 to 140,000)"),
        ((1_234_567, 282_000, 2_100_000), "about 1,230,000 (95% interval 280,000 to 2,100,000)"),
        ((4.321, 0.9, 31.2), "about 4 (95% interval 1 to 31)"),
        ((0.01234, 0.0101, 0.0152), "about 0.0123 (95% interval 0.0101 to 0.0152)"),
        ((1234, 1234, 1234), "1,234"),
    ],
)
def test_prose_rounds_to_what_the_interval_supports(figure, words):
    assert about(*figure) + interval(*figure) == words


def test_two_causes_with_one_label_stay_apart():
    assert told_apart({"a": "Pain", "b": "Pain", "c": "Fear"}) == {"a": "Pain (a)", "b": "Pain (b)", "c": "Fear"}


def test_a_warning_about_a_world_is_shown_with_its_first_places():
    [few], [many] = (
        worded(Notice("read_as", "check it.", "d", f"Place {n}", 2019) for n in range(count)) for count in (9, 204)
    )
    assert shortened(few) == few
    assert "Place 203 2019: check it." in many
    assert shortened(many).endswith("Place 9 2019 and more, which manifest.json lists: check it.")


def test_a_lacking_font_is_named():
    assert not font_warnings(["Dépression", "Łódź"])
    [notice] = font_warnings(["\U00016a70"])  # Tangsa, for which few machines have a font
    assert "Noto Sans Tangsa" in notice.text


@pytest.mark.slow
def test_figures_workbook_and_database(example):
    own = [f"{place}/{name}" for place in ("Juvenia", "Medora", "Senecia") for name in ("causes", "ages", "sources")]
    for name in ("causes", "locations", "ages", "sources", "trend", "map", "overview", *own):
        assert "Simulated data" in (example.results / f"figures/{name}.svg").read_text()
        assert (example.results / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "Senecia" in (example.results / "figures/Senecia/causes.svg").read_text()
    sheet = CalamineWorkbook.from_path(example.results / "burden.xlsx").get_sheet_by_name("ranks").to_python()
    assert [row[5] for row in sheet[1:] if row[5]] == example.rows("ranks").value.dropna().tolist()
    with duckdb.connect(str(example.results / "burden.duckdb"), read_only=True) as database:
        assert {name for (name,) in database.sql("SHOW TABLES").fetchall()} == {
            path.stem for path in example.results.glob("*.csv")
        }


@pytest.mark.slow
def test_the_guide_and_the_data_package_describe_every_table(example):
    package = json.loads((example.results / "datapackage.json").read_text())
    assert {own["path"] for own in package["resources"]} == {path.name for path in example.results.glob("*.csv")}
    types = {"number": "float64", "integer": "Int64", "boolean": "boolean", "string": "str"}
    for resource in package["resources"]:
        assert f"`{resource['path']}`" in (example.results / "README.md").read_text()
        fields = {field["name"]: types[field["type"]] for field in resource["schema"]["fields"]}
        assert list(pd.read_csv(example.results / resource["path"], dtype=fields)) == list(fields)


@pytest.mark.slow
@pytest.mark.on_disk
def test_hostile_names_stay_text(study, tmp_path):
    states = {"states": {"any": {"share": 1, "weight": 0.2}}}
    study.with_population(HOSTILE).set(
        location_labels="as_written", causes=dict.fromkeys(HOSTILE, states), title=HOSTILE[0], save_draws=True
    )
    rows = [f"{place},2019,{sex},20+,{cause},50,1000" for place in HOSTILE for cause in HOSTILE for sex in "mf"]
    study.source("../'s\"", "survey", table(f"{CELL},cause,cases,sample_size", *rows), path="it's [1].csv").run(
        documents=True
    )
    assert set(study.rows().location) == set(HOSTILE) - {"=1+1"} | {"'=1+1"}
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


@pytest.mark.slow
def test_the_findings_name_what_is_lacking_or_withheld(study):
    rows = [
        f"{place},2019,m,{band},G40,{n}" for place, n in (("A", 60), ("B", 90), ("C", 1)) for band in ("0-59", "60+")
    ]
    study.with_population("ABCD").source("d", "deaths", table(f"{CELL},code,deaths", *rows))
    study.set(location_labels="as_written", locations=list("ABCD"), age_groups=[0], min_cell=5).run(documents=True)
    with opened(study) as page:
        findings = page.inner_text("#findings")
        for words in ("no data for D", "withheld for C", "crude", "ran from"):
            assert words in findings
        assert "withheld" in page.inner_text("#table-overview")
