"""A doubt stops the figure: what a question holds back, and what it leaves."""

import pandas as pd
import pytest

from dalyflow.audit.headline import headline
from kinds import HEALTH, TREATED, build, over
from studies import CELL, population, table

BANDS = ("0-19", "20-39", "40-59", "60+")


def complete_rows(study, question):
    """The rows of every result that are `complete`, and that are for the part in question or hold it."""
    follows = {"prevalence": ["prevalence", "yld", "daly"], "deaths": ["deaths", "yll", "daly"]}
    follows |= {"yld": ["yld", "daly"], "incidence": ["yld", "daly"]}
    found = []
    for path in study.results.glob("*.csv"):
        rows = pd.read_csv(path, keep_default_na=False)
        if "status" not in rows or "location" not in rows:
            continue
        places = [question.location, "Both"]
        about = rows.location.isin(places) | rows.get("reference", rows.location).isin(places)
        about &= (rows.year == question.year) | (rows.get("from_year", rows.year) == question.year)
        about &= rows.cause.isin([question.cause, "neurological", "mns", "all"]) if "cause" in rows else True
        about &= rows.measure.isin([*follows[question.measure], "cases"]) if "measure" in rows else True
        found += [(path.name, row) for row in rows[about & (rows.status == "complete")].itertuples()]
    return found


def doubted_in_latvia(rows):

    return rows.assign(status=(rows.location == "LVA").map({True: "provisional", False: ""}))


@over([kind for kind in HEALTH if not kind.endswith("records")])
def test_no_row_is_complete_while_a_question_about_it_is_open(study, kind):
    build(study, kind, doubted_in_latvia).set(regions={"Both": ["EST", "LVA"]}, causes=["epilepsy"], min_cell=5)
    assert "[quality_marks]" in study.asks()
    questions = study.rows("questions")
    assert set(questions.location) == {"LVA"}
    assert [row for question in questions.itertuples() for row in complete_rows(study, question)] == []
    assert study.rows(location="LVA").value.isna().all()
    held = study.rows(location="EST").value

    study.config["sources"]["it"]["ignore"] = ["status"]
    assert not study.asks()
    assert study.rows("questions").empty
    assert [row for question in questions.itertuples() for row in complete_rows(study, question)]
    assert study.rows(location="EST").value.tolist() == pytest.approx(held.tolist(), nan_ok=True)
    assert study.manifest["answers"] == {"it": ["status"]}


def cases(place, year, share, cause="autism"):
    return [
        f"{place},{year},{sex},{band},{cause},{round(share * 5000) + number},5000"
        for sex in "mf"
        for number, band in enumerate(BANDS)
    ]


def survey(*rows):
    return table(f"{CELL},cause,cases,sample_size", *rows)


@pytest.mark.slow
def test_no_other_year_source_or_fallback_stands_in(study):
    study.with_population(years=[2015, 2016, 2022, 2023]).set(years=[2015, 2016, 2022, 2023])
    study.source("waves", "survey", survey(*cases("DEU", 2015, 0.01), *cases("DEU", 2022, 0.2)))
    study.source("other", "survey", survey(*cases("DEU", 2015, 0.011), *cases("DEU", 2022, 0.012)))
    study.source("outside", "survey", survey(*cases("DEU", 2022, 0.009)), role="fallback")
    assert "[ranges] Source waves, autism, DEU 2022" in study.asks()
    rows = study.rows(cause="autism", measure="prevalence", sex="both", age="all ages", metric="number")
    assert rows.status.tolist() == ["complete", "complete", "no_data", "no_data"]
    assert rows["flags"].str.contains("held_back").tolist() == [False, False, True, True]
    assert rows.value.iloc[1] == pytest.approx(0.0108 * 4e6, rel=0.1)
    assert study.rows("questions").year.tolist() == [2022, 2023]
    assert study.row("basis", cause="autism", measure="yld", year=2023).missing == "an answer to a question"
    assert "ignore: [ranges]" in "\n".join(headline(study.results))


def test_the_questions_of_all_stages_come_at_once(study):
    study.with_population().source(
        "d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,70,G40,2.5", "DEU,2019,m,70,R99,4")
    )
    said = study.source("s", "survey", survey(*cases("DEU", 2019, 0.2))).refusal()
    assert [name for name in ("fractions", "ranges", "ill_defined") if f"[{name}]" not in said] == []
    assert not study.results.exists()


def test_a_doubted_population_holds_back_its_year(study):
    people = pd.read_csv(study.folder / study.write("p.csv", population(years=[2018, 2019])))
    study.source("people", "population", people.assign(status=people.year.map({2018: "", 2019: "provisional"})))
    deaths = table(f"{CELL},code,deaths", "DEU,2018,m,70,G40,9", "DEU,2019,m,70,G40,8")
    assert "[quality_marks] Source people, DEU 2019" in study.source("d", "deaths", deaths).asks()
    assert study.value("epilepsy", "deaths", year=2018) == 9
    assert study.rows(year=2019).value.isna().all()
    assert set(study.rows("population").year) == {2018}


@pytest.mark.slow
def test_the_report_lists_the_questions(study):
    build(study, "deaths table", doubted_in_latvia).run(documents=True)
    page = (study.results / "report.html").read_text()
    assert "<code>quality_marks</code>" in page and "ignore: [status]" in page


def register(first, count):
    rows = [
        f"{first + number},{'mf'[number % 2]},{20 + number % 60},F20,2019-{1 + number % 12:02}-01"
        for number in range(count)
    ]
    return table("person,sex,age,code,date", *rows)


@pytest.mark.slow
def test_the_halves_of_a_register_are_asked_about_and_then_added(study):
    keys = {"constants": {"location": "DEU"}, "bias": TREATED, "count": "in_year"}
    study.with_population().set(min_cell=0)
    study.source("north", "registry", register(0, 1200), **keys).source(
        "south", "registry", register(5000, 2000), **keys
    )
    assert "[parts] Source north" in study.asks()
    del study.config["sources"]["south"]
    study.config["sources"]["north"]["path"] = ["north.csv", "south.csv"]
    assert study.run().value("schizophrenia", "prevalence") == pytest.approx(3200 / 0.8, rel=0.05)


@pytest.mark.slow
def test_a_file_that_where_passes_over_is_asked_about(study):
    for year, label in ((2018, "resident"), (2019, "Einwohner")):
        study.write(f"d{year}.csv", table(f"{CELL},code,deaths,wer", f"DEU,{year},m,70,G40,9,{label}"))
    study.with_population(years=[2018, 2019]).source("d", "deaths", path="d2*.csv", where={"wer": "resident"})
    assert "[files] Source d, DEU: no row of d2019.csv" in study.asks()
    study.config["sources"]["d"]["where"] = {"wer": ["resident", "Einwohner"]}
    assert study.run().value("epilepsy", "deaths", year=2019) == 9


def with_members(study, members, **keys):
    claims = table(
        "person,date,code,setting", *(f"{number},2019-{1 + number % 12:02}-03,G40,inpatient" for number in range(12))
    )
    enrolment = {"path": study.write("members.csv", members)}
    study.with_population().set(min_cell=0)
    return study.source("c", "claims", claims, enrolment=enrolment, constants={"location": "DEU"}, bias=TREATED, **keys)


@pytest.mark.slow
def test_an_age_that_never_advances_is_asked_about(study):
    members = pd.DataFrame({"person": range(2000), "sex": "f", "age": 35, "start": "2009-07-01"})
    assert "[static_ages]" in with_members(study, members).asks()
    assert not with_members(study, members.drop(columns="age").assign(birth_date="1974-03-01")).asks()
    assert study.row("sources", sex="female", age="40-59 years").observed == 12 / 2000
    assert not with_members(study, members.assign(start="2018-07-01")).asks()


@pytest.mark.slow
def test_the_same_months_twice_are_asked_about(study):
    members = pd.DataFrame({"person": range(2000), "sex": "f", "age": 35, "year": 2019, "months": [12, 5] * 1000})
    assert (
        "[months_twice]"
        in with_members(study, pd.concat([members.assign(months=5)] * 2), min_enrolment_days=270).asks()
    )
    with_members(study, pd.concat([members] * 2), min_enrolment_days=270)
    study.config["sources"]["c"]["enrolment"]["sql"] = "SELECT DISTINCT * FROM raw"
    assert study.run().row("sources", sex="female", age="20-39 years").observed == 6 / 1000


@pytest.mark.slow
def test_treated_cases_beside_a_survey_take_its_level(study):
    study.with_population().source("s", "survey", survey(*cases("DEU", 2019, 0.01)))
    study.source("c", "registry", survey(*cases("DEU", 2019, 0.002)), bias={"completeness": 0.9}).run()
    row = study.row(cause="autism", measure="prevalence")
    assert (row.status, row.value) == ("complete", pytest.approx(0.0103 * 4e6, rel=0.05))


def test_treated_cases_alone_have_no_rank(study):
    study.with_population().source("s", "survey", survey(*cases("DEU", 2019, 0.01)))
    study.source("c", "registry", survey(*cases("DEU", 2019, 0.004, "epilepsy"))).run()
    ranks = study.rows("ranks", sex="both", measure="yld").set_index("cause").status
    assert ranks.to_dict() == {"autism": "complete", "epilepsy": "no_data"}


@pytest.mark.slow
def test_a_small_district_beside_larger_ones_raises_no_question(study):
    people = [
        f"{place},2019,{sex},{band},{size}"
        for place, size in (("Town", 40_000), ("Isle", 60))
        for sex in "mf"
        for band in BANDS
    ]
    study.source("people", "population", table(f"{CELL},population", *people)).set(location_labels="as_written")
    study.source("d", "deaths", table(f"{CELL},code,deaths", "Town,2019,m,60+,G40,9", "Isle,2019,m,20-39,G40,2"))
    study.source("s", "survey", survey("Town,2019,m,20+,schizophrenia,9,2000", "Isle,2019,m,20+,schizophrenia,2,20"))
    assert not study.asks()


@pytest.mark.slow
def test_deaths_too_few_to_be_all_are_a_part(study):
    rates = {"0-19": 2e-4, "20-39": 3e-4, "40-59": 1e-3, "60+": 0.02}
    rows = [
        f"DEU,2019,{sex},{band},{code},{round(rate * 5e5 * share)}"
        for sex in "mf"
        for band, rate in rates.items()
        for code, share in (("X70", 0.01), ("I21", 0.99))
    ]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), complete=True)
    part = study.set(causes=["self_harm"]).run().row(cause="self_harm", measure="deaths")
    assert part.status == "partial"
    study.config["sources"]["d"]["bias"] = {"completeness": 0.4}
    whole = study.run().row(cause="self_harm", measure="deaths")
    assert (whole.status, whole.value) == ("complete", pytest.approx(part.value / 0.4))


@pytest.mark.slow
def test_a_warning_about_a_figure_shows_in_its_basis(study):
    rows = [f"DEU,2019,{sex},{band},G40,{20 + number}" for sex in "mf" for number, band in enumerate(BANDS)]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), complete=False)
    assert study.run().row("basis", cause="epilepsy", measure="deaths").rating == "high"
    study.write("d.csv", table(f"{CELL},code,deaths", *rows, "DEU,2019,m,60+,R99,30"))
    basis = study.run().row("basis", cause="epilepsy", measure="deaths")
    assert (basis.checks, basis.rating) == ("as_coded", "moderate")


def test_an_age_groups_rate_is_over_the_people_covered(study):
    rows = [f"DEU,2019,{sex},{band},autism,0.01" for sex in "mf" for band in ("30-39", "40-59", "60+")]
    study.with_population().source("p", "prevalence", table(f"{CELL},cause,prevalence", *rows), relative_error=0).run()
    row = study.row(cause="autism", measure="prevalence", age="20-39 years", metric="rate")
    assert (row.status, row.value) == ("partial", pytest.approx(1000))


@pytest.mark.slow
def test_a_region_of_unlike_parts_is_partial(study):
    study.with_population(["DEU", "AUT"]).set(regions={"Both": ["DEU", "AUT"]}, causes=["autism"])
    study.source("s", "survey", survey(*cases("DEU", 2019, 0.01), *cases("AUT", 2019, 0.012)))
    deaths = [f"DEU,2019,{sex},{band},autism,1" for sex in "mf" for band in BANDS]
    regions = study.source("d", "deaths", table(f"{CELL},cause,deaths", *deaths)).run().rows("regions")
    assert set(regions.status[regions["flags"].str.contains("unlike_parts")]) == {"partial", "no_data"}


def deaths_of(*rows):
    return table(f"{CELL},code,deaths", *rows)


@pytest.mark.slow
def test_deaths_given_twice_are_kept_in_one_source(study):
    study.with_population().source("a", "deaths", deaths_of("DEU,2019,m,70,G40,9"))
    study.source("b", "deaths", deaths_of("DEU,2019,m,70,G40,9", "DEU,2019,m,70,G20,5"))
    assert "[given_twice]" in study.asks()
    study.config["sources"]["b"]["where"] = {"code": "G20"}
    assert [study.run().value(cause, "deaths") for cause in ("epilepsy", "parkinsons")] == [9, 5]


@pytest.mark.slow
def test_a_year_with_no_population_is_left_out_of_the_years(study):
    study.with_population().source("d", "deaths", deaths_of("DEU,2019,m,70,G40,9", "DEU,2021,m,70,G40,8"))
    assert "[no_population] DEU 2021" in study.asks()
    assert not study.set(years=[2019]).asks()
    assert study.value("epilepsy", "deaths") == 9


@pytest.mark.slow
def test_codes_from_before_icd9_are_given_their_own_lists(study):
    study.with_population(years=[1975]).source("d", "deaths", deaths_of("DEU,1975,m,70,342,9", "DEU,1975,m,70,345,4"))
    assert "[code_revision]" in study.asks()
    study.config["sources"]["d"]["code_system"] = "other"
    study.set(causes={"parkinsons": {"codes": {"other": ["342"]}}})
    assert study.run().value("parkinsons", "deaths") == 9


@pytest.mark.slow
def test_a_wide_band_with_no_pattern_keeps_its_deaths(study):
    study.with_population().source("d", "deaths", deaths_of("DEU,2019,m,20+,C34,90"))
    study.set(causes={"lung_cancer": {"codes": {"icd10": ["C34"]}}})
    said = study.asks()
    assert "[age_pattern]" in said and "age_groups" not in said
    study.config["sources"]["d"]["ignore"] = ["age_pattern"]
    assert study.run().value("lung_cancer", "deaths") == pytest.approx(90)


def of_many_years(rows):
    return rows.assign(date=(2010 + rows.index % 10).astype(str) + rows.date.str[4:])


@pytest.mark.slow
def test_exits_are_judged_in_each_location(study):
    def only_estonians_leave(rows):
        leaves = (rows.location == "EST") & (rows.index % 5 == 0)
        return of_many_years(rows).assign(end=leaves.map({True: "2019-12-30", False: ""}))

    assert "[exits] Source it, LVA 2019" in build(study, "registry records", only_estonians_leave).asks()
    assert study.value("epilepsy", "prevalence", location="EST") == pytest.approx(sum(range(40, 48)) / 0.8, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "column", "cells"),
    [
        ("registry records", "DODSDAT", ["2020-02-01", "", ""]),
        ("survey records", "weight_part2", [0, 2, 4]),
        ("claims records", "condition_status_concept_id", [32893, 32899, 32893]),
    ],
)
def test_an_unread_column_that_would_change_the_figure_is_asked_about(study, kind, column, cells):
    build(study, kind, lambda rows: rows.assign(**{column: [cells[row % 3] for row in rows.index]}))
    assert f"ignore: [{column}]" in study.asks()


@pytest.mark.slow
@pytest.mark.parametrize("years", [3, 5])
def test_a_year_that_holds_several_is_held_back_and_the_others_are_whole(study, years):
    rows = [
        f"DEU,{year},{sex},{band},G40,{(12 + number) * times}"
        for year, times in ((2018, 1), (2019, years))
        for sex in "mf"
        for number, band in enumerate(BANDS)
    ]
    study.with_population(years=[2018, 2019]).source("d", "deaths", deaths_of(*rows))
    assert "[pooled_years] Source d, DEU 2019" in study.asks()
    whole = study.row(cause="epilepsy", measure="deaths", year=2018)
    assert (whole.status, whole.value) == ("complete", 108)


@pytest.mark.slow
def test_confirming_the_deaths_does_not_confirm_a_population_in_thousands(study):
    people = [f"DEU,2019,{sex},{band},{9000 + 700 * number}" for sex in "mf" for number, band in enumerate(BANDS)]
    study.source("people", "population", table(f"{CELL},population", *people))
    study.source("d", "deaths", deaths_of("DEU,2019,m,70,G40,900"), ignore=["ranges"])
    assert "[ranges] Source people" in study.asks()


@pytest.mark.slow
def test_new_cases_of_half_a_year_are_not_published_as_the_years(study):
    def latvia_ends_in_july(rows):
        return rows[(rows.location == "EST") | (rows.date < "2019-08")]

    build(study, "registry records", latvia_ends_in_july, count="mid_year").set(min_cell=0).run()
    assert set(study.rows("registry_incidence").location) == {"EST"}
    assert study.row(cause="epilepsy", measure="prevalence", location="LVA").status == "complete"
    study.config["sources"]["it"]["ignore"] = ["months"]
    assert set(study.run().rows("registry_incidence").location) == {"EST", "LVA"}
