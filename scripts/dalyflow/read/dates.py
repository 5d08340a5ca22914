"""Dates as people write them. The order of day and month is settled for a whole table, never row by row."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from dalyflow.read.spellings import plain

_EPOCHS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1), "stata": date(1960, 1, 1)}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})")
_NAMED = re.compile(r"(?:(\d\d?)[-. ]*([a-z]{3})[a-z]*|([a-z]{3})[a-z]*\.? (\d\d?)(?:st|nd|rd|th)?)[-., ]*(\d{4})")


def _bare(text: str) -> str:
    return _TIME.sub("", plain(text)).strip()


def day_month_order(texts: Iterable[str]) -> str | None:
    """`dmy` or `mdy` if the dates show it, `iso` if it does not matter, and None if it cannot be told."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(_bare(text)))]
    day_first = any(int(match[1]) > 12 or (match[2] == "." and int(match[3]) <= 12) for match in found)
    month_first = any(int(match[3]) > 12 for match in found)
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    return "iso" if all(int(match[1]) == int(match[3]) for match in found) else None


def parse(text: str, date_format: str) -> date | None:
    bare = _bare(text)
    try:
        if found := _YEAR_FIRST.fullmatch(bare) if "%" not in date_format else None:
            parsed = date(*(int(part) for part in found.groups() if part))
        elif date_format in _EPOCHS:
            parsed = _EPOCHS[date_format] + timedelta(days=int(float(bare)))
        elif "%" in date_format:
            parsed = datetime.strptime(text.strip(), date_format).date()
        elif found := _YEAR_LAST.fullmatch(bare):
            day, month = (found[3], found[1]) if date_format == "mdy" else (found[1], found[3])
            parsed = date(int(found[4]), int(month), int(day))
        elif found := _NAMED.fullmatch(bare):
            parsed = date(int(found[5]), _MONTHS.index(found[2] or found[3]) + 1, int(found[1] or found[4]))
        else:
            return None
    except (ValueError, OverflowError):
        return None
    # Insurers write 9999-12-31 for a spell that goes on.
    return min(parsed, date(2200, 12, 31)) if parsed.year >= 1850 else None
