"""Files as R, SAS, dBase and spreadsheets write them."""

import bz2
import lzma
import shutil
import struct
import subprocess

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

from dalyflow.core.errors import StudyError
from dalyflow.read.formats.opening import ReadOptions, open_table
from studies import CELL, table

ROWS = [["DEU", 2019, sex, age, people] for sex, age, people in (("m", "0-59", 1234.0), ("f", "60+", 56789.0))]
NAMES = [*CELL.split(","), "population"]
EXPECTED = [["DEU", "2019", "m", "0-59", "1234"], ["DEU", "2019", "f", "60+", "56789"]]


def in_r(code, folder=None):
    return subprocess.run(["Rscript", "-e", code], cwd=folder, capture_output=True, text=True, check=True).stdout


needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is absent")


@pytest.fixture
def haven():
    if not in_r("cat(system.file(package = 'haven'))"):
        pytest.skip("R's haven is absent")


def cells(path, **options):
    opened = open_table(path, path.name, ReadOptions(**options), NAMES, path.with_name("unpacked"))
    return opened.names, [[cell.strip() for cell in row] for _, row in opened.full_rows()]


@needs_r
@pytest.mark.parametrize(
    "save",
    ["saveRDS(d, 'f')", "saveRDS(d, 'f', compress = 'xz', version = 2)", "save(d, n, file = 'f', compress = 'bzip2')"],
)
def test_r_files(tmp_path, save):
    frame = """n <- 1; d <- data.frame(
        sex = factor(c('männlich', NA, 'f'), c('x', 'f', 'männlich')), n = c(1L, NA, 3L), x = c(0.1, NA, 1e6),
        day = as.Date(c('2019-12-31', NA, '1930-01-02')), ill = c(TRUE, NA, FALSE), text = c('a', NA, 'NA'),
        time = as.POSIXct(c('2019-01-01 00:30', NA, '2019-06-01 23:30'), tz = 'Asia/Tokyo'))"""
    in_r(f"{frame.replace('ä', chr(92) + 'u00e4')}; {save}", tmp_path)
    assert cells(tmp_path / "f")[1] == [
        ["männlich", "1", "0.1", "2019-12-31", "True", "a", "2019-01-01"],
        [""] * 7,
        ["f", "3", "1000000", "1930-01-02", "False", "NA", "2019-06-01"],
    ]


@needs_r
def test_one_of_several_data_frames_is_chosen(tmp_path):
    in_r("a <- data.frame(x = 1, y = 2); b <- data.frame(x = 3, y = 4); save(a, b, file = 'f')", tmp_path)
    assert cells(tmp_path / "f", sheet="b")[1] == [["3", "4"]]
    with pytest.raises(StudyError, match="2 data frames"):
        cells(tmp_path / "f")


@needs_r
def test_a_file_written_by_sas(tmp_path, haven):
    shutil.copy(in_r("cat(system.file('examples', 'iris.sas7bdat', package = 'haven'))"), tmp_path / "iris")
    _, rows = cells(tmp_path / "iris")
    assert [float(row[0]) for row in rows] == list(map(float, in_r("cat(iris$Sepal.Length)").split()))


@needs_r
def test_dates_and_missing_values_in_sas7bdat(tmp_path, haven):
    frame = "data.frame(day = as.Date(c('2019-12-31', NA)), n = c(NA, 2.5), code = c('F32', ''))"
    in_r(f"suppressWarnings(haven::write_sas({frame}, 'f'))", tmp_path)
    assert cells(tmp_path / "f")[1] == [["2019-12-31", "", "F32"], ["", "2.5", ""]]


def test_xls_and_ods(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    for number, row in enumerate([["A title"], NAMES, *ROWS]):
        for position, cell in enumerate(row):
            sheet.write(number, position, cell)
    book.save(tmp_path / "f.xls")
    pd.DataFrame(ROWS, columns=NAMES).to_excel(tmp_path / "f.ods", index=False, startrow=2)
    assert cells(tmp_path / "f.xls") == cells(tmp_path / "f.ods") == (NAMES, EXPECTED)


def dbase(rows):
    fields = [("NAME", b"C", 8), ("N", b"N", 5), ("DAY", b"D", 8)]
    header = struct.pack("<4BIHH17xB2x", 3, 119, 1, 1, len(rows), 33 + 32 * len(fields), 22, 3)
    described = b"".join(struct.pack("<11sc4xB15x", name.encode(), kind, size) for name, kind, size in fields)
    return header + described + b"\r" + "".join(rows).encode("cp1252") + b"\x1a"


def test_dbase_without_its_deleted_rows(tmp_path):
    content = dbase([" São        1220191231", "*gone        120190101", " 007" + " " * 18])
    (tmp_path / "f").write_bytes(content)
    assert cells(tmp_path / "f")[1] == [["São", "12", "20191231"], ["007", "", ""]]
    (tmp_path / "f").write_bytes(content[:-23])
    with pytest.raises(StudyError, match="cut short"):
        cells(tmp_path / "f")


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_other_archives(tmp_path, packer):
    (tmp_path / "f").write_bytes(packer.compress(table(",".join(NAMES), *EXPECTED).encode()))
    assert cells(tmp_path / "f")[1] == EXPECTED


def test_fixed_width_text(study):
    keys = {"positions": {"sex": 1, "age": "2-4", "code": "5-8"}, "constants": {"location": "DEU", "year": 2019}}
    study.with_population().source("d", "deaths", "m070G40 \nf  5G409\nm070F03 \n", records=True, **keys)
    rows = study.read("d", "deaths").query("role == 'detail' and deaths > 0")
    assert sorted(zip(rows.sex, rows.start, rows.deaths, strict=True)) == [
        ("female", 5, 1),
        ("male", 70, 1),
        ("male", 70, 1),
    ]
    study.write("d.csv", "m070G40 \nf  5G409\nm07")
    assert "ends in the middle of a row" in study.refusal_of("d")


def test_positions_that_cut_through_a_number_are_refused(study):
    keys = {"positions": {"sex": 1, "population": "4-6"}, "constants": {"location": "DEU", "year": 2019, "age": "0+"}}
    study.source("p", "population", "m  950\nf 1020\n", **keys).source("other", "prevalence", "-")
    assert "numbers of population go on at position 3" in study.refusal_of("p")


def test_merged_labels_fill_their_rows_but_merged_figures_count_once(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "f.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["sex", "age", "population"])
        sheet.merge_range(1, 0, 2, 0, "male")
        sheet.write_column(1, 1, ["0-4", "5-9"])
        sheet.merge_range(1, 2, 2, 2, 700)
    assert cells(tmp_path / "f.xlsx")[1] == [["male", "0-4", "700"], ["male", "5-9", ""]]


@pytest.mark.parametrize("writer", ["dta", "sav", pytest.param("rds", marks=needs_r)])
def test_value_labels_are_used_as_they_stand(study, request, writer):
    people = pd.DataFrame({"s": [2.0, 2, 1, 1] * 10, "a": [1.0] * 40, "ill": [1.0, 2, 2, 2] * 10, "weight": 1.0})
    labels = {"s": {1: "Male", 2: "Female"}, "a": {1: "20-39"}, "ill": {1: "Yes", 2: "No"}}
    path = study.folder / f"f.{'sav' if writer == 'rds' else writer}"
    (pyreadstat.write_dta if writer == "dta" else pyreadstat.write_sav)(people, path, variable_value_labels=labels)
    if writer == "rds":
        request.getfixturevalue("haven")
        in_r("saveRDS(haven::read_sav('f.sav'), 'f.sav')", study.folder)
    keys = {"columns": {"sex": "s", "age": "a"}, "constants": {"location": "DEU", "year": 2019}}
    study.with_population().source("s", "survey", path=path.name, cases={"epilepsy": {"column": "ill"}}, **keys)
    rows = study.read("s", "cases").query("role == 'detail'")
    assert dict(zip(rows.sex, rows.prevalence, strict=True)) == {"female": 0.5, "male": 0}
