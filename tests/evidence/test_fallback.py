"""An outside estimate fills what no local source covers, and moves nothing else."""

import shutil
from copy import deepcopy

import pandas as pd
import pytest

from studies import CELL, Study, table

BANDS = ("0-19", "20-39", "40-59", "60+")
FIGURES = ["value", "lower", "upper"]
CAUSES = ("epilepsy", "migraine")


def outside(header, *figures):
    """Of a location and a year that the study does not have, too."""
    places = (("DEU", 2019), ("DEU", 2018), ("FRA", 2019))
    return table(
        f"{CELL},cause,{header}",
        *((*p, s, b, c, *figures) for p in places for s in "mf" for b in BANDS for c in CAUSES),
    )


def with_fallbacks(study):
    study.source("gbd", "prevalence", outside("prevalence,lower,upper", 0.02, 0.015, 0.03), role="fallback")
    return study.source("gbd_deaths", "deaths", outside("deaths,lower,upper", 3.5, 2, 6), role="fallback")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("local")).with_population(years=(2018, 2019))
    adults = [("DEU", 2019, sex, band) for sex in "mf" for band in BANDS[1:]]
    study.source(
        "survey", "survey", table(f"{CELL},cause,cases,sample_size", *((*a, "epilepsy", 20, 2000) for a in adults))
    )
    study.source("deaths", "deaths", table(f"{CELL},code,deaths", *((*cell, "G40", 7) for cell in adults)))
    return study.set(causes={cause: {"min_age": 0} for cause in CAUSES}).run()


@pytest.fixture(scope="module")
def filled(local, tmp_path_factory):
    study = Study(shutil.copytree(local.folder, tmp_path_factory.mktemp("filled") / "study"))
    study.config = deepcopy(local.config)
    return with_fallbacks(study).run(documents=True)


@pytest.mark.slow
def test_the_totals_are_complete_and_the_adults_are_as_they_were(local, filled):
    totals = [study.row(cause="all", measure="daly") for study in (local, filled)]
    assert [(own.status, "external" in own["flags"]) for own in totals] == [("partial", False), ("complete", True)]
    for age in ("20-39 years", "60+ years"):
        before, after = (study.rows(cause="epilepsy", age=age).reset_index(drop=True) for study in (local, filled))
        pd.testing.assert_frame_equal(before, after, rtol=1e-9)
    children = [filled.value("epilepsy", measure, age="0-19 years") for measure in ("prevalence", "deaths")]
    assert children == pytest.approx([20_000, 7])
    assert filled.row(cause="migraine", measure="deaths")[FIGURES].tolist() == pytest.approx([28, 16, 48], rel=0.05)
    assert filled.warnings == ""


@pytest.mark.slow
def test_the_share_on_local_data_and_the_check_are_given(filled):
    external = filled.value("migraine", "daly") + filled.value("epilepsy", "daly", age="0-19 years")
    share = external / filled.value("all", "daly")
    assert filled.row("basis", cause="all", measure="daly").share_external == pytest.approx(share)
    assert f"Local data account for {1 - share:.0%}" in (filled.results / "report.html").read_text()
    checks = filled.rows("fallback").set_index("measure")
    assert checks.ratio.to_dict() == pytest.approx({"prevalence": 0.5, "deaths": 2}, rel=0.03)
    assert set(checks.ages) == {"20+ years"}


@pytest.mark.slow
def test_a_year_from_the_fallback_is_not_compared_with_a_measured_one(filled, tmp_path):
    study = Study(shutil.copytree(filled.folder, tmp_path / "study"))
    study.config = filled.config | {"years": [2018, 2019], "nearby_years": 0}
    assert study.run().row("changes", cause="epilepsy", measure="prevalence").status == "no_data"


@pytest.mark.slow
def test_a_fallback_that_is_carried_forward_does_not_dilute_a_change(study):
    adults = [
        ("DEU", year, sex, "20+", "epilepsy", cases, 50_000)
        for year, cases in ((2019, 400), (2021, 800))
        for sex in "mf"
    ]
    study.with_population(years=(2018, 2021)).set(causes={"epilepsy": {"min_age": 0}}, borrow={"years": False})
    study.source("survey", "survey", table(f"{CELL},cause,cases,sample_size", *adults))
    study.source("gbd", "prevalence", outside("prevalence", 0.02), role="fallback", relative_error=0.1).run()
    assert study.row("changes", cause="epilepsy", measure="prevalence").value == pytest.approx(2, rel=0.03)
    basis = study.row("basis", year=2021, cause="epilepsy", measure="prevalence")
    assert basis.share_measured == pytest.approx(1 - basis.share_external)


@pytest.mark.slow
def test_the_total_allows_for_comorbidity_as_if_all_were_local(study):
    def total(role):
        for cause, own in (("epilepsy", "local"), ("migraine", role)):
            rows = table(f"{CELL},cause,prevalence", f"DEU,2019,both,0+,{cause},0.03")
            study.source(cause, "prevalence", rows, role=own, relative_error=0)
        return study.with_population().run().value("all", "yld")

    assert total("fallback") == pytest.approx(total("local"))
