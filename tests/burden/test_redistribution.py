"""Rules move deaths to their targets, in every revision alike, and their uncertainty reaches the interval."""

import numpy as np
import pandas as pd
import pytest

from studies import CELL, table

WHOLE = {"complete": True, "ignore": ["all_deaths", "ranges", "copies"]}  # a few made-up rows are every death

# One kind of death a line, in ICD-9, ICD-10 and ICD-11, by the codes' titles.
ALIKE = """
410 I21.9 BA41 | 162.9 C34.9 2C25 | 799.9 R99 MH14 | 507.0 J69.0 CA71.0 | 798.0 R95 MH11 | 320.9 G00.9 1D01.0
295.3 F20.0 6A20 | 297.1 F22.0 6A24 | 311 F32.9 6A7Z | 296.6 F31.9 6A6Z | 300.4 F34.1 6A72 | 300.0 F41.1 6B00
307.1 F50.0 6B80 | 299.0 F84.0 6A02 | 314 F90.0 6A05 | 312.0 F91.1 6C91 | 319 F79 6A00.Z | 293.0 F05.9 6D70
305.1 F17.2 6C4A.2 | 290.0 F03 6D8Z | 290.4 F01.9 6D81 | 331.0 G30.9 8A20 | 332.0 G20 8A00.0 | 345.9 G40.9 8A6Z
340 G35 8A40 | 346.9 G43.9 8A80 | 307.81 G44.2 8A81 | 335.2 G12.2 8B60 | 333.4 G10 8A01.10 | 343.9 G80.9 8D2Z
435.9 G45.9 8B10 | 430 I60.9 8B01 | 431 I61.9 8B00 | 434.9 I63.9 8B11 | 436 I64 8B20 | 438 I69.4 8B25.4
303 F10.2 6C40.2 | 357.5 G62.1 8D44.0 | E860.0 X45 PB30 | 304.0 F11.2 6C43.2 | E850.0 X42 PB20 | 304.2 F14.2 6C45.2
304.3 F12.2 6C41.2 | 304.4 F15.2 6C46.2 | 304.1 F13.2 6C44.2 | E853.2 X41 PB21 | 304.9 F19.2 6C4G.2
E858.9 X44 PB28 | E850.1 X40 PB24 | E868.9 X47 PB32 | E950.0 X62 PC90 | E952.0 X67 PD02 | E953.0 X70 PC71
E954 X71 PC60 | E955.0 X72 PC50 | E910.8 W74 PA9Z | E888 W19 PA6Z | E819.9 V89.2 PA0Z | E965.0 X93 PE20
E980.0 Y12 PH40 | E982.1 Y17 PH52 | E983.0 Y20 PH21 | E984 Y21 PH1Z | E985.0 Y22 PG70 | E988.9 Y34 PH8Z
"""


def run(study, counts, **keys):
    rows = (f"DEU,2019,male,40-59,{code},{count}" for code, count in counts.items())
    return study.with_population().source("d", "deaths", table(f"{CELL},code,deaths", *rows), **WHOLE, **keys).run()


def account(study, column="redistributed"):
    rows = study.rows("death_account").set_index("cause")[column]
    return rows[rows.abs() > 1e-9].to_dict()


@pytest.mark.slow
def test_the_same_deaths_give_the_same_counts_in_three_revisions(study):
    kinds = [line.split() for line in ALIKE.strip().replace("\n", "|").split("|")]
    counts = np.random.default_rng(1).integers(1, 200, (len(kinds), 2))
    rows = [
        f"DEU,{year},{cell},{codes[revision].lstrip('E') if year == 2016 else codes[revision]},{count}"
        for year, revision in ((2016, 0), (2017, 0), (2018, 1), (2019, 2))
        for codes, own in zip(kinds, counts, strict=True)
        for cell, count in zip(("male,20-39", "female,60+"), own, strict=True)
    ]
    study.set(draws=20).with_population(years=(2016, 2019))
    study.source("without_e", "deaths", table(f"{CELL},code,deaths", *rows[: 2 * len(kinds)]), **WHOLE)
    study.source("d", "deaths", table(f"{CELL},code,deaths", *rows[2 * len(kinds) :]), **WHOLE)
    study.config["sources"]["d"]["icd"] = {"icd10": 2018, "icd11": 2019}
    study.run()
    for column in ("as_coded", "final"):
        by_year = study.rows("death_account").pivot(index="cause", columns="year", values=column)
        assert (by_year[2018].drop("ill_defined") > 0).all()
        for year in (2016, 2017, 2019):
            assert by_year[year].to_dict() == pytest.approx(by_year[2018].to_dict())


def test_undetermined_deaths_keep_to_their_means(study):
    run(study, {"X42": 60, "X61": 20, "X40": 20, "Y12": 50, "X70": 90, "W76": 10, "Y20": 10, "W19": 900, "V89": 900})
    assert account(study) == pytest.approx({"opioid_use": 30, "self_harm": 10 + 9, "other": 10 + 1, "ill_defined": -60})
    assert account(study, "share_redistributed")["opioid_use"] == pytest.approx(30 / 90)


def test_a_poisoning_with_no_like_of_its_own_is_still_no_fall(study):
    run(study, {"Y18": 10, "X42": 10, "X70": 40, "W19": 900})
    assert account(study) == pytest.approx({"opioid_use": 2, "self_harm": 8, "ill_defined": -10})


def test_unspecified_codes_go_to_their_families(study):
    own = {"ischaemic": "I63", "bleeding": "I60-I62", "alzheimers": "G30", "vascular": "F01"}
    study.set(causes={name: {"codes": {"icd10": codes}} for name, codes in own.items()})
    run(study, {"I63": 30, "I61": 10, "I64": 20, "G30": 10, "F01": 30, "F03": 100, "C34": 900})
    expected = {"ischaemic": 15, "bleeding": 5, "alzheimers": 25, "vascular": 75, "other": -120}
    assert account(study) == pytest.approx(expected)


def test_a_code_that_the_study_lists_for_a_cause_stays_there(study):
    study.set(causes={"self_harm": {"codes": {"icd10": ["X60-X84", "Y10-Y34"]}}})
    assert run(study, {"X70": 50, "Y34": 10, "W19": 900}).value("self_harm", "deaths") == 60


def test_the_studys_rules_replace_the_shipped_ones_for_their_codes(study):
    rules = ["Y10-Y14,self_harm,0.4", "Y10-Y14,X42; X41,", "I50,stroke,0.1", "R54,none,", "R98,epilepsy,1", "R00,G35,"]
    study.set(redistribution=study.write("rules.csv", table("codes,targets,share", *rules)))
    run(study, {"Y12": 100, "X42": 30, "X41": 10, "I50": 200, "R54": 7, "R98": 3, "Y34": 5, "W19": 900})
    expected = {"self_harm": 40 + 5 * 40 / 940, "opioid_use": 45, "other_drug_use": 15, "stroke": 20, "epilepsy": 3}
    assert account(study) == pytest.approx(expected | {"other": 5 * 900 / 940, "ill_defined": -128})
    assert "a rule for R00, which no death has" in study.warnings
    assert "rules.csv" in [file["path"] for file in study.manifest["inputs"]]


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        (["R99,strok,"], "Did you mean 'stroke'"),
        (["R99,stroke,40"], "rules.csv, row 2"),
        (["R99,stroke,0.7", "R99,dementia,0.7"], "sum to 1.4"),
        (["R9,stroke,"], "no code or range"),
        (["R99 R54,stroke,0.5", "R99,dementia,0.5"], "both hold R99"),
    ],
)
def test_a_wrong_rule_is_refused(study, rules, words):
    study.set(redistribution=study.write("rules.csv", table("codes,targets,share", *rules))).with_population()
    assert words in study.source("d", "deaths", table(f"{CELL},code,deaths", "DEU,2019,m,50,R99,9")).refusal()


@pytest.mark.slow
def test_shares_are_drawn_and_deaths_are_conserved_in_every_draw(study):
    study.set(draws=1000, save_draws=True, causes=["opioid_use", "self_harm"])
    run(study, {"X42": 10_000, "X62": 10_000, "Y12": 20_000})
    draws = pd.read_parquet(study.results / "draws/DEU-2019.parquet").query("measure == 'deaths' and sex == 'male'")
    by_cause = draws[draws.age == "40-59 years"].pivot(index="draw", columns="cause", values="value")
    assert by_cause.opioid_use.std() == pytest.approx(20_000 * 0.25 * 0.35 * 2**0.5, rel=0.1)
    assert (by_cause.opioid_use + by_cause.self_harm).std() == pytest.approx(40_000**0.5, rel=0.1)  # Poisson alone
    whole = study.row("mortality", cause="all_causes", measure="deaths")[["value", "lower", "upper"]].tolist()
    assert whole == pytest.approx(study.row(cause="all", measure="deaths")[["value", "lower", "upper"]].tolist())


@pytest.mark.slow
def test_a_stated_interval_of_a_share_is_that_of_the_deaths(study):
    rule = {"codes": "R99", "targets": "epilepsy", "share": 0.3, "lower": 0.2, "upper": 0.4}
    run(study.set(draws=1000, redistribution=[rule]), {"R99": 100_000})
    found = study.row(cause="epilepsy", measure="deaths")
    assert (found.value, found.upper - found.lower) == pytest.approx((30_000, 20_000), rel=0.05)
