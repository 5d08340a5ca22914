"""Codes and ranges: their forms, their chapters, and which range holds which code.

Between stages a code is *tagged* with its system, and has no dot: `icd10:F321`, or `icd10:F10-F19` for a range.
"""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

REVISIONS = ("icd9", "icd10", "icd11")
SYSTEMS = (*REVISIONS, "icpc", "atc", "snomed", "omop", "other")
_FORMS = {
    "icd9": re.compile(r"\d{3}(\.?\d{1,2})?|V\d\d(\.?\d{1,2})?|E[089]\d\d(\.?\d)?"),
    "icd10": re.compile(r"(?!E9[1-9])[A-Z]\d(\d|(?<=[CDIMOZ]\d)[AB])(\.?[0-9A-Z]{1,4})?"),
    "icd11": re.compile(r"[1-9A-Z][A-Z]\d[0-9A-Z](\.?[0-9A-Z]{1,2})?"),
}
_IDENTIFIERS = ("snomed", "omop", "other")  # systems in which a longer code is no subcode
CHAPTERS = {
    "mental": {"icd9": "290-319", "icd10": "F00-F99", "icd11": "6A00-6E8Z"},
    "nervous": {"icd9": "320-359", "icd10": "G00-G99", "icd11": "7A00-8E7Z"},
    "circulatory": {"icd9": "390-459", "icd10": "I00-I99", "icd11": "BA00-BE2Z"},
    "injury": {"icd9": "800-999", "icd10": "S00-T98", "icd11": "NA00-NF2Z"},
    "external": {"icd9": "E800-E999", "icd10": "V01-Y98", "icd11": "PA00-PL2Z"},
}
INTENTS = {
    "accident": {"icd9": "E800-E929", "icd10": "V01-X59", "icd11": "PA00-PB6Z"},
    "suicide": {"icd9": "E950-E959", "icd10": "X60-X84", "icd11": "PB80-PD3Z"},
}
"""Sections of the external causes. An extract often has one without the other."""
INJURIES = ("injury", "external")
"""The chapters of injuries by their nature, and by their external cause."""
_LETTERED_SUBCODE = re.compile(r"[A-Z]\d\d[A-Z]")


class Code(NamedTuple):
    system: str
    """A revision of ICD, or another system."""
    characters: str
    mark: str = ""
    """A German letter of certainty: G confirmed, V suspected, A ruled out, Z past."""

    @property
    def tagged(self) -> str:
        return f"{self.system}:{self.characters} {self.mark}".rstrip()

    @property
    def written(self) -> str:
        """As the classification prints it: `F32.1`, `E950.0` or `F10-F19`."""
        if self.system not in REVISIONS:
            return self.characters
        parts = [(category(self.system, end), end) for end in self.characters.split("-")]
        dotted = "-".join(f"{stem}.{end.removeprefix(stem)}".rstrip(".") for stem, end in parts)
        return f"{dotted} {self.mark}".rstrip()


def untagged(tagged: str) -> Code:
    system, _, rest = tagged.partition(":")
    if system not in REVISIONS:
        return Code(system, rest)
    characters, _, mark = rest.partition(" ")
    return Code(system, characters, mark)


def clean(code: str) -> str:
    """A code in upper case, without spaces, dagger and asterisk marks or ICD-11 extension codes."""
    stem, *_extensions = re.split(r"[&/]", re.sub(r"\s", "", code.upper()))
    return stem.rstrip("*+!†.-")


def revisions(code: str) -> list[str]:
    """The revisions in which a cleaned code is well formed."""
    return [revision for revision, form in _FORMS.items() if form.fullmatch(code)]


def category(revision: str, characters: str) -> str:
    """The part before the dot."""
    has_four = revision == "icd11" or (revision == "icd9" and characters.startswith("E"))
    return characters[: 4 if has_four else 3]


@cache
def bounds(code_range: str) -> tuple[str, str]:
    """`F32-F33.9` as undotted first and last prefixes."""
    first, _, last = re.sub(r"[\s.]", "", code_range.upper()).replace("–", "-").partition("-")
    return first, last or first


def is_range(text: str, allowed: Iterable[str] = REVISIONS) -> bool:
    """Whether the text is a code, or an ascending range of codes, in one of the allowed revisions."""
    first, last = bounds(text)
    return first[: len(last)] <= last and bool({*revisions(first)} & {*revisions(last)} & {*allowed})


def of_system(system: str, ranges: Iterable[str]) -> list[str]:
    """The ranges that are well formed in this system, from a list that names no system."""
    if system not in REVISIONS:
        return list(ranges)
    return [code_range for code_range in ranges if system in _revisions_of_range(code_range)]


@cache
def _revisions_of_range(code_range: str) -> list[str]:
    """The revisions in which a range's first code is well formed. The dot counts: E86.0 can only be ICD-10."""
    return revisions(clean(re.split("[-–]", code_range)[0]))


def specificity(code: str, ranges: Sequence[str]) -> int:
    """0 if no range holds the code; else higher the more narrowly one of them names it."""
    code = code.replace(".", "")
    best = 0
    for first, last in map(bounds, ranges):
        if code >= first and code[: len(last)] <= last:
            score = 2 * min(len(first), len(last))
            if first == last:  # one code is narrower than a range of codes as long
                score += 1
            best = max(best, score)
    if _LETTERED_SUBCODE.match(code):  # England's padding in F03X, or CM's G20.A1: it belongs with its category
        return max(best, specificity(code[:3], ranges))
    return best


def is_listed(code: Code, ranges: Sequence[str]) -> bool:
    """Whether one of the ranges contains the code. A range must lie wholly inside, and an identifier match exactly."""
    if code.system in _IDENTIFIERS:
        return code.characters in ranges
    return any(all(specificity(end, [code_range]) for end in bounds(code.characters)) for code_range in ranges)


def overlaps(code: Code, ranges: Sequence[str]) -> bool:
    """Whether a code, or any part of a range or category, is in a list of its own system."""
    if code.system in _IDENTIFIERS:
        return code.characters in ranges
    starts_inside = any(specificity(end, ranges) for end in bounds(code.characters))
    return starts_inside or any(specificity(bounds(code_range)[0], [code.characters]) for code_range in ranges)


def holds(outer: str, inner: str) -> bool:
    """Whether one tagged code or range holds all of another."""
    wide, narrow = untagged(outer), untagged(inner)
    return wide.system == narrow.system and bool(wide.characters) and is_listed(narrow, [wide.characters])


def chapter(revision: str, characters: str) -> str:
    """The chapter of a code, or of a range's first code. Outside `CHAPTERS`, its first character stands for it."""
    first, _ = bounds(characters)
    names = (name for name, ranges in CHAPTERS.items() if revision in ranges and specificity(first, [ranges[revision]]))
    return next(names, first[:1])


def section(revision: str, characters: str) -> str:
    """The code's intent if it is in `INTENTS`, and otherwise its chapter."""
    first, _ = bounds(characters)
    names = (name for name, ranges in INTENTS.items() if revision in ranges and specificity(first, [ranges[revision]]))
    return next(names, chapter(revision, first))


@cache
def chapters(code: Code) -> set[str]:
    """All the chapters and sections that a code or range reaches into."""
    groups = CHAPTERS | INTENTS
    spanned = {
        name for name, ranges in groups.items() if code.system in ranges and overlaps(code, [ranges[code.system]])
    }
    first, last = bounds(code.characters)
    return spanned | {chr(letter) for letter in range(ord(first[0]), ord(last[0]) + 1)}
