"""Read diagnosis codes as national editions write them.

One text seldom says enough: `9530` is a suicide in England's tables and a nerve injury in a claim. So a file's coding
conventions are inferred first, from all its texts, and each text is then read by them.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

from dalyflow.core import icd
from dalyflow.core.icd import Code

_DANISH = re.compile(r"D[A-Z]\d\d[.\dA-Z]*")
_ONLY_DANISH = re.compile(r"D[F-Z]\d\d[.\dA-Z]*")  # ICD-11 has DA to DE
# A German code, with its letter of certainty, and perhaps one for the side of the body before or after that.
_CERTAINTY = re.compile(r"(?P<code>[A-Z]\d\d(\.?\d{1,2}|\.?)-?[*+!†]?)(?P<gap> ?)[LRB]? ?(?P<mark>[GVAZ]) ?[LRB]?")
_DAGGER = re.compile(r"[A-Z]\d\d\.?[\dX]-? ?D")  # England writes D and A for dagger and asterisk
_NO_SUCH_EXTERNAL_CAUSE = re.compile(r"80[89].*|839.*|994\.?[1-8]")
_LOST_ZEROS = re.compile(r"\d{1,2}(\.\d+)?")
_CONCEPT = re.compile(r"\d{6,18}(\.0)?")
_ATC = re.compile(r"[A-DGHJL-NPRSV]\d\d[A-Z]{2}(\d\d)?")
_ICPC = re.compile(r"[ABDFHKLNPRSTUWXYZ]\d\d(\.\d\d)?")
_ICPC_DIAGNOSIS = re.compile(r"(P[7-9]\d|N8[6-9])(\.\d\d)?")  # psychoses to epilepsy; in ICD-10, newborns' and women's
_ICPC_PROCESS = re.compile(r"F[3-6]\d.*")  # no diagnosis in ICPC, but depression and anxiety in ICD-10
_LONGEST_OMOP_ID = 8
# Shares of a file's distinct codes, by which a system other than ICD is recognized.
_MAJORITY = 0.5
_LEAST_LONG_IDS = 0.1  # SNOMED CT has short identifiers too, so a minority of long ones is enough
_LEAST_ICPC_FORMS = 0.9  # nearly all, since ICD-10's categories have the same form
_MOST_ICPC_PROCESSES = 0.05  # a file in ICD-10 would have more of F30 to F69
_NEIGHBOURS = re.compile(r"(?<=[(\[])([A-Z])(\d\d), ?\1(\d\d)(?=[)\]])")
_EXCLUSION = re.compile(r"\b(excl|except|exceto|other than|minus|ohne|außer|sauf|hors)|を除く|不含|除外", re.IGNORECASE)


@dataclass(frozen=True)
class Habits:
    """How one file writes its codes."""

    system: str | None
    """As stated in config.yaml, or inferred. None stands for ICD, with each code's revision inferred from its form."""
    certain: frozenset[str] = frozenset()
    """The revisions that the file is sure to have, because some code is well formed in no other."""
    of_deaths: bool = False
    prefixed: bool = False
    """Denmark puts D before each code."""
    marked: bool = False
    """Germany puts a letter of certainty after it."""
    without_e: bool = False
    """ICD-9's 800 to 999 are external causes, as an underlying cause must be, with their E left off."""
    lost_zeros: bool = False
    """A spreadsheet took ICD-9's codes for numbers, so that 038.9 and 389 look the same."""


class UnclearCodeError(ValueError):
    """The text is a code, but the file does not tell which. Its message is for the user."""


def habits_of(texts: Collection[str], stated: str | None, of_deaths: bool) -> Habits:
    """Infer a file's coding conventions. `texts` are its distinct codes; a range comes as its two ends."""
    system = stated or (None if of_deaths else _other_system({text.upper() for text in texts}))
    if system not in (None, *icd.REVISIONS):
        return Habits(system)
    may_be_icd10 = system in (None, "icd10")
    cleaned = {icd.clean(text) for text in texts}
    prefixed = may_be_icd10 and any(map((_DANISH if system else _ONLY_DANISH).fullmatch, cleaned))
    if prefixed:
        cleaned = {code[1:] if _DANISH.fullmatch(code) else code for code in cleaned}
    forms = {code: icd.revisions(code) for code in cleaned}
    icd9 = [code for code, revisions in forms.items() if revisions == ["icd9"]]
    has_external = any(code.startswith("E") for code in icd9)
    return Habits(
        system,
        certain=frozenset(revisions[0] for revisions in forms.values() if len(revisions) == 1),
        of_deaths=of_deaths,
        prefixed=prefixed,
        marked=may_be_icd10 and not (of_deaths or prefixed) and _has_certainty(texts),
        without_e=of_deaths and not has_external and not any(map(_NO_SUCH_EXTERNAL_CAUSE.fullmatch, icd9)),
        lost_zeros=_has_lost_zeros(cleaned, icd9),
    )


def _share(texts: Collection[str], fits: Callable[[str], object]) -> float:
    return sum(bool(fits(text)) for text in texts) / max(len(texts), 1)


def _other_system(texts: set[str]) -> str | None:
    """The coding system, if it is not ICD.

    It is judged from the whole file, since many codes are well formed in ICD too: ICPC's F70 is conjunctivitis, and its
    X70 syphilis.
    """
    if _share(texts, _CONCEPT.fullmatch) > _MAJORITY:
        long_ids = _share(texts, lambda text: len(text.split(".")[0]) > _LONGEST_OMOP_ID)
        return "snomed" if long_ids > _LEAST_LONG_IDS else "omop"
    if _share(texts, _ATC.fullmatch) > _MAJORITY:
        return "atc"
    has_diagnosis = any(map(_ICPC_DIAGNOSIS.fullmatch, texts))
    has_icpc_forms = _share(texts, _ICPC.fullmatch) > _LEAST_ICPC_FORMS
    if has_diagnosis and has_icpc_forms and _share(texts, _ICPC_PROCESS.fullmatch) < _MOST_ICPC_PROCESSES:
        return "icpc"
    return None


def _has_certainty(texts: Collection[str]) -> bool:
    """Whether the codes carry Germany's letters of diagnostic certainty.

    Other editions end in letters too (ICD-10-CM's F32.A and S72.001G, Sweden's F90.0A), but not on most codes, nor
    after a space.
    """
    upper = [text.upper() for text in texts]
    marks = [match for text in upper if (match := _CERTAINTY.fullmatch(text))]
    stands_apart = any(match["gap"] for match in marks) and not any(map(_DAGGER.fullmatch, upper))
    is_suspected = any(match["mark"] == "V" and match["code"][0] in "FG" for match in marks)
    is_confirmed = any(match["mark"] == "G" for match in marks) and len(marks) > len(upper) / 2
    return stands_apart or is_suspected or is_confirmed


def _has_lost_zeros(cleaned: set[str], icd9: list[str]) -> bool:
    """Whether ICD-9 codes were stored as numbers: there are short and four-digit ones, and none starts with 0.

    A single short number is not enough, as it may mark a missing code.
    """
    short = [code for code in cleaned if code.isdigit() and len(code) < 3 and code.strip("09")]
    return len(short) > 1 and any(len(code) > 3 and code.isdigit() for code in icd9) and min(icd9) >= "1"


def read_code(text: str, habits: Habits, prefer: str | None = None) -> Code | None:
    """None if it is no code. `prefer` is the revision for a code that could be ICD-9 or ICD-10."""
    if habits.system not in (None, *icd.REVISIONS):
        return _in_other_system(text, str(habits.system))
    mark = ""
    if habits.marked and (match := _CERTAINTY.fullmatch(text.upper())):
        text, mark = match["code"], match["mark"]
    code = _restored(icd.clean(text), habits)
    possible = [revision for revision in icd.revisions(code) if habits.system in (None, revision)]
    if not possible:
        return None
    revision = possible[0] if len(possible) == 1 else prefer or _icd9_or_icd10(code, habits)
    characters = code.replace(".", "")
    if revision == "icd9" and habits.without_e and characters[0] in "89":
        characters = f"E{characters}"
    return Code(revision, characters, mark)


def _in_other_system(text: str, system: str) -> Code:
    if system in ("icpc", "atc"):
        return Code(system, icd.clean(text).replace(".", ""))
    return Code(system, text.removesuffix(".0") if _CONCEPT.fullmatch(text) else text)


def _restored(code: str, habits: Habits) -> str:
    """The code without Denmark's prefix, and with any leading zeros that a dotted ICD-9 code has lost."""
    if habits.prefixed and _DANISH.fullmatch(code):
        return code[1:]
    if habits.lost_zeros and code.isdigit() and len(code) < 4:
        raise UnclearCodeError(
            "seems to have lost its leading zeros, so that 038.9 would pass for 389. Export the column as text, "
            "or pad it with `sql`, as in `lpad(code, 4, '0')`"
        )
    if "." in code and _LOST_ZEROS.fullmatch(code) and "icd9" in habits.certain:
        return code.rjust(len(code) + 3 - code.index("."), "0")
    return code


def _icd9_or_icd10(code: str, habits: Habits) -> str:
    """Undotted, E860 is alcohol poisoning in ICD-9 and dehydration in ICD-10; the file's other codes decide."""
    if "icd9" not in habits.certain:
        return "icd10"
    if not habits.of_deaths:
        return "icd9"
    if not code.startswith("E8"):  # ICD-9's V and E0 codes are no causes of death
        return "icd10"
    if "icd10" not in habits.certain:
        return "icd9"
    raise UnclearCodeError(
        "could be ICD-9 or ICD-10, and the file holds both. Say when the revision changed: `icd: {icd10: 1999}`"
    )


def code_ends(text: str) -> list[str]:
    """A code, or a range's two ends. A description may follow, as in `G30 Alzheimer's disease`, or come before
    it in brackets, as in `Epilepsy [G40-41]`.
    """
    text = _NEIGHBOURS.sub(_as_range, text)
    if _EXCLUSION.search(text) and not re.match(r"\s*[A-Z]?\d\d", text):
        return [text]  # the code may be what is left out
    if bracketed := re.fullmatch(
        r"[^\[(]*[^\W\d]{2}.*[\[(]\s*([A-Z]\d[\dA-Z.*†]*(?:\s?[-–]\s?[A-Z]?[\d.]+)?)\s*[\])]", text.strip()
    ):
        text = text if re.search(r"[A-Z]\d\d", text[: bracketed.start(1)]) else bracketed[1]
    described = re.fullmatch(
        r"(?P<codes>\S*\d\S*(?: ?[-–] ?\S*\d\S*)?)\s(?P<words>.*[^\W\d]{4}.*)", " ".join(text.split())
    )
    if described and not re.search(r"(^|[,;|/+&]) ?[A-Z]?\d\d", described["words"]):  # that would be a list of codes
        text = described["codes"]
    ends = [end.strip() for end in re.split(r"[-–](?=.*\d)", text)]
    if len(ends) == 2 and re.fullmatch(r"[A-Za-z]\d\d(\.\d)? \d\d(\.\d)?", " ".join(ends)) and ends[1] > ends[0][1:]:
        ends[1] = ends[0][0] + ends[1]  # A30-49
    return ends


def _as_range(pair: re.Match[str]) -> str:
    """`G40, G41` is a range. So is `F01, F03`, as F02 is never an underlying cause."""
    letter, first, last = pair.groups()
    return (
        f"{letter}{first}-{letter}{last}"
        if int(last) == int(first) + 1 or pair[0].replace(" ", "") == "F01,F03"
        else pair[0]
    )
