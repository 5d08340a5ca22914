"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

FALLBACK = "cp1252"
_CODE_PAGES = ["cp932", "gb18030", "big5", "cp949", "euc_jp", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]
_SAMPLE_BYTES = 200_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, if they show one."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of Latin text.
    sample = start[:400]
    for encoding, half in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if half and half.count(0) > 0.7 * len(half):
            return encoding
    return None


def likely_code_page(path: Path) -> str:
    """Of a text that is not Unicode. Accents that stand alone among Latin letters are taken for Windows-1252."""
    with path.open("rb") as file:
        lines = [line for line in file.read(_SAMPLE_BYTES).splitlines()[:-1] if not line.isascii()]
    sample = b"\n".join(dict.fromkeys(lines))
    in_runs = sum(
        map(
            len,
            re.findall(rb"[\x80-\xff]{3,}|(?<![a-zA-Z])[\x80-\xff]{2}(?![a-z])|(?:[\x81-\x9f][\x40-\x7e]){2,}", sample),
        )
    )
    if in_runs < len(re.findall(rb"[\x80-\xff]", sample)) / 2 or not sample:
        return "cp1250" if re.search(rb"[a-z][\x8d\x8f\x9d\x9f\xb3\xb9\xbf][a-z]", sample) else FALLBACK
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", sample)), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else FALLBACK


def code_page_hint(path: Path) -> str:
    found = likely_code_page(path)
    return f" It may be {found}." if found != FALLBACK else ""


def same_encoding(stated: str, used: str) -> bool:
    """Whatever the spelling, the byte order or the mark: `UTF8` is `utf-8-sig`."""
    try:
        names = [codecs.lookup(encoding).name for encoding in (stated, used)]
    except LookupError:
        return False
    return len({re.sub("-(sig|le|be)$", "", name) for name in names}) == 1


def decode(content: bytes) -> str:
    try:
        return content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError:
        return content.decode(FALLBACK, errors="replace")
