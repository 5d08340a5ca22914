"""Unicode and Windows-1252 need no setting, and any other code page gets a warning or an error."""

import pytest

from dalyflow.core.errors import StudyError
from dalyflow.read import stacking
from dalyflow.read.database import connect
from dalyflow.read.formats import encodings
from dalyflow.read.formats.opening import ReadOptions

NO_SETTING = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def last_label(folder, content, **options):
    """The last row's label, and the file's warnings."""
    (folder / "a").write_bytes(content)
    with connect(None, folder) as database:
        [file] = stacking.stack(database, "t", {"a": folder / "a"}, ReadOptions(**options), ["label"], list, folder)
        [(label,)] = database.sql("SELECT label FROM t ORDER BY _line DESC LIMIT 1").fetchall()
    return label, file.warnings


@pytest.mark.parametrize("encoding", NO_SETTING)
@pytest.mark.parametrize("label", ["é", "0–4", "Männer", "F32†", "de 0 à 4 ans"])
def test_a_tiny_file_needs_no_setting(tmp_path, encoding, label):
    text, warnings = last_label(tmp_path, f"label,n\n{label},1\n".encode(encoding))
    assert (text, bool(warnings)) == (label, encoding == "cp1252")


@pytest.mark.parametrize("encoding", NO_SETTING)
def test_the_first_accent_may_come_late(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(stacking, "LARGE_BYTES", 0)
    content = ("label,n\n" + "a long label without any accent,1\n" * 10_000 + "Köln,1\n").encode(encoding)
    assert last_label(tmp_path, content)[0] == "Köln"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_sample_may_end_within_a_character(tmp_path, monkeypatch, encoding):
    for size in range(4, 40, 4):
        monkeypatch.setattr(encodings, "_BLOCK_BYTES", size)
        assert last_label(tmp_path, "label,n\n年𠮷齢𠮷,1\n".encode(encoding)) == ("年𠮷齢𠮷", [])


def test_another_code_page_is_never_read_in_silence(tmp_path):
    content = "label,n\nЖенщины,1\n".encode("cp1251")
    [warning] = last_label(tmp_path, content)[1]
    assert "set `encoding`" in warning
    assert last_label(tmp_path, content, encoding="cp1251") == ("Женщины", [])


@pytest.mark.parametrize(
    "content",
    [
        "label,n\n０～４歳、男,1\n".encode("cp932"),
        ("label,n\nKöln,1\n" + "x,1\n" * 20_000).encode() + "Köln,1\n".encode("cp1252"),
        "label,n\nKöln,1\n".encode("utf-16")[:-1],
    ],
    ids=["undefined in Windows-1252", "mixed", "cut short"],
)
def test_what_cannot_be_decoded_names_the_setting(tmp_path, content):
    with pytest.raises(StudyError, match="`encoding`"):
        last_label(tmp_path, content)
