"""Rule 2: what the file states is used or asked about."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dalyflow.core.icd import Code
from dalyflow.ingest.column_topics import Topic, topic_of
from dalyflow.settings import code_lists
from dalyflow.validate.column_checks import patterns
from kinds import KINDS, PEOPLE, TABLES, build, figure, held_back, over, question, the_warning, warnings
from studies import CELL, population, table


@pytest.mark.slow
@over(KINDS)
def test_one_state_is_not_the_country(study, kind):
    def in_one_county(rows):
        rows = pd.concat([rows] * (3 if kind == "death records" else 1), ignore_index=True)
        if "person" in rows:
            rows["person"] = rows.index
        return rows.assign(County=rows.location.map({"EST": "Tartu", "LVA": "All"}))

    answered = ["ranges"] if kind == "death records" else []  # three times the deaths are too many
    build(study, kind, in_one_county, ignore=answered).run()
    assert "EST ('Tartu'): in it.csv, column County names one part" in study.warnings
    assert [figure(study, kind, place).status for place in ("EST", "LVA")] == ["partial", "complete"]
    assert "County" not in build(study, kind, in_one_county, ignore=["county", *answered]).run().warnings


@pytest.mark.slow
@over(KINDS)
def test_a_constant_does_not_silently_override_the_file(study, kind):
    def with_country(rows):
        return rows[rows.location == "LVA"].rename(columns={"location": "Country"})

    build(study, kind, with_country, constants={"location": "EST"}).set(locations=["EST"])
    assert "column Country says 'LVA', but `constants`" in question(study, "other_cell")
    study.config["sources"]["it"]["ignore"] = ["Country"]
    assert (study.asks(), figure(study, kind).status) == ("", "complete")


@pytest.mark.slow
@over(TABLES)
def test_bounds_are_not_summed_and_marked_figures_are_held_back(study, kind):
    def three_times(rows):
        return pd.concat(rows.assign(estimate=bound) for bound in ("central", "lower", "upper"))

    assert "differ in estimate" in build(study, kind, three_times).refusal()

    build(study, kind, lambda rows: rows.assign(OBS_STATUS=rows.location.map({"EST": "P", "LVA": "A"}))).run()
    assert "EST 2019 ('P')" in the_warning(study)
    assert held_back(study, kind) == [True, False]


@pytest.mark.slow
@over(TABLES)
def test_a_stated_unit_of_thousands_is_used(study, kind):
    expected = figure(build(study, kind).run(), kind).value

    def in_thousands(rows):
        counts = rows.columns.intersection(["population", "deaths", "cases", "sample_size"])
        return rows.assign(**{count: rows[count] / 1000 for count in counts}, unit="Thousands")

    assert figure(build(study, kind, in_thousands).run(), kind).value == pytest.approx(expected)
    assert "column unit says thousands, so the figures were read as such" in the_warning(study)
    assert study.manifest["meanings"]["it"]["unit"] == "thousands"


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"prevalence": "0.5%"}, {}),
        ({"prevalence": 0.5, "Unit": "Per cent"}, {}),
        ({"prevalence": 500, "UOM": "Rate per 100,000"}, {}),
        ({"Cases per 1,000": 5}, {"columns": {"prevalence": "Cases per 1,000"}}),
    ],
)
def test_the_unit_of_a_prevalence_is_used(study, columns, keys):
    build(study, "prevalence", lambda rows: rows.drop(columns="cases").assign(**columns), **keys)
    assert study.read("it", "cases").prevalence.tolist() == pytest.approx([0.005] * 16)


@pytest.mark.parametrize(
    ("kind", "columns", "says"),
    [
        ("prevalence", {"Measure": "Incidence"}, "the figures are incidence, but they are read as prevalence"),
        ("incidence", {"indicator": "Prevalent cases", "duration": 10}, "the figures are prevalence"),
        ("deaths table", {"deaths": 1.5, "unit": "per 100 000"}, "rates or shares, but they are read as counts"),
        ("population", {"unit": ["persons", "thousands"] * 8}, "in several units"),
    ],
)
def test_a_contradiction_stops_the_run(study, kind, columns, says):
    assert says in build(study, kind, lambda rows: rows.assign(**columns)).refusal()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "columns", "says", "check"),
    [
        ("survey table", {"period": "lifetime"}, "the period 'lifetime'", "longer_period"),
        ("prevalence", {"type": "Age-adjusted prevalence"}, "standardized for age", "other_measure"),
        ("prevalence", {"lower_ci": 1}, "may hold the error", "unread_column"),
        ("deaths table", {"period": "2015-2019"}, "names several years", "pooled_years"),
        ("population", {"variant": "High"}, "is a variant", "other_measure"),
        ("registry table", {"insured": 5000, "enrolled": 5000}, "may hold the denominator", "unread_column"),
        ("registry records", {"date_of_death": "2019-12-31"}, "when people left or died", "unread_column"),
        ("claims records", {"claim_status": "Denied"}, "void or unconfirmed", "unread_column"),
        ("survey records", {"cluster": lambda rows: rows.index % 9}, "may hold the design", "unread_column"),
        ("death records", {"age_unit": "days"}, "ages in months or days", "unread_column"),
    ],
)
def test_a_doubt_is_put_to_the_user(study, kind, columns, says, check):
    assert says in question(build(study, kind, lambda rows: rows.assign(**columns)), check)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "says"), [({"month": "January"}, "1 of 12 months"), ({"risk": "Alcohol use"}, "names one part")]
)
def test_a_column_that_names_a_part_is_flagged(study, columns, says):
    assert says in build(study, "deaths table", lambda rows: rows.assign(**columns)).run().warnings
    assert "incomplete" in figure(study, "deaths table")["flags"]


@pytest.mark.slow
def test_a_title_is_read(study):
    build(study, "population", lambda rows: "Population (in thousands), 31 December\n\n" + rows.to_csv(index=False))
    assert "a title or footnote says thousands" in question(study, "unclear_unit")
    assert "`constants: {reference_date: 12-31}`" in question(study, "reference_date")


@pytest.mark.slow
@pytest.mark.parametrize(("day", "other_year"), [("12-31", 2018), ("1 January", 2020)])
def test_a_population_is_moved_to_mid_year(study, day, other_year):
    def two_counts(rows):
        return pd.concat([rows, rows.assign(year=other_year, population=1.1 * PEOPLE)])

    build(study, "population", two_counts, constants={"reference_date": day}).run()
    assert study.row("population", location="EST").population == pytest.approx(8 * 1.05 * PEOPLE)
    assert not warnings(study)


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("OBS_STATUS", Topic.mark),
        ("Marital status", Topic.subgroup),
        ("Residence State", Topic.place),
        ("SDMVPSU", Topic.design),
        ("TIME_PERIOD", Topic.year),
        ("statement", None),
    ],
)
def test_topics(name, topic):
    assert topic_of(name) == topic


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("Cases per 100 000", ["per_100000"]),
        ("per_1000", ["per_1000"]),
        ("Persons ('000)", ["thousands"]),
        ("Lower 95% CI", []),
        ("Year 2000", []),
    ],
)
def test_units(text, units):
    assert patterns.said(patterns.UNITS, text) == units


def numbered_ages(*numbers):
    """Each row once for each of these numbers in place of its age."""
    return lambda rows: pd.concat(rows.drop_duplicates(["location", "sex"]).assign(age=age) for age in numbers)


def named_alzheimer(rows):
    return rows.drop(columns="code").assign(**{"Leading cause": "Alzheimer disease (G30)"})


def with_death_dates(rows):
    return rows.assign(end=pd.Series("2019-12-30", rows.index[:9]), dod=pd.Series("2019-12-31", rows.index[5:20]))


@pytest.mark.parametrize(
    ("kind", "spoil", "keys", "says", "check"),
    [
        ("survey table", numbered_ages(1, 2, 3, 4, 5), {}, "may be codes of age groups", "age_codes"),
        ("deaths table", numbered_ages(0, 1, 5, 10, 15, 20, 25), {}, "read as single years, not bands", "age_codes"),
        (
            "survey records",
            lambda rows: rows.assign(age=rows.age.mask(rows.index % 50 == 0, 99)),
            {},
            "96 to 99",
            "age_codes",
        ),
        (
            "survey table",
            lambda rows: rows[rows.age == "60+"].assign(age="Total"),
            {},
            "applied to children too",
            "survey_ages",
        ),
        ("survey table", lambda rows: rows.assign(Percent=0.9), {}, "seem to be unweighted", "unweighted_counts"),
        (
            "deaths table",
            lambda rows: rows.assign(year="2018-20"),
            {"values": {"year": {"2018-20": 2019}}},
            "several years",
            "pooled_years",
        ),
        (
            "deaths table",
            lambda rows: "Deaths, 2017-2019\n\n" + rows.drop(columns="year").to_csv(index=False),
            {"constants": {"year": 2019}},
            "a title or footnote names several years",
            "pooled_years",
        ),
        (
            "registry records",
            lambda rows: rows.assign(verificationStatus="refuted"),
            {},
            "void or unconfirmed",
            "unread_column",
        ),
        (
            "death records",
            lambda rows: rows.rename(columns={"person": "eid"}).iloc[[0, *rows.index]],
            {},
            "several rows",
            "unread_column",
        ),
        (
            "claims records",
            lambda rows: rows.assign(PRCDR_1="3404"),
            {"columns": {"code": ["code", "PRCDR_1"]}},
            "no diag",
            "column_use",
        ),
        (
            "survey table",
            lambda rows: rows.assign(RSE=0.2),
            {"columns": {"standard_error": "RSE"}},
            "no standard error",
            "column_use",
        ),
        (
            "survey table",
            lambda rows: rows.assign(cases=rows.cases * 50, sample_size=PEOPLE),
            {},
            "seem to be weighted",
            "unweighted_counts",
        ),
        (
            "survey table",
            lambda rows: rows,
            {"period": "point", "bias": {"period_ratio": 2}},
            "is the cause's own",
            "two_periods",
        ),
        (
            "claims records",
            lambda rows: rows.assign(CLM_ADJSMT_TYPE_CD=rows.index % 2),
            {},
            "void or unconfirmed",
            "unread_column",
        ),
        ("death records", lambda rows: rows.assign(birth_date="1900-01-01"), {}, "on the eve of 1900", "age_codes"),
        (
            "survey records",
            lambda rows: rows.assign(a=1 + rows.index % 4, b=1),
            {"cases": {"epilepsy": {"items": ["a", "b"], "at_least": 3}}},
            "`offset: -1`",
            "survey_answers",
        ),
        (
            "death records",
            lambda rows: rows.assign(ager27=rows.age // 5),
            {"columns": {"age": "ager27"}},
            "codes of age groups",
            "age_codes",
        ),
        (
            "survey records",
            lambda rows: rows.assign(age=1 + rows.index % 6),
            {"values": {"age": {code: f"{code}0-{code}9" for code in range(1, 6)}}},
            "has 6 among codes",
            "age_codes",
        ),
        (
            "prevalence",
            lambda rows: rows.drop(columns="cause").assign(Condition="Mood and anxiety disorders"),
            {"constants": {"cause": "anxiety"}},
            "names another disorder",
            "cause_label",
        ),
        (
            "prevalence",
            lambda rows: rows.assign(Indicator="Use of health services"),
            {},
            "people in care",
            "treated_prevalence",
        ),
        (
            "deaths table",
            lambda rows: rows.assign(deaths=[120, 2.336] * 8),
            {"decimal": "."},
            "separator of thousands",
            "fractions",
        ),
        (
            "prevalence",
            lambda rows: rows[rows.age == "60+"].assign(age="all ages", Indicator="Epilepsy (18+ yrs)"),
            {},
            "names other ages",
            "other_cell",
        ),
        (
            "prevalence",
            lambda rows: rows.drop(columns="cases").assign(val=0.005, metric="Percent"),
            {"columns": {"prevalence": "val"}, "scale": "percent"},
            "`format: gbd_results`",
            "unclear_unit",
        ),
        (
            "prevalence",
            lambda rows: rows.assign(sex_name=rows.sex.map({"male": "F", "female": "M"})),
            {},
            "the other sex",
            "column_use",
        ),
        (
            "population",
            lambda rows: rows.rename(columns={"population": "POP2010"}),
            {"columns": {"population": "POP2010"}},
            "another year",
            "other_cell",
        ),
        (
            "population",
            lambda rows: rows.assign(DATAFLOW="ESTAT:DEMO_PJAN(1.0)"),
            {},
            "reference_date: 01-01",
            "reference_date",
        ),
        (
            "registry records",
            lambda rows: with_death_dates(rows).drop(columns="dod").assign(vital_status="Dead"),
            {},
            "as dead",
            "unread_column",
        ),
        (
            "prevalence",
            lambda rows: rows[rows.age == "60+"].assign(age="all ages", list_type="18OV"),
            {},
            "names other ages",
            "other_cell",
        ),
        (
            "prevalence",
            lambda rows: rows.assign(indicator="Epilepsy among drinkers"),
            {},
            "among some people only",
            "other_denominator",
        ),
        (
            "survey records",
            lambda rows: rows.assign(hh_weight=rows.weight),
            {"columns": {"weight": "hh_weight"}},
            "the weight of households",
            "column_use",
        ),
        (
            "survey records",
            lambda rows: rows.assign(ill___1=rows.ill, form_complete=2 * (rows.index % 3 > 0)),
            {"cases": {"epilepsy": {"column": "ill___1"}}},
            "marks unfinished forms",
            "other_denominator",
        ),
        (
            "deaths table",
            lambda rows: rows.assign(deaths=rows.deaths.mask(rows.age == "0-19", 9999)),
            {},
            "are 9999",
            "count_codes",
        ),
        (
            "registry records",
            lambda rows: rows.assign(merged=rows.index % 5 == 0),
            {},
            "as copies or deleted",
            "unread_column",
        ),
        (
            "survey records",
            lambda rows: rows.assign(a=rows.index % 4, b=rows.index % 4, c=rows.index % 4, d=3 - rows.index % 4),
            {"cases": {"epilepsy": {"items": list("abcd"), "range": [0, 3], "at_least": 9}}},
            "answers to d fall",
            "survey_answers",
        ),
        ("death records", lambda rows: rows.assign(recwt=2), {}, "how many people a row stands for", "unread_column"),
        (
            "incidence",
            lambda rows: rows.assign(person_years=20_000),
            {},
            "may hold the people at risk",
            "unread_column",
        ),
        ("registry records", with_death_dates, {}, "column dod is not read", "unread_column"),
        (
            "registry records",
            lambda rows: with_death_dates(rows).assign(end="9999-12-31"),
            {},
            "dod is not read",
            "unread_column",
        ),
        (
            "claims records",
            lambda rows: rows.assign(code=rows.code.mask(rows.index < 9, "G40.P")),
            {},
            "no subcode",
            "code_suffix",
        ),
    ],
)
@pytest.mark.slow
def test_a_figure_that_is_not_what_it_seems(study, kind, spoil, keys, says, check):
    assert says in question(build(study, kind, spoil, **keys), check)


@pytest.mark.parametrize(
    ("kind", "spoil", "keys", "says"),
    [
        (
            "survey records",
            lambda rows: rows.assign(year=2019 + (rows.index % 25 == 0)),
            {},
            "2020: the year has far fewer respondents",
        ),
        ("deaths table", named_alzheimer, {"constants": {"cause": "dementia"}}, "(F00-F03 absent)"),
        (
            "death records",
            lambda rows: pd.concat([rows] * 2 + [rows[:5].assign(date="2018-06-01")]).drop(columns="person"),
            {"ignore": ["copies", "ranges"]},
            "2018: the year has far fewer deaths",
        ),
        ("incidence", lambda rows: rows.assign(reporting_rate=55), {}, "not all were reported"),
        ("claims records", lambda rows: rows.assign(discharge_date="2020-01-05"), {}, "run into a later year"),
        ("deaths table", lambda rows: rows.assign(leading_cause="Epilepsy"), {}, "has leading causes"),
        (
            "claims records",
            lambda rows: rows.assign(date="2019-07-01", setting="outpatient"),
            {"ignore": ["ranges"]},
            "bear one date",
        ),
    ],
)
@pytest.mark.slow
def test_a_part_that_seems_to_be_the_whole(study, kind, spoil, keys, says):
    assert says in build(study, kind, spoil, **keys).run().warnings


@pytest.mark.slow
def test_dates_of_leaving_under_an_unknown_name_are_asked_for_in_a_register_of_many_years(study):
    def since_2010(rows):
        entered = (2010 + rows.index % 10).astype(str) + rows.date.str[4:]
        return rows.assign(date=entered, deduct_date=pd.Series("2020-01-31", rows.index[:9]))

    build(study, "registry records", since_2010).set(years=[2019])
    source = study.config["sources"]["it"]
    del source["count"]
    assert "nobody leaves the register" in question(study, "exits")
    source["columns"] = {"end": "deduct_date"}
    assert (study.asks(), figure(study, "registry records").status) == ("", "complete")


@pytest.mark.slow
def test_claims_are_not_picked_by_place_without_their_enrolment(study):
    members = KINDS["claims records"]()[1].drop(columns=["date", "code"]).assign(year=2019, state="North")
    keys = {"enrolment": {"path": study.write("members.csv", members)}, "where": {"state": "North"}}
    build(study, "claims records", lambda rows: rows[::50].assign(state="North"), **keys)
    assert "`where` picks claims by state, but all of the enrolled stay" in question(study, "other_denominator")


def test_a_birth_with_two_digits_for_its_year_is_not_in_the_future(study):
    def short_dates(rows):
        born = "01/01/" + ((2019 - rows.age) % 100).astype(str).str.zfill(2)
        return rows.drop(columns="age").assign(birth_date=born, date=pd.to_datetime(rows.date).dt.strftime("%d/%m/%y"))

    deaths = build(study, "death records", short_dates, date_format="%d/%m/%y").read("it", "deaths")
    assert set(deaths.start[deaths.role == "detail"]) == {10, 30, 50, 70}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "says"),
    [
        ({"sex": {1: "Female", 2: "Male"}}, "column sex, the value 1 is labelled 'Female'"),
        ({"ill": {1: "1. No", 0: "0. Yes"}}, "column ill, the value"),
        ({"age": {70: "Refused"}}, "column age, the value 70"),
        ({"age": {70: "70 years and over"}}, None),  # an age, and so read in its value's place
        ({"sex": {1: "Male", 2: "Female"}, "ill": {1: "Yes", 0: "No"}}, None),
    ],
)
def test_value_labels_are_checked(study, labels, says):
    build(study, "survey records", path="it.sav", values={"sex": {1: "male", 2: "female"}})
    rows = KINDS["survey records"]()[1].replace({"male": 1, "female": 2, "yes": 1, "no": 0}).infer_objects()
    pyreadstat.write_sav(rows, str(study.folder / "it.sav"), variable_value_labels=labels)
    assert says in question(study, "column_use") if says else not warnings(study.run())


@pytest.mark.parametrize(
    ("code", "cause"), [("F03X", "dementia"), ("G20.A1", "parkinsons"), ("G35X", "multiple_sclerosis")]
)
def test_a_lettered_subcode_belongs_with_its_category(code, cause):
    assert code_lists.causes_of("case", Code("icd10", code), {}) == [cause]


@pytest.mark.slow
def test_a_plausible_proportion_is_not_divided_on_the_word_of_its_header(study):
    """A spreadsheet stores 0.005 for the 0.5% that it shows."""
    keys = {"columns": {"prevalence": "Prevalence (%)"}}
    build(study, "prevalence", lambda rows: rows.drop(columns="cases").assign(**{"Prevalence (%)": 0.005}), **keys)
    assert "says percent, but there is no `scale`" in question(study, "unclear_unit")
    study.config["sources"]["it"]["scale"] = "units"
    assert not study.asks()
    assert study.value("epilepsy", "prevalence", location="EST") == pytest.approx(0.005 * 8 * PEOPLE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "keys", "says"),
    [
        (lambda rows: rows.assign(person=rows.person.str.upper().mask(rows.index > 0, rows.person)), {}, "other zeros"),
        (lambda rows: pd.concat([rows.assign(months=12)] * 2), {"min_enrolment_days": 180}, "over 12 `months`"),
    ],
)
def test_an_enrolment_that_does_not_fit_its_claims(study, spoil, keys, says):
    members = spoil(KINDS["claims records"]()[1].drop(columns=["date", "code"]).assign(year=2019))
    build(study, "claims records", lambda rows: rows[::50], enrolment=study.write("members.csv", members), **keys)
    assert says in (question(study, "months_twice") if keys else study.run().warnings)


@pytest.mark.slow
def test_survey_files_that_do_not_fit_together(study):
    people = KINDS["survey records"]()[1].assign(household=lambda rows: rows.index // 2)
    files = [study.write("a.csv", people[::2]), study.write("b.csv", people[1::2].assign(weight=10_000))]
    build(study, "survey records").config["sources"]["it"]["path"] = files
    assert "weights of its files are on different scales" in question(study, "survey_design")

    join = {"path": study.write("answers.csv", people[["household", "ill"]]), "key": "household"}
    build(study, "survey records", lambda _: people.drop(columns="ill"), join=join)
    assert "the `join` key repeats in both tables" in question(study, "join_key")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "keys", "says"),
    [
        (lambda rows: rows.assign(code="G40.9V"), {}, "No source has cases"),
        (
            lambda rows: rows.assign(code=rows.code.mask(rows.date < "2019-10", "345.9")),
            {"cases": {"epilepsy": {"codes": "345"}}},
            "has icd10 codes, and the `codes` of epilepsy have none",
        ),
        (lambda rows: rows.assign(person="2.78755E+11"), {}, "shortened to scientific notation"),
    ],
    ids=["all suspected", "a list of one revision", "identifiers through a spreadsheet"],
)
def test_claims_that_give_no_true_count_are_refused(study, spoil, keys, says):
    assert says in build(study, "claims records", spoil, **keys).refusal()


def notices(study, stage):
    return " ".join(study.work_table(stage, "warnings", "it").text)


@pytest.mark.parametrize("without_claims", [True, False])
def test_members_whose_cover_gives_no_claims_are_noticed(study, without_claims):
    members = pd.DataFrame({"person": range(600), "sex": "f", "age": 30, "medical_coverage": ["Y", "Y", "N"] * 200})
    claimants = members[members.medical_coverage == "Y"] if without_claims else members
    claims = claimants[["person"]][::5].assign(date="2019-03-01", code="G40", setting="inpatient")
    keys = {"constants": {"location": "DEU", "year": 2019}, "enrolment": {"path": study.write("m.csv", members)}}
    study.with_population().source("it", "claims", claims, **keys).read("it", "cases")
    assert ("medical_coverage is not read" in notices(study, "validate")) == without_claims


@pytest.mark.parametrize("overlap", [True, False])
def test_two_releases_of_the_same_deaths_are_noticed(study, overlap):
    rng = np.random.default_rng(0)
    deaths = pd.DataFrame({"age": rng.integers(40, 99, 1200), "code": rng.choice(["G40", "G20", "G30", "F03"], 1200)})
    deaths["sex"] = rng.choice(["m", "f"], 1200)
    paths = [study.write("a.csv", deaths[:600]), study.write("b.csv", deaths[12:600] if overlap else deaths[600:])]
    keys = {"constants": {"location": "DEU", "year": 2019}, "records": True}
    study.with_population().source("it", "deaths", path=paths, **keys).read("it", "deaths")
    assert ("most rows of one file are in another" in notices(study, "tabulate")) == overlap


@pytest.mark.parametrize("keys", [{"columns": {"start": "month"}}, {"constants": {"year": 2019, "months": 1}}])
def test_months_of_cover_do_not_pass_for_open_spells(study, keys):
    months = [(person, "f", 30, f"2019-0{month}-01") for person in range(50) for month in (1, 2, 3)]
    enrolment = {"path": study.write("m.csv", table("person,sex,age,month", *months)), **keys}
    claims = table("person,date,code,setting", "1,2019-03-01,G40,inpatient")
    study.with_population().source("it", "claims", claims, constants={"location": "DEU"}, enrolment=enrolment)
    study.read("it", "cases")
    assert ("enrolled for ever" in notices(study, "validate")) == ("columns" in keys)


@pytest.mark.slow
def test_only_the_years_of_an_earlier_territory_are_partial(study):
    people = population(years=(1985, 2019)) + "\nBis 1989: Früheres Bundesgebiet\n"
    deaths = table(f"{CELL},code,deaths", *(f"DEU,{year},both,all ages,G40,90" for year in (1985, 2019)))
    study.source("people", "population", people).source("d", "deaths", deaths).run()
    flags = {
        year: study.row(cause="epilepsy", measure="deaths", metric="rate", year=year)["flags"] for year in (1985, 2019)
    }
    assert "incomplete" in flags[1985]
    assert "incomplete" not in flags[2019]
    assert "another territory" in study.warnings
