import pytest

from dalyflow.read import stacking
from dalyflow.read.database import connect
from dalyflow.read.formats.opening import ReadOptions
from dalyflow.read.stacking import stack


def test_a_row_lost_on_the_way_to_duckdb_stops_the_run(tmp_path, monkeypatch):
    file = tmp_path / "a.csv"
    file.write_text("sex,deaths\nm,1\nf,2\n")
    read_csv = stacking.read_csv
    monkeypatch.setattr(stacking, "read_csv", lambda *given, **named: read_csv(*given, **named) + " LIMIT 1")
    with connect(None, tmp_path) as database, pytest.raises(RuntimeError, match="1 of the 2 rows"):
        stack(database, "deaths", {"a.csv": file}, ReadOptions(), [], lambda names: names, tmp_path)


@pytest.mark.parametrize("blank", " \t\r\x0b\x1f\x85\xa0\u2003\u3000")
def test_a_large_file_is_trimmed_as_a_small_one(tmp_path, monkeypatch, blank):
    monkeypatch.setattr("dalyflow.read.stacking.LARGE_BYTES", 0)
    cells = [f"p1{blank}", f"{blank}p1", f"é{blank}", blank]
    (file := tmp_path / "a.csv").write_bytes(("person,code\n" + "".join(f'"{cell}",G40\n' for cell in cells)).encode())
    with connect(None, tmp_path) as database:
        stack(database, "t", {"a.csv": file}, ReadOptions(), ["person"], list, tmp_path)
        assert database.sql("SELECT person FROM t").fetchall() == [("p1",), ("p1",), ("é",), (None,)]
