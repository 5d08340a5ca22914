"""Codes as national editions and other systems write them, in each kind of source."""

import pandas as pd
import pytest

from dalyflow.read.values.diagnosis_codes import UnclearCodeError, habits_of, read_code
from studies import CELL, SHARED, needs_shared, table


@pytest.mark.parametrize(
    ("texts", "of_deaths", "expected"),
    [
        ("F03X G20.A1 f32.1+ F32.A S72.001G", False, "icd10:F03X icd10:G20A1 icd10:F321 icd10:F32A icd10:S72001G"),
        ("DF321 DE109 DX60", False, "icd10:F321 icd10:E109 icd10:X60"),
        ("DA09 6A70.1", False, "icd11:DA09 icd11:6A701"),
        ("F32.1G F32.9V I63.4LZ G20.-GR M54.5", False, "icd10:F321_G icd10:F329_V icd10:I634_Z icd10:G20_G icd10:M545"),
        ("F32.1_A F32.9", False, "icd10:F321_A icd10:F329"),
        ("F009_A G309_D", False, "icd10:F009A icd10:G309D"),
        ("F900A F320 G40.9A", False, "icd10:F900A icd10:F320 icd10:G409A"),
        ("4100 9530 8500", True, "icd9:4100 icd9:E9530 icd9:E8500"),
        ("4100 9530 E9530", True, "icd9:4100 icd9:9530 icd9:E9530"),
        ("4100 9530 8080", True, "icd9:4100 icd9:9530 icd9:8080"),
        ("4100 9530", False, "icd9:4100 icd9:9530"),
        ("38.9 345.1", True, "icd9:0389 icd9:3451"),
        ("P76 F70 K86 X70", False, "icpc:P76 icpc:F70 icpc:K86 icpc:X70"),
        ("P76 F70 F32", False, "icd10:P76 icd10:F70 icd10:F32"),
        ("N06AB04 G04BE03 N06A", False, "atc:N06AB04 atc:G04BE03 atc:N06A"),
        ("378419 440086.0 30753", False, "omop:378419 omop:440086 omop:30753"),
        ("370143000 35489007", False, "snomed:370143000 snomed:35489007"),
    ],
)
def test_a_files_habits_decide_what_its_codes_are(texts, of_deaths, expected):
    written = [text.replace("_", " ") for text in texts.split()]
    habits = habits_of(written, None, of_deaths)
    assert [read_code(text, habits).tagged.replace(" ", "_") for text in written] == expected.split()


def test_codes_that_lost_their_zeros_are_not_guessed():
    habits = habits_of(["30", "91", "340", "3400", "4100"], None, of_deaths=True)
    assert read_code("3400", habits).tagged == "icd9:3400"
    with pytest.raises(UnclearCodeError, match="leading zeros"):
        read_code("340", habits)


def with_codes(study, kind, codes, dates=None, **keys):
    """One man of 50 for each code. In a survey there are ten more, with none."""
    rows = pd.DataFrame({"code": codes, "date": dates or "2019-03-01", "location": "DEU", "sex": "male", "age": 50})
    if kind == "survey":
        rows = pd.concat([rows, *[rows[:1].assign(code="")] * 10]).rename(columns={"code": "dx"}).assign(weight=1)
        cases = keys.get("cases") or {"depression": {}}
        keys["cases"] = {cause: case | {"columns": ["dx"]} for cause, case in cases.items()}
    rows = rows.assign(person=range(len(rows)), **({"setting": "inpatient"} if kind == "claims" else {}))
    return study.with_population().source("s", kind, rows, **keys)


def counted(study):
    rows = study.read("s", "cases")
    return rows[rows.role == "detail"].groupby("cause").counted.sum().to_dict()


KINDS = pytest.mark.parametrize("kind", ["claims", "registry", "survey"])


@pytest.mark.first_is_quick
@KINDS
def test_only_confirmed_diagnoses_count(study, kind):
    codes = ["F32.1 G", "F33.1 G", "F32.1 V", "F32.1 A", "F32.1 Z"]
    assert counted(with_codes(study, kind, codes)) == {"depression": 2}
    assert counted(with_codes(study, kind, codes, cases={"depression": {"except_suffix": "V"}})) == {"depression": 3}


@pytest.mark.first_is_quick
@KINDS
def test_another_system_goes_by_the_studys_lists_alone(study, kind):
    icpc = ["P76", "P76.01", "F70", "X70", "K86"]
    assert "no cause has a list" in with_codes(study, kind, icpc).refusal_of("s")
    assert counted(with_codes(study, kind, icpc, cases={"depression": {"codes": "P76"}})) == {"depression": 2}
    concepts = ["4282096", "42820961", "31100", "440383"]
    assert counted(with_codes(study, kind, concepts, cases={"depression": {"codes": [4282096]}})) == {"depression": 1}


@KINDS
def test_a_list_that_lacks_a_revision_of_the_file_stops_the_run(study, kind):
    with_codes(study, kind, ["29620", "F32.1"], cases={"depression": {"codes": "F32"}})
    assert "has icd9 codes, and the `codes` of depression have none" in study.refusal_of("s")


def test_a_revision_that_only_other_years_use_needs_no_list(study):
    dates = ["2014-03-01", "2019-03-01"]
    with_codes(study.set(years=[2019]), "claims", ["29620", "F32.1"], dates, cases={"depression": {"codes": "F32"}})
    assert counted(study) == {"depression": 1}


def test_a_list_in_another_system_leaves_the_shipped_one_for_icd(study):
    study.set(causes={"depression": {"codes": {"other": ["E112.", "Eu32."]}}})
    assert counted(with_codes(study, "registry", ["E112.", "Eu32.", "EU32."], code_system="other")) == {"depression": 2}
    assert counted(with_codes(study, "registry", ["F32.1", "E112."])) == {"depression": 1}


def test_the_revision_can_be_set_by_date(study):
    rows = ["1998,E860,5", "1998,E9530,1", "1999,E860,70", "1999,X45,6"]
    content = table("year,code,deaths", *rows)
    constants = {"location": "DEU", "sex": "male", "age": "40-59"}
    study.with_population(years=(1998, 1999)).source("d", "deaths", content, constants=constants)
    assert "icd: {icd10: 1999}" in study.refusal_of("d")
    study.config["sources"]["d"]["icd"] = {"icd9": 1979, "icd10": 1999}
    deaths = study.read("d", "deaths")
    assert deaths[deaths.causes == "alcohol_use"].set_index("year").deaths.to_dict() == {1998: 5, 1999: 6}


@pytest.mark.slow
def test_codes_from_before_icd9_are_questioned(study):
    study.with_population(years=[1975]).source("d", "deaths", table(f"{CELL},code,deaths", "DEU,1975,m,70,345,9"))
    assert "[code_revision]" in (asked := study.asks())
    assert "not yet in use" in asked
    study.config["sources"]["d"]["ignore"] = ["code_revision"]
    assert study.run().value("epilepsy", "deaths") == 9


@pytest.mark.slow
def test_reversed_claims_are_netted_out(study):
    rows = ["a,80", "a,80-", "b,80", "b,(80.00)", "b,75", "c,80", "c,-20", "d,0", "e,", "f,-80"]
    constants = {
        "location": "DEU",
        "sex": "male",
        "age": 50,
        "date": "2019-03-01",
        "code": "F32",
        "setting": "inpatient",
    }
    study.with_population().source("s", "claims", table("person,paid", *rows), constants=constants, ignore=["ranges"])
    assert "[unread_column]" in (asked := study.asks())
    assert "negative on some rows" in asked
    study.config["sources"]["s"]["columns"] = {"net": "paid"}
    assert counted(study) == {"depression": 4}
    assert "[reversals]" in (asked := study.asks())
    assert "many reversals match no claim" in asked


@pytest.mark.slow
@needs_shared
def test_omop_concepts(study):
    """GiBleed's people who ever had Alzheimer's disease, and ADHD."""
    folder = SHARED / "data/omop"
    [conditions] = [file for file in folder.iterdir() if "condition_occurrence" in file.name.lower()]
    study.with_population().source(
        "s",
        "registry",
        path=str(conditions),
        columns={"person": "person_id", "code": "condition_concept_id", "date": "condition_start_date"},
        constants={"location": "DEU", "sex": "male", "age": 50, "year": 2019},
        cases={"dementia": {"codes": 378419}, "adhd": {"codes": 440086}},
        count="in_year",
    )
    assert counted(study) == {"dementia": 117, "adhd": 253}
