"""Care seeking and health states, measured among a source's cases."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dalyflow.settings.config_file import read_yaml
from studies import CELL, ROOT, SHARED, needs_shared, table

STATES = {"mild": {"share": 0.9, "weight": 0.1}, "severe": {"share": 0.1, "weight": 0.5}}
BY_STATE = f"{CELL},cause,state,cases,sample_size"


@pytest.fixture
def adults(study):
    study.with_population(bands=["20+"]).set(age_groups=[20], causes={"anxiety": {"states": STATES}})
    return study.set(comorbidity=False)


def mean_weight(study, sex):
    return study.value("anxiety", "yld", sex=sex) / study.value("anxiety", "prevalence", sex=sex)


def by_state(*more):
    counts = (("m", "Mild", 750), ("m", "Severe", 250), ("f", "Mild", 500), ("f", "Severe", 500))
    return table(BY_STATE, *(("DEU", 2019, sex, "20+", "anxiety", state, n, 10_000) for sex, state, n in counts), *more)


@pytest.mark.parametrize(
    "more", [(), pytest.param(["DEU,2019,m,20+,anxiety,Total,1000,10000"], marks=pytest.mark.slow)]
)
def test_a_table_by_state_gives_the_cases_and_their_shares(adults, more):
    adults.source("survey", "survey", by_state(*more)).run()
    assert adults.row("sources").observed == pytest.approx(0.1)
    assert [mean_weight(adults, sex) for sex in ("male", "female")] == pytest.approx([0.2, 0.3], rel=1e-3)
    assert adults.warnings == ""


@pytest.mark.slow
def test_the_states_of_the_treated_are_corrected_by_their_referral(adults):
    adults.source("claims", "claims", by_state(), bias={"care_seeking": 1, "period_ratio": 1})
    asked = adults.asks()
    assert "[health_states]" in asked
    assert "those of people in care" in asked
    adults.config["sources"]["claims"]["bias"] = {"referral": {"mild": 0.5, "severe": 1}, "period_ratio": 1}
    assert adults.run().value("anxiety", "prevalence", sex="female") == pytest.approx(0.15 * 500_000, rel=0.02)
    assert mean_weight(adults, "female") == pytest.approx((0.1 * 1000 + 0.5 * 500) / 1500, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "says"),
    [
        ("DEU,2019,m,20+,anxiety,Grave,5,10000", "'grave' is no health state of anxiety"),
        ("DEU,2019,m,20+,anxiety,Grave,5,900", "`sample_size` differs"),
    ],
)
def test_states_that_cannot_be_read_are_refused(adults, row, says):
    assert says in adults.source("survey", "survey", by_state(row)).refusal()


def respondents():
    """Of 2,000 people a tenth are cases. A quarter of those are severe, and half of the women's are in care."""
    number = np.arange(2000)
    people = pd.DataFrame({"sex": np.where(number % 2, "f", "m"), "age": 20 + number % 60, "weight": 1})
    people["score"] = np.select([number < 50, number < 200], [20, 12], 3)
    return people.assign(treated=np.where(number % 8 < 1, 1, (number % 4 == 1).astype(int)), location="DEU", year=2019)


@pytest.mark.slow
def test_scores_give_the_states_and_a_question_another_sources_care_seeking(adults):
    case = {"items": "score", "at_least": 10, "states": {"mild": 10, "severe": 20}, "in_care": {"column": "treated"}}
    claims = table(
        f"{CELL},cause,cases,sample_size", "DEU,2019,m,20+,anxiety,12500,500000", "DEU,2019,f,20+,anxiety,25000,500000"
    )
    bias = {"care_seeking_from": {"source": "survey", "by": "sex"}, "period_ratio": 1}
    adults.source("survey", "survey", respondents(), cases={"anxiety": case}, bias={"crosswalk": 1}, ages="20+")
    adults.source("claims", "claims", claims, bias=bias).run()
    assert adults.rows("bias", parameter="care_seeking").prior.tolist() == pytest.approx([0.5, 0.25])
    assert adults.row("sources", source="claims").corrected == pytest.approx(0.1, rel=0.03)
    assert mean_weight(adults, "both") == pytest.approx(0.2)
    yld, cases = (adults.row(cause="anxiety", measure=measure) for measure in ("yld", "prevalence"))
    assert yld.upper / yld.lower > 1.05 * cases.upper / cases.lower
    assert adults.warnings == ""


IN_R = """
suppressMessages(library(survey))
design <- svydesign(~SDMVPSU, strata = ~SDMVSTRA, weights = ~WTMEC2YR, nest = TRUE, data = read.csv("people.csv"))
for (sexes in list(1, 2, 1:2)) {
  found <- svymean(~in_care, subset(design, score >= 10 & RIDAGEYR >= 20 & RIAGENDR %in% sexes))
  cat(sprintf("%.12f", c(coef(found), SE(found))), "")
}
"""


@needs_shared
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.slow
def test_care_seeking_in_nhanes_equals_rs(study):
    def read(name):
        files = [SHARED / f"data/usa/{name}_{cycle}.xpt.gz" for cycle in "HI"]
        unpacked = [study.folder / study.write(file.stem, gzip.decompress(file.read_bytes())) for file in files]
        return pd.concat(pyreadstat.read_xport(file, encoding="latin1")[0] for file in unpacked).set_index("SEQN")

    items = read("DPQ").iloc[:, :9].round()
    codes = read("RXQ_RX")[["RXDRSC1", "RXDRSC2", "RXDRSC3"]].stack()
    treated = codes.index.get_level_values(0)[codes.str.match("F3[23]") & ~codes.str.endswith("P")]
    people = read("DEMO").assign(score=items.where(items < 4).sum(axis=1, skipna=False))
    study.write("people.csv", people.assign(in_care=people.index.isin(treated).astype(int)))
    theirs = subprocess.run(["Rscript", "-e", IN_R], cwd=study.folder, capture_output=True, text=True, check=True)

    (study.folder / "data").symlink_to(SHARED / "data/usa")
    sources = read_yaml(ROOT / "resources/studies/usa/config.yaml")[0]["sources"]
    study.set(sources={name: sources[name] for name in ("census", "nhanes")}, age_groups=[20], years=[2015]).run()
    ours = study.rows("case_shares", age="all ages", part="care_seeking").set_index("sex")[["share", "share_se"]]
    assert ours.loc[["male", "female", "both"]].to_numpy().ravel() == pytest.approx(
        np.array(theirs.stdout.split(), dtype=float), abs=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "check", "says"),
    [
        (
            lambda text: text + "DEU,2019,m,20+,anxiety,Total,2000,10000\n",
            "health_states",
            "add up to less than their total",
        ),
        (
            lambda text: text.replace("DEU,2019,f,20+,anxiety,Mild,500,10000\n", ""),
            None,
            "has no row at some sex or age",
        ),
    ],
)
def test_cases_that_lack_a_state_are_named(adults, spoil, check, says):
    adults.source("survey", "survey", spoil(by_state()))
    if check:
        assert f"[{check}]" in (said := adults.asks())
    else:
        said = adults.run().warnings
    assert says in said


@pytest.mark.slow
def test_states_recoded_into_one_keep_their_sample(adults):
    grave = [f"DEU,2019,{sex},20+,anxiety,Grave,1000,10000" for sex in "mf"]
    adults.source("survey", "survey", by_state(*grave), values={"state": {"Grave": "severe"}}).run()
    assert adults.row("sources").observed == pytest.approx(0.2)


@pytest.mark.slow
def test_measured_shares_are_not_compared_with_stated_ones(adults):
    plain = [f"AUT,2019,{sex},20+,anxiety,,1000,10000" for sex in "mf"]
    adults.with_population(["AUT", "DEU"], bands=["20+"]).source("survey", "survey", by_state(*plain)).run()
    ratio = adults.row("location_ratios", location="DEU", cause="anxiety", measure="yld")
    assert (ratio.value, "shared_part" in ratio["flags"]) == (pytest.approx(1, abs=0.02), True)


@pytest.mark.parametrize("scope", [{"location": "DEU"}, {"sex": "female"}])
def test_the_most_specific_referral_corrects_the_states(adults, scope):
    referral = [{"state": "mild", "mean": 1}, {"state": "mild", "mean": 0.5, **scope}, {"state": "severe", "mean": 1}]
    adults.source("claims", "claims", by_state(), bias={"referral": referral, "period_ratio": 1}).run()
    assert mean_weight(adults, "female") == pytest.approx((0.1 * 1000 + 0.5 * 500) / 1500, rel=1e-3)


@pytest.mark.slow
def test_attrition_has_causes_alone(adults):
    case = {"items": "score", "at_least": 10, "states": {"mild": 10, "severe": 20}, "in_care": {"column": "treated"}}
    adults.source("survey", "survey", respondents(), cases={"anxiety": case}, bias={"crosswalk": 1}).run()
    steps = adults.rows("attrition", step="cases")
    assert dict(zip(steps.cause, steps.people, strict=True)) == {"anxiety": 200}
