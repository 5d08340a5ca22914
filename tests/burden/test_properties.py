"""What must hold for any data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from studies import CELL, Study, table

KEYS = ["location", "year", "sex", "age", "cause", "measure", "metric"]
BANDS = ["0-9", "10-19", "20-29", "30-39", "40-49", "50-59", "60+"]
COARSE = dict(zip(BANDS, ["0-19", "0-19", "20-39", "20-39", "40-59", "40-59", "60+"], strict=True))
CAUSES = ["depression", "epilepsy", "alcohol_use", "self_harm"]


def country(location, seed):
    """Rates are the same within each pair of ten-year bands, and so is the population."""
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame([(location, 2019, s, b) for s in ("male", "female") for b in BANDS], columns=CELL.split(","))

    def paired(low, high):
        return rng.integers(low, high, 8)[[0, 0, 1, 1, 2, 2, 3, 4, 4, 5, 5, 6, 6, 7]]

    codes = ("G40", "F10", "X70", "F11", "X44", "R99", "Y34", "C34", "V89")
    return {
        "people": cells.assign(population=paired(50_000, 90_000)),
        "deaths": pd.concat(cells.assign(code=code, deaths=paired(0, 40)) for code in codes),
        "given": pd.concat(cells.assign(cause=cause, cases=paired(0, 3000)) for cause in CAUSES[1:3]),
        "survey": cells.assign(cause="depression", cases=paired(30, 90), sample_size=1000),
    }


def run(folder, *countries, change=lambda rows: rows, **more):
    study = Study(folder).set(causes=CAUSES, **more)
    keys = {
        "deaths": {"complete": True, "ignore": ["ranges", "under_registration"]},
        "given": {"relative_error": 0},
        "survey": {"bias": {"disclosure": {"mean": 0.7, "lower": 0.55, "upper": 0.83}}},
    }
    for name, kind in {
        "people": "population",
        "deaths": "deaths",
        "given": "prevalence",
        "survey": "survey",
    }.items():
        study.source(name, kind, change(pd.concat([own[name] for own in countries])), **keys.get(name, {}))
    return study.run()


def values(study, **where):
    return study.rows(**where).set_index(KEYS).value


@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 1000))
@pytest.mark.slow
def test_totals_add_up_and_deaths_are_conserved(tmp_path_factory, seed):
    data = country("DEU", seed)
    study = run(tmp_path_factory.mktemp("study"), data)
    rows = study.rows().dropna(subset="value")
    assert ((rows.lower >= 0) & (rows.lower <= rows.value) & (rows.value <= rows.upper)).all()
    numbers = values(study, metric="number").fillna(0)
    for axis, whole, parts in (
        ("measure", "daly", ["yll", "yld"]),
        ("sex", "both", ["male", "female"]),
        ("age", "all ages", ["0-19 years", "20-39 years", "40-59 years", "60+ years"]),
        ("cause", "all", CAUSES),
        ("cause", "mns", ["mental", "neurological", "substance_use"]),
    ):
        wide = (numbers.drop("prevalence", level="measure") if axis == "cause" else numbers).unstack(axis)
        assert wide[whole].to_numpy() == pytest.approx(wide[parts].sum(axis=1).to_numpy(), rel=1e-9)
    account = study.rows("death_account").set_index("cause").final
    assert account.drop("all_causes").sum() == pytest.approx(data["deaths"].deaths.sum())
    with_self_harm = study.row("mns_totals", cause="mns_with_self_harm", measure="daly").value
    assert with_self_harm == pytest.approx(study.value("all", "daly"))
    ranks = study.rows("ranks", sex="both", measure="daly").dropna(subset="value").sort_values("value").cause.tolist()
    with_yld = CAUSES[:3]
    assert ranks == sorted(with_yld, key=lambda cause: -study.value(cause, "daly"))


@pytest.fixture(scope="module")
def germany(tmp_path_factory):
    return run(tmp_path_factory.mktemp("study"), country("DEU", 1), save_draws=True, all_cause_dalys=1e6)


@pytest.mark.slow
def test_row_order_changes_no_byte(germany, tmp_path):
    shuffled = run(
        tmp_path,
        country("DEU", 1),
        change=lambda rows: rows.sample(frac=1, random_state=1),
        all_cause_dalys=1e6,
    )
    assert shuffled.csv_bytes() == germany.csv_bytes()


@pytest.mark.slow
def test_coarser_bands_of_the_same_rates_change_no_count(germany, tmp_path):
    def merged(rows):
        keys = [key for key in ("location", "year", "sex", "age", "code", "cause") if key in rows]
        return rows.assign(age=rows.age.map(COARSE)).groupby(keys, as_index=False).sum()

    coarse = run(tmp_path, country("DEU", 1), change=merged)
    for where in ({"measure": "deaths"}, {"measure": "prevalence", "cause": "epilepsy"}):
        pd.testing.assert_series_equal(values(coarse, **where), values(germany, **where), rtol=1e-9)


@pytest.mark.slow
def test_doubling_people_and_counts_leaves_rates_alone(germany, tmp_path):
    def doubled(rows):
        return rows if "sample_size" in rows else rows.assign(**{rows.columns[-1]: 2 * rows.iloc[:, -1]})

    twice = run(tmp_path, country("DEU", 1), change=doubled)
    pd.testing.assert_series_equal(values(twice, metric="rate"), values(germany, metric="rate"), rtol=1e-6)


@pytest.mark.slow
def test_a_new_country_leaves_the_others_identical_and_shares_their_unknowns(germany, tmp_path):
    both = run(tmp_path, country("AUT", 2), country("DEU", 1), regions={"Alps": ["Austria", "DEU"]})
    assert both.csv_bytes()["countries/DEU/burden.csv"] == germany.csv_bytes()["countries/DEU/burden.csv"]
    region = both.row("regions", cause="depression", measure="prevalence")
    parts = both.rows(cause="depression", measure="prevalence", sex="both", age="all ages", metric="number")
    assert region.value == pytest.approx(parts.value.sum())
    # Independent errors would make this ratio about 0.71.
    assert (region.upper - region.lower) / (parts.upper - parts.lower).sum() > 0.85


@pytest.mark.slow
def test_the_draws_are_those_behind_the_results(germany):
    draws = parquet.read_table(germany.results / "draws/DEU-2019.parquet").to_pandas()
    totals = draws[(draws.cause == "all") & (draws.measure == "daly")].groupby("draw").value.sum()
    row = germany.row(cause="all", measure="daly")
    assert [totals.mean(), *np.quantile(totals, [0.025, 0.975], method="hazen")] == pytest.approx(
        [row.value, row.lower, row.upper]
    )
    assert germany.row("indicators", cause="all", indicator="share_of_all_dalys").value == pytest.approx(
        row.value / 1e6
    )
    women, men = (
        germany.value("all", "daly", sex=sex, age="age-standardized", metric="rate") for sex in ("female", "male")
    )
    assert germany.row("sex_ratios", cause="all", measure="daly").value == pytest.approx(women / men)


@pytest.mark.slow
def test_what_is_missing_is_never_a_silent_zero(study):
    study.with_population(["DEU", "AUT"]).set(age_groups=[0, 1, 15, 20, 60])
    survey = [f"{place},2019,{sex},18+,depression,50,1000" for place in ("DEU", "AUT") for sex in "mf"]
    study.source(
        "adults",
        "survey",
        table(f"{CELL},cause,cases,sample_size", *survey, "DEU,2019,m,18+,other_mental,5,100"),
    )
    deaths = table(f"{CELL},code,deaths", "DEU,2019,m,60+,I63,10")
    study.source("deaths", "deaths", deaths, complete=True, ignore=["ranges"]).run()
    adults = study.rows(location="DEU", cause="depression", measure="yld", sex="both", metric="rate")
    assert adults.status.tolist() == [
        "complete",
        "no_data",
        "partial",
        "complete",
        "complete",
        "partial",
        "partial",
    ]
    assert adults.value.iloc[0] == 0  # below the minimum age

    def status(location, cause, measure):
        return study.row(location=location, cause=cause, measure=measure).status

    assert [status("DEU", "stroke", m) for m in ("yll", "yld", "daly")] == ["complete", "no_data", "partial"]
    assert [status("AUT", "depression", m) for m in ("deaths", "yll", "daly")] == [
        "no_data",
        "no_data",
        "partial",
    ]
    assert [status("DEU", "mental", "deaths"), status("AUT", "neurological", "daly")] == [
        "complete",
        "no_data",
    ]
    assert status("DEU", "other_mental", "yld") == "no_data"
    assert "other_mental has no health states" in study.warnings


def given_cases(study, **cases):
    rows = [f"DEU,2019,{sex},0+,{cause},{share}" for sex in "mf" for cause, share in cases.items()]
    return study.with_population().source(
        "given", "prevalence", table(f"{CELL},cause,prevalence", *rows), relative_error=0
    )


def weighing(weight, **more):
    return {"states": {"any": {"share": 1, "weight": weight}}, **more}


@pytest.mark.parametrize(("weight", "expected"), [(0.15, [1000, 1200, 1200, 1200]), (0.1, [1000, 800, 1000, 1000])])
def test_a_spanning_cause_stands_in_for_its_members_unless_it_is_the_smaller(study, weight, expected):
    causes = {"depression": weighing(0.2), "mood": weighing(weight, includes=["depression", "bipolar"])}
    given_cases(study, depression=0.05, mood=0.08).set(causes=causes).run()
    assert [study.value(c, "yld", metric="rate") for c in ("depression", "mood", "mental", "all")] == expected


@pytest.mark.slow
def test_observed_pairs_and_a_background_weight(study):
    pair = {"causes": ["a", "b"], "joint_prevalence": 0.1}
    given_cases(study, a=0.1, b=0.2).set(
        causes={"a": weighing(0.2), "b": weighing(0.3)}, comorbidity={"pairs": [pair]}
    ).run()
    assert study.value("all", "yld", metric="rate") == pytest.approx(1e5 * (0.1 * 0.44 + 0.1 * 0.3), rel=1e-5)
    assert study.value("all", "prevalence", metric="rate") == pytest.approx(20_000, rel=1e-5)
    study.set(causes={"a": weighing(0.2)}, comorbidity={"background": 0.3})
    given_cases(study, a=0.1).run()
    assert study.value("a", "yld", metric="rate") == pytest.approx(1e5 * 0.1 * 0.44 * 0.2 / 0.5)


def test_shipped_weights(study):
    given_cases(study, depression=0.1, migraine=0.1, alcohol_use=0.1).set(comorbidity=False).run()
    by_hand = (0.59 * 0.145 + 0.17 * 0.396 + 0.10 * 0.658) / 0.99
    assert study.value("depression", "yld", metric="rate") == pytest.approx(1e4 * by_hand, rel=1e-5)
    flags = [study.row(cause=cause, measure="yld")["flags"] for cause in ("depression", "alcohol_use", "all")]
    assert flags == ["", "provisional", "provisional"]
    study.set(comorbidity=True).run()
    assert study.value("migraine", "yld", metric="rate") == pytest.approx(434)  # an average that is already corrected
    assert study.value("depression", "yld", metric="rate") < 0.995e4 * by_hand


@pytest.mark.slow
def test_weights_by_sex_and_shares_that_miss_one(study):
    given_cases(study, a=0.1).set(causes={"a": weighing([0.2, {"sex": "female", "mean": 0.4}])}).run()
    assert [study.value("a", "yld", metric="rate", sex=sex) for sex in ("male", "female")] == [2000, 4000]
    assert "sum to 0.6" in study.set(causes={"a": {"states": {"any": {"share": 0.6, "weight": 0.2}}}}).refusal()
