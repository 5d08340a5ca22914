"""What stands around a table is kept as its notes, and no row is lost among them in silence."""

import zipfile

import pandas as pd
import pytest
import xlsxwriter

from dalyflow.read import stacking
from dalyflow.read.database import connect
from dalyflow.read.formats.opening import ReadOptions

TABLE = "cause,sex,deaths\nStroke,m,1\nStroke,f,2\n"
FOOTER = ["---", "Dataset: Deaths, 1999-2020", "Rates Per: 100,000", "---", 'A 5" mark']


@pytest.fixture(params=[0, 10**9], ids=["large", "small"])
def read(request, tmp_path, monkeypatch):
    monkeypatch.setattr(stacking, "LARGE_BYTES", request.param)

    def read(content=None, **options):
        file = tmp_path / "a"
        if content is not None:
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
        with connect(None, tmp_path) as database:
            [stacked] = stacking.stack(database, "t", {"a": file}, ReadOptions(**options), ["cause"], list, tmp_path)
        return stacked

    return read


@pytest.mark.parametrize(
    ("content", "notes"),
    [
        (TABLE, []),
        (f"sep=,\nDeaths, by sex\n,,\n{TABLE}", ["Deaths, by sex"]),
        (
            TABLE.replace("1\n", '1\n"# checked",,\n') + "\nSource: census, 2019\n",
            ["# checked", "Source: census, 2019"],
        ),
        (TABLE + '"Source: a, b, c",,\n', ["Source: a, b, c"]),
        (TABLE.replace(",", "\t") + "".join(f'"{line}"\n' for line in FOOTER[:4]) + '"open', [*FOOTER[:4], "open"]),
        (TABLE + "".join(f"{line},,\n" for line in FOOTER), FOOTER),
        (TABLE + "---,,\nOne, two, three\n", ["---", "One, two, three"]),
        (TABLE + "---\n" + "x\n" * 3000, ["---"] + ["x"] * 1999),
    ],
    ids=range(8),
)
def test_notes_of_text(read, content, notes):
    stacked = read(content)
    assert (stacked.notes, stacked.rows, stacked.warnings) == (notes, 2, [])


def test_notes_and_options_of_a_workbook(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a") as book:
        sheet = book.add_worksheet("Data")
        for line, row in enumerate([["Deaths", "", 2019], [], ["cause", "sex", "n"], ["a", "m", 1], [], ["Source: x"]]):
            sheet.write_row(line, 0, row)
    stacked = read(sheet="Data", encoding="cp1250", delimiter=";", header_rows=[3])
    assert (stacked.notes, stacked.options_used) == (["Deaths 2019", "Source: x"], ["sheet", "header_row"])


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("cause,deaths\nStroke,1\nOther causes,\n", 2),
        ("cause,deaths\n#Alzheimer disease,\nStroke,1\n#Parkinson disease,\n", 3),
        (TABLE + "#Alzheimer disease,,\nAsthma,m,1\n", 4),
        (TABLE + "\n#Alzheimer disease,,7\n", 3),
        ("cause,deaths,low,high\nStroke,1,1,1\n\nDiseases of the heart,9,,\n", 2),
    ],
    ids=range(5),
)
def test_a_row_that_resembles_a_note_is_kept(read, content, rows):
    stacked = read(content)
    assert (stacked.rows, stacked.notes) == (rows, [])


@pytest.mark.parametrize(
    ("end", "line"), [("Other causes,,\n", 4), ("#Alzheimer disease,,\n", 4), ("Other cau", 4), ("---,,\nFlu,m,3\n", 5)]
)
def test_a_note_that_could_be_a_row_is_reported(read, end, line):
    [warning] = read(TABLE + end).warnings
    assert f"a, row {line}: this line and those below it were taken for notes" in warning


def test_a_sparse_record_below_a_footer_is_counted_as_lost(read):
    assert read("sex,age,cause,dx2,dx3,dx4\nm,70,G40,,,\n---\nf,71,G40,,,\n").rows_below_footer == 1


def test_options_that_had_an_effect_on_a_file(read, tmp_path):
    given = {"sheet": "b.csv", "encoding": "cp1250", "delimiter": ",", "header_rows": [1]}
    assert read(TABLE).options_used == []
    assert read(TABLE, **given).options_used == ["encoding", "delimiter", "header_row"]
    assert read(TABLE.encode("utf-8-sig"), encoding="cp1250").options_used == []
    assert read(TABLE.encode("utf-8-sig"), encoding="UTF8").options_used == ["encoding"]
    assert read(pd.DataFrame({"cause": ["a"]}).to_parquet(), **given).options_used == []
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        archive.writestr("b.csv", TABLE)
    assert [read(sheet=sheet).options_used for sheet in ("b.csv", "other")] == [["sheet"], []]
