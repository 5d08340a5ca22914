"""Published answers, through whole runs."""

import pytest

from studies import CELL, table

DEATHS = f"{CELL},cause,deaths,mean_age"


def fixed(weight):
    return {"states": {"any": {"share": 1, "weight": weight}}}


def with_deaths(study, years_left, *rows, **keys):
    study.set(life_table=study.write("left.csv", table("age,life_expectancy", *years_left.items())))
    return study.with_population().source("deaths", "deaths", table(DEATHS, *rows), **keys)


def test_120_deaths_with_45_years_left(study):
    with_deaths(study, {0: 80, 35: 45, 80: 0}, "DEU,2019,male,35,self_harm,120,35").run()
    assert study.value("self_harm", "yll") == 5400
    deaths = study.row(cause="self_harm", measure="deaths")
    assert deaths.value == 120
    assert (deaths.lower, deaths.upper) == pytest.approx((99.5, 143.5), rel=0.05)  # the exact Poisson interval


def test_deaths_at_three_ages(study):
    rows = [f"DEU,2019,female,{age},epilepsy,{count},{age}" for age, count in ((22, 80), (37, 150), (52, 200))]
    with_deaths(study, {22: 64, 37: 50, 52: 34}, *rows).run()
    assert study.value("epilepsy", "yll") == 19_420


def test_40000_cases_at_0_159(study):
    study.with_population().set(causes={"depression": fixed(0.159)})
    cases = table(f"{CELL},cause,cases", "DEU,2019,female,20-39,depression,40000")
    study.source("cases", "prevalence", cases, relative_error=0).run()
    row = study.row(cause="depression", measure="yld")
    assert (row.value, row.lower, row.upper) == (6360, 6360, 6360)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deaths", "left", "cases", "duration", "weight", "dalys"),
    [(40, 12, 160, 0.5, 0.1, 488), (1, 60, 99, 10, 0.5, 555)],
)
def test_dalys_from_incidence(study, deaths, left, cases, duration, weight, dalys):
    with_deaths(study, {0: left}, f"DEU,2019,male,20-39,disease,{deaths},").set(causes={"disease": fixed(weight)})
    new = table(f"{CELL},cause,cases,duration", f"DEU,2019,male,20-39,disease,{cases},{duration}")
    row = study.source("new", "incidence", new).run().row(cause="disease", measure="daly")
    assert row.value == dalys
    assert "incidence_based" in row["flags"]


@pytest.mark.parametrize(("first", "second", "combined"), [(0.15, 0.10, 0.235), (0.2, 0.3, 0.44), (0.25, 0.30, 0.475)])
def test_two_conditions_in_everyone(study, first, second, combined):
    rows = [f"DEU,2019,{sex},0+,{cause},1" for sex in ("male", "female") for cause in "ab"]
    study.with_population().set(causes={"a": fixed(first), "b": fixed(second)})
    study.source("cases", "prevalence", table(f"{CELL},cause,prevalence", *rows)).run()
    assert study.value("all", "yld", metric="rate") == pytest.approx(1e5 * combined, rel=1e-7)
    assert study.value("a", "yld", metric="rate") == pytest.approx(1e5 * combined * first / (first + second), rel=1e-7)
    assert study.value("all", "prevalence", metric="rate") == 1e5
    reduction = study.row("indicators", cause="all", indicator="comorbidity_reduction").value
    assert reduction == pytest.approx(1 - combined / (first + second), rel=1e-6)


def test_the_disability_classes_of_1990(study):
    classes = [0, 0.096, 0.22, 0.40, 0.60, 0.81, 0.92, 1]
    study.with_population().set(causes={f"class{i}": fixed(w) for i, w in enumerate(classes)}, comorbidity=False)
    rows = [f"DEU,2019,male,20-39,class{i},1000" for i in range(8)]
    study.source("cases", "prevalence", table(f"{CELL},cause,cases", *rows)).run()
    assert [study.value(f"class{i}", "yld") for i in range(8)] == [0, 96, 220, 400, 600, 810, 920, 1000]


@pytest.mark.slow
def test_an_old_population_has_the_higher_crude_and_lower_standardized_rate(study):
    people = {"JPN": (200_000, 800_000), "NER": (900_000, 100_000)}
    rates = {"JPN": (10, 400), "NER": (20, 500)}
    cells = [
        (place, sex, band, i)
        for place in people
        for sex in ("male", "female")
        for i, band in enumerate(("0-59", "60+"))
    ]
    study.set(age_groups=[0, 60], standard_population=study.write("standard.csv", "age,weight\n0,3\n60,1\n"))
    study.source(
        "people",
        "population",
        table(f"{CELL},population", *((p, 2019, s, b, people[p][i]) for p, s, b, i in cells)),
    )
    deaths = ((p, 2019, s, b, "stroke", people[p][i] * rates[p][i] // 100_000, "") for p, s, b, i in cells)
    study.source("deaths", "deaths", table(DEATHS, *deaths)).run()
    found = {
        (p, age): study.value("stroke", "deaths", location=p, age=age, metric="rate")
        for p in people
        for age in ("all ages", "age-standardized")
    }
    assert list(found.values()) == [322, 107.5, 68, 140]
    ratio = study.row("location_ratios", location="JPN", reference="NER", cause="stroke", measure="deaths")
    assert ratio.value == pytest.approx(107.5 / 140)
    assert ratio.lower < ratio.value < ratio.upper < 1


@pytest.mark.slow
def test_dalys_per_death_under_the_rules_of_1990(study):
    """As reprinted by Zhai and Zhao (2004), with 7.33 for their 7.35."""
    published = {
        "female": (
            "32.45 33.37 35.85 36.86 36.23 34.52 32.12 29.31 26.31 23.26 20.24 17.33 14.57 11.97 9.55 7.33 5.35 3.68"
        ),
        "male": (
            "32.34 33.26 35.72 36.71 36.06 34.31 31.87 29.02 25.97 22.85 19.76 16.77 13.92 11.24 8.76 6.55 4.68 3.20"
        ),
    }
    ages = [0, 1, *range(5, 85, 5)]
    study.set(
        age_groups=ages,
        life_table="gbd1990",
        discount_rate=0.03,
        age_weighting={"constant": 0.16243, "beta": 0.04},
    )
    rows = [(("DEU", 2019, sex, age, "stroke", 1, age)) for sex in published for age in ages]
    study.with_population().source("deaths", "deaths", table(DEATHS, *rows), ignore=["age"]).run()
    for sex, figures in published.items():
        found = study.rows(cause="stroke", measure="yll", metric="number", sex=sex).value[: len(ages)]
        assert list(found) == pytest.approx(list(map(float, figures.split())), abs=0.01)


def test_yll_use_the_middle_of_each_finest_band(study):
    rows = [
        "DEU,2019,male,0,epilepsy,10,",
        "DEU,2019,male,20-24,epilepsy,10,",
        "DEU,2019,male,25-39,epilepsy,10,",
    ]
    with_deaths(study, {0: 100, 100: 0}, *rows).set(pyll_age=30).run()
    assert study.value("epilepsy", "yll") == 10 * (99.9 + 77.5 + 67.5)
    assert study.row("mortality", cause="epilepsy", measure="pyll").value == 10 * (29.9 + 7.5)


@pytest.mark.slow
def test_discounting_applies_to_incident_but_not_prevalent_years(study):
    study.with_population().set(causes={"a": fixed(0.5), "b": fixed(0.5)}, discount_rate=0.03)
    study.source("old", "prevalence", table(f"{CELL},cause,cases", "DEU,2019,male,20-39,a,100"))
    study.source("new", "incidence", table(f"{CELL},cause,cases,duration", "DEU,2019,male,20-39,b,100,10")).run()
    assert study.value("a", "yld") == 50
    assert study.value("b", "yld") == pytest.approx(50 * 8.639392644)  # (1 - e^-0.3) / 0.03
    assert "mixed_perspectives" in study.row(cause="all", measure="daly")["flags"]
    assert "from incidence" in study.warnings
