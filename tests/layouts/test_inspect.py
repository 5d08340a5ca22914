"""`inspect` asks where it cannot know, and shows nobody."""

import pandas as pd
import pytest
import yaml

from dalyflow.cli.inspection import inspection
from dalyflow.core.errors import StudyError
from dalyflow.drafting.folder_draft import drafted_config
from drafts import proposed, with_draft
from kinds import KINDS
from studies import table

CELLS = [(sex, age) for sex in ("male", "female") for age in ("20-39", "40-59", "60-79", "80+")]


def block_of(study, header, *rows):
    return proposed(study.folder / study.write("f.csv", table(header, *rows)))[1]


@pytest.mark.parametrize("name", ["population", "deaths table", "survey records", "claims records", "incidence"])
def test_the_kinds_of_our_own_layouts(study, name):
    kind, rows, _ = KINDS[name]()
    assert proposed(study.folder / study.write("f.csv", rows))[1]["kind"] == kind


def test_a_share_with_no_unit_gets_no_scale(study):
    assert (
        block_of(study, "sex,age,prevalence", *((*cell, 0.3 + at / 10) for at, cell in enumerate(CELLS)))["scale"]
        == "?"
    )


def test_a_yes_or_no_is_no_sample_size(study):
    block = block_of(study, "sex,age,percent,in_sample", *((*cell, 3.5 + at, at % 2) for at, cell in enumerate(CELLS)))
    assert "sample_size" not in block["columns"]


def test_weighted_shares_come_before_their_counts(study):
    rows = [(*cell, 50 + 7 * at, 1000 + at, (50 + 7 * at) / 10 * (1.1, 0.9)[at % 2]) for at, cell in enumerate(CELLS)]
    block = block_of(study, "sex,age,a,b,c", *rows)
    assert (block["columns"], block["scale"]) == ({"prevalence": "c", "sample_size": "b"}, "percent")


def test_numbers_of_age_groups_are_not_taken_for_ages(study):
    block = block_of(study, "sex,agegrp,population", *((sex, at, 1000 + at) for sex in "mf" for at in range(1, 19)))
    assert set(block["values"]["age"].values()) == {"?"}


def test_death_rates_are_not_taken_for_deaths_or_prevalence(study):
    assert block_of(study, "sex,age,suicide rate", *((*cell, 9.5 + at) for at, cell in enumerate(CELLS)))["kind"] == "?"


def test_a_block_that_does_not_run_is_said_not_to(study):
    file = study.folder / study.write(
        "f.csv", table("sex,age,population", *((*cell, -5 - at) for at, cell in enumerate(CELLS)))
    )
    assert "it does not run yet" in "\n".join(inspection(file, None))


def test_a_block_asks_what_a_run_would(study):
    rows = [(*cell, code, 500 + at) for at, cell in enumerate(CELLS) for code in ("G40", "R99")]
    file = study.folder / study.write("f.csv", table("sex,age,code,deaths", *rows))
    with_draft(study, file, {"location": "DEU", "year": 2019, "complete": False})
    del study.config["sources"]["other"]
    assert "[ill_defined]" not in study.asks()
    del study.config["sources"]["file"]["complete"]
    assert "[ill_defined]" in study.asks()


def test_no_block_runs_with_a_question_left(study):
    study.config["sources"]["d"] = block_of(
        study, "sex,age,deaths", *((*cell, 5 + at) for at, cell in enumerate(CELLS))
    )
    assert "'?' from `dalyflow inspect` is still there" in study.with_population().refusal()


@pytest.mark.parametrize("header", [True, False])
def test_no_person_is_shown(study, header):
    people = range(30)
    rows = pd.DataFrame(
        {
            "tunnus": [f"Q{7700 + at}" for at in people],
            "asiakas": [f"Zqx{chr(97 + at % 26)}{at}" for at in people],
            "syntynyt": [f"1943-02-{at % 28 + 1:02}" for at in people],
            "sex": "f",
            "dx": "F32.1",
            "seen": "2019-03-04",
        }
    )
    file = study.folder / study.write("f.csv", pd.concat([rows] * 3).to_csv(index=False, header=header))
    try:
        shown = "\n".join(inspection(file, None))
    except StudyError as error:
        shown = str(error)
    assert ("Add a header row" in shown) != header
    assert not [text for text in ("Q77", "Zqx", "1943") if text in shown]


def test_standardized_figures_and_shortlist_numbers_are_not_guessed_at(study):
    rows = [("Austria", year, 2.5 + year % 3, 8_000_000 + year) for year in (-1000, 1700, 1800, 2015)]
    assert block_of(study, "Entity,Year,Prevalence age-standardized,Population", *rows)["kind"] == "?"
    rows = [(*cell, "098 Suicidio", count) for cell, count in zip(CELLS, (12, 345, 6, "3.145") * 2, strict=True)]
    block = block_of(study, "sex,age,causa,defunciones", *rows)
    assert (block["constants"]["cause"], block["decimal"]) == ("?", "?")


@pytest.mark.parametrize(
    ("kind", "key"), [("registry", "cause"), ("claims", "code"), ("population", "population"), ("incidence", "cases")]
)
def test_a_stated_kind_whose_chief_column_is_missing_is_asked_for(study, kind, key):
    people = [(f"p{i}", *cell, f"2019-03-{i + 10}") for i, cell in enumerate(CELLS)]
    text = table("person,sex,age,date", *people) if kind in ("registry", "claims") else table("sex,age", *CELLS)
    assert f"{key}: '?'" in "\n".join(inspection(study.folder / study.write("f.csv", text), None, kind))


def test_a_long_file_with_a_join_is_read_back_from_its_own_sheet(study, monkeypatch):
    """The answers come first in the folder, before the people whom they are joined to."""
    monkeypatch.setattr("dalyflow.drafting.sample._MOST_ROWS", 40)
    people = [(f"p{i}", *CELLS[i % 8], 1000 + i, i % 5, i % 2) for i in range(60)]
    items = ",".join(f"phq{item}" for item in range(1, 10))
    answers = [(f"p{i}", *((i + item) % 4 for item in range(9))) for i in range(60)]
    study.write("files/answers.csv", table(f"person,{items}", *answers))
    with pd.ExcelWriter(study.folder / "files/people.xlsx") as book:
        for sheet, rows in (("main", people), ("pilot", people[:20])):
            respondents = pd.DataFrame(rows, columns=["person", "sex", "age", "weight", "stratum", "psu"])
            respondents.to_excel(book, sheet_name=sheet, index=False)
    config, sources, _ = drafted_config(study.folder / "files", study.folder)
    assert sources == 1
    assert "uses 60 of 60 rows" in config


def claims_in(study, name, people, header="person,date,code,setting"):
    rows = [(f"p{i}", f"2019-{1 + i % 12:02}-{day}", "F32.1", "outpatient") for i in people for day in (13, 23)]
    study.write(f"files/{name}.csv", table(header, *rows))


def members_in(study, name, year):
    rows = [(f"p{i}", CELLS[i % 8][0], 20 + i, year, 12) for i in range(60)]
    study.write(f"files/{name}.csv", table("person,sex,age,year,months", *rows))


def sources_drafted(study):
    return yaml.safe_load(drafted_config(study.folder / "files", study.folder)[0])["sources"]


@pytest.mark.parametrize(
    ("people", "header", "is_asked"),
    [
        (range(30, 60), "person,date,code,setting", True),
        (range(30), "person,date,icd,setting", True),
        (range(30, 60), "person,date,icd,setting", False),
    ],
)
def test_claims_that_may_be_parts_of_one_table_are_asked_about(study, people, header, is_asked):
    claims_in(study, "a", range(30))
    claims_in(study, "b", people, header)
    paths = [block["path"] for block in sources_drafted(study).values()]
    assert paths == (["?", "?"] if is_asked else ["files/a.csv", "files/b.csv"])


def test_a_second_file_of_members_does_not_vanish(study):
    claims_in(study, "claims", range(30))
    members_in(study, "members_2018", 2018)
    members_in(study, "members_2019", 2019)
    found = [block["enrolment"]["path"] for block in sources_drafted(study).values()]
    assert found == ["files/members_2018.csv", "files/members_2019.csv"]


@pytest.mark.parametrize("second", ["condition_occurrence_2", "more"])
def test_a_further_file_of_an_omop_table_does_not_vanish(study, second):
    header = "condition_occurrence_id,person_id,condition_concept_id,condition_start_date,visit_occurrence_id"
    for name in ("condition_occurrence", second):
        study.write(f"files/{name}.csv", table(header, *((i, i, 440383, "2019-03-14", i) for i in range(9))))
    config = drafted_config(study.folder / "files", study.folder)[0]
    [block] = yaml.safe_load(config)["sources"].values()
    assert block["path"] == ("files/condition_occurrence.csv" if second == "more" else "?")
    assert f"files/{second}.csv" in config.partition("# Not used")[2]
