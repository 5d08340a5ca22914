"""What is published is held against an outsider's linear algebra, which knows the method and none of the code."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import linprog

from dalyflow import api
from dalyflow.privacy import burden_tables, disclosure
from studies import CELL, table

SEXES = ("male", "female")
BANDS = {"0-19": "0-19 years", "20-39": "20-39 years", "40-59": "40-59 years", "60+": "60+ years"}
CODES = {"G40": "epilepsy", "G20": "parkinsons", "F10": "alcohol_use", "X70": "self_harm", "C34": "other"}
GROUPS = {"neurological": ["epilepsy", "parkinsons"], "substance_use": ["alcohol_use"]}
MNS = ["epilepsy", "parkinsons", "alcohol_use"]
HELD = GROUPS | {
    "mns": MNS,
    "mns_with_self_harm": [*MNS, "self_harm"],
    "all": [*MNS, "self_harm"],
    "all_causes": list(CODES.values()),
}
REGIONS = {"North": ["A", "B"], "Country": ["A", "B", "C"]}


def sparse_study(study, seed):
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame(product("ABC", SEXES, BANDS, CODES), columns=["location", "sex", "age", "code"])
    typical = rng.choice([0.3, 3, 12, 40], len(CODES))[cells.code.factorize()[0]] * rng.lognormal(0, 0.6, len(cells))
    cells = cells.assign(year=2019, deaths=rng.poisson(np.where(cells.code == "C34", 200, typical)))
    people = cells.drop_duplicates(["location", "sex", "age"])[["location", "year", "sex", "age"]]
    study.source("people", "population", people.assign(population=rng.integers(20_000, 60_000, len(people))))
    study.source("d", "deaths", cells, complete=True)
    study.set(location_labels="as_written", regions=REGIONS, causes=HELD["all"], draws=20)
    return cells.assign(cause=cells.code.map(CODES), age=cells.age.map(BANDS))


class Outsider:
    """He knows the people, the standard and the years that each death loses; the deaths of each cell he does not."""

    def __init__(self, cells, study):
        self.cells = cells
        every = pd.concat([study.rows(), study.rows("mortality")]).query("metric == 'number' and cause == 'all_causes'")
        by_cell = every.pivot(index=["location", "sex", "age"], columns="measure", values="value")
        self.years = cells.join((by_cell.yll / by_cell.deaths).rename("e"), on=["location", "sex", "age"]).e
        self.people = study.rows("population").set_index(["location", "sex", "age"]).population
        self.standard = dict(zip(BANDS.values(), api.standard_weights([0, 20, 40, 60]), strict=True))

    def weights(self, location, cause, measure, sex="both", age="all ages"):
        cells, places = self.cells, REGIONS.get(location, [location])
        found = cells.location.isin(places) & cells.cause.isin(HELD.get(cause, [cause]))
        found &= (cells.sex == sex) | (sex == "both")
        if age == "age-standardized":
            people = {band: sum(self.people[place, sex, band] for place in places) for band in BANDS.values()}
            found = found * cells.age.map(self.standard) / cells.age.map(people) * 1e5
        elif age != "all ages":
            found &= cells.age == age
        return (found * (1.0 if measure == "deaths" else self.years)).to_numpy(float)

    def equations(self, study):
        """Each is checked against the truth, so that none is of no use to him."""
        truth, found = self.cells.deaths.to_numpy(), []

        def known(weights, value):
            assert weights @ truth == pytest.approx(value, rel=1e-6, abs=1e-9)
            found.append(weights)

        for name in ("burden", "regions", "mortality", "mns_totals"):
            rows = study.rows(name).dropna(subset="value").query("measure in ['deaths', 'yll', 'daly']")
            for row in rows[(rows.metric == "number") | (rows.age == "age-standardized")].itertuples():
                if row.cause != "mental":
                    known(self.weights(row.location, row.cause, row.measure, row.sex, row.age), row.value)

        def ratio(top, bottom, value):
            found.append(top - (top @ truth) / (bottom @ truth) * bottom)
            assert (top @ truth) / (bottom @ truth) == pytest.approx(value, rel=1e-6)

        for row in study.rows("indicators").dropna(subset="value").itertuples():
            sides = {
                "years_lost_per_death": ((row.cause, "yll"), (row.cause, "deaths")),
                "share_of_all_deaths": ((row.cause, "deaths"), ("all_causes", "deaths")),
                "share_of_all_yll": ((row.cause, "yll"), ("all_causes", "yll")),
            }
            if row.indicator in sides:
                ratio(*(self.weights(row.location, *side, row.sex) for side in sides[row.indicator]), row.value)
        for row in study.rows("sex_ratios").dropna(subset="value").itertuples():
            sides = [self.weights(row.location, row.cause, row.measure, sex, "age-standardized") for sex in SEXES]
            ratio(*sides[::-1], row.value)
        for row in study.rows("location_ratios").dropna(subset="value").itertuples():
            places = (row.location, row.reference)
            ratio(*(self.weights(own, row.cause, row.measure, age="age-standardized") for own in places), row.value)
        for row in study.rows("life_table").dropna(subset="death_rate").itertuples():
            deaths = row.death_rate * self.people[row.location, row.sex, row.age]
            known(self.weights(row.location, "all_causes", "deaths", row.sex, row.age), deaths)
        for row, column in product(study.rows("death_account").itertuples(), ("as_coded", "final")):
            if row.cause != "ill_defined" and pd.notna(getattr(row, column)):
                known(self.weights(row.location, row.cause, "deaths"), getattr(row, column))
        for row in study.rows("codes").dropna(subset="count").itertuples():
            known((self.cells.code == row.code).to_numpy(float), row.count)
        return np.array([own / np.linalg.norm(own) for own in found if np.linalg.norm(own) > 1e-9])


def pinned(counts, undetermined):
    """The small counts that cannot move either way, for one who knows that zeros are published."""
    is_open = (np.linalg.norm(undetermined, axis=1) > 1e-7) & (counts > 0)
    bounds = {"A_ub": -undetermined[is_open], "b_ub": counts[is_open] - 1, "bounds": (-50, 50)}
    small = np.flatnonzero((counts > 0) & (counts < 5))
    return [cell for cell in small if -sum(linprog(way * undetermined[cell], **bounds).fun for way in (1, -1)) < 0.01]


@pytest.mark.parametrize("most_at_once", [3000, 10], ids=["together", "part by part"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_no_withheld_count_follows_from_what_is_published(study, seed, most_at_once, monkeypatch):
    monkeypatch.setattr(disclosure, "_MOST_AT_ONCE", most_at_once)
    cells = sparse_study(study, seed)
    outsider, whole = Outsider(cells, study.run()), study.rows()
    study.set(min_cell=5).run()
    undetermined = null_space(outsider.equations(study), rcond=1e-9)
    assert not pinned(cells.deaths.to_numpy(), undetermined)

    deaths = pd.concat(study.rows(name) for name in ("burden", "regions", "mortality"))
    deaths = deaths.query("measure == 'deaths' and metric == 'number' and status != 'no_data' and cause != 'mental'")
    for row in deaths.itertuples():
        weights = outsider.weights(row.location, row.cause, "deaths", row.sex, row.age)
        count = weights @ cells.deaths.to_numpy()
        assert row.status == "suppressed" or not 0 < count < 5
        least = 0.01 if count < 5 else 1e-6  # a small count must not follow even nearly
        assert (np.linalg.norm(weights @ undetermined) > least) == (row.status == "suppressed"), row
    assert (deaths.status == "suppressed").any()
    shown = study.rows().value.notna()
    assert study.rows()[shown].equals(whole[shown])
    assert study.rows("regions", cause="all", sex="both", age="all ages", measure="daly").value.notna().all()


def one_small_cell(study):
    rows = [
        f"DEU,2019,{sex},{band},G40,{3 if (sex, band) == ('male', '20-39') else 50 + 7 * number}"
        for number, (sex, band) in enumerate(product(SEXES, BANDS))
    ]
    return study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5)


def test_one_small_cell_costs_three_more(study):
    rows = one_small_cell(study).set(save_draws=True).run().rows(cause="epilepsy", measure="deaths", metric="number")
    withheld = rows[rows.status == "suppressed"]
    assert sorted(zip(withheld.sex, withheld.age, strict=True)) == sorted(product(SEXES, ["0-19 years", "20-39 years"]))
    assert study.rows(cause="epilepsy", measure="daly", sex="both").value.notna().all()
    draws = parquet.read_table(study.results / "draws/DEU-2019.parquet").to_pandas()
    assert set(draws.age) == {"40-59 years", "60+ years"}


def test_what_weights_the_cells_anew_is_rounded(study):
    levels = {"all": {"share": 1, "relative_risk": [2, {"age": "20-39", "mean": 3}]}}
    one_small_cell(study).set(risks={"r": {"causes": "epilepsy", "levels": levels}}).run()
    total = study.row("attributable", cause="epilepsy", measure="deaths")
    assert (total.value, total["flags"]) == (285, "rounded")  # 542 / 2 + 88 / 6 = 285.67, to the nearest 5
    assert study.row("attributable", cause="epilepsy", measure="deaths", age="20-39 years").status == "suppressed"


def test_an_intervals_ends_are_rounded_by_the_step_of_the_exact_value():
    rows = pd.DataFrame({"value": [96.0], "lower": [77.0], "upper": [113.0]})
    for order in permutations(rows):  # 10.2% of 96 gives steps of 10; of the rounded 100 it would give 20
        rounded = burden_tables._rounded(rows, list(order), np.zeros(1), np.array([0.102]))
        assert rounded.to_numpy().tolist() == [[100, 70, 120]]


def test_a_band_that_was_split_is_one_count(study):
    """The shares of its parts are known, so withholding those among themselves would hide nothing."""
    counts = {"0-19": 30, "20-59": 3, "60+": 70}
    rows = [f"DEU,2019,male,{band},G40,{count}" for band, count in counts.items()]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5).run()
    by_age = study.rows(cause="epilepsy", measure="deaths", metric="number", sex="male").set_index("age").value
    assert by_age["all ages"] == 103
    assert by_age[["0-19 years", "60+ years"]].isna().any()


def test_two_counts_of_one_are_not_hidden_by_each_other(study):
    rows = [f"DEU,2019,male,{band},G40,{count}" for band, count in zip(BANDS, (1, 1, 20, 30), strict=True)]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5).run()
    assert study.row(cause="epilepsy", measure="deaths", sex="male", age="40-59 years").status == "suppressed"


def test_a_source_and_the_burden_that_repeats_it_withhold_alike(study):
    counts = dict(zip(product(SEXES, BANDS), (40, 2, 90, 60, 70, 80, 30, 50), strict=True))
    rows = [f"DEU,2019,{sex},{band},epilepsy,{count}" for (sex, band), count in counts.items()]
    study.with_population().source("p", "prevalence", table(f"{CELL},cause,cases", *rows))
    study.set(min_cell=5, years=[2019, 2020]).with_population(years=(2019, 2020)).run()
    burden = study.rows(cause="epilepsy", measure="prevalence", metric="number").dropna(subset="value")
    published = pd.concat([burden, study.rows("sources").dropna(subset="observed")])
    sums = [
        [row.sex in ("both", sex) and row.age in ("all ages", BANDS[band]) for sex, band in counts]
        for row in published.itertuples()
    ]
    assert np.abs(null_space(np.array(sums, dtype=float))[1]).max() > 0.01


def test_ill_defined_deaths_and_their_codes(study):
    rows = [f"DEU,2019,{sex},{band},I21,100" for sex, band in product(SEXES, BANDS)]
    rows += ["DEU,2019,male,20-39,X70,20", "DEU,2019,female,60+,R99,3"]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), complete=True)
    account = study.set(min_cell=5).run().rows("death_account").set_index("cause")
    assert account.as_coded[["all_causes", "self_harm"]].tolist() == [823, 20]
    assert account.loc[["ill_defined", "other"], ["as_coded", "redistributed"]].isna().all(axis=None)
    assert study.rows("codes").dropna(subset="count").code.tolist() == ["X70"]


def test_a_comparison_does_not_give_a_small_source_away(study):
    for name, cases, size in (("survey", (0, 0, 2, 0), 150), ("claims", (20, 18, 22, 16), 5000)):
        cells = zip(product(SEXES, ("20-59", "60+")), cases, strict=True)
        rows = [f"DEU,2019,{sex},{band},schizophrenia,{count},{size}" for (sex, band), count in cells]
        study.source(name, name, table(f"{CELL},cause,cases,sample_size", *rows))
    study.with_population().set(min_cell=5).run()
    assert study.row("sources", source="survey").status == "suppressed"
    assert pd.isna(study.row("information", source="claims").without)
    assert pd.isna(study.row("agreement", source="claims").ratio)
    assert study.row("information", source="survey").without > 0


def test_the_number_of_a_few_records_is_in_no_file(study):
    rows = [f"DEU,2019,male,{age},G40" for age in (21, 45, 67)]
    study.with_population().source("d", "deaths", table(f"{CELL},code", *rows), records=True).set(min_cell=5)
    assert study.run().row("row_account", source="d")[["file_rows", "rows_read", "used"]].isna().all()
    assert [file["rows"] for file in study.manifest["inputs"]] == [8, None]
    assert " 3 " not in study.command("explain", "epilepsy").stdout


def test_no_refused_figure_could_have_been_published():
    """Nor does a secret follow from those that were, by the ranks of the matrices."""
    rng = np.random.default_rng(0)
    for _ in range(20):
        figures, secrets = (rng.random((25, 10)) < 0.3) * 1.0, np.eye(10)[:2]
        counts = disclosure.Counts(np.full(10, 100.0), np.full(10, -1), sparse.csr_array(secrets))
        allowed = disclosure.publishable(counts, sparse.csr_array(figures), np.zeros(25, dtype=bool))

        def gives_one_away(rows, secrets=secrets):
            return any(np.linalg.matrix_rank([*rows, own]) == np.linalg.matrix_rank(rows) for own in secrets)

        assert not gives_one_away(figures[allowed])
        assert all(gives_one_away([*figures[allowed], own]) for own in figures[~allowed])


def test_min_cell_withholds_small_cells_in_every_file(study):
    bands = ("0-19", "20-39", "40-59", "60+")
    deaths = [
        f"DEU,2019,{sex},{band},G40,{3 if (sex, band) == ('m', '20-39') else 50}" for sex in "mf" for band in bands
    ]
    cases = [
        f"DEU,2019,{sex},{band},anxiety,{2 if (sex, band) == ('f', '60+') else 70},977"
        for sex in "mf"
        for band in bands
    ]
    study.with_population().set(
        min_cell=5, save_draws=True, causes=["epilepsy", "anxiety", "stroke"], regions={"R": ["DEU"]}
    )
    study.set(risks={"r": {"causes": "epilepsy", "levels": {"all": {"share": 1, "relative_risk": 2}}}})
    study.source("d", "deaths", table(f"{CELL},code,deaths", *deaths, "DEU,2019,f,60+,I63,4"), complete=True)
    study.source("s", "survey", table(f"{CELL},cause,cases,sample_size", *cases)).run()
    small_cells = (
        "(cause == 'epilepsy' and sex == 'male' and age == '20-39 years' and measure in ['deaths', 'yll', 'daly'])"
    )
    small_cells += (
        " or (cause == 'anxiety' and sex == 'female' and age == '60+ years' "
        "and measure in ['prevalence', 'yld', 'daly'])"
    )
    small_cells += (
        " or (cause == 'stroke' and sex != 'male' and age in ['60+ years', 'all "
        "ages'] and measure in ['deaths', 'yll', 'daly'])"
    )
    for name in ("burden", "regions", "attributable"):
        rows = study.rows(name).query(small_cells)
        assert set(rows.status) == {"suppressed"}
        assert rows[["value", "lower", "upper"]].isna().all(axis=None)
    assert (
        parquet.read_table(study.results / "draws/DEU-2019.parquet")
        .to_pandas()
        .query(small_cells)
        .query("sex != 'both' or cause == 'stroke'")
        .empty
    )
    assert study.row("sources", sex="female", age="60+ years")[["observed", "observed_se", "corrected"]].isna().all()
    assert pd.isna(study.row("death_account", cause="stroke").as_coded)
    assert study.row("indicators", cause="stroke", indicator="share_of_all_deaths").status == "suppressed"
    assert pd.isna(study.row("life_table", sex="male", age="20-39 years").death_rate)
    assert study.value("all", "deaths") == 357
    assert pd.isna(study.value("epilepsy", "deaths"))  # or stroke's 4 would follow


def test_a_sum_at_its_least_does_not_give_its_ones_away(study):
    """Six deaths in four withheld cells with these YLL can only be 3, 1, 1 and 1."""
    rows = [f"DEU,2019,female,{band},G40,{count}" for band, count in zip(BANDS, (3, 1, 1, 1), strict=True)]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5).run()
    assert study.value("epilepsy", "deaths") == 6
    assert pd.isna(study.value("epilepsy", "yll"))


def test_comorbidity_does_not_give_another_causes_cell_away(study):
    counts = {"depression": [300] * 8, "schizophrenia": [40, 3, 90, 60, 70, 80, 30, 50]}
    rows = [
        f"DEU,2019,{sex},{band},{cause},{count}"
        for cause, own in counts.items()
        for (sex, band), count in zip(product(SEXES, BANDS), own, strict=True)
    ]
    study.with_population(people=10_000).source("p", "prevalence", table(f"{CELL},cause,cases", *rows)).set(min_cell=5)
    cell = {"cause": "depression", "measure": "yld", "sex": "male", "age": "20-39 years"}
    with_three = study.run().row(**cell)
    study.source(
        "p", "prevalence", table(f"{CELL},cause,cases", *rows).replace("schizophrenia,3\n", "schizophrenia,2\n")
    )
    assert study.run().row(**cell).value == with_three.value
    assert "rounded" in with_three["flags"]


def test_a_few_claims_do_not_follow_from_the_attrition_or_show_in_a_curve(study):
    codes = ["F32"] * 60 + ["G40"] * 40 + ["F20"] * 3
    rows = [
        f"DEU,p{n},{SEXES[n % 2]},{25 + n % 50},2019-{1 + n % 12:02}-03,{code},inpatient"
        for n, code in enumerate(codes)
    ]
    study.with_population().source("c", "claims", table("location,person,sex,age,date,code,setting", *rows))
    steps = study.set(min_cell=5).run().rows("attrition")
    assert 103 not in {*steps.rows, *steps.people}
    assert study.rows(cause="schizophrenia").value.fillna(0).eq(0).all()
    assert study.rows("sources", cause="schizophrenia").corrected.isna().all()
    for cause in ("depression", "epilepsy"):
        assert pd.isna(study.value(cause, "prevalence")) == pd.isna(study.row("sources", cause=cause).corrected)


def test_a_fallback_does_not_give_the_local_part_away(study):
    local = table(f"{CELL},code,deaths", "DEU,2019,male,20-39,G40,3")
    outside = table(f"{CELL},code,deaths", *(f"DEU,2019,{sex},{band},G40,30" for sex, band in product(SEXES, BANDS)))
    study.with_population().source("d", "deaths", local).source("f", "deaths", outside, role="fallback")
    assert pd.isna(study.set(min_cell=5).run().value("epilepsy", "deaths"))
    assert study.rows("basis", cause="epilepsy").share_external.isna().all()


def deaths_of_men(study, **counts):
    rows = [
        f"DEU,2019,male,{band},{code},{n}" for code, own in counts.items() for band, n in zip(BANDS, own, strict=True)
    ]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), complete=True)
    return study.set(min_cell=5).run()


def test_two_causes_of_one_death_are_not_hidden_by_each_other(study):
    """Their group's total less the published causes would be 2."""
    deaths_of_men(study, G40=[1, 0, 0, 0], G35=[0, 1, 0, 0], G20=[2, 3, 3, 2], G30=[4, 3, 30, 90], C34=[90] * 4)
    totals = study.rows(measure="deaths", metric="number", sex="both", age="all ages").set_index("cause").value
    assert totals["neurological"] == 139
    assert totals[["parkinsons", "dementia"]].isna().any()


def test_deaths_as_coded_do_not_stand_in_for_withheld_final_ones(study):
    """Redistribution adds a twentieth, so a sum less its published parts would lie between 1 and 2."""
    counts = {
        "F14": [0, 1, 0, 0],
        "F160": [0, 9, 0, 0],
        "F10": [0, 20, 20, 0],
        "F171": [1, 0, 0, 0],
        "F172": [0, 0, 11, 0],
    }
    deaths_of_men(study, **counts, C34=[900] * 4, R99=[45] * 4)
    account = study.rows("death_account").set_index("cause")
    assert account.as_coded[account.final.isna()].isna().all()
    assert account.final["other_mental"] > 12
    assert study.rows("codes", cause="other_mental")["count"].isna().all()


def test_the_error_of_a_total_is_no_second_equation(study):
    rows = [f"DEU,2019,{sex},{band},epilepsy,{4 if band == '60+' else 40},5000" for sex in SEXES for band in BANDS]
    study.with_population().source("c", "claims", table(f"{CELL},cause,cases,sample_size", *rows))
    both = study.set(min_cell=5).run().rows("sources", sex="both").set_index("age")
    assert both.observed["all ages"] == pytest.approx(248 / 40_000)
    assert both.observed_se[["60+ years", "all ages"]].isna().all()
    assert both.observed_se.notna().any()
