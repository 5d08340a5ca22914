"""The encoding of a text file. charset-normalizer recognizes Unicode; any other text is in the study's `encoding`."""

import codecs
import math
import re
from pathlib import Path

from dalyflow.core import limits
from dalyflow.core.errors import StudyError

DEFAULT_CODE_PAGE = "cp1252"  # what Excel writes in Western Europe and the Americas
_UNICODE = ["utf_8", "utf_16", "utf_32"]
_UNMARKED_UTF16 = ["utf_16_le", "utf_16_be"]
_SUGGESTED_CODE_PAGES = [
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "big5", "cp949"),
]
_BLOCK_BYTES = 1 << 16


def encoding_of(path: Path, label: str, stated: str | None) -> tuple[str, bool]:
    """The file's encoding, and whether it is only the default. A byte order mark, or UTF-16, outranks `stated`."""
    unicode = _unicode_encoding(_sample(path))
    if unicode in (None, "utf-8") and _has_zero_bytes(path):
        raise StudyError(
            f"{label} is not text in any `encoding`, nor a format that dalyflow reads. "
            "Save it as CSV, Excel or Parquet."
        )
    if stated is not None and unicode in (None, "utf-8"):
        return stated, False
    return unicode or DEFAULT_CODE_PAGE, unicode is None


def decode(content: bytes) -> str:
    """The text of a small file that has no `encoding` setting, such as config.yaml."""
    return content.decode(_unicode_encoding(content) or DEFAULT_CODE_PAGE, errors="replace")


def _unicode_encoding(content: bytes) -> str | None:
    """The Unicode encoding in which the bytes are valid, if there is one.

    No code page is a candidate, since the library sometimes ranks Windows-1252 above valid UTF-8. Nearly any bytes
    are valid as UTF-16, so without a byte order mark it is a candidate only if the first four bytes hold a zero.
    """
    from charset_normalizer import from_bytes

    candidates = _UNICODE + _UNMARKED_UTF16 if b"\0" in content[:4] else _UNICODE
    # With no threshold, a table of figures and symbols is not rejected for looking unlike prose.
    match = from_bytes(content, cp_isolation=candidates, threshold=math.inf, preemptive_behaviour=False).best()
    if match is None:
        return None
    return "utf-8-sig" if match.bom and match.encoding == "utf_8" else codecs.lookup(match.encoding).name


def _sample(path: Path) -> bytes:
    """The file's first block, and if that is plain ASCII also the first block that is not, however late it comes."""
    with path.open("rb") as file:
        sample = file.read(_BLOCK_BYTES)
        if sample.isascii():
            blocks = iter(lambda: file.read(_BLOCK_BYTES), b"")
            sample += next((block for block in blocks if not block.isascii()), b"")
        # Read on to the end of a character. Steps of four bytes keep UTF-16 and UTF-32 aligned.
        while not sample[-2:].isascii() and len(sample) < limits.LINE_BYTES and (more := file.read(4)):
            sample += more
    return sample


def _has_zero_bytes(path: Path) -> bool:
    """Whether the start of the file has zero bytes, which single-byte text has only as padding at its end."""
    with path.open("rb") as file:
        return b"\0" in file.read(2 * limits.LINE_BYTES).rstrip(b"\0")


def likely_code_page(path: Path) -> str:
    """A suggestion for `encoding`, for a file that is not Unicode. It is the default wherever that is plausible."""
    from charset_normalizer import from_bytes

    lines = dict.fromkeys(line for line in _sample(path).splitlines() if not line.isascii())
    matches = from_bytes(b"\n".join(lines), cp_isolation=_SUGGESTED_CODE_PAGES)
    plausible = [code_page for match in matches for code_page in match.could_be_from_charset]
    return plausible[0] if lines and plausible and DEFAULT_CODE_PAGE not in plausible else DEFAULT_CODE_PAGE


def code_page_hint(path: Path) -> str:
    """A sentence to end a message with, or nothing if the default is the likely code page."""
    code_page = likely_code_page(path)
    return f" It may be {code_page}." if code_page != DEFAULT_CODE_PAGE else ""


def same_encoding(stated: str, used: str) -> bool:
    """Whether two names mean one encoding, whatever the spelling, byte order or mark: `UTF8` is `utf-8-sig`."""
    try:
        names = [codecs.lookup(encoding).name for encoding in (stated, used)]
    except LookupError:
        return False
    return len({re.sub("-(sig|le|be)$", "", name) for name in names}) == 1
