"""Whole studies whose years or locations are fitted together."""

import shutil
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from dalyflow.audit.diff import differences
from studies import CELL, Study, StudyOnDisk, table

AREAS = {"A": 0.04, "B": 0.05, "C": 0.07, "D": 0.08}
CASES = f"{CELL},cause,cases,sample_size"
TREATED = {"care_seeking": 0.5, "period_ratio": 1}


def cases(shares, size=2000, cause="anxiety", age="20+"):
    """`shares` are by (place, year)."""
    return [(*part, sex, age, cause, round(share * size), size) for part, share in shares.items() for sex in "mf"]


def series(study, years):
    claims = cases({("DEU", year): 0.03 * 1.03 ** (year - 2015) for year in years}, 500_000)
    study.with_population(years=years, bands=["20+"]).set(age_groups=[20], causes=["anxiety"])
    study.source("claims", "claims", table(CASES, *claims), bias=TREATED)
    survey = cases({("DEU", year): 0.06 * 1.03 ** (year - 2015) for year in (2015, 2019) if year in years})
    return study.source("survey", "survey", table(CASES, *survey))


def areas(study, *more, without=("E",)):
    names = [*AREAS, *without]
    rows = cases({(name, 2019): share for name, share in AREAS.items()})
    study.with_population(names, bands=["20-49", "50+"]).source("survey", "survey", table(CASES, *rows, *more))
    study.source("context", "covariates", table("location,poverty", *zip(names, range(len(names)), strict=True)))
    regions = {"Country": ["North", "South"], "North": names[:2], "South": names[2:]}
    study.set(location_labels="as_written", age_groups=[20, 50], causes=["anxiety", "epilepsy"], regions=regions)
    return study.set(borrow={"locations": True, "covariates": ["poverty"]})


def cases_in(study, name="burden", **where):
    return study.row(name, cause="anxiety", measure="prevalence", **where)


@pytest.mark.slow
@pytest.mark.on_disk
def test_a_series_is_smooth_and_a_new_year_revises_it(study):
    series(study, range(2015, 2019)).run()
    series(study, range(2015, 2020)).run()
    changes = study.rows("changes", cause="anxiety", measure="prevalence", sex="both")
    assert changes[["from_year", "year"]].to_numpy().tolist() == sorted(
        [[2015, 2019], *([year, year + 1] for year in range(2015, 2019))], key=lambda pair: pair[1] - pair[0]
    )
    assert changes.value[:4].tolist() == pytest.approx([1.03] * 4, abs=0.01)
    assert changes.lower.iloc[-1] < 1.03**4 < changes.upper.iloc[-1]
    assert "the new data of 2019 revised 2015" in "\n".join(differences(study.folder, None))


@pytest.mark.slow
def test_a_frozen_series_keeps_its_years(study):
    before = cases_in(series(study, range(2015, 2019)).set(borrow={"years": False}).run(), year=2016)
    assert cases_in(series(study, range(2015, 2020)).run(), year=2016).equals(before)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    epilepsy = cases({(name, 2019): 0.01 for name in "AB"}, cause="epilepsy")
    return areas(Study(tmp_path_factory.mktemp("country")), *epilepsy).run()


def test_a_place_with_no_data_borrows_and_regions_are_sums(country):
    assert ["borrowed" in cases_in(country, location=name)["flags"] for name in "AE"] == [False, True]
    assert cases_in(country, location="E").value > cases_in(country, location="D").value  # it is the poorest
    borrowed = country.rows("basis", cause="anxiety", measure="prevalence").set_index("location").share_borrowed
    assert 0 < borrowed["A"] < 0.7
    assert borrowed["E"] == 1
    parts = [cases_in(country, location=name).value for name in "ABCDE"]
    sums = [cases_in(country, "regions", location=name).value for name in ("North", "Country")]
    assert sums == pytest.approx([sum(parts[:2]), sum(parts)])


@pytest.mark.slow
def test_one_causes_change_redoes_its_own_fit_and_gives_the_bytes_of_a_new_run(country, tmp_path):
    study = StudyOnDisk(shutil.copytree(country.folder, tmp_path / "changed"))
    study.config = deepcopy(country.config)
    study.run().config["sources"]["survey"]["bias"] = {"disclosure": {"mean": 0.8, "cause": "epilepsy"}}
    assert [name for rule, name in study.run().ran if rule == "triangulate"] == ["epilepsy"]
    rerun = study.csv_bytes()
    shutil.rmtree(study.folder / "work")
    assert study.run().csv_bytes() == rerun


@pytest.mark.slow
def test_a_regions_rows_give_the_ages_and_its_people_count_once(study):
    def width(row):
        return np.log(row.upper / row.lower)

    alone = cases_in(areas(study, without=()).set(draws=1000).run(), "regions", location="Country")
    by_age = [
        row for age, q in (("20-49", 0.08), ("50+", 0.04)) for row in cases({("Country", 2019): q}, 4000, age=age)
    ]
    both = cases_in(areas(study, *by_age, without=()).run(), "regions", location="Country")
    assert (both.value, width(both)) == pytest.approx((alone.value, width(alone)), rel=0.1)
    young, old = (cases_in(study, location="B", age=age).value for age in ("20-49 years", "50+ years"))
    assert young / old == pytest.approx(2, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("best_off", "sign"), [("lowest", 1), ("highest", -1)])
def test_inequality_by_hand(study, best_off, sign):
    """Five equal areas stand at 0.1, 0.3 … 0.9, with rates of 10, 20 … 50 per 100,000: a line from 5 to 55."""
    deaths = [(name, 2019, sex, "20+", "G40", 50 * (1 + rank)) for rank, name in enumerate("ABCDE") for sex in "mf"]
    study.with_population("ABCDE", bands=["20+"]).source("deaths", "deaths", table(f"{CELL},code,deaths", *deaths))
    study.source("context", "covariates", pd.DataFrame({"location": list("ABCDE"), "poverty": [1, 2, 4, 8, 16]}))
    study.set(location_labels="as_written", age_groups=[20], inequality={"by": "poverty", "best_off": best_off}).run()
    found = study.rows("inequality", cause="epilepsy", measure="deaths", sex="both").set_index("indicator")
    above_the_best_off = 1 - (10 if sign > 0 else 50) / 30
    assert found.value[["sii", "rii", "attributable_fraction"]].tolist() == pytest.approx(
        [50 * sign, 11**sign, above_the_best_off]
    )
    assert found.lower["sii"] < 50 * sign < found.upper["sii"]


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        (["A,1", "B,2"], "has no poverty for C, D and E"),
        ([f"{name},1" for name in "ABCDE"], "the same in every location"),
        (["A,1", "A,2"], "has an earlier row too"),
        (["A,1", "B,2", "C,3", "D,4", "E,-999"], "looks like a code for a missing one"),
        (["A,much", "B,2"], "'much'"),
    ],
)
def test_covariates_that_cannot_serve_are_refused(study, rows, says):
    assert says in areas(study).source("context", "covariates", table("location,poverty", *rows)).refusal()


@pytest.mark.slow
def test_a_regions_rows_tell_the_one_part_that_has_none(study):
    measured = cases({(name, 2019): 0.04 for name in "ABCD"}, 50_000)
    nation = cases({("All", 2019): (4 * 0.04 + 0.08) / 5}, 250_000)
    areas(study).source("survey", "survey", table(CASES, *measured, *nation))
    study.set(regions={"All": list("ABCDE")}, borrow={"locations": True}).run()
    assert cases_in(study, location="E").value == pytest.approx(0.08 * 2e6, rel=0.15)
    assert "other_year" not in cases_in(study, location="E")["flags"]


@pytest.mark.slow
def test_a_covariate_that_rises_everywhere_gives_no_trend(study):
    rising = [(name, year, rank + 3 * (year - 2015)) for rank, name in enumerate("ABCDE") for year in (2015, 2019)]
    areas(study).with_population("ABCDE", (2015, 2019), ["20+"]).set(years=[2015, 2019])
    study.source("context", "covariates", table("location,year,poverty", *rising)).run()
    before, after = (cases_in(study, "regions", location="Country", year=year).value for year in (2015, 2019))
    assert before == pytest.approx(after, rel=0.05)


@pytest.mark.slow
def test_ages_that_a_year_did_not_measure_are_flagged(study):
    rows = [
        row
        for year, age in ((2015, "20-49"), (2019, "20-49"), (2019, "50+"))
        for row in cases({("DEU", year): 0.05}, age=age)
    ]
    study.with_population(years=(2015, 2019), bands=["20-49", "50+"]).set(age_groups=[20, 50])
    study.source("survey", "survey", table(CASES, *rows)).run()
    flags = [cases_in(study, year=2015, age=age)["flags"] for age in ("20-49 years", "50+ years")]
    assert ["other_year" in own for own in flags] == [False, True]
    assert study.row("basis", year=2015, cause="anxiety", measure="prevalence").share_measured == pytest.approx(
        0.5, abs=0.05
    )


@pytest.mark.slow
def test_a_register_alone_keeps_its_counts(study):
    rows = cases({(name, 2019): share for name, share in AREAS.items()}, 1_000_000)
    areas(study, without=()).set(borrow={"locations": True}, draws=1000).config["sources"].pop("survey")
    study.source("register", "registry", table(CASES, *rows), bias={"completeness": 1}).run()
    assert cases_in(study, "regions", location="Country").value == pytest.approx(2e6 * sum(AREAS.values()), rel=0.015)


@pytest.mark.slow
def test_a_projection_says_when_ages_moved_apart(study):
    counts = {(2015, "20-49"): 1000, (2019, "20-49"): 1600, (2015, "50+"): 2000, (2019, "50+"): 1400}
    deaths = [("DEU", year, sex, age, "G40", count) for (year, age), count in counts.items() for sex in "mf"]
    study.with_population(years=(2015, 2019, 2025), bands=["20-49", "50+"], people=20_000_000).set(age_groups=[20, 50])
    study.source("deaths", "deaths", table(f"{CELL},code,deaths", *deaths))
    assert "its ages moved apart" in study.set(trends={"project_to": [2025], "rates": "trending"}).run().warnings


def test_a_row_that_the_other_years_overrule_is_flagged(study):
    """The percentages are Greece's in Eurostat's hlth_ehis_mh1e. Their true errors are far above a tenth."""
    bands = ["15-24", "25-34", "35-44", "45-54", "55-64", "65-74", "75+"]
    given = {
        (2014, "m"): [1.4, 3.2, 2.9, 2.1, 3.3, 5.7, 5.5],
        (2019, "m"): [0.1, 2.2, 1.7, 1.3, 2.5, 2.5, 3.8],
        (2014, "f"): [1.4, 2.0, 3.3, 4.4, 5.5, 7.9, 13.6],
        (2019, "f"): [0, 1.0, 0.9, 3.5, 4.2, 7.0, 7.6],
    }
    rows = [("DEU", *part, band, "anxiety", given[part][i] / 100) for part in given for i, band in enumerate(bands)]
    study.with_population(years=[2014, 2019], bands=bands).set(age_groups=list(range(15, 76, 10)), causes=["anxiety"])
    study.source("s", "survey", table(f"{CELL},cause,prevalence", *rows), relative_error=0.1).run()
    assert "more than its errors allow" in study.warnings
    assert "conflict" in cases_in(study, year=2019, sex="male", age="15-24 years")["flags"]
    assert "conflict" not in cases_in(study, year=2019, sex="male", age="45-54 years")["flags"]
