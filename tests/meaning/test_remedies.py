"""Each question and each part is raised by a situation, and its own answer then gives the right figure."""

import ast
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
import pytest
import yaml

from dalyflow.core.checks import checks
from kinds import KINDS, PEOPLE, build
from studies import ROOT

# What the clean sources of kinds.py give in EST, which has their first eight cells.
DEATHS, CERTIFICATES = sum(range(1, 9)), sum(range(4, 12))
IN_SAMPLE = sum(range(10, 18)) / 2000 * PEOPLE
ON_REGISTER, IN_CARE = sum(range(300, 308)) / 0.8, sum(range(40, 48)) / 0.8
GIVEN, SAID_YES = sum(range(500, 508)), sum(PEOPLE / size for size in range(100, 108))


class Situation(NamedTuple):
    kind: str
    spoil: Callable
    answer: str
    """A line of config.yaml, which starts as one of those that the run offers."""
    right: float
    """Deaths or cases, once it is answered."""
    keys: dict | None = None
    cause: str = "epilepsy"


def added(**columns):
    return lambda rows: rows.assign(**columns)


def renamed(**columns):
    return lambda rows: rows.rename(columns=columns)


def stacked(*parts):
    return lambda rows: pd.concat([part(rows) for part in parts])


def as_they_are(rows):
    return rows


def in_percent(rows):
    return rows.assign(prevalence=rows.cases / PEOPLE * 100).drop(columns="cases")


def with_score(rows):
    return rows.assign(a=(rows.ill == "yes") * 2, b=(rows.ill == "yes") * 1)


SCORE = {"cases": {"epilepsy": {"items": ["a", "b"], "range": [0, 2], "at_least": 2}}}
SITUATIONS = {
    "summed_rows": Situation(
        "registry table",
        stacked(added(usluga="razem"), added(usluga="szpital", cases=100)),
        "where: {usluga: razem}",
        ON_REGISTER,
    ),
    "fractions": Situation(
        "deaths table", lambda rows: rows.assign(deaths=rows.deaths + 0.1), "ignore: [fractions]", DEATHS + 0.8
    ),
    "ranges": Situation("prevalence", in_percent, "scale: percent", GIVEN),
    "screener": Situation("survey records", with_score, "bias: {crosswalk: 1}", SAID_YES, SCORE),
    "longer_period": Situation("prevalence", as_they_are, "bias: {period_ratio: 2}", GIVEN / 2, {"period": "lifetime"}),
    "two_periods": Situation("prevalence", added(period="12-month"), "period: year", GIVEN, {"period": "point"}),
    "exits": Situation(
        "registry records",
        lambda rows: rows.assign(date=rows.date.mask(rows.index % 40 == 0, "2009-01-01")),
        "ignore: [exits]",
        IN_CARE,
    ),
    "copies": Situation(
        "deaths table",
        lambda rows: rows.assign(deaths=(rows.deaths - 1) % 8 + 1),
        "ignore: [copies]",
        DEATHS,
    ),
    "ill_defined": Situation("deaths table", stacked(as_they_are, added(code="R99")), "complete: false", DEATHS),
    "all_deaths": Situation("deaths table", as_they_are, "complete: false", DEATHS, {"complete": True}),
    "unclear_unit": Situation(
        "prevalence",
        lambda rows: rows.assign(**{"Percent": rows.cases / PEOPLE}).drop(columns="cases"),
        "scale: units",
        GIVEN,
        {"columns": {"prevalence": "Percent"}},
    ),
    "other_measure": Situation("prevalence", added(indicator="age-standardized"), "ignore: [indicator]", GIVEN),
    "treated_prevalence": Situation("prevalence", added(indicator="treated prevalence"), "ignore: [indicator]", GIVEN),
    "cause_label": Situation(
        "prevalence",
        lambda rows: rows.drop(columns="cause").assign(disorder="Epilepsy and dementia"),
        "ignore: [disorder]",
        GIVEN,
        {"constants": {"cause": "epilepsy"}},
    ),
    "count_codes": Situation(
        "deaths table",
        lambda rows: rows.assign(deaths=rows.deaths.mask(rows.deaths <= 2, 9999)),
        "values: {deaths: {9999: ''}}",
        DEATHS - 3,
    ),
    "pooled_years": Situation(
        "deaths table",
        lambda rows: rows.drop(columns="year").assign(period="2019-2020"),
        "year_starts: 4",
        DEATHS,
        {"constants": {"year": 2019}},
    ),
    "reference_date": Situation(
        "population",
        renamed(population="Population on 1 January"),
        "constants: {reference_date: 01-01}",
        GIVEN,
        {"columns": {"population": "Population on 1 January"}},
    ),
    "unweighted_counts": Situation("survey table", added(percent=1.5), "ignore: [percent]", IN_SAMPLE),
    "other_cell": Situation(
        "survey records",
        lambda rows: rows.drop(columns="year").assign(jahr=2019 - 4 * (rows.index % 2)),
        "ignore: [jahr]",
        SAID_YES,
        {"constants": {"year": 2019}},
    ),
    "column_use": Situation(
        "deaths table",
        renamed(code="any_mention"),
        "ignore: [any_mention]",
        DEATHS,
        {"columns": {"code": "any_mention"}},
    ),
    "age_codes": Situation(
        "deaths table",
        lambda rows: rows.assign(age=rows.index % 4 + 1),
        "values: {age: {1: 0-19, 2: 20-39, 3: 40-59, 4: 60+}}",
        DEATHS,
    ),
    "other_denominator": Situation("survey table", added(indicator="among drinkers"), "ignore: [indicator]", IN_SAMPLE),
    "unread_column": Situation(
        "death records",
        added(weight=2),
        "sql: SELECT location, date[:4] AS year, sex, age, code, sum(weight::INT) AS deaths FROM raw GROUP BY ALL",
        2 * CERTIFICATES,
    ),
    "quality_marks": Situation("deaths table", added(status="provisional"), "ignore: [status]", DEATHS),
    "no_codes": Situation(
        "registry records", as_they_are, "causes: [epilepsy]", IN_CARE, {"causes": ["epilepsy", "autism"]}
    ),
    "code_suffix": Situation(
        "registry records",
        stacked(as_they_are, lambda rows: rows.assign(person="x" + rows.person, code="G40.P")),
        "cases: {epilepsy: {except_suffix: [P]}}",
        IN_CARE,
    ),
    "subcodes": Situation(
        "deaths table",
        stacked(lambda rows: rows.assign(deaths=rows.deaths * 3), added(code="G40.9")),
        "drop: {code: G40.9}",
        3 * DEATHS,
    ),
    "survey_ages": Situation(
        "survey table",
        lambda rows: rows[rows.age == "20-39"].assign(age="all ages"),
        "ages: 20+",
        (11 + 15) / 2000 * 3 * PEOPLE,
    ),
    "survey_answers": Situation(
        "survey records",
        lambda rows: rows.assign(ill=rows.ill.map({"yes": 1, "no": 2})),
        "cases: {epilepsy: {column: ill, yes: [1]}}",
        SAID_YES,
        {"cases": {"epilepsy": {"column": "ill", "yes": [3]}}},
    ),
    "survey_design": Situation("survey records", added(psu=""), "ignore: [survey_design]", SAID_YES),
    "lonely_psu": Situation(
        "survey records",
        lambda rows: rows.assign(psu=rows.index, stratum=rows.index == 5),
        "lonely_psu: adjust",
        SAID_YES,
    ),
    "treated": Situation("registry table", as_they_are, "bias: {care_seeking: 0.8}", ON_REGISTER, {"bias": {}}),
    "months": Situation(
        "death records",
        lambda rows: pd.concat([rows.assign(person=rows.person + copy) for copy in "abc"]).assign(
            date=lambda rows: rows.date.str.replace(r"-(0[7-9]|1\d)-", "-03-", regex=True)
        ),
        "ignore: [months, ranges]",
        3 * CERTIFICATES,
        {"ignore": ["ranges"]},
    ),
    "lost_rows": Situation(
        "registry records",
        lambda rows: rows.assign(sex=rows.sex.mask(rows.person.isin(["p1", "p2", "p3", "p4", "p5"]), "unknown")),
        "values: {sex: {unknown: male}}",
        IN_CARE,
    ),
    "one_subgroup": Situation("deaths table", added(ethnicity="Russian"), "ignore: [ethnicity]", DEATHS),
    "missing_rows": Situation("deaths table", added(status="incomplete"), "ignore: [status]", DEATHS),
    "stillbirths": Situation(
        "deaths table",
        stacked(as_they_are, added(code="P95")),
        "drop: {code: [P95]}",
        DEATHS,
        {"complete": True, "ignore": ["ranges", "all_deaths"]},
    ),
    "shorter_period": Situation(
        "prevalence", added(cause="bipolar"), "bias: {period_ratio: 0.5}", 2 * GIVEN, {"period": "point"}, "bipolar"
    ),
    "more_cases_than_people": Situation("population", added(population=100), "scale: thousands", GIVEN),
    "join_key": Situation(
        "survey records",
        lambda rows: rows.assign(home=rows.index // 2),
        "join: {path: more.csv, key: [home, person]}",
        SAID_YES,
        {"join": {"path": "more.csv", "key": "home"}, "cases": {"epilepsy": {"column": "answer"}}},
    ),
    "reversals": Situation(
        "claims records",
        stacked(added(net=1), lambda rows: rows[::3].assign(net=-1, date="2019-12-30")),
        "ignore: [reversals]",
        IN_CARE,
        {"columns": {"net": "net"}},
    ),
    "long_stays": Situation("claims records", added(discharge_date="2020-02-01"), "ignore: [discharge_date]", IN_CARE),
}


def names_of_checks_on(study, kind, cause):
    """Those that ask, and those that the figure's basis names."""
    asked = study.asks()
    if "[" in asked:
        return asked
    measure = "deaths" if kind.startswith("death") else "prevalence"
    named = study.row("basis", cause=cause, measure=measure, location="EST").checks
    return " ".join(f"[{name}]" for name in str(named).split(";"))


@pytest.mark.first_is_quick
@pytest.mark.parametrize("name", SITUATIONS)
def test_its_own_answer_gives_the_right_figure(study, name):
    kind, spoil, answer, right, keys, cause = SITUATIONS[name]
    people = KINDS["survey records"]()[1]
    study.write("more.csv", pd.DataFrame({"home": people.index // 2, "person": people.person, "answer": people.ill}))
    said = names_of_checks_on(build(study, kind, spoil, **keys or {}).set(min_cell=0, draws=200), kind, cause)
    assert f"[{name}]" in said
    if checks()[name].outcome == "part":
        assert "incomplete" in study.row(cause=cause, measure="daly", location="EST")["flags"]
    elif answer.startswith("ignore"):
        assert answer in said
    assert answer.partition(":")[0] in [line.partition(":")[0] for line in checks()[name].answers]

    study.config["sources"]["it"] |= yaml.load(answer, yaml.BaseLoader)
    assert names_of_checks_on(study, kind, cause).count(f"[{name}]") == 0
    assert not study.manifest["questions"]
    is_count = kind.startswith("death")
    found = study.value(cause, "deaths" if is_count else "prevalence", location="EST")
    assert found == pytest.approx(right, rel=1e-9 if is_count else 0.1)


@pytest.mark.slow
def test_every_check_is_made_somewhere_and_none_is_unlisted():
    made, texts = set(), set()
    for path in (ROOT / "scripts").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Constant):
                texts.add(node.value)
            is_notice = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in (
                "Notice",
                "FaultError",
                "warn",
                "notice",
            )
            if is_notice and node.args and isinstance(node.args[0], ast.Constant):
                made.add(node.args[0].value)
    assert made <= checks().keys() <= texts


def test_every_question_and_part_has_an_answer_that_is_yaml():
    for check in checks().values():
        assert check.answers or check.outcome == "settled", check.name
        assert all(isinstance(yaml.safe_load(line), dict) for line in check.answers), check.name
