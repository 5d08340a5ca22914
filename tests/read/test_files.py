"""Files as people save them give the result of the clean one, or a message that says why not."""

import gzip
import io
import zipfile

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from dalyflow.core import limits
from dalyflow.core.errors import StudyError
from dalyflow.read import stacking
from dalyflow.read.side_tables import read_side_table
from studies import CELL, table

CLEAN = table(f"{CELL},population", "CIV,2019,male,0-19,1234567", "CIV,2019,female,20+,2345.5")
FRAME = pd.read_csv(io.StringIO(CLEAN))
ACCENTED = CLEAN.replace("CIV", "Côte d'Ivoire")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(path):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write(0, 0, "Read me")
        sheet = book.add_worksheet("Data")
        for line, row in enumerate([["Population"], [], FRAME.columns, *FRAME.to_numpy(), [], ["Source: census"]]):
            sheet.write_row(line, 0, row)


TEXTS = {
    "mark": ACCENTED.encode("utf-8-sig"),
    "utf16": ACCENTED.replace(",", "\t").encode("utf-16"),
    "code page": ACCENTED.replace("\n", "\r\n").encode("cp1252"),
    "semicolons": CLEAN.replace(",", ";").replace("2345.5", "2.345,5").replace("1234567", "1.234.567"),
    "thousands": CLEAN.replace("2345.5", '"2,345.5"').replace("1234567", "1\u00a0234\u00a0567"),
    "title and footer": f"Table 1, by age\n,,,,\n{CLEAN}\nSource: census, 2019\nPrinted today,,,,\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "case and padding": CLEAN.upper().replace(",", " , "),
    "old line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(part1=CLEAN, README="x"),
}
WRITERS = {
    "parquet": FRAME.to_parquet,
    "excel": workbook,
    "stata": lambda path: pyreadstat.write_dta(FRAME, str(path)),
    "spss": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "sas": lambda path: pyreadstat.write_xport(FRAME, str(path)),
}


def people(study, content, **keys):
    study.source("people", "population", content, **keys)
    return study.source("deaths", "deaths", table(f"{CELL},code,deaths", "CIV,2019,m,5,G40,1"))


# These are also tried as large files, which Arrow reads if it can.
ALSO_LARGE = [
    "mark",
    "semicolons",
    "title and footer",
    "blank rows",
    "case and padding",
    "old line ends",
    "gzip",
    "parquet",
]


@pytest.mark.first_is_quick
@pytest.mark.parametrize(
    ("form", "large"), [(form, False) for form in (*TEXTS, *WRITERS)] + [(form, True) for form in ALSO_LARGE]
)
def test_every_form_gives_the_same_figures(study, monkeypatch, form, large):
    if large:
        monkeypatch.setattr(stacking, "LARGE_BYTES", 0)
    people(study, TEXTS.get(form, ""))
    if form in WRITERS:
        WRITERS[form](study.folder / "people.csv")
    rows = study.read("people", "population")[["location", "sex", "start", "end", "population"]]
    assert rows.to_numpy().tolist() == [["CIV", "female", 20, 111, 2345.5], ["CIV", "male", 0, 20, 1234567]]


@pytest.mark.parametrize("large", [False, True])
def test_errors_name_the_line_in_the_file(study, monkeypatch, large):
    monkeypatch.setattr(stacking, "LARGE_BYTES", 0 if large else 10**9)
    study.write("b.csv", "Title\n" + CLEAN.replace("2019", "2020").replace("2345.5", "-1"))
    study.write("c.csv", CLEAN.replace("2019", "2021").replace("\nCIV,2021,f", "\n\nCIV,2021,xf"))
    message = people(study, CLEAN, path="a.csv").source("people", "population", path="[abc].csv").refusal_of("people")
    assert "b.csv, row 4, column population: '-1' is negative" in message
    assert "c.csv, row 4, column sex: 'xfemale' is not a known sex code" in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            table(f"{CELL},population", 'CIV,2019,m,5,"1,234"'),
            "row 2, column population: '1,234' is ambiguous",
        ),
        (table(f"{CELL},population", "CIV,2019,m,5,1.234", "CIV,2019,m,6,987"), "`decimal"),
        (CLEAN.replace("0-19", "2019-05-09"), "a spreadsheet turned into a date"),
        (CLEAN.replace("1234567", "1,234,567"), "row 2: the row has more cells"),
        (CLEAN.replace("male,0", '"male,0'), "quotation mark is never closed"),
        (CLEAN[:-14], "ends in the middle of a row"),
        (CLEAN.replace("population", "population,Population"), "two columns called"),
        (f"{CELL},population\n", "no rows"),
        ("", "is empty"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged"),
        (zipped(a=CLEAN, b=CLEAN), "Name one with `sheet`"),
        (b"PAR1" + bytes(50), "cannot be read"),
        (b"%PDF\0\1\2 text", "is not text"),
        (CLEAN + "x" * (limits.LINE_BYTES + 1), "limit of 1,000,000 characters"),
        (",".join(f"c{i}" for i in range(limits.COLUMNS + 1)) + "\n1\n", "limit of 30,000 columns"),
    ],
    ids=range(15),
)
def test_an_ambiguous_or_damaged_file_is_refused(study, content, words):
    assert words in people(study, content).refusal_of("people")


@pytest.mark.parametrize("keys", [{}, {"positions": {"person": "1-7", "date": "9-18", "code": "20-22"}}])
def test_rows_that_a_crash_zeroed_are_not_lost_in_silence(study, keys):
    """A whole number of rows is lost, so that what is left is still regular."""
    rows = [f"p{i:06},2019-03-17,F32\n" for i in range(100_000)]
    rows[99_000:99_100] = ["\0" * len(rows[0])] * 100
    text = "".join(rows if keys else ["person,date,code\n", *rows])
    study.with_population().source("c", "claims", text, constants={"location": "DEU", "sex": "f", "age": 40}, **keys)
    assert f"row {99_001 if keys else 99_002}: rows were overwritten" in study.refusal_of("c")


def test_the_setting_settles_it(study):
    content = table(f"{CELL},population", 'CIV,2019,m,5,"1,234"')
    assert [people(study, content, decimal=mark).read("people", "population").population[0] for mark in ".,"] == [
        1234,
        1.234,
    ]


def test_an_archive_that_expands_too_far_is_refused(study, monkeypatch):
    monkeypatch.setattr(limits, "ARCHIVE_FREE_BYTES", 1000)
    for content in (gzip.compress(bytes(5_000_000)), zipped(a=bytes(5_000_000))):
        assert "expands past the limit" in people(study, content).refusal_of("people")


@pytest.mark.slow
def test_wide_tables_and_interpolation(study):
    people(
        study,
        "Country,Sex,Age,2010,2020\nCIV,m,0+,100,200\n",
        wide={"by": "year"},
        columns={"location": "Country"},
        scale="thousands",
    )
    assert study.run().row("population", sex="male").population == pytest.approx(190_000)
    assert "population_interpolated" in study.row(cause="epilepsy", measure="deaths")["flags"]
    study.source(
        "deaths",
        "deaths",
        "code,0-19,20+,Total\nG40,3,4,7\n",
        wide={"by": "age"},
        constants={"location": "CIV", "year": 2020, "sex": "m"},
    )
    assert study.read("deaths", "deaths").query("role == 'detail'").deaths.tolist() == [3, 4]


@pytest.mark.slow
def test_who_mortality(study):
    header = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat," + ",".join(f"Deaths{i}" for i in range(1, 27))

    def row(cause, sex, form, counts, admin=""):
        return f"4085,{admin},,2019,104,{cause},{sex},{form},08," + ",".join(
            str(counts.get(i, "")) for i in range(1, 27)
        )

    rows = [
        row("G409", 1, "00", {1: 12, 2: 1, 10: 5, 25: 4, 26: 2}),
        row("G409", 2, "07", {1: 9, 3: 2, 9: 4, 21: 3}),
        row("G409", 1, "00", {1: 99, 2: 99}, admin="901"),
        row("AAA", 1, "00", {1: 50, 2: 10, 10: 20, 25: 18, 26: 2}),
        row("AAA", 2, "07", {1: 9, 3: 2, 9: 4, 21: 3}),
    ]
    study.with_population().set(age_groups=[0, 15, 25, 75]).source(
        "who", "deaths", zipped(Morticd10=table(header, *rows)), format="who_mortality", ignore=["ranges"]
    )
    deaths = study.run().rows(cause="epilepsy", measure="deaths", metric="number")
    assert deaths.value[:10].tolist() == pytest.approx([1.2, 6, 0, 4.8, 12, 2, 4, 0, 3, 9])
    assert study.row("mortality", cause="all_causes", measure="deaths").value == 59
    assert study.value("stroke", "deaths") == 0
    assert study.row("row_account", source="who").filtered == 1
    study.write("who.csv", table(header, rows[0].replace("104,G409", "101,1058")))
    assert "condensed list 101" in study.refusal_of("who")


@pytest.mark.slow
def test_gbd_results(study):
    dementia = "Alzheimer's disease and other dementias"
    rows = [
        f"Prevalence,Germany,{sex},60+ years,{dementia},{figures}"
        for sex in ("Male", "Female")
        for figures in ("Rate,2019,5000,6000,4100", "Number,2019,1,2,0.5", "Percent,2019,0.06,0.07,0.05")
    ]
    rows += [
        f"Prevalence,Germany,Both,{age},{dementia},Rate,2019,900,1000,800" for age in ("All ages", "Age-standardized")
    ]
    rows += [
        "Deaths,Germany,Male,60+ years,Stroke,Number,2019,70.5,80,60",
        "Deaths,Germany,Male,60+ years,Diabetes mellitus,Number,2019,9,10,8",
    ]
    study.with_population().write("gbd.csv", table("measure,location,sex,age,cause,metric,year,val,upper,lower", *rows))
    for kind in ("prevalence", "deaths"):
        study.source(kind, kind, path="gbd.csv", format="gbd_results")
    row = study.run().row(cause="dementia", measure="prevalence", age="60+ years", metric="rate")
    assert (row.value, row.lower, row.upper) == pytest.approx((5000, 4100, 6000), rel=0.02)
    assert study.value("stroke", "deaths") == 70.5


@pytest.mark.parametrize("weights", [("65,000", "34,365", "635"), ("65.000", "34.365", "635")])
def test_thousands_in_a_side_table_are_not_taken_for_fractions(tmp_path, weights):
    (tmp_path / "own.tsv").write_text(table("age\tweight", *(f"{age}\t{weight}" for age, weight in enumerate(weights))))
    with pytest.raises(StudyError, match=r"row 2, column weight: .* may be a fraction, or thousands"):
        read_side_table(tmp_path, "own.tsv", ["age", "weight"], ["weight"])


@pytest.mark.parametrize("years", [("80,123", "41,500"), ("80,123", "41,5", "20")])
def test_a_side_tables_three_decimals_are_fractions_where_nothing_says_otherwise(tmp_path, years):
    (tmp_path / "own.csv").write_text(table("age;years", *(f"{20 * age};{text}" for age, text in enumerate(years))))
    rows = read_side_table(tmp_path, "own.csv", ["age", "years"], ["age", "years"])
    assert [float(row["years"]) for _, row in rows[:2]] == [80.123, 41.5]
