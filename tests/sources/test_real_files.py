"""Every public file, read through a config as its publisher lays it out, against published answers."""

import pandas as pd
import pytest

from dalyflow.settings.config_file import read_yaml
from studies import CELL, ROOT, SHARED, Study, needs_shared, table

pytestmark = needs_shared
DATA = SHARED / "data"


def shipped(name, folder):
    study = Study(folder)
    (folder / "data").mkdir()
    for file in DATA.glob("*/*"):
        (folder / "data" / file.name).symlink_to(file)
    study.config = read_yaml(ROOT / "resources/studies" / name / "config.yaml")[0]
    return study.set(draws=200)


@pytest.mark.slow
def test_germany(tmp_path):
    study = shipped("germany", tmp_path).run()
    observed = study.rows("sources", age="all ages").set_index(["source", "sex"]).observed
    assert observed[[(s, sex) for s in ("geda", "claims") for sex in ("female", "male")]].tolist() == [
        0.08803,
        0.07544,
        0.2004,
        0.1224,
    ]
    assert study.row("population").population == 83_092_962
    coded = study.rows("death_account").set_index("cause").as_coded
    assert coded[["all_causes", "epilepsy", "multiple_sclerosis"]].tolist() == [939_520, 2838, 1415]
    assert (study.rows(measure="yll").status == "complete").all()
    assert study.row(cause="depression", measure="daly", age="age-standardized", metric="rate").standard == "who2000 0+"
    ratios = study.rows("agreement", source="claims", sex="female")
    assert ratios.ratio.iloc[-2] > 3 * ratios.ratio.iloc[0]  # the two differ in age pattern, too
    assert not study.manifest["questions"]
    assert str(SHARED) not in (study.results / "manifest.json").read_text()
    own = {"f10": "F10", "suicide": "X60-X84", "symptoms": "R00-R99"}
    coded = (
        study.set(causes={name: {"codes": {"icd10": codes}} for name, codes in own.items()}).run().rows("death_account")
    )
    assert coded.set_index("cause").as_coded[list(own)].tolist() == [4806, 9041, 37_412]


@pytest.mark.slow
def test_borrowed_biases_that_imply_too_much_depression_in_germany_are_named(tmp_path):
    study = shipped("germany", tmp_path).set(causes=["depression"])
    borrowed = {"preset": "depression_12_month", "sensitivity": 0.614, "ppv": 0.5, "care_seeking": 0.437}
    study.config["sources"]["claims"]["bias"] = borrowed
    assert "[ranges]" in (asked := study.asks())
    assert "far more people have it in a year" in asked
    assert "care_seeking 0.437, sensitivity 0.614 and ppv 0.5" in asked
    study.config["sources"]["claims"]["ignore"] = ["ranges"]
    assert study.run().row("agreement", source="claims").conflict


@pytest.mark.slow
def test_usa(tmp_path):
    study = shipped("usa", tmp_path).set(age_groups=[20, 40, 60]).run()
    for sex, age, *expected in (
        ("both", "all ages", 0.08056844, 0.00359989),
        ("male", "all ages", 0.05549344, 0.00429322),
        ("female", "all ages", 0.10427654, 0.00565824),
        ("female", "40-59 years", 0.11477238, 0.01201136),
    ):
        assert study.row("sources", sex=sex, age=age)[["observed", "observed_se"]].tolist() == pytest.approx(
            expected, abs=1e-8
        )
    assert 0.02 < study.row("sources").corrected < 0.05
    assert "provisional" in study.row(cause="depression", measure="yld")["flags"]
    study.config["sources"]["nhanes"]["bias"] = {"sensitivity": 0.85, "specificity": 0.85}
    assert study.run().row(cause="depression", measure="prevalence").status == "no_data"
    assert "lies below the 15.0%" in study.warnings
    assert "`crosswalk`" in study.warnings


@pytest.mark.slow
def test_nhanes_prescriptions_and_spss_files(tmp_path):
    study = shipped("usa", tmp_path).set(age_groups=[20], causes=["depression"])
    census, nhanes = (study.config["sources"][name] for name in ("census", "nhanes"))
    drugs = nhanes | {
        "join": {"path": DATA / "usa/RXQ_RX_*.xpt.gz", "key": "SEQN"},
        "columns": nhanes["columns"] | {"weight": "WTINT2YR"},
        "cases": {"depression": {"columns": ["RXDRSC1", "RXDRSC2", "RXDRSC3"], "except_suffix": "P"}},
    }
    screen = nhanes | {"cases": {"depression": nhanes["cases"]["depression"] | {"in_care": None}}}
    screen["ignore"] = ["copies"]  # one cycle is read from two formats
    cycle = {
        name: screen | {"path": DATA / f"usa/DEMO_I.{end}", "join": {"path": DATA / f"usa/DPQ_I.{end}", "key": "SEQN"}}
        for name, end in (("sas", "xpt.gz"), ("spss", "sav"))
    }
    study.set(sources={"census": census, "drugs": drugs} | cycle).run()
    assert study.row("sources", source="drugs")[["observed", "observed_se"]].tolist() == pytest.approx(
        [0.0799, 0.0046], abs=5e-5
    )
    assert study.row("sources", source="sas").observed == pytest.approx(
        study.row("sources", source="spss").observed, abs=1e-9
    )


@pytest.mark.slow
def test_wonder_exports(tmp_path):
    study = shipped("usa", tmp_path).set(years=[2019], age_groups=[0, 15, 65])
    sources = study.config["sources"]
    sources["alcohol"] = sources["drugs"] | {
        "path": DATA / "usa/CDCAlcoholDeaths.txt",
        "constants": {"cause": "alcohol_deaths"},
        "ignore": ["cause_label"],  # the export holds cirrhosis too
    }
    study.config["causes"]["alcohol_deaths"] = {"includes": ["alcohol_use"]}
    del sources["nhanes"]
    study.run()
    assert study.row("mortality", cause="all_causes", measure="deaths").value == 2_854_838
    assert [study.value(c, "deaths") for c in ("drug_deaths", "alcohol_deaths", "self_harm")] == [
        69_103,
        57_972,
        47_763,
    ]


@pytest.mark.slow
def test_suppressed_counties(study):
    keys = {"format": "cdc_wonder", "path": DATA / "usa/overdose_county_2012_suppressed.txt"}
    study.set(location_labels="as_written", locations=["Autauga County, AL", "Baldwin County, AL"], age_groups=[0])
    study.set(causes={"overdose": {"codes": {"icd10": ["X40-X44", "X60-X65", "X85", "Y10-Y14"]}}})  # as its footer has
    study.source("people", "population", constants={"year": 2012}, **keys)
    study.source("deaths", "deaths", constants={"year": 2012, "cause": "overdose"}, **keys).run()
    found = study.rows(cause="overdose", measure="deaths", sex="both", age="all ages", metric="rate")
    assert found.status.tolist() == ["suppressed", "complete"]
    assert found.value.iloc[1] == pytest.approx(17.9, abs=0.05)


@pytest.mark.slow
def test_the_51_age_adjusted_rates_of_nchs(study):
    file = DATA / "usa/drug_poisoning.csv"
    keys = {
        "path": file,
        "where": {"State": "United States", "Race and Hispanic Origin": "All Races-All Origins"},
        "columns": {"location": "State"},
    }
    study.set(age_groups=[0, 15, 25, 35, 45, 55, 65, 75], standard_population="us2000", draws=20).source(
        "people", "population", **keys
    )
    study.source("deaths", "deaths", constants={"cause": "opioid_use"}, **keys).run()
    published = pd.read_csv(file).query("State == 'United States' and Age == 'All Ages'")
    published = published[published["Race and Hispanic Origin"] == "All Races-All Origins"]
    found = study.rows(cause="opioid_use", measure="deaths", age="age-standardized").set_index(["year", "sex"]).value
    ours = [found[year, sex.split()[0].lower()] for year, sex in zip(published.Year, published.Sex, strict=True)]
    assert len(ours) == 51
    assert ours == pytest.approx(published["Age-adjusted Rate"].tolist(), abs=0.1)
    assert round(found[2015, "both"], 1) == 16.3
    del keys["where"]["Race and Hispanic Origin"]
    assert "is a total over Race and Hispanic Origin" in study.refusal()


@pytest.mark.slow
def test_synpuf(study):
    codes = {"schizophrenia": "295", "epilepsy": "345", "alcohol_use": "303", "dementia": "331.0"}
    enrolment = {
        "path": DATA / "synpuf/DE1_0_2008_Beneficiary_Summary_File_Sample_1.csv",
        "columns": {"sex": "BENE_SEX_IDENT_CD", "birth_date": "BENE_BIRTH_DT"},
        "values": {"sex": {1: "male", 2: "female"}},
    }
    study.set(causes=list(codes)).with_population(["USA"], [2008]).source(
        "medicare",
        "claims",
        path=DATA / "synpuf/DE1_0_2008_to_2010_Inpatient_Claims_Sample_1.csv",
        columns={"person": "DESYNPUF_ID", "date": "CLM_THRU_DT", "code": "ICD9_DGNS_CD_*"},
        constants={"location": "USA", "year": 2008, "setting": "inpatient"},
        values={"code": {"OTHER": ""}},
        cases={cause: {"codes": code} for cause, code in codes.items()},
        enrolment=enrolment,
        max_invalid=0.002,  # seven claims have no dates
    )
    counted = study.run("tabulate").observed("medicare", "cases").groupby("cause").counted.sum()
    assert counted[list(codes)].tolist() == [56, 59, 23, 69]
    assert "reversals" not in study.asks()  # eight lone payments are negative


@pytest.mark.slow
def test_canada(tmp_path):
    study = shipped("canada", tmp_path).set(years=[2000, 2012]).run()
    assert study.row("sources", year=2000).observed == pytest.approx(0.1071, abs=5e-5)
    assert study.row("sources", year=2000, sex="female", age="20-34 years").observed == pytest.approx(0.1493, abs=5e-5)
    women = (
        pd.read_csv(DATA / "world/popF.txt", sep="\t")
        .query("name == 'Canada'")
        .set_index("age")
        .loc[["20-24", "25-29", "30-34"]]
    )
    expected = 1000 * (0.6 * women["2010"].sum() + 0.4 * women["2015"].sum())
    assert study.row("population", year=2012, sex="female", age="20-34 years").population == pytest.approx(expected)


@pytest.mark.slow
def test_france(study):
    study.source("people", "population", path=DATA / "world/native_csv_France_2010_2030.csv", format="un_wpp").source(
        "claims",
        "claims",
        path=DATA / "france/effectifs_saved_by_excel.csv",
        columns={
            "year": "annee",
            "age": "cla_age_5",
            "sex": "libelle_sexe",
            "cases": "ntop",
            "sample_size": "npop",
        },
        constants={"location": "FRA", "cause": "other_mental"},
    )
    assert "'05-sept' looks like an age band that a spreadsheet turned into a date" in study.refusal()
    study.config["sources"]["claims"] |= {
        "values": {"age": {"05-sept": "5-9"}},
        "where": {"dept": 83, "sexe": 1},
    }
    assert study.run().row("sources", sex="male", age="5-9 years").observed == pytest.approx(30 / 29_020)
    published = pd.read_csv(DATA / "world/native_csv_France_2010_2030.csv").query("Time == 2020").PopTotal.sum()
    assert study.row("population").population == pytest.approx(1000 * published)


@pytest.mark.slow
def test_brazil(study):
    state = "Rio Grande do Sul"
    study.set(location_labels="as_written").source(
        "people",
        "population",
        path=DATA / "brazil/pop_RS2019.csv",
        columns={"sex": "sexo", "age": "fxetar5", "population": "pop"},
        constants={"location": state, "year": 2019},
    )
    ages = "CASE WHEN IDADE < '400' THEN '0' WHEN IDADE < '600' THEN (IDADE::INT - 400)::TEXT ELSE 'unknown' END"
    study.source(
        "certificates",
        "deaths",
        path=DATA / "brazil/sim_deaths_RS2019_sample.csv",
        sql=f"SELECT ANO AS year, SEXO AS sex, CAUSABAS AS code, {ages} AS age FROM raw",
        constants={"location": state},
        values={"sex": {1: "male", 2: "female", 0: "unknown"}},
        complete=True,
        records=True,
        ignore=["ranges"],  # the file is a sample of the state's deaths
    )
    # Admissions name no person, so each is taken as a new episode.
    study.source(
        "admissions",
        "incidence",
        path=DATA / "brazil/sih_admissions_RS2019_sample.csv",
        sql=(
            "SELECT SEXO AS sex, IDADE AS age, count(*) AS cases, avg(DIAS_PERM::INT) / 365 AS "
            "duration FROM raw WHERE DIAG_PRINC LIKE 'F20%' GROUP BY ALL"
        ),
        constants={"location": state, "year": 2019, "cause": "schizophrenia"},
        values={"sex": {1: "male", 3: "female"}},
    )
    study.set(causes={"self_harm": {}, "schizophrenia": {"states": {"acute": {"share": 1, "weight": 1}}}}).run()
    coded = study.rows("death_account").set_index("cause").as_coded
    codes = pd.read_csv(DATA / "brazil/sim_deaths_RS2019_sample.csv").CAUSABAS
    assert coded[["all_causes", "self_harm"]].tolist() == [
        10_000,
        (codes.str[:3].between("X60", "X84") | (codes == "Y870")).sum(),
    ]
    stays = pd.read_csv(DATA / "brazil/sih_admissions_RS2019_sample.csv")
    assert study.value("schizophrenia", "yld") == pytest.approx(
        stays.DIAS_PERM[stays.DIAG_PRINC.str.startswith("F20")].sum() / 365
    )


@pytest.mark.slow
def test_the_whole_un_table_gives_every_country(study):
    study.source(
        "people",
        "population",
        path=[DATA / "world/popF.txt", DATA / "world/popM.txt"],
        format="un_wpp",
        where={"age": "0-4"},
    )
    study.source("deaths", "deaths", table(f"{CELL},code,deaths", "NA,2020,m,0-4,G40,1")).run("tabulate")
    places = set(study.observed("people", "population").location)
    assert len(places) == 200  # 201, less the Channel Islands
    assert {"NAM", "NOR", "TWN"} < places


@pytest.mark.slow
def test_germanys_states_follow_the_survey_and_not_the_claims(tmp_path):
    study = shipped("germany_states", tmp_path).run()
    overall = {"sex": "both", "age": "all ages"}
    observed = study.rows("sources", **overall).pivot(index="location", columns="source", values="observed")
    found = study.rows(cause="depression", measure="prevalence", metric="rate", **overall).set_index("location").value
    assert len(found) == 16
    alike = observed.corrwith(found)
    assert alike.geda > max(alike.claims, 0.6)


@pytest.mark.slow
def test_canadas_provinces(tmp_path):
    study = shipped("canada_provinces", tmp_path).set(years=[2005, 2006, 2007], nearby_years=0).run()
    changes = study.rows("changes", location="Ontario", cause="mood_and_anxiety", measure="prevalence", sex="both")
    observed = study.rows("sources", location="Ontario", sex="both", age="all ages").observed.to_numpy()
    assert changes.value[:2].tolist() == pytest.approx(observed[1:] / observed[:-1], abs=0.01)
    assert (
        study.row("regions", location="Canada", year=2006, cause="mood_and_anxiety", measure="yld").status == "complete"
    )
