"""Comparisons use what both sides have, and a total is never less than a member."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from studies import CELL, Study, table

BANDS = ["0-19", "20-39", "40-59", "60+"]
PLACES, YEARS = ("EST", "LVA"), (2015, 2019)
CELLS = pd.DataFrame(
    [(place, year, sex, band) for place in PLACES for year in YEARS for sex in ("male", "female") for band in BANDS],
    columns=CELL.split(","),
)
FIGURES = ["value", "lower", "upper"]


def run(folder, cases, deaths, **settings):
    study = Study(folder).with_population(PLACES, (*YEARS, 2030)).set(years=YEARS, nearby_years=0, draws=40, **settings)
    return study.source("ill", "prevalence", cases, relative_error=0.1).source("dead", "deaths", deaths).run()


def comparisons(study):
    """Of the totals. Both sides of each have LVA in 2019, or are its two sexes."""
    tables = [study.rows(name, cause="mns") for name in ("location_ratios", "decomposition")]
    return np.vstack([own[own.measure.isin(["daly", "yld", "deaths"])][FIGURES] for own in tables])


@pytest.fixture(scope="module")
def alike(tmp_path_factory):
    rng = np.random.default_rng(1)
    cases = CELLS.assign(cause="epilepsy", prevalence=rng.uniform(0.005, 0.02, len(CELLS)))
    deaths = CELLS.assign(cause="epilepsy", deaths=rng.integers(20, 90, len(CELLS)))
    adults = cases.age != "0-19"
    keys = {"trends": {"between": YEARS}, "causes": ["epilepsy", "anxiety", "dementia"]}
    return cases, deaths, adults, keys, comparisons(run(tmp_path_factory.mktemp("a"), cases[adults], deaths, **keys))


@settings(max_examples=4, phases=[Phase.generate])
@given(place=st.sampled_from(PLACES), year=st.sampled_from(YEARS), new=st.sets(st.sampled_from("abc"), min_size=1))
@pytest.mark.slow
def test_what_one_place_or_year_alone_measures_changes_no_comparison(tmp_path_factory, alike, place, year, new):
    cases, deaths, adults, keys, before = alike
    here = (CELLS.location == place) & (CELLS.year == year)
    more_cases = [cases[here & ~adults]] * ("a" in new) + [cases[here].assign(cause="anxiety")] * ("b" in new)
    more_deaths = [deaths[here].assign(cause="dementia")] * ("c" in new)
    study = run(
        tmp_path_factory.mktemp("b"), pd.concat([cases[adults], *more_cases]), pd.concat([deaths, *more_deaths]), **keys
    )
    assert np.isfinite(before).all()
    assert comparisons(study) == pytest.approx(before, rel=1e-6)
    assert (
        "shared_part" in study.row("location_ratios", location=place, year=year, cause="mns", measure="daly")["flags"]
    )


@pytest.mark.slow
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 1000))
def test_no_total_is_less_than_a_member(tmp_path_factory, seed):
    """The cause that spans the others has data for some cells only, and is the smaller in some."""
    rng = np.random.default_rng(seed)
    states = {"any": {"share": 1, "weight": 0.2}}
    causes = {"depression": {}, "bipolar": {}, "mood": {"includes": ["depression", "bipolar"], "states": states}}
    cases = pd.concat(CELLS.assign(cause=cause, prevalence=rng.uniform(0, 0.1, len(CELLS))) for cause in causes)
    deaths = pd.concat(CELLS.assign(cause=cause, deaths=rng.integers(0, 30, len(CELLS))) for cause in list(causes)[:2])
    study = run(tmp_path_factory.mktemp("a"), cases[rng.random(len(cases)) < 0.7], deaths, causes=causes)
    numbers = study.rows(metric="number").pivot(columns="cause", index=[*CELL.split(","), "measure"], values="value")
    for total in ("mental", "mns", "all"):
        assert (numbers[total].fillna(0) >= numbers[["depression", "bipolar"]].max(axis=1).fillna(0) * (1 - 1e-9)).all()


@pytest.mark.slow
def test_a_cause_with_deaths_alone_has_no_rank_by_dalys(study):
    cases = table(f"{CELL},cause,prevalence", "DEU,2019,both,0+,epilepsy,0.01", "DEU,2019,both,0+,depression,0.04")
    deaths = table(f"{CELL},cause,deaths", "DEU,2019,both,0+,epilepsy,50", "DEU,2019,both,0+,anxiety,3")
    study.with_population().source("ill", "prevalence", cases).source("dead", "deaths", deaths).run()
    ranks = study.rows("ranks", sex="both", measure="daly").set_index("cause")
    assert ranks.value.dropna().to_dict() == {"depression": 1, "epilepsy": 2}
    assert ranks.status["anxiety"] == "no_data"
    assert study.row("ranks", cause="anxiety", measure="deaths").value == 2


@pytest.mark.slow
def test_a_region_of_unlike_places_has_a_sum_but_no_rate(study):
    deaths = CELLS[(CELLS.year == 2019) & ((CELLS.location == "EST") | (CELLS.age == "60+"))]
    study.with_population(PLACES).source("dead", "deaths", deaths.assign(cause="epilepsy", deaths=10))
    study.set(regions={"north": PLACES}).run()
    number, rate = (study.row("regions", cause="epilepsy", measure="deaths", metric=own) for own in ("number", "rate"))
    assert (number.value, number.status, rate.status) == (100, "partial", "no_data")
    assert study.row("regions", cause="epilepsy", measure="deaths", metric="rate", age="60+ years").value == 2


@pytest.mark.slow
def test_basis_says_what_is_missing_and_rates_by_its_rule(study):
    here = CELLS[(CELLS.location == "EST") & (CELLS.year == 2019)]
    cases = pd.concat([here.assign(cause="epilepsy"), here[here.age != "0-19"].assign(cause="depression")])
    study.with_population(["EST"]).source("ill", "prevalence", cases.assign(prevalence=0.01), relative_error=0.05)
    deaths = pd.concat(here.assign(code=code, deaths=50) for code in ("G40", "G35"))
    basis = (
        study.source("dead", "deaths", deaths)
        .run()
        .rows("basis")
        .fillna({"missing": "", "rating": "", "codes": "", "sources": ""})
        .set_index(["cause", "measure"])
    )
    columns = ["sources", "missing", "rating"]
    assert basis.loc[("epilepsy", "daly"), [*columns, "codes"]].tolist() == ["dead;ill", "", "high", "G40"]
    assert basis.loc[("depression", "prevalence"), columns].tolist() == ["ill", "2-19 years", "moderate"]
    assert basis.loc[("depression", "daly"), columns].tolist() == ["ill", "all YLL; YLD: 2-19 years", "low"]
    assert basis.loc[("multiple_sclerosis", "daly"), columns].tolist() == ["dead", "all YLD", "low"]
    assert basis.loc[("multiple_sclerosis", "yld"), columns].tolist() == ["", "any data", ""]
    assert basis.share_covered["depression", "yld"] == 0.775  # all but 18 of the 20 years in one band of four


@pytest.mark.slow
def test_a_cause_named_beside_its_member_is_their_total(study):
    def with_deaths(drugs):
        rows = [f"DEU,2019,both,0+,drugs,{drugs}", "DEU,2019,both,0+,opioid_use,700"]
        return study.source("dead", "deaths", table(f"{CELL},cause,deaths", *rows))

    study.with_population().set(causes={"drugs": {"includes": ["opioid_use", "cocaine_use"]}, "opioid_use": {}})
    with_deaths(1000).run()
    assert [study.value(cause, "deaths") for cause in ("drugs", "opioid_use", "all")] == [1000, 700, 1000]
    assert "remainder" in with_deaths(300).refusal()


@pytest.mark.slow
def test_an_option_with_nothing_to_act_on_has_no_result(study):
    options = {"care": {"causes": "epilepsy", "prevalence": 0.5}, "rescue": {"causes": "epilepsy", "deaths": 0.5}}
    study.with_population().set(scenarios={"options": options})
    study.source("dead", "deaths", table(f"{CELL},cause,deaths", "DEU,2019,both,60+,epilepsy,50")).run()
    averted = study.rows("scenarios", indicator="dalys_averted").set_index("scenario")
    assert averted.status["care"] == "no_data"
    assert averted.value["rescue"] == pytest.approx(study.value("epilepsy", "yll") / 2, rel=1e-4)
