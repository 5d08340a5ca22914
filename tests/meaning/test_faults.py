"""Rule 5: a fault stays where it is, and valid oddities run."""

import pandas as pd
import pytest

from kinds import HEALTH, KINDS, RECORDS, build, figure, over, the_warning, warnings


@pytest.mark.slow
@over(HEALTH)
def test_a_country_without_population_leaves_the_other(study, kind):
    expected = figure(build(study, kind).run(), kind).value
    people = KINDS["population"]()[1]
    study.source("other", "population", people.assign(year=people.location.map({"EST": 2019, "LVA": 2018})))
    study.set(regions={"both": ["EST", "LVA"]}, sensitivity=True, trends=True).run()
    assert "LVA 2019 (given for 2018): there is no population" in study.warnings
    assert (figure(study, kind).value, figure(study, kind, "LVA").status) == (expected, "no_data")
    assert study.row("regions", cause="epilepsy", measure=figure(study, kind).measure).status == "partial"


@pytest.mark.slow
def test_more_cases_than_people_in_one_country(study):
    build(
        study, "registry table", lambda rows: rows.assign(cases=rows.cases.mask(rows.location == "LVA", 200_000))
    ).run()
    assert "LVA 2019 (female 0-19 years): it has more cases than people" in study.warnings
    assert [figure(study, "registry", place).status for place in ("EST", "LVA")] == ["complete", "no_data"]


@pytest.mark.slow
def test_deaths_given_twice_in_one_country(study):
    build(study, "deaths table").source(
        "national", "deaths", KINDS["deaths table"]()[1].query("location == 'LVA'")
    ).run()
    assert "LVA 2019: the sources it and national both hold deaths from G40" in study.warnings
    assert [figure(study, "deaths", place).status for place in ("EST", "LVA")] == ["complete", "no_data"]


@pytest.mark.slow
def test_a_lonely_psu_in_one_country(study):
    def designed(rows):
        return rows.assign(psu=rows.index % 8, stratum=((rows.index % 8 == 0) & (rows.location == "LVA")).astype(int))

    build(study, "survey records", designed).run()
    assert "LVA 2019 (stratum '1')" in the_warning(study)
    assert figure(study, "survey").status == "complete"


@pytest.mark.slow
def test_a_country_that_has_only_other_years_is_named(study):
    build(study, "deaths table", lambda rows: rows.assign(year=rows.location.map({"EST": 2019, "LVA": 2015})))
    assert "LVA: its rows are all for other years" in the_warning(study.set(years=[2019]).run())


@pytest.mark.slow
def test_a_projection_that_lacks_one_population(study):
    build(study, "population", lambda rows: pd.concat([rows, rows[rows.location == "EST"].assign(year=2030)]))
    assert "LVA 2030" in the_warning(study.set(trends={"project_to": [2030]}).run())
    assert set(study.rows("projection").location) == {"EST"}


@pytest.mark.slow
@over(RECORDS)
def test_records_with_no_sex_give_both_sexes_and_neither_alone(study, kind):
    expected = figure(build(study, kind).set(draws=400).run(), kind).value
    build(study, kind, lambda rows: rows.drop(columns="sex"), constants={"sex": "both"}).set(draws=400).run()
    both = figure(study, kind)
    assert (both.value, both.status, warnings(study)) == (pytest.approx(expected, rel=0.1), "complete", [])
    assert study.row(cause="epilepsy", measure=both.measure, location="EST", sex="male").status == "no_data"


@pytest.mark.slow
def test_a_country_with_no_strata_has_the_errors_of_a_survey_with_none(study):
    def designed(rows):
        return rows.assign(psu=rows.index % 8, stratum=pd.Series(rows.index % 2).where(rows.location == "LVA"))

    among_others = build(study, "survey records", designed).read("it", "cases").query("location == 'EST'")
    alone = build(study, "survey records", lambda rows: designed(rows).drop(columns="stratum")).read("it", "cases")
    assert among_others.se.tolist() == alone.query("location == 'EST'").se.tolist()

    build(study, "survey records", lambda rows: designed(rows).assign(stratum=[None] + [1] * (len(rows) - 1)))
    assert "row 2, column stratum: the cell is empty" in study.refusal_of("it")


def test_a_negative_replicate_weight_is_used_as_it_stands(study):
    rows = pd.DataFrame(
        {"ill": [1, 0, 0, 0], "weight": 1, "r1": [-1, 2, 2, 1], "r2": [2, 1, 0, 1], "sex": "f", "age": 30}
    )
    keys = {
        "replicates": {"columns": "r*", "method": "jk2", "centre": "estimate"},
        "cases": {"epilepsy": {"column": "ill"}},
    }
    study.with_population().source("s", "survey", rows, constants={"location": "DEU", "year": 2019}, **keys)
    assert study.read("s", "cases").se.iloc[0] == pytest.approx(((-1 / 4 - 1 / 4) ** 2 + (2 / 4 - 1 / 4) ** 2) ** 0.5)


@pytest.mark.slow
def test_sexes_may_miss_their_total_by_a_little(study):
    build(study, "population", lambda rows: pd.concat([rows, rows[:1].assign(sex="both", population=199_994)])).run()
    assert study.row("population", location="EST").population == 800_000
