"""Biases that are learned, counted or questioned."""

import pytest
from scipy.stats import beta

from calibration.joint import WORLDS, measure
from studies import CELL, table

TRUTH = {"20-39": 0.08, "40-59": 0.06, "60+": 0.03}
CAUGHT = {"20-39": 0.25, "40-59": 0.5, "60+": 1.5}
CASES = f"{CELL},cause,cases,sample_size"


def rows(years, size, factor=lambda year, sex, age: 1):
    return table(
        CASES,
        *(
            ("DEU", year, sex, age, "anxiety", round(share * factor(year, sex, age) * size), size)
            for year in years
            for sex in "mf"
            for age, share in TRUTH.items()
        ),
    )


@pytest.fixture
def adults(study):
    return study.with_population(years=(2017, 2018, 2019)).set(age_groups=[20, 40, 60], years=[2019], draws=1000)


def cases(study, **where):
    return study.row(cause="anxiety", measure="prevalence", **where)


@pytest.mark.slow
def test_an_unknown_level_and_age_pattern_are_learned_and_leave_the_survey_as_it_is(adults):
    alone = cases(adults.source("survey", "survey", rows([2019], 5000)).run())
    claims = rows([2019], 400_000, lambda year, sex, age: CAUGHT[age])
    both = cases(adults.source("claims", "claims", claims, bias={"unknown": ["level", "age"]}).run())
    ends = ["value", "lower", "upper"]
    assert both[ends].tolist() == pytest.approx(alone[ends].tolist(), rel=0.02)
    assert adults.warnings == ""
    learned = adults.rows("bias", source="claims").set_index("parameter").posterior
    assert (learned["age"] * learned["level"]).tolist() == pytest.approx(list(CAUGHT.values()), rel=0.06)
    assert adults.rows("sources", source="claims").corrected.isna().all()


@pytest.mark.slow
def test_a_known_level_holds_when_the_pattern_is_unknown(adults):
    mean_caught = sum(TRUTH[age] * CAUGHT[age] for age in TRUTH) / sum(TRUTH.values())
    claims = rows([2019], 400_000, lambda year, sex, age: CAUGHT[age] / mean_caught * (1.5 if sex == "f" else 0.5))
    adults.source("survey", "survey", rows([2019], 5000), bias={"unknown": "level", "disclosure": 0.5})
    adults.source("claims", "claims", claims, bias={"unknown": ["age", "sex"], "care_seeking": 1, "period_ratio": 1})
    assert cases(adults.run()).value == pytest.approx(1e6 * sum(TRUTH.values()), rel=0.05)
    assert cases(adults, age="60+ years", sex="male").value == pytest.approx(15_000, rel=0.1)


@pytest.mark.parametrize("aspect", ["level", *(pytest.param(own, marks=pytest.mark.slow) for own in ("age", "trend"))])
def test_what_nothing_anchors_gives_no_number(adults, aspect):
    adults.source("claims", "claims", rows([2018, 2019], 400_000), bias={"unknown": aspect}).run()
    assert cases(adults).status == "no_data"
    assert "no other source can tell it" in adults.warnings


@pytest.mark.slow
def test_a_source_of_unknown_pattern_adds_no_ages(adults):
    survey = table(CASES, *(f"DEU,2019,{sex},{age},anxiety,300,5000" for sex in "mf" for age in ("20-39", "40-59")))
    adults.source("survey", "survey", survey)
    adults.source("claims", "claims", rows([2019], 400_000), bias={"unknown": ["level", "age"]}).run()
    assert cases(adults, age="60+ years").status == "no_data"
    adults.config["sources"]["claims"]["bias"] = {"unknown": "level"}
    assert cases(adults.run(), age="60+ years").status == "complete"


@pytest.mark.slow
def test_an_unknown_trend_is_the_surveys(adults):
    claims = rows([2017, 2018, 2019], 400_000, lambda year, sex, age: 1.2 ** (year - 2018))
    adults.source("survey", "survey", rows([2017, 2019], 50_000)).set(years=[2017, 2019])
    adults.source("claims", "claims", claims, bias={"unknown": ["level", "trend"]}).run()
    assert adults.row("changes", cause="anxiety", measure="prevalence").value == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_claims_of_unknown_level_and_pattern_still_give_the_steps():
    [world] = (own for own in WORLDS if own.claims and own.claims.unknown)
    found = measure(world, 10)
    assert found.covered.min() >= 0.85
    assert found.error["steps"] < 0.015


@pytest.mark.slow
def test_a_proportion_from_counts_has_jeffreys_interval(adults):
    adults.source("survey", "survey", rows([2019], 5000), bias={"sensitivity": {"count": 43, "of": 70}}).run()
    stated = adults.row("bias")[["prior", "prior_lower", "prior_upper"]].tolist()
    assert stated == pytest.approx([43 / 70, *beta.ppf([0.025, 0.975], 43.5, 27.5)])


@pytest.mark.parametrize(
    ("bias", "says"),
    [
        ({"sensitivity": {"count": 71, "of": 70}}, "between 0 and `of`"),
        ({"sensitivity": {"count": 43}}, "both `count` and `of`"),
        ({"sensitivity": {"count": 43, "of": 70, "mean": 0.5}}, "but not both"),
        ({"crosswalk": {"count": 43, "of": 70}}, "no proportion"),
        ({"care_seeking_from": "people"}, "say who is `in_care`"),
    ],
)
def test_statements_that_cannot_hold_are_refused(adults, bias, says):
    assert says in adults.source("survey", "survey", rows([2019], 5000), bias=bias).refusal()


@pytest.mark.slow
def test_years_that_are_fitted_apart_on_one_anchor_show_no_change(adults):
    claims = rows([2017, 2019], 400_000, lambda year, sex, age: 1.05 ** (year - 2017))
    adults.source("survey", "survey", rows([2017], 5000), ignore=["copies"]).set(
        years=[2017, 2019], borrow={"years": False}
    )
    adults.source("claims", "claims", claims, bias={"unknown": "level"}, ignore=["copies"]).run()
    assert adults.row("changes", cause="anxiety", measure="prevalence").status == "no_data"
    assert "other_year" in cases(adults, year=2019)["flags"]
