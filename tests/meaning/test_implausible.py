"""Rule 4: the implausible is questioned, and no number is altered for it."""

import pandas as pd
import pytest

from dalyflow import shipped
from kinds import HEALTH, KINDS, PEOPLE, TREATED, build, figure, held_back, over, question, warnings
from studies import table


@pytest.mark.slow
@over(["prevalence", "survey table", "survey records", "claims table", "deaths table"])
def test_a_population_in_thousands_is_caught_with_any_source(study, kind):
    build(
        study,
        kind,
        lambda rows: rows.assign(cases=rows.cases.mask(rows.location == "EST", 1)) if kind == "prevalence" else rows,
    )
    people = KINDS["population"]()[1]
    study.source("other", "population", people.assign(population=people.population.mask(people.location == "EST", 165)))
    assert "EST 2019 (1,320 people): the population is far too small" in question(study, "ranges")
    assert held_back(study, kind) == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(("each", "says"), [(165_000, None), (330_000, "not that of the country"), (9e6, "too large")])
def test_a_counted_population_is_held_against_its_country(study, each, says):
    bands = [f"{age}-{age + 9}" for age in range(0, 70, 10)] + ["70+"]
    rows = [
        ("EST", 2019, sex, band, each / 2 + 7 * n + len(sex)) for sex in ("m", "female") for n, band in enumerate(bands)
    ]
    build(study, "prevalence").source("other", "population", table("location,year,sex,age,population", *rows))
    study.set(locations=["EST"])
    assert says in question(study, "ranges") if says else not warnings(study.run())


TOO_MANY = {
    "deaths table": lambda rows: rows.assign(deaths=rows.deaths * 100),
    "death records": lambda rows: pd.concat([rows] * 9).drop(columns="person"),
    "survey table": lambda rows: rows.assign(cases=900),
    "survey records": lambda rows: rows.assign(ill=["yes", "no"] * (len(rows) // 2)),
    "claims table": lambda rows: rows.assign(cases=900),
    "registry table": lambda rows: rows.assign(cases=rows.cases * 100),
    "prevalence": lambda rows: rows.assign(cases=rows.cases * 100),
}


@pytest.mark.slow
@over(TOO_MANY)
def test_a_figure_far_above_any_known(study, kind):
    assert "far above any that is known" in question(build(study, kind, TOO_MANY[kind]), "ranges")
    assert not build(study, kind, TOO_MANY[kind], ignore=["ranges"]).asks()
    assert figure(study, kind).status == "complete"


@over(["claims table", "claims records", "registry table", "registry records"])
def test_what_stated_biases_imply(study, kind):
    build(study, kind, bias={"care_seeking": 0.02 if "table" in kind else 0.002, "period_ratio": 1})
    assert "its stated biases imply a prevalence far above" in question(study, "ranges")


@pytest.mark.slow
def test_a_figure_far_below_any_known_is_published_as_it_is_once_confirmed(study):
    build(study, "prevalence", lambda rows: rows.assign(cases=rows.cases / 100), decimal=".")
    assert "far below any that is known" in question(study, "ranges")
    study.config["sources"]["it"]["ignore"] = ["ranges"]
    assert not study.asks()
    assert study.value("epilepsy", "prevalence", location="EST") == pytest.approx(sum(range(500, 508)) / 100)


@pytest.mark.slow
def test_life_expectancy(study):
    def all_causes(rows):
        return rows.assign(code="All causes", deaths=(rows.age == "60+") * 0.015 * PEOPLE + 10)

    build(study, "deaths table", all_causes).set(causes=["epilepsy"]).run()
    assert "life expectancy above any that is known" in study.warnings
    assert study.row("mortality", cause="all_causes", measure="deaths", location="EST").status == "partial"
    ages_at_death = study.write("life.csv", table("age,life_expectancy", "0,80", "60,83", "85,91"))
    assert "implausible years at age 20" in build(study, "deaths table").set(life_table=ages_at_death).run().warnings


@over(HEALTH)
def test_the_same_data_as_two_sources(study, kind):
    sources = build(study, kind).config["sources"]
    sources["again"] = sources["it"]
    if kind.startswith("death") or kind == "incidence":
        assert "the sources again and it both" in study.refusal()
    else:
        assert "the sources again and it give identical figures" in question(study, "copies")


@pytest.mark.slow
def test_the_same_figures_for_two_places_and_the_same_records_twice(study):
    build(study, "deaths table", lambda rows: rows.assign(deaths=1 + rows.index % 8))
    assert "identical at every age to those of another place" in question(study, "copies")
    build(study, "death records", lambda rows: pd.concat([rows] * 2).drop(columns="person"), records=True)
    assert "every row is there twice" in question(study, "copies")


def test_each_range_holds_what_it_cites_and_each_cause_has_one():
    rows = shipped.reference("plausible_ranges.csv")
    for row in rows:
        published = [float(row[key]) for key in row if key.startswith("published") and row[key]]
        assert row["citation"]
        assert all(float(row["lowest"]) < figure < float(row["highest"]) for figure in published), row
    causes = {row["cause"] for row in shipped.reference("causes.csv")}
    assert causes <= {row["subject"] for row in rows if row["measure"] == "death_rate"}
    assert causes - {row["subject"] for row in rows if row["measure"] == "prevalence"} == {"other_neurological"}


@pytest.mark.slow
def test_what_is_wrong_with_all_deaths_is_wrong_with_each_cause(study):
    def with_many_others(rows):
        return pd.concat([rows, rows.assign(code="C34", deaths=rows.location.map({"EST": 30_000, "LVA": 1500}))])

    build(study, "deaths table", with_many_others, complete=True).set(causes=["epilepsy"])
    assert "far above any" in question(study, "ranges")
    assert held_back(study, "deaths table") == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("second", "asked_about"),
    [({}, {"depression", "epilepsy"}), ({"causes": ["epilepsy"]}, {"epilepsy"}), ({"enrolment": "others.csv"}, set())],
)
def test_the_claims_of_one_enrolment_as_two_sources(study, second, asked_about):
    """Each has half of the cases, and the two would be averaged."""
    for name, count in (("members.csv", 500), ("others.csv", 600)):
        study.write(name, table("person,location,sex,age,year", *((i, "DEU", "f", 40, 2019) for i in range(count))))
    for name, people, keys in (("a", range(24), {}), ("b", range(24, 60), second)):
        rows = [(i, f"2019-{1 + i % 12:02}-17", code, "inpatient") for i in people for code in ("F32", "G40")]
        study.source(name, "claims", table("person,date,code,setting", *rows), **{"enrolment": "members.csv"} | keys)
        study.config["sources"][name]["bias"] = TREATED
    asked = study.with_population().set(causes=["depression", "epilepsy"]).asks()
    parts = "\n".join(line for line in asked.splitlines() if "[parts]" in line)
    assert {cause for cause in ("depression", "epilepsy") if cause in parts} == asked_about
    assert ("the sources a and b each claim all the cases" in parts) == bool(asked_about)
    if not asked_about:
        assert study.row(cause="depression", measure="prevalence", sex="female", age="40-59 years").value > 0
