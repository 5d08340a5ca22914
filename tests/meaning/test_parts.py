"""Rule 3: a part never passes for the whole."""

import numpy as np
import pandas as pd
import pytest

from dalyflow.tabulate.record_dates import lacking_months
from kinds import HEALTH, PEOPLE, build, figure, over, question, the_warning, warnings
from studies import CELL, table

DATED = ["death records", "claims records", "registry records"]


def statuses(study, kind):
    return [figure(study, kind, place).status for place in ("EST", "LVA")]


@pytest.mark.slow
@over(DATED)
def test_some_months_are_not_the_year(study, kind):
    build(study, kind, lambda rows: rows[(rows.location == "LVA") | (rows.date >= "2019-04")]).run()
    assert "EST 2019 (April to December)" in the_warning(study)
    assert statuses(study, kind) == ["partial", "complete"]
    assert "April to December in 2019" in study.manifest["meanings"]["it"]["months"]


@pytest.mark.slow
@over(DATED)
@pytest.mark.parametrize(("first_month", "shift"), [(4, 3), (10, -3)])
def test_a_year_may_start_in_another_month(study, kind, first_month, shift):
    expected = figure(build(study, kind).run(), kind).value

    def later(rows):
        return rows.assign(date=pd.to_datetime(rows.date) + pd.DateOffset(months=shift))

    build(study, kind, later, year_starts=first_month).run()
    assert (figure(study, kind).year, figure(study, kind).value, warnings(study)) == (2019, expected, [])


def test_a_straddling_year_is_read_only_if_it_is_declared(study):
    assert "`year_starts`" in build(study, "deaths table", lambda rows: rows.assign(year="2019/20")).refusal_of("it")
    study.config["sources"]["it"]["year_starts"] = 4
    assert set(study.read("it", "deaths").year) == {2019}


def test_chance_and_season_are_not_taken_for_missing_months():
    rng, season = np.random.default_rng(1), 1 + 0.3 * np.cos(np.arange(12) * np.pi / 6)
    years = [rng.poisson(mean * season) for mean in (1, 3, 10, 1000) for _ in range(250)]
    assert np.mean([lacking_months(months, days=min(months.sum(), 365)).any() for months in years]) < 0.02
    assert not lacking_months(np.array([500, 0, 0] * 4), days=4).any()
    assert lacking_months(np.array([500, 0, 0] * 3 + [0] * 3), days=3).tolist() == [False] * 9 + [True] * 3
    assert lacking_months(np.array([500] * 11 + [60]), days=340).tolist() == [False] * 11 + [True]


@pytest.mark.slow
@over(HEALTH)
def test_people_of_unknown_sex_are_accounted_for(study, kind):
    whole = figure(build(study, kind).run(), kind).value

    def half_unknown(rows):
        unknown = rows[rows.location == "EST"].assign(sex="unknown")
        if "person" in rows:
            return pd.concat([rows, unknown.assign(person=unknown.person + "x")])
        return pd.concat([rows, unknown.drop_duplicates("age")])

    build(study, kind, half_unknown).run()
    if kind.startswith("death"):  # they are spread over the rest
        assert figure(study, kind).value > 1.2 * whole
        assert "of unknown age or sex" in the_warning(study)
    else:
        assert "lack a sex or an age" in the_warning(study)
        assert statuses(study, kind) == ["partial", "complete"]
        assert "with sex and age" in set(study.rows("attrition").step)


@pytest.mark.slow
def test_a_population_of_unknown_age_is_spread(study):
    build(study, "population", lambda rows: pd.concat([rows, rows[:1].assign(age="unknown", population=4000)])).run()
    assert study.row("population", location="EST", sex="male", age="60+ years").population == PEOPLE + 1000


@over(["deaths table", "survey records", *DATED])
def test_rows_set_aside_are_a_loss(study, kind):
    def spoilt(rows):
        return rows.assign(age=rows.age.astype(str).mask((rows.location == "EST") & (rows.index % 3 == 0), "?"))

    assert "was set aside as invalid" in build(study, kind, spoilt, max_invalid=0.5).run().warnings
    assert statuses(study, kind) == ["partial", "complete"]


@pytest.mark.slow
def test_respondents_who_skipped_are_a_loss_but_children_who_were_not_asked_are_not(study):
    build(study, "survey records", lambda rows: rows.assign(ill=rows.ill.mask(rows.index % 4 == 3))).run()
    assert "EST 2019 (25%) and LVA 2019 (25%)" in the_warning(study)
    assert not warnings(
        build(study, "survey records", lambda rows: rows.assign(ill=rows.ill.mask(rows.age < 20))).run()
    )


@over(["deaths table", *DATED])
def test_one_chapter_is_not_the_cause(study, kind):
    build(study, kind, lambda rows: rows.assign(code="G30")).run()
    assert "hold no code from some chapters" in study.warnings
    measure = "deaths" if kind.startswith("death") else "prevalence"
    assert study.row(cause="dementia", measure=measure, location="EST").status == "partial"


@pytest.mark.slow
@pytest.mark.parametrize(("label", "extra", "status"), [("Total", 0, "no_data"), ("Total", 900, "complete")])
def test_a_total_of_the_listed_causes_is_not_all_deaths(study, label, extra, status):
    build(study, "deaths table", lambda rows: pd.concat([rows, rows.assign(code=label, deaths=rows.deaths + extra)]))
    if extra:
        study.config["sources"]["it"]["ignore"] = ["under_registration"]
    assert study.run().row("mortality", cause="all_causes", measure="deaths", location="EST").status == status


@pytest.mark.slow
@pytest.mark.parametrize("bias", [{"coverage": 0.5}, {"care_seeking": {"mean": 0.5, "sex": "male"}}])
def test_treated_cases_are_not_all_cases(study, bias):
    assert "uncorrected" in figure(build(study, "registry table", bias=bias).run(), "registry table")["flags"]


def test_months_whose_claims_have_no_code_are_lacking(study):
    build(study, "claims records", lambda rows: rows.assign(code=rows.code.mask(rows.date > "2019-11", "")))
    assert "January to October" in the_warning(study.run())


@pytest.mark.slow
def test_a_table_cut_at_a_portals_limit_is_a_part(study):
    rows = [f"DEU,2019,{sex},{age},C{code:02},1" for code in range(12) for sex in "mf" for age in range(20, 80)]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,30,G40,5", *rows[:999]))
    assert "1,000 rows" in study.run().warnings
    study.config["sources"]["d"]["ignore"] = "rows"
    assert "rows" not in study.run().warnings


def test_two_blocks_of_wide_columns_with_the_same_headers_are_refused(study):
    content = table("location,year,age,code,Male,Female,Male,Female", "DEU,2019,60+,G40,1,2,3,4")
    study.with_population()
    assert "two columns called 'Male'" in study.source("d", "deaths", content, wide={"by": "sex"}).refusal_of("d")


@pytest.mark.parametrize(
    ("kind", "column", "values"),
    [("claims records", "DIAGSICH", ["G", "V"]), ("registry records", "DEATHDATE", ["", "2019-02-03"])],
)
def test_an_unread_column_that_takes_cases_away_is_named(study, kind, column, values):
    build(study, kind, lambda rows: rows.assign(**{column: [values[row % 2] for row in rows.index]}))
    assert column in question(study, "unread_column")


def test_a_label_that_names_another_diseases_codes_is_questioned(study):
    content = table(f"{CELL},cause,deaths", '"DEU",2019,both,60+,"Alcohol (F10, G62.1, K70, X45)",90')
    values = {"cause": {"Alcohol (F10, G62.1, K70, X45)": "alcohol_use"}}
    assert "(K70)" in question(study.with_population().source("d", "deaths", content, values=values), "cause_label")


@pytest.mark.slow
def test_new_cases_among_some_of_the_people_stand_for_all(study):
    whole = figure(build(study, "incidence").run(), "incidence")
    part = figure(build(study, "incidence", lambda rows: rows.assign(sample_size=20_000)).run(), "incidence")
    assert part.value == pytest.approx(5 * whole.value)


@pytest.mark.slow
def test_ages_that_only_one_of_two_censuses_has_are_named(study):
    def two_censuses(rows):
        return pd.concat([rows.assign(year=2015, age=rows.age.replace("60+", "60-89")), rows.assign(year=2020)])

    assert "only one has some ages" in build(study, "population", two_censuses).run().warnings


@pytest.mark.slow
@over(["claims records", "registry records", "death records", "survey records", "deaths table"])
def test_rows_below_a_footer_are_a_loss(study, kind):
    build(study, kind)
    lines = (study.folder / "it.csv").read_text().splitlines()
    study.write("it.csv", "\n".join([*lines[:-3], "---", *lines[-3:]]) + "\n")
    assert "rows below the footer of it.csv are not counted" in study.run().warnings
    assert figure(study, kind).status == "partial"
    assert "incomplete" in figure(study, kind).get("flags")
