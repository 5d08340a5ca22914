"""A large file is read in chunks and kept as Parquet. It must give what the same file gives row by row."""

import random

import duckdb
import pytest

from dalyflow.core.errors import StudyError
from dalyflow.read import stacking
from dalyflow.read.database import connect
from dalyflow.read.formats import large_files
from dalyflow.read.formats.opening import ReadOptions
from studies import Study, dalyflow, table

PLAIN = ["p1", "p2", "2019-03-01", "F32.1", "", "12", "Köln", " p1", "p1\t", "\xa0", '"a b"', '""', '"p1 "', '"a""b"']
QUOTES = ['"', '"a', 'a"', 'a"b', '"a"b"c"', ' "a"', '  "a,b"', '"a,b"', '"a\nb"', '"a\r\nb"']
ODD = [*QUOTES, "\r", "\ufeffp1", "\x1a", "#"]
ODD_LINES = ["", " ", ",,", "# a note", "---", "Source: an office", "a,b,c,d,e", "a,b", "person,date,code", "\r"]


def messy_text(rng):
    header = rng.choice(["person,date,code", "person,date,code,", "Title\n\nperson,date,code"])
    lines = []
    for _ in range(rng.randint(1, 12)):
        cells = [rng.choice(ODD if rng.random() < 0.03 else PLAIN) for _ in range(3)]
        cells += [rng.choice(["", "", "", "", "", " ", "x"])] * header.endswith(",")
        lines.append(rng.choice(ODD_LINES) if rng.random() < 0.04 else ",".join(cells))
    end = rng.choice(["\n", "\r\n"])
    text = end.join([header, *lines]) + rng.choice([end, end, "", end * 2])
    return text.replace(",", rng.choice(",,;\t|"))


def rows_of(files, folder, monkeypatch, large_bytes):
    monkeypatch.setattr(stacking, "LARGE_BYTES", large_bytes)
    with connect(None, folder, threads=2) as database:
        try:
            read = stacking.stack(database, "t", files, ReadOptions(), ["person", "date", "code"], list, folder)
        except StudyError as error:
            return str(error)
        return read, database.execute("FROM t").fetchall()


@pytest.mark.slow
def test_messy_files_give_the_same_rows_lines_and_errors_at_any_size(tmp_path, monkeypatch):
    rng, kept_as_parquet = random.Random(0), 0
    for number in range(40):
        (folder := tmp_path / str(number)).mkdir()
        files = {name: folder / name for name in "abc"}
        for file in files.values():
            file.write_bytes(messy_text(rng).encode(rng.choice(["utf-8", "utf-8-sig", "cp1252"]), errors="replace"))
        monkeypatch.setattr(large_files, "_CHUNK_BYTES", rng.choice([1, 30, 10_000]))
        assert rows_of(files, folder, monkeypatch, 0) == rows_of(files, folder, monkeypatch, 10**9)
        kept_as_parquet += len(list(folder.glob("large_files/*")))
    assert 20 < kept_as_parquet < 100  # of 120, so both readers were used


@pytest.mark.parametrize(
    "line", ["person,date,code", "PERSON,Date,CODE", "\ufeffperson, date ,code", "\xa0# a note,,", "\xa0---,,"]
)
def test_a_line_that_is_no_row_is_left_out_at_any_size(tmp_path, monkeypatch, line):
    (tmp_path / "a").write_text(table("person,date,code", "p1,2019-03-01,F32", line, "p2,2019-03-01,F32"))
    large, small = (rows_of({"a": tmp_path / "a"}, tmp_path, monkeypatch, size) for size in (0, 10**9))
    assert large == small
    assert 3 not in [number for _, number, *_ in large[1]]


def test_files_with_other_columns_stack_by_name(tmp_path, monkeypatch):
    texts = {"a": "person,code\np1,F32\np2,F33\n", "b": "code,person\nG40,p3\n", "c": "date,person\n2019-01-01,p4\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    _, rows = rows_of({name: tmp_path / name for name in texts}, tmp_path, monkeypatch, 20)
    assert sorted(path.name for path in tmp_path.glob("large_files/*")) == ["t_stored_0.parquet", "t_stored_2.parquet"]
    assert rows == [
        (0, 2, 0, False, "p1", "F32", None),
        (0, 3, 1, False, "p2", "F33", None),
        (1, 2, 2, False, "p3", "G40", None),
        (2, 2, 3, False, "p4", None, "2019-01-01"),
    ]


def with_large_claims(study, **settings):
    claims = [f"p{i},DEU,2019-03-17,{'F32' if i < 30 else 'J10'},inpatient" for i in range(130_000)]
    members = study.write("m.csv", table("person,location,sex,age,year", *(f"p{i},DEU,f,40,2019" for i in range(600))))
    text = table("person,location,date,code,setting", *claims)
    assert len(text) > stacking.LARGE_BYTES
    return study.with_population().source("c", "claims", text, enrolment=members, **settings)


@pytest.mark.slow
def test_the_rows_of_a_large_file_move_with_their_study_and_open_from_their_folder(tmp_path, monkeypatch):
    (first := tmp_path / "first").mkdir()
    with_large_claims(Study(first)).command("run", "ingest")
    moved = first.rename(tmp_path / "it's [1], *")
    assert "130,000 rows of" in dalyflow("show", "ingest", "--source", "c", "-d", moved).stdout
    dalyflow("run", "tabulate", "-d", moved)
    [cases] = moved.glob("work/tabulate/c/*/observed_cases.parquet")
    monkeypatch.chdir(cases.parent)
    assert duckdb.sql("SELECT prevalence FROM 'observed_cases.parquet'").fetchall() == [(30 / 600,)]
    [rows] = moved.glob("work/ingest/c/*/rows.duckdb")
    assert [path.stat().st_mode & 0o077 for path in rows.parent.glob("large_files/*.parquet")] == [0]
    monkeypatch.chdir(rows.parent)
    with duckdb.connect("rows.duckdb", read_only=True) as database:
        assert database.sql("SELECT _line FROM source_rows WHERE person = 'p7'").fetchall() == [(9,)]


@pytest.mark.slow
def test_sql_reads_a_large_file_and_still_no_other(study):
    study = with_large_claims(study, sql="FROM raw WHERE person <> 'p0'")
    assert study.read("c", "cases").prevalence.tolist() == [29 / 600]
    study = with_large_claims(study, sql=f"FROM '{study.folder / 'm.csv'}'")
    assert "may read the table `raw` only" in study.refusal_of("c")
