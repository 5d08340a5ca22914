"""A value that a file stores with a type reaches the study's rules as the text that it stands for."""

import math
from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from dalyflow.core.errors import StudyError
from dalyflow.read.database import connect
from dalyflow.read.formats.opened_file import never_listed
from dalyflow.read.formats.opening import ReadOptions, open_table
from dalyflow.read.stacking import LARGE_BYTES, stack
from dalyflow.read.values import dates

EVENING = datetime(2019, 12, 31, 23, 30, tzinfo=UTC)
NEW_YEAR_NS = 1_577_836_800 * 10**9
# For each column: its type, and two stored values with their texts. A null follows them.
TYPES = {
    "decimal": (pa.decimal128(10, 3), [Decimal("12.345"), Decimal("120.000")], ["12.3450", "120"]),
    "fine": (pa.decimal128(30, 10), [Decimal(0), Decimal("-1.234")], ["0", "-1.2340"]),
    "unscaled": (pa.decimal128(20, 0), [Decimal(100), Decimal(10**19 + 1)], ["100", "10000000000000000001"]),
    "single": (pa.float32(), [0.1, 1.234], ["0.1", "1.2340"]),
    "whole": (pa.float32(), [123456792.0, -0.0], ["123456792", "0"]),
    "double": (pa.float64(), [math.nan, 1e15 + 1], [None, "1000000000000001"]),
    "extreme": (pa.float64(), [1e-10, math.inf], ["1e-10", "inf"]),
    "integer": (pa.int64(), [2**53 + 1, -1], ["9007199254740993", "-1"]),
    "boolean": (pa.bool_(), [True, False], ["true", "false"]),
    "text": (pa.large_string(), ["\u00a0G40\t", " "], ["G40", None]),
    "binary": (pa.binary(), ["Côte".encode(), b""], ["Côte", None]),
    "bytes": (pa.binary(), [b"\xff", b"\xfe"], [r"\xff", r"\xfe"]),
    "fixed": (pa.binary(4), [b"G40 ", b"I6\0\0"], ["G40", "I6"]),
    "dictionary": (pa.dictionary(pa.int8(), pa.string()), [" m", ""], ["m", None]),
    "date": (pa.date64(), [date(2019, 3, 4), date(9999, 12, 31)], ["2019-03-04", "9999-12-31"]),
    "naive": (
        pa.timestamp("ms"),
        [datetime(2019, 3, 10), datetime(2019, 3, 4, 10)],
        ["2019-03-10", "2019-03-04T10:00:00"],
    ),
    "early": (pa.timestamp("us"), [datetime(1950, 1, 1, 23), None], ["1950-01-01T23:00:00", None]),
    "zoned": (pa.timestamp("us", "Asia/Tokyo"), [EVENING, None], ["2020-01-01T08:30:00", None]),
    "offset": (pa.timestamp("s", "+00:30"), [EVENING, None], ["2020-01-01", None]),
    "nano": (
        pa.timestamp("ns", "UTC"),
        [NEW_YEAR_NS - 1, NEW_YEAR_NS],
        ["2019-12-31T23:59:59.999999999", "2020-01-01"],
    ),
    "empty": (pa.null(), [None, None], [None, None]),
}


def stacked(file, is_listed=never_listed, keep=list):
    with connect(None, file.parent, threads=2) as database:
        stack(database, "t", {"a": file}, ReadOptions(), [], keep, file.parent, is_listed)
        return database.sql("SELECT * FROM t ORDER BY _line").to_arrow_table().to_pydict()


@pytest.mark.parametrize("copies", [1, 20_000])
def test_each_parquet_type_gives_one_text_at_any_size(tmp_path, monkeypatch, copies):
    monkeypatch.setattr("dalyflow.read.formats.parquet._MOST_BATCH_ROWS", 25_000)
    file = tmp_path / "a"
    table = pa.table({name: pa.array([*values, None] * copies, kind) for name, (kind, values, _) in TYPES.items()})
    parquet.write_table(table, file, compression="none", use_dictionary=False)
    assert (file.stat().st_size > LARGE_BYTES) == (copies > 1)
    columns = stacked(file)
    assert columns["_line"] == list(range(1, 3 * copies + 1))
    for name, (_, _, texts) in TYPES.items():
        assert columns[name][:3] == [*texts, None], name
        assert columns[name] == columns[name][:3] * copies, name
    _, cells = next(iter(open_table(file, "a", ReadOptions(), [], tmp_path / "b").full_rows()))
    assert cells == [texts[0] or "" for _, _, texts in TYPES.values()]


def test_parquet_with_a_repeated_name_and_old_timestamps(tmp_path):
    table = pa.table([[1], [2], [datetime(9999, 12, 31)]], names=["n", "n", "end"])
    parquet.write_table(table, tmp_path / "a", use_deprecated_int96_timestamps=True)
    columns = stacked(tmp_path / "a")
    assert (columns["n"], columns["n #2"], columns["end"]) == (["1"], ["2"], ["9999-12-31"])
    assert stacked(tmp_path / "a", keep=lambda _: [])["_line"] == [1]


@pytest.mark.parametrize(("error", "raised"), [(pa.ArrowMemoryError, MemoryError), (OSError, StudyError)])
def test_a_lack_of_memory_is_not_a_damaged_file(tmp_path, monkeypatch, error, raised):
    def fail(*given, **named):
        raise error

    parquet.write_table(pa.table({"n": [1]}), tmp_path / "a")
    monkeypatch.setattr(parquet.ParquetFile, "iter_batches", fail)
    with pytest.raises(raised):
        stacked(tmp_path / "a")


def test_spss_codes_stay_where_the_study_lists_them(tmp_path):
    day = 86_400.0  # SPSS counts seconds from 14 October 1582
    frame = pd.DataFrame(
        {"dep": [1, 96, 96, 99, -1], "text": ["a", "NA", "DK", "", "b"], "seen": [day, 9, 9, None, -5]}
    )
    missing = {"dep": [{"lo": 90, "hi": 99}, -1], "text": ["NA", "DK"], "seen": [{"lo": -math.inf, "hi": 9}]}
    pyreadstat.write_sav(frame, str(tmp_path / "a"), missing_ranges=missing, variable_format={"seen": "DATE11"})
    asked = []

    def is_listed(column, text):
        asked.append((column, text))
        return text in ("96", "NA", "9")

    columns = stacked(tmp_path / "a", is_listed)
    assert columns["dep"] == ["1", "96", "96", None, None]
    assert columns["text"] == ["a", "NA", None, None, "b"]
    assert columns["seen"] == ["1582-10-15", "9", "9", None, None]
    assert len(asked) == len(set(asked)) == 7
    assert stacked(tmp_path / "a")["dep"] == ["1", None, None, None, None]


def test_stata_tags_stay_where_the_study_lists_them(tmp_path):
    frame = pd.DataFrame({"text": ["a", "b", "c"], "dep": [1, "a", "b"], "seen": [1, "a", None]})
    tags = {"dep": ["a", "b"], "seen": ["a"]}
    pyreadstat.write_dta(frame, str(tmp_path / "a"), missing_user_values=tags, variable_format={"seen": "%td"})
    columns = stacked(tmp_path / "a", lambda _, text: text == ".a")
    assert (columns["text"], columns["dep"]) == (["a", "b", "c"], ["1", ".a", None])
    assert columns["seen"] == ["1960-01-02", ".a", None]
    assert stacked(tmp_path / "a", keep=lambda _: ["dep"])["dep"] == ["1", None, None]


def test_a_stata_float_keeps_its_digits(tmp_path):
    pd.DataFrame({"weight": [0.1, 2, None]}, dtype="float32").to_stata(tmp_path / "a", write_index=False)
    assert stacked(tmp_path / "a")["weight"] == ["0.1", "2", None]


def test_sas_special_missing_stays_where_the_study_lists_it(tmp_path):
    file = tmp_path / "a"
    pyreadstat.write_xport(pd.DataFrame({"dep": [None, 2], "text": ["A", "B"]}), str(file))
    file.write_bytes(file.read_bytes().replace(b"." + bytes(7), b"A" + bytes(7)))  # SAS's . becomes its .A
    columns = stacked(file, lambda *_: True)
    assert (columns["dep"], columns["text"]) == ([None, "2"], ["A", "B"])


@pytest.mark.parametrize(
    ("text", "pattern", "expected"),
    [
        ("02122019", "%d%m%Y", date(2019, 12, 2)),
        ("2122019", "%d%m%Y", date(2019, 12, 2)),
        ("2122019.0", "%d%m%Y", date(2019, 12, 2)),
        ("1122019", "%m%d%Y", date(2019, 1, 12)),
        ("50304", "%y%m%d", date(2005, 3, 4)),
        ("2122019 10:30", "%d%m%Y %H:%M", date(2019, 12, 2)),
        ("2.3.2019", "%d.%m.%Y", date(2019, 3, 2)),
        ("2MAR2019", "%d%b%Y", date(2019, 3, 2)),
        ("212019", "%d%m%Y", None),
        ("3132019", "%d%m%Y", None),
        ("021220190", "%d%m%Y", None),
        ("2122019.5", "%d%m%Y", None),
        ("2019122", "%Y%m%d", None),
    ],
)
def test_a_date_without_separators_is_padded_or_refused(text, pattern, expected):
    assert dates.parse(text, pattern) == expected


def test_years_are_told_from_counts_of_days():
    assert dates.looks_like_years(["1850", "1960.0", "2100", ""])
    for texts in ([], [""], ["1960", "2101"], ["1849"], ["1960.5"], ["1960-01-01"]):
        assert not dates.looks_like_years(texts)
