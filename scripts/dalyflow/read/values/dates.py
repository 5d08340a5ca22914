"""Dates as people write them. The order of day and month is settled for a whole table, never row by row."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache

from dalyflow.read.values import spellings
from dalyflow.read.values.spellings import plain

_EPOCHS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1), "stata": date(1960, 1, 1)}
_THREE_YEARS = 1096  # days
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0)?")
_YEAR_LAST = re.compile(r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4})")
_NAMED_MONTH = (
    re.compile(r"(?P<day>\d\d?)[-. ]*(?P<month>[a-z]{3})[a-z]*[-., ]*(?P<year>\d{4})"),  # 5 March 2019
    re.compile(r"(?P<month>[a-z]{3})[a-z]*\.? (?P<day>\d\d?)(?:st|nd|rd|th)?[-., ]*(?P<year>\d{4})"),  # March 5th, 2019
)
_DIGITS = {"d": 2, "m": 2, "y": 2, "Y": 4, "j": 3, "H": 2, "M": 2, "S": 2}  # of each of strptime's fields
_JOINED_FIELDS = re.compile(rf"(?:%[{''.join(_DIGITS)}]){{2,}}")
_WHOLE_NUMBER = re.compile(r"(\d+)(?:[.,]0+)?")
_EARLIEST_YEAR, _LATEST_YEAR = 1850, 2100
_LATEST = date(2200, 12, 31)  # insurers write 9999-12-31 for a spell that goes on


@lru_cache(maxsize=65536)  # a century of birth dates, each of which is looked at several times
def _without_time(text: str) -> str:
    """The text in plain form, without a time of day."""
    return _TIME.sub("", plain(text)).strip()


def named_format(text: str) -> str:
    """A study's `date_format` as `parse` takes it. `MM/DD/YYYY` is the order `mdy`."""
    word = text.strip().lower()
    if "%M" in text and not re.search("%[mbBj]", text):
        raise ValueError(f"'{text}' has no month: %M is the minute. Write %m")
    if "%" in text or word in (*_EPOCHS, "iso"):
        return text if "%" in text else word
    order = "".join(dict.fromkeys(re.sub(r"[-/. ]", "", word)))
    if order not in ("dmy", "mdy", "ymd"):
        raise ValueError(f"'{text}' is no format. Write dmy, mdy, excel, sas, stata or a pattern such as %d/%m/%y")
    return "iso" if order == "ymd" else order


def day_month_order(texts: Iterable[str]) -> str | None:
    """`dmy` or `mdy` if the dates show it, `iso` if it does not matter, and None if it cannot be told."""
    matches = filter(None, (_YEAR_LAST.fullmatch(_without_time(text)) for text in texts))
    parts = [(int(match["first"]), match["mark"], int(match["second"])) for match in matches]
    # Those who write dates with full stops put the day first.
    day_first = any(first > 12 or (mark == "." and second <= 12) for first, mark, second in parts)
    month_first = any(second > 12 for _, _, second in parts)
    if day_first != month_first:
        return "dmy" if day_first else "mdy"
    return "iso" if all(first == second for first, _, second in parts) else None


def parse(text: str, date_format: str) -> date | None:
    """`date_format` is an order (`dmy`, `mdy`, `iso`), a program that counts days, or a pattern for `strptime`."""
    try:
        if "%" in date_format:
            parsed: date | None = _with_pattern(text.strip(), date_format)
        else:
            parsed = _without_pattern(_without_time(text), date_format)
    except (ValueError, OverflowError):
        return None
    if parsed is None or parsed.year < _EARLIEST_YEAR:
        return None
    return min(parsed, _LATEST)


def year_of(text: str) -> int | None:
    """The year that the text is, or that of a date with a four-digit year."""
    day = None if spellings.year(text) else parse(text, day_month_order([text]) or "dmy")
    return day.year if day else spellings.year(text)


def looks_like_years(texts: Iterable[str]) -> bool:
    """Whether all are years, blanks aside. Taken for counts of days, years would pass for dates."""
    numbers = [_WHOLE_NUMBER.fullmatch(text.strip()) for text in texts if text.strip()]
    return bool(numbers) and all(number and _EARLIEST_YEAR <= float(number[1]) <= _LATEST_YEAR for number in numbers)


def looks_like_months(texts: Iterable[str], date_format: str | None) -> bool:
    """Whether counts from an epoch all lie in its first three years, as Stata's months and quarters do."""
    numbers = [_WHOLE_NUMBER.fullmatch(text.strip()) for text in texts if text.strip()]
    return (
        date_format in _EPOCHS
        and bool(numbers)
        and all(number and float(number[1]) < _THREE_YEARS for number in numbers)
    )


def _with_pattern(text: str, pattern: str) -> date | None:
    """Fields with nothing between them must have all their digits: `strptime` alone takes 2122019 for 21 February."""
    if _JOINED_FIELDS.fullmatch(pattern) and (number := _WHOLE_NUMBER.fullmatch(text)):
        text = number[1]
    if leading := _JOINED_FIELDS.match(pattern):
        expected = sum(_DIGITS[field] for field in leading[0].replace("%", ""))
        digits = len(text) - len(text.lstrip("0123456789"))
        if digits == expected - 1:  # stored as a number, it lost its leading zero
            text = "0" + text
    parsed = datetime.strptime(text, pattern)
    is_complete = all(parsed.strftime(fields) in text for fields in _JOINED_FIELDS.findall(pattern))
    return parsed.date() if is_complete else None


def _without_pattern(text: str, date_format: str) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return date(year, month, day)
    if date_format in _EPOCHS:
        return _EPOCHS[date_format] + timedelta(days=int(float(text)))
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match["first"]), int(match["second"])
        month, day = (first, second) if date_format == "mdy" else (second, first)
        return date(int(match["year"]), month, day)
    for form in _NAMED_MONTH:
        if match := form.fullmatch(text):
            return date(int(match["year"]), _MONTHS.index(match["month"]) + 1, int(match["day"]))
    return None
