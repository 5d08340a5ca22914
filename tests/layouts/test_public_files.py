"""Each public file runs from the block that `inspect` gives, to figures that pandas finds in it too."""

import gzip
import io

import pandas as pd
import pytest
import yaml

from dalyflow.cli.inspection import inspection
from drafts import filled, proposed, with_draft
from studies import ROOT, SHARED, Study, dalyflow, needs_shared

pytestmark = [needs_shared, pytest.mark.slow]
DATA = SHARED / "data"
SEXES = {"1": "male", "2": "female"}
ENDS = {"A_1": "0", "A_5": "1-4"} | {f"A_{end}": f"{end - 5}-{end - 1}" for end in range(10, 95, 5)}
DESTATIS = {"sex": "G", "location": "DEU", **SEXES, **ENDS}
DEPRESSION = {"cause": "depression"}


def csv(name, **options):
    return pd.read_csv(DATA / name, **options)


def details(rows, **where):
    rows = rows[rows.role == "detail"]
    for key, value in where.items():
        rows = rows[rows[key] == value]
    return rows


def wpp(name):
    return 1000 * csv(name, sep="\t").query("name == 'Germany'")["2020"].sum()


POPULATIONS = {
    "brazil/pop_RS2019.csv": ({"location": "BRA", "year": 2019}, {}, lambda: csv("brazil/pop_RS2019.csv")["pop"].sum()),
    "germany/deaths_icd10_2019.xlsx:bev_2019": (DESTATIS | {"A_>90": "90+"}, {"year": 2019}, lambda: 83_092_962),
    # The file's own totals on 31 December: 83,019,213 and 83,166,711.
    "germany/genesis_12411-0005.csv": ({"location": "DEU", "sex": "both"}, {"year": 2019}, lambda: 83_092_962),
    "germany/genesis_12411-0012_states.csv": (
        {"by": "location", "sex": "both", "-": ""}, {"year": 2019}, lambda: 83_092_962
    ),
    "japan/1-9a.xls": ({"location": "JPN"}, {"year": 2015}, lambda: 127_094_745),
    "japan/pyramid_total.csv": (
        {"location": "JPN"}, {"year": 1920}, lambda: csv("japan/pyramid_total.csv").query("year == 1920").value.sum()
    ),
    "usa/nc-est2019-agesex-res.csv": (
        {"location": "USA", "999": "all ages", "100": "100+", **SEXES}, {"year": 2019}, lambda: 328_239_523
    ),
    "world/popF.txt": ({}, {"location": "DEU", "year": 2020}, lambda: wpp("world/popF.txt")),
    "world/popM.txt": ({}, {"location": "DEU", "year": 2020}, lambda: wpp("world/popM.txt")),
    "world/native_csv_France_2010_2030.csv": (
        {},
        {"year": 2010},
        lambda: 1000 * csv("world/native_csv_France_2010_2030.csv").query("Time == 2010").PopTotal.sum()
    ),
}  # fmt: skip


def read(study, name, answers, kind, table):
    file, _, sheet = name.partition(":")
    assert with_draft(study, DATA / file, answers, sheet or None)["kind"] == kind
    return study.read("file", table)


@pytest.mark.parametrize("name", POPULATIONS)
def test_populations(study, name):
    answers, where, expected = POPULATIONS[name]
    study.set(years=[where.get("year", 2019)])
    rows = details(read(study, name, answers, "population", "population"), **where)
    assert rows.population.sum() == pytest.approx(expected(), rel=1e-4)


def wonder(name):
    rows = csv(name, sep="\t")
    return pd.to_numeric(rows[rows.Notes.isna()].Deaths, errors="coerce").sum()


def destatis(sheet):
    return pd.read_excel(DATA / "germany/deaths_icd10_2019.xlsx", sheet, engine="calamine").INS.sum()


OWN = {"cause": "self_harm"}
DEATHS = {
    "brazil/sim_deaths_RS2019_sample.csv": ({"location": "BRA", "0": "unknown", **SEXES}, lambda: 10_000),
    "brazil/sim_do_sample.rda": ({"location": "BRA", **SEXES}, lambda: 100),
    "germany/deaths_icd10_2019.xlsx": (DESTATIS | {"year": 2019, "A_gr90": "90+"}, lambda: destatis("tudeu19")),
    "germany/deaths_icd10_2019.xlsx:vtudeu19": (
        DESTATIS | {"sex": "g", "year": 2019, "A_gr90": "90+", "ignore": ["ode", "ukat"]}, lambda: destatis("vtudeu19")
    ),
    "usa/CDCAllCauseDeaths.txt": ({"cause": "all_causes"}, lambda: wonder("usa/CDCAllCauseDeaths.txt")),
    **{
        name: (OWN, lambda name=name: wonder(name))
        for name in (f"usa/CDC{own}Deaths.txt" for own in ("Alcohol", "Drug", "Suicide"))
    },
    "usa/drug_poisoning.csv": (
        {"State": "United States", **OWN},
        lambda: csv("usa/drug_poisoning.csv")
        .query("State == 'United States' and Sex == 'Both Sexes' and Age == 'All Ages'")
        .query("`Race and Hispanic Origin` == 'All Races-All Origins'")
        .Deaths.sum(),
    ),
    "usa/overdose_county_2012_suppressed.txt": (OWN, lambda: 34),
}  # fmt: skip
NARROWED = {"usa/overdose_county_2012_suppressed.txt": {"locations": ["Autauga County, AL", "Baldwin County, AL"]}}


@pytest.mark.parametrize("name", DEATHS)
def test_deaths(study, name):
    answers, expected = DEATHS[name]
    study.set(**NARROWED.get(name, {}))
    answers = answers | ({} if name.startswith("usa/") else {"complete": True})  # these have ill-defined deaths
    rows = read(study, name, answers, "deaths", "deaths").query("role in ('detail', 'loose')")
    whole = rows[rows.pool == "total"]
    assert (whole if len(whole) else rows).deaths.sum() == pytest.approx(expected())


def test_a_weight_at_birth_is_no_sampling_weight():
    assert "PESO is not read" not in "\n".join(inspection(DATA / "brazil/sim_do_sample.rda", None))


def test_a_printed_table_with_a_slip_of_its_publisher(study):
    """Both rows of X62 say M."""
    answers = {"fill_down": ["ICD Nos."], "location": "GBR", "year": 2003, "-": 0, "": "all causes", "P": "both"}
    block = with_draft(study, DATA / "uk/NITables6_4_2001_2003.xlsx", answers)
    assert "row 1211: the row is a duplicate" in study.refusal_of("file")
    block["max_invalid"] = 0.01
    rows = details(study.read("file", "deaths"))
    assert rows[rows.causes.str.contains("alcohol_use")].deaths.sum() >= 29 + 23  # F10, and accidental poisonings
    assert rows[rows.pool == "total"].deaths.sum() == 14_462


RKI = {"Standardisierung_Name": "beobachtet", **DEPRESSION}
CASES = {
    "canada/ccdss_mood_anxiety.csv": (
        "claims", {"Area": "Canada", **DEPRESSION}, {"year": 2000, "sex": "both", "start": 20}, 0.1111
    ),
    "europe/hlth_ehis_mh1e.tsv": (
        "survey",
        {"hlth_pb": "DPR", **DEPRESSION},
        {"location": "NOR", "year": 2019, "sex": "female", "start": 25},
        0.079,
    ),
    "france/effectifs_saved_by_excel.csv": ("claims", {"region": 11, **DEPRESSION}, {"location": "91"}, 0.00125),
    "germany/claims_prevalence.tsv": (
        "claims",
        RKI | {"Indikator_Name": "Depression: Administrative Prävalenz (ab 18 Jahre)"},
        {"sex": "both", "start": 30},
        0.1182,
    ),
    "germany/claims_prevalence_states.tsv": (
        "claims", RKI | {"Region_Name": "Deutschland", "scale": "percent", "ages": "18+"}, {"sex": "female"}, 0.2004
    ),
    "germany/geda_2019.csv": (
        "survey",
        {"Variable": "PKPHQ8_k6", "Standard": 0, "Bundesland": "Deutschland", "year": 2019, **DEPRESSION},
        {"sex": "female", "start": 0},
        0.08803,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_tables_of_cases(study, name):
    kind, answers, where, expected = CASES[name]
    rows = read(study, name, answers, kind, "cases")
    assert rows.loc[(rows[list(where)] == pd.Series(where)).all(axis=1)].prevalence.tolist() == [
        pytest.approx(expected)
    ]


def test_admissions_without_people(study):
    name = "brazil/sih_admissions_RS2019_sample.csv"
    answers = {"setting": "inpatient", "location": "BRA", "1": "male", "3": "female", "records": True}
    rows = details(read(study, name, answers, "claims", "cases"), cause="epilepsy")
    assert rows.cases.sum() == csv(name).query("ANO_CMPT == 2019").DIAG_PRINC.str.match("G4[01]").sum()


def test_a_table_of_codes_is_of_no_kind():
    assert proposed(DATA / "brazil/PAISNET.DBF")[1]["kind"] == "?"


def test_omop_as_the_manual_has_it(study):
    page = (ROOT / "docs/how-to/add-claims.md").read_text().partition("## OMOP")[2]
    [block] = yaml.safe_load(page.split("```")[1].removeprefix("yaml").replace("data/", f"{DATA}/omop/")).values()
    answers = {key: block[key] for key in ("cases",)} | block["constants"]
    drafted = with_draft(study, DATA / "omop/person.parquet", answers)
    assert yaml.safe_load(yaml.safe_dump(drafted).replace("'", "")) == yaml.safe_load(
        yaml.safe_dump(block).replace("'", "")
    )
    rows = details(study.set(years=[2010]).read("file", "cases"), cause="dementia")

    conditions, periods = (
        pd.read_parquet(DATA / f"omop/{own}.parquet") for own in ("condition_occurrence", "observation_period")
    )
    periods = periods[periods.PERSON_ID.isin(pd.read_parquet(DATA / "omop/person.parquet").PERSON_ID)]
    start, end = (pd.to_datetime(periods[f"OBSERVATION_PERIOD_{own}_DATE"]).dt.year for own in ("START", "END"))
    enrolled = periods[(start <= 2010) & (end >= 2010)].PERSON_ID
    ill = conditions[
        (conditions.CONDITION_CONCEPT_ID == 378419) & (pd.to_datetime(conditions.CONDITION_START_DATE).dt.year <= 2010)
    ]
    assert rows["size"].sum() == enrolled.nunique()
    assert (rows["size"] * rows.prevalence).sum() == pytest.approx(enrolled.isin(ill.PERSON_ID).sum())


def drafted(tmp_path, *names):
    (tmp_path / "files").mkdir()
    for name in names:
        (tmp_path / "files" / name.partition("/")[2]).write_bytes((DATA / name).read_bytes())
    dalyflow("init", tmp_path / "study", "--from", tmp_path / "files")
    study = Study(tmp_path / "study")
    study.config |= yaml.safe_load((study.folder / "config.yaml").read_text())
    return study


@pytest.mark.parametrize("files", ["H.xpt.gz", "I.xpt.gz", "I.sav"])
def test_a_folder_of_survey_files_becomes_one_source(tmp_path, files):
    cycle = files[0]
    names = [f"usa/DEMO_{files}", f"usa/DPQ_{files}", f"usa/RXQ_RX_{cycle}.xpt.gz", "usa/nc-est2019-agesex-res.csv"]
    study = drafted(tmp_path, *names)
    items = [f"DPQ0{number}0" for number in range(1, 10)]
    answers = {"weight": "WTMEC2YR", "year": 2015, "location": "USA", "80": "80+", "999": "all ages", "100": "100+"}
    cases = {"depression": {"items": items, "range": [0, 3], "missing": [7, 9], "at_least": 10}}
    study.config["sources"] = filled(study.config["sources"], answers | SEXES | {"cases": cases})
    rows = details(study.set(age_groups=[20, 40, 60]).read(f"demo_{cycle.lower()}", "cases"), sex="female", start=40)

    demo, answered = (
        pd.read_sas(io.BytesIO(gzip.decompress((DATA / f"usa/{own}_{cycle}.xpt.gz").read_bytes())), format="xport")
        for own in ("DEMO", "DPQ")
    )
    people = demo.merge(answered).query("RIAGENDR == 2 and 40 <= RIDAGEYR < 60")
    people = people[(people[items] <= 3).all(axis=1)]
    is_case = people[items].round().sum(axis=1) >= 10
    assert rows.prevalence.tolist() == [pytest.approx(people.WTMEC2YR[is_case].sum() / people.WTMEC2YR.sum())]


def test_a_folder_of_claims_and_members_becomes_one_source(tmp_path):
    members, claims = sorted(f"synpuf/{file.name}" for file in (DATA / "synpuf").iterdir())
    study = drafted(tmp_path, members, claims, "brazil/PAISNET.DBF")
    assert "PAISNET.DBF: of no known kind" in (study.folder / "config.yaml").read_text()
    [block] = study.config["sources"].values()
    answers = {"setting": "inpatient", "location": "USA", "months": "BENE_HI_CVRAGE_TOT_MONS", "year": 2008, **SEXES}
    study.config["sources"] = {"claims": filled(block, answers) | {"max_invalid": 0.01}}
    rows = details(study.with_population().read("claims", "cases"), cause="epilepsy", year=2008)
    assert rows["size"].sum() == (csv(members).BENE_HI_CVRAGE_TOT_MONS > 0).sum()
