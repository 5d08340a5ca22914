import numpy as np
import pytest

from studies import CELL, table

BANDS = {"20-39": 0.06, "40-59": 0.11, "60+": 0.04}
TABLE = f"{CELL},cause,cases,sample_size"
HUGE = {"ignore": ["unweighted_counts", "ranges"]}  # a made-up survey of millions, so that chance plays no part


def rows(factor=1.0, size=10_000_000, cause="depression", year=2019, bands=BANDS, sexes=("male", "female")):
    return table(
        TABLE,
        *(("DEU", year, s, b, cause, round(q * factor * size), size) for s in sexes for b, q in bands.items()),
    )


def about(mean, spread=0.2):
    return {"mean": mean, "lower": mean * (1 - spread), "upper": mean * (1 + spread)}


@pytest.fixture
def adults(study):
    return study.with_population().set(age_groups=[20, 40, 60], draws=1000)


@pytest.mark.first_is_quick
@pytest.mark.parametrize(
    ("bias", "inverse"),
    [
        ({"care_seeking": 0.5, "referral": 0.8, "completeness": 0.9, "disclosure": 0.7}, lambda q: q / 0.252),
        ({"period_ratio": 2.7, "coverage": 0.9, "excluded_ratio": 3}, lambda q: q * 1.2 / 2.7),
        ({"sensitivity": 0.8, "specificity": 0.97}, lambda q: (q - 0.03) / 0.77),
        ({"sensitivity": 0.6, "ppv": 0.7, "specificity": 0.5}, lambda q: q * 0.7 / 0.6),
        ({"crosswalk": 2.4}, lambda q: 1 / (1 + 2.4 * (1 - q) / q)),
    ],
)
def test_one_large_source_gives_the_algebraic_inverse(adults, bias, inverse):
    adults.set(age_groups=list(range(20, 90, 10)))
    adults.source("big", "claims", rows(), bias=bias | {"undeclared": 0}, ignore=["ranges"]).run()
    found = adults.rows("sources", sex="female")
    assert found.observed[:3].tolist() == list(BANDS.values())
    assert found.corrected[:3].to_numpy() == pytest.approx(inverse(np.array(list(BANDS.values()))), rel=0.01)
    assert adults.value("depression", "prevalence", metric="rate") / 1e5 == pytest.approx(
        inverse(found.observed[:3]).mean(), rel=0.01
    )


def test_the_case_of_epir(study):
    """45 of 150 positive, sensitivity 0.96 and specificity 0.89: 22.35%."""
    survey = table(TABLE, "DEU,2019,both,all ages,autism,45,150")
    study.with_population().set(age_groups=[0], draws=2000)
    bias = {"sensitivity": 0.96, "specificity": 0.89, "undeclared": 0}
    row = study.source("s", "survey", survey, bias=bias, ages="0+", ignore=["ranges"]).run().row("sources")
    assert row.corrected == pytest.approx(0.2235, abs=0.008)
    assert (row.corrected_lower, row.corrected_upper) == pytest.approx((0.141, 0.318), abs=0.015)


@pytest.mark.slow
def test_the_most_specific_entry_wins_and_a_tie_is_refused(adults):
    file = adults.write("bias.csv", "parameter;mean;sex;age;location\ncare_seeking;0,25;female;60+;Germany\n")
    entries = [
        0.8,
        {"sex": "female", "mean": 0.5},
        {"cause": "anxiety", "mean": 0.1},
        {"year": 2018, "mean": 0.1},
    ]
    adults.source("big", "claims", rows(), bias={"care_seeking": entries, "file": file, "undeclared": 0}).run()
    found = adults.rows("sources").query("sex != 'both' and age != 'all ages'")
    assert (found.observed / found.corrected).tolist() == pytest.approx([0.8, 0.8, 0.8, 0.5, 0.5, 0.25], rel=0.01)
    entries.append({"age": "40-59", "mean": 0.3})
    assert "tie" in adults.refusal()


@pytest.mark.slow
def test_referral_by_health_state_and_case_definitions(adults):
    states = {"mild": {"share": 0.75, "weight": 0.1}, "severe": {"share": 0.25, "weight": 0.6}}
    adults.set(causes={"depression": {"states": states}}, case_definitions={"icd11": 1, "dsm5": 2})
    adults.source("clinic", "registry", rows(0.3), bias={"referral": {"mild": 0.1, "severe": 0.9}, "undeclared": 0})
    odds = {band: 2 * q / (1 + q) for band, q in BANDS.items()}
    adults.source("dsm", "survey", rows(bands=odds), case_definition="dsm5", bias={"undeclared": 0}, **HUGE).run()
    assert adults.rows("sources", age="40-59 years", sex="male").corrected.tolist() == pytest.approx(
        [0.11, 0.11], rel=0.01
    )


def test_a_register_is_counted_against_its_catchment(adults):
    content = table(f"{CELL},cause,cases", *(f"DEU,2019,{sex},{band},epilepsy,400" for sex in "mf" for band in BANDS))
    row = adults.source("r", "registry", content, bias={"coverage": 0.1, "completeness": 0.8}).run().row("sources")
    assert (row.observed, row.corrected) == pytest.approx((0.008, 0.01), rel=0.02)


def test_size_is_not_weight_and_missing_bias_is_named(adults):
    row = adults.source("big", "claims", rows()).run().row(cause="depression", measure="prevalence")
    assert row.upper / row.lower > 1.12
    assert "uncorrected" in row["flags"]
    assert "treated prevalence" in adults.warnings
    assert "period_ratio" in adults.warnings


def three_sources(study, third):
    study.source("survey", "survey", rows(0.8, 4000), bias={"disclosure": about(0.8, 0.15)})
    study.source("claims", "claims", rows(0.5), period="point", bias={"care_seeking": about(0.5)})
    return study.source("register", "registry", third, bias={"referral": about(0.3)}).run()


@pytest.mark.slow
def test_sources_that_agree_share_the_information(adults):
    three_sources(adults, rows(0.3))
    assert not adults.rows("agreement").conflict.any()
    assert adults.rows("agreement", sex="both", age="all ages").ratio.tolist() == pytest.approx([1, 1, 1], abs=0.04)
    information = adults.rows("information")
    assert information.share.sum() == pytest.approx(1)
    assert information.share.between(0.2, 0.5).all()
    assert information.without.tolist() == pytest.approx([0.07] * 3, rel=0.04)
    bias = adults.row("bias", parameter="care_seeking")
    assert bias.prior_lower < bias.posterior_lower < 0.5 < bias.posterior_upper < bias.prior_upper
    assert adults.row("treatment_gap", metric="share").value == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
def test_a_source_that_is_off_is_flagged_and_discounted(adults):
    three_sources(adults, rows(0.9))
    verdicts = adults.rows("agreement", sex="both", age="all ages").set_index("source")
    assert verdicts.conflict.to_dict() == {"claims": False, "register": True, "survey": False}
    assert verdicts.ratio.tolist() == pytest.approx([1, 3, 1], rel=0.06)
    row = adults.row(cause="depression", measure="prevalence", metric="rate")
    assert row.value == pytest.approx(7000, rel=0.05)
    assert "conflict" in row["flags"]


@pytest.mark.slow
def test_where_two_conflict_the_interval_spans_both(adults):
    adults.source("a", "survey", rows(), bias={"disclosure": 1}, **HUGE).source("b", "survey", rows(3), **HUGE).run()
    row = adults.row(cause="depression", measure="prevalence", metric="rate")
    assert row.lower < 7000 < 21_000 < row.upper
    assert adults.rows("agreement", sex="both", age="all ages").conflict.all()


def test_nearby_years_count_for_less_and_far_ones_not_at_all(study):
    study.with_population(years=[2010, 2020]).set(years=[2010, 2014, 2020], age_groups=[20, 40, 60], draws=1000)
    found = (
        study.source("s", "survey", rows(year=2010), **HUGE)
        .run()
        .rows(cause="depression", measure="prevalence", age="all ages", sex="both", metric="rate")
    )
    own, near, _ = found.upper - found.lower
    assert near > 1.5 * own
    assert found.status.tolist() == ["complete", "complete", "no_data"]
    assert "other_year" in found["flags"].iloc[1]


@pytest.mark.slow
def test_no_cases_are_evidence_and_bands_need_not_nest(adults):
    adults.source("none", "survey", rows(0, 2000, "epilepsy"))
    adults.source("odd", "survey", rows(bands={"18-44": 0.05, "45-74": 0.05, "75+": 0.05}, sexes=["both"]), **HUGE)
    adults.source("even", "survey", rows(size=20_000, bands=dict.fromkeys(BANDS, 0.05))).run()
    assert 0 < adults.row(cause="epilepsy", measure="prevalence", metric="rate").upper < 1e5 * 5 / 12_000
    assert adults.value("depression", "prevalence", metric="rate") == pytest.approx(5000, rel=0.03)


@pytest.mark.parametrize(
    ("bias", "words"),
    [({"care_seeking": 0.02}, "the fit failed"), ({"sensitivity": 0.85, "specificity": 0.85}, "`crosswalk`")],
)
def test_a_fit_that_fails_is_reported_and_stops_no_other(adults, bias, words):
    adults.source("bad", "survey", rows(), bias=bias, **HUGE).source(
        "good", "survey", rows(cause="anxiety"), **HUGE
    ).run()
    row = adults.row(cause="depression", measure="yld")
    assert (row.status, adults.row(cause="anxiety", measure="yld").status) == ("no_data", "complete")
    assert "fit_failed" in adults.row(cause="depression", measure="prevalence")["flags"]
    assert "Source bad, depression, DEU 2019: it is left out" in adults.warnings
    assert words in adults.warnings
    assert adults.rows("sources", source="bad").corrected.isna().all()


def test_a_given_estimate_keeps_its_value_and_interval(adults):
    content = table(
        f"{CELL},cause,prevalence,lower,upper",
        *(f"DEU,2019,{s},{b},anxiety,4,3,5.3" for s in "mf" for b in BANDS),
    )
    row = (
        adults.source("gbd", "prevalence", content, scale="percent")
        .run()
        .row(cause="anxiety", measure="prevalence", metric="rate")
    )
    assert row.value == 4000
    assert (row.lower, row.upper) == pytest.approx((3000, 5300), rel=0.03)


@pytest.mark.slow
def test_a_narrow_survey_and_a_suppressed_cell_cover_no_more_than_they_do(adults):
    answers = (f"DEU,2019,m,{18 + i % 7},1,{int(i % 10 == 0)}" for i in range(280))
    adults.source("young", "survey", table(f"{CELL},weight,ill", *answers), cases={"anxiety": {"column": "ill"}})
    adults.source("table", "survey", rows().replace(",600000,", ",Suppressed,", 1), **HUGE).run()
    cell = {"measure": "prevalence", "sex": "male", "age": "20-39 years"}
    assert [adults.row(cause=cause, **cell).status for cause in ("anxiety", "depression")] == ["partial", "suppressed"]


def test_a_given_count_for_all_ages_starts_at_the_minimum_age(adults):
    adults.source("given", "prevalence", table(f"{CELL},cause,cases", "DEU,2019,both,all ages,dementia,40000")).run()
    assert adults.value("dementia", "prevalence") == 40_000
    assert adults.value("dementia", "prevalence", age="20-39 years") == 0
    assert "tells ages apart" in adults.warnings


@pytest.mark.slow
def test_a_year_of_diagnosis_does_not_end_an_entry_and_few_cases_stay_hidden(adults):
    entries = (f"DEU,{i},{2015 + i},m,1980-01-01,G40,{2015 + i}-03-01" for i in range(3))
    content = table("location,person,year,sex,birth_date,code,date", *entries)
    adults.source("r", "registry", content, ignore=["ranges"]).set(years=[2019])
    assert adults.set(min_cell=5).run().observed("r", "cases").cases.sum() == 3
    assert adults.rows("registry_incidence", sex="male", age="20-39 years").person_years.isna().all()


@pytest.mark.slow
def test_a_step_at_a_registers_age_limit_does_not_bend_the_level(study):
    bands = {f"{age}-{age + 4}": 0.04 if age < 20 else 0.00002 for age in range(5, 60, 5)}
    study.with_population(bands=["0-4", *bands, "60+"]).set(age_groups=[5, 20, 60])
    study.source("register", "registry", rows(cause="adhd", bands=bands), bias={"completeness": 1}).run()
    assert study.value("adhd", "prevalence", age="5-19 years") == pytest.approx(0.04 * 3_000_000, rel=0.05)
