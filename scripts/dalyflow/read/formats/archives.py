"""Unpack gzip, bzip2, xz and zip files, within a limit."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from dalyflow.core import limits
from dalyflow.core.errors import SeveralTablesError, StudyError, suggest

_ZIP_SIGNATURE = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OPEN_FILES = Path("/proc/self/fd")


@contextmanager
def nameless_file(folder: Path | None = None) -> Iterator[Path]:
    """A file to unpack records into. No folder lists it, so nothing stays behind even if the process is killed.

    Without /proc, as on macOS, a file can only be opened again by its name, so there it has one.
    """
    if _OPEN_FILES.is_dir():
        with tempfile.TemporaryFile(dir=folder) as file:
            yield _OPEN_FILES / str(file.fileno())
    else:
        with tempfile.NamedTemporaryFile(dir=folder) as named:
            yield Path(named.name)


def unpacked(path: Path, label: str, member: str | None, target: Path) -> Path:
    """The file to read: `target`, into which an archive's one file is unpacked, or `path` if it is no archive."""
    with path.open("rb") as file:
        start = file.read(8)
    allowed = max(limits.ARCHIVE_FREE_BYTES, limits.ARCHIVE_RATIO * path.stat().st_size)
    try:
        for signature, open_stream in _STREAMS.items():
            if re.match(signature, start):
                with open_stream(path) as stream:
                    return _copy(stream, target, allowed, label)
        if start.startswith(_ZIP_SIGNATURE):
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > allowed:
                    raise _too_large(label, allowed)
                if not _is_workbook(archive):
                    with archive.open(_member(archive, member, label)) as packed:
                        return _copy(packed, target, allowed, label)
    except (
        EOFError,
        zlib.error,
        lzma.LZMAError,
        gzip.BadGzipFile,
        zipfile.BadZipFile,
        RuntimeError,
        NotImplementedError,
    ):
        raise StudyError(f"{label} is damaged, cut short or encrypted. Copy it again, or unpack it.") from None
    return path


def has_member(path: Path, member: str) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return member in archive.namelist()


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    """Excel's and OpenDocument's files are zip archives too."""
    return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _member(archive: zipfile.ZipFile, wanted: str | None, label: str) -> str:
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith(("__MACOSX", "."))]
    if wanted in names:
        return str(wanted)
    if len(names) > 1 and not wanted:  # downloads often carry a citation or a read-me beside the data
        names = [
            name for name in names if not any(word in name.lower() for word in ("readme", "citation", "licen"))
        ] or names
    if len(names) != 1:
        text = f"{label} holds {len(names)} files. Name one with `sheet`. {suggest(wanted or '', names)}"
        raise SeveralTablesError(text, names)
    return names[0]


def _copy(stream: IO[bytes], target: Path, allowed: int, label: str) -> Path:
    with target.open("wb") as file:
        while chunk := _chunk(stream):
            if file.tell() + len(chunk) > allowed:
                raise _too_large(label, allowed)
            file.write(chunk)
    return target


def _chunk(stream: IO[bytes]) -> bytes:
    try:
        return stream.read(1 << 22)
    except OSError as error:
        if error.errno:
            raise
        raise EOFError from None  # bzip2 has no error of its own


def _too_large(label: str, allowed: int) -> StudyError:
    return StudyError(f"{label} expands past the limit of {allowed:,} bytes. If it is sound, unpack it yourself.")
