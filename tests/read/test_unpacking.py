"""Unpacked records never lie in the temporary folder, where a killed process would leave them."""

import gzip
import tempfile
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from dalyflow.cli.inspection import inspection
from dalyflow.read.formats import archives, delimited
from dalyflow.read.side_tables import read_side_table

RECORDS = b"person,sex,code\nA1,m,F32\nB2,f,G40\n"
READERS = {
    "inspect": lambda file: list(inspection(file, None)),
    "side table": lambda file: read_side_table(file.parent, file.name, ["person"]),
}


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)  # or TMPDIR is not looked at again
    assert tempfile.gettempdir() == str(folder)
    return folder


@pytest.fixture
def packed(tmp_path):
    file = tmp_path / "claims.csv.gz"
    file.write_bytes(gzip.compress(RECORDS))
    return file


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="a file without a name is opened through /proc")
@pytest.mark.parametrize("reader", READERS)
def test_the_temporary_folder_stays_empty(temporary, packed, monkeypatch, reader):
    lines_below_header, listings = delimited.lines_below_header, []

    def watched(*arguments):
        for line in lines_below_header(*arguments):
            listings.append(list(temporary.rglob("*")))
            yield line

    monkeypatch.setattr(delimited, "lines_below_header", watched)
    READERS[reader](packed)
    assert listings == [[], []]
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("reader", READERS)
def test_without_proc_the_copy_is_removed_afterwards(temporary, packed, monkeypatch, reader):
    expected = READERS[reader](packed)
    monkeypatch.setattr(archives, "_OPEN_FILES", temporary / "absent")
    assert READERS[reader](packed) == expected
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pyreadstat.write_dta, pyreadstat.write_xport])
def test_other_libraries_can_open_the_nameless_file(tmp_path, write):
    write(pd.DataFrame({"person": ["A1"]}), str(tmp_path / "plain"))
    (tmp_path / "packed").write_bytes(gzip.compress((tmp_path / "plain").read_bytes()))
    assert read_side_table(tmp_path, "packed", ["person"]) == [(1, {"person": "A1"})]
