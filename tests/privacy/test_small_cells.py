"""Small counts, table by table: what is withheld, and what is still published."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet
from scipy.linalg import null_space

from studies import CELL, Study, table

SEXES = ("male", "female")
BANDS = {"0-19": "0-19 years", "20-39": "20-39 years", "40-59": "40-59 years", "60+": "60+ years"}
# The counts are chosen for their size, and are far too few for the population.
UNUSUAL = {"ignore": ["ranges"]}
WHOLE = {"complete": True, "ignore": ["ranges", "all_deaths", "under_registration"]}
ALL_IN_CARE = {"bias": {"care_seeking": 1, "period_ratio": 1}}


def one_small_cell(study):
    rows = [
        f"DEU,2019,{sex},{band},G40,{3 if (sex, band) == ('male', '20-39') else 50 + 7 * number}"
        for number, (sex, band) in enumerate(product(SEXES, BANDS))
    ]
    return study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5)


def test_one_small_cell_is_added_to_its_neighbour(study):
    rows = one_small_cell(study).set(save_draws=True).run().rows(cause="epilepsy", measure="deaths", metric="number")
    withheld = rows[rows.status == "suppressed"]
    pooled = ["20-39 years", "40-59 years"]
    assert sorted(zip(withheld.sex, withheld.age, strict=True)) == sorted(product(["male", "both"], pooled))
    assert study.row("counts", sex="male", age="20-59 years")["count"] == 3 + 64
    assert study.rows(cause="epilepsy", measure="daly", sex="both").value.notna().all()
    assert study.row(cause="epilepsy", measure="yll", sex="male")["flags"] == "imputed"
    assert study.row(cause="epilepsy", measure="yll", sex="female")["flags"] == ""
    draws = parquet.read_table(study.results / "draws/DEU-2019.parquet").to_pandas()
    assert set(draws.query("sex == 'male' and measure == 'deaths'").age) == {"0-19 years", "60+ years"}


def alike_but_for(study, tmp_path, old, new, source="d"):
    """Whether the study gives the same tables once these texts of a source's file are replaced."""
    twin = Study(tmp_path / "twin").set(**study.config)
    for path in study.folder.glob("*.csv"):
        text = path.read_text()
        for before, after in zip(old, new, strict=True) if path.stem == source else ():
            assert before in text
            text = text.replace(before, after)
        twin.write(path.name, text)
    return study.run().csv_bytes() == twin.run().csv_bytes()


@pytest.mark.slow
def test_what_weights_the_cells_anew_tells_nothing_more(study, tmp_path):
    levels = {"all": {"share": 1, "relative_risk": [2, {"age": "20-39", "mean": 3}]}}
    one_small_cell(study).set(risks={"r": {"causes": "epilepsy", "levels": levels}})
    assert alike_but_for(study, tmp_path, ["G40,3\n", "G40,64\n"], ["G40,1\n", "G40,66\n"])
    assert study.row("attributable", cause="epilepsy", measure="deaths").value == pytest.approx(
        542 / 2 + 88 / 6, abs=0.3
    )
    assert (
        study.row("attributable", cause="epilepsy", measure="deaths", sex="male", age="20-39 years").status
        == "suppressed"
    )


@pytest.mark.slow
def test_a_withheld_total_and_its_complement_tell_nothing_more(study, tmp_path):
    deaths_of_men(study, G40=[0, 2, 0, 0], G20=[0, 0, 0, 43], C34=[90] * 4)
    assert alike_but_for(study, tmp_path, ["G40,2\n", "G20,43\n"], ["G40,4\n", "G20,41\n"])
    assert study.value("neurological", "deaths") == 45
    # So no figure could be within 3% of the true YLL of both.
    twin = Study(tmp_path / "twin").set(**study.config)
    true = [one.set(min_cell=0).run().value("neurological", "yll") for one in (study, twin)]
    assert true[1] / true[0] > 1.03 / 0.97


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


@pytest.mark.slow
def test_ill_defined_deaths_and_their_codes(study):
    rows = [f"DEU,2019,{sex},{band},I21,100" for sex, band in product(SEXES, BANDS)]
    rows += ["DEU,2019,male,20-39,X70,20", "DEU,2019,female,60+,R99,3"]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), **WHOLE)
    account = study.set(min_cell=5).run().rows("death_account").set_index("cause")
    assert account.as_coded[["all_causes", "self_harm"]].tolist() == [823, 20]
    assert account.loc[["ill_defined", "other"], ["as_coded", "redistributed"]].isna().all(axis=None)
    assert study.rows("codes").dropna(subset="count").code.tolist() == ["X70"]


@pytest.mark.slow
def test_a_comparison_does_not_give_a_small_source_away(study):
    for name, cases, size in (("survey", (0, 0, 2, 0), 150), ("claims", (20, 18, 22, 16), 5000)):
        cells = zip(product(SEXES, ("20-59", "60+")), cases, strict=True)
        rows = [f"DEU,2019,{sex},{band},schizophrenia,{count},{size}" for (sex, band), count in cells]
        keys = ALL_IN_CARE if name == "claims" else {}
        study.source(name, name, table(f"{CELL},cause,cases,sample_size", *rows), **keys)
    study.with_population().set(min_cell=5).run()
    assert study.row("sources", source="survey").status == "suppressed"
    assert pd.isna(study.row("information", source="claims").without)
    assert pd.isna(study.row("agreement", source="claims").ratio)
    assert study.row("information", source="survey").without > 0


@pytest.mark.slow
def test_the_number_of_a_few_records_is_in_no_file(study):
    rows = [f"DEU,2019,male,{age},G40" for age in (21, 45, 67)]
    study.with_population().source("d", "deaths", table(f"{CELL},code", *rows), records=True).set(min_cell=5)
    assert study.run().row("row_account", source="d")[["file_rows", "rows_read", "used"]].isna().all()
    assert [file["rows"] for file in study.manifest["inputs"]] == [8, None]
    assert " 3 " not in study.command("explain", "epilepsy").stdout


@pytest.mark.slow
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
    study.source("d", "deaths", table(f"{CELL},code,deaths", *deaths, "DEU,2019,f,60+,I63,4"), **WHOLE)
    study.source("s", "survey", table(f"{CELL},cause,cases,sample_size", *cases)).run()
    small_cells = (
        "(cause == 'epilepsy' and sex == 'male' and age == '20-39 years' and measure in ['deaths', 'yll', 'daly'])"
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
    assert study.row(cause="anxiety", measure="prevalence", sex="female", age="60+ years")["flags"] == "imputed"
    assert pd.isna(study.row("death_account", cause="stroke").as_coded)
    assert study.row("indicators", cause="stroke", indicator="share_of_all_deaths").status == "suppressed"
    assert pd.isna(study.row("life_table", sex="male", age="20-39 years").death_rate)
    assert study.value("all", "deaths") == 357
    assert pd.isna(study.value("epilepsy", "deaths"))  # or stroke's 4 would follow


@pytest.mark.slow
def test_a_sum_at_its_least_does_not_give_its_ones_away(study, tmp_path):
    """From their YLL, six deaths in four withheld cells could only be 3, 1, 1 and 1."""
    rows = [f"DEU,2019,female,{band},G40,{count}" for band, count in zip(BANDS, (3, 1, 1, 1), strict=True)]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5)
    assert alike_but_for(
        study, tmp_path, ["0-19,G40,3", "20-39,G40,1", "60+,G40,1"], ["0-19,G40,1", "20-39,G40,0", "60+,G40,4"]
    )
    assert study.value("epilepsy", "deaths") == 6
    assert study.value("epilepsy", "yll") > 0


@pytest.mark.slow
def test_comorbidity_does_not_give_another_causes_cell_away(study, tmp_path):
    counts = {"depression": [300] * 8, "schizophrenia": [40, 3, 90, 60, 70, 80, 30, 50]}
    rows = [
        f"DEU,2019,{sex},{band},{cause},{count}"
        for cause, own in counts.items()
        for (sex, band), count in zip(product(SEXES, BANDS), own, strict=True)
    ]
    study.with_population(people=10_000).source("p", "prevalence", table(f"{CELL},cause,cases", *rows)).set(min_cell=5)
    study.config["sources"]["people"] |= UNUSUAL
    assert alike_but_for(study, tmp_path, ["nia,3\n", "nia,90\n"], ["nia,2\n", "nia,91\n"], source="p")
    assert study.value("depression", "yld", sex="male", age="20-39 years") > 0
    assert study.row(cause="schizophrenia", measure="prevalence", sex="male", age="20-39 years").status == "suppressed"


def test_a_few_claims_do_not_follow_from_the_attrition_or_show_in_a_curve(study):
    codes = ["F32"] * 60 + ["G40"] * 40 + ["F20"] * 3
    rows = [
        f"DEU,p{n},{SEXES[n % 2]},{25 + n % 50},2019-{1 + n % 12:02}-03,{code},inpatient"
        for n, code in enumerate(codes)
    ]
    study.with_population().source(
        "c", "claims", table("location,person,sex,age,date,code,setting", *rows), **UNUSUAL, **ALL_IN_CARE
    )
    steps = study.set(min_cell=5).run().rows("attrition")
    assert 103 not in {*steps.rows, *steps.people}
    assert study.rows(cause="schizophrenia").value.fillna(0).eq(0).all()
    assert study.rows("sources", cause="schizophrenia").corrected.isna().all()
    for cause in ("depression", "epilepsy"):
        assert pd.isna(study.value(cause, "prevalence")) == pd.isna(study.row("sources", cause=cause).corrected)


@pytest.mark.slow
def test_a_fallback_does_not_give_the_local_part_away(study, tmp_path):
    local = table(f"{CELL},code,deaths", "DEU,2019,male,20-39,G40,3")
    outside = table(f"{CELL},code,deaths", *(f"DEU,2019,{sex},{band},G40,30" for sex, band in product(SEXES, BANDS)))
    study.with_population().source("d", "deaths", local).source("f", "deaths", outside, role="fallback")
    assert pd.isna(study.set(min_cell=5).run().value("epilepsy", "deaths"))
    assert alike_but_for(study, tmp_path, ["G40,3\n"], ["G40,1\n"])


def deaths_of_men(study, **counts):
    rows = [
        f"DEU,2019,male,{band},{code},{n}" for code, own in counts.items() for band, n in zip(BANDS, own, strict=True)
    ]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), **WHOLE)
    return study.set(min_cell=5).run()


@pytest.mark.slow
def test_two_causes_of_one_death_are_not_hidden_by_each_other(study):
    """Their group's total less the published causes would be 2."""
    deaths_of_men(study, G40=[1, 0, 0, 0], G35=[0, 1, 0, 0], G20=[2, 3, 3, 2], G30=[4, 3, 30, 90], C34=[90] * 4)
    totals = study.rows(measure="deaths", metric="number", sex="both", age="all ages").set_index("cause").value
    assert totals["neurological"] == 139
    assert totals[["parkinsons", "dementia"]].isna().any()


@pytest.mark.slow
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
    assert study.rows("codes", cause="other_mental").set_index("code")["count"].to_dict() == {"rare codes": 12}


@pytest.mark.slow
def test_the_error_of_a_total_is_no_second_equation(study, tmp_path):
    rows = [f"DEU,2019,{sex},{band},epilepsy,{4 if band == '60+' else 40},5000" for sex in SEXES for band in BANDS]
    study.with_population().source("c", "claims", table(f"{CELL},cause,cases,sample_size", *rows)).set(min_cell=5)
    old, new = ["40-59,epilepsy,40,", "60+,epilepsy,4,"], ["40-59,epilepsy,42,", "60+,epilepsy,2,"]
    assert alike_but_for(study, tmp_path, old, new, source="c")
    both = study.rows("sources", sex="both").set_index("age")
    assert both.observed["all ages"] == pytest.approx(248 / 40_000)
    assert study.row("sources", sex="male", age="40+ years").observed == pytest.approx(44 / 10_000)
    assert both.observed_se.isna().tolist() == [False, False, True, True, False]


def register(study, girls=1):
    rows = [
        f"p{n},DEU,{SEXES[n % 2]},{1950 + n % 40}-03-01,F11.2,{2017 + n % 3}-{1 + n % 12:02}-10" for n in range(120)
    ]
    rows += [f"g{n},DEU,female,2003-03-01,F11.2,2019-02-01" for n in range(girls)]
    rows += ["x,DEU,male,1980-03-01,F65.4,2019-02-01"]
    study.with_population().source("r", "registry", table("person,location,sex,birth_date,code,date", *rows))
    return study


def test_patients_records_are_protected_unasked_and_the_run_says_so(study):
    said = register(study).command("run").stdout
    girls = {"cause": "opioid_use", "sex": "female", "age": "0-19 years"}
    assert study.row("sources", **girls).status == "suppressed"
    assert study.row("registry_incidence", **girls)[["new_cases", "person_years", "rate"]].isna().all()
    assert not [path for path in study.results.rglob("*.csv") if "F65" in path.read_text()]
    assert pd.isna(study.row("codes", cause="other_mental")["count"])
    assert study.manifest["protected"] == {"r": 5}
    for text in (said, (study.results / "report.html").read_text()):
        assert "Counts of fewer than 5 people in r are withheld" in text
    assert study.set(min_cell=0).run().row("registry_incidence", **girls).new_cases == 1
    assert not (study.results / "counts.csv").exists()


@pytest.mark.first_is_quick
@pytest.mark.parametrize(("keys", "is_protected"), [({}, True), ({"constants": {"deaths": 1}}, True), (None, False)])
def test_a_list_of_deaths_is_protected_and_a_table_is_not(study, keys, is_protected):
    rows = ["DEU,2019,male,25,G40", "DEU,2019,male,45,G40"]
    listed, counted = table(f"{CELL},code", *rows), table(f"{CELL},code,deaths", *(f"{row},1" for row in rows))
    study.with_population().source("d", "deaths", counted if keys is None else listed, **keys or {}).run()
    assert pd.isna(study.value("epilepsy", "deaths")) == is_protected


def test_many_claims_of_one_patient_are_a_small_count(study):
    rows = [f"DEU,p{n},male,40,2019-{1 + n % 12:02}-03,{'F32.1' if n % 2 else 'F32.0'},inpatient" for n in range(60)]
    rows += [f"DEU,p0,male,40,2019-{month:02}-04,F33.3,inpatient" for month in range(1, 13)]
    study.with_population().source(
        "c", "claims", table("location,person,sex,age,date,code,setting", *rows), **UNUSUAL, **ALL_IN_CARE
    ).run()
    assert study.rows("codes").set_index("code")["count"].to_dict() == {"F32.1": 30, "rare codes": 42}


def test_the_few_cases_below_the_studys_ages_do_not_follow_from_the_attrition(study):
    rows = [f"DEU,p{n},male,{40 if n else 10},2019-{1 + n % 12:02}-03,F32,inpatient" for n in range(25)]
    study.with_population().source(
        "c", "claims", table("location,person,sex,age,date,code,setting", *rows), **UNUSUAL, **ALL_IN_CARE
    )
    assert study.set(age_groups=[20, 40, 60]).run().row("counts")["count"] == 24
    assert study.rows("attrition", cause="depression").people.isna().all()


@pytest.mark.slow
def test_deaths_that_an_imputed_pool_gives_are_flagged(study):
    deaths_of_men(study, X70=[20] * 4, Y34=[0, 1, 0, 30], C34=[90] * 4)
    by_age = study.rows(cause="self_harm", measure="deaths", metric="number", sex="male")["flags"]
    assert by_age.str.contains("imputed").tolist() == [False, True, True, True, True]


@pytest.mark.slow
def test_a_large_sum_is_shown_though_a_small_count_is_in_it(study):
    rows = [f"DEU,2019,male,{band},G40,{count}" for band, count in zip(BANDS, (0, 2, 0, 0), strict=True)]
    rows += [f"DEU,2019,female,{band},G40,900" for band in BANDS]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), **UNUSUAL).set(min_cell=5).run()
    women = study.row(cause="epilepsy", measure="deaths", sex="female")
    assert study.row("counts", cause="epilepsy", sex="female").status == "suppressed"
    assert women.value == pytest.approx(3600, abs=3)
    assert "imputed" in women["flags"]


@pytest.mark.slow
def test_dalys_that_are_mostly_a_few_imputed_deaths_are_withheld(study):
    cases = [
        f"DEU,2019,male,{band},{cause},{n}" for band in BANDS for cause, n in (("epilepsy", 9), ("dementia", 9000))
    ]
    study.source("p", "prevalence", table(f"{CELL},cause,cases", *cases))
    deaths_of_men(study, G40=[0, 2, 0, 0], G30=[0, 0, 0, 2], C34=[90] * 4)
    statuses = study.rows(sex="both", age="all ages", metric="number").set_index(["cause", "measure"]).status
    assert (
        {statuses[cause, "yll"] for cause in ("epilepsy", "dementia")}
        == {statuses["epilepsy", "daly"]}
        == {"suppressed"}
    )
    assert study.value("dementia", "daly") > 1000


@pytest.mark.slow
def test_a_total_of_all_causes_does_not_give_a_listed_one_away(study, tmp_path):
    counts = {"G40": [20, 3, 30, 40], "X70": [10] * 4, "all causes": [30, 13, 40, 50]}
    deaths_of_men(study, **counts)
    old, new = (
        ["G40,3\n", "G40,30\n", "causes,13\n", "causes,40\n"],
        ["G40,1\n", "G40,32\n", "causes,11\n", "causes,42\n"],
    )
    assert alike_but_for(study, tmp_path, old, new)
    assert study.row("mortality", cause="all_causes", measure="deaths", sex="male").value == 133


@pytest.mark.slow
def test_deaths_of_unknown_age_or_below_the_studys_ages_are_counts_too(study, tmp_path):
    rows = [
        f"DEU,2019,male,{age},G40,{n}"
        for age, n in (("0-19", 2), ("20-39", 20), ("40-59", 30), ("60+", 40), ("unknown", 3))
    ]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(
        min_cell=5, age_groups=[20, 40, 60]
    )
    assert alike_but_for(study, tmp_path, ["G40,3\n", "G40,30\n"], ["G40,4\n", "G40,29\n"])
    assert study.row("death_account", cause="epilepsy")[["of_unknown_age_or_sex", "below_study_ages"]].isna().all()


@pytest.mark.slow
def test_imputed_deaths_of_unknown_age_are_no_count_even_where_they_come_to_five(study):
    rows = [f"DEU,2019,{sex},{band},I21,110" for sex, band in product(SEXES, BANDS)]
    rows += [f"DEU,2019,{sex},unknown,{code},1" for sex, code in product(SEXES, ("I21", "V89", "R99"))]
    study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), **WHOLE)
    everyone = study.set(min_cell=5).run().row("death_account", cause="all_causes")
    assert everyone.as_coded == 886
    assert pd.isna(everyone.of_unknown_age_or_sex)


@pytest.mark.slow
def test_a_causes_codes_are_one_series_though_they_take_different_deaths_in_redistribution(study):
    deaths_of_men(study, X70=[20] * 4, X71=[1, 2, 0, 1], X64=[3, 3, 3, 3], C34=[90] * 4)
    by_age = study.rows(cause="self_harm", measure="deaths", metric="number", sex="male").value
    assert by_age.tolist() == pytest.approx([24, 25, 23, 24, 96])


@pytest.mark.slow
def test_a_surveys_small_cells_and_shares(study):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"sex": rng.choice(SEXES, 900), "age": rng.integers(20, 80, 900), "psu": np.arange(900) % 30})
    score = np.where(rng.random(900) < np.where(people.age < 40, 0.012, 0.1), rng.choice([10, 15], 900), 0)
    score[score.argmax()] = 25
    people = people.assign(location="DEU", year=2019, weight=rng.uniform(1, 3, 900), score=score)
    case = {"items": ["score"], "at_least": 10, "states": {"mild": 10, "moderate": 15, "severe": 20}}
    study.with_population().source("s", "survey", people, cases={"depression": case}, bias={"crosswalk": 1})
    study.set(age_groups=[20, 40, 60])
    overall, yld = study.run().row("sources").observed, study.value("depression", "yld")
    assert "suppressed" not in set(study.rows("sources").status)  # a sample's cases are not protected unasked
    study.set(min_cell=5).run()
    assert study.row("sources", age="20-39 years").status == "suppressed"
    assert study.row("sources").observed == overall
    assert set(study.rows("case_shares").status) == {"suppressed"}
    assert study.value("depression", "yld") == pytest.approx(yld, rel=0.1)


@pytest.mark.slow
def test_new_cases(study, tmp_path):
    rows = [f"DEU,2019,male,{band},epilepsy,{n},2" for band, n in zip(BANDS, (30, 2, 20, 10), strict=True)]
    study.with_population().source("i", "incidence", table(f"{CELL},cause,cases,duration", *rows)).set(min_cell=5)
    assert alike_but_for(study, tmp_path, ["psy,2,", "psy,20,"], ["psy,4,", "psy,18,"], source="i")
    assert study.row(cause="epilepsy", measure="yld", sex="male", age="20-39 years").status == "suppressed"
    assert study.value("epilepsy", "yld", sex="male") > 0


@pytest.mark.slow
def test_without_regions_a_new_location_changes_no_other(study):
    def deaths_in(*places):
        counts = {"G40": [1, 0, 2, 0], "G20": [0, 3, 9, 40]}
        rows = [
            (p, 2019, "male", band, code, n)
            for p in places
            for code in counts
            for band, n in zip(BANDS, counts[code], strict=True)
        ]
        study.with_population(places).source("d", "deaths", table(f"{CELL},code,deaths", *rows)).set(min_cell=5)
        return study.run().csv_bytes()["countries/DEU/burden.csv"]

    assert deaths_in("DEU") == deaths_in("AUT", "DEU")
